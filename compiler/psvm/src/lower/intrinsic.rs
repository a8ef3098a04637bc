//! Lowers each intrinsic to the instructions that it stands for.

use parasail_sema::typed::{self, Arg, BufferOp, Expr, ExprKind, Intrinsic, TypeId, Value};

use super::call::Returned;
use super::frame::{Builder, Located};
use crate::ir::{
    Arithmetic, AtomicOp, Change, CheckKind, Constant, Hint, Op, Operand, Place, Projection, Relation,
    Rvalue, Scalar, Terminator, Ty, Type,
};

impl Builder<'_, '_> {
    pub fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        callee: &typed::Function,
        args: &[Arg],
        region: &Operand,
    ) -> Returned {
        let arg = |position: usize| &args[position].value;
        match (intrinsic, callee.output) {
            (Intrinsic::Buffer(op), output) => return self.buffer(op, args, output, region),
            (Intrinsic::Update(op), _) => self.update(op, arg(0), arg(1)),
            (Intrinsic::Fault(kind), _) => self.fault(kind, args),
            (Intrinsic::TextPush, _) => {
                let Located { place, region } = self.innermost_place(arg(0));
                let change = Change::Push(self.scalar_as(arg(1), Ty::scalar(Scalar::Character)));
                self.emit(Op::Buffer { buffer: place, change, region });
            }
            (Intrinsic::Atomic(op), None) => _ = self.atomic(op, args),
            (Intrinsic::Nothing, _) | (_, None) => args.iter().for_each(|arg| self.evaluate(&arg.value)),
            (_, Some(output)) => {
                let nullable = |position: usize| callee.locals[callee.params[position].local].optional;
                return Returned::Value(self.function_of(intrinsic, args, nullable, output.ty, region));
            }
        }
        callee.output.map_or(Returned::Nothing, |output| Returned::Value(self.null(output.ty)))
    }

    /// The intrinsics that compute a value of type `ty` and change nothing.
    fn function_of(
        &mut self,
        intrinsic: Intrinsic,
        args: &[Arg],
        nullable: impl Fn(usize) -> bool,
        ty: TypeId,
        region: &Operand,
    ) -> Operand {
        let arg = |position: usize| &args[position].value;
        let to = self.inner_type(ty);
        let value = match intrinsic {
            Intrinsic::Arithmetic(op) => self.arithmetic(op, arg(0), arg(1), to, region),
            Intrinsic::Unary(op) => {
                let (value, site) = (self.scalar_as(arg(0), to), Some(self.site()));
                self.compute(to, Rvalue::Unary { op, value, region: region.clone(), site })
            }
            Intrinsic::Compare => {
                let (left, right) = self.comparands(arg(0), arg(1));
                self.compute(Ty::BYTE, Rvalue::Compare { left, right })
            }
            Intrinsic::Min | Intrinsic::Max => {
                let beyond = if intrinsic == Intrinsic::Min { Relation::Less } else { Relation::Greater };
                let (left, right) = (self.scalar_as(arg(0), to), self.scalar_as(arg(1), to));
                self.extreme(beyond, left, right, region)
            }
            Intrinsic::Convert if self.ty(arg(0).ty) == self.ty(ty) => return self.value(arg(0), region),
            Intrinsic::Convert => self.conversion(arg(0), to, nullable(0), region),
            Intrinsic::Bits => {
                let value = self.innermost_bits(arg(0));
                self.compute(if to == Ty::UNIV_INTEGER { Ty::WORD } else { to }, Rvalue::Bits(value))
            }
            Intrinsic::IsSmall => {
                let value = self.scalar_as(arg(0), Ty::UNIV_INTEGER);
                self.compute(Ty::BYTE, Rvalue::IsSmall(value))
            }
            Intrinsic::IsProving => Operand::boolean(self.output.for_proof),
            Intrinsic::IsDiscrete => Operand::boolean(self.is_discrete(arg(0).ty)),
            Intrinsic::TextLength => self.length(arg(0), to),
            Intrinsic::TextElement => {
                let text = self.innermost_bits(arg(0));
                let text = self.in_place(text);
                let slot = self.checked_slot(&text, arg(1), arg(2));
                self.compute(Ty::scalar(Scalar::Character), Rvalue::Character { text, slot })
            }
            Intrinsic::Atomic(op) => self.atomic(op, args),
            Intrinsic::Update(_)
            | Intrinsic::TextPush
            | Intrinsic::Buffer(_)
            | Intrinsic::Fault(_)
            | Intrinsic::Nothing => unreachable!("{intrinsic:?} is not a function"),
        };
        self.give(value, ty, region)
    }

    fn arithmetic(&mut self, op: Arithmetic, left: &Expr, right: &Expr, to: Ty, region: &Operand) -> Operand {
        let is_computed = matches!(left.kind, ExprKind::Call { .. }) && !self.facts.is_place(left);
        if to == Ty::UNIV_INTEGER && is_computed && self.ty(left.ty) == to {
            // Updating the left operand spares a test of whether it must be released.
            let held = self.hold(left, region);
            let target = self.in_place(held.value.clone());
            let (right, site) = (self.scalar_as(right, to), Some(self.site()));
            self.emit(Op::Update { op, target: target.clone(), right, region: region.clone(), site });
            self.take(held, region);
            return target.into();
        }
        let (left, right, site) = (self.scalar_as(left, to), self.scalar_as(right, to), Some(self.site()));
        self.compute(to, Rvalue::Arithmetic { op, left, right, region: region.clone(), site })
    }

    fn update(&mut self, op: Arithmetic, left: &Expr, right: &Expr) {
        let ty = self.inner_type(left.ty);
        // The value comes first, as in an assignment.
        let right = self.scalar_as(right, ty);
        let target = self.innermost_place(left);
        self.update_place(op, target, right);
    }

    pub fn update_place(
        &mut self,
        op: Arithmetic,
        Located { place: target, region }: Located,
        right: Operand,
    ) {
        let site = Some(self.site());
        if self.place_type(&target) == Ty::UNIV_INTEGER {
            self.emit(Op::Update { op, target, right, region, site });
        } else {
            let (left, region) = (target.clone().into(), Operand::COMMON_REGION);
            self.assign(target, Rvalue::Arithmetic { op, left, right, region, site });
        }
    }

    fn conversion(&mut self, operand: &Expr, to: Ty, nullable: bool, region: &Operand) -> Operand {
        let operand = if to == Ty::UNIV_INTEGER { operand } else { self.before_widening(operand) };
        let value = self.innermost_bits(operand);
        if self.operand_type(&value) != to {
            return self.convert(value, to, nullable, region);
        }
        let place = self.in_place(value);
        self.copy(Located { place, region: Operand::COMMON_REGION }, region)
    }

    /// The right operand if it is beyond the left one or that is null, and otherwise the left.
    pub fn extreme(&mut self, beyond: Relation, left: Operand, right: Operand, region: &Operand) -> Operand {
        let to = self.operand_type(&left);
        let chosen = self.spill(left.clone());
        let mut wins = self.test(right.clone(), beyond, left.clone());
        // The null of a word or `Univ_Integer` is the least of all, and an unsigned word is always a number.
        if !([Ty::WORD, Ty::UNIV_INTEGER].contains(&to) && beyond == Relation::Greater)
            && to != Ty::scalar(Scalar::Unsigned)
        {
            let right_is_null = self.compute(Ty::BYTE, Rvalue::IsNull(right.clone()));
            let right_exists = self.test(right_is_null, Relation::Equal, Operand::boolean(false));
            let left_is_null = self.compute(Ty::BYTE, Rvalue::IsNull(left));
            wins = self.unchecked(wins, Arithmetic::And, right_exists);
            wins = self.unchecked(wins, Arithmetic::Or, left_is_null);
        }
        self.when(wins, Hint::None, |this| this.store(chosen, right));
        self.copy(Located { place: chosen.into(), region: Operand::COMMON_REGION }, region)
    }

    fn atomic(&mut self, op: AtomicOp, args: &[Arg]) -> Operand {
        let place = self.innermost_place(&args[0].value).place;
        let ty = self.place_type(&place);
        let operands = args[1..].iter().map(|arg| self.scalar_as(&arg.value, ty)).collect();
        self.compute(ty, Rvalue::Atomic { op, place, operands })
    }

    fn fault(&mut self, kind: CheckKind, args: &[Arg]) {
        let (message, shown) = match &args[0].value.kind {
            ExprKind::Value(Value::Text(message)) => (message.to_string(), &args[1..]),
            _ => (vec!["{}"; args.len()].join(" "), args),
        };
        let values = shown.iter().map(|arg| self.innermost_bits(&arg.value)).collect();
        self.terminate(Terminator::Fault { kind, site: self.site(), message, values });
    }

    fn length(&mut self, sequence: &Expr, to: Ty) -> Operand {
        let bits = self.innermost_bits(sequence);
        let place = self.in_place(bits);
        let length = self.compute(Ty::WORD, Rvalue::Length(place));
        self.fit(length, to)
    }

    fn checked_slot(&mut self, sequence: &Place, index: &Expr, first: &Expr) -> Operand {
        let index = self.before_widening(index);
        let (index, first) = (self.innermost_bits(index), self.scalar_as(first, Ty::WORD));
        let (length, site) = (self.compute(Ty::WORD, Rvalue::Length(sequence.clone())), self.site());
        self.emit(Op::CheckIndex { index: index.clone(), first: first.clone(), length, site });
        self.compute(Ty::WORD, Rvalue::Slot { index, first })
    }

    fn buffer(
        &mut self,
        op: BufferOp,
        args: &[Arg],
        output: Option<typed::Output>,
        region: &Operand,
    ) -> Returned {
        let arg = |position: usize| &args[position].value;
        let word = |this: &mut Self, position: usize| this.scalar_as(arg(position), Ty::WORD);
        let result = || output.expect("the intrinsic has a result").ty;
        let change = match op {
            BufferOp::Empty => {
                let empty = Constant::EmptyBuffer(self.inner_type(result())).into();
                return Returned::Value(self.rewrap(empty, result(), region));
            }
            BufferOp::Length => {
                let to = self.inner_type(result());
                let length = self.length(arg(0), to);
                return Returned::Value(self.rewrap(length, result(), region));
            }
            BufferOp::Element | BufferOp::UncheckedElement => {
                let Located { place, region } = self.innermost_place(arg(0));
                let slot = if op == BufferOp::Element {
                    self.checked_slot(&place, arg(1), arg(2))
                } else {
                    word(self, 1)
                };
                return Returned::Place(Located { place: self.element(place, slot), region });
            }
            BufferOp::Pop => {
                let buffer = self.innermost_place(arg(0));
                return Returned::Value(self.pop(buffer, region));
            }
            BufferOp::Push => return self.push(arg(0), &args[1]),
            BufferOp::Reserve => Change::Reserve(word(self, 1)),
            BufferOp::Truncate => Change::Truncate(word(self, 1)),
            BufferOp::Fill => {
                let (count, element) = (word(self, 1), self.borrow(arg(2)));
                Change::Fill { count, element: self.in_place(element) }
            }
            BufferOp::Append => {
                let from = self.innermost_bits(arg(1));
                let (from, slot, count) = (self.in_place(from), word(self, 2), word(self, 3));
                match self.func.is_some_and(|func| self.facts.windows.is_twin(func)) {
                    true => Change::Window { from, slot, count },
                    false => Change::Append { from, slot, count },
                }
            }
            BufferOp::Rotate => {
                Change::Rotate { slot: word(self, 1), count: word(self, 2), by: word(self, 3) }
            }
        };
        let Located { place, region } = self.innermost_place(arg(0));
        self.emit(Op::Buffer { buffer: place, change, region });
        Returned::Nothing
    }

    fn element_type(&self, buffer: &Place) -> Ty {
        match self.output.types.table[self.place_type(buffer)] {
            Type::Buffer(element) => element,
            ref other => panic!("{other:?} has no elements"),
        }
    }

    pub fn element(&mut self, buffer: Place, slot: Operand) -> Place {
        let element = self.element_type(&buffer);
        let pointer = self.output.types.table.address_of(element);
        let address = self.compute(pointer, Rvalue::Element { buffer, slot });
        self.in_place(address).project(Projection::Deref)
    }

    pub fn pop(&mut self, buffer: Located, region: &Operand) -> Operand {
        let last = self.local(self.element_type(&buffer.place));
        let change = Change::Pop(last.into());
        self.emit(Op::Buffer { buffer: buffer.place, change, region: buffer.region.clone() });
        self.relocate(&last.into(), &buffer.region, region);
        last.into()
    }

    fn push(&mut self, buffer: &Expr, element: &Arg) -> Returned {
        let hint = self.region_hint(buffer);
        let held = if element.mode.updates() {
            let object = self.replaceable_place(&element.value);
            let region = self.snapshot(object.region.clone());
            let value = self.move_out(Located { region: region.clone(), ..object }, &region);
            self.hold_value(value, region)
        } else {
            self.hold(&element.value, &hint)
        };
        let Located { place, region } = self.innermost_place(buffer);
        let change = Change::Push(self.take(held, &region));
        self.emit(Op::Buffer { buffer: place, change, region });
        Returned::Nothing
    }
}
