//! Instruments a program to measure its work and span.
//!
//! Work is counted in PSVM instructions, not timed, so the figures are the same on a busy machine. Every
//! fork that the program could make, it makes; the runtime does the rest.

use index_vec::IndexVec;
use parasail_syntax::Span;

use crate::ir::{
    Arithmetic, Base, BlockId, Callee, Change, Constant, Function, Global, GlobalId, Instruction, Local, Op,
    Operand, Place, Program, Rvalue, Terminator, Ty, Type, Types,
};

/// What a call of the runtime counts as: about an allocation and a short copy.
const RUNTIME_CALL: i64 = 20;

pub fn instrument(program: &mut Program) {
    let counter = program.globals.push(Global { name: "work".into(), ty: Ty::WORD });
    let counter = Place { base: Base::Global(counter), projections: Vec::new() };
    for function in &mut program.functions {
        count_work(function, &counter, &program.types, &program.globals);
        if !function.in_library {
            name_lines(function);
        }
    }
    let pointer = program.types.address_of(Ty::WORD);
    let entry = &mut program.functions[program.entry];
    let (address, span) = (entry.locals.push(Local { ty: pointer, name: None }), entry.span);
    let take_address = Op::Assign { target: address.into(), value: Rvalue::Address(counter) };
    let begin = [take_address, runtime("psl_span_begin", vec![address.into()]), line(span)];
    entry.blocks[0].instructions.splice(0..0, begin.map(|op| Instruction { op, span }));
    for block in entry.blocks.iter_mut().filter(|it| matches!(it.terminator, Terminator::Return(_))) {
        block.instructions.push(Instruction { op: runtime("psl_span_end", Vec::new()), span });
    }
}

fn runtime(name: &str, args: Vec<Operand>) -> Op {
    Op::Call { result: None, callee: Callee::Runtime(name.into()), args }
}

fn line(span: Span) -> Op {
    runtime("psl_span_line", vec![Constant::Site(span).into()])
}

fn count_work(function: &mut Function, counter: &Place, types: &Types, globals: &IndexVec<GlobalId, Global>) {
    let length = function.locals.push(Local { ty: Ty::WORD, name: None });
    let add = |right: Operand| {
        let (left, region) = (counter.clone().into(), Operand::COMMON_REGION);
        let value = Rvalue::Arithmetic { op: Arithmetic::Add, left, right, region, site: None };
        Op::Assign { target: counter.clone(), value }
    };
    for id in function.blocks.indices() {
        let (old, span) = (std::mem::take(&mut function.blocks[id].instructions), function.blocks[id].span);
        let weight = |it: &Instruction| {
            if let Op::Call { callee: Callee::Runtime(_), .. } = it.op { RUNTIME_CALL } else { 1 }
        };
        let mut new =
            vec![Instruction { op: add(Operand::word(1 + old.iter().map(weight).sum::<i64>())), span }];
        for Instruction { mut op, span } in old {
            // Work on a whole buffer counts once for each element.
            let extra = match &mut op {
                Op::Assign { value: value @ Rvalue::ShouldFork, .. } => {
                    *value = Rvalue::Use(Operand::boolean(true));
                    vec![]
                }
                Op::Assign { value: Rvalue::Copy { source, .. }, .. }
                    if matches!(types[function.place_type(source, types, globals)], Type::Buffer(_)) =>
                {
                    vec![
                        Op::Assign { target: length.into(), value: Rvalue::Length(source.clone()) },
                        add(length.into()),
                    ]
                }
                Op::Buffer { change: Change::Fill { count, .. } | Change::Append { count, .. }, .. } => {
                    vec![add(count.clone())]
                }
                _ => vec![],
            };
            new.extend(extra.into_iter().chain([op]).map(|op| Instruction { op, span }));
        }
        function.blocks[id].instructions = new;
    }
}

/// Says whose work follows: an outermost loop's, or else that of a call or of the function itself.
fn name_lines(function: &mut Function) {
    let loops = loop_starts(function);
    let spans: IndexVec<BlockId, Span> = function.blocks.iter().map(|block| block.span).collect();
    let loop_span = |block: BlockId| loops[block].map(|last| spans[last]);
    for (id, block) in function.blocks.iter_mut_enumerated() {
        let probe = |span| Instruction { op: line(span), span };
        let mut new: Vec<_> =
            (id.index() == 0).then(|| probe(loop_span(id).unwrap_or(function.span))).into_iter().collect();
        for instruction in std::mem::take(&mut block.instructions) {
            let span = loop_span(id).unwrap_or(instruction.span);
            let calls = matches!(instruction.op, Op::Call { .. } | Op::Split { .. } | Op::RunBag { .. });
            new.extend((calls && loops[id].is_none()).then(|| probe(span)));
            new.push(instruction);
            new.extend(calls.then(|| probe(span)));
        }
        let mut entered = block.terminator.successors().filter(|&next| loops[next] != loops[id]);
        new.extend(entered.find_map(loop_span).map(probe));
        block.instructions = new;
    }
}

/// For each block in a loop, the block of that loop whose source starts first.
fn loop_starts(function: &Function) -> IndexVec<BlockId, Option<BlockId>> {
    let mut loops: IndexVec<BlockId, _> = function.blocks.iter().map(|_| None).collect();
    for blocks in function.outermost_loops() {
        let own = blocks.iter().filter(|&&block| function.blocks[block].span.file == function.span.file);
        let first = own.min_by_key(|&&block| function.blocks[block].span.start).or(blocks.first()).copied();
        blocks.into_iter().for_each(|block| loops[block] = first);
    }
    loops
}
