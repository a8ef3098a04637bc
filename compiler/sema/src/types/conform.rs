//! Whether a type implements an interface, by declaration or by having its operations, and what follows
//! from that for the interface's formals.

use std::rc::Rc;

use parasail_syntax::{Diagnostic, Severity, Span, ast};

use super::{Actual, Core, FormalId, Obligation, Subst, TypeKind, signature_types};
use crate::codes;
use crate::database::Sema;
use crate::names::{ModuleId, Part, Visibility};
use crate::operations::{Const, OpId};
use crate::typed::{FuncId, TypeId, Value};

impl<'a> Sema<'a> {
    /// The instance of `module` that `ty` is, extends, or is declared to implement.
    pub fn declared_view(&self, ty: TypeId, module: ModuleId) -> Option<TypeId> {
        if self.module_of(ty) == Some(module) {
            return Some(self.bare(ty));
        }
        self.supertypes(ty).into_iter().find_map(|supertype| self.declared_view(supertype, module))
    }

    /// The instance of `module` that `ty` would be seen as, judging by the signatures of its operations.
    fn view(&self, ty: TypeId, module: ModuleId) -> Option<TypeId> {
        if let Some(view) = self.declared_view(ty, module) {
            return Some(view);
        }
        let (params, mut subst) = (self.module_params(module), Subst::default());
        for op in self.interface_operations(module) {
            let wanted = self.profile(self.own_func(op));
            let offered = self.operations_of(ty, self.operations.ops[op].name);
            let mut offered = offered.iter().map(|candidate| self.profile(candidate.func));
            if let Some(offered) = offered.find(|offered| offered.inputs.len() == wanted.inputs.len()) {
                for (pattern, actual) in wanted.types().zip(offered.types()) {
                    self.unify(pattern, actual, &params, &mut subst);
                }
            }
        }
        let actual = |&formal: &FormalId| subst.get(formal).or_else(|| self.default_actual(formal, &subst));
        Some(self.instance(module, params.iter().map(actual).collect::<Option<_>>()?))
    }

    /// Records the actual for a formal, and infers the hidden formals in its bounds.
    pub fn bind(&self, formal: FormalId, actual: Actual, subst: &mut Subst) {
        subst.pairs.push((formal, actual));
        let Actual::Type(ty) = actual else { return };
        for bound in self.types.formals[formal].bounds.borrow().clone() {
            let mut open = Default::default();
            self.collect_formals(Actual::Type(bound), &mut open);
            let open: Vec<_> = open.into_iter().filter(|&formal| self.types.formals[formal].hidden).collect();
            if !open.is_empty()
                && let Some(view) = self.module_of(bound).and_then(|module| self.view(ty, module))
            {
                self.unify(bound, view, &open, subst);
            }
        }
    }

    /// Binds those `open` formals of `pattern` that have no actual yet to the matching parts of `actual`.
    pub fn unify(&self, pattern: TypeId, actual: TypeId, open: &[FormalId], subst: &mut Subst) {
        let is_open = |formal, subst: &Subst| open.contains(formal) && subst.get(*formal).is_none();
        match (self.kind(pattern), self.kind(actual)) {
            (TypeKind::Formal(formal), _) if is_open(formal, subst) => {
                self.bind(*formal, Actual::Type(actual), subst)
            }
            (TypeKind::Instance { module, args }, TypeKind::Instance { module: other, args: actuals })
                if module == other =>
            {
                for pair in args.iter().zip(actuals.iter()) {
                    match pair {
                        (Actual::Type(pattern), Actual::Type(actual)) => {
                            self.unify(*pattern, *actual, open, subst)
                        }
                        (Actual::Value(pattern), actual) => match &self.operations.consts[*pattern] {
                            Const::Formal(formal) if is_open(formal, subst) => {
                                self.bind(*formal, *actual, subst)
                            }
                            _ => {}
                        },
                        (Actual::Type(_), Actual::Value(_)) => {}
                    }
                }
            }
            (TypeKind::Polymorphic(pattern), TypeKind::Polymorphic(actual)) => {
                self.unify(*pattern, *actual, open, subst)
            }
            (TypeKind::Operation(pattern, _), TypeKind::Operation(actual, _)) => {
                for (pattern, actual) in signature_types(pattern).zip(signature_types(actual)) {
                    self.unify(pattern, actual, open, subst);
                }
            }
            _ => {}
        }
    }

    pub fn conforms(&self, ty: TypeId, bound: TypeId) -> bool {
        let key = (self.erase(ty), self.erase(bound));
        if key.0 == key.1 || self.is_error(ty) || self.is_error(bound) {
            return true;
        }
        if let Some(known) = self.types.conformance.get(&key) {
            return known;
        }
        // A type may need itself to conform, as an actual within its own signatures.
        self.types.conformance.set(key, true);
        let conforms = match self.module_of(bound).and_then(|module| self.declared_view(ty, module)) {
            Some(view) => self.same_type(view, bound),
            None if self.descends_from(ty, bound) => true,
            None => self.can_be_implemented(bound) && self.missing_operations(ty, bound).is_empty(),
        };
        self.types.conformance.set(key, conforms);
        conforms
    }

