//! The indices that the default `.. =>` of a container aggregate covers.
//!
//! A subtype such as `type Slot is Integer {Slot in 1 .. Size}` has just the values of its interval. If `Size` is a
//! component, the interval differs from one object to the next, and is known only once the object is built.

use parasail_syntax::{Diagnostic, Span, ast};

use super::adders::Adder;
use crate::body::Checker;
use crate::body::expressions::node::{Element, Node, NodeKind};
use crate::body::loops::sets::is_interval;
use crate::codes;
use crate::make;
use crate::names::ScopeId;
use crate::operations::Source;
use crate::typed::{Block, CheckKind, Expr, Relation, TypeId, Value};
use crate::types::Core;

/// A container aggregate for a component, which waits for the other components to give it its indices.
pub struct Postponed<'a> {
    component: usize,
    elements: Vec<Element<'a>>,
    index: TypeId,
    interval: &'a ast::Expr,
    scope: ScopeId,
}

/// The `Low .. High` of `Name in Low .. High`.
fn interval_of<'a>(name: &str, condition: &'a ast::Expr) -> Option<&'a ast::Expr> {
    let ast::ExprKind::Membership { negated: false, value, set } = &condition.kind else { return None };
    (is_interval(set) && is_named(value, name)).then_some(&**set)
}

fn is_named(expr: &ast::Expr, name: &str) -> bool {
    matches!(&expr.kind, ast::ExprKind::Name(path) if path.as_ident().is_some_and(|own| own.text == name))
}

