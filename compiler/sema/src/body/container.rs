//! Container aggregates: `"[]"`, then a call for each element.

use parasail_syntax::ast::{self, BinaryOp, Direction};
use parasail_syntax::{Diagnostic, Span};

use super::Checker;
use super::iterators::{Iteration, Labels, Stride, open_ends};
use super::loops::Shape;
use super::node::{Cost, Element, Key, Node, NodeKind, cost};
use crate::codes;
use crate::database::op;
use crate::make;
use crate::names::Visibility;
use crate::operations::mode_of;
use crate::typed::{Block, Expr, ExprKind, FuncId, Relation, TypeId, Value};
use crate::types::Core;

/// An operation that adds an element, perhaps under a key.
#[derive(Clone, Copy)]
struct Adder {
    func: FuncId,
    key: Option<TypeId>,
    element: TypeId,
    surcharge: Cost,
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn gather_container(&mut self, elements: &'a [ast::Element], span: Span) -> Node<'a> {
        let element = |element: &'a ast::Element| match element {
            ast::Element::Positional(value) => Element::Positional(self.gather(value)),
            ast::Element::Default(value) => Element::Default(self.gather(value)),
            ast::Element::Keyed { key, is_move, value } => {
                let keys = super::membership::choices(key).into_iter().map(|key| self.key(key)).collect();
                Element::Keyed(keys, self.operand(value, *is_move))
            }
            ast::Element::Iterated { header, key, value } => self.scoped(|checker| Element::Iterated {
                iteration: Box::new(checker.iteration(header, Some(Direction::Forward))),
                key: key.as_ref().map(|key| Box::new(checker.gather(key))),
                value: Box::new(checker.gather(value)),
            }),
        };
        Node::new(NodeKind::Container(elements.iter().map(element).collect()), span)
    }

