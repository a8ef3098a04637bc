//! Lets a portable x86-64 program use 256-bit vectors where the processor has them.
//!
//! A function with a nest of loops that could vectorise gets a twin, compiled for a newer processor, and
//! begins by calling that if it may. The results are the same, because no operations are fused or reordered.

use parasail_psvm::ir::*;
use rustc_hash::FxHashSet;

use crate::flow::{simple_loops, usual_blocks};

/// The level that `psl_has_wide_vectors` tests for.
pub const WIDE_CPU: &str = "x86-64-v3";

/// A larger function costs too much to compile twice.
const LARGEST_TWIN: usize = 600;

/// Gives the twins.
pub fn add_twins(program: &mut Program) -> FxHashSet<FuncId> {
    let candidates: Vec<FuncId> =
        program.functions.indices().filter(|&id| id != program.entry && gains(program, id)).collect();
    if candidates.is_empty() {
        return FxHashSet::default();
    }
    let flag = program.globals.push(Global { name: "has_wide_vectors".into(), ty: Ty::BYTE });
    let flag = Place { base: Base::Global(flag), projections: Vec::new() };
    let entry = &mut program.functions[program.entry];
    let ask = Op::Call {
        result: Some(flag.clone()),
        callee: Callee::Runtime("psl_has_wide_vectors".into()),
        args: Vec::new(),
    };
    entry.blocks[0].instructions.insert(0, Instruction { op: ask, span: entry.span });

    let add_twin = |id: FuncId| {
        let twin = program.functions.push(program.functions[id].clone());
        let function = &mut program.functions[id];
        let (forward, span) = (function.forward_to(twin), function.span);
        let original_start = function.blocks.push(function.blocks[0].clone());
        for block in &mut function.blocks {
            block.terminator.successors_mut().filter(|it| **it == 0).for_each(|it| *it = original_start);
        }
        let terminator = Terminator::Branch {
            condition: flag.clone().into(),
            then: forward,
            otherwise: original_start,
            hint: Hint::None,
        };
        function.blocks[0] = Block { instructions: Vec::new(), terminator, span };
        twin
    };
    candidates.into_iter().map(add_twin).collect()
}

/// A single loop may be short, and its function better off in line; so only a nest counts.
fn gains(program: &Program, id: FuncId) -> bool {
    let function = &program.functions[id];
    if function.inlining != Inlining::Automatic || function.size() > LARGEST_TWIN {
        return false;
    }
    let (in_loops, usual) = (function.in_loops(), usual_blocks(function));
    simple_loops(function).iter().any(|body| {
        let enters = |block: &BlockId| {
            !body.contains(block)
                && function.blocks[*block].terminator.successors().any(|next| next == body[0])
        };
        let is_nested = usual.iter().any(|block| in_loops[*block] && enters(block));
        let ops = || body.iter().flat_map(|&block| &function.blocks[block].instructions).map(|it| &it.op);
        let stores = ops().any(
            |op| matches!(op, Op::Assign { target, .. } if target.projections.contains(&Projection::Deref)),
        );
        is_nested && stores && ops().all(|op| has_vector_form(program, function, op))
    })
}

fn has_vector_form(program: &Program, function: &Function, op: &Op) -> bool {
    let Op::Assign { target, value } = op else { return matches!(op, Op::CheckIndex { .. }) };
    let ty = function.place_type(target, &program.types, &program.globals);
    let is_unchecked = |site: &Option<Operand>| {
        site.is_none() || matches!(program.types.scalar(ty), Some(Scalar::Float | Scalar::Unsigned))
    };
    match value {
        Rvalue::Arithmetic { site, .. } | Rvalue::Unary { site, .. } => {
            ty != Ty::UNIV_INTEGER && is_unchecked(site)
        }
        Rvalue::Convert { site, .. } => is_unchecked(site),
        Rvalue::Use(_) => !matches!(program.types[ty], Type::Record(_)),
        Rvalue::Address(_)
        | Rvalue::Test { .. }
        | Rvalue::Compare { .. }
        | Rvalue::Bits(_)
        | Rvalue::IsSmall(_)
        | Rvalue::Length(_)
        | Rvalue::Slot { .. }
        | Rvalue::Element { .. } => true,
        _ => false,
    }
}
