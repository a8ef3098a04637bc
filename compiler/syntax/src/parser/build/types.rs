//! Builds paths, types and annotations.

use super::Builder;
use crate::ast::{
    Annotation, AnnotationItem, Expr, ExprKind, ImportName, ModuleActual, Path, Segment, TypeKind, TypeSpec,
};
use crate::parser::grammar::{Children, Node, Rule};
use crate::{Diagnostic, codes};

impl Builder<'_> {
    /// The names and actuals among the children of `node`.
    pub(super) fn path(&mut self, node: &Node) -> Path {
        let mut path = Path { segments: Vec::with_capacity(1), span: self.span(node) };
        for child in node.children() {
            match (child.as_rule(), path.segments.last_mut()) {
                (Rule::identifier | Rule::operator_name, _) => {
                    path.segments.push(Segment { name: self.ident(&child), actuals: None });
                }
                (Rule::actuals, Some(segment)) => {
                    if segment.actuals.is_some() {
                        let message = "this module already has its actuals";
                        self.report(Diagnostic::error(codes::UNEXPECTED, self.span(&child), message));
                    }
                    segment.actuals = self.descend(&child, 1, |builder| builder.actuals(&child));
                }
                _ => break,
            }
            path.span.end = self.span(&child).end;
        }
        path
    }

    pub(super) fn paths(&mut self, node: &Node) -> Vec<Path> {
        node.all(Rule::type_path).map(|path| self.path(&path)).collect()
    }

    pub(super) fn import_names(&self, node: &Node) -> Vec<ImportName> {
        let import_name = |name| ImportName {
            path: self.idents(&name),
            wildcard: name.has(Rule::star),
            span: self.span(&name),
        };
        node.all(Rule::import_name).map(import_name).collect()
    }

    fn actuals(&mut self, node: &Node) -> Vec<ModuleActual> {
        let actual = |actual: Node| ModuleActual {
            name: actual.child(Rule::identifier).map(|name| self.ident(&name)),
            value: self.actual_value(&actual.get(Rule::actual_value)),
        };
        node.all(Rule::actual).map(actual).collect()
    }

    /// A type or a value. A plain name could be either, and stays a name.
    pub(super) fn actual_value(&mut self, node: &Node) -> Expr {
        let (value, span) = (node.first(), self.span(node));
        let ty = match value.as_rule() {
            Rule::constrained_type | Rule::parameter_type => self.type_spec(&value),
            _ => match self.expression(&value) {
                Expr { kind: ExprKind::Name(path), .. } => path.into(),
                value => return value,
            },
        };
        let is_plain = !(ty.optional || ty.concurrent || ty.polymorphic) && ty.constraints.is_empty();
        match ty.kind {
            TypeKind::Named(path) if is_plain && path.last().actuals.is_none() => {
                Expr { kind: ExprKind::Name(path), span }
            }
            _ => Expr { kind: ExprKind::Type(Box::new(ty)), span },
        }
    }

    /// Builds a `constrained_type`, a `bare_type` or a `parameter_type`.
    pub(super) fn type_spec(&mut self, node: &Node) -> TypeSpec {
        let span = self.span(node);
        if node.as_rule() == Rule::constrained_type {
            let bare = self.type_spec(&node.first());
            return TypeSpec { constraints: self.annotations(node), span, ..bare };
        }
        let generic = node.child(Rule::generic_type);
        let kind = self.descend(node, 1, |builder| builder.type_kind(node));
        TypeSpec {
            optional: node.has(Rule::kw_optional),
            concurrent: node.has(Rule::kw_concurrent),
            polymorphic: generic.as_ref().unwrap_or(node).has(Rule::polymorphic),
            kind: kind.unwrap_or(TypeKind::Tuple(vec![])),
            constraints: vec![],
            span,
        }
    }

    fn type_kind(&mut self, node: &Node) -> TypeKind {
        if let Some(path) = node.child(Rule::type_path) {
            let path = self.path(&path);
            match node.child(Rule::bare_type) {
                Some(parent) => {
                    TypeKind::Extension { module: path, parent: Box::new(self.type_spec(&parent)) }
                }
                None => TypeKind::Named(path),
            }
        } else if let Some(generic) = node.child(Rule::generic_type) {
            TypeKind::Generic {
                name: self.ident(&generic.first()),
                bound: self.path(&generic.get(Rule::type_path)),
            }
        } else if let Some(operation) = node.child(Rule::operation_type) {
            TypeKind::Operation(Box::new(self.signature(&operation.get(Rule::signature))))
        } else {
            let tuple = node.get(Rule::tuple_type);
            self.check_separators(&tuple, "the parts of a tuple");
            let mut parts = vec![];
            for part in tuple.all(Rule::tuple_part) {
                let ty = self.type_spec(&part.get(Rule::bare_type));
                parts.extend(self.idents(&part.get(Rule::names)).into_iter().map(|name| (name, ty.clone())));
            }
            TypeKind::Tuple(parts)
        }
    }

    /// The annotations among the children of `node`.
    pub(super) fn annotations(&mut self, node: &Node) -> Vec<Annotation> {
        node.all(Rule::annotation).map(|annotation| self.annotation(&annotation)).collect()
    }

    pub(super) fn annotation(&mut self, node: &Node) -> Annotation {
        let mut items = vec![];
        for child in node.children() {
            match child.as_rule() {
                Rule::label | Rule::semicolon | Rule::close_brace => {}
                Rule::annotation => items.extend(self.annotation(&child).items),
                Rule::property => {
                    let value = self.expression(&child.get(Rule::expression));
                    items.push(AnnotationItem::Property(self.ident(&child.first()), value));
                }
                Rule::object | Rule::type_declaration | Rule::operation => {
                    items.extend(self.declarations(&child).into_iter().map(AnnotationItem::Decl));
                }
                _ => items.push(AnnotationItem::Condition(self.expression(&child))),
            }
        }
        let label = node.child(Rule::label).map(|label| self.ident(&label.first()));
        Annotation { label, items, span: self.span(node) }
    }
}
