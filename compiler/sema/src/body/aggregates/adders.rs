//! Chooses the operator that adds each element of a container aggregate, and prices the aggregate by them.

use parasail_syntax::Span;
use parasail_syntax::ast::Direction;

use crate::body::Checker;
use crate::body::expressions::node::{Cost, Element, Key, Node, NodeKind, cost, has_default};
use crate::body::loops::header::Iteration;
use crate::codes;
use crate::database::op;
use crate::names::Visibility;
use crate::typed::{Expr, FuncId, TypeId};

/// An operation that adds an element, perhaps under a key.
#[derive(Clone, Copy)]
pub struct Adder {
    pub func: FuncId,
    pub key: Option<TypeId>,
    pub element: TypeId,
    pub surcharge: Cost,
}

impl<'a> Checker<'_, 'a> {
    pub fn offered(&self, ty: TypeId, name: &'a str, inputs: usize) -> impl Iterator<Item = FuncId> {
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

    pub fn appenders(&self, ty: TypeId) -> Vec<Adder> {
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
    pub fn setters(&self, ty: TypeId, existing: bool) -> Vec<Adder> {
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

    pub fn adder(&self, element: &Element<'a>, ty: TypeId, has_default: bool) -> Option<(Cost, Adder)> {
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
    pub fn implicit_key(&self, iteration: &Iteration) -> Option<Expr> {
        let source = iteration.sources.first().map(|source| source.key);
        Some(self.local(source.or(iteration.steppers.first().map(|stepper| stepper.local))?, iteration.span))
    }

    pub fn price_container(&self, elements: &[Element<'a>], ty: TypeId) -> Option<Cost> {
        if let Some(staging) = self.staging(elements, ty) {
            return Some(self.price_container(elements, staging.ty)? + staging.surcharge());
        }
        self.offered(ty, op!("[]"), 0).next()?;
        let has_default = has_default(elements);
        elements.iter().map(|element| Some(self.adder(element, ty, has_default)?.0)).sum()
    }

    pub fn explain_element(&mut self, element: Element<'a>, ty: TypeId, span: Span) -> Expr {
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
