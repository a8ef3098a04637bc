//! Translates the functions that a program reaches, block by block.
//!
//! Every local gets a stack slot, which LLVM promotes to registers unless its address escapes.

mod instruction;
mod symbols;
mod value;

use index_vec::{IndexVec, index_vec};
use inkwell::IntPredicate::NE;
use inkwell::basic_block::BasicBlock;
use inkwell::module::Linkage;
use inkwell::values::FunctionValue;
use parasail_abi::program::Shown;
use parasail_psvm::ir::*;
use parasail_syntax::Span;
use rustc_hash::FxHashSet;

use crate::alias::ElementAddresses;
use crate::builder::{Code, Leaves, Odds, Value};
use crate::debug::{DebugInfo, Scopes};
use crate::fault::shown;
use crate::inlining::Budget;
use crate::layout::Holder;
use crate::memory::Location;
use crate::unit::Unit;
use symbols::Symbols;

/// Gives the entry function, which is left external so that optimisation keeps it.
pub fn program<'c>(unit: &Unit<'c>, twins: &FxHashSet<FuncId>, for_debugger: bool) -> FunctionValue<'c> {
    let debug_info = DebugInfo::new(unit, for_debugger);
    let symbols = Symbols::new(unit);
    let entry = symbols.function(unit.program.entry);
    let budget = Budget::new(unit.program);
    let mut element_addresses = ElementAddresses::new(unit.program);
    while let Some(id) = symbols.next_undefined() {
        let source = &unit.program.functions[id];
        parasail_syntax::progress::working_on(source.span);
        let code = Code::new(unit, symbols.function(id));
        if twins.contains(&id) {
            symbols.widen(id);
        }
        if budget.is_unoptimised(id) {
            symbols.leave_unoptimised(id);
        }
        let mut used = index_vec![false; source.locals.len()];
        source.parts(&mut |part| part.local().into_iter().for_each(|local| used[local] = true));
        source.params.iter().for_each(|param| used[param.local] |= for_debugger);
        let slot = |(local, used): (&Local, bool)| used.then(|| code.stack_slot(local.ty));
        let locals: IndexVec<LocalId, _> = source.locals.iter().zip(used).map(slot).collect();
        let slots = locals.iter_enumerated().filter_map(|(local, slot)| Some((local, (*slot)?)));
        let scopes = debug_info.function(&code, source, slots);
        let translator = Translator {
            code: &code,
            symbols: &symbols,
            budget: &budget,
            id,
            source,
            locals,
            scopes,
            element_addresses: element_addresses.in_function(id),
        };
        translator.body();
    }
    debug_info.finish();
    entry.set_linkage(Linkage::External);
    entry
}

struct Translator<'t, 'c> {
    code: &'t Code<'t, 'c>,
    symbols: &'t Symbols<'t, 'c>,
    budget: &'t Budget,
    id: FuncId,
    source: &'c Function,
    /// The slot of each local that is used.
    locals: IndexVec<LocalId, Option<Location<'c>>>,
    scopes: Option<Scopes<'t, 'c>>,
    element_addresses: IndexVec<LocalId, bool>,
}

