//! Which body a call runs, once the types are known: equivalences, inheritance, and the operations of an
//! actual that stand in for those of its formal's bound.

use parasail_syntax::{Diagnostic, ast};

use super::{Candidate, Func, OpId, mode_of};
use crate::codes;
use crate::database::{Sema, op};
use crate::names::{Qualifier, ScopeId, Visibility};
use crate::typed::{FuncId, Intrinsic, Mode, Output, Signature, TypeId};
use crate::types::Subst;

pub enum Target {
    /// The operation has a body, written or generated.
    Itself,
    Other(FuncId),
    Missing,
}

impl<'a> Sema<'a> {
    /// The operation of `ty` that serves as `wanted`.
    pub fn implementation(&self, wanted: FuncId, ty: TypeId) -> Option<FuncId> {
        let name = self.func_name(wanted);
        let candidates = self.operations_of(ty, name);
        let library = self.is_library_func(wanted);
        let public = candidates.iter().filter(|candidate| {
            candidate.visibility != Visibility::Private || (library && self.is_library_func(candidate.func))
        });
        self.best_match(wanted, public).or_else(|| {
            // A universal type is its own universal type.
            let signature = self.signature(wanted);
            let converts = matches!(name, op!("from_univ") | op!("to_univ"));
            let identity = converts && self.profile(wanted).types().all(|other| self.same_type(other, ty));
            identity.then(|| self.func(Func::Intrinsic { intrinsic: Intrinsic::Convert, signature }))
        })
    }

