//! Annotations as checks at run time: assertions, preconditions, and what all contracts share.

use std::cell::RefCell;

use parasail_syntax::ast::{self, AnnotationItem};
use rustc_hash::FxHashSet;

use crate::body::Checker;
use crate::body::loops::sets::is_interval;
use crate::make;
use crate::names::mentions;
use crate::operations::OpId;
use crate::typed::visit::{Visit, walk_expr};
use crate::typed::{Block, CheckKind, Expr, ExprKind, LocalId, Value};

/// A check shows at most this many values.
const VALUES_SHOWN: usize = 4;

pub fn has_prime(condition: &ast::Expr) -> bool {
    mentions(condition, &|inner| matches!(inner.kind, ast::ExprKind::Prime(_)))
}

/// The annotations of a signature that may hold preconditions. Without an output, those at its end may too.
pub fn before(signature: &ast::Signature) -> impl Iterator<Item = &ast::Annotation> {
    let trailing = signature.postconditions.iter().filter(|_| signature.outputs.is_empty());
    signature
        .inputs
        .iter()
        .flat_map(|input| &input.annotations)
        .chain(&signature.preconditions)
        .chain(trailing)
}

impl<'a> Checker<'_, 'a> {
    /// Checks those conditions of an annotation that are `wanted`; `what` names them in the message.
    pub fn annotation(
        &mut self,
        annotation: &'a ast::Annotation,
        kind: CheckKind,
        what: &str,
        wanted: &dyn Fn(&ast::Expr) -> bool,
        out: &mut Block,
    ) {
        for item in &annotation.items {
            match item {
                AnnotationItem::Condition(condition) if wanted(condition) => {
                    let label = annotation.label.as_ref().map(|label| label.text.trim_matches('"'));
                    self.contract(condition, kind, what, label, out);
                }
                AnnotationItem::Decl(decl) => self.declaration(decl, out),
                AnnotationItem::Condition(_) | AnnotationItem::Property(..) => {}
            }
        }
    }

    fn contract(
        &mut self,
        written: &'a ast::Expr,
        kind: CheckKind,
        what: &str,
        label: Option<&str>,
        out: &mut Block,
    ) {
        let (sema, first_inner) = (self.sema, self.objects.next_idx());
        let condition = Expr { span: written.span, ..self.constraint(self.frame.constrained, written) };
        if matches!(&condition.kind, ExprKind::Value(value) if *value == Value::boolean(true)) {
            return;
        }
        let mut operands = Operands { first_inner, found: vec![] };
        operands.expr(&condition);
        let (mut names, mut values) = (vec![], vec![]);
        for operand in operands.found {
            let name = sema.excerpt(operand.span);
            if let Some(value) =
                self.shown(&operand).filter(|_| values.len() < VALUES_SHOWN && !names.contains(&name))
            {
                names.push(name);
                values.push(value);
            }
        }
        let mut message = match label {
            Some(label) => make::escape(&format!("{what} failed: {label}")),
            None => make::escape(&format!("{what} failed: {}", sema.excerpt(written.span))),
        };
        if !names.is_empty() {
            message += &format!(
                " ({})",
                names
                    .iter()
                    .map(|name| format!("{} is {{}}", make::escape(name)))
                    .collect::<Vec<_>>()
                    .join(", ")
            );
        }
        out.push(make::check(kind, condition, message, values));
    }

    /// A condition. On the object `subject`, a bare interval says where its value lies.
    pub fn constraint(&mut self, subject: Option<LocalId>, condition: &'a ast::Expr) -> Expr {
        match subject.filter(|_| is_interval(condition)) {
            Some(subject) => {
                let subject = self.local(subject, self.objects[subject].local.span);
                Expr { span: condition.span, ..self.in_choice(&subject, condition).0 }
            }
            None => self.condition(condition),
        }
    }

    /// A value in a form that a failed check can show.
    pub fn shown(&self, value: &Expr) -> Option<Expr> {
        let (sema, ty) = (self.sema, self.sema.represented(value.ty));
        if sema.shows_plainly(ty) {
            return Some(value.clone());
        }
        let to_string = sema
            .scalar(ty)
            .filter(|_| !self.in_library())
            .and_then(|_| sema.operation_named(value.ty, "To_String", 1))?;
        (sema.is_library_func(to_string) && sema.is_text(sema.profile(to_string).result))
            .then(|| sema.plain_call(to_string, vec![value.clone()], value.span))
    }

    /// The declaration of an operation and its body, either of which may state the contract.
    pub fn signatures(&self, op: OpId) -> Vec<(OpId, &'a ast::Signature)> {
        let mut ops = vec![self.sema.declaration(op), op];
        ops.dedup();
        ops.into_iter()
            .filter_map(|op| Some((op, &self.sema.operations.ops[op].declared()?.signature)))
            .collect()
    }

    pub fn has_preconditions(&self, op: OpId) -> bool {
        self.signatures(op).iter().any(|signature| before(signature.1).next().is_some())
    }

    pub fn preconditions(&mut self, op: OpId, inputs: &[LocalId]) -> Block {
        let (sema, mut out, seen) = (self.sema, vec![], RefCell::new(FxHashSet::default()));

        for (op, signature) in
            self.signatures(op).into_iter().filter(|signature| before(signature.1).next().is_some())
        {
            let heading = sema.heading(op);
            self.within(sema.local_scope(heading.scope), |checker| {
                checker.name_parameters(&heading, inputs, &[], true);
                let subjects = signature.inputs.iter().zip(inputs);
                let mut subjects =
                    subjects.flat_map(|(input, &local)| input.annotations.iter().map(move |_| local));
                for annotation in before(signature) {
                    let subject = subjects.next();
                    checker.frame.constrained = subject;
                    // A body may repeat a condition, but a bare interval is a new one for each input.
                    let wanted = |condition: &ast::Expr| {
                        let key = (sema.text(condition.span), subject.filter(|_| is_interval(condition)));
                        !has_prime(condition) && seen.borrow_mut().insert(key)
                    };
                    checker.annotation(
                        annotation,
                        CheckKind::Precondition,
                        "precondition",
                        &wanted,
                        &mut out,
                    );
                }
                checker.frame.constrained = None;
            });
        }
        out
    }
}

/// The objects and components that a condition reads, other than those that it declares itself.
struct Operands {
    first_inner: LocalId,
    found: Vec<Expr>,
}

impl Visit for Operands {
    fn expr(&mut self, expr: &Expr) {
        let root = std::iter::successors(Some(expr), |expr| {
            if let ExprKind::Field { record, .. } = &expr.kind { Some(record) } else { None }
        });
        match root.last().map(|root| &root.kind) {
            Some(ExprKind::Local(local)) if *local < self.first_inner => self.found.push(expr.clone()),
            _ => walk_expr(self, expr),
        }
    }
}
