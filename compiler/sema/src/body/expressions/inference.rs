//! Infers the actuals of a generic operation from the arguments of a call, and from its wanted result.

use super::node::Argument;
use super::overload::Rejection;
use crate::body::Checker;
use crate::operations::{Func, Heading};
use crate::typed::{FuncId, TypeId};
use crate::types::{Actual, Subst};

impl<'a> Checker<'_, 'a> {
    /// Finds the actuals for the formals of a generic operation.
    pub fn infer(
        &self,
        func: FuncId,
        heading: &Heading<'a>,
        args: &[Argument<'a>],
        order: &[Option<usize>],
        result: Option<TypeId>,
    ) -> Result<FuncId, Rejection<'a>> {
        let sema = self.sema;
        let Func::Declared { op, args: outer, owner } = &sema.operations.funcs[func] else { return Ok(func) };
        let (own, outer) = (heading.own_params(), &outer[..heading.enclosing]);
        let mut subst = Subst { owner: *owner, ..Subst::new(&heading.params, outer) };
        // Extends the substitution so that `pattern` matches `actual`, if the bounds allow it.
        let attempt = |subst: &Subst, pattern, actual| {
            let mut extended = subst.clone();
            sema.unify(pattern, sema.unconstrained(actual), own, &mut extended);
            let bound: Vec<_> = extended.pairs[subst.pairs.len()..].iter().map(|pair| pair.0).collect();
            (!bound.is_empty() && sema.satisfies(&bound, &extended)).then_some(extended)
        };
        let is_open = |subst: &Subst, pattern| {
            let mut mentioned = Default::default();
            sema.collect_formals(Actual::Type(pattern), &mut mentioned);
            own.iter().any(|formal| mentioned.contains(formal) && subst.get(*formal).is_none())
        };
        let given = || heading.inputs.iter().zip(order).filter_map(|(input, arg)| Some((input, (*arg)?)));
        for (input, arg) in given() {
            let node = &args[arg].node;
            if let Some(formal) = input.formal {
                let (value, _) = node.known.clone().ok_or(Rejection::Generic(Some(arg)))?;
                subst.pairs.push((formal, Actual::Value(sema.known(value, input.ty))));
            }
            if node.natural.is_empty() || !is_open(&subst, input.ty) {
                continue;
            }
            let natural = || node.natural.iter().map(|natural| natural.0);
            let mut types = natural().chain(natural().filter_map(|ty| sema.universal_type(ty)));
            subst =
                types.find_map(|ty| attempt(&subst, input.ty, ty)).ok_or(Rejection::Generic(Some(arg)))?;
        }
        if let (Some((pattern, _)), Some(result)) = (heading.result, result) {
            subst = attempt(&subst, pattern, sema.bare(result)).unwrap_or(subst);
        }
        // An aggregate is taken for a `Vector` only if nothing else says what it is.
        for (input, arg) in given() {
            if is_open(&subst, input.ty)
                && let Some(ty) = self.default_type(&args[arg].node)
            {
                subst = attempt(&subst, input.ty, ty).ok_or(Rejection::Generic(Some(arg)))?;
            }
        }
        let inferred: Vec<_> = own
            .iter()
            .map(|&formal| subst.get(formal))
            .collect::<Option<_>>()
            .ok_or(Rejection::Generic(None))?;
        Ok(sema.func(Func::Declared {
            op: *op,
            args: outer.iter().copied().chain(inferred).collect(),
            owner: *owner,
        }))
    }
}