    fn best_match<'c>(
        &self,
        wanted: FuncId,
        candidates: impl Iterator<Item = &'c Candidate>,
    ) -> Option<FuncId> {
        let aligned = candidates.filter_map(|candidate| self.with_own_args_of(candidate.func, wanted));
        let scored = aligned.filter_map(|func| Some((self.conversions_between(wanted, func)?, func)));
        scored.min_by_key(|&(conversions, _)| conversions).map(|(_, func)| func)
    }

    /// How many inputs and outputs need converting for `offered` to serve as `wanted`, if it can at all.
    fn conversions_between(&self, wanted: FuncId, offered: FuncId) -> Option<usize> {
        let (wanted, offered) = (self.profile(wanted), self.profile(offered));
        if wanted.inputs.len() != offered.inputs.len() {
            return None;
        }
        let converts = |from, to| match self.same_type(from, to) {
            true => Some(0),
            false => (self.universal_converter(from, to).is_some()
                || self.root(to).is_some_and(|root| self.conforms(from, root)))
            .then_some(1),
        };
        let mut count = converts(offered.result, wanted.result)?;
        for index in 0..wanted.inputs.len() {
            let (from, to) = (wanted.inputs[index], offered.inputs[index]);
            if mode_of(offered.access[index]).updates()
                && !(mode_of(wanted.access[index]).updates() && self.same_type(from, to))
            {
                return None;
            }
            count += converts(from, to)?;
        }
        Some(count)
    }

    /// The `"from_univ"` or `"to_univ"` that makes a `to` of a `from`.
    pub fn universal_converter(&self, from: TypeId, to: TypeId) -> Option<FuncId> {
        let from_univ =
            self.is_universal(from).then(|| self.converter(op!("from_univ"), to, from, to)).flatten();
        let to_univ =
            || self.is_universal(to).then(|| self.converter(op!("to_univ"), from, from, to)).flatten();
        // A `new` copy of a universal type has neither operator, yet has literals.
        let copies = |copy, base| {
            self.is_universal(base)
                && !self.is_universal(copy)
                && self.same_type(self.represented(copy), base)
        };
        from_univ.or_else(to_univ).or_else(|| {
            let signature = Signature {
                inputs: vec![(Mode::Value, self.erase(from))],
                output: Some(Output { ty: self.erase(to), is_ref: false }),
            };
            (copies(from, to) || copies(to, from))
                .then(|| self.func(Func::Intrinsic { intrinsic: Intrinsic::Convert, signature }))
        })
    }

    /// The operation that `op` is declared to be another name for.
    pub fn equivalent(&self, op: OpId) -> Option<FuncId> {
        let operation = &self.operations.ops[op];
        let Some(ast::OperationBody::Equivalent { name: path, in_type }) = operation.body() else {
            return None;
        };
        let resolve = || {
            let (itself, scope) = (self.own_func(op), self.heading(op).scope);
            let name = path.as_ref().map_or(operation.name, |path| &path.last().name.text);
            let prefix = path.as_ref().map_or(&[][..], |path| &path.segments[..path.segments.len() - 1]);
            let qualifier = match in_type {
                Some(spec) => Some(Qualifier::Type(self.resolve_type(spec, scope))),
                None => (!prefix.is_empty()).then(|| self.qualifier(prefix, scope)),
            };
            let mut candidates = match qualifier {
                Some(Qualifier::Type(ty)) if self.is_error(ty) => return None,
                Some(qualifier) => self.qualified_operations(&qualifier, name, scope),
                None => {
                    let mut candidates = self.visible_operations(scope, name);
                    self.profile(itself)
                        .types()
                        .for_each(|ty| candidates.extend(self.operations_of(ty, name).iter()));
                    candidates
                }
            };
            candidates.retain(|candidate| {
                self.op_of(candidate.func).is_some_and(|other| self.definition(other) != op)
            });
            let found = self.best_match(itself, candidates.iter());
            if found.is_none() {
                let message = format!(
                    "there is no `{name}` with the inputs and outputs of `{}`",
                    self.show_signature(itself)
                );
                self.report(Diagnostic::error(codes::NO_MATCHING_OPERATION, operation.span, message));
            }
            found
        };
        operation.equivalent.get_or(resolve).copied().flatten()
    }

    /// The operations that `Qualifier::name` may mean.
    pub fn qualified_operations(
        &self,
        qualifier: &Qualifier,
        name: &'a str,
        scope: ScopeId,
    ) -> Vec<Candidate> {
        let in_library = self.imports_of(scope).in_library;
        let within = |prefix: &str| self.standalone_operations(&format!("{prefix}::{name}"), in_library);
        match qualifier {
            Qualifier::Namespace(prefix) => within(prefix),
            Qualifier::Module(module) => within(&self.names.modules[*module].full_name),
            Qualifier::Type(ty) => {
                let mut candidates = self.operations_of(*ty, name).to_vec();
                candidates.extend(
                    self.module_of(*ty)
                        .into_iter()
                        .flat_map(|module| within(&self.names.modules[module].full_name)),
                );
                candidates
            }
        }
    }

    /// One step towards the body of a concrete operation.
    pub fn target(&self, func: FuncId) -> Target {
        let Func::Declared { op, args, owner } = &self.operations.funcs[func] else { return Target::Itself };
        let definition = self.definition(*op);
        let own_body = || match self.operations.ops[definition].body() {
            Some(ast::OperationBody::Equivalent { .. }) => match self.equivalent(definition) {
                Some(other) => {
                    Target::Other(self.erase_func(self.subst_func(other, &self.instance_subst(func))))
                }
                None => Target::Missing,
            },
            None if self.operations.ops[*op].declared().is_some() => Target::Missing,
            _ => Target::Itself,
        };
        let Some(owner) = *owner else { return own_body() };
        let with_owner = |ty| Target::Other(self.inherit(func, ty, self.erase(ty)));
        if let Some(root) = self.root(owner.actual) {
            return if self.dispatches(func) { Target::Itself } else { with_owner(root) };
        }
        let plain = self.func(Func::Declared { op: *op, args: args.clone(), owner: None });
        let declared = self.subst(owner.declared, &self.subst_for(plain));
        if self.same_type(declared, owner.actual) {
            return Target::Other(plain);
        }
        if let Some(found) = self
            .implementation(func, owner.actual)
            .map(|found| self.erase_func(found))
            .filter(|&found| found != func)
        {
            return Target::Other(found);
        }
        let elsewhere = matches!(
            self.operations.ops[definition].body(),
            Some(ast::OperationBody::Equivalent { in_type: Some(_), .. })
        );
        match self.parent(owner.actual) {
            Some(parent) if !elsewhere && self.descends_from(parent, declared) => with_owner(parent),
            _ if self.has_default_body(*op) => own_body(),
            Some(parent) => with_owner(parent),
            None => Target::Missing,
        }
    }

    /// Maps the formals of an operation's declaration, and those of its separate body, to the actuals.
    pub fn instance_subst(&self, func: FuncId) -> Subst {
        let mut subst = self.subst_for(func);
        if let Func::Declared { op, args, .. } = &self.operations.funcs[func] {
            let defined = self.heading(self.definition(*op));
            subst
                .pairs
                .extend(defined.params.iter().copied().zip(args.iter().copied()).skip(defined.enclosing));
        }
        subst
    }
}
