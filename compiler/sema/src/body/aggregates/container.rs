//! Container aggregates: `"[]"`, then a call for each element.

use parasail_syntax::ast::{self, BinaryOp, Direction};
use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::adders::Adder;
use crate::body::Checker;
use crate::body::expressions::membership::choices;
use crate::body::expressions::node::{Element, Key, Node, NodeKind, has_default};
use crate::body::loops::assemble::Shape;
use crate::body::loops::header::Iteration;
use crate::body::loops::sets::{Stride, open_ends};
use crate::codes;
use crate::database::op;
use crate::make;
use crate::operations::mode_of;
use crate::typed::{Block, Expr, TypeId, Value};
use crate::types::Core;

impl<'a> Checker<'_, 'a> {
    pub fn gather_container(&mut self, elements: &'a [ast::Element], span: Span) -> Node<'a> {
        self.check_form(elements);
        let element = |element: &'a ast::Element| match element {
            ast::Element::Positional(value) => Element::Positional(self.gather(value)),
            ast::Element::Default(value) => Element::Default(self.gather(value)),
            ast::Element::Keyed { key, is_move, value } => {
                let keys = choices(key).into_iter().map(|key| self.key(key)).collect();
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

    fn check_form(&self, elements: &[ast::Element]) {
        let has_keys = elements.iter().any(|element| matches!(element, ast::Element::Keyed { .. }));
        let never_ends = |iterator: &ast::ForIterator| match &iterator.kind {
            ast::IteratorKind::Value { next, guard: None, .. } => !next.is_empty(),
            _ => false,
        };
        for element in elements {
            match element {
                ast::Element::Positional(value) if has_keys => {
                    self.error(
                        codes::AGGREGATE,
                        value.span,
                        "this element needs a key, since another has one",
                    );
                }
                ast::Element::Iterated { header, .. } if header.iterators.iter().all(never_ends) => {
                    let error = Diagnostic::error(codes::AGGREGATE, header.span, "this aggregate never ends");
                    self.fail(error.with_note("give the iterator a condition, with `while` or `until`"));
                }
                _ => {}
            }
        }
    }

    fn key(&mut self, key: &'a ast::Expr) -> Key<'a> {
        match &key.kind {
            ast::ExprKind::Binary { op, left, right, .. } if open_ends(*op).is_some() => {
                Key::Interval(Box::new((self.gather(left), self.gather(right))), *op)
            }
            _ => Key::Single(self.gather(key)),
        }
    }

    /// `existing` is the object that the aggregate is assigned to, whose indices a default covers.
    pub fn build_container(
        &mut self,
        elements: Vec<Element<'a>>,
        ty: TypeId,
        existing: Option<Expr>,
        span: Span,
    ) -> Expr {
        let sema = self.sema;
        if let Some(staging) = self.staging(&elements, ty) {
            return self.build_staged(staging, elements, ty, existing, span);
        }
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
        let (existing, mut setup) = (existing.filter(|_| has_default(&elements)), vec![]);
        let is_new = existing.is_none();
        let container = self.copy(existing.map_or(empty, |existing| self.not_null(existing)), &mut setup);
        let indices = (!is_new).then(|| self.index_set(&container));
        let container = self.add_elements(Expr { span, ..container }, elements, indices, &mut setup);
        make::after(setup, container, span)
    }

    /// Gives `container` back, unless there is an error. A default covers `indices`, or else the index type.
    pub fn add_elements(
        &mut self,
        container: Expr,
        mut elements: Vec<Element<'a>>,
        indices: Option<Expr>,
        out: &mut Block,
    ) -> Expr {
        let (ty, span, has_default) = (container.ty, container.span, has_default(&elements));
        if let Some(misfit) =
            elements.iter().position(|element| self.adder(element, ty, has_default).is_none())
        {
            return self.explain_element(elements.swap_remove(misfit), ty, span);
        } else if elements.iter().rev().skip(1).any(|element| matches!(element, Element::Default(_))) {
            return self.error(codes::AGGREGATE, span, "the default `.. =>` must come last");
        }
        self.check_distinct_keys(&elements);
        if has_default {
            let (defaults, keyed) = elements
                .into_iter()
                .partition(|element| matches!(element, Element::Positional(_) | Element::Default(_)));
            self.fill(&container, defaults, indices, out);
            elements = keyed;
        } else if elements.iter().all(|element| matches!(element, Element::Positional(_))) {
            let count = make::value(Value::integer(elements.len()), self.sema.core(Core::Word), span);
            self.reserve(&container, count, out);
        }
        for element in elements {
            if let Some((_, adder)) = self.adder(&element, ty, has_default) {
                self.add_element(&container, adder, element, out);
            }
        }
        container
    }

    fn check_distinct_keys(&self, elements: &[Element<'a>]) {
        let mut seen = FxHashMap::default();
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

    pub fn element_value(&mut self, adder: Adder, value: Node<'a>) -> Expr {
        if matches!(value.kind, NodeKind::Null) {
            let null = self.build(value, adder.element);
            return if self.in_library() { null } else { self.admit_null(null, adder.element) };
        }
        self.build_copy(value, adder.element)
    }

    pub fn add(
        &mut self,
        container: &Expr,
        adder: Adder,
        key: Option<Expr>,
        mut value: Expr,
        out: &mut Block,
    ) {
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
            Element::Iterated { iteration, key, value } => {
                self.add_iterated(container, adder, *iteration, key.map(|key| *key), *value, out);
            }
        }
    }

    fn add_iterated(
        &mut self,
        container: &Expr,
        adder: Adder,
        mut iteration: Iteration,
        key: Option<Node<'a>>,
        value: Node<'a>,
        out: &mut Block,
    ) {
        if let (Some(source), None, Some(_)) = (iteration.sources.first_mut(), &key, adder.key) {
            source.is_keyed = true;
        }
        let key = key.or_else(|| adder.key.and(self.implicit_key(&iteration)).map(|key| self.node(key)));
        let key = key.zip(adder.key).map(|(key, ty)| self.build_value(key, ty));
        let (value, mut body) = (self.element_value(adder, value), vec![]);
        self.add(container, adder, key, value, &mut body);
        let mut walks = self.walks(&mut iteration);
        if let ([walk], [], None) = (&mut walks[..], &iteration.steppers[..], &iteration.filter) {
            if let Stride::Count { low, high, .. } = &mut walk.stride {
                (*low, *high) =
                    (self.hold(low.clone(), &mut walk.setup), self.hold(high.clone(), &mut walk.setup));
            }
            if let Some(count) = self.expected_count(walk) {
                self.reserve(container, count, &mut walk.setup);
            }
        }
        out.extend(self.assemble(iteration, walks, body, Shape { in_order: true, ..Shape::default() }));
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
        let (labels, span, mut body) = (self.loop_labels(), bounds.0.span, vec![]);
        let (low, high) = (self.build_value(bounds.0, key_type), self.build_value(bounds.1, key_type));
        let (key, walk) = self.walk_interval(low, high, op, labels);
        self.add(container, adder, Some(self.local(key, span)), value, &mut body);
        out.extend(self.simple_loop(walk, labels, body, false, span));
    }
}
