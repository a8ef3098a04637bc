//! The downward pass over an expression: makes the typed tree for the cheapest reading.

use parasail_syntax::{Diagnostic, Span};

use super::node::{Argument, Branches, Element, Lambda, Node, NodeKind, Wanted};
use crate::body::Checker;
use crate::codes;
use crate::make;
use crate::operations::Source;
use crate::typed::{Expr, ExprKind, FuncId, TypeId, Value};
use crate::types::{Core, TypeKind};

impl<'a> Checker<'_, 'a> {
    /// The expression as a value that may be stored where `ty` is declared.
    pub fn build_value(&mut self, node: Node<'a>, ty: TypeId) -> Expr {
        let expr = self.build(node, ty);
        self.admit(expr, ty)
    }

    /// Like [`Self::build_value`], where a new object is made of the value.
    pub fn build_copy(&mut self, node: Node<'a>, ty: TypeId) -> Expr {
        let expr = self.build(node, ty);
        self.check_copy(&expr);
        self.admit(expr, ty)
    }

    pub fn check_copy(&self, expr: &Expr) {
        self.check_copy_of(expr, &|_| true);
    }

    /// Refuses a copy of a concurrent object, among the places that `outlives` says are left behind.
    pub fn check_copy_of(&self, expr: &Expr, outlives: &dyn Fn(&Expr) -> bool) {
        let sema = self.sema;
        match &expr.kind {
            ExprKind::If { then, otherwise, .. } => {
                return [then, otherwise].into_iter().for_each(|arm| self.check_copy_of(arm, outlives));
            }
            ExprKind::Block { value, .. } if matches!(value.kind, ExprKind::If { .. }) => {
                return self.check_copy_of(value, outlives);
            }
            _ => {}
        }
        if sema.is_place(expr) && !self.in_library() && sema.holds_concurrent(expr.ty) && outlives(expr) {
            let verb = if sema.is_concurrent(expr.ty) { "is" } else { "holds" };
            let message =
                format!("`{}` {verb} a concurrent object, which cannot be copied", sema.excerpt(expr.span));
            let note = "threads share a concurrent object: name it with `ref`, or move it with `<==`";
            sema.report_strict(Diagnostic::error(codes::CONCURRENT_COPY, expr.span, message).with_note(note));
        }
    }

    /// The expression in the type that it has by itself.
    pub fn build_free(&mut self, node: Node<'a>) -> Expr {
        let ty = match node.natural[..] {
            [(first, cost), (second, rival), ..] if cost == rival => {
                return self.report_ambiguous_type(&node, first, second);
            }
            [(ty, _), ..] => ty,
            [] => match self.default_type(&node) {
                Some(ty) => ty,
                None => return self.explain(node, None),
            },
        };
        self.build(node, ty)
    }

    /// With nothing else to go by, a container aggregate makes a vector.
    pub fn default_type(&self, node: &Node<'a>) -> Option<TypeId> {
        let NodeKind::Container(elements) = &node.kind else { return None };
        let values = elements.iter().map(|element| match element {
            Element::Positional(value) => Some(value),
            Element::Iterated { key: None, value, .. } => Some(&**value),
            _ => None,
        });
        let types = values
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .filter_map(|value| value.natural_type().or_else(|| self.default_type(value)));
        let vectors = types.map(|ty| self.sema.vector_of(ty));
        vectors.filter_map(|ty| Some((self.fit(node, ty)?, ty))).min().map(|(_, ty)| ty)
    }

    pub fn build(&mut self, node: Node<'a>, ty: TypeId) -> Expr {
        self.build_as(node, Wanted { ty, variable: false })
    }

    /// The result has the wanted type, but may be optional or unconstrained where that is not.
    pub fn build_as(&mut self, node: Node<'a>, wanted: Wanted) -> Expr {
        let (sema, ty, span) = (self.sema, wanted.ty, node.span);
        if node.is_error() || sema.is_error(ty) {
            return self.poison(span);
        } else if let TypeKind::Guarded(inner) = sema.kind(ty) {
            let object = self.build_as(node, Wanted { ty: *inner, ..wanted });
            return match object.kind {
                ExprKind::Field { record, .. } if sema.same_type(record.ty, ty) => *record,
                _ => make::record(vec![self.admit(object, *inner)], ty, span),
            };
        } else if self.fit_as(&node, wanted).is_none() {
            return self.explain(node, Some(ty));
        }
        if let (Some(Ok(conversion)), Some((value, from))) = (self.literal_conversion(&node, ty), &node.known)
        {
            return self.apply(conversion, make::value(value.clone(), *from, span), ty);
        } else if let Some((name, visible)) = self.as_operator_name(&node, ty) {
            return self.build_operation(self.operation_value(name, &visible, ty), ty, span);
        }
        let natural = node.natural_type();
        match node.kind {
            NodeKind::Error => self.poison(span),
            NodeKind::Null => make::value(Value::Null, sema.optional(sema.bare(ty)), span),
            NodeKind::Typed(expr) => {
                // `#true` is a Boolean first, and only then an enumeration literal.
                let natural =
                    natural.filter(|&natural| sema.conversion(natural, ty).is_some()).unwrap_or(expr.ty);
                let expr = self.convert(expr, natural);
                self.convert(expr, ty)
            }
            NodeKind::Call(call) => {
                let result = self.build_call(*call, wanted, span);
                self.convert(result, ty)
            }
            NodeKind::Paren(inner) if self.fit_as(&inner, wanted).is_some() => self.build_as(*inner, wanted),
            NodeKind::Paren(inner) => self.build_record(vec![Argument::from(*inner)], ty, span),
            NodeKind::Branches(branches) => self.build_branches(*branches, ty, span),
            NodeKind::Record(args) => self.build_record(args, ty, span),
            NodeKind::Container(elements) => self.build_container(elements, ty, None, span),
            NodeKind::Lambda(Lambda { inputs, body, scope, .. }) => {
                let lambda =
                    sema.new_operation("lambda", span, scope, Source::Lambda(inputs, body, sema.bare(ty)));
                let op = sema.declare_nested(lambda, self.family);
                self.function(op);
                self.build_operation(Some(sema.own_func(op)), ty, span)
            }
            NodeKind::Operation(name, visible) => {
                self.build_operation(self.operation_value(name, &visible, ty), ty, span)
            }
            NodeKind::Unknown(path, _) => {
                self.build_operation(self.operation_value(&path.last().name.text, &[], ty), ty, span)
            }
            NodeKind::Initial(accumulator, inner) => self.build_initial(accumulator, *inner, ty, span),
            NodeKind::Reduction(reduction) => self.build_reduction(*reduction, ty, span),
        }
    }

    /// Converts an expression implicitly, or says that it cannot be.
    pub fn convert(&mut self, expr: Expr, ty: TypeId) -> Expr {
        match self.sema.conversion(expr.ty, ty) {
            Some(conversion) => self.apply(conversion, expr, ty),
            None => self.report_mismatch(expr.span, expr.ty, ty),
        }
    }

    fn build_operation(&mut self, func: Option<FuncId>, ty: TypeId, span: Span) -> Expr {
        let Some(func) = func else { return self.poison(span) };
        let earlier = self.updates.len();
        self.note_call(func);
        self.latent_updates.extend(self.updates[earlier..].iter().map(|update| update.1.clone()));
        self.note_lock_passing(func, None, span);
        Expr { kind: ExprKind::Operation { func, captured: vec![] }, ty: self.sema.bare(ty), span }
    }

    fn build_branches(
        &mut self,
        Branches { setup, arms, otherwise }: Branches<'a>,
        ty: TypeId,
        span: Span,
    ) -> Expr {
        let sema = self.sema;
        let arms: Vec<_> =
            arms.into_iter().map(|arm| (arm.condition, arm.bindings, self.build(arm.body, ty))).collect();
        let lacks_else = otherwise.is_empty() && arms.last().is_none_or(|arm| arm.0.is_some());
        // As a condition, `if A then B` says that A implies B.
        let is_implication =
            lacks_else && !sema.is_optional(ty) && sema.same_type(ty, sema.core(Core::Boolean));
        let falls_through = lacks_else && !is_implication;
        let ty = sema.subtype(
            sema.bare(ty),
            falls_through || arms.iter().any(|arm| sema.is_optional(arm.2.ty)),
            &[],
        );
        let default = if is_implication { Value::boolean(true) } else { Value::Null };
        let last = make::after(otherwise, make::value(default, ty, span), span);
        let chain = arms.into_iter().rev().fold(last, |rest, (condition, bindings, value)| {
            let value = make::after(bindings, value, span);
            match condition {
                Some(condition) => make::choose(condition, value, rest, ty, span),
                None => value,
            }
        });
        make::after(setup, chain, span)
    }
}
