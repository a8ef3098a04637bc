//! Walks over the elements of a container: by its slots if it is of the library, and otherwise by its index set.

use parasail_syntax::Diagnostic;
use parasail_syntax::ast::Direction;

use super::header::{Iteration, Labels, Source};
use super::sets::{Fetch, Stride, Values, Variable, Walk};
use crate::body::Checker;
use crate::body::locals::as_local;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{Expr, LocalId, Stmt, TypeId, Value};
use crate::types::Core;

impl Checker<'_, '_> {
    pub fn has_slots(&self, ty: TypeId) -> bool {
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

    pub fn index_set(&mut self, container: &Expr) -> Expr {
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

    /// Settles how each set or container is walked, now that the body has been checked.
    pub fn walks(&mut self, iteration: &mut Iteration) -> Vec<Walk> {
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

    fn bind_or_declare(&self, local: LocalId, value: Expr) -> Stmt {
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
            self.walk_values(Values::Set(indices), Variable::unnamed(container.span), direction, labels);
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
                let position = Vec::from_iter(as_local(&cursor));
                fetch.extend(call(next, Some(&slot)).map(|next| make::assign(cursor, next, span)));
                (Stride::Fetch(Fetch { position, next: fetch }), slot)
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
