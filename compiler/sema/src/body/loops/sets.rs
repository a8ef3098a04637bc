//! Walks over a set of values. An interval is counted; any other set is copied, and drained with
//! `Remove_First`, `Remove_Last` or `Remove_Any`.

use parasail_syntax::ast::{self, BinaryOp, Direction, Ident};
use parasail_syntax::{Diagnostic, Span};

use super::header::Labels;
use crate::body::Checker;
use crate::body::expressions::node::{Node, NodeKind, Wanted};
use crate::body::locals::as_local;
use crate::body::objects::places::ReadOnly;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{
    Arithmetic, Block, Expr, ExprKind, FuncId, Intrinsic, LocalId, Relation, Scalar, TypeId, Value,
};
use crate::types::Core;

pub struct Walk {
    pub setup: Block,
    pub stride: Stride,
    /// Declares the loop variables at the start of an iteration.
    pub bindings: Block,
    pub direction: Option<Direction>,
}

pub enum Stride {
    /// Nothing is counted unless `not_empty` holds.
    Count {
        counter: LocalId,
        low: Expr,
        high: Expr,
        not_empty: Option<Expr>,
    },
    Fetch(Fetch),
}

#[derive(Default)]
pub struct Fetch {
    /// The variables that say how far the walk has got.
    pub position: Vec<LocalId>,
    /// Gets the next value, or leaves the loop.
    pub next: Block,
}

/// The loop variable to declare for a walk.
#[derive(Clone, Copy)]
pub struct Variable<'n> {
    pub name: &'n str,
    pub span: Span,
    /// Without this, it has the type of the values.
    pub ty: Option<TypeId>,
}

impl<'n> Variable<'n> {
    pub fn named(name: &'n Ident, ty: Option<TypeId>) -> Self {
        Variable { name: &name.text, span: name.span, ty }
    }

    pub fn unnamed(span: Span) -> Self {
        Variable { name: "", span, ty: None }
    }
}

/// Whether an interval operator leaves out its left and its right bound.
pub fn open_ends(op: BinaryOp) -> Option<(bool, bool)> {
    match op {
        BinaryOp::Interval => Some((false, false)),
        BinaryOp::OpenClosedInterval => Some((true, false)),
        BinaryOp::ClosedOpenInterval => Some((false, true)),
        BinaryOp::OpenInterval => Some((true, true)),
        _ => None,
    }
}

/// Whether an expression is written as `A .. B`, or as one of its open forms.
pub fn is_interval(expr: &ast::Expr) -> bool {
    matches!(expr.kind, ast::ExprKind::Binary { op, .. } if open_ends(op).is_some())
}

/// The values of an iterator, before it is known how they are walked.
pub enum Values {
    Interval(Expr, Expr, BinaryOp),
    Set(Expr),
}

