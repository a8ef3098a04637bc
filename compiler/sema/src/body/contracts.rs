//! Assertions, preconditions, postconditions and invariants, as checks at run time.

use parasail_syntax::ast::{self, AnnotationItem};
use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::Checker;
use super::loops::Used;
use super::nested::Renumber;
use super::places::ReadOnly;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::names::{ModuleId, Visibility, mentions};
use crate::operations::{OpId, mode_of};
use crate::typed::visit::{Visit, VisitMut, walk_expr, walk_expr_mut};
use crate::typed::{Block, CheckKind, Expr, ExprKind, LocalId, StmtKind, Value};

/// A check shows at most this many values.
const VALUES_SHOWN: usize = 4;

fn has_prime(condition: &ast::Expr) -> bool {
    mentions(condition, &|inner| matches!(inner.kind, ast::ExprKind::Prime(_)))
}

/// The annotations of a signature that may hold preconditions. Without an output, those at its end may too.
fn before(signature: &ast::Signature) -> impl Iterator<Item = &ast::Annotation> {
    let trailing = signature.postconditions.iter().filter(|_| signature.outputs.is_empty());
    signature
        .inputs
        .iter()
        .flat_map(|input| &input.annotations)
        .chain(&signature.preconditions)
        .chain(trailing)
}

fn after(signature: &ast::Signature) -> impl Iterator<Item = &ast::Annotation> {
    let trailing = signature.postconditions.iter().filter(|_| !signature.outputs.is_empty());
    signature.outputs.iter().flat_map(|output| &output.annotations).chain(trailing)
}