impl<'c> Translator<'_, 'c> {
    fn body(&self) {
        let code = self.code;
        let mut arguments = code.function.get_param_iter();
        for param in &self.source.params {
            let leaves = code.layout(self.source.locals[param.local].ty).leaves.len();
            let value: Leaves = arguments.by_ref().take(leaves).collect();
            if let Some(slot) = self.locals[param.local] {
                code.write(slot, &value);
            }
        }
        let blocks = self.reachable_blocks();
        code.jump(blocks[0].expect("the first block is reachable"));
        for (id, block) in self.source.blocks.iter_enumerated() {
            let Some(start) = blocks[id] else { continue };
            code.enter(start);
            for (position, instruction) in block.instructions.iter().enumerate() {
                match &self.scopes {
                    Some(scopes) if self.forwards(instruction) => scopes.locate_forwarding(code),
                    _ => self.locate(instruction.span, |mut visit| instruction.op.parts(&mut visit)),
                }
                self.instruction(&instruction.op, id, position);
            }
            self.locate(block.span, |mut visit| block.terminator.parts(&mut visit));
            self.terminator(&block.terminator, |target| blocks[target].expect("a successor is reachable"));
        }
    }

    /// Whether an instruction hands over to another copy of this operation.
    fn forwards(&self, instruction: &Instruction) -> bool {
        matches!(instruction.op, Op::Call { callee: Callee::Function(callee), .. }
            if [instruction.span, self.code.unit.program.functions[callee].span] == [self.source.span; 2])
    }

    /// Code that may fault is located at its site, which for the library's code is the user's call.
    fn locate(&self, mut span: Span, parts: impl FnOnce(&mut dyn FnMut(Part))) {
        let Some(scopes) = &self.scopes else { return };
        let mut calls = None;
        parts(&mut |part| match part {
            Part::Operand(Operand::Constant(Constant::Site(site))) => span = *site,
            Part::Operand(Operand::Constant(Constant::InlinedSite(site, through))) => {
                (span, calls) = (*site, Some(through.clone()));
            }
            _ => {}
        });
        scopes.locate(self.code, span, calls.as_deref().unwrap_or_default());
    }

    fn reachable_blocks(&self) -> IndexVec<BlockId, Option<BasicBlock<'c>>> {
        let mut blocks = index_vec![None; self.source.blocks.len()];
        let mut reached = self.source.reverse_postorder();
        reached.sort();
        reached.into_iter().for_each(|id| blocks[id] = Some(self.code.block()));
        blocks
    }

    fn terminator(&self, terminator: &Terminator, block: impl Fn(BlockId) -> BasicBlock<'c>) {
        let code = self.code;
        match terminator {
            Terminator::Jump(target) => code.jump(block(*target)),
            Terminator::Branch { condition, then, otherwise, hint } => {
                let odds = if *hint == Hint::Unlikely { Odds::Unlikely } else { Odds::Even };
                code.branch(code.is(self.scalar(condition), NE, 0), odds, block(*then), block(*otherwise));
            }
            Terminator::Return(value) => {
                code.finish(&value.as_ref().map_or(Vec::new(), |value| self.operand(value)))
            }
            Terminator::Fault { kind: _, site, message, values } => {
                let values: Vec<_> = values.iter().map(|value| self.shown(value)).collect();
                code.report(self.scalar(site), message, &values);
                code.unreachable();
            }
            Terminator::Unreachable => code.unreachable(),
        }
    }

    /// A scalar or text, as a fault shows it.
    fn shown(&self, operand: &Operand) -> (Shown, Value<'c>) {
        let (code, ty) = (self.code, self.type_of(operand));
        let value = self.operand(operand);
        match code.unit.program.types.scalar(ty) {
            None => (Shown::Text, code.spill(ty, &value).address),
            Some(Scalar::Byte) => {
                (Shown::Word, code.convert_nullable(Scalar::Byte, Scalar::Word, value[0], self.unchecked()))
            }
            Some(scalar) => (shown(scalar), value[0]),
        }
    }

    fn type_of(&self, operand: &Operand) -> Ty {
        let program = self.code.unit.program;
        self.source.operand_type(operand, &program.types, &program.globals)
    }

    fn place_type(&self, place: &Place) -> Ty {
        let program = self.code.unit.program;
        self.source.place_type(place, &program.types, &program.globals)
    }

    fn local(&self, local: LocalId) -> Location<'c> {
        self.locals[local].expect("a local that is used has a slot")
    }

    fn place(&self, place: &Place) -> Location<'c> {
        let code = self.code;
        let (mut location, mut to_element) = match place.base {
            Base::Local(local) => (self.local(local), self.element_addresses[local]),
            Base::Global(global) => (self.symbols.global(global), false),
        };
        for &projection in &place.projections {
            let ty = code.unit.program.types.project(location.ty, projection);
            let (address, holder) = match projection {
                Projection::Field(index) => {
                    let offset = code.layout(location.ty).field_offsets[index as usize];
                    (
                        code.offset(location.address, offset as usize),
                        Some(Holder::Field(location.ty, index as usize)),
                    )
                }
                Projection::Deref => (code.read_leaf(location, 0), to_element.then_some(Holder::Buffer)),
                Projection::Payload(_) => (code.payload(code.read_leaf(location, 0)), None),
            };
            (location, to_element) = (Location { address, ty, holder }, false);
        }
        location
    }

    fn operand(&self, operand: &Operand) -> Leaves<'c> {
        let code = self.code;
        match operand {
            Operand::Read(place) => code.read(self.place(place)),
            Operand::Constant(constant) => match constant {
                Constant::Scalar(_, bits) => {
                    vec![code.constant(code.unit.leaf_types(constant.ty())[0], *bits)]
                }
                Constant::Text(text) => code.unit.text(text),
                Constant::Null(ty) => code.null(*ty),
                Constant::EmptyBuffer(_) => code.empty_buffer(),
                Constant::CommonRegion => vec![code.pointer(0)],
                Constant::Code(id) => vec![self.symbols.address(*id)],
                Constant::ProvedSite(span) => vec![code.unit.proved_site(*span)],
                Constant::Site(span) | Constant::InlinedSite(span, _) => vec![code.unit.site(*span)],
            },
        }
    }

    /// An operand that has one leaf.
    fn scalar(&self, operand: &Operand) -> Value<'c> {
        self.operand(operand)[0]
    }

    fn is_null(&self, operand: &Operand) -> Value<'c> {
        self.code.is_null(self.type_of(operand), |leaf| match operand {
            Operand::Read(place) => self.code.read_leaf(self.place(place), leaf),
            Operand::Constant(_) => self.operand(operand)[leaf],
        })
    }
}
