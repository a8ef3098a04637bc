//! A second run of hot code, which takes it that the integers are small.
//!
//! Each such assumption becomes a guard in a fast copy of the code, and a guard that fails leaves that copy
//! for good. So the second run may assume that every earlier guard has passed, but tells nothing of what
//! follows the code.

use std::ops::Range;

use super::bounds::{Bounds, NO_HIGH, NO_LOW};
use super::cost::Cost;
use super::facts::Assumed;
use super::interpreter::{Interpreter, State};
use super::term::{Root, Value};
use crate::ir::*;

/// Longer code is not copied, for the sake of compile time.
const MOST_INSTRUCTIONS: usize = 320;

/// A few numbers of this size still have a small sum.
pub const MODEST: Bounds = Bounds::between(-Bounds::LENGTH.high, Bounds::LENGTH.high);

/// What is compared or copied is often added to next, which then needs no guard of its own.
const HALF_SMALL: Bounds = Bounds::between(Bounds::SMALL.low / 2, Bounds::SMALL.high / 2);

/// An innermost loop, or all of a function without loops.
#[derive(Clone, Debug)]
pub struct Speculation {
    pub positions: Range<usize>,
    /// What is tested once, on the way in.
    pub guards: Vec<(LocalId, Bounds)>,
    pub counter: Option<Counter>,
}

/// The word of a counted loop, which goes by ones towards `last` and ends there.
#[derive(Clone, Debug)]
pub struct Counter {
    pub at: LocalId,
    pub last: Operand,
    pub upwards: bool,
    /// The block that ends with the test.
    pub tested_in: BlockId,
}

/// The second run in progress.
#[derive(Clone, Copy)]
pub struct Speculating {
    counter: Option<LocalId>,
    /// Values from before this do not change in the loop.
    horizon: Value,
}

/// The operands that code generation may have to test for being small.
pub fn number_operands(op: &Op) -> Vec<Operand> {
    match op {
        Op::Update { target, right, .. } => vec![target.clone().into(), right.clone()],
        Op::Assign { value, .. } => match value {
            Rvalue::Arithmetic { left, right, .. }
            | Rvalue::Test { left, right, .. }
            | Rvalue::Compare { left, right } => {
                vec![left.clone(), right.clone()]
            }
            Rvalue::Unary { value, .. } | Rvalue::Convert { value, .. } | Rvalue::Bits(value) => {
                vec![value.clone()]
            }
            Rvalue::Copy { source, .. } => vec![source.clone().into()],
            _ => Vec::new(),
        },
        Op::Release { place, .. } => vec![place.clone().into()],
        _ => Vec::new(),
    }
}

/// The operation, if it is checked arithmetic.
pub fn checked_arithmetic(op: &Op) -> Option<Arithmetic> {
    match op {
        Op::Update { op, site: Some(_), .. }
        | Op::Assign { value: Rvalue::Arithmetic { op, site: Some(_), .. }, .. } => Some(*op),
        _ => None,
    }
}

impl<'a> Interpreter<'a> {
    fn ops_at(&self, positions: Range<usize>) -> impl Iterator<Item = &'a Op> + use<'a> {
        let (graph, function) = (self.graph, self.function);
        graph.order[positions].iter().flat_map(|&id| &function.blocks[id].instructions).map(|it| &it.op)
    }

    /// Runs some code again from its entry, if a fast copy of it might pay.
    pub fn speculate(&mut self, positions: Range<usize>, mut entry: State) -> Option<Speculation> {
        let blocks = &self.graph.order[positions.clone()];
        let is_loop = self.graph.loop_at(blocks[0]) == Some(positions.clone());
        let has_inner = blocks.iter().skip(is_loop.into()).any(|&block| self.graph.loop_at(block).is_some());
        if has_inner
            || !self.notes[blocks[0]].completes
            || self.ops_at(positions.clone()).count() > MOST_INSTRUCTIONS
        {
            return None;
        }
        let counter = if is_loop { self.counter(positions.clone()) } else { None };
        let cost = Cost::of(self.program, self.function, blocks, &self.notes);
        if !(cost.is_worth_saving(cost.tests) || (counter.is_some() && cost.has_only_index_checks)) {
            return None;
        }
        let mut guards: Vec<_> =
            self.integers_read(positions.clone()).into_iter().map(|it| (it, Bounds::SMALL)).collect();
        if let Some(Counter { at, last, .. }) = &counter {
            let last = if let Operand::Read(place) = last { place.as_local() } else { None };
            guards.extend([*at].into_iter().chain(last).map(|local| (local, MODEST)));
        }
        guards.retain(|&(local, bounds)| {
            let Some(&value) = entry.objects.get(&Root::Local(local)) else { return false };
            let known = entry.facts.tight(&self.terms, value);
            let is_open = !known.within(bounds) && !known.meet(bounds).is_empty();
            if is_open {
                // If this is a contradiction, the guard always fails.
                _ = entry.facts.confine(&self.terms, value, bounds);
            }
            is_open
        });

        std::mem::swap(&mut self.notes, &mut self.fast_notes);
        self.speculating =
            Some(Speculating { counter: counter.as_ref().map(|it| it.at), horizon: self.terms.horizon() });
        match is_loop {
            true => self.run_loop(positions.clone(), entry),
            false => self.run_blocks(positions.clone(), entry, false),
        };
        self.speculating = None;
        std::mem::swap(&mut self.notes, &mut self.fast_notes);
        Some(Speculation { positions, guards, counter })
    }

