//! Uses a word itself where it was made a `Univ_Integer` only to be an index, compared or converted back.
//!
//! The conversion and its release are then usually dead, so `V[I]` with an `Integer` costs what it would in C.

use index_vec::{IndexVec, index_vec};

use super::edit::{assign, new_local};
use super::usage;
use crate::analysis::graph::Graph;
use crate::ir::*;

pub fn run(program: &Program, function: &mut Function) {
    let is_word = |function: &Function, operand: &Operand| {
        function.operand_type(operand, &program.types, &program.globals) == Ty::WORD
    };
    let widens = |function: &Function, op: &Op| match op {
        Op::Assign { target, value: Rvalue::Convert { value, .. } } if is_word(function, value) => {
            target.as_local().filter(|&local| function.locals[local].ty == Ty::UNIV_INTEGER)
        }
        _ => None,
    };
    if !function
        .blocks
        .iter()
        .flat_map(|block| &block.instructions)
        .any(|it| widens(function, &it.op).is_some())
    {
        return;
    }
    let Some(graph) = Graph::of(function) else { return };
    let usages = usage::of(function, &graph);
    let mut words: IndexVec<LocalId, Option<Operand>> = index_vec![None; function.locals.len()];
    for &id in &graph.order {
        for Instruction { mut op, span } in std::mem::take(&mut function.blocks[id].instructions) {
            narrow(program, function, &mut op, &words);
            if let Some(local) = widens(function, &op).filter(|&local| usages[local].is_stable())
                && let Op::Assign { value: Rvalue::Convert { value, site: Some(_), .. }, .. } = &mut op
            {
                if !is_stable(&usages, value) {
                    let word = new_local(function, Ty::WORD);
                    let op = assign(word, Rvalue::Use(std::mem::replace(value, word.into())));
                    function.blocks[id].instructions.push(Instruction { op, span });
                }
                words[local] = Some(value.clone());
            }
            function.blocks[id].instructions.push(Instruction { op, span });
        }
    }
}

fn is_stable(usages: &usage::Usages, operand: &Operand) -> bool {
    match operand {
        Operand::Read(place) => {
            place.as_local().is_some_and(|it| usages.get(it).is_none_or(|it| it.is_stable()))
        }
        Operand::Constant(_) => true,
    }
}

fn narrow(program: &Program, function: &Function, op: &mut Op, words: &IndexVec<LocalId, Option<Operand>>) {
    let of_place = |place: &Place| words.get(place.as_local()?)?.clone();
    let word = |operand: &Operand| match operand {
        Operand::Read(place) => of_place(place),
        &Operand::Constant(Constant::Scalar(Scalar::UnivInteger, number)) => Some(Operand::word(number)),
        Operand::Constant(_) => None,
    };
    let replace = |operand: &mut Operand| word(operand).into_iter().for_each(|word| *operand = word);
    let (target, value) = match op {
        Op::CheckIndex { index, .. } | Op::CheckNotNull { value: index, .. } => return replace(index),
        Op::Assign { target, value } => {
            (function.place_type(target, &program.types, &program.globals), value)
        }
        _ => return,
    };
    match value {
        Rvalue::Slot { index, .. } | Rvalue::IsNull(index) => replace(index),
        Rvalue::Test { left, right, .. } | Rvalue::Compare { left, right } => {
            let is_word = function.operand_type(right, &program.types, &program.globals) == Ty::WORD;
            if let (Some(first), Some(second)) = (word(left), word(right).or(is_word.then(|| right.clone())))
            {
                (*left, *right) = (first, second);
            }
        }
        Rvalue::Convert { value: operand, .. } if target == Ty::WORD => {
            if let Some(word) = word(operand) {
                *value = Rvalue::Use(word);
            }
        }
        _ => {}
    }
}
