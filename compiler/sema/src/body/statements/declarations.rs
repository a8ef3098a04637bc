//! The declarations within a body.

use parasail_syntax::Span;
use parasail_syntax::ast::{self, InitKind, ObjectKind};

use crate::body::Checker;
use crate::body::expressions::node::Node;
use crate::body::objects::places::ReadOnly;
use crate::codes;
use crate::make;
use crate::names::{Entity, Want};
use crate::operations::Source;
use crate::typed::{Block, CheckKind, Expr, ExprKind, StmtKind, TypeId, Value};
use crate::types::TypeKind;

impl<'a> Checker<'_, 'a> {
    pub fn declaration(&mut self, decl: &'a ast::Decl, out: &mut Block) {
        let sema = self.sema;
        match &decl.kind {
            ast::DeclKind::Object(object) => self.object_declaration(object, decl.span, out),
            ast::DeclKind::Type(ty) => {
                // Resolved before it is declared, so that it may be named after what it stands for.
                let id = sema.declare_type(ty, self.scope);
                let resolved = sema.declared_type(id);
                let is_module = |entity: Entity| matches!(entity, Entity::Module(_));
                sema.check_hides_nothing(self.scope, &ty.name, Want::Type, &is_module);
                sema.declare(self.scope, &ty.name.text, ty.name.span, Entity::Type(id));
                self.check_constraints(resolved);
            }
            ast::DeclKind::Operation(operation) => self.nested_operation(operation),
            ast::DeclKind::Module(module) => {
                let name = &module.name[module.name.len() - 1];
                let earlier = sema.names.scopes[self.scope]
                    .names
                    .borrow()
                    .get(name.text.as_str())
                    .cloned()
                    .unwrap_or_default();
                let existing = earlier
                    .iter()
                    .find_map(|entity| if let Entity::Module(id) = entity { Some(*id) } else { None });
                if let Some(id) = sema.add_module_part(module, self.scope, existing, name.text.clone()) {
                    sema.declare(self.scope, &name.text, name.span, Entity::Module(id));
                }
            }
            ast::DeclKind::Invariant(annotation) => {
                self.annotation(annotation, CheckKind::Assertion, "assertion", &|_| true, out)
            }
        }
    }

    /// A type that is written within the operation, with the constraints in which `name` is the value.
    pub fn local_type(&mut self, spec: &'a ast::TypeSpec, name: &'a ast::Ident) -> TypeId {
        let ty = self.sema.constrain(
            self.sema.resolve_type(spec, self.scope),
            name,
            &spec.constraints,
            self.scope,
        );
        self.check_constraints(ty);
        ty
    }

    fn check_constraints(&mut self, ty: TypeId) {
        self.sema.constraints(ty).iter().for_each(|&constraint| self.check_constraint(constraint));
    }

    fn nested_operation(&mut self, ast: &'a ast::Operation) {
        let (sema, name) = (self.sema, &ast.name);
        let op = sema.declare_nested(
            sema.new_operation(&name.text, name.span, self.scope, Source::Declared(ast)),
            self.family,
        );
        let mut namesakes = sema.local_operations(&sema.names.scopes[self.scope], &name.text);
        namesakes.push(op);
        if sema.link_definitions(&namesakes).contains(&op) {
            sema.declare(self.scope, &name.text, name.span, Entity::Operation(op));
        }
        match ast.body {
            Some(ast::OperationBody::Equivalent { .. }) => _ = sema.equivalent(op),
            Some(_) => self.function(op),
            None => {}
        }
    }

    pub fn check_local_definitions(&self) {
        let entities: Vec<_> =
            self.sema.names.scopes[self.scope].names.borrow().values().flatten().copied().collect();
        for entity in entities {
            if let Entity::Operation(op) = entity {
                self.sema.check_defined(op);
            }
        }
    }

    fn object_declaration(&mut self, object: &'a ast::ObjectDecl, span: Span, out: &mut Block) {
        let (sema, name) = (self.sema, &object.name);
        self.check_hides_no_object(name);
        let declared = object.ty.as_ref().map(|spec| self.local_type(spec, name));
        let read_only = match (object.kind, &object.init) {
            (ObjectKind::Ref | ObjectKind::RefVar | ObjectKind::RefConst, _) => {
                return self.reference_declaration(object, declared, out);
            }
            (_, Some(init)) if init.kind == InitKind::Refer => {
                return self.reference_declaration(object, declared, out);
            }
            (ObjectKind::Const, Some(_)) => Some(ReadOnly::Constant),
            (ObjectKind::Const, None) => Some(ReadOnly::Deferred),
            (ObjectKind::Var, _) => None,
            (ObjectKind::GlobalVar, _) => {
                sema.report_global_variable(name);
                None
            }
        };
        let region_of = object.region.as_ref().map(|owner| self.expression(owner));
        let node = object.init.as_ref().map(|init| self.operand(&init.value, init.kind == InitKind::Move));
        let (ty, value) = match (declared, node) {
            (Some(ty), Some(node)) => (ty, Some(self.build_copy(node, ty))),
            (Some(ty), None) => (ty, self.guard_for_null(ty, span)),
            (None, Some(node)) => {
                let value = self.inferred_value(node);
                (sema.unconstrained(value.ty), Some(value))
            }
            (None, None) => (
                self.error(
                    codes::UNKNOWN_TYPE,
                    name.span,
                    format!("`{}` needs a type or an initial value", name.text),
                )
                .ty,
                None,
            ),
        };
        let local = self.new_object(&name.text, name.span, ty, read_only);
        if let Some(value) = &value {
            self.note_view(local, value);
            if let (ExprKind::Value(known), Some(ReadOnly::Constant), false) =
                (&value.kind, read_only, sema.is_optional(ty) || sema.is_error(value.ty))
            {
                self.objects[local].known = Some(known.clone());
            }
        }
        let initial =
            object.init.as_ref().filter(|_| read_only.is_some()).map(|init| (&init.value, self.scope));
        self.name_object(&name.text, name.span, local, initial);
        out.push(make::stmt(StmtKind::Declare { local, value, region_of }, span));
    }

    /// The initial value of an object that takes its type from it.
    pub fn inferred_value(&mut self, node: Node<'a>) -> Expr {
        let value = self.build_free(node);
        if self.sema.bare(value.ty) == self.sema.nothing() {
            return self.error(
                codes::MISMATCH,
                value.span,
                format!("`{}` has no result", self.sema.excerpt(value.span)),
            );
        }
        self.check_copy(&value);
        let ty = value.ty;
        self.admit_range(value, ty)
    }

    /// An object that is declared `concurrent` has its lock from the start.
    fn guard_for_null(&self, ty: TypeId, span: Span) -> Option<Expr> {
        let TypeKind::Guarded(inner) = self.sema.kind(ty) else { return None };
        Some(make::record(vec![make::value(Value::Null, *inner, span)], ty, span))
    }
}