    /// The `Univ_Integer` locals that are used, other than those that are expected to be null at times.
    fn integers_read(&self, positions: Range<usize>) -> Vec<LocalId> {
        let (mut read, mut optional) = (Vec::new(), Vec::new());
        for op in self.ops_at(positions) {
            let tests_null = matches!(op, Op::Assign { value: Rvalue::IsNull(_), .. });
            let list = if tests_null { &mut optional } else { &mut read };
            op.parts(&mut |part| list.extend(part.place().and_then(|(place, _)| place.as_local())));
        }
        read.retain(|local| self.function.locals[*local].ty == Ty::UNIV_INTEGER && !optional.contains(local));
        read.sort_unstable();
        read.dedup();
        read
    }

    /// Knows a counted loop by its end: `if at >= last then exit; at += 1`.
    fn counter(&self, positions: Range<usize>) -> Option<Counter> {
        let (graph, blocks) = (self.graph, &self.function.blocks);
        let mut latches = graph.predecessors[graph.order[positions.start]]
            .iter()
            .filter(|&&it| positions.contains(&graph.position[it]));
        let (&latch, None) = (latches.next()?, latches.next()) else { return None };
        let (&[tested_in], [Instruction { op: Op::Assign { target, value }, .. }]) =
            (&graph.predecessors[latch][..], &blocks[latch].instructions[..])
        else {
            return None;
        };
        let Rvalue::Arithmetic {
            op: Arithmetic::Add, left: Operand::Read(stepped), right, site: None, ..
        } = value
        else {
            return None;
        };
        let upwards = [-1, 1].map(Operand::word).iter().position(|step| step == right)? == 1;
        let Op::Assign { target: done, value: Rvalue::Test { relation, left, right: last } } =
            &blocks[tested_in].instructions.last()?.op
        else {
            return None;
        };
        let Terminator::Branch { condition: Operand::Read(condition), then, .. } =
            &blocks[tested_in].terminator
        else {
            return None;
        };
        let changes = |local: LocalId| {
            let mut changes = 2 * usize::from(self.pointers.addressed[local]);
            self.ops_at(positions.clone()).for_each(|op| {
                op.parts(&mut |part| {
                    changes += usize::from(
                        part.local() == Some(local) && part.place().is_some_and(|it| it.1 != Access::Read),
                    )
                })
            });
            changes
        };
        let is_fixed = match last {
            Operand::Read(place) => place.as_local().is_some_and(|local| changes(local) == 0),
            Operand::Constant(_) => true,
        };
        let ends = *relation == if upwards { Relation::GreaterOrEqual } else { Relation::LessOrEqual };
        let at =
            target.as_local().filter(|&at| stepped == target && *left == at.into() && changes(at) == 1)?;
        let exits = condition == done && !positions.contains(&graph.position[*then]);
        (is_fixed && ends && exits).then(|| Counter { at, last: last.clone(), upwards, tested_in })
    }

    /// How far a value moves when the counter goes up by one, if nothing else moves it.
    pub fn stride(&mut self, value: Value) -> Option<i128> {
        let Speculating { counter, horizon } = self.speculating?;
        let (counter, sum) = (self.whole(Root::Local(counter?)), self.terms.linear(value));
        sum.atoms()
            .all(|atom| atom == counter || self.terms.predates(atom, horizon))
            .then(|| sum.factor(counter))
    }

