//! The invariants of a module, and the constraints that relate its components.

use parasail_syntax::ast;

use crate::body::Checker;
use crate::names::{ModuleId, Visibility};
use crate::operations::{OpId, Parameter, mode_of};
use crate::typed::{Block, CheckKind, Expr, LocalId};

impl Checker<'_, '_> {
    /// A visible operation leaves the invariants of its module true of each object that it updates or makes.
    pub fn invariants(&mut self, op: OpId, inputs: &[LocalId], result: Option<LocalId>, out: &mut Block) {
        let sema = self.sema;
        let Some(module) = self.module_of_visible(op) else { return };
        let heading = sema.heading(sema.declaration(op));
        let guarded = |input: &Parameter| input.lock.is_some() || !sema.is_concurrent(input.ty);
        let updated = inputs
            .iter()
            .zip(&heading.inputs)
            .filter(|(_, input)| mode_of(input.access).updates() && guarded(input));
        for object in updated.map(|(&local, _)| local).chain(result) {
            out.extend(self.invariants_of(module, &self.local(object, sema.operations.ops[op].span)));
        }
    }

    /// The module whose invariants an operation must keep.
    pub fn module_of_visible(&self, op: OpId) -> Option<ModuleId> {
        let operation = &self.sema.operations.ops[self.sema.declaration(op)];
        operation.module.filter(|_| operation.visibility != Visibility::Private && !self.sema.options.lenient)
    }

    /// Nothing unless the object is of the module's own type.
    pub fn invariants_of(&mut self, module: ModuleId, object: &Expr) -> Block {
        let sema = self.sema;
        if !sema.header(module).is_some_and(|header| sema.same_type(header.this, object.ty)) {
            return vec![];
        }
        let subject = Expr { ty: sema.bare(object.ty), ..object.clone() };
        let checks = self.constraints_of_whole(module, subject, &|_| true);
        self.unless_null(object, checks)
    }

    /// The invariants of a module, and the constraints of its components that mention others. `wanted` is
    /// asked with the name of the component, if there is one.
    pub fn constraints_of_whole(
        &mut self,
        module: ModuleId,
        subject: Expr,
        wanted: &dyn Fn(Option<&str>) -> bool,
    ) -> Block {
        let (sema, mut out) = (self.sema, vec![]);
        let outer = self.frame.subject.replace(subject);
        for part in sema.names.modules[module].parts.borrow().clone() {
            self.within(sema.local_scope(part.scope), |checker| {
                for (item, _) in part.items() {
                    match &item.kind {
                        ast::DeclKind::Invariant(annotation) if wanted(None) => checker.annotation(
                            annotation,
                            CheckKind::Assertion,
                            "invariant",
                            &|_| true,
                            &mut out,
                        ),
                        ast::DeclKind::Object(object) if wanted(Some(&object.name.text)) => {
                            let of_whole = |condition: &ast::Expr| {
                                sema.mentions_other_component(condition, &object.name, part.scope)
                            };
                            for annotation in object.ty.iter().flat_map(|spec| &spec.constraints) {
                                checker.annotation(
                                    annotation,
                                    CheckKind::Assertion,
                                    "invariant",
                                    &of_whole,
                                    &mut out,
                                );
                            }
                        }
                        _ => {}
                    }
                }
            });
        }
        self.frame.subject = outer;
        out
    }
}
