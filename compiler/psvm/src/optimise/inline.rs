//! Puts the bodies of accessors and other small functions in place of their calls.
//!
//! A check in the library then appears in the user's function, where the facts to prove it are known.

use index_vec::{IndexVec, index_vec};
use parasail_syntax::Span;

use super::Goal;
use super::edit::{assign, new_block};
use crate::analysis::graph::Graph;
use crate::analysis::{is_fault, keys, must_be_proved};
use crate::ir::*;

/// A function without loops is inlined up to this many instructions, which is about twice what its call
/// and its own prologue would cost LLVM to compile.
const SMALL: usize = 32;

/// A proof has no code size to mind, and gains from seeing a check that the library makes, or the place
/// that it gives.
const SMALL_FOR_PROOF: usize = 96;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Treatment {
    Call,
    Inline,
    /// It always faults, so its call ends a block.
    NeverReturns,
}

pub struct Inliner {
    goal: Goal,
    treatments: IndexVec<FuncId, Treatment>,
}

impl Inliner {
    pub fn new(program: &Program, goal: Goal) -> Inliner {
        Inliner { goal, treatments: index_vec![Treatment::Call; program.functions.len()] }
    }

    /// Decides what becomes of the calls of a function whose own calls have been dealt with.
    pub fn consider(&mut self, program: &mut Program, id: FuncId, recursive: bool) {
        let function = &program.functions[id];
        let returns = function.blocks.iter().any(|block| matches!(block.terminator, Terminator::Return(_)));
        let size = function.size();
        let gives_place = function.result.is_some_and(|ty| matches!(program.types[ty], Type::Address(_)));
        let limit = match (self.goal, function.in_library) {
            (Goal::Proof, true) if has_fault(function) || gives_place => SMALL_FOR_PROOF,
            _ => SMALL,
        };
        let is_straight = || Graph::of(function).is_some_and(|graph| !graph.has_loops());
        let only_faults = function.in_library && !recursive && !returns;
        self.treatments[id] = match function.inlining {
            _ if only_faults && size > 1 && is_straight() => Treatment::NeverReturns,
            Inlining::Always if !function.in_library || is_straight() => Treatment::Inline,
            Inlining::Automatic if size <= limit && !recursive && self.is_leaf(function) && is_straight() => {
                Treatment::Inline
            }
            Inlining::Always | Inlining::Automatic | Inlining::Cold => Treatment::Call,
        };
        let function = &mut program.functions[id];
        match self.treatments[id] {
            Treatment::NeverReturns => function.inlining = Inlining::Cold,
            // As a call, a search can be seen to repeat an earlier one. LLVM may still inline it.
            Treatment::Call if function.inlining == Inlining::Always => {
                function.inlining = Inlining::Automatic
            }
            Treatment::Inline if self.goal == Goal::Proof && function.in_library => {
                drop_own_index_checks(function)
            }
            Treatment::Call | Treatment::Inline => {}
        }
    }

    /// A user's operation that calls others gains little, and would be missing from their call chains.
    fn is_leaf(&self, function: &Function) -> bool {
        let mut ops = function.blocks.iter().flat_map(|block| &block.instructions).map(|it| &it.op);
        let mut calls = ops.any(|op| matches!(op, Op::Call { callee: Callee::Indirect(_), .. }));
        function.parts(&mut |part| {
            calls |= part.function().is_some_and(|callee| self.treatments[callee] != Treatment::NeverReturns);
        });
        function.in_library || !calls
    }

    pub fn expand(&self, program: &Program, function: &mut Function) {
        for id in function.blocks.indices() {
            let Block { instructions, terminator, span } = std::mem::replace(
                &mut function.blocks[id],
                Block { instructions: Vec::new(), terminator: Terminator::Unreachable, span: function.span },
            );
            let mut current = id;
            for instruction in instructions {
                let Op::Call { result, callee: Callee::Function(callee), args } = &instruction.op else {
                    function.blocks[current].instructions.push(instruction);
                    continue;
                };
                let stays = keys::is_known_by_name(&program.functions[*callee], function, self.goal);
                let treatment = if stays { Treatment::Call } else { self.treatments[*callee] };
                if treatment == Treatment::Inline {
                    let (callee, first) = (&program.functions[*callee], function.blocks.next_idx());
                    current =
                        splice(function, current, called_at(callee, instruction.span), args, result.as_ref());
                    if self.goal == Goal::Proof && !callee.in_library && self.is_leaf(callee) {
                        drop_own_invariants(function, first, instruction.span);
                    }
                    continue;
                }
                function.blocks[current].instructions.push(instruction);
                if treatment == Treatment::NeverReturns {
                    current = new_block(function);
                }
            }
            (function.blocks[current].terminator, function.blocks[current].span) = (terminator, span);
        }
        function.tidy_blocks();
    }
}

