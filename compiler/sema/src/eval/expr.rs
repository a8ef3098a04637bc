//! Evaluates expressions, as values or as places.

use std::rc::Rc;

use num_traits::ToPrimitive;
use parasail_syntax::Span;

use super::Trouble;
use super::datum::{Datum, Place};
use super::machine::{Machine, Outcome};
use crate::typed::{Arg, Expr, ExprKind, Mode, Relation, Repr};

impl Machine<'_> {
    pub fn value(&mut self, expr: &Expr) -> Outcome<Datum> {
        if let ExprKind::Value(value) = &expr.kind {
            return Ok(Datum::import(value));
        }
        let place = self.place(expr)?;
        self.located(place.read(), expr.span)
    }

    pub fn condition(&mut self, expr: &Expr) -> Outcome<bool> {
        let value = self.value(expr)?;
        self.located(value.as_boolean(), expr.span)
    }

    /// The place that an expression designates, or else a new object that holds its value.
    pub fn place(&mut self, expr: &Expr) -> Outcome<Place> {
        let place = self.nested(expr.span, |machine| machine.designate(expr))?;
        self.work += place.depth();
        Ok(place)
    }

    /// The place itself if `by_reference`, and otherwise a copy.
    pub fn pass(&mut self, expr: &Expr, by_reference: bool) -> Outcome<Place> {
        if by_reference { self.place(expr) } else { self.value(expr).map(Place::holding) }
    }

    fn designate(&mut self, expr: &Expr) -> Outcome<Place> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Value(value) => Ok(Place::holding(Datum::import(value))),
            ExprKind::Constant(id) => self.constant(*id),
            ExprKind::Local(local) => self.frame.locals.get(local).cloned().ok_or_else(|| {
                self.stop(Trouble::not_static("it uses an object of the running program"), span)
            }),
            ExprKind::Field { record, index } => self.part(record, *index),
            ExprKind::Payload(operand) => self.part(operand, 0),
            ExprKind::Retype(operand) => self.place(operand),
            ExprKind::NotNull(operand) => {
                let place = self.place(operand)?;
                let present =
                    place.inspect(|datum| if datum.is_null() { Err(Trouble::null()) } else { Ok(()) });
                self.located(present, span).map(|()| place)
            }
            ExprKind::IsNull(operand) => self.test(operand, Datum::is_null),
            ExprKind::Holds { value, member } => {
                self.test(value, |datum| matches!(datum, Datum::Polymorphic(held, _) if held == member))
            }
            ExprKind::Compare { ordering, relation } => {
                self.test(ordering, |datum| satisfies(datum, *relation))
            }
            ExprKind::Move(source) => {
                let source = self.place(source)?;
                self.replace(&source, Datum::Null, span).map(Place::holding)
            }
            ExprKind::Record(fields) => self.record(expr, fields).map(Place::holding),
            ExprKind::Call { func, args } => {
                let args = self.arguments(args)?;
                self.call(*func, args, span)
            }
            ExprKind::Operation { func, captured } => {
                let captured = captured.iter().map(|arg| self.place(&arg.value)).collect::<Outcome<_>>()?;
                Ok(Place::holding(Datum::Operation(*func, captured)))
            }
            ExprKind::CallValue { operation, args } => self.call_value(operation, args, span),
            ExprKind::If { condition, then, otherwise } => {
                let chosen = if self.condition(condition)? { then } else { otherwise };
                self.pass(chosen, false)
            }
            ExprKind::Block { body, value } => {
                self.block(body)?;
                self.place(value)
            }
            ExprKind::Wrap(operand) => Ok(Place::holding(match self.value(operand)? {
                Datum::Null => Datum::Null,
                held => Datum::Polymorphic(operand.ty, Rc::new(held)),
            })),
        }
    }

    pub fn replace(&mut self, place: &Place, value: Datum, span: Span) -> Outcome<Datum> {
        let old = place.replace(&mut self.work, value);
        self.located(old, span)
    }

    fn part(&mut self, whole: &Expr, position: usize) -> Outcome<Place> {
        let place = self.place(whole)?;
        let designated = place.inspect(|datum| match datum.part(position)? {
            Datum::Reference(target) => Ok(Some(target.clone())),
            _ => Ok(None),
        });
        Ok(self.located(designated, whole.span)?.unwrap_or_else(|| place.part(position)))
    }

    fn test(&mut self, operand: &Expr, holds: impl FnOnce(&Datum) -> bool) -> Outcome<Place> {
        let answer = self.place(operand)?.inspect(|datum| Ok(Datum::boolean(holds(datum))));
        self.located(answer, operand.span).map(Place::holding)
    }

    fn record(&mut self, expr: &Expr, values: &[Expr]) -> Outcome<Datum> {
        let repr = self.repr(expr.ty);
        let repr = self.located(repr, expr.span)?;
        let record = match &*repr {
            Repr::Record(record) if record.concurrent => {
                Err(Trouble::not_static("it makes a concurrent object"))
            }
            Repr::Record(record) if record.finaliser.is_some() => {
                Err(Trouble::not_static("it makes an object that has an \"end\" operator"))
            }
            Repr::Record(record) => Ok(record),
            _ => Err(Trouble::mismatch()),
        };
        let record = self.located(record, expr.span)?;
        let mut parts = vec![];
        let mut moves = vec![];
        for (value, field) in values.iter().zip(&record.fields) {
            let part = match &value.kind {
                _ if field.is_ref => Datum::Reference(self.place(value)?),
                ExprKind::Move(source) => {
                    moves.push((parts.len(), self.place(source)?));
                    Datum::Null
                }
                _ => self.value(value)?,
            };
            parts.push(part);
        }
        for (position, source) in moves {
            parts[position] = self.replace(&source, Datum::Null, expr.span)?;
        }
        Ok(Datum::Parts(Rc::new(parts)))
    }

    fn arguments(&mut self, args: &[Arg]) -> Outcome<Vec<Place>> {
        args.iter().map(|arg| self.pass(&arg.value, arg.mode != Mode::Value)).collect()
    }

    fn call_value(&mut self, operation: &Expr, args: &[Arg], span: Span) -> Outcome<Place> {
        match self.value(operation)? {
            Datum::Operation(func, captured) => {
                let mut args = self.arguments(args)?;
                args.extend_from_slice(&captured);
                self.call(func, args, span)
            }
            other => Err(self.stop(other.unexpected(), operation.span)),
        }
    }
}

fn satisfies(ordering: &Datum, relation: Relation) -> bool {
    let position = ordering.as_integer().ok().and_then(ToPrimitive::to_u32);
    position.and_then(|position| relation.mask().checked_shr(position)).is_some_and(|bits| bits & 1 == 1)
}
