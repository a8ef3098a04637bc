//! What `check --prove` takes for granted, as checks of the kind [`CheckKind::Assumption`].
//!
//! A build has none of these, so no check at run time is ever dropped because of one.

use parasail_syntax::Span;

use crate::body::Checker;
use crate::make;
use crate::names::ModuleId;
use crate::operations::OpId;
use crate::typed::visit::{VisitMut, walk_stmt_mut};
use crate::typed::{Block, CheckKind, Expr, LocalId, Stmt, StmtKind, TypeId};
use crate::types::{Actual, TypeKind};

/// Gives each check of a contract another kind, and perhaps another place.
struct Recast {
    kind: CheckKind,
    span: Option<Span>,
}

impl VisitMut for Recast {
    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Check(check) => {
                (check.kind, check.values) = (self.kind, vec![]);
                stmt.span = self.span.unwrap_or(stmt.span);
            }
            _ => walk_stmt_mut(self, stmt),
        }
    }
}

pub fn assume(checks: &mut Block) {
    Recast { kind: CheckKind::Assumption, span: None }.block(checks);
}

impl Checker<'_, '_> {
    fn assumes(&self) -> bool {
        self.sema.options.assumptions && !self.in_library()
    }

    /// The invariants of the inputs of a visible operation, to go before its preconditions.
    ///
    /// Only the class can break an invariant of private components, so the span of such an assumption is the
    /// class: the calls there must prove it. If a component is visible, every call must.
    pub fn invariants_on_entry(&mut self, op: OpId, inputs: &[LocalId]) -> Block {
        let (sema, mut checks) = (self.sema, vec![]);
        let Some(module) = self.module_of_visible(op).filter(|_| self.assumes()) else { return checks };
        for (&input, declared) in inputs.iter().zip(&sema.heading(sema.declaration(op)).inputs) {
            if declared.lock.is_some() || !sema.is_concurrent(declared.ty) {
                checks.extend(self.invariants_of(module, &self.local(input, declared.span)));
            }
        }
        let span = self.text_of_class(module);
        let kind = if span.is_some() { CheckKind::Assumption } else { CheckKind::Precondition };
        Recast { kind, span }.block(&mut checks);
        checks
    }

    /// None if a component is visible outside it.
    fn text_of_class(&self, module: ModuleId) -> Option<Span> {
        let class = *self.sema.names.modules[module].parts.borrow().get(1)?;
        let is_closed = self.sema.components(module).iter().all(|component| !component.public);
        is_closed.then_some(class.ast.header_span.to(class.items().last()?.0.span))
    }

    /// Each input and each of its components is within its type, since every store is checked. In a tree,
    /// that includes the invariants of the subtrees.
    pub fn inputs_within_types(&mut self, op: OpId, inputs: &[LocalId]) -> Block {
        let (sema, mut checks) = (self.sema, vec![]);
        let operation = &sema.operations.ops[op];
        if !self.assumes() || operation.declared().is_none() {
            return checks;
        }
        let class =
            operation.module.filter(|&module| !sema.options.lenient && self.text_of_class(module).is_some());
        for &input in inputs {
            let object = self.local(input, self.objects[input].local.span);
            if sema.is_concurrent(object.ty) && self.frame.unlocked.contains(&input) {
                continue;
            }
            checks.extend(self.scalar_within_type(&object));
            let mut components = vec![];
            if matches!(sema.kind(sema.bare(object.ty)), TypeKind::Instance { module, .. }
                if !sema.names.modules[*module].in_library && !sema.names.modules[*module].is_abstract())
            {
                let record = Expr { ty: sema.bare(object.ty), ..object.clone() };
                for (index, field) in sema.fields(record.ty).iter().enumerate() {
                    let component = make::field(record.clone(), index, field.ty);
                    components.extend(self.scalar_within_type(&component));
                    components
                        .extend(class.into_iter().flat_map(|class| self.invariants_of(class, &component)));
                }
            }
            checks.extend(self.unless_null(&object, components));
        }
        assume(&mut checks);
        checks
    }

    fn is_plain_scalar(&self, ty: TypeId) -> bool {
        !self.sema.is_formal(ty) && !self.sema.is_concurrent(ty) && self.sema.scalar(ty).is_some()
    }

    fn scalar_within_type(&mut self, object: &Expr) -> Block {
        if self.is_plain_scalar(object.ty) { self.still_within_type(object) } else { vec![] }
    }

    /// A scalar that is not optional does not become null by going where `ty` would let it.
    pub fn still_not_null(&mut self, expr: Expr, ty: TypeId) -> Expr {
        let sema = self.sema;
        let widens = self.assumes() && sema.is_optional(ty) && !sema.is_optional(expr.ty);
        if !(widens && self.is_plain_scalar(expr.ty) && sema.is_place(&expr)) {
            return expr;
        }
        let (mut setup, span) = (vec![], expr.span);
        let value = self.copy(expr, &mut setup);
        let exists = sema.not(sema.is_null(Expr { ty: sema.optional(value.ty), ..value.clone() }));
        setup.push(make::check(CheckKind::Assumption, exists, String::new(), vec![]));
        make::after(setup, value, span)
    }

    /// Whether the postconditions of an operation of the library are assumed. They take it that no element
    /// is null, and one instance serves both `T` and `optional T`.
    pub fn trusts_library(&self, op: OpId) -> bool {
        let sema = self.sema;
        let is_optional = |actual: &Actual| matches!(*actual, Actual::Type(ty) if sema.is_optional(ty));
        let may_pass_null = |kind: &TypeKind| {
            matches!(kind, TypeKind::Instance { module, args } if args.iter().any(is_optional)
                && (Some(*module) == sema.operations.ops[op].module || !sema.names.modules[*module].in_library))
        };
        sema.options.assumptions && !sema.has_type(may_pass_null)
    }
}
