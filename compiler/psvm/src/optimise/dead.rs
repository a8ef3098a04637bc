//! Removes what has no effect: unused results, values that are only released, and functions never called.

use index_vec::{IndexVec, index_vec};

use crate::ir::*;

pub fn remove_code(program: &Program, function: &mut Function) {
    function.tidy_blocks();
    for block in &mut function.blocks {
        if let Terminator::Branch { condition, then, otherwise, .. } = &block.terminator {
            match condition {
                Operand::Constant(Constant::Scalar(_, 0)) => block.terminator = Terminator::Jump(*otherwise),
                Operand::Constant(Constant::Scalar(..)) => block.terminator = Terminator::Jump(*then),
                _ if then == otherwise => block.terminator = Terminator::Jump(*then),
                _ => {}
            }
        }
    }
    function.tidy_blocks();
    let needed = needed_locals(program, function);
    let locals = std::mem::take(&mut function.locals);
    for block in &mut function.blocks {
        let is_needed =
            |it: &Instruction| serves(program, &locals, &it.op).is_none_or(|(local, _)| needed[local]);
        block.instructions.retain(is_needed);
    }
    function.tidy_blocks();
    function.renumber_locals(|local| locals[local].clone());
}

/// What an instruction does for the one local that it affects.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Service {
    /// Gives it a value that owns nothing, or storage that is made for it.
    Makes,
    /// Gives it bits whose storage it may now own.
    Hands,
    Disposes,
}

/// The local that an instruction affects, if it has no other effect.
fn serves(program: &Program, locals: &IndexVec<LocalId, Local>, op: &Op) -> Option<(LocalId, Service)> {
    let (target, value) = match op {
        Op::EnterRegion(local) => return Some((*local, Service::Makes)),
        Op::LeaveRegion(local) => return Some((*local, Service::Disposes)),
        Op::Release { place, .. } | Op::Relocate { place, .. } => {
            return Some((place.as_local()?, Service::Disposes));
        }
        Op::Assign { target, value } if target.is_direct() => (target, value),
        _ => return None,
    };
    let Base::Local(local) = target.base else { return None };
    let scalar = target.as_local().and_then(|local| program.types.scalar(locals[local].ty));
    let service = match value {
        Rvalue::Use(Operand::Read(_)) | Rvalue::Cast(_) | Rvalue::Record(_) => Service::Hands,
        Rvalue::Move(_)
        | Rvalue::Box { .. }
        | Rvalue::Wrap { .. }
        | Rvalue::Atomic { .. }
        | Rvalue::ClaimExit(_) => {
            return None;
        }
        Rvalue::Convert { value: Operand::Read(source), .. }
            if scalar == Some(Scalar::UnivInteger)
                && source.as_local().is_some_and(|it| locals[it].ty == Ty::WORD) =>
        {
            Service::Makes
        }
        Rvalue::Arithmetic { site: Some(_), .. } | Rvalue::Unary { site: Some(_), .. }
            if scalar == Some(Scalar::Float) =>
        {
            Service::Makes
        }
        Rvalue::Arithmetic { site: Some(_), .. }
        | Rvalue::Unary { site: Some(_), .. }
        | Rvalue::Residue { .. }
        | Rvalue::Convert { site: Some(_), .. } => return None,
        _ => Service::Makes,
    };
    Some((local, service))
}

fn needed_locals(program: &Program, function: &Function) -> IndexVec<LocalId, bool> {
    let count = function.locals.len();
    let (mut inputs, mut pending) = (index_vec![Vec::new(); count], Vec::new());
    let (mut disposed, mut handed) = (index_vec![false; count], index_vec![false; count]);
    function.params.iter().for_each(|param| handed[param.local] = true);
    for block in &function.blocks {
        for Instruction { op, .. } in &block.instructions {
            let served = serves(program, &function.locals, op);
            let needs = served.map_or(&mut pending, |(local, _)| &mut inputs[local]);
            op.parts(&mut |part| needs.extend(part.local()));
            match served {
                Some((local, Service::Hands)) => handed[local] = true,
                Some((local, Service::Disposes)) => disposed[local] = true,
                Some((_, Service::Makes)) | None => {}
            }
        }
        block.terminator.parts(&mut |part| pending.extend(part.local()));
    }
    pending.extend(function.locals.indices().filter(|&local| handed[local] && disposed[local]));
    let mut needed = index_vec![false; count];
    while let Some(local) = pending.pop() {
        needed[local] = true;
        pending.append(&mut inputs[local]);
    }
    needed
}

/// The functions that some others lead to, with those that check their preconditions.
pub fn reachable(program: &Program, roots: impl IntoIterator<Item = FuncId>) -> IndexVec<FuncId, bool> {
    let mut reached = index_vec![false; program.functions.len()];
    let mut pending: Vec<FuncId> = roots.into_iter().collect();
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut reached[id], true) {
            program.functions[id].parts(&mut |part| pending.extend(part.function()));
            pending.extend(program.preconditions.get(&id));
        }
    }
    reached
}

pub fn remove_functions(program: &mut Program) {
    program.preconditions.clear();
    let reached = reachable(program, [program.entry]);
    let mut numbers = index_vec![program.entry; reached.len()];
    for (id, function) in std::mem::take(&mut program.functions).into_iter_enumerated() {
        if reached[id] {
            numbers[id] = program.functions.push(function);
        }
    }
    for function in &mut program.functions {
        function.parts_mut(&mut |part| part.function().into_iter().for_each(|id| *id = numbers[*id]));
    }
    program.entry = numbers[program.entry];
}
