//! Rewrites one instruction by what the analysis found there.
//!
//! Proved checks go, known results become constants, and a `Univ_Integer` that is small is computed with,
//! compared and copied as a word.

use parasail_syntax::Span;

use super::edit::{assign, exact, fitted, new_local};
use super::reuse::Reuse;
use crate::analysis::bounds::Bounds;
use crate::analysis::{BlockNotes, Note};
use crate::ir::*;

/// Gathers the instructions of a block.
pub struct Rewriter<'a> {
    pub program: &'a Program,
    pub function: &'a mut Function,
    pub instructions: Vec<Instruction>,
    pub span: Span,
}

/// A terminator without the way that is never taken.
pub fn terminator(terminator: &Terminator, notes: &BlockNotes) -> Terminator {
    match (terminator, notes.taken) {
        (Terminator::Branch { then, .. }, [true, false]) => Terminator::Jump(*then),
        (Terminator::Branch { otherwise, .. }, [false, true]) => Terminator::Jump(*otherwise),
        _ => terminator.clone(),
    }
}

/// The constant of a type for the only value that bounds allow.
fn constant(program: &Program, ty: Ty, bounds: Bounds) -> Option<Operand> {
    let (scalar, number) = (program.types.scalar(ty)?, bounds.single()?);
    let fits = if scalar == Scalar::UnivInteger { Bounds::SMALL } else { Bounds::of(scalar) };
    (scalar != Scalar::Float && bounds.within(fits)).then(|| Constant::Scalar(scalar, number as i64).into())
}

fn is_small(bounds: Bounds) -> bool {
    bounds.within(Bounds::SMALL)
}

