//! Turns each claim of the analysis into a check, in order to test the analysis itself.
//!
//! Proved checks stay, integers are tested against their bounds, and ways that are never taken fault. All
//! of these report a [`Constant::ProvedSite`], whose message says that the compiler is at fault.

use parasail_syntax::Span;

use crate::analysis::bounds::Bounds;
use crate::analysis::{Note, Notes};
use crate::ir::*;

fn proved(span: Span) -> Operand {
    Constant::ProvedSite(span).into()
}

pub fn insert(program: &Program, function: &mut Function, notes: &Notes) {
    for (id, notes) in notes.iter_enumerated() {
        let mut instructions = Vec::new();
        for (at, mut instruction) in
            std::mem::take(&mut function.blocks[id].instructions).into_iter().enumerate()
        {
            let (span, note) = (instruction.span, notes.instructions.get(at));
            let test = note.and_then(|note| claims(program, function, &mut instruction.op, note, span));
            instructions.push(instruction);
            instructions.extend(test.map(|op| Instruction { op, span }));
        }
        let (span, mut terminator) = (function.blocks[id].span, function.blocks[id].terminator.clone());
        let never = |function: &mut Function| {
            let message = "control took a way that was proved impossible".into();
            let terminator =
                Terminator::Fault { kind: CheckKind::Assertion, site: proved(span), message, values: vec![] };
            function.blocks.push(Block { instructions: Vec::new(), terminator, span })
        };
        terminator
            .successors_mut()
            .zip(notes.taken)
            .filter(|way| !way.1)
            .for_each(|way| *way.0 = never(function));
        function.blocks[id] = Block { instructions, terminator, span };
    }
}

/// Marks the site of a proved check, and gives the test of the result's bounds.
fn claims(program: &Program, function: &Function, op: &mut Op, note: &Note, span: Span) -> Option<Op> {
    let (site, target) = match op {
        Op::CheckNotNull { site, .. } | Op::CheckIndex { site, .. } => (Some(site), None),
        Op::Update { target, site, .. } => (site.as_mut(), Some(target)),
        Op::Assign {
            target,
            value: Rvalue::Arithmetic { site, .. } | Rvalue::Unary { site, .. } | Rvalue::Convert { site, .. },
        } => (site.as_mut(), Some(target)),
        Op::Assign { target, .. } | Op::Call { result: Some(target), .. } => (None, Some(target)),
        _ => (None, None),
    };
    // Arithmetic on a null `Univ_Integer` faults too, and that is not among the checks.
    let only_checks = target.is_none() || note.inputs.iter().all(|input| !input.nullable);
    if let Some(site) = site.filter(|_| !note.checks.is_empty() && note.cannot_fail() && only_checks) {
        *site = proved(span);
    }
    let target = target.filter(|target| target.as_local().is_some())?;
    let scalar = program.types.scalar(function.place_type(target, &program.types, &program.globals))?;
    let testable = if scalar == Scalar::UnivInteger { Bounds::SMALL } else { Bounds::of(Scalar::Word) };
    let Bounds { low, high, .. } = Some(note.result).filter(|it| it.within(testable) && it.has_numbers())?;
    let (first, length) = (Operand::word(low as i64), Operand::word((high - low + 1) as i64));
    Some(Op::CheckIndex { index: target.clone().into(), first, length, site: proved(span) })
}
