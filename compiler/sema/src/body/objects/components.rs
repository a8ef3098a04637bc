//! Selects a component, through the parents, bounds and roots that lend a type theirs.

use parasail_syntax::ast::{self, ObjectKind};
use parasail_syntax::{Diagnostic, Span};

use crate::body::Checker;
use crate::codes;
use crate::make;
use crate::names::{Meaning, Want, with_suggestion};
use crate::operations::Func;
use crate::typed::{Expr, ExprKind, TypeId};
use crate::types::TypeKind;

impl Checker<'_, '_> {
    /// The object within an object that is declared `concurrent`.
    pub fn unguard(&self, object: Expr) -> Expr {
        match self.sema.kind(object.ty) {
            TypeKind::Guarded(inner) => make::field(object, 0, *inner),
            _ => object,
        }
    }

    pub fn not_null(&self, object: Expr) -> Expr {
        if !self.sema.is_optional(object.ty) {
            return object;
        }
        let ty = self.sema.non_optional(object.ty);
        make::around(ExprKind::NotNull, object, ty)
    }

    /// The type whose components `ty` has, if it has none of its own: its root, bound or parent.
    fn lender(&self, ty: TypeId) -> Option<TypeId> {
        match self.sema.kind(ty) {
            TypeKind::Formal(_) | TypeKind::Polymorphic(_) => self.sema.supertypes(ty).first().copied(),
            _ => self.sema.parent(ty),
        }
    }

    /// The type in the lineage of `ty` that declares a component, and the component's position there.
    pub fn find_component(&self, ty: TypeId, name: &str) -> Option<(TypeId, usize)> {
        std::iter::successors(Some(ty), |&ty| self.lender(ty)).find_map(|ty| {
            let index = match self.sema.kind(ty) {
                TypeKind::Instance { module, .. } => {
                    self.sema.components(*module).iter().position(|field| field.name == name)
                }
                TypeKind::Tuple(fields) => fields.iter().position(|field| field.0 == name),
                _ => None,
            };
            Some((ty, index?))
        })
    }

    /// The part of `object` that has the type `ancestor`.
    pub fn part(&self, mut object: Expr, ancestor: TypeId) -> Expr {
        while let Some(lender) = self.lender(object.ty).filter(|_| !self.sema.same_type(object.ty, ancestor))
        {
            let (polymorphic, span) = (self.sema.bare(object.ty), object.span);
            object = match self.sema.parent_part(object) {
                Ok(part) => part,
                Err(object) if self.sema.is_formal(object.ty) => {
                    make::around(ExprKind::Retype, object, lender)
                }
                Err(object) => self.sema.plain_call(
                    self.sema.func(Func::Part { polymorphic, ty: lender }),
                    vec![object],
                    span,
                ),
            };
        }
        object
    }

    pub fn select(&mut self, object: Expr, name: &ast::Ident, span: Span) -> Expr {
        let sema = self.sema;
        sema.complete_selection(name, object.ty, self.scope);
        let Some((owner, index)) = self.find_component(object.ty, &name.text) else {
            return self.select_other(object.ty, name, span);
        };
        let module = sema.module_of(owner);
        let declared = module.map(|module| &sema.components(module)[index]);
        if let (Some(module), Some(component)) = (module, declared) {
            sema.record_use(name.span, component.span.unwrap_or(name.span), Some(component.ty));
            if !component.public && !sema.sees_private(self.scope, module) {
                let message = format!(
                    "`{}` is private to the class of `{}`",
                    name.text, sema.names.modules[module].name
                );
                return self.error(codes::PRIVATE, name.span, message);
            }
            let needs_lock = component.kind != ObjectKind::Const
                && !component.is_underlying
                && !sema.is_concurrent(component.ty);
            if needs_lock
                && sema.is_concurrent(owner)
                && !(component.public && sema.names.modules[module].in_library)
            {
                self.check_locked(&object, name);
            }
        }
        let object = self.part(self.not_null(object), owner);
        let selected = match declared.filter(|component| component.is_underlying) {
            Some(_) => sema.parent_part(object).unwrap_or_else(|object| object),
            None => make::field(object, index, sema.fields(owner)[index].ty),
        };
        self.unguard(Expr { span, ..selected })
    }

    /// `Type.Name`, which is a constant, or in an invariant a component of the object that it is about.
    pub fn select_from_type(&mut self, ty: TypeId, name: &ast::Ident, span: Span) -> Expr {
        self.sema.complete_selection(name, ty, self.scope);
        match self.frame.subject.clone().filter(|subject| self.sema.same_type(subject.ty, ty)) {
            Some(subject) => self.select(subject, name, span),
            None if self.find_component(ty, &name.text).is_some() => self.report_lone_component(name, span),
            None => self.select_other(ty, name, span),
        }
    }

    pub fn report_lone_component(&self, name: &ast::Ident, span: Span) -> Expr {
        let message = format!("`{}` is a component, so it needs an object: write `Object.{0}`", name.text);
        self.error(codes::WRONG_KIND, span, message)
    }

    /// `Object.Name` where the name is no component of the object's type.
    fn select_other(&mut self, ty: TypeId, name: &ast::Ident, span: Span) -> Expr {
        let sema = self.sema;
        if sema.is_error(ty) {
            return self.poison(span);
        } else if let Some(Meaning::Constant(id)) = sema.member(ty, name, Want::Value, self.scope) {
            return sema.const_expr(id, span);
        }
        let message = format!("`{}` has no component `{}`", sema.show(sema.bare(ty)), name.text);
        let error = Diagnostic::error(codes::UNKNOWN_COMPONENT, name.span, message);
        if !sema.operations_of(ty, sema.keep(name.text.clone())).is_empty() {
            return self.fail(error.with_fix(
                "it is an operation: call it",
                name.span,
                format!("{}()", name.text),
            ));
        }
        let lineage = std::iter::successors(Some(ty), |&ty| self.lender(ty));
        let known = lineage
            .flat_map(|ty| sema.fields(ty).iter().map(|field| field.name.to_string()).collect::<Vec<_>>());
        self.fail(with_suggestion(error, name, known.collect()))
    }
}
