//! Iterators: the loop variables that they declare, and how each steps through its values.
//!
//! A range is counted, and a library container is walked by its slots, so neither builds an index set.
//! Anything else is copied and drained with `Remove_First`, `Remove_Last` or `Remove_Any`.

use parasail_syntax::ast::{self, BinaryOp, Direction, IteratorKind};
use parasail_syntax::{Diagnostic, Span};

use super::Checker;
use super::node::{Node, NodeKind, Wanted};
use super::places::ReadOnly;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{
    Block, Expr, ExprKind, FuncId, Intrinsic, LabelId, LocalId, Relation, Scalar, TypeId, Value,
};
use crate::types::{Actual, Core};

/// A `for` header that has been checked.
pub struct Iteration {
    pub sources: Vec<Source>,
    pub steppers: Vec<Stepper>,
    pub filter: Option<Expr>,
    pub direction: Option<Direction>,
    pub labels: Labels,
    pub span: Span,
    /// How many updates had been noted before the body.
    updates: usize,
}

impl Iteration {
    pub fn variables(&self) -> impl Iterator<Item = LocalId> {
        let walked = self.sources.iter().flat_map(|source| source.element.into_iter().chain([source.key]));
        walked.chain(self.steppers.iter().map(|stepper| stepper.local))
    }
}

#[derive(Clone, Copy)]
pub struct Labels {
    /// The loop that fetches each next value, or the bag.
    pub repeat: LabelId,
    /// The body of one iteration.
    pub body: LabelId,
}

/// `X := Initial then Next while Guard`
pub struct Stepper {
    pub local: LocalId,
    pub by_ref: bool,
    pub initial: Expr,
    pub next: Vec<Expr>,
    pub guard: Option<Expr>,
}

/// A set or container. How to walk it is settled after the body, which may update it.
pub struct Source {
    setup: Block,
    container: Option<Expr>,
    /// The member of a set, or the index of an element.
    pub key: LocalId,
    element: Option<LocalId>,
    keys: Option<Walk>,
    direction: Option<Direction>,
    /// Whether the key is used, by name or as the key in an aggregate.
    pub is_keyed: bool,
}

pub struct Walk {
    pub setup: Block,
    pub stride: Stride,
    /// Declares the loop variables at the start of an iteration.
    pub bindings: Block,
    pub direction: Option<Direction>,
}

pub enum Stride {
    /// Nothing is counted unless `not_empty` holds.
    Count { counter: LocalId, low: Expr, high: Expr, not_empty: Option<Expr> },
    /// Gets the next value, or leaves the loop.
    Fetch(Block),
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

/// The values of an iterator, before it is known how they are walked.
enum Values {
    Interval(Expr, Expr, BinaryOp),
    Set(Expr),
}

impl<'a> Checker<'_, 'a> {
    /// Checks a header, and declares its loop variables in the current scope.
    pub(super) fn iteration(&mut self, header: &'a ast::ForHeader, default: Option<Direction>) -> Iteration {
        let labels = Labels { repeat: self.label(), body: self.label() };
        let direction = header.direction.or(header
            .iterators
            .iter()
            .find_map(|iterator| iterator.direction.filter(|&own| own == Direction::Concurrent)));
        let mut iteration = Iteration {
            sources: vec![],
            steppers: vec![],
            filter: None,
            direction,
            labels,
            span: header.span,
            updates: 0,
        };
        let mut names = vec![];
        for iterator in &header.iterators {
            let (name, direction) = (&iterator.name, iterator.direction.or(direction).or(default));
            let ty = iterator.ty.as_ref().map(|spec| self.local_type(spec, name));
            let source = match &iterator.kind {
                IteratorKind::Value { by_ref, initial, .. } => {
                    iteration.steppers.push(self.stepper(name, ty, *by_ref, initial));
                    names.extend(iteration.steppers.last().map(|stepper| (name, stepper.local)));
                    continue;
                }
                IteratorKind::In(set) if matches!(set.kind, ast::ExprKind::Container(_)) => {
                    self.each(name, ty, None, set, direction, labels)
                }
                IteratorKind::In(set) => {
                    let set = self.gather(set);
                    self.members(name, ty, set, direction, labels)
                }
                IteratorKind::Universe => {
                    let set = match ty {
                        Some(ty) => self.all_values(ty, name.span),
                        None => self.node(self.error(
                            codes::UNKNOWN_TYPE,
                            name.span,
                            format!("`{}` needs a type", name.text),
                        )),
                    };
                    self.members(name, ty, set, direction, labels)
                }
                IteratorKind::Each { key, container } => {
                    let source = self.each(name, ty, key.as_ref(), container, direction, labels);
                    names.extend(key.as_ref().map(|key| (key, source.key)));
                    source
                }
            };
            names.push((name, source.element.unwrap_or(source.key)));
            iteration.sources.push(source);
        }
        names.into_iter().for_each(|(name, local)| self.name_object(&name.text, name.span, local, None));
        iteration.updates = self.updates.len();
        let steps = header.iterators.iter().filter_map(|iterator| match &iterator.kind {
            IteratorKind::Value { next, guard, .. } => Some((next, guard)),
            _ => None,
        });
        for (stepper, (next, guard)) in iteration.steppers.iter_mut().zip(steps) {
            stepper.guard = guard.as_ref().map(|guard| self.guard(guard));
            for next in next {
                let next = self.gather(next);
                stepper.next.push(self.next_value(stepper.local, next));
            }
        }
        let conditions = header.filter.iter().flat_map(ast::Annotation::conditions);
        iteration.filter = conditions.map(|condition| self.condition(condition)).reduce(make::and_then);
        iteration
    }