fn has_fault(function: &Function) -> bool {
    function.blocks.iter().any(is_fault)
}

/// For a proof: an index that the library makes, or has tested itself, is no concern of the user's.
fn drop_own_index_checks(function: &mut Function) {
    if !function.name.trim_end_matches('"').ends_with("indexing") || has_fault(function) {
        for block in &mut function.blocks {
            block.instructions.retain(|instruction| !matches!(instruction.op, Op::CheckIndex { .. }));
        }
    }
}

/// For a proof: a class may call its own operation while an invariant is broken. If all of that operation is
/// in the blocks from `first` on, then it is judged by what holds at this call, and need not assume anything.
fn drop_own_invariants(function: &mut Function, first: BlockId, call: Span) {
    for id in function.blocks.indices().skip(first.index()) {
        let Terminator::Branch { then, otherwise, .. } = function.blocks[id].terminator else { continue };
        for (fails, holds) in [(then, otherwise), (otherwise, then)] {
            let Block { terminator, span, .. } = &function.blocks[fails];
            if matches!(terminator, Terminator::Fault { kind: CheckKind::Assumption, .. })
                && must_be_proved(*span, call)
            {
                function.blocks[id].terminator = Terminator::Jump(holds);
            }
        }
    }
}

/// A copy of a function for one call of it. The faults of a user's operation still name it and the call.
fn called_at(callee: &Function, call: Span) -> Function {
    let mut body = callee.clone();
    if callee.in_library {
        return body;
    }
    let this_call = [InlinedCall { callee: callee.name.clone(), span: call }];
    body.parts_mut(&mut |part| {
        let PartMut::Operand(Operand::Constant(site)) = part else { return };
        *site = match site {
            Constant::Site(span) => Constant::InlinedSite(*span, this_call.clone().into()),
            Constant::InlinedSite(span, calls) => {
                // The call that follows the preconditions is no step of the chain.
                let own = calls.iter().filter(|it| it.span != callee.span);
                Constant::InlinedSite(*span, own.chain(&this_call).cloned().collect())
            }
            _ => return,
        };
    });
    // What has no place but the heading, as the call after the preconditions, stands for the call itself.
    let instructions = body.blocks.iter_mut().flat_map(|block| &mut block.instructions);
    instructions.filter(|it| it.span == callee.span).for_each(|it| it.span = call);
    body
}

/// Ends a block with a copy of the callee, and gives the block that follows that.
fn splice(
    function: &mut Function,
    from: BlockId,
    mut body: Function,
    args: &[Operand],
    result: Option<&Place>,
) -> BlockId {
    let after = new_block(function);
    let (first_local, first_block) = (function.locals.len(), function.blocks.len());
    let params = body.params.clone();
    body.parts_mut(&mut |part| part.local().into_iter().for_each(|local| *local += first_local));
    function.locals.extend(body.locals.into_iter().map(|local| Local { name: None, ..local }));

    let entry = &mut function.blocks[from];
    for (param, arg) in params.iter().zip(args) {
        let op = assign(param.local + first_local, Rvalue::Use(arg.clone()));
        entry.instructions.push(Instruction { op, span: body.span });
    }
    entry.terminator = Terminator::Jump(BlockId::new(first_block));
    for mut block in body.blocks {
        block.terminator.successors_mut().for_each(|target| *target += first_block);
        if let Terminator::Return(value) = block.terminator {
            let op = result.zip(value).map(|(place, value)| assign(place.clone(), Rvalue::Use(value)));
            block.instructions.extend(op.map(|op| Instruction { op, span: block.span }));
            block.terminator = Terminator::Jump(after);
        }
        function.blocks.push(block);
    }
    after
}
