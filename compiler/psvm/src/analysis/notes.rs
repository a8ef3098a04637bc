//! What the analysis found at each instruction, for every way of reaching it.

use index_vec::IndexVec;

use super::bounds::Bounds;
use super::{Explanation, Value};
use crate::ir::{BlockId, CheckKind};

pub type Notes = IndexVec<BlockId, BlockNotes>;

#[derive(Clone, Debug, Default)]
pub struct BlockNotes {
    /// One for each instruction that is reached.
    pub instructions: Vec<Note>,
    /// Whether the terminator is reached.
    pub completes: bool,
    /// For each successor, whether control may go there.
    pub taken: [bool; 2],
    /// Why a branch that could lead to a fault was not decided.
    pub explanation: Option<Explanation>,
}

#[derive(Clone, Debug)]
pub struct Note {
    /// The integer operands, in order.
    pub inputs: [Bounds; 2],
    /// The integer that is assigned, if the instruction does not fail.
    pub result: Bounds,
    /// The value that is copied, released or relocated owns no storage.
    pub weightless: bool,
    /// The product in a residue is small, and so are its factors and the addend.
    pub residue_is_plain: bool,
    pub checks: Vec<Check>,
    /// The same for calls that are sure to give the same result.
    pub call: Option<Value>,
    /// In a speculation: the bounds that each integer operand must be tested against first.
    pub guards: [Option<Bounds>; 2],
    /// In a speculation: the result must be tested for being small.
    pub guards_result: bool,
    /// In a speculation: how far the index moves with the loop's counter; 0 if no operand moves at all.
    pub stride: Option<i128>,
    /// In a speculation: what `stride` says is true of every iteration, and a check's bounds do not move.
    pub is_steady: bool,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub kind: CheckKind,
    pub verdict: Verdict,
    pub explanation: Option<Explanation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Unproved,
    Fails,
}

impl Verdict {
    /// The verdict on a check that is reached in two ways.
    pub fn and(self, other: Verdict) -> Verdict {
        if self == other { self } else { Verdict::Unproved }
    }
}

impl Default for Note {
    fn default() -> Note {
        Note {
            inputs: [Bounds::ANY; 2],
            result: Bounds::ANY,
            weightless: false,
            residue_is_plain: false,
            checks: Vec::new(),
            call: None,
            guards: [None; 2],
            guards_result: false,
            stride: None,
            is_steady: true,
        }
    }
}

impl Note {
    pub fn cannot_fail(&self) -> bool {
        self.checks.iter().all(|check| check.verdict == Verdict::Proved)
    }

    /// Allows for a second way of reaching the instruction.
    pub(super) fn absorb(&mut self, other: Note) {
        self.inputs = [0, 1].map(|at| self.inputs[at].hull(other.inputs[at]));
        self.result = self.result.hull(other.result);
        self.residue_is_plain &= other.residue_is_plain;
        self.weightless &= other.weightless;
        self.call = self.call.filter(|_| self.call == other.call);
        self.guards =
            [0, 1].map(|at| [self.guards[at], other.guards[at]].into_iter().flatten().reduce(Bounds::meet));
        self.guards_result |= other.guards_result;
        self.stride = self.stride.filter(|_| self.stride == other.stride);
        // Each way may have values of its own, and iterations may go different ways.
        self.is_steady = false;
        for check in other.checks {
            match self.checks.iter_mut().find(|own| own.kind == check.kind) {
                Some(own) => own.verdict = own.verdict.and(check.verdict),
                None => self.checks.push(check),
            }
        }
    }
}