    fn stepper(
        &mut self,
        name: &ast::Ident,
        ty: Option<TypeId>,
        by_ref: bool,
        initial: &'a ast::Expr,
    ) -> Stepper {
        let sema = self.sema;
        let initial = match ty {
            Some(ty) => self.value(initial, ty),
            None => self.expression(initial),
        };
        // A walk along a structure ends at a null, even if it starts at an object that is not optional.
        let may_end = !sema.is_simple(initial.ty) && !sema.is_view(initial.ty);
        let ty = ty.unwrap_or_else(|| sema.subtype(sema.unconstrained(initial.ty), may_end, &[]));
        let local = self.new_object(&name.text, name.span, ty, None);
        if by_ref {
            if sema.is_place(&initial) || sema.is_view(ty) {
                self.designate(local, &initial);
            }
            let designates = std::mem::take(&mut self.objects[local].designates);
            self.objects[local].designates = designates.into_iter().map(|path| path.via(local)).collect();
        }
        Stepper { local, by_ref, initial, next: vec![], guard: None }
    }

    pub(super) fn next_value(&mut self, variable: LocalId, next: Node<'a>) -> Expr {
        let next = self.build(next, self.objects[variable].local.ty);
        if !self.objects[variable].designates.is_empty()
            && super::loops::chosen_places(self.sema, &next)
                .is_some_and(|places| places.into_iter().any(|place| self.obstacle(place).is_some()))
        {
            self.objects[variable].read_only.get_or_insert(ReadOnly::Reference);
        }
        next
    }