    /// The bounds for the operands of arithmetic. With a constant, they ensure that the result is small too.
    fn room_for(&self, op: Arithmetic, operands: [Value; 2]) -> [Option<Bounds>; 2] {
        let (at, constant) = match operands.map(|it| self.terms.as_number(it)) {
            [None, Some(constant)] => (0, Some(constant)),
            [Some(constant), None] if op != Arithmetic::Subtract => (1, Some(constant)),
            _ => (0, None),
        };
        let is_small = self.state.facts.tight(&self.terms, operands[at]).within(Bounds::SMALL);
        let step = constant.map(|it| if op == Arithmetic::Subtract { -it } else { it });
        let room = match (op, step) {
            (Arithmetic::Multiply, Some(factor @ 2..)) => {
                Bounds::between(Bounds::SMALL.low / factor, Bounds::SMALL.high / factor)
            }
            (Arithmetic::Add | Arithmetic::Subtract, Some(step @ 0..)) if is_small => {
                Bounds::between(NO_LOW, Bounds::SMALL.high - step)
            }
            (Arithmetic::Add | Arithmetic::Subtract, Some(step)) if is_small => {
                Bounds::between(Bounds::SMALL.low - step, NO_HIGH)
            }
            // A sum is small only if its operands are, so one guard is always enough.
            (Arithmetic::Add, _) => {
                let known = operands.map(|it| self.state.facts.tight(&self.terms, it));
                let is_only_open =
                    |at: usize| !known[at].within(Bounds::SMALL) && known[1 - at].within(HALF_SMALL);
                return [0, 1].map(|at| is_only_open(at).then_some(HALF_SMALL));
            }
            _ => return [Some(Bounds::SMALL); 2],
        };
        [0, 1].map(|operand| (operand == at).then_some(room))
    }

    /// Assumes what lets an instruction do without tests, and notes the guards for that.
    pub fn guard(&mut self, op: &Op) -> Assumed {
        let operands = number_operands(op);
        let Some(ty) = operands.first().map(|first| self.operand_type(first)) else { return Ok(()) };
        if ![Ty::WORD, Ty::UNIV_INTEGER].contains(&ty) {
            return Ok(());
        }
        let values: Vec<Value> = operands.iter().map(|operand| self.operand(operand)).collect();
        let strides: Vec<_> = values.iter().map(|&value| self.stride(value)).collect();
        self.note.stride = strides.iter().all(|&it| it == Some(0)).then_some(0);
        let arithmetic = checked_arithmetic(op);
        let is_small =
            |this: &Self, value: Value| this.state.facts.tight(&this.terms, value).within(Bounds::SMALL);
        let small = (ty == Ty::UNIV_INTEGER).then_some(Bounds::SMALL);
        let wanted = match (op, arithmetic, &strides[..]) {
            (_, Some(Arithmetic::Add | Arithmetic::Subtract), [Some(0), Some(1 | -1)]) => {
                [Some(MODEST), small]
            }
            (_, Some(Arithmetic::Add | Arithmetic::Subtract), [Some(1 | -1), Some(0)]) => {
                [small, Some(MODEST)]
            }
            (Op::Assign { value: Rvalue::Convert { site: Some(_), .. }, target }, ..)
                if self.place_type(target) == Ty::UNIV_INTEGER =>
            {
                [Some(Bounds::SMALL), None]
            }
            _ if ty == Ty::WORD => [None; 2],
            // The guard costs what the test did, but leaves no call in the loop to take its registers.
            (Op::Release { .. }, ..) if self.is_weightless(values[0], ty) => [None; 2],
            (Op::Release { .. }, ..) => [Some(HALF_SMALL.or_null()), None],
            (_, Some(op), _) => self.room_for(op, [values[0], values[1]]),
            (Op::Assign { value: Rvalue::Test { .. }, .. }, ..)
                if values.iter().any(|&it| is_small(self, it)) =>
            {
                [None; 2]
            }
            _ => [0, 1].map(|at| values.get(at).is_some_and(|&it| !is_small(self, it)).then_some(HALF_SMALL)),
        };
        for (at, (&value, bounds)) in values.iter().zip(wanted).enumerate() {
            if let Some(bounds) = bounds.filter(|&it| !self.state.facts.tight(&self.terms, value).within(it))
            {
                self.note.guards[at] = Some(bounds);
                self.state.facts.confine(&self.terms, value, bounds)?;
            }
        }
        let (Ty::UNIV_INTEGER, Some(op @ (Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Multiply))) =
            (ty, arithmetic)
        else {
            return Ok(());
        };
        let bounds = [0, 1].map(|at| self.state.facts.tight(&self.terms, values[at]));
        let result = self.terms.exact(op, values[0], values[1]);
        let fits = Bounds::apply(op, bounds[0], bounds[1]).within(Bounds::SMALL) || is_small(self, result);
        self.note.guards_result = !(fits && bounds.iter().all(|it| it.within(Bounds::SMALL)));
        values
            .into_iter()
            .chain([result])
            .try_for_each(|it| self.state.facts.confine(&self.terms, it, Bounds::SMALL))
    }
}