    fn key(&mut self, key: &'a ast::Expr) -> Key<'a> {
        match &key.kind {
            ast::ExprKind::Binary { op, left, right, .. } if open_ends(*op).is_some() => {
                Key::Interval(Box::new((self.gather(left), self.gather(right))), *op)
            }
            _ => Key::Single(self.gather(key)),
        }
    }

    fn offered(&self, ty: TypeId, name: &'a str, inputs: usize) -> impl Iterator<Item = FuncId> {
        let sema = self.sema;
        let visible = sema
            .operations_of(ty, name)
            .to_vec()
            .into_iter()
            .filter(|candidate| candidate.visibility != Visibility::Private);
        visible.map(|candidate| candidate.func).filter(move |&func| {
            let profile = sema.profile(func);
            profile.inputs.len() == inputs
                && sema.same_type(profile.inputs.first().copied().unwrap_or(profile.result), ty)
                && sema.heading_of(func).is_some_and(|heading| heading.own_params().is_empty())
        })
    }

    fn appenders(&self, ty: TypeId) -> Vec<Adder> {
        let sema = self.sema;
        let adder = |func| {
            let element = sema.profile(func).inputs[1];
            // The library's "|=" takes over a temporary without copying it, and needs no variable.
            let preferred = sema.is_library_func(func) == (sema.func_name(func) == op!("|="));
            let surcharge =
                Cost::from(!preferred) + if sema.same_type(element, ty) { cost::UNLIKELY } else { 0 };
            Adder { func, key: None, element, surcharge }
        };
        self.offered(ty, op!("<|="), 2).chain(self.offered(ty, op!("|="), 2)).map(adder).collect()
    }

    /// With `existing`, every key is there already, so plain indexing will do.
    fn setters(&self, ty: TypeId, existing: bool) -> Vec<Adder> {
        let sema = self.sema;
        let place = |func| {
            let (profile, surcharge) =
                (sema.profile(func), Cost::from(sema.func_name(func) == op!("indexing")));
            let stands_for = sema
                .is_view(profile.result)
                .then(|| sema.operation_named(profile.result, op!("ref"), 1))
                .flatten();
            let element = stands_for.map_or(profile.result, |func| sema.profile(func).result);
            Adder { func, key: Some(profile.inputs[1]), element, surcharge }
        };
        let combine = |func| Adder {
            func,
            key: Some(sema.profile(func).inputs[1]),
            element: sema.profile(func).inputs[2],
            surcharge: 1,
        };
        let indexing = self
            .offered(ty, op!("indexing"), 2)
            .filter(|&func| existing && sema.signature(func).output.is_some_and(|output| output.is_ref));
        self.offered(ty, op!("var_indexing"), 2)
            .chain(indexing)
            .map(place)
            .chain(self.offered(ty, op!("|="), 3).map(combine))
            .collect()
    }

    /// The cheapest way to add `value` under `keys`.
    fn cheapest(&self, adders: Vec<Adder>, keys: &[&Node<'a>], value: &Node<'a>) -> Option<(Cost, Adder)> {
        let price = |adder: Adder| {
            let keys: Cost = keys.iter().map(|key| self.fit(key, adder.key?)).sum::<Option<_>>()?;
            let element = if matches!(value.kind, NodeKind::Null) {
                self.sema.optional(adder.element)
            } else {
                adder.element
            };
            Some((keys + self.fit(value, element)? + adder.surcharge, adder))
        };
        adders.into_iter().filter_map(price).min_by_key(|priced| priced.0)
    }

    fn adder(&self, element: &Element<'a>, ty: TypeId, has_default: bool) -> Option<(Cost, Adder)> {
        match element {
            Element::Positional(value) | Element::Default(value) if has_default => {
                self.cheapest(self.setters(ty, true), &[], value)
            }
            Element::Positional(value) | Element::Default(value) => {
                self.cheapest(self.appenders(ty), &[], value)
            }
            Element::Keyed(keys, value) => {
                self.cheapest(self.setters(ty, has_default), &key_nodes(keys), value)
            }
            Element::Iterated { key: Some(key), value, .. } => {
                self.cheapest(self.setters(ty, has_default), &[key], value)
            }
            Element::Iterated { iteration, key: None, value } => {
                let appended = self.cheapest(self.appenders(ty), &[], value);
                let keyed = self
                    .implicit_key(iteration)
                    .and_then(|key| self.cheapest(self.setters(ty, has_default), &[&self.node(key)], value));
                // A direction asks for the elements in that order, whatever the loop variable is.
                let in_order =
                    iteration.direction.is_some_and(|direction| direction != Direction::Concurrent)
                        || iteration
                            .sources
                            .first()
                            .is_none_or(|source| !source.is_keyed && iteration.filter.is_some());
                let is_map = !self.sema.operations_of(ty, op!("in")).is_empty();
                if in_order && !is_map { appended.or(keyed) } else { keyed.or(appended) }
            }
        }
    }

    /// The loop variable, or for `each` the index, that a value goes under when no key is written.
    fn implicit_key(&self, iteration: &Iteration) -> Option<Expr> {
        let source = iteration.sources.first().map(|source| source.key);
        Some(self.local(source.or(iteration.steppers.first().map(|stepper| stepper.local))?, iteration.span))
    }

    pub(super) fn price_container(&self, elements: &[Element<'a>], ty: TypeId) -> Option<Cost> {
        self.offered(ty, op!("[]"), 0).next()?;
        let has_default = elements.iter().any(|element| matches!(element, Element::Default(_)));
        elements.iter().map(|element| Some(self.adder(element, ty, has_default)?.0)).sum()
    }

    /// `existing` is the object that the aggregate is assigned to, whose indices a default covers.
    pub(super) fn build_container(
        &mut self,
        mut elements: Vec<Element<'a>>,
        ty: TypeId,
        existing: Option<Expr>,
        span: Span,
    ) -> Expr {
        let sema = self.sema;
        let Some(empty) = self.offered(ty, op!("[]"), 0).next() else {
            let error = Diagnostic::error(
                codes::AGGREGATE,
                span,
                format!("expected `{}`, found a container aggregate", sema.show(sema.bare(ty))),
            );
            return self
                .fail(error.with_note("only a type with the operator \"[]\" can be written in brackets"));
        };
        let empty = sema.plain_call(empty, vec![], span);
        if elements.is_empty() {
            return empty;
        }
        let (default, mut setup) =
            (elements.iter().position(|element| matches!(element, Element::Default(_))), vec![]);
        if let Some(misfit) =
            elements.iter().position(|element| self.adder(element, ty, default.is_some()).is_none())
        {
            return self.explain_element(elements.swap_remove(misfit), ty, span);
        } else if default.is_some_and(|default| default + 1 < elements.len()) {
            return self.error(codes::AGGREGATE, span, "the default `.. =>` must come last");
        }
        self.check_distinct_keys(&elements);
        let is_new = existing.is_none() || default.is_none();
        let container = self
            .copy(existing.filter(|_| !is_new).map_or(empty, |existing| self.not_null(existing)), &mut setup);
        if default.is_some() {
            let (defaults, keyed) = elements
                .into_iter()
                .partition(|element| matches!(element, Element::Positional(_) | Element::Default(_)));
            let indices = (!is_new).then(|| self.index_set(&container));
            self.fill(&container, defaults, indices, &mut setup);
            elements = keyed;
        } else if elements.iter().all(|element| matches!(element, Element::Positional(_))) {
            self.reserve(
                &container,
                make::value(Value::integer(elements.len()), sema.core(Core::Word), span),
                &mut setup,
            );
        }
        for element in elements {
            if let Some((_, adder)) = self.adder(&element, ty, default.is_some()) {
                self.add_element(&container, adder, element, &mut setup);
            }
        }
        make::after(setup, container, span)
    }

    fn check_distinct_keys(&self, elements: &[Element<'a>]) {
        let mut seen = rustc_hash::FxHashMap::default();
        for element in elements {
            let Element::Keyed(keys, _) = element else { continue };
            for key in keys {
                if let Key::Single(Node { known: Some(known), span, .. }) = key
                    && let Some(earlier) = seen.insert(known, *span)
                {
                    let message = format!("the key `{}` is given twice", self.sema.excerpt(*span));
                    let warning = Diagnostic::warning(codes::AGGREGATE, *span, message);
                    self.sema.report(warning.with_label(earlier, "this value is lost"));
                }
            }
        }
    }

    fn reserve(&self, container: &Expr, count: Expr, out: &mut Block) {
        let reserve = self
            .sema
            .operation_named(container.ty, op!("reserve"), 2)
            .filter(|&func| self.sema.is_library_func(func));
        out.extend(reserve.map(|func| {
            make::evaluate(self.sema.plain_call(func, vec![container.clone(), count], container.span))
        }));
    }

    fn element_value(&mut self, adder: Adder, value: Node<'a>) -> Expr {
        if matches!(value.kind, NodeKind::Null) {
            let null = self.build(value, adder.element);
            return if self.in_library() { null } else { self.admit_null(null, adder.element) };
        }
        self.build_copy(value, adder.element)
    }

    fn add(&mut self, container: &Expr, adder: Adder, key: Option<Expr>, mut value: Expr, out: &mut Block) {
        let (sema, span) = (self.sema, value.span);
        let profile = sema.profile(adder.func);
        let mut operands: Vec<_> = std::iter::once(container.clone()).chain(key).collect();
        if operands.len() == profile.inputs.len() {
            return out.push(make::assign(
                self.dereference(sema.plain_call(adder.func, operands, span)),
                value,
                span,
            ));
        }
        let mut body = vec![];
        if mode_of(profile.access[operands.len()]).updates() {
            value = self.copy(Expr { ty: sema.optional(value.ty), ..value }, &mut body);
        }
        operands.push(value);
        body.push(make::evaluate(sema.plain_call(adder.func, operands, span)));
        out.append(&mut body);
    }

    fn add_element(&mut self, container: &Expr, adder: Adder, element: Element<'a>, out: &mut Block) {
        let key_type = adder.key.unwrap_or(self.sema.nothing());
        match element {
            Element::Positional(value) | Element::Default(value) => {
                let value = self.element_value(adder, value);
                self.add(container, adder, None, value, out);
            }
            Element::Keyed(keys, value) => {
                let mut value = self.element_value(adder, value);
                if !matches!(keys[..], [Key::Single(_)]) {
                    value = self.hold(value, out);
                }
                for key in keys {
                    self.add_keyed(container, adder, key, value.clone(), out);
                }
            }
            Element::Iterated { mut iteration, key, value } => {
                if let (Some(source), None, Some(_)) = (iteration.sources.first_mut(), &key, adder.key) {
                    source.is_keyed = true;
                }

                let key = key
                    .map(|key| *key)
                    .or_else(|| adder.key.and(self.implicit_key(&iteration)).map(|key| self.node(key)));
                let (key, value, mut body) = (
                    key.map(|key| self.build_value(key, key_type)),
                    self.element_value(adder, *value),
                    vec![],
                );
                self.add(container, adder, key, value, &mut body);
                let mut walks = self.walks(&mut iteration);
                if let ([walk], [], None) = (&mut walks[..], &iteration.steppers[..], &iteration.filter) {
                    if let Stride::Count { low, high, .. } = &mut walk.stride {
                        (*low, *high) = (
                            self.hold(low.clone(), &mut walk.setup),
                            self.hold(high.clone(), &mut walk.setup),
                        );
                    }
                    if let Some(count) = self.expected_count(walk) {
                        self.reserve(container, count, &mut walk.setup);
                    }
                }
                out.extend(self.assemble(
                    *iteration,
                    walks,
                    body,
                    Shape { in_order: true, ..Shape::default() },
                ));
            }
        }
    }

    fn add_keyed(&mut self, container: &Expr, adder: Adder, key: Key<'a>, value: Expr, out: &mut Block) {
        let key_type = adder.key.unwrap_or(self.sema.nothing());
        let (bounds, op): (_, BinaryOp) = match key {
            Key::Single(key) => {
                let key = self.build_value(key, key_type);
                return self.add(container, adder, Some(key), value, out);
            }
            Key::Interval(bounds, op) => (*bounds, op),
        };
        let (labels, span, mut body) =
            (Labels { repeat: self.label(), body: self.label() }, bounds.0.span, vec![]);
        let (low, high) = (self.build_value(bounds.0, key_type), self.build_value(bounds.1, key_type));
        let (key, walk) = self.walk_interval(low, high, op, labels);
        self.add(container, adder, Some(self.local(key, span)), value, &mut body);
        out.extend(self.simple_loop(walk, labels, body, false, span));
    }

    /// Gives every index the positional value for its position, or else the default, which comes last.
    /// Without `indices`, they are all the values of the index type.
    pub(super) fn fill(
        &mut self,
        container: &Expr,
        elements: Vec<Element<'a>>,
        indices: Option<Expr>,
        out: &mut Block,
    ) {
        let (sema, span, word) = (self.sema, container.span, self.sema.core(Core::Word));
        let Some((_, adder @ Adder { key: Some(key_type), .. })) =
            elements.last().and_then(|last| self.adder(last, container.ty, true))
        else {
            return;
        };
        let indices = match indices.or_else(|| self.constrained_values(key_type)) {
            Some(indices) => indices,
            None if sema.range_actual(key_type).is_some_and(|_| sema.range(key_type).is_none())
                || sema.is_universal(key_type) =>
            {
                let error = Diagnostic::error(
                    codes::AGGREGATE,
                    span,
                    format!("a default here would cover every `{}`", sema.show(key_type)),
                );
                self.fail(error.with_note("assign the aggregate to an existing container, or use `Create`"))
            }
            None => {
                let all = self.all_values(key_type, span);
                self.build_free(all)
            }
        };
        let value = |element| {
            if let Element::Positional(value) | Element::Default(value) = element {
                Some(value)
            } else {
                None
            }
        };
        let mut values: Vec<_> =
            elements.into_iter().filter_map(value).map(|value| self.element_value(adder, value)).collect();
        let Some(default) = values.pop() else { return };
        let position = self.copy(make::value(Value::integer(0), word, span), out);
        let value = values.into_iter().enumerate().rev().fold(default, |rest, (index, value)| {
            let here = sema.compare_scalars(
                position.clone(),
                Relation::Equal,
                make::value(Value::integer(index), word, span),
            );
            make::choose(here, value, rest, adder.element, span)
        });
        let (labels, mut body, counts) = (
            Labels { repeat: self.label(), body: self.label() },
            vec![],
            matches!(value.kind, ExprKind::If { .. }),
        );
        let (key, walk) = self.walk_set(indices, labels);
        let key = self.convert(self.local(key, span), key_type);
        self.add(container, adder, Some(key), value, &mut body);
        body.extend(counts.then(|| make::assign(position.clone(), sema.step(position, 1), span)));
        out.extend(self.simple_loop(walk, labels, body, false, span));
    }

    fn explain_element(&mut self, element: Element<'a>, ty: TypeId, span: Span) -> Expr {
        let (setters, mut appenders) = (self.setters(ty, false), self.appenders(ty));
        appenders.sort_by_key(|adder| adder.surcharge);
        let (keys, value, adder) = match element {
            Element::Positional(value) => (vec![], value, appenders.first()),
            Element::Default(value) => (vec![], value, setters.first()),
            Element::Keyed(keys, value) => {
                let nodes = keys.into_iter().flat_map(|key| match key {
                    Key::Single(key) => vec![key],
                    Key::Interval(bounds, _) => vec![bounds.0, bounds.1],
                });
                (nodes.collect(), value, setters.first())
            }
            Element::Iterated { key: Some(key), value, .. } => (vec![*key], *value, setters.first()),
            Element::Iterated { value, .. } => (vec![], *value, appenders.first().or(setters.first())),
        };
        let name = self.sema.show(self.sema.bare(ty));
        let Some(adder) = adder else {
            let message = match keys.is_empty() {
                true => format!("an element of a `{name}` cannot be given without a key"),
                false => format!("an element of a `{name}` cannot be given a key"),
            };
            return self.error(codes::AGGREGATE, value.span, message);
        };
        let mut parts = keys.into_iter().zip(adder.key.into_iter().cycle()).chain([(value, adder.element)]);
        match parts.find(|(node, ty)| self.fit(node, *ty).is_none()) {
            Some((node, ty)) => self.explain(node, Some(ty)),
            None => self.error(
                codes::AGGREGATE,
                span,
                format!("the loop variable is no key of a `{name}`; write `, Key => Value`"),
            ),
        }
    }
}

fn key_nodes<'n, 'a>(keys: &'n [Key<'a>]) -> Vec<&'n Node<'a>> {
    let nodes = keys.iter().flat_map(|key| match key {
        Key::Single(key) => vec![key],
        Key::Interval(bounds, _) => vec![&bounds.0, &bounds.1],
    });
    nodes.collect()
}