    /// An interval of the library, by its bounds, or else any other set.
    fn values(&mut self, set: Node<'a>, ty: Option<TypeId>) -> Values {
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

    /// `X in Set`
    fn members(
        &mut self,
        name: &ast::Ident,
        ty: Option<TypeId>,
        set: Node<'a>,
        direction: Option<Direction>,
        labels: Labels,
    ) -> Source {
        let (sema, mut setup) = (self.sema, vec![]);
        let values = self.values(set, ty);
        if let Values::Set(set) = &values
            && self.has_slots(set.ty)
            && sema.operation_named(set.ty, op!("slot_element"), 2).is_none()
            && let Some(key) = sema.operation_named(set.ty, op!("slot_key"), 2)
        {
            let key = self.new_object(
                &name.text,
                name.span,
                ty.unwrap_or(sema.profile(key).result),
                Some(ReadOnly::LoopVariable),
            );
            let container = Some(self.container(set.clone(), &mut setup));
            return Source { setup, container, key, element: None, keys: None, direction, is_keyed: true };
        }
        let (key, walk) = self.walk_values(values, (&name.text, name.span, ty), direction, labels);
        Source { setup, container: None, key, element: None, keys: Some(walk), direction, is_keyed: true }
    }

    fn has_slots(&self, ty: TypeId) -> bool {
        let sema = self.sema;
        let overridden = sema
            .operations_of(ty, op!("indexing"))
            .iter()
            .any(|candidate| !sema.is_library_func(candidate.func));
        !overridden
            && [op!("slot_count"), op!("first_slot")]
                .iter()
                .any(|name| sema.operation_named(ty, name, 1).is_some())
    }

    /// The container of an iterator, evaluated once.
    fn container(&mut self, container: Expr, setup: &mut Block) -> Expr {
        let container = self.not_null(container);
        // Other threads may change it, and its lock cannot be held for a whole loop.
        if self.frame.parallel > 0 && super::guarded::first_guard(self.sema, &container).is_some() {
            return self.copy(container, setup);
        }
        self.refer(container, setup)
    }

    /// `each [Key => Element] of Container`
    fn each(
        &mut self,
        name: &ast::Ident,
        ty: Option<TypeId>,
        key: Option<&ast::Ident>,
        container: &'a ast::Expr,
        direction: Option<Direction>,
        labels: Labels,
    ) -> Source {
        let (sema, mut setup) = (self.sema, vec![]);
        let container = match (self.gather(container), ty) {
            (node @ Node { kind: NodeKind::Container(_), .. }, Some(ty)) => {
                self.build(node, sema.library_type("PSL::Core::Vector", &[Actual::Type(ty)]))
            }
            (node, _) => self.build_free(node),
        };
        // A set has no indices, so its elements are its members.
        if key.is_none()
            && sema.operation_named(container.ty, op!("index_set"), 1).is_none()
            && self.remover(container.ty, None).is_some()
        {
            return self.members(name, ty, self.node(container), direction, labels);
        }
        let container = self.container(container, &mut setup);
        let key_name = key.map_or(("", name.span, None), |key| (key.text.as_str(), key.span, None));
        let slots =
            [op!("slot_key"), op!("slot_element")].map(|name| sema.operation_named(container.ty, name, 2));
        let (key_local, keys, sample) = match slots {
            [Some(key), Some(element)] if self.has_slots(container.ty) => {
                let key = self.new_object(
                    key_name.0,
                    key_name.1,
                    sema.profile(key).result,
                    Some(ReadOnly::LoopVariable),
                );
                let slot = make::value(Value::integer(0), sema.core(Core::Word), container.span);
                (key, None, sema.plain_call(element, vec![container.clone(), slot], container.span))
            }
            _ => {
                let indices = self.index_set(&container);
                let (key, walk) = self.walk_values(Values::Set(indices), key_name, direction, labels);
                (key, Some(walk), self.index(container.clone(), self.local(key, name.span)))
            }
        };
        let element = self.new_object(
            &name.text,
            name.span,
            ty.filter(|&ty| !sema.same_type(ty, sample.ty)).unwrap_or(sample.ty),
            None,
        );
        let settable = self.obstacle(&container).is_none()
            && !sema.operations_of(container.ty, op!("var_indexing")).is_empty();
        self.designate(element, &sample);
        if !sema.same_type(self.objects[element].local.ty, sample.ty) {
            self.objects[element].read_only = Some(ReadOnly::LoopVariable);
        } else if settable {
            (self.objects[element].read_only, self.objects[element].local.variable) = (None, true);
        }
        Source {
            setup,
            container: Some(container),
            key: key_local,
            element: Some(element),
            keys,
            direction,
            is_keyed: key.is_some(),
        }
    }

    pub(super) fn index_set(&mut self, container: &Expr) -> Expr {
        let (sema, span) = (self.sema, container.span);
        match sema.operation_named(container.ty, op!("index_set"), 1) {
            Some(func) => sema.plain_call(func, vec![container.clone()], span),
            None if sema.is_error(container.ty) => self.poison(span),
            None => {
                let message = format!("a `{}` has no elements to iterate over", sema.show(container.ty));
                let note = match self.remover(container.ty, None) {
                    Some(_) => "it is a set: write `for X in ...`",
                    None => "`for each` needs the operators \"index_set\" and \"indexing\"",
                };
                self.fail(Diagnostic::error(codes::NOT_ITERABLE, span, message).with_note(note))
            }
        }
    }

    /// A walk over a set of keys, for desugaring.
    pub(super) fn walk_set(&mut self, set: Expr, labels: Labels) -> (LocalId, Walk) {
        let span = set.span;
        self.walk_values(Values::Set(set), ("", span, None), Some(Direction::Forward), labels)
    }

    pub(super) fn walk_interval(
        &mut self,
        low: Expr,
        high: Expr,
        op: BinaryOp,
        labels: Labels,
    ) -> (LocalId, Walk) {
        let span = low.span;
        self.walk_values(Values::Interval(low, high, op), ("", span, None), Some(Direction::Forward), labels)
    }

    /// Declares the variable that takes each of some values in turn.
    fn walk_values(
        &mut self,
        values: Values,
        (name, span, ty): (&str, Span, Option<TypeId>),
        direction: Option<Direction>,
        labels: Labels,
    ) -> (LocalId, Walk) {
        let (sema, mut setup) = (self.sema, vec![]);
        let (stride, item) = match values {
            Values::Interval(low, high, op) => self.count(low, high, op, &mut setup),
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
        let ty = ty.unwrap_or(item.ty);
        let variable = match item.kind {
            ExprKind::Local(local) if sema.same_type(ty, item.ty) && sema.constraints(ty).is_empty() => local,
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
            return (Stride::Fetch(vec![]), item);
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
    pub(super) fn countable(&self, ty: TypeId, name: &'a str, types: [TypeId; 3]) -> Option<FuncId> {
        self.sema.operations_of(ty, name).iter().map(|candidate| candidate.func).find(|&func| {
            let profile = self.sema.profile(func);
            profile.inputs.len() == 2
                && profile.types().zip(types).all(|(own, wanted)| self.sema.same_type(own, wanted))
        })
    }

    fn remover(&self, set: TypeId, direction: Option<Direction>) -> Option<FuncId> {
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
                Stride::Fetch(vec![]),
                if sema.is_error(set.ty) { self.poison(span) } else { self.fail(error) },
            );
        };
        let rest = if sema.is_concurrent(set.ty) { self.refer(set, setup) } else { self.copy(set, setup) };
        let mut fetch = vec![];
        let ty = sema.non_optional(sema.profile(remove).result);
        let item = self.copy(Expr { ty, ..sema.plain_call(remove, vec![rest], span) }, &mut fetch);
        fetch.push(make::branch(sema.is_null(item.clone()), vec![make::exit(labels.repeat, span)], vec![]));
        (Stride::Fetch(fetch), item)
    }

    /// How many iterations there will be, if that can be had now at little cost.
    pub(super) fn expected_count(&self, walk: &Walk) -> Option<Expr> {
        let (sema, Stride::Count { low, high, not_empty: None, .. }) = (self.sema, &walk.stride) else {
            return None;
        };
        let (word, span) = (sema.core(Core::Word), low.span);
        let distance = sema.intrinsic(
            Intrinsic::Arithmetic(crate::typed::Arithmetic::Subtract),
            vec![high.clone(), low.clone()],
            word,
            span,
        );
        let counted = sema.compare_scalars(low.clone(), Relation::LessOrEqual, high.clone());
        Some(make::choose(
            counted,
            sema.step(distance, 1),
            make::value(Value::integer(0), word, span),
            word,
            span,
        ))
    }

    /// Settles how each set or container is walked, now that the body has been checked.
    pub(super) fn walks(&mut self, iteration: &mut Iteration) -> Vec<Walk> {
        std::mem::take(&mut iteration.sources)
            .into_iter()
            .map(|source| self.walk(source, iteration.updates, iteration.labels))
            .collect()
    }

    fn walk(&mut self, source: Source, updates: usize, labels: Labels) -> Walk {
        let Source { mut setup, container, key, element, keys, direction, is_keyed } = source;
        let (sema, span) = (self.sema, self.objects[key].local.span);
        let mut walk = match (container, keys, element) {
            (Some(container), keys, Some(element)) => {
                let slot_element = sema.operation_named(container.ty, op!("slot_element"), 2);
                let by_value = slot_element
                    .is_some_and(|func| sema.signature(func).output.is_some_and(|output| !output.is_ref));
                let (mut walk, mut place) = match (keys, slot_element) {
                    (None, Some(func))
                        if !(self.is_reshaped(&container, updates)
                            || (by_value && self.is_updated(element))) =>
                    {
                        let (walk, slot) = self.slots(&container, is_keyed.then_some(key), direction, labels);
                        (walk, sema.plain_call(func, vec![container, slot], span))
                    }
                    (keys, _) => {
                        let walk =
                            keys.unwrap_or_else(|| self.walk_indices(&container, key, direction, labels));
                        (walk, self.index(container, self.local(key, span)))
                    }
                };
                if self.is_updated(element) && self.objects[element].read_only.is_none() {
                    place = self.variable(place);
                }
                let place = self.convert(place, self.objects[element].local.ty);
                walk.bindings.push(self.bind_or_declare(element, place));
                walk
            }
            (Some(set), None, None) => {
                let set = if self.is_reshaped(&set, updates) { self.copy(set, &mut setup) } else { set };
                self.slots(&set, Some(key), direction, labels).0
            }
            (_, Some(walk), _) => walk,
            (None, None, _) => unreachable!("a source has a container or keys"),
        };
        setup.append(&mut walk.setup);
        Walk { setup, ..walk }
    }

    fn bind_or_declare(&self, local: LocalId, value: Expr) -> crate::typed::Stmt {
        if self.sema.is_place(&value) { make::bind(local, value) } else { make::declare(local, value) }
    }

    fn walk_indices(
        &mut self,
        container: &Expr,
        key: LocalId,
        direction: Option<Direction>,
        labels: Labels,
    ) -> Walk {
        let indices = self.index_set(container);
        let (index, mut walk) =
            self.walk_values(Values::Set(indices), ("", container.span, None), direction, labels);
        let index = self.convert(self.local(index, container.span), self.objects[key].local.ty);
        walk.bindings.push(make::declare(key, index));
        walk
    }

    /// Walks the slots of a library container, by number or else by cursor.
    fn slots(
        &mut self,
        container: &Expr,
        key: Option<LocalId>,
        direction: Option<Direction>,
        labels: Labels,
    ) -> (Walk, Expr) {
        let (sema, span, word) = (self.sema, container.span, self.sema.core(Core::Word));
        let call = |name, slot: Option<&Expr>| {
            let func = sema.operation_named(container.ty, name, 1 + usize::from(slot.is_some()))?;
            Some(sema.plain_call(func, std::iter::once(container).chain(slot).cloned().collect(), span))
        };
        let (start, next) = match direction {
            Some(Direction::Reverse) => (op!("last_slot"), op!("previous_slot")),
            _ => (op!("first_slot"), op!("next_slot")),
        };
        let (mut setup, mut bindings) = (vec![], vec![]);
        let (stride, slot) = match call(op!("slot_count"), None) {
            Some(count) => {
                let (counter, low) = (self.temporary(word, span), make::value(Value::integer(0), word, span));
                (
                    Stride::Count { counter, low, high: sema.step(count, -1), not_empty: None },
                    self.local(counter, span),
                )
            }
            None => {
                let cursor = self.copy(call(start, None).unwrap_or_else(|| self.poison(span)), &mut setup);
                let mut fetch = vec![make::branch(
                    sema.is_null(cursor.clone()),
                    vec![make::exit(labels.repeat, span)],
                    vec![],
                )];
                let slot = self.copy(Expr { ty: word, ..cursor.clone() }, &mut fetch);
                fetch.extend(call(next, Some(&slot)).map(|next| make::assign(cursor, next, span)));
                (Stride::Fetch(fetch), slot)
            }
        };
        if let Some((key, value)) = key.zip(call(op!("slot_key"), Some(&slot))) {
            let value = self.convert(value, self.objects[key].local.ty);
            bindings.push(if sema.scalar(value.ty).is_some() {
                make::declare(key, value)
            } else {
                self.bind_or_declare(key, value)
            });
        }
        (Walk { setup, stride, bindings, direction }, slot)
    }
}
