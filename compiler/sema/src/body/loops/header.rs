//! The header of a `for`: its iterators, and the loop variables that they declare.

use parasail_syntax::ast::{self, Direction, IteratorKind};
use parasail_syntax::{Diagnostic, Span};

use super::sets::{Values, Variable, Walk};
use super::spawns::chosen_places;
use crate::body::Checker;
use crate::body::expressions::node::{Node, NodeKind};
use crate::body::objects::guarded::guards;
use crate::body::objects::places::ReadOnly;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::typed::{Block, Expr, LabelId, LocalId, TypeId, Value};
use crate::types::Core;

/// A `for` header that has been checked.
pub struct Iteration {
    pub sources: Vec<Source>,
    pub steppers: Vec<Stepper>,
    pub filter: Option<Expr>,
    pub direction: Option<Direction>,
    pub labels: Labels,
    pub span: Span,
    /// How many updates had been noted before the body.
    pub updates: usize,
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
    pub setup: Block,
    pub container: Option<Expr>,
    /// The member of a set, or the index of an element.
    pub key: LocalId,
    pub element: Option<LocalId>,
    pub keys: Option<Walk>,
    pub direction: Option<Direction>,
    /// Whether the key is used, by name or as the key in an aggregate.
    pub is_keyed: bool,
}

impl<'a> Checker<'_, 'a> {
    pub fn loop_labels(&mut self) -> Labels {
        Labels { repeat: self.label(), body: self.label() }
    }

    /// Checks a header, and declares its loop variables in the current scope.
    pub fn iteration(&mut self, header: &'a ast::ForHeader, default: Option<Direction>) -> Iteration {
        let labels = self.loop_labels();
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
            self.check_hides_no_object(name);
            let ty = iterator.ty.as_ref().map(|spec| self.local_type(spec, name));
            if let IteratorKind::Value { by_ref, initial, .. } = &iterator.kind {
                let stepper = self.stepper(name, ty, *by_ref, initial);
                names.push((name, stepper.local));
                iteration.steppers.push(stepper);
                continue;
            }
            let source = self.source(iterator, ty, direction, labels);
            if let IteratorKind::Each { key: Some(key), .. } = &iterator.kind {
                names.push((key, source.key));
            }
            names.push((name, source.element.unwrap_or(source.key)));
            iteration.sources.push(source);
        }
        for (name, local) in names {
            self.name_object(&name.text, name.span, local, None);
        }
        if iteration.sources.is_empty() && header.direction == Some(Direction::Reverse) {
            let message = "`reverse` needs an iterator over a set or a container";
            self.sema.report_strict(Diagnostic::error(codes::MISPLACED, header.span, message));
        }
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

    fn source(
        &mut self,
        iterator: &'a ast::ForIterator,
        ty: Option<TypeId>,
        direction: Option<Direction>,
        labels: Labels,
    ) -> Source {
        let name = &iterator.name;
        let set = match (&iterator.kind, ty) {
            (IteratorKind::Each { key, container }, _) => {
                return self.each(name, ty, key.as_ref(), container, direction, labels);
            }
            (IteratorKind::In(set), _) if matches!(set.kind, ast::ExprKind::Container(_)) => {
                return self.each(name, ty, None, set, direction, labels);
            }
            (IteratorKind::In(set), _) => self.gather(set),
            (IteratorKind::Universe, Some(ty)) => self.all_values(ty, name.span),
            (IteratorKind::Universe, None) => {
                self.node(self.error(codes::UNKNOWN_TYPE, name.span, format!("`{}` needs a type", name.text)))
            }
            (IteratorKind::Value { .. }, _) => unreachable!("that is a stepper"),
        };
        self.members(name, ty, set, direction, labels)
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
        } else {
            self.check_copy(&initial);
        }
        Stepper { local, by_ref, initial, next: vec![], guard: None }
    }

    pub fn next_value(&mut self, variable: LocalId, next: Node<'a>) -> Expr {
        let next = self.build(next, self.objects[variable].local.ty);
        if !self.objects[variable].designates.is_empty()
            && chosen_places(self.sema, &next)
                .is_some_and(|places| places.into_iter().any(|place| self.obstacle(place).is_some()))
        {
            self.objects[variable].read_only.get_or_insert(ReadOnly::Reference);
        }
        next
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
        let (key, walk) = self.walk_values(values, Variable::named(name, ty), direction, labels);
        Source { setup, container: None, key, element: None, keys: Some(walk), direction, is_keyed: true }
    }

    /// The container of an iterator, evaluated once.
    fn container(&mut self, container: Expr, setup: &mut Block) -> Expr {
        let container = self.not_null(container);
        // Other threads may change it, and its lock cannot be held for a whole loop.
        if self.frame.parallel > 0 && !guards(self.sema, &container).is_empty() {
            return self.copy(container, setup);
        }
        self.refer(container, setup)
    }

    /// The variable for the elements of `container`, of which `sample` is one. If it is declared with another
    /// type than theirs, it is a converted copy.
    fn element_variable(
        &mut self,
        name: &ast::Ident,
        ty: Option<TypeId>,
        container: &Expr,
        sample: &Expr,
    ) -> LocalId {
        let sema = self.sema;
        let converted = ty.filter(|&ty| !sema.same_type(ty, sample.ty));
        let element = self.new_object(&name.text, name.span, converted.unwrap_or(sample.ty), None);
        self.designate(element, sample);
        if converted.is_some() {
            self.objects[element].read_only = Some(ReadOnly::LoopVariable);
        } else if self.obstacle(container).is_none()
            && !sema.operations_of(container.ty, op!("var_indexing")).is_empty()
        {
            (self.objects[element].read_only, self.objects[element].local.variable) = (None, true);
        }
        element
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
                self.build(node, sema.vector_of(ty))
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
        let key_variable = key.map_or(Variable::unnamed(name.span), |key| Variable::named(key, None));
        let slots =
            [op!("slot_key"), op!("slot_element")].map(|name| sema.operation_named(container.ty, name, 2));
        let (key_local, keys, sample) = match slots {
            [Some(key), Some(element)] if self.has_slots(container.ty) => {
                let key = self.new_object(
                    key_variable.name,
                    key_variable.span,
                    sema.profile(key).result,
                    Some(ReadOnly::LoopVariable),
                );
                let slot = make::value(Value::integer(0), sema.core(Core::Word), container.span);
                (key, None, sema.plain_call(element, vec![container.clone(), slot], container.span))
            }
            _ => {
                let indices = self.index_set(&container);
                let (key, walk) = self.walk_values(Values::Set(indices), key_variable, direction, labels);
                (key, Some(walk), self.index(container.clone(), self.local(key, name.span)))
            }
        };
        let element = self.element_variable(name, ty, &container, &sample);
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
}