impl<'a> Checker<'_, 'a> {
    /// The range of values that the last constraint of a discrete type allows.
    pub fn constrained_values(&mut self, ty: TypeId) -> Option<Expr> {
        let sema = self.sema;
        let predicate = *sema.constraints(ty).last().filter(|_| sema.is_discrete(sema.bare(ty)))?;
        let operation = sema.operation_of(predicate)?;
        let Source::Predicate(condition, _) = operation.source else { return None };
        let interval = interval_of(operation.name, condition)?;
        let range = sema.range_of(ty);
        let bounds = sema.value_func("range", interval, Some(range), operation.scope);
        Some(self.default_value(sema.subst_func(bounds, &sema.subst_for(predicate)), interval.span))
    }

    /// Takes the elements out of the aggregate for a component of `record`, if it has a default and the
    /// component is indexed by a type whose interval depends on other components.
    pub fn postpone_default(
        &self,
        record: TypeId,
        component: usize,
        node: &mut Node<'a>,
    ) -> Option<Postponed<'a>> {
        let sema = self.sema;
        let NodeKind::Container(elements) = &mut node.kind else { return None };
        let [positional @ .., Element::Default(_)] = &elements[..] else { return None };
        let module = sema.module_of(record)?;
        if !positional.iter().all(|element| matches!(element, Element::Positional(_)))
            || sema.current_instance(self.scope, module) != Some(record)
        {
            return None;
        }
        let name = sema.components(module).get(component)?.name;
        let parts = sema.names.modules[module].parts.borrow().clone();
        let items = || parts.iter().flat_map(|part| part.items().map(move |(item, _)| (item, part.scope)));
        let actuals = items().find_map(|(item, _)| match &item.kind {
            ast::DeclKind::Object(object) if object.name.text == name => match &object.ty.as_ref()?.kind {
                ast::TypeKind::Named(path) => path.last().actuals.as_ref(),
                _ => None,
            },
            _ => None,
        })?;
        let (index, interval, scope) = items().find_map(|(item, scope)| {
            let ast::DeclKind::Type(declared) = &item.kind else { return None };
            let actual = actuals.iter().find(|actual| is_named(&actual.value, &declared.name.text))?;
            let ast::ExprKind::Name(path) = &actual.value.kind else { return None };
            let interval = (declared.ty.constraints.iter().flat_map(ast::Annotation::conditions))
                .filter(|condition| sema.mentions_other_component(condition, &declared.name, scope))
                .find_map(|condition| interval_of(&declared.name.text, condition))?;
            Some((sema.path_type(path, scope), interval, scope))
        })?;
        Some(Postponed { component, elements: std::mem::take(elements), index, interval, scope })
    }

    /// Completes a new object with the aggregates that waited for it.
    pub fn fill_components(&mut self, record: Expr, postponed: Vec<Postponed<'a>>) -> Expr {
        if postponed.is_empty() {
            return record;
        }
        let (sema, span, mut setup) = (self.sema, record.span, vec![]);
        let object = self.copy(record, &mut setup);
        for Postponed { component, elements, index, interval, scope } in postponed {
            let outer = self.frame.subject.replace(object.clone());
            let range = sema.range_of(index);
            let indices = self.within(sema.local_scope(scope), |checker| checker.value(interval, range));
            self.frame.subject = outer;
            let container = make::field(object.clone(), component, sema.fields(object.ty)[component].ty);
            self.fill(&container, elements, Some(indices), &mut setup);
        }
        make::after(setup, object, span)
    }

    /// All the values of an index type, which must be few enough to fill.
    fn every_index(&mut self, ty: TypeId, span: Span, out: &mut Block) -> Expr {
        /// No machine has the memory for this many elements.
        const TOO_MANY: u64 = 1 << 40;
        let sema = self.sema;
        let message = format!("a default here would cover every `{}`", sema.show(ty));
        if let Some(values) = self.constrained_values(ty) {
            return values;
        } else if sema.is_universal(ty) || (sema.range_actual(ty).is_some() && sema.range(ty).is_none()) {
            let error = Diagnostic::error(codes::AGGREGATE, span, message);
            return self
                .fail(error.with_note("assign the aggregate to an existing container, or use `Create`"));
        }
        let all = self.all_values(ty, span);
        let all = self.build_free(all);
        // How many values a formal has is known only of its actual.
        let is_range = sema.is_library_type(all.ty, "Countable_Range");
        let Some(length) = sema.operation_named(all.ty, "Length", 1).filter(|_| is_range) else { return all };
        let all = self.hold(all, out);
        let count = sema.plain_call(length, vec![all.clone()], span);
        let limit = make::value(Value::integer(TOO_MANY), count.ty, span);
        let message = make::escape(&message) + ", and there are {}";
        out.push(make::check(
            CheckKind::Range,
            sema.compare_scalars(count.clone(), Relation::Less, limit),
            message,
            vec![count],
        ));
        all
    }

    /// Gives every index the positional value for its position, or else the default, which comes last.
    /// Without `indices`, they are all the values of the index type.
    pub fn fill(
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
        let indices = indices.unwrap_or_else(|| self.every_index(key_type, span, out));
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
        let given = values.len();
        let position = self.copy(make::value(Value::integer(0), word, span), out);
        let value = values.into_iter().enumerate().rev().fold(default, |rest, (index, value)| {
            let here = sema.compare_scalars(
                position.clone(),
                Relation::Equal,
                make::value(Value::integer(index), word, span),
            );
            make::choose(here, value, rest, adder.element, span)
        });
        let (labels, mut body) = (self.loop_labels(), vec![]);
        let (key, walk) = self.walk_set(indices, labels);
        let key = self.convert(self.local(key, span), key_type);
        self.add(container, adder, Some(key), value, &mut body);
        body.extend(
            (given > 0).then(|| make::assign(position.clone(), sema.step(position.clone(), 1), span)),
        );
        out.extend(self.simple_loop(walk, labels, body, false, span));
        if given > 0 {
            let least = make::value(Value::integer(given), word, span);
            let has_room = sema.compare_scalars(position.clone(), Relation::GreaterOrEqual, least);
            let message =
                format!("the aggregate lists {}, but has room for {{}}", crate::counted(given, "element"));
            out.push(make::check(CheckKind::Index, has_room, message, vec![position]));
        }
    }
}
