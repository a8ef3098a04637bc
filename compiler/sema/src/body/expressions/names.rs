//! What a name stands for where a value is expected.

use parasail_syntax::ast::{self, ExprKind as Syntax};
use parasail_syntax::{Diagnostic, Span};

use super::node::{Node, NodeKind, Reach};
use crate::body::Checker;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::names::{Meaning, ObjectName, Qualifier, Want, with_suggestion};
use crate::operations::Candidate;
use crate::typed::{Expr, TypeId};
use crate::types::TypeKind;

impl<'a> Checker<'_, 'a> {
    /// The type that an expression names, unless an object has the same name.
    pub fn as_type(&self, expr: &'a ast::Expr) -> Option<TypeId> {
        match &expr.kind {
            Syntax::Type(spec) => Some(self.sema.resolve_type(spec, self.scope)),
            Syntax::Name(path) if self.find_value(path).is_none() => {
                let meaning = self.sema.find(&path.segments, self.scope, Want::Type)?;
                Some(self.sema.meaning_type(Some(meaning), &path.segments, self.scope))
            }
            _ => None,
        }
    }

    /// A component is an object only where its subject is implicit.
    pub fn find_value(&self, path: &'a ast::Path) -> Option<Meaning<'a>> {
        let meaning = self.sema.find(&path.segments, self.scope, Want::Value)?;
        (!matches!(meaning, Meaning::Component) || self.frame.subject.is_some()).then_some(meaning)
    }

    pub fn name(&mut self, path: &'a ast::Path) -> Node<'a> {
        let (sema, span, name) = (self.sema, path.span, &path.last().name);
        let expr = match (self.find_value(path), self.frame.subject.clone()) {
            (Some(Meaning::Object(object)), _) => self.object(object, name),
            (Some(Meaning::Constant(id)), _) => sema.const_expr(id, span),
            (Some(Meaning::Component), Some(subject)) => self.select(subject, name, span),
            (Some(_), _) => self.poison(span),
            (None, _) => return self.other_name(path),
        };
        self.node(Expr { span, ..expr })
    }

    /// The object that a simple name stands for.
    pub fn named_object(&mut self, name: &ast::Ident) -> Expr {
        match self.sema.lookup(self.scope, name, Want::Value) {
            Some(Meaning::Object(object)) => self.object(object, name),
            _ => {
                let error = Diagnostic::error(
                    codes::UNKNOWN_NAME,
                    name.span,
                    format!("there is no variable `{}`", name.text),
                );
                self.fail(with_suggestion(error, name, self.sema.visible_names(self.scope)))
            }
        }
    }

    fn object(&mut self, object: ObjectName<'a>, name: &ast::Ident) -> Expr {
        let sema = self.sema;
        if object.family != self.family {
            let Some((initial, scope)) = object.initial else {
                let message = format!(
                    "`{}` cannot be used here, as only the running program knows its value",
                    name.text
                );
                return self.fail(
                    Diagnostic::error(codes::NOT_STATIC, name.span, message)
                        .with_label(object.span, "declared here"),
                );
            };
            return sema.const_expr(sema.static_value(initial, object.ty, scope), name.span);
        }
        self.objects[object.local].named = true;
        match self.objects[object.local].known.clone() {
            Some(value) => make::value(value, object.ty, name.span),
            None => self.unguard(self.local(object.local, name.span)),
        }
    }

    /// A name in the place of a value that is no object.
    fn other_name(&mut self, path: &'a ast::Path) -> Node<'a> {
        let (sema, span, name) = (self.sema, path.span, &path.last().name);
        let (candidates, reach) = self.callees(path);
        if !candidates.is_empty() {
            let natural = match candidates[..] {
                [only]
                    if sema.heading_of(only.func).is_some_and(|heading| heading.own_params().is_empty()) =>
                {
                    vec![(sema.intern(TypeKind::Operation(sema.signature(only.func), None)), 0)]
                }
                _ => vec![],
            };
            return Node { natural, ..Node::new(NodeKind::Operation(&name.text, candidates), span) };
        }
        if let (Some(text), Reach::Type(ty)) = (name.operator(), reach) {
            let string = self.build(self.text(text, span), ty);
            return self.node(string);
        }
        if let Some(meaning) = sema.find(&path.segments, self.scope, Want::Type) {
            return self.all_values(sema.meaning_type(Some(meaning), &path.segments, self.scope), span);
        }
        if sema.find(&path.segments, self.scope, Want::Value).is_some() {
            return self.node(self.report_lone_component(name, span));
        }
        // It may yet be an operation of a type in the signature that the context wants.
        if reach == Reach::Open {
            return Node::new(NodeKind::Unknown(path, self.scope), span);
        }
        sema.report_unknown(&path.segments, self.scope, "constant or operation");
        self.node(self.poison(span))
    }

    /// A type where a value is needed stands for the set of its values.
    pub fn all_values(&mut self, ty: TypeId, span: Span) -> Node<'a> {
        if self.sema.is_error(ty) {
            return self.node(self.poison(span));
        }
        if let Some(values) = self.constrained_values(ty) {
            return self.node(Expr { span, ..values });
        }
        let mut candidates = self.sema.operations_of(ty, op!("[..]")).to_vec();
        if candidates.is_empty() && self.sema.is_countable(ty) {
            let range = self.sema.range_of(ty);
            candidates = self.sema.operations_of(range, op!("[..]")).to_vec();
        }
        if candidates.is_empty() {
            return self.node(self.error(
                codes::WRONG_KIND,
                span,
                format!("`{}` is a type, not a value", self.sema.excerpt(span)),
            ));
        }
        self.resolve(op!("[..]"), span, vec![], Reach::Open, candidates, span)
    }

    /// The operations that a name may mean before the operands are known.
    pub fn callees(&self, path: &'a ast::Path) -> (Vec<Candidate>, Reach) {
        let (name, prefix) = (&path.last().name.text, &path.segments[..path.segments.len() - 1]);
        if prefix.is_empty() {
            return (self.sema.visible_operations(self.scope, name), Reach::Open);
        }
        let qualifier = self.sema.qualifier(prefix, self.scope);
        let reach = match qualifier {
            Qualifier::Namespace(_) => Reach::Closed,
            Qualifier::Module(module) => Reach::Module(module),
            Qualifier::Type(ty) => Reach::Type(ty),
        };
        (self.sema.qualified_operations(&qualifier, name, self.scope), reach)
    }
}
