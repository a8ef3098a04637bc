//! Container aggregates whose type cannot be given their elements one by one, in any order.
//!
//! The elements are gathered in an `Array` or a `Map` first. From there they go to a sequence such as `Vector`
//! in the order of their indices, or all at once to an operator `"[]"` with two inputs.

use parasail_syntax::Span;

use super::adders::Adder;
use crate::body::Checker;
use crate::body::expressions::node::{Cost, Element, cost, has_default};
use crate::database::op;
use crate::make;
use crate::names::Visibility;
use crate::typed::{Block, CheckKind, Expr, ExprKind, FuncId, Repr, TypeId};
use crate::types::Actual;

/// Where the elements of an aggregate are gathered, and where they go from there.
#[derive(Clone, Copy)]
pub struct Staging {
    pub ty: TypeId,
    element: TypeId,
    delivery: Delivery,
}

#[derive(Clone, Copy)]
enum Delivery {
    Append(Adder),
    /// `"[]"(Index_Set, Values)`, where `setter` puts a value under a subset of the indices in `Values`.
    Subsets {
        func: FuncId,
        setter: Adder,
    },
}

impl Staging {
    pub fn surcharge(self) -> Cost {
        match self.delivery {
            // In `V |= [Key => Value]`, the aggregate is rather an element than a vector.
            Delivery::Append(_) => cost::UNLIKELY,
            Delivery::Subsets { .. } => 0,
        }
    }
}

