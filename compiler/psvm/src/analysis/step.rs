//! The effect of one instruction on an abstract state.

use super::bounds::Bounds;
use super::effects::Effects;
use super::explain::Doubt;
use super::facts::{Assumed, Impossible};
use super::interpreter::Interpreter;
use super::shapes::{LENGTH, Sort};
use super::term::{Operator, Root, Step, Term, Value};
use super::{Check, Goal, Verdict};
use crate::ir::{Arithmetic, CheckKind, Op, Operand, Place, Relation, Rvalue, Scalar, Ty};

impl Interpreter<'_> {
    pub fn step(&mut self, op: &Op) -> Assumed {
        match op {
            Op::Assign { target, value } => {
                let ty = self.place_type(target);
                let result = self.rvalue(value, ty)?;
                self.note_result(result, ty);
                self.write(target, result);
                self.keep_contents_of_box(value, result);
            }
            Op::Update { op, target, right, site, .. } => {
                let operands = [self.read(target), self.operand(right)];
                let result = self.arithmetic(*op, Scalar::UnivInteger, operands, site.is_some())?;
                self.note_result(result, Ty::UNIV_INTEGER);
                self.write(target, result);
            }
            Op::Call { result, callee, args } => return self.call(result.as_ref(), callee, args),
            Op::CheckNotNull { value, .. } => {
                let is_null = self.is_null(value);
                self.note.stride = self.stride(is_null);
                let exists = self.terms.not(is_null);
                return self.require(CheckKind::Null, &[exists]);
            }
            Op::CheckIndex { index, first, length, .. } => return self.check_index(index, first, length),
            Op::Release { place, .. } => _ = self.weigh(place),
            Op::Relocate { place, .. } => {
                let (value, ty) = self.weigh(place);
                if self.shapes().points(ty) {
                    let moved = self.duplicate(value, ty);
                    self.write(place, moved);
                }
            }
            Op::Buffer { buffer, change, .. } => self.change(buffer, change)?,
            Op::RunBag { items, .. } | Op::ShareBag { items, .. } => self.forget(items),
            Op::EnterRegion(local) | Op::EnterExitScope { scope: local, .. } => self.forget(&(*local).into()),
            Op::LeaveRegion(_) | Op::LeaveExitScope(_) | Op::Split { .. } | Op::Yield => {}
            Op::Lock { .. } | Op::Unlock(_) | Op::Dequeue { .. } => {}
        }
        self.allow_for(&Effects::of_instruction(op, &self.analyser.effects));
        Ok(())
    }

    pub fn forget(&mut self, place: &Place) {
        let unknown = self.terms.fresh(Sort::Object(self.place_type(place)));
        self.write(place, unknown);
    }

    fn keep_contents_of_box(&mut self, made: &Rvalue, pointer: Value) {
        if let Rvalue::Box { value, .. } = made {
            let root = Root::Pointee(pointer, self.operand_type(value));
            let contents = self.operand(value);
            self.state.objects.insert(root, contents);
            self.allocated.insert(pointer);
        }
    }

    /// Only the optimiser needs the bounds of operands and results.
    fn measures(&self) -> bool {
        self.recording && self.analyser.goal != Goal::Proof
    }

    pub fn note_result(&mut self, result: Value, ty: Ty) {
        if self.measures() && self.shapes().integer(ty).is_some() {
            self.note.result = match self.terms.as_condition(result) {
                Some(_) => self.state.facts.bounds(&self.terms, result),
                None => self.state.facts.tight(&self.terms, result),
            };
        }
    }

    pub fn note_inputs(&mut self, inputs: &[Value]) {
        let measures = self.measures();
        for (at, &input) in inputs.iter().enumerate().filter(|_| measures) {
            self.note.inputs[at] = self.state.facts.tight(&self.terms, input);
        }
    }

    fn weigh(&mut self, place: &Place) -> (Value, Ty) {
        let (value, ty) = (self.read(place), self.place_type(place));
        self.note.weightless = self.measures() && self.is_weightless(value, ty);
        (value, ty)
    }

    /// Makes a check that faults unless all the conditions hold.
    pub fn require(&mut self, kind: CheckKind, conditions: &[Value]) -> Assumed {
        let (verdict, open) = if self.recording {
            self.judge(kind, conditions)
        } else {
            (Verdict::Unproved, conditions.to_vec())
        };
        if verdict == Verdict::Fails {
            return Err(Impossible);
        }
        open.into_iter().try_for_each(|condition| self.state.facts.assume(&mut self.terms, condition, true))
    }

    /// Notes the verdict on a check, and gives the conditions that are not proved.
    pub fn judge(&mut self, kind: CheckKind, conditions: &[Value]) -> (Verdict, Vec<Value>) {
        let (mut verdict, mut open) = (Verdict::Proved, Vec::new());
        for &condition in conditions {
            match self.state.facts.decide(&self.terms, condition) {
                Some(true) => {}
                Some(false) => {
                    (verdict, open) = (Verdict::Fails, vec![condition]);
                    break;
                }
                None => {
                    verdict = Verdict::Unproved;
                    open.push(condition);
                }
            }
        }
        if self.recording {
            self.note.checks.push(Check { kind, verdict, explanation: None });
            if self.manner.explains && !open.is_empty() {
                let ((block, at), state) = (self.point, self.state.clone());
                self.doubts[block].push(Doubt { check: Some((at, kind)), state, needed: open.clone() });
            }
        }
        (verdict, open)
    }

    /// The check is one wrapping subtraction and comparison. That is exact as long as the bounds are the
    /// values of a container, and otherwise it may pass an index that lies far outside them.
    fn check_index(&mut self, index: &Operand, first: &Operand, length: &Operand) -> Assumed {
        let [index, first, length] = [index, first, length].map(|it| self.operand(it));
        self.note.stride = self.stride(index);
        self.note.is_steady = [first, length].into_iter().all(|it| self.stride(it) == Some(0));
        let end = self.terms.exact(Arithmetic::Add, first, length);
        let above = self.terms.test(index, Relation::GreaterOrEqual, first);
        let below = self.terms.test(index, Relation::Less, end);
        self.require(CheckKind::Index, &[above, below])
    }

    fn is_null(&mut self, operand: &Operand) -> Value {
        let value = self.operand(operand);
        if self.operand_type(operand) == Ty::scalar(Scalar::Unsigned) {
            let null = self.null(Ty::scalar(Scalar::Unsigned));
            return self.terms.test(value, Relation::Equal, null);
        }
        let is_null = self.terms.is_null(value);
        self.settled(is_null)
    }

    /// A condition, or its truth if that is known.
    pub fn settled(&mut self, condition: Value) -> Value {
        self.state.facts.decide(&self.terms, condition).map_or(condition, |holds| self.terms.truth(holds))
    }

    fn rvalue(&mut self, value: &Rvalue, ty: Ty) -> Result<Value, Impossible> {
        let sort = Sort::Object(ty);
        Ok(match value {
            Rvalue::Use(value) => self.operand(value),
            Rvalue::Address(place) => {
                let location = self.locate(place);
                self.terms.intern(Term::Address(location), sort)
            }
            Rvalue::Element { buffer, slot } => {
                let (mut location, slot) = (self.locate(buffer), self.operand(slot));
                if self.manner.thorough {
                    let sequence = self.load(&location);
                    self.reach_element(sequence, slot, self.shapes().referent(ty))?;
                }
                location.path.push(Step::Element(slot));
                self.terms.intern(Term::Address(location), sort)
            }
            Rvalue::Copy { source, .. } => {
                let (value, _) = self.weigh(source);
                self.duplicate(value, ty)
            }
            Rvalue::Move(place) => {
                let (value, null) = (self.read(place), self.null(ty));
                self.write(place, null);
                value
            }
            Rvalue::Record(fields) => {
                let mut parts: Vec<Value> = fields.iter().map(|field| self.operand(field)).collect();
                parts.push(self.terms.truth(false));
                self.terms.intern(Term::Parts(parts), sort)
            }
            Rvalue::Box { .. } | Rvalue::Wrap { .. } | Rvalue::View { .. } => {
                let pointer = self.terms.fresh(sort);
                self.existing(pointer)
            }
            Rvalue::IsNull(value) => self.is_null(value),
            Rvalue::IsSmall(value) => {
                let operands = vec![self.operand(value)];
                let is_small = self.terms.condition(Operator::IsSmall, operands);
                self.settled(is_small)
            }
            Rvalue::Clamp(value) => {
                let value = self.operand(value);
                self.clamp(value)?
            }
            Rvalue::Length(place) => {
                let sequence = self.read(place);
                self.terms.part(sequence, LENGTH)
            }
            Rvalue::Slot { index, first } => {
                let (index, first) = (self.operand(index), self.operand(first));
                let slot = self.terms.exact(Arithmetic::Subtract, index, first);
                self.state.facts.confine(&self.terms, slot, Bounds::LENGTH)?;
                slot
            }
            Rvalue::Character { .. } => self.unknown_within(ty, Bounds::NATURAL),
            Rvalue::Atomic { place, .. } => {
                self.forget(place);
                self.terms.fresh(sort)
            }
            Rvalue::Cast(_) => self.terms.fresh(sort),
            Rvalue::IsView(_)
            | Rvalue::Holds { .. }
            | Rvalue::Outgrows { .. }
            | Rvalue::ShouldFork
            | Rvalue::Cancelled
            | Rvalue::ClaimExit(_) => self.terms.fresh(Sort::Truth),
            Rvalue::Arithmetic { op, left, right, site, .. } => match self.shapes().integer(ty) {
                Some(scalar) => {
                    let operands = [self.operand(left), self.operand(right)];
                    self.arithmetic(*op, scalar, operands, site.is_some())?
                }
                None => self.terms.fresh(sort),
            },
            Rvalue::Unary { op, value, site, .. } => match (self.shapes().integer(ty), self.operand(value)) {
                (Some(scalar), value) => self.unary(*op, scalar, value, site.is_some())?,
                (None, _) => self.terms.fresh(sort),
            },
            Rvalue::Residue { operands, .. } => self.residue(operands)?,
            Rvalue::Test { relation, left, right } => self.comparison(left, Some(*relation), right),
            Rvalue::Compare { left, right } => self.comparison(left, None, right),
            Rvalue::Convert { value, nullable, site, .. } => {
                self.convert(value, ty, *nullable, site.is_some())?
            }
            Rvalue::Bits(value) => self.bits(value, ty),
        })
    }

    pub fn unknown_within(&mut self, ty: Ty, bounds: Bounds) -> Value {
        let value = self.terms.fresh(Sort::Object(ty));
        self.state.facts.bounds.insert(value, bounds.meet(self.terms.bounds_of_sort(Sort::Object(ty))));
        value
    }
}
