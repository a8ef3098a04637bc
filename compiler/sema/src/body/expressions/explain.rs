//! Says why an expression has no reading, blaming the innermost part that is at fault.

use parasail_syntax::{Diagnostic, Span, ast};

use super::node::{Node, NodeKind};
use crate::body::Checker;
use crate::codes;
use crate::names::ScopeId;
use crate::typed::{Expr, Scalar, TypeId};

impl<'a> Checker<'_, 'a> {
    /// Reports that `node` cannot be a `wanted`, or that it has no type by itself.
    pub fn explain(&mut self, node: Node<'a>, wanted: Option<TypeId>) -> Expr {
        let (sema, span) = (self.sema, node.span);
        if let (Some(ty), Some((value, _))) = (wanted, &node.known)
            && let Some(Err(from_univ)) = self.literal_conversion(&node, ty)
        {
            let message =
                format!("`{}` is not a value of `{}`", sema.excerpt(span), sema.show(sema.bare(ty)));
            let reason = sema.literal_failure(from_univ, value, span);
            return self.fail(
                reason
                    .into_iter()
                    .fold(Diagnostic::error(codes::LITERAL, span, message), Diagnostic::with_note),
            );
        }
        let natural = node.natural_type();
        match (node.kind, wanted) {
            (NodeKind::Error, _) => self.poison(span),
            (NodeKind::Paren(inner) | NodeKind::Initial(_, inner), _) => self.explain(*inner, wanted),
            (NodeKind::Reduction(reduction), _) => self.explain(reduction.body, wanted),
            (NodeKind::Call(call), _) => self.explain_call(*call, wanted, span),
            (NodeKind::Unknown(path, scope), _) => self.report_unknown_object(path, scope),
            (NodeKind::Branches(branches), _) => {
                let ty = wanted.or_else(|| branches.arms.iter().find_map(|arm| arm.body.natural_type()));
                let misfit = branches
                    .arms
                    .into_iter()
                    .find(|arm| ty.is_none_or(|ty| self.fit(&arm.body, ty).is_none()));
                match misfit {
                    Some(arm) => self.explain(arm.body, ty),
                    None => self.report_unknown_type(span),
                }
            }
            (NodeKind::Record(args), Some(ty)) => self.build_record(args, ty, span),
            (NodeKind::Container(elements), Some(ty)) => self.build_container(elements, ty, None, span),
            (NodeKind::Lambda(lambda), Some(ty)) => {
                let message = format!(
                    "expected `{}`, found a lambda with {}",
                    sema.show(ty),
                    crate::counted(lambda.inputs.len(), "input")
                );
                self.error(codes::MISMATCH, span, message)
            }
            (NodeKind::Operation(name, _), Some(ty)) if sema.operation_type(ty).is_none() => {
                let error = Diagnostic::error(
                    codes::MISMATCH,
                    span,
                    format!("expected `{}`, found the operation `{name}`", sema.show(ty)),
                );
                self.fail(error.with_fix("call it", span, format!("{}()", sema.text(span))))
            }
            (NodeKind::Operation(name, _), Some(ty)) => {
                self.error(codes::MISMATCH, span, format!("no `{name}` is a `{}`", sema.show(ty)))
            }
            (_, Some(ty)) => self.report_mismatch(span, natural.unwrap_or(sema.nothing()), ty),
            (_, None) => self.report_unknown_type(span),
        }
    }

    fn report_unknown_object(&self, path: &'a ast::Path, scope: ScopeId) -> Expr {
        let (sema, name) = (self.sema, &path.last().name);
        let in_thread = |&thread: &ScopeId| {
            sema.entity_span(*sema.names.scopes[thread].names.borrow().get(name.text.as_str())?.first()?)
        };
        let Some(declared) = self.frame.threads.iter().rev().find_map(in_thread) else {
            sema.report_unknown(&path.segments, scope, "object");
            return self.poison(path.span);
        };
        let error = Diagnostic::error(
            codes::UNKNOWN_NAME,
            path.span,
            format!("`{}` belongs to another thread", name.text),
        );
        let note = "a declaration before `||` is part of the first thread; to share it, put `then` after it";
        self.fail(error.with_label(declared, "declared here").with_note(note))
    }

    pub fn report_unknown_type(&self, span: Span) -> Expr {
        let message = format!("nothing here gives `{}` a type", self.sema.excerpt(span));
        let note = "declare the object with a type, or write `Type::` before the expression";
        self.fail(Diagnostic::error(codes::UNKNOWN_TYPE, span, message).with_note(note))
    }

    pub fn report_mismatch(&self, span: Span, found: TypeId, wanted: TypeId) -> Expr {
        let sema = self.sema;
        let (found, wanted) = (sema.bare(found), sema.bare(wanted));
        if found == sema.nothing() {
            return self.error(
                codes::MISMATCH,
                span,
                format!("expected `{}`, but this call has no result", sema.show(wanted)),
            );
        }
        let error = Diagnostic::error(
            codes::MISMATCH,
            span,
            format!("expected `{}`, found `{}`", sema.show(wanted), sema.show(found)),
        );
        let (text, same_universal) = (
            sema.text(span),
            sema.universal_type(found).is_some_and(|univ| Some(univ) == sema.universal_type(wanted)),
        );
        self.fail(match sema.root(wanted) {
            Some(root) => sema.with_missing(error, found, root),
            None if sema.scalar(wanted) == Some(Scalar::Float)
                && text.bytes().all(|digit| digit.is_ascii_digit()) =>
            {
                error.with_fix("a real literal has a point", span, format!("{text}.0"))
            }
            None if sema.show(wanted) == sema.show(found) => {
                error.with_note("these are two different types of the same name")
            }
            None if same_universal => {
                error.with_fix("convert it through its universal type", span, format!("[[{text}]]"))
            }
            None if sema.is_text(wanted) && sema.operation_named(found, "To_String", 1).is_some() => {
                error.with_fix("make a string of it", span, format!("To_String({text})"))
            }
            None => error,
        })
    }

    /// How to get from an integer to a real or back, if the two types are one of each.
    pub fn numeric_hint(&self, one: TypeId, other: TypeId) -> Option<String> {
        let sema = self.sema;

        let is_real = |ty| sema.scalar(ty) == Some(Scalar::Float);
        ((sema.is_integer(one) && is_real(other)) || (is_real(one) && sema.is_integer(other))).then(|| {
            "`Int_To_Real` or `Float::Int_To_Float` makes a real of an integer, and `Round_To_Int` goes back".into()
        })
    }

    pub fn report_ambiguous_type(&self, node: &Node<'a>, first: TypeId, second: TypeId) -> Expr {
        let sema = self.sema;
        let message = format!(
            "`{}` is ambiguous: it could be a `{}` or a `{}`",
            sema.excerpt(node.span),
            sema.show(first),
            sema.show(second)
        );
        self.fail(
            Diagnostic::error(codes::AMBIGUOUS, node.span, message)
                .with_note("declare the object with a type, or write `Type::(...)`"),
        )
    }
}
