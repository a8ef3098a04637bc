//! The rules for a module as a whole: its components, its class, and what it extends and implements.

use parasail_syntax::{Diagnostic, Span, ast};

use crate::codes;
use crate::database::Sema;
use crate::names::{Entity, ModuleId, Part, Want};
use crate::typed::TypeId;
use crate::types::{Subst, formal_name};

impl<'a> Sema<'a> {
    pub fn check_module(&self, id: ModuleId) {
        let module = &self.names.modules[id];
        let Some(header) = self.header(id) else { return };
        self.check_components(id, header.this);
        self.formal_constraints(id);
        for formal in self.own_formals(id) {
            self.default_actual(formal, &Subst::default());
        }
        let mut members: Vec<_> = self.members(id).iter().collect();
        members.sort_by_key(|(name, _)| **name);
        for (name, namesakes) in members {
            for member in namesakes {
                if let Entity::Type(decl) = member.entity {
                    self.declared_type(decl);
                }
            }
            self.declared_operations(id, name).iter().for_each(|&op| self.check_defined(op));
        }
        let main = module.main().ast;
        if main.kind == ast::ModuleKind::Class {
            let error = Diagnostic::error(
                codes::MISSING_DEFINITION,
                module.span,
                format!("the class `{}` has no interface", module.name),
            );
            self.report_strict(error);
        }
        self.check_class(id, header.this);
        self.check_no_globals(&main.globals);
        self.check_restrictions(module.main());
        if !main.is_abstract {
            self.check_ancestry(id, header.this);
        }
    }

    /// A class is concurrent if its interface is, and exports only what that declares.
    fn check_class(&self, id: ModuleId, this: TypeId) {
        let module = &self.names.modules[id];
        let interface = module.main().ast;
        let parts = module.parts.borrow().clone();
        let class = parts.iter().map(|part| part.ast).find(|part| part.kind == ast::ModuleKind::Class);
        let Some(class) = class.filter(|_| interface.kind != ast::ModuleKind::Class) else { return };
        if class.is_concurrent != interface.is_concurrent {
            let message = format!(
                "the interface and the class of `{}` must both be `concurrent`, or neither",
                module.name
            );
            let error = Diagnostic::error(codes::CONFORMANCE, class.header_span, message);
            self.report_strict(error.with_label(interface.header_span, "the interface"));
        }
        self.check_class_header(id, class);
        let exports = class.sections.iter().filter(|section| section.kind == ast::SectionKind::Exports);
        for item in exports.flat_map(|section| &section.items) {
            let ast::DeclKind::Operation(operation) = &item.kind else { continue };
            let name = &operation.name;
            let mut namesakes = self.operations_of(this, &name.text).to_vec();
            namesakes.retain(|other| {
                self.op_of(other.func).is_some_and(|op| self.operations.ops[op].span != name.span)
            });
            if namesakes.is_empty() && self.supertypes(this).is_empty() {
                let message = format!(
                    "`{}` is exported, but the interface of `{}` does not declare it",
                    name.text, module.name
                );
                let error = Diagnostic::error(codes::CONFORMANCE, name.span, message);
                self.report_strict(
                    error.with_note("declare it in the interface, or move it before `exports`"),
                );
            }
        }
    }

    /// An extension that is not abstract gives a body to each abstract operation of its parent.
    fn check_overriding(&self, extension: TypeId, parent: TypeId, span: Span) {
        let mut names = self.names_in_type(parent);
        names.sort();
        names.dedup();
        let inherited =
            names.into_iter().flat_map(|name| self.operations_of(extension, self.keep(name)).to_vec());
        for func in inherited.map(|candidate| candidate.func) {
            let Some(op) =
                self.op_of(func).filter(|&op| self.operations.ops[op].module != self.module_of(extension))
            else {
                continue;
            };
            let has_body = self.operations.ops[self.definition(op)].body().is_some();
            if !has_body
                && self.must_be_implemented(op)
                && self.profile(func).types().any(|ty| self.same_type(ty, extension))
            {
                let message = format!(
                    "`{}` must override the abstract `{}`",
                    self.show(extension),
                    self.show_signature(func)
                );
                self.report_strict(
                    Diagnostic::error(codes::CONFORMANCE, span, message)
                        .with_label(self.operations.ops[op].span, "declared here"),
                );
            }
        }
    }

    /// The names after `implements for` are those of modules.
    fn check_restrictions(&self, part: Part<'a>) {
        for section in &part.ast.sections {
            let ast::SectionKind::Implements(paths) = &section.kind else { continue };
            for path in
                paths.iter().filter(|path| self.find(&path.segments, part.scope, Want::Type).is_none())
            {
                let message = format!("there is no module `{}`", self.text(path.span));
                self.report_strict(Diagnostic::error(codes::UNKNOWN_NAME, path.span, message));
            }
        }
    }

    fn check_components(&self, id: ModuleId, this: TypeId) {
        for component in self.components(id) {
            if let Some(span) = component.span
                && !component.is_ref()
                && !self.is_optional(component.ty)
                && self.same_type(component.ty, this)
            {
                let message =
                    format!("each `{}` would contain another, without end", self.names.modules[id].name);
                let note = format!("declare `{}` as `optional`", component.name);
                self.report_strict(Diagnostic::error(codes::CYCLE, span, message).with_note(note));
            }
        }
    }

    /// A class may repeat the formals and the parent of its interface, but cannot have others.
    fn check_class_header(&self, id: ModuleId, class: &ast::Module) {
        let interface = self.names.modules[id].main().ast;
        let report = |span, what| {
            let message = format!("the {what} of a class must be as in its interface, or be left out");
            let error = Diagnostic::error(codes::CONFORMANCE, span, message);
            self.report_strict(error.with_label(interface.header_span, "the interface"));
        };
        let repeated = class.formals.as_deref().unwrap_or_default();
        let declared = self.own_formals(id).map(|formal| self.types.formals[formal].name);
        if let [first, ..] = repeated
            && !repeated.iter().map(|formal| formal_name(formal).text.as_str()).eq(declared)
        {
            report(first.span, "formals");
        }
        let parent = |extends: &ast::Extends| extends.parent.last().name.text.clone();
        if let Some(extends) = &class.extends
            && interface.extends.as_ref().map(parent) != Some(parent(extends))
        {
            report(extends.parent.span, "parent");
        }
    }

    /// A module that is not abstract has all that its parent and its interfaces ask for.
    fn check_ancestry(&self, id: ModuleId, this: TypeId) {
        let (module, Some(ancestry)) = (&self.names.modules[id], self.ancestry(id)) else { return };
        let main = module.main().ast;
        if let (Some(parent), Some(extends)) = (ancestry.parent, &main.extends) {
            self.check_overriding(this, parent, extends.parent.span);
        }
        for (&interface, path) in ancestry.interfaces.iter().zip(&main.implements) {
            let (name, error) =
                (self.show(interface), |message| Diagnostic::error(codes::CONFORMANCE, path.span, message));
            if !self.can_be_implemented(interface) && !self.descends_from(this, interface) {
                self.report_strict(error(format!(
                    "`{name}` has visible components, so it can be extended but not implemented"
                )));
            } else if !self.missing_operations(this, interface).is_empty() {
                let error = error(format!("`{}` does not implement `{name}`", module.name));
                self.report_strict(self.with_missing(error, this, interface));
            }
        }
    }
}