impl Rewriter<'_> {
    fn emit(&mut self, op: Op) {
        self.instructions.push(Instruction { op, span: self.span });
    }

    pub fn compute(&mut self, ty: Ty, value: Rvalue) -> Operand {
        let local = new_local(self.function, ty);
        self.emit(assign(local, value));
        local.into()
    }

    fn type_of(&self, operand: &Operand) -> Ty {
        self.function.operand_type(operand, &self.program.types, &self.program.globals)
    }

    pub fn rewrite(&mut self, instruction: &Instruction, note: Option<&Note>, reuse: Option<Reuse>) {
        self.span = instruction.span;
        let mut op = instruction.op.clone();
        match (&mut op, reuse) {
            (Op::Call { result: Some(result), .. }, Some(Reuse::Take(saved))) => {
                return self.emit(assign(result.clone(), Rvalue::Use(saved.into())));
            }
            (Op::Call { result: Some(result), .. }, Some(Reuse::Save(saved))) => {
                let result = std::mem::replace(result, saved.into());
                self.emit(op);
                return self.emit(assign(result, Rvalue::Use(saved.into())));
            }
            _ => {}
        }
        let Some(note) = note else { return self.emit(op) };
        match op {
            Op::CheckNotNull { .. } | Op::CheckIndex { .. } if note.cannot_fail() => {}
            Op::Release { .. } | Op::Relocate { .. } if note.weightless => {}
            // A small value needs no release.
            Op::Update { op, target, right, region, site } if is_small(note.inputs[0]) => {
                self.assignment(
                    target.clone(),
                    Rvalue::Arithmetic { op, left: target.into(), right, region, site },
                    note,
                );
            }
            Op::Assign { target, value } => self.assignment(target, value, note),
            op => self.emit(op),
        }
    }

    fn assignment(&mut self, target: Place, value: Rvalue, note: &Note) {
        let ty = self.function.place_type(&target, &self.program.types, &self.program.globals);
        let only_computes = !matches!(value, Rvalue::Move(_) | Rvalue::Atomic { .. } | Rvalue::ClaimExit(_));
        let value = match constant(self.program, ty, note.result) {
            Some(constant) if only_computes && note.cannot_fail() => Rvalue::Use(constant),
            _ => self.cheaper(value, ty, note),
        };
        self.emit(assign(target, value));
    }

    fn cheaper(&mut self, value: Rvalue, ty: Ty, note: &Note) -> Rvalue {
        let (scalar, small) = (self.program.types.scalar(ty), note.inputs.map(is_small));
        match value {
            Rvalue::Copy { source, .. } if note.weightless => Rvalue::Use(source.into()),
            Rvalue::Arithmetic { op, left, right, .. }
                if note.cannot_fail()
                    && self.needs_no_site(ty, op, small == [true; 2] && is_small(note.result)) =>
            {
                self.unchecked(op, [left, right], ty, note)
            }
            Rvalue::Residue { operands, .. }
                if note.residue_is_plain && note.cannot_fail() && small == [true; 2] =>
            {
                let [left, right, addend, modulus] = *operands;
                let product = self.compute(ty, exact(Arithmetic::Multiply, left, right));
                let sum = self.compute(ty, exact(Arithmetic::Add, product, addend));
                self.unchecked(Arithmetic::Mod, [sum, modulus], ty, note)
            }
            Rvalue::Unary { op: op @ (Unary::Negate | Unary::Abs), value, .. }
                if ty == Ty::UNIV_INTEGER && small[0] && is_small(note.result) =>
            {
                let (value, region) = (self.word(value), Operand::COMMON_REGION);
                fitted(self.compute(Ty::WORD, Rvalue::Unary { op, value, region, site: None }))
            }
            Rvalue::Unary { op, value, region, .. } if ty != Ty::UNIV_INTEGER && note.cannot_fail() => {
                Rvalue::Unary { op, value, region, site: None }
            }
            Rvalue::Test { relation, left, right } if self.are_open_integers(&left, &right) => match small {
                [_, true] => Rvalue::Test { relation, left, right: self.word(right) },
                [true, _] => {
                    Rvalue::Test { relation: relation.converse(), left: right, right: self.word(left) }
                }
                _ => Rvalue::Test { relation, left, right },
            },
            Rvalue::Compare { left, right }
                if self.are_open_integers(&left, &right) && small == [true; 2] =>
            {
                Rvalue::Compare { left: self.word(left), right: self.word(right) }
            }
            Rvalue::Clamp(value) if small[0] => fitted(value),
            Rvalue::Bits(value) if self.type_of(&value) == Ty::UNIV_INTEGER && small[0] => {
                Rvalue::Bits(self.word(value))
            }
            Rvalue::Convert { value, .. } if small[0] && note.cannot_fail() => {
                match (self.type_of(&value), scalar) {
                    (from, _) if from == ty => Rvalue::Use(value),
                    (Ty::UNIV_INTEGER, Some(Scalar::Float)) => fitted(self.word(value)),
                    _ => fitted(value),
                }
            }
            value => value,
        }
    }

    fn needs_no_site(&self, ty: Ty, op: Arithmetic, all_small: bool) -> bool {
        match self.program.types.scalar(ty) {
            Some(Scalar::Float) | None => false,
            Some(Scalar::UnivInteger) => all_small && op != Arithmetic::Power,
            Some(_) => op != Arithmetic::Power,
        }
    }

    /// Whether code generation would test one of two operands for being small.
    fn are_open_integers(&self, left: &Operand, right: &Operand) -> bool {
        [left, right].iter().all(|it| matches!(it, Operand::Read(_)) && self.type_of(it) == Ty::UNIV_INTEGER)
    }

    fn word(&mut self, small: Operand) -> Operand {
        match small {
            Operand::Constant(Constant::Scalar(_, number)) => Operand::word(number),
            _ if self.type_of(&small) == Ty::WORD => small,
            _ => self.compute(Ty::WORD, fitted(small)),
        }
    }

    /// Division is shorter when it need not correct for signs.
    fn unchecked(&mut self, op: Arithmetic, [left, right]: [Operand; 2], ty: Ty, note: &Note) -> Rvalue {
        let divides = matches!(op, Arithmetic::Divide | Arithmetic::Mod | Arithmetic::Rem);
        let natural = note.inputs[0].within(Bounds::NATURAL) && note.inputs[1].within(Bounds::NATURAL);
        if !(divides && natural && [Ty::WORD, Ty::UNIV_INTEGER].contains(&ty)) {
            return exact(op, left, right);
        }
        let unsigned = Ty::scalar(Scalar::Unsigned);
        let [left, right] = [left, right].map(|operand| match operand {
            Operand::Constant(Constant::Scalar(_, number)) => {
                Constant::Scalar(Scalar::Unsigned, number).into()
            }
            _ => self.compute(unsigned, fitted(operand)),
        });
        fitted(self.compute(unsigned, exact(op, left, right)))
    }
}