    /// Whether each of `formals` has an actual that implements its bounds.
    pub fn satisfies(&self, formals: &[FormalId], subst: &Subst) -> bool {
        formals.iter().all(|&formal| match subst.get(formal) {
            Some(Actual::Type(ty)) => {
                let bounds = self.types.formals[formal].bounds.borrow().clone();
                ty != self.nothing()
                    && bounds.into_iter().all(|bound| self.conforms(ty, self.subst(bound, subst)))
            }
            actual => actual.is_some(),
        })
    }

    pub fn meets_bounds(&self, instance: TypeId) -> bool {
        self.module_of(instance)
            .is_some_and(|module| self.satisfies(&self.module_params(module), &self.subst_of(instance)))
    }

    pub fn descends_from(&self, ty: TypeId, ancestor: TypeId) -> bool {
        self.lineage(ty).any(|ty| self.same_type(ty, ancestor))
    }

    /// Operations alone cannot stand in for visible components.
    pub fn can_be_implemented(&self, bound: TypeId) -> bool {
        self.module_of(bound).is_some_and(|module| {
            self.components(module).iter().all(|component| component.is_underlying || !component.public)
        })
    }

    fn interface_operations(&self, module: ModuleId) -> Vec<OpId> {
        let mut ops: Vec<_> = self
            .members(module)
            .keys()
            .flat_map(|name| self.declared_operations(module, name).to_vec())
            .collect();
        ops.retain(|&op| self.operations.ops[op].visibility == Visibility::Public);
        ops.sort();
        ops
    }

    /// The operations of `interface` that `ty` must have and does not, as they would be declared for it.
    pub fn missing_operations(&self, ty: TypeId, interface: TypeId) -> Vec<FuncId> {
        let Some(module) = self.module_of(interface) else { return vec![] };
        let mut missing = vec![];
        for op in self.interface_operations(module).into_iter().filter(|&op| self.must_be_implemented(op)) {
            let declared = self.subst_func(self.own_func(op), &self.subst_of(interface));
            let wanted = self.inherit(declared, interface, ty);
            let mentions_type = self.profile(declared).types().any(|ty| self.same_type(ty, interface));
            if mentions_type && self.implementation(wanted, ty).is_none() {
                missing.push(wanted);
            }
        }
        for supertype in self.supertypes(interface) {
            for func in self.missing_operations(ty, supertype) {
                let name = self.func_name(func);
                let mut earlier = missing.iter();
                if !earlier.any(|&other| self.func_name(other) == name && self.same_profile(other, func)) {
                    missing.push(func);
                }
            }
        }
        missing
    }

    pub fn check_obligations(&self) {
        while let Some(obligation) = self.next_obligation() {
            match obligation {
                Obligation::Implements { actual, bound, span } if !self.conforms(actual, bound) => {
                    let message =
                        format!("`{}` does not implement `{}`", self.show(actual), self.show(bound));
                    let error = self.with_missing(
                        Diagnostic::error(codes::CONFORMANCE, span, message),
                        actual,
                        bound,
                    );
                    // The actual for a formal may have more than its bound, and instantiation checks that it does.
                    let severity = if self.is_formal(actual) { Severity::Warning } else { Severity::Error };
                    self.report_strict(Diagnostic { severity, ..error });
                }
                Obligation::Implements { .. } => {}
                Obligation::Constraints { instance, span } => self.check_formal_constraints(instance, span),
            }
        }
    }

    /// The conditions among the formals of a module, each as an operation without inputs.
    pub fn formal_constraints(&self, module: ModuleId) -> Rc<[FuncId]> {
        self.types.constraints.get_or(module, || {
            let Part { ast, scope } = self.names.modules[module].main();
            let annotations = ast.formals.iter().flatten().flat_map(|formal| &formal.annotations);
            let conditions = annotations.flat_map(ast::Annotation::conditions);
            conditions
                .map(|condition| {
                    self.value_func("constraint", condition, Some(self.core(Core::Boolean)), scope)
                })
                .collect()
        })
    }

    fn check_formal_constraints(&self, instance: TypeId, span: Span) {
        let Some(module) = self.module_of(instance) else { return };
        for &condition in self.formal_constraints(module).iter() {
            let applied =
                self.constant(Const::Computed(self.subst_func(condition, &self.subst_of(instance))));
            if self.const_value(applied) == Ok(Value::boolean(false)) {
                let message = format!(
                    "`{}` breaks the constraint `{}`",
                    self.show(instance),
                    self.excerpt(self.func_span(condition))
                );
                self.report_strict(Diagnostic::error(codes::MODULE_ACTUALS, span, message));
            }
        }
    }

    fn next_obligation(&self) -> Option<Obligation> {
        self.types.obligations.borrow_mut().pop()
    }

    /// Lists the operations that keep `ty` from implementing `interface`.
    pub fn with_missing(&self, error: Diagnostic, ty: TypeId, interface: TypeId) -> Diagnostic {
        /// More than this many say only that the type is the wrong one altogether.
        const LISTED: usize = 4;
        let missing = self.missing_operations(ty, interface);
        let notes =
            missing.iter().take(LISTED).map(|&func| format!("it lacks `{}`", self.show_signature(func)));
        let more = (missing.len() > LISTED).then(|| format!("and {} more", missing.len() - LISTED));
        notes.chain(more).fold(error, Diagnostic::with_note)
    }
}