impl<'a> Checker<'_, 'a> {
    /// Checks those conditions of an annotation that are `wanted`; `what` names them in the message.
    pub(super) fn annotation(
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
    pub(super) fn constraint(&mut self, subject: Option<LocalId>, condition: &'a ast::Expr) -> Expr {
        match (subject, &condition.kind) {
            (Some(subject), ast::ExprKind::Binary { op, .. })
                if super::iterators::open_ends(*op).is_some() =>
            {
                self.in_choice(&self.local(subject, condition.span), condition).0
            }
            _ => self.condition(condition),
        }
    }

    /// A value in a form that a failed check can show.
    pub(super) fn shown(&self, value: &Expr) -> Option<Expr> {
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
    fn signatures(&self, op: OpId) -> Vec<(OpId, &'a ast::Signature)> {
        let mut ops = vec![self.sema.declaration(op), op];
        ops.dedup();
        ops.into_iter()
            .filter_map(|op| Some((op, &self.sema.operations.ops[op].declared()?.signature)))
            .collect()
    }

    pub(super) fn has_preconditions(&self, op: OpId) -> bool {
        self.signatures(op).iter().any(|signature| before(signature.1).next().is_some())
    }

    pub(super) fn preconditions(&mut self, op: OpId, inputs: &[LocalId]) -> Block {
        let (sema, mut out, seen) = (self.sema, vec![], std::cell::RefCell::new(FxHashSet::default()));
        let wanted = |condition: &ast::Expr| {
            !has_prime(condition) && seen.borrow_mut().insert(sema.text(condition.span))
        };
        for (op, signature) in
            self.signatures(op).into_iter().filter(|signature| before(signature.1).next().is_some())
        {
            let heading = sema.heading(op);
            self.within(sema.local_scope(heading.scope), |checker| {
                checker.name_parameters(&heading, inputs, &[], true);
                for annotation in before(signature) {
                    let input = signature
                        .inputs
                        .iter()
                        .position(|input| input.annotations.iter().any(|own| own.span == annotation.span));
                    checker.frame.constrained = input.map(|input| inputs[input]);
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

    /// What to remember on entry, and what to check on return. Sets up the epilogue if there is any.
    pub(super) fn postconditions(&mut self, op: OpId, inputs: &[LocalId]) -> (Block, Block) {
        let sema = self.sema;
        if self.in_library() && !sema.options.whole_library {
            return (vec![], vec![]);
        }
        let (span, was_named) = (sema.operations.ops[op].span, self.frame.outputs.clone());
        let (mut checks, mut bindings) = (vec![], vec![]);
        let (result, outputs) = match (&was_named[..], self.frame.result) {
            ([_, _, ..], Some((ty, _))) => {
                let result = self.temporary(ty, span);
                let part = |(index, field): (usize, &crate::types::Component)| {
                    let local = self.temporary(field.ty, span);
                    bindings.push(make::bind(local, make::field(self.local(result, span), index, field.ty)));
                    local
                };
                (Some(result), sema.fields(ty).iter().enumerate().map(part).collect())
            }
            _ => (was_named.first().copied(), was_named.clone()),
        };
        let old = self.stated_postconditions(op, inputs, &outputs, &mut checks);
        self.invariants(op, inputs, result, &mut checks);
        was_named.iter().for_each(|&output| self.objects[output].named = false);
        let returns_place = self.frame.result.is_some_and(|(ty, access)| sema.returns_place(ty, access));
        if checks.is_empty() || returns_place || self.in_library() {
            return (vec![], vec![]);
        }
        self.frame.epilogue = Some((self.label(), result));
        let entry = self.remember(&old, inputs, &mut checks);
        bindings.append(&mut checks);
        (entry, bindings)
    }

    /// Returns a place, after checking the postconditions and invariants with the output standing for it.
    pub(super) fn return_checked_place(&mut self, mut place: Expr, span: Span, out: &mut Block) {
        let (sema, op, inputs) = (self.sema, self.frame.op, self.frame.inputs.clone());
        let mut checks = vec![];
        if !self.in_library() {
            let result = self.temporary(place.ty, place.span);
            let old = self.stated_postconditions(op, &inputs, &[result], &mut checks);
            // The element that "var_indexing" adds has no value until its caller assigns one.
            if sema.operations.ops[op].name != op!("var_indexing") {
                self.invariants(op, &inputs, None, &mut checks);
            }
            if !checks.is_empty() {
                let entry = self.remember(&old, &inputs, &mut checks);
                self.frame.remembered.extend(entry);
                self.bind(result, place.clone(), out);
                if sema.is_place(&place) {
                    place = self.local(result, place.span);
                }
            }
        }
        out.append(&mut checks);
        out.push(make::stmt(StmtKind::Return(Some(place)), span));
    }

    /// Gives each object that stands for the old value of an input, with that input.
    fn stated_postconditions(
        &mut self,
        op: OpId,
        inputs: &[LocalId],
        outputs: &[LocalId],
        out: &mut Block,
    ) -> Vec<(LocalId, LocalId)> {
        let (sema, seen) = (self.sema, std::cell::RefCell::new(FxHashSet::default()));
        let signatures = self.signatures(op);
        if signatures.iter().all(|signature| after(signature.1).chain(before(signature.1)).next().is_none()) {
            return vec![];
        }
        let old_value = |&input: &LocalId| match self.objects[input].local.clone() {
            local if local.variable && !sema.is_concurrent(local.ty) => {
                self.new_object("", local.span, local.ty, Some(ReadOnly::Input))
            }
            _ => input,
        };
        let olds: Vec<_> = inputs.iter().map(old_value).collect();
        self.frame.old_values = Some(olds.iter().copied().zip(inputs.iter().copied()).collect());
        let fresh = |condition: &ast::Expr| seen.borrow_mut().insert(sema.text(condition.span));
        for (op, signature) in signatures {
            let heading = sema.heading(op);
            self.within(sema.local_scope(heading.scope), |checker| {
                checker.name_parameters(&heading, &olds, outputs, true);
                let primed = |condition: &ast::Expr| has_prime(condition) && fresh(condition);
                before(signature).for_each(|annotation| {
                    checker.annotation(annotation, CheckKind::Postcondition, "postcondition", &primed, out)
                });
                after(signature).for_each(|annotation| {
                    checker.annotation(annotation, CheckKind::Postcondition, "postcondition", &fresh, out)
                });
            });
        }
        self.frame
            .old_values
            .take()
            .unwrap_or_default()
            .into_iter()
            .filter(|(old, input)| old != input)
            .collect()
    }

    /// `X'`
    pub(super) fn final_value(&mut self, object: &'a ast::Expr, span: Span) -> Expr {
        let mut object = self.expression(object);
        let Some(old_values) = &self.frame.old_values else {
            return self.error(
                codes::MISPLACED,
                span,
                "`'` names the final value of an input, so it belongs in a postcondition",
            );
        };
        if let ExprKind::Local(local) = object.kind
            && self.frame.inputs.contains(&local)
            && !self.objects[local].local.variable
        {
            let message = format!(
                "`{}` is not a `var` input, so it has no final value",
                self.sema.excerpt(object.span)
            );
            self.sema.report_strict(Diagnostic::error(codes::MISPLACED, span, message));
        }
        Renumber(|local| old_values.iter().find(|old| old.0 == local).map_or(local, |old| old.1))
            .expr(&mut object);
        object
    }

    /// Computes on entry what the postconditions say of old values, and copies only the inputs that remain.
    fn remember(&mut self, old: &[(LocalId, LocalId)], inputs: &[LocalId], checks: &mut Block) -> Block {
        let unchanging =
            inputs.iter().copied().filter(|&input| !self.objects[input].local.variable).collect();
        let mut hoist = Hoist { checker: self, old, unchanging, entry: vec![] };
        for check in checks.iter_mut() {
            if let StmtKind::Check(check) = &mut check.kind {
                hoist.expr(&mut check.condition);
                check.values.iter_mut().for_each(|value| hoist.expr(value));
            }
        }
        let (mut entry, mut used) = (hoist.entry, Used::default());
        used.block(checks);
        let copies = old.iter().filter(|old| used.0.contains(&old.0));
        entry.extend(
            copies.map(|&(old, input)| make::declare(old, self.local(input, self.objects[input].local.span))),
        );
        entry
    }

    /// A visible operation leaves the invariants of its module true of each object that it updates or makes.
    fn invariants(&mut self, op: OpId, inputs: &[LocalId], result: Option<LocalId>, out: &mut Block) {
        let (sema, declaration) = (self.sema, self.sema.declaration(op));
        let operation = &sema.operations.ops[declaration];
        let Some(module) =
            operation.module.filter(|_| operation.visibility != Visibility::Private && !sema.options.lenient)
        else {
            return;
        };
        let heading = sema.heading(declaration);
        let guarded =
            |input: &crate::operations::Parameter| input.lock.is_some() || !sema.is_concurrent(input.ty);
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
    pub(super) fn constraints_of_whole(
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

struct Hoist<'c, 's, 'a> {
    checker: &'c mut Checker<'s, 'a>,
    old: &'c [(LocalId, LocalId)],
    unchanging: Vec<LocalId>,
    entry: Block,
}

impl VisitMut for Hoist<'_, '_, '_> {
    fn expr(&mut self, expr: &mut Expr) {
        let mut used = Used::default();
        used.expr(expr);
        let input_for = |local| self.old.iter().find(|old| old.0 == local).map(|old| old.1);
        if !used.0.iter().any(|&local| input_for(local).is_some()) {
            return;
        }
        if self.checker.sema.is_simple(expr.ty)
            && used.0.iter().all(|local| input_for(*local).is_some() || self.unchanging.contains(local))
        {
            Renumber(|local| input_for(local).unwrap_or(local)).expr(expr);
            *expr = self.checker.copy(expr.clone(), &mut self.entry);
            return;
        }
        match &mut expr.kind {
            // What is evaluated only under a condition might fault if it were evaluated on entry.
            ExprKind::If { condition, .. } => self.expr(condition),
            ExprKind::Block { .. } => {}
            _ => walk_expr_mut(self, expr),
        }
    }
}
