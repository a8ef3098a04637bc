//! Case statements and expressions, and the rule that their choices cover each value exactly once.

use num_bigint::BigInt;
use parasail_syntax::{Diagnostic, Span, ast};

use crate::body::Checker;
use crate::body::expressions::membership::{Covered, choices};
use crate::body::expressions::node::Arm;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{Block, CheckKind, Expr, ExprKind, Scalar, TypeId, Value};

/// One choice, for the check of coverage.
struct Choice {
    span: Span,
    covered: Covered,
    /// The type that a choice on a polymorphic selector names.
    ty: Option<TypeId>,
}

impl<'a> Checker<'_, 'a> {
    /// Gives what to do first, the arms in order, and what to do if none is taken.
    pub fn case<Syntax, Checked>(
        &mut self,
        selector: &'a ast::Expr,
        arms: &'a [ast::CaseArm<Syntax>],
        span: Span,
        mut check: impl FnMut(&mut Self, &'a Syntax) -> Checked,
    ) -> (Block, Vec<Arm<Checked>>, Block) {
        let (sema, mut setup, mut all) = (self.sema, vec![], vec![]);
        let selector = self.expression(selector);
        let possible = self.possible_values(&selector);
        let selector = self.refer(selector, &mut setup);
        let mut checked: Vec<_> = arms
            .iter()
            .map(|arm| {
                self.scoped(|checker| {
                    let (condition, bindings) = checker.arm(&selector, arm, &mut all);
                    Arm { condition, bindings, body: check(checker, &arm.body) }
                })
            })
            .collect();
        checked.sort_by_key(|arm| arm.condition.is_none());
        self.check_overlap(&all, selector.ty);
        let mut defaults = arms.iter().filter(|arm| arm.choice.is_none());
        if let Some(first) = defaults.next() {
            if let Some(second) = defaults.next() {
                self.report_overlap(second.choice_span, first.choice_span, "every other value");
            } else if arms.last().is_some_and(|last| last.choice.is_some()) {
                let message = "the default `[..]` must be the last alternative";
                sema.report_strict(Diagnostic::error(codes::MISPLACED, first.choice_span, message));
            }
            return (setup, checked, vec![]);
        }
        self.check_coverage(&all, &selector, possible, span);
        let shown = self.shown(&selector);
        let message =
            format!("no choice of this `case` covers {}", if shown.is_some() { "{}" } else { "the value" });
        (
            setup,
            checked,
            vec![make::check(
                CheckKind::Range,
                sema.truth(false, selector.span),
                message,
                shown.into_iter().collect(),
            )],
        )
    }

    fn arm<Syntax>(
        &mut self,
        selector: &Expr,
        arm: &'a ast::CaseArm<Syntax>,
        all: &mut Vec<Choice>,
    ) -> (Option<Expr>, Block) {
        let (sema, mut value, mut tests) = (self.sema, selector.clone(), vec![]);
        let list = arm.choice.as_ref().map(choices).unwrap_or_default();
        for &choice in &list {
            let ty = sema.root(selector.ty).and_then(|_| self.as_type(choice));
            let (test, covered) = self.in_choice(selector, choice);
            tests.push(test);
            all.push(Choice { span: choice.span, covered, ty });
            if let (Some(ty), 1) = (ty, list.len()) {
                value = self.payload(value, ty);
            }
        }
        let mut bindings = vec![];
        if let Some(name) = &arm.binding {
            let local = self.new_object(&name.text, name.span, value.ty, None);
            self.bind(local, value, &mut bindings);
            self.name_object(&name.text, name.span, local, None);
        }
        (tests.into_iter().reduce(make::or_else), bindings)
    }

    fn check_overlap(&self, all: &[Choice], ty: TypeId) {
        for (index, choice) in all.iter().enumerate() {
            let shared = |earlier: &Choice| match (&earlier.covered, &choice.covered) {
                (
                    Some((Value::Integer(a), Value::Integer(b))),
                    Some((Value::Integer(c), Value::Integer(d))),
                ) => (a.max(c) <= b.min(d))
                    .then(|| self.sema.show_value(&Value::Integer(a.max(c).clone()), ty)),
                (Some(earlier), Some(later)) => {
                    (earlier == later).then(|| self.sema.show_value(&later.0, ty))
                }
                _ => earlier.ty.filter(|&ty| choice.ty == Some(ty)).map(|ty| self.sema.show(ty)),
            };
            if let Some((earlier, value)) =
                all[..index].iter().find_map(|earlier| Some((earlier.span, shared(earlier)?)))
            {
                self.report_overlap(choice.span, earlier, &format!("`{value}`"));
            }
        }
    }

    fn report_overlap(&self, later: Span, earlier: Span, what: &str) {
        let error = Diagnostic::error(codes::CASE_OVERLAP, later, format!("two choices cover {what}"));
        self.sema.report_strict(error.with_label(earlier, "the first").with_label(later, "the second"));
    }

    /// The lowest and highest value that a selector can have, if it has few.
    fn possible_values(&self, selector: &Expr) -> Option<(BigInt, BigInt)> {
        let sema = self.sema;
        if let ExprKind::Call { func, args } = &selector.kind
            && matches!(sema.func_name(*func), op!("mod") | op!("rem"))
            && let Some(ExprKind::Value(Value::Integer(modulus))) = args.get(1).map(|arg| &arg.value.kind)
        {
            return Some((BigInt::ZERO, modulus - 1));
        } else if sema.is_library_type(selector.ty, "Ordering") {
            // Nearly every ordering is total, and the manual's own example leaves `#unordered` out.
            return Some((BigInt::ZERO, BigInt::from(2)));
        } else if !sema.is_discrete(selector.ty)
            || sema.is_universal(selector.ty)
            || sema.scalar(selector.ty) == Some(Scalar::Character)
        {
            return None;
        }
        match ["First", "Last"].map(|name| sema.fold(sema.operation_named(selector.ty, name, 0)?, &[])) {
            [Some(Value::Integer(first)), Some(Value::Integer(last))] => Some((first, last)),
            _ => None,
        }
    }

    fn check_coverage(
        &self,
        all: &[Choice],
        selector: &Expr,
        possible: Option<(BigInt, BigInt)>,
        span: Span,
    ) {
        let sema = self.sema;
        // What a contract or the set of types in the program rules out is left to the check at run time.
        let operation = &sema.operations.ops[self.frame.op];
        let is_narrowed = !sema.constraints(selector.ty).is_empty() || self.has_preconditions(self.frame.op);
        if operation.in_library
            || is_narrowed
            || sema.is_generic(selector.ty)
            || all.iter().any(|choice| choice.covered.is_none())
        {
            return;
        }
        let mut intervals: Vec<_> = all
            .iter()
            .filter_map(|choice| match &choice.covered {
                Some((Value::Integer(low), Value::Integer(high))) => Some((low, high)),
                _ => None,
            })
            .collect();
        intervals.sort();
        let missing = match possible {
            None => format!("every `{}`", sema.show(sema.bare(selector.ty))),
            Some((first, last)) => {
                let next = intervals
                    .into_iter()
                    .fold(first, |next, (low, high)| if *low <= next { next.max(high + 1) } else { next });
                if next > last {
                    return;
                }
                format!("`{}`", sema.show_value(&Value::Integer(next), selector.ty))
            }
        };
        let error = Diagnostic::error(
            codes::CASE_COVERAGE,
            Span { end: selector.span.end, ..span },
            format!("this `case` does not cover {missing}"),
        );
        sema.report_strict(error.with_note("add a choice, or end with `[..] =>` for all other values"));
    }
}
