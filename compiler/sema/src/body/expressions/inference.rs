//! Infers the actuals of a generic operation from the arguments of a call, and from its wanted result.

use std::cell::Cell;

use parasail_syntax::ast;

use super::node::{Argument, Cost, Lambda, Node, NodeKind, Reading, cost};
use super::overload::Rejection;
use crate::body::{Checker, Frame};
use crate::database::Sema;
use crate::operations::{Func, Heading, Parameter};
use crate::typed::{FuncId, TypeId};
use crate::types::{Actual, FormalId, Subst};

/// The formals of a generic operation, and the actuals that have been found for them so far.
struct Inference<'i, 'a> {
    sema: &'i Sema<'a>,
    own: &'i [FormalId],
    subst: Subst,
}

impl Inference<'_, '_> {
    /// Finds further actuals that make `pattern` match `actual`. False if there are none within the bounds.
    fn learn(&mut self, pattern: TypeId, actual: TypeId) -> bool {
        let mut extended = self.subst.clone();
        self.sema.unify(pattern, self.sema.unconstrained(actual), self.own, &mut extended);
        let bound: Vec<_> = extended.pairs[self.subst.pairs.len()..].iter().map(|pair| pair.0).collect();
        let has_learnt = !bound.is_empty() && self.sema.satisfies(&bound, &extended);
        if has_learnt {
            self.subst = extended;
        }
        has_learnt
    }

    /// Whether `pattern` mentions a formal that has no actual yet.
    fn is_open(&self, pattern: TypeId) -> bool {
        let mut mentioned = Default::default();
        self.sema.collect_formals(Actual::Type(pattern), &mut mentioned);
        self.own.iter().any(|formal| mentioned.contains(formal) && self.subst.get(*formal).is_none())
    }

    /// The types of the inputs of an operation type, once they are all known.
    fn inputs_of(&self, pattern: TypeId) -> Option<Vec<TypeId>> {
        let input = |&(_, ty): &(_, TypeId)| (!self.is_open(ty)).then(|| self.sema.subst(ty, &self.subst));
        self.sema.operation_type(pattern)?.inputs.iter().map(input).collect()
    }
}

impl<'a> Checker<'_, 'a> {
    /// `func` with an actual for each of its own formals, and what its lambdas cost with those.
    pub fn infer(
        &self,
        func: FuncId,
        heading: &Heading<'a>,
        args: &[Argument<'a>],
        order: &[Option<usize>],
        result: Option<TypeId>,
    ) -> Result<(FuncId, Cost), Rejection<'a>> {
        let sema = self.sema;
        let Func::Declared { op, args: outer, owner } = &sema.operations.funcs[func] else {
            return Ok((func, 0));
        };
        let (own, outer) = (heading.own_params(), &outer[..heading.enclosing]);
        let subst = Subst { owner: *owner, ..Subst::new(&heading.params, outer) };
        let mut inference = Inference { sema, own, subst };
        let given = || heading.inputs.iter().zip(order).filter_map(|(input, arg)| Some((input, (*arg)?)));
        let misfit = |arg| Rejection::Generic(Some(arg));
        for (input, arg) in given() {
            self.learn_from(&mut inference, input, &args[arg].node).ok_or(misfit(arg))?;
        }
        let open_lambda = |(input, arg): (&Parameter, usize)| {
            let NodeKind::Lambda(lambda) = &args[arg].node.kind else { return None };
            let output = sema.operation_type(input.ty)?.output?.ty;
            inference.is_open(output).then_some((arg, lambda, input.ty, output))
        };
        let lambdas: Vec<_> = given().filter_map(open_lambda).collect();
        if let (Some((pattern, _)), Some(result)) = (heading.result, result) {
            inference.learn(pattern, sema.bare(result));
        }
        // An aggregate is taken for a `Vector` only if nothing else says what it is.
        for (input, arg) in given() {
            if inference.is_open(input.ty)
                && let Some(ty) = self.default_type(&args[arg].node)
                && !inference.learn(input.ty, ty)
            {
                return Err(misfit(arg));
            }
        }
        let mut price = 0;
        for (arg, lambda, pattern, output) in lambdas {
            let (Some(inputs), ast::LambdaBody::Expr(body)) = (inference.inputs_of(pattern), lambda.body)
            else {
                continue;
            };
            let wanted = (!inference.is_open(output)).then(|| sema.subst(output, &inference.subst));
            let (ty, fit) = self.try_lambda(lambda, body, inputs, wanted).ok_or(misfit(arg))?;
            price += fit + if inference.learn(output, ty) { 0 } else { cost::IMPOSED };
        }
        let actuals = own.iter().map(|&formal| inference.subst.get(formal));
        let args = outer
            .iter()
            .copied()
            .map(Some)
            .chain(actuals)
            .collect::<Option<_>>()
            .ok_or(Rejection::Generic(None))?;
        Ok((sema.func(Func::Declared { op: *op, args, owner: *owner }), price))
    }

    /// Uses the types that an argument has by itself. `None` if none of them suits the input.
    fn learn_from(&self, inference: &mut Inference, input: &Parameter, node: &Node<'a>) -> Option<()> {
        let sema = self.sema;
        if let Some(formal) = input.formal {
            let (value, _) = node.known.clone()?;
            inference.subst.pairs.push((formal, Actual::Value(sema.known(value, input.ty))));
        }
        if node.natural.is_empty()
            || !inference.is_open(input.ty)
            || self.as_operator_name(node, input.ty).is_some()
        {
            return Some(());
        }
        let natural = || node.natural.iter().map(|natural| natural.0);
        let mut types = natural().chain(natural().filter_map(|ty| sema.universal_type(ty)));
        types.any(|ty| inference.learn(input.ty, ty)).then_some(())
    }

    /// How the body of a lambda reads with some inputs: as a `wanted`, or else by itself. The trial is made by
    /// a checker that is then dropped, since the lambda is checked in earnest only when its type is settled.
    fn try_lambda(
        &self,
        lambda: &Lambda<'a>,
        body: &'a ast::Expr,
        inputs: Vec<TypeId>,
        wanted: Option<TypeId>,
    ) -> Option<Reading> {
        if inputs.len() != lambda.inputs.len() {
            return None;
        }
        lambda.trials.get_or((inputs.clone(), wanted), || {
            let mut trial = Checker {
                scope: self.sema.local_scope(lambda.scope),
                objects: self.objects.clone(),
                frame: Frame::new(self.frame.op),
                finished: self.finished.clone(),
                updates: vec![],
                latent_updates: vec![],
                defaults: self.defaults.clone(),
                failed: Cell::new(false),
                ..*self
            };
            for (name, ty) in lambda.inputs.iter().zip(inputs) {
                let local = trial.new_object(&name.text, name.span, ty, None);
                trial.name_object(&name.text, name.span, local, None);
            }
            let node = trial.gather(body);
            match wanted {
                Some(ty) => Some((ty, trial.fit(&node, ty)?)),
                None => node.natural.first().copied().or_else(|| Some((trial.default_type(&node)?, 0))),
            }
        })
    }
}
