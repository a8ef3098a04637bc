//! What a write or a call may change besides the objects that it names.
//!
//! A write to a root that pointers may lead to spoils whatever in the other such roots could be the same
//! storage, judging by type and holder.

use super::call::Argument;
use super::effects::{Changes, Effects};
use super::interpreter::Interpreter;
use super::shapes::{CONTENTS, Holder, Sort};
use super::summary::Input;
use super::term::{Location, Operator, Root, Term, Value};
use crate::ir::{HandOff, Ty, Type};

impl Interpreter<'_> {
    /// Whether the root may change without being named.
    pub fn is_shared(&self, root: Root) -> bool {
        match root {
            Root::Local(local) => self.pointers.exposed[local],
            Root::Global(global) => !self.analyser.initialisers.contains_key(&global),
            Root::Pointee(pointer, _) => match self.inputs.get(&pointer) {
                Some(&Input::Param(at)) => match self.function.params[at].hand_off {
                    HandOff::None => true,
                    HandOff::ReadOnly => false,
                    HandOff::Exclusive => self.pointers.effects.params[at].exposed,
                },
                _ => true,
            },
            Root::Heap | Root::Result => false,
        }
    }

    /// Allows for changes that a callee makes within an object.
    pub fn spoil_at(&mut self, location: &Location, changes: &Changes) {
        let ((holder, ty), mut placed) = (self.holder_and_type(location), Changes::default());
        if self.is_shared(location.root) {
            placed.include(changes, holder);
            self.spoil_shared(&placed, Some(location.root));
        }
        let old = self.load(location);
        let new = self.spoiled(old, (holder, ty), changes);
        self.put(location, new);
    }

    /// Allows for changes that are made within `source`, or through any pointer.
    pub fn spoil_shared(&mut self, changes: &Changes, source: Option<Root>) {
        let is_named = |root: Root| matches!(root, Root::Local(_));
        for (root, value, ty) in self.shared_objects() {
            let is_apart = |source| {
                (self.is_new(source) && self.is_new(root))
                    || (is_named(source) && is_named(root))
                    || self.are_kin(source, root)
            };
            if source.is_some_and(|source| source == root || is_apart(source)) {
                continue;
            }
            let (shapes, class) = (self.shapes(), self.shapes().class(ty));
            let inside_another = changes.objects.iter().any(|it| shapes.holds(it.1, Holder::Unknown, class));
            let new = match inside_another && !is_named(root) {
                true => self.terms.fresh(Sort::Object(ty)),
                false => self.spoiled(value, (Holder::Unknown, ty), changes),
            };
            self.state.objects.insert(root, new);
        }
        self.state.objects.insert(Root::Heap, self.terms.fresh(Sort::Token));
    }

    /// Whether two roots are different boxes, because one held the other or a third held both.
    fn are_kin(&self, first: Root, second: Root) -> bool {
        let (Root::Pointee(first, _), Root::Pointee(second, _)) = (first, second) else { return false };
        // The contents of a box that a pointer was a component of, and that box.
        let origin = |pointer: Value| match self.terms.term(pointer) {
            &Term::Part(contents, _) if self.is_box(pointer) => match self.terms.term(contents) {
                Term::Apply(Operator::Pointee, operands) => Some((contents, operands[0])),
                _ => None,
            },
            _ => None,
        };
        let origins = [origin(first), origin(second)];
        let is_parent = |at: usize, other: Value| origins[at].is_some_and(|origin| origin.1 == other);
        is_parent(0, second) || is_parent(1, first) || (origins[0].is_some() && origins[0] == origins[1])
    }

    pub fn is_new(&self, root: Root) -> bool {
        matches!(root, Root::Pointee(pointer, _) if self.allocated.contains(&pointer))
    }

    /// Allows for what other threads do to concurrent objects, of which any pointee may be a part.
    pub fn synchronise(&mut self) {
        for (root, _, ty) in self.shared_objects() {
            if matches!(root, Root::Pointee(..)) || self.shapes().is_concurrent(ty) {
                self.state.objects.insert(root, self.terms.fresh(Sort::Object(ty)));
            }
        }
        self.state.objects.insert(Root::Heap, self.terms.fresh(Sort::Token));
    }

    fn shared_objects(&self) -> Vec<(Root, Value, Ty)> {
        let shared = self.state.objects.iter().filter(|(root, _)| self.is_shared(**root));
        let typed = shared.filter_map(|(&root, &value)| match self.sort_of(root) {
            Sort::Object(ty) => Some((root, value, ty)),
            _ => None,
        });
        typed.collect()
    }

    fn spoiled(&mut self, value: Value, (holder, ty): (Holder, Ty), changes: &Changes) -> Value {
        let (shapes, class) = (self.shapes(), self.shapes().class(ty));
        if changes.everything || changes.objects.iter().any(|it| it.1 == class && it.0.may_be(holder)) {
            return self.terms.fresh(Sort::Object(ty));
        }
        if !changes.objects.iter().any(|&(holder, class)| shapes.holds(ty, holder, class)) {
            return value;
        }
        let Type::Record(record) = &self.program.types[ty] else {
            let contents = self.terms.fresh(Sort::Token);
            return self.terms.with_part(value, CONTENTS, contents);
        };
        let mut parts = self.terms.parts(value);
        for ((index, part), field) in (0..).zip(&mut parts).zip(&record.fields) {
            *part = self.spoiled(*part, (Holder::Field(ty, index), field.ty), changes);
        }
        let whole = self.terms.intern(Term::Parts(parts), Sort::Object(ty));
        self.revived(whole)
    }

    /// The box of which a call is given only components, as a node is when an operation recurses on a subtree.
    /// What those own does not lead back to the rest of the box.
    pub fn box_around(&self, effects: &Effects, arguments: &[Argument]) -> Option<Root> {
        if !self.manner.thorough
            || effects.elsewhere.is_empty()
            || effects.elsewhere.everything
            || effects.synchronises
        {
            return None;
        }
        let mut around = None;
        for argument in arguments {
            let ty = self.shapes().referent(argument.ty);
            match argument.object.as_ref().map(|object| &object.0) {
                None | Some(Location { root: Root::Local(_), .. }) if !self.shapes().points(ty) => {}
                Some(&Location { root: root @ Root::Pointee(pointer, _), .. })
                    if self.is_box(pointer)
                        && self.shapes().owns_all(ty)
                        && around.is_none_or(|it| it == root) =>
                {
                    around = Some(root);
                }
                _ => return None,
            }
        }
        around
    }
}
