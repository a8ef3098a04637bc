//! The invariants of a module, and the constraints that relate its components.

use parasail_syntax::ast;

use crate::body::Checker;
use crate::names::{ModuleId, Visibility};
use crate::operations::{OpId, Parameter, mode_of};
use crate::typed::{Block, CheckKind, Expr, LocalId};

impl Checker<'_, '_> {
    /// A visible operation leaves the invariants of its module true of each object that it updates or makes.
    pub fn invariants(&mut self, op: OpId, inputs: &[LocalId], result: Option<LocalId>, out: &mut Block) {
        let (sema, declaration) = (self.sema, self.sema.declaration(op));
        let operation = &sema.operations.ops[declaration];
        let Some(module) =
            operation.module.filter(|_| operation.visibility != Visibility::Private && !sema.options.lenient)
        else {
            return;
        };
        let heading = sema.heading(declaration);
        let guarded = |input: &Parameter| input.lock.is_some() || !sema.is_concurrent(input.ty);
        let updated = inputs
            .iter()
            .zip(&heading.inputs)
            .filter(|(_, input)| mode_of(input.access).updates() && guarded(input));
        for object in updated.map(|(&local, _)| local).chain(result) {
            let object = self.local(object, sema.operations.ops[op].span);
            if sema.header(module).is_some_and(|header| sema.same_type(header.this, object.ty)) {
                let checks = self.constraints_of_whole(
                    module,
                    Expr { ty: sema.bare(object.ty), ..object.clone() },
                    &|_| true,
                );
                out.extend(self.unless_null(&object, checks));
            }
        }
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