impl<'a> Checker<'_, 'a> {
    /// `None` if a `ty` takes the elements directly, or not at all.
    pub fn staging(&self, elements: &[Element<'a>], ty: TypeId) -> Option<Staging> {
        if elements.is_empty() {
            return None;
        }
        self.staging_for_subsets(elements, ty).or_else(|| self.staging_for_sequence(elements, ty))
    }

    fn staging_for_sequence(&self, elements: &[Element<'a>], ty: TypeId) -> Option<Staging> {
        let sema = self.sema;
        let has_key = |element: &Element| {
            matches!(element, Element::Keyed(..) | Element::Iterated { key: Some(_), .. })
        };
        if !elements.iter().all(has_key) || !self.setters(ty, false).is_empty() {
            return None;
        }
        let indexing = sema.profile(self.offered(ty, op!("indexing"), 2).next()?);
        let Repr::Buffer(_) = sema.repr(sema.represented(ty))? else { return None };
        let (index, element) = (indexing.inputs[1], indexing.result);
        let appenders = self.appenders(ty).into_iter().filter(|adder| sema.same_type(adder.element, element));
        let appender = appenders.min_by_key(|adder| adder.surcharge)?;
        Some(Staging { ty: self.array_of(element, index), element, delivery: Delivery::Append(appender) })
    }

    fn staging_for_subsets(&self, elements: &[Element<'a>], ty: TypeId) -> Option<Staging> {
        let sema = self.sema;
        let candidates = sema.operations_of(ty, op!("[]"));
        let func = candidates
            .iter()
            .filter(|candidate| candidate.visibility != Visibility::Private)
            .map(|candidate| candidate.func)
            .find(|&func| {
                sema.profile(func).inputs.len() == 2 && sema.same_type(sema.profile(func).result, ty)
            })?;
        let (subset, values) = (sema.profile(func).inputs[0], sema.profile(func).inputs[1]);
        let takes_subset = |adder: &Adder| adder.key.is_some_and(|key| sema.same_type(key, subset));
        let setter = self.setters(values, false).into_iter().find(takes_subset)?;
        let indexing = sema.profile(self.offered(ty, op!("indexing"), 2).next()?);
        let (index, element) = (indexing.inputs[1], indexing.result);
        // The keys of a set may lie far apart, and need not be countable at all.
        let is_dense = self.is_interval_type(subset)
            || has_default(elements)
            || elements.iter().any(|element| matches!(element, Element::Positional(_)));
        let ty = match is_dense && sema.is_countable(index) {
            true => self.array_of(element, index),
            false => sema.library_type("PSL::Containers::Map", &[Actual::Type(index), Actual::Type(element)]),
        };
        sema.meets_bounds(ty).then_some(Staging { ty, element, delivery: Delivery::Subsets { func, setter } })
    }

    fn array_of(&self, element: TypeId, index: TypeId) -> TypeId {
        self.sema.library_type("PSL::Containers::Array", &[Actual::Type(element), Actual::Type(index)])
    }

    fn is_interval_type(&self, ty: TypeId) -> bool {
        ["Interval", "Countable_Range"].iter().any(|name| self.sema.is_library_type(ty, name))
    }

    pub fn build_staged(
        &mut self,
        staging: Staging,
        elements: Vec<Element<'a>>,
        ty: TypeId,
        existing: Option<Expr>,
        span: Span,
    ) -> Expr {
        let mut setup = vec![];
        let indices = existing.map(|existing| self.index_set(&self.not_null(existing)));
        let staged = self.new_container(staging.ty, span, &mut setup);
        let staged = self.add_elements(staged, elements, indices, &mut setup);
        if self.sema.is_error(staged.ty) {
            return staged;
        }
        let result = match staging.delivery {
            Delivery::Append(appender) => {
                self.append_staged(&staged, staging.element, appender, ty, &mut setup)
            }
            Delivery::Subsets { func, setter } => {
                self.pass_staged(&staged, staging.element, func, setter, &mut setup)
            }
        };
        make::after(setup, result, span)
    }

    fn new_container(&mut self, ty: TypeId, span: Span, out: &mut Block) -> Expr {
        let empty = self.build_container(vec![], ty, None, span);
        self.copy(empty, out)
    }

    /// A loop over `staged`. `deliver` is given each index, the element there, and whether that is no gap.
    fn each_staged(
        &mut self,
        staged: &Expr,
        element: TypeId,
        out: &mut Block,
        deliver: impl FnOnce(&mut Self, Expr, Expr, Expr) -> Block,
    ) {
        let (sema, span, labels, indices) =
            (self.sema, staged.span, self.loop_labels(), self.index_set(staged));
        let (index, walk) = self.walk_set(indices, labels);
        let index = self.local(index, span);
        let place = Expr { ty: sema.optional(element), ..self.index(staged.clone(), index.clone()) };
        // A gap in an array is null, so it cannot be told from an element that may be.
        let is_given = match sema.is_optional(element) || sema.is_formal(element) {
            true => sema.truth(true, span),
            false => sema.not(sema.is_null(place.clone())),
        };
        let body = deliver(self, index, make::around(ExprKind::Move, place, element), is_given);
        out.extend(self.simple_loop(walk, labels, body, false, span));
    }

    fn append_staged(
        &mut self,
        staged: &Expr,
        element: TypeId,
        appender: Adder,
        ty: TypeId,
        out: &mut Block,
    ) -> Expr {
        let (span, name) = (staged.span, make::escape(&self.sema.show(self.sema.bare(ty))));
        let sequence = self.new_container(ty, span, out);
        self.each_staged(staged, element, out, |checker, index, value, is_given| {
            let gap = "the aggregate has no element for index {}".into();
            let mut body = vec![make::check(CheckKind::Index, is_given, gap, vec![index.clone()])];
            checker.add(&sequence, appender, None, value, &mut body);
            let indices = checker.index_set(&sequence);
            let has_index = checker.in_set(checker.node(index.clone()), checker.node(indices), span);
            body.push(make::check(
                CheckKind::Index,
                has_index,
                format!("a `{name}` does not start at index {{}}"),
                vec![index],
            ));
            body
        });
        sequence
    }

    /// Each index goes into `Values` as a subset of its own.
    fn pass_staged(
        &mut self,
        staged: &Expr,
        element: TypeId,
        func: FuncId,
        setter: Adder,
        out: &mut Block,
    ) -> Expr {
        let (sema, span) = (self.sema, staged.span);
        let (subset, values) = (sema.profile(func).inputs[0], sema.profile(func).inputs[1]);
        let values = self.new_container(values, span, out);
        let is_interval = self.is_interval_type(subset);
        let index_set = if is_interval {
            let bounds = self.index_set(staged);
            let [first, last] =
                [0, 1].map(|bound| make::field(bounds.clone(), bound, sema.fields(bounds.ty)[bound].ty));
            self.interval(first, last, subset)
        } else {
            self.new_container(subset, span, out)
        };
        self.each_staged(staged, element, out, |checker, index, value, is_given| {
            let mut body = vec![];
            let only = if is_interval {
                checker.interval(index.clone(), index, subset)
            } else {
                checker.add_elements(
                    index_set.clone(),
                    vec![Element::Positional(checker.node(index.clone()))],
                    None,
                    &mut body,
                );
                checker.build_container(vec![Element::Positional(checker.node(index))], subset, None, span)
            };
            let value = checker.convert(value, setter.element);
            checker.add(&values, setter, Some(only), value, &mut body);
            vec![make::branch(is_given, body, vec![])]
        });
        sema.plain_call(func, vec![index_set, values], span)
    }

    fn interval(&mut self, first: Expr, last: Expr, ty: TypeId) -> Expr {
        let span = first.span;
        let interval = self.operator(op!(".."), vec![self.node(first), self.node(last)], span);
        self.build(interval, ty)
    }
}