impl<'a> Checker<'_, 'a> {
    /// An interval of the library, by its bounds, or else any other set.
    pub fn values(&mut self, set: Node<'a>, ty: Option<TypeId>) -> Values {
        let interval = set.call().and_then(|call| {
            let op = [
                BinaryOp::Interval,
                BinaryOp::OpenClosedInterval,
                BinaryOp::ClosedOpenInterval,
                BinaryOp::OpenInterval,
            ]
            .into_iter()
            .find(|op| call.name.trim_matches('"') == op.symbol() && call.args.len() == 2)?;
            let chosen =
                set.natural_type().and_then(|ty| self.select_choice(call, Wanted { ty, variable: false }));
            let chosen =
                chosen.map(|selection| selection.choice.func).filter(|&func| self.is_library_interval(func));
            let declared = ty.filter(|&ty| call.args.iter().all(|arg| self.fit(&arg.node, ty).is_some()));
            Some((op, declared.or(chosen.map(|func| self.sema.profile(func).inputs[0]))?))
        });
        let Some((op, bound)) = interval else { return Values::Set(self.build_free(set)) };
        let mut set = set;
        let call = loop {
            match set.kind {
                NodeKind::Paren(inner) => set = *inner,
                NodeKind::Call(call) => break call,
                _ => unreachable!("an interval is a call"),
            }
        };
        let mut bounds = call.args.into_iter().map(|arg| {
            let value = self.build(arg.node, bound);
            self.admit_null(value, self.sema.bare(bound))
        });
        match (bounds.next(), bounds.next()) {
            (Some(low), Some(high)) => Values::Interval(low, high, op),
            _ => unreachable!("an interval has two bounds"),
        }
    }

    fn is_library_interval(&self, func: FuncId) -> bool {
        let result = self.sema.profile(func).result;
        ["Countable_Set", "Countable_Range", "Modular_Range"]
            .iter()
            .any(|name| self.sema.is_library_type(result, name))
    }

    /// A walk over a set of keys, for desugaring.
    pub fn walk_set(&mut self, set: Expr, labels: Labels) -> (LocalId, Walk) {
        let span = set.span;
        self.walk_values(Values::Set(set), Variable::unnamed(span), Some(Direction::Forward), labels)
    }

    pub fn walk_interval(&mut self, low: Expr, high: Expr, op: BinaryOp, labels: Labels) -> (LocalId, Walk) {
        let span = low.span;
        self.walk_values(
            Values::Interval(low, high, op),
            Variable::unnamed(span),
            Some(Direction::Forward),
            labels,
        )
    }

    /// Declares the variable that takes each of some values in turn.
    pub fn walk_values(
        &mut self,
        values: Values,
        Variable { name, span, ty }: Variable,
        direction: Option<Direction>,
        labels: Labels,
    ) -> (LocalId, Walk) {
        let (sema, mut setup) = (self.sema, vec![]);
        let (stride, item) = match values {
            Values::Interval(low, high, op) => {
                let may_leave_range = self.may_leave_range(&low) || self.may_leave_range(&high);
                let (stride, item) = self.count(low, high, op, &mut setup);
                as_local(&item)
                    .into_iter()
                    .for_each(|counter| self.objects[counter].may_leave_range = may_leave_range);
                (stride, item)
            }
            Values::Set(range) if sema.is_library_type(range.ty, "Countable_Range") => {
                let range = self.refer(self.not_null(range), &mut setup);
                let [low, high] =
                    [0, 1].map(|index| make::field(range.clone(), index, sema.fields(range.ty)[index].ty));
                self.count(low, high, BinaryOp::Interval, &mut setup)
            }
            Values::Set(interval) if self.is_discrete_interval(interval.ty) => {
                let interval = self.refer(self.not_null(interval), &mut setup);
                let part =
                    |index: usize| make::field(interval.clone(), index, sema.fields(interval.ty)[index].ty);
                // Each bound is followed by the flag that says whether it is left out.
                let [low, high] = [(0, 1), (2, -1)].map(|(bound, inwards)| {
                    make::choose(
                        part(bound + 1),
                        sema.step(part(bound), inwards),
                        part(bound),
                        part(bound).ty,
                        span,
                    )
                });
                self.count(low, high, BinaryOp::Interval, &mut setup)
            }
            Values::Set(set) => self.drain(set, direction, labels, &mut setup),
        };
        let mut walk = Walk { setup, stride, bindings: vec![], direction };
        // A variable that is declared with a type is checked against it. Any other is checked where it is stored.
        let needs_check = ty.is_some_and(|ty| self.bounds(ty).is_some() && self.may_leave_range(&item));
        let ty = ty.unwrap_or(item.ty);
        let variable = match item.kind {
            ExprKind::Local(local) if sema.same_type(ty, item.ty) && sema.constraints(ty).is_empty() => {
                if needs_check {
                    walk.bindings.extend(self.bounds_check(&self.local(local, span), ty));
                    self.objects[local].may_leave_range = false;
                }
                local
            }
            _ => {
                let local = self.temporary(ty, span);
                let item = self.build_value(self.node(item), ty);
                walk.bindings.push(make::declare(local, item));
                local
            }
        };
        let object = &mut self.objects[variable];
        (object.local.name, object.local.span, object.local.variable, object.read_only) =
            (name.into(), span, false, Some(ReadOnly::LoopVariable));
        (variable, walk)
    }

    fn is_discrete_interval(&self, ty: TypeId) -> bool {
        let sema = self.sema;
        // An open unsigned bound could wrap round.
        let is_counted = |bound| sema.is_discrete(bound) && sema.scalar(bound) != Some(Scalar::Unsigned);
        sema.is_library_type(ty, "Interval") && is_counted(sema.bare(sema.fields(ty)[0].ty))
    }

    /// Counts from `low` to `high`, directly if they are scalars.
    fn count(&mut self, low: Expr, high: Expr, op: BinaryOp, setup: &mut Block) -> (Stride, Expr) {
        let (sema, span, ty) = (self.sema, low.span, self.sema.bare(low.ty));
        let (open_low, open_high) = open_ends(op).unwrap_or_default();
        if sema.is_discrete(ty) {
            let (mut low, mut high, mut not_empty) = (low, high, None);
            // An unsigned bound would wrap round where a signed one just makes the interval empty.
            if (open_low || open_high) && sema.scalar(ty) == Some(Scalar::Unsigned) {
                (low, high) = (self.hold(low, setup), self.hold(high, setup));
                not_empty = Some(sema.compare_scalars(low.clone(), Relation::Less, high.clone()));
            }
            let (low, high) = (
                if open_low { sema.step(low, 1) } else { low },
                if open_high { sema.step(high, -1) } else { high },
            );
            let counter = self.temporary(ty, span);
            return (Stride::Count { counter, low, high, not_empty }, self.local(counter, span));
        }
        let univ = sema.core(Core::UnivInteger);
        let (Some(minus), Some(plus)) =
            (self.countable(ty, op!("-"), [ty, ty, univ]), self.countable(ty, op!("+"), [ty, univ, ty]))
        else {
            let message =
                format!("the values of `{}` cannot be counted, as it is not `Countable`", sema.show(ty));
            let item = if sema.is_error(ty) {
                self.poison(span)
            } else {
                self.error(codes::NOT_ITERABLE, span, message)
            };
            return (Stride::Fetch(Fetch::default()), item);
        };
        let first = self.hold(low, setup);
        let distance = sema.plain_call(minus, vec![high, first.clone()], span);
        let (low, high) = (
            make::value(Value::integer(u8::from(open_low)), univ, span),
            if open_high { sema.step(distance, -1) } else { distance },
        );
        let counter = self.temporary(univ, span);
        (
            Stride::Count { counter, low, high, not_empty: None },
            sema.plain_call(plus, vec![first, self.local(counter, span)], span),
        )
    }

    /// The operator of a type that has exactly these inputs and output, even a restricted one.
    fn countable(&self, ty: TypeId, name: &'a str, types: [TypeId; 3]) -> Option<FuncId> {
        self.sema.operations_of(ty, name).iter().map(|candidate| candidate.func).find(|&func| {
            let profile = self.sema.profile(func);
            profile.inputs.len() == 2
                && profile.types().zip(types).all(|(own, wanted)| self.sema.same_type(own, wanted))
        })
    }

    pub fn remover(&self, set: TypeId, direction: Option<Direction>) -> Option<FuncId> {
        let names: &[&str] = match direction {
            Some(Direction::Forward) => &["Remove_First", "Remove_Any"],
            Some(Direction::Reverse) => &["Remove_Last", "Remove_Any"],
            Some(Direction::Concurrent) | None => &["Remove_Any", "Remove_First", "Remove_Last"],
        };
        names.iter().find_map(|name| self.sema.operation_named(set, name, 1))
    }

    fn drain(
        &mut self,
        set: Expr,
        direction: Option<Direction>,
        labels: Labels,
        setup: &mut Block,
    ) -> (Stride, Expr) {
        let (sema, span) = (self.sema, set.span);
        let Some(remove) = self.remover(set.ty, direction) else {
            let message =
                format!("a `{}` is not a set of values to iterate over", sema.show(sema.bare(set.ty)));
            let note = match sema.operation_named(set.ty, op!("index_set"), 1) {
                Some(_) => "for the elements of a container, write `for each X of ...`",
                None => {
                    "`for X in ...` needs a range, or a type with `Remove_Any`, `Remove_First` or `Remove_Last`"
                }
            };
            let error = Diagnostic::error(codes::NOT_ITERABLE, span, message).with_note(note);
            return (
                Stride::Fetch(Fetch::default()),
                if sema.is_error(set.ty) { self.poison(span) } else { self.fail(error) },
            );
        };
        let is_shared = sema.is_concurrent(set.ty);
        let rest = if is_shared { self.refer(set, setup) } else { self.copy(set, setup) };
        let position = Vec::from_iter(as_local(&rest).filter(|_| !is_shared));
        let mut fetch = vec![];
        let ty = sema.non_optional(sema.profile(remove).result);
        let item = self.copy(Expr { ty, ..sema.plain_call(remove, vec![rest], span) }, &mut fetch);
        fetch.push(make::branch(sema.is_null(item.clone()), vec![make::exit(labels.repeat, span)], vec![]));
        (Stride::Fetch(Fetch { position, next: fetch }), item)
    }

    /// How many iterations there will be, if that can be had now at little cost.
    pub fn expected_count(&self, walk: &Walk) -> Option<Expr> {
        let (sema, Stride::Count { low, high, not_empty: None, .. }) = (self.sema, &walk.stride) else {
            return None;
        };
        let (word, span) = (sema.core(Core::Word), low.span);
        let subtract = |ty| {
            sema.intrinsic(
                Intrinsic::Arithmetic(Arithmetic::Subtract),
                vec![high.clone(), low.clone()],
                ty,
                span,
            )
        };
        let distance = match sema.scalar(low.ty) {
            // These bounds need not fit a word, though the distance between them does.
            Some(Scalar::UnivInteger | Scalar::Unsigned) => {
                sema.intrinsic(Intrinsic::Convert, vec![subtract(sema.bare(low.ty))], word, span)
            }
            _ => subtract(word),
        };
        let counted = sema.compare_scalars(low.clone(), Relation::LessOrEqual, high.clone());
        Some(make::choose(
            counted,
            sema.step(distance, 1),
            make::value(Value::integer(0), word, span),
            word,
            span,
        ))
    }
}
