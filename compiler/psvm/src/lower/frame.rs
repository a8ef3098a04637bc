//! The state of lowering one function, and the means of emitting its instructions.
//!
//! The threads of a parallel construct become functions of their own. While one is being lowered it is a
//! further [`Frame`], and uses the locals of the frames around it as if they were its own.

use index_vec::IndexVec;
use parasail_sema::typed::{self, TypeId};
use parasail_syntax::Span;
use rustc_hash::FxHashMap;

use super::Output;
use super::bag::OpenBag;
use super::cleanup::Pending;
use super::function::ResultSlot;
use super::jump::{ExitScope, Jumps};
use crate::ir::{
    self, Block, BlockId, CheckKind, Constant, Hint, Instruction, LocalId, Op, Operand, Place, Relation,
    Rvalue, Terminator, Ty,
};
use crate::plan::traits::Traits;
use crate::plan::{Facts, Plan};
use crate::remark::Topic;

/// A place, and the region in which whatever it owns lives.
#[derive(Clone, Debug)]
pub struct Located {
    pub place: Place,
    pub region: Operand,
}

/// What a thread that uses a local of an outer frame must allow for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// It never changes, so any copy of its bits serves.
    Frozen,
    /// It is reached only by name.
    Plain,
    /// Its address may be held elsewhere.
    Aliased,
}

pub struct Slot {
    pub local: ir::Local,
    /// The position of the frame that owns it.
    pub frame: usize,
    pub sharing: Sharing,
}

pub struct Frame {
    pub blocks: IndexVec<BlockId, Block>,
    pub current: BlockId,
    pub params: Vec<ir::Param>,
    pub cleanups: Vec<Pending>,
    /// Where a terminated picothread goes once it has cleaned up.
    pub unwind: Option<BlockId>,
    /// The exit scope of the parallel construct that this frame is in the middle of.
    pub exit_scope: Option<ExitScope>,
}

impl Frame {
    pub fn new(span: Span) -> Frame {
        let mut blocks = IndexVec::new();
        let current =
            blocks.push(Block { instructions: Vec::new(), terminator: Terminator::Unreachable, span });
        Frame { blocks, current, params: Vec::new(), cleanups: Vec::new(), unwind: None, exit_scope: None }
    }
}

/// What differs between the parts of one function.
#[derive(Clone, Debug, Default)]
pub struct Mode {
    /// An early exit elsewhere may terminate this code.
    pub cancellable: bool,
    /// Where the faults of this code are reported, if not at its own source.
    pub site: Option<Operand>,
    /// How many enclosing constructs this code is the second, rarely run, copy of.
    pub copies: usize,
    /// The imported operation that this function exists to call.
    pub importing: Option<typed::FuncId>,
    /// This is the copy of a loop for bounds that are big integers.
    pub big_bounds: bool,
}

pub struct Builder<'o, 'f> {
    pub output: &'o mut Output<'f>,
    pub facts: &'f Facts,
    pub plan: &'o Plan,
    /// The operation whose body this is, unless the compiler made it up.
    pub func: Option<typed::FuncId>,
    pub slots: IndexVec<LocalId, Slot>,
    pub frames: Vec<Frame>,
    pub objects: Objects,
    pub jumps: Jumps,
    pub bags: Vec<OpenBag>,
    pub result: Option<ResultSlot>,
    pub mode: Mode,
    /// The source of what is being emitted.
    pub span: Span,
}

/// The typed locals that are in scope.
#[derive(Default)]
pub struct Objects {
    pub bindings: FxHashMap<typed::LocalId, Located>,
    /// Regions chosen for objects about to be declared, by the expression that will take their values.
    pub destined: FxHashMap<typed::LocalId, Operand>,
    /// The objects of the innermost block that have regions of their own.
    pub leaders: Vec<typed::LocalId>,
    /// The parameter whose lock is held.
    pub locked: Option<typed::LocalId>,
}

impl<'o, 'f> Builder<'o, 'f> {
    pub fn new(output: &'o mut Output<'f>, plan: &'o Plan) -> Self {
        let span = plan.function.span;
        Builder {
            facts: output.facts,
            output,
            plan,
            func: None,
            slots: IndexVec::new(),
            frames: vec![Frame::new(span)],
            objects: Objects::default(),
            jumps: Jumps::default(),
            bags: Vec::new(),
            result: None,
            mode: Mode::default(),
            span,
        }
    }

    pub fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the function's own frame is never popped")
    }

    /// The position of the current frame.
    pub fn depth(&self) -> usize {
        self.frames.len() - 1
    }

    pub fn traits(&self, ty: TypeId) -> Traits {
        self.facts.traits[ty]
    }

    pub fn ty(&mut self, ty: TypeId) -> Ty {
        self.output.types.lower(ty)
    }

    pub fn place_type(&self, place: &Place) -> Ty {
        let base = match place.base {
            ir::Base::Local(local) => self.slots[local].local.ty,
            ir::Base::Global(global) => self.output.globals[global].ty,
        };
        place.projections.iter().fold(base, |ty, &projection| self.output.types.table.project(ty, projection))
    }

    pub fn operand_type(&self, operand: &Operand) -> Ty {
        match operand {
            Operand::Read(place) => self.place_type(place),
            Operand::Constant(constant) => constant.ty(),
        }
    }

    /// Lowers something in a changed mode.
    pub fn in_mode<T>(&mut self, change: impl FnOnce(&mut Mode), lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.mode.clone();
        change(&mut self.mode);
        let result = lower(self);
        self.mode = outer;
        result
    }

    /// Lowers something that stands at `span` in the source.
    pub fn at<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.span, span);
        let result = lower(self);
        self.span = outer;
        result
    }

    pub fn remark(&self, topic: Topic, message: impl Into<String>) {
        self.facts.remarks.add(self.span, topic, message);
    }

    /// Where to report a fault of what is being emitted.
    pub fn site(&self) -> Operand {
        self.mode.site.clone().unwrap_or(Constant::Site(self.span).into())
    }

    pub fn local(&mut self, ty: Ty) -> LocalId {
        self.local_of_frame(ty, self.depth())
    }

    pub fn local_of_frame(&mut self, ty: Ty, frame: usize) -> LocalId {
        self.slots.push(Slot { local: ir::Local { ty, name: None }, frame, sharing: Sharing::Plain })
    }

    pub fn param(&mut self, ty: Ty, hand_off: ir::HandOff) -> LocalId {
        let local = self.local(ty);
        self.frame().params.push(ir::Param { local, hand_off });
        local
    }

    pub fn emit(&mut self, op: Op) {
        let span = self.span;
        let frame = self.frame();
        frame.blocks[frame.current].instructions.push(Instruction { op, span });
    }

    pub fn assign(&mut self, target: impl Into<Place>, value: Rvalue) {
        self.emit(Op::Assign { target: target.into(), value });
    }

    pub fn store(&mut self, target: impl Into<Place>, value: impl Into<Operand>) {
        self.assign(target, Rvalue::Use(value.into()));
    }

    /// Computes a value into a new local.
    pub fn compute(&mut self, ty: Ty, value: Rvalue) -> Operand {
        let local = self.local(ty);
        self.assign(local, value);
        local.into()
    }

    /// A new local with the present bits of an operand.
    pub fn spill(&mut self, value: impl Into<Operand>) -> LocalId {
        let value = value.into();
        let local = self.local(self.operand_type(&value));
        self.store(local, value);
        local
    }

    /// The present bits of an operand, which later instructions cannot change.
    pub fn snapshot(&mut self, value: Operand) -> Operand {
        match value {
            Operand::Constant(_) => value,
            Operand::Read(_) => self.spill(value).into(),
        }
    }

    /// A place that holds an operand.
    pub fn in_place(&mut self, value: Operand) -> Place {
        match value {
            Operand::Read(place) => place,
            Operand::Constant(_) => self.spill(value).into(),
        }
    }

    pub fn address(&mut self, place: Place) -> Operand {
        if let Some((ir::Projection::Deref, rest)) = place.projections.split_last() {
            let pointer = Place { base: place.base, projections: rest.to_vec() };
            if matches!(self.output.types.table[self.place_type(&pointer)], ir::Type::Address(_)) {
                return pointer.into();
            }
        }
        let pointee = self.place_type(&place);
        let ty = self.output.types.table.address_of(pointee);
        self.compute(ty, Rvalue::Address(place))
    }

    pub fn test(
        &mut self,
        left: impl Into<Operand>,
        relation: Relation,
        right: impl Into<Operand>,
    ) -> Operand {
        self.compute(Ty::BYTE, Rvalue::Test { relation, left: left.into(), right: right.into() })
    }

    pub fn new_block(&mut self) -> BlockId {
        let span = self.span;
        self.frame().blocks.push(Block {
            instructions: Vec::new(),
            terminator: Terminator::Unreachable,
            span,
        })
    }

    pub fn switch_to(&mut self, block: BlockId) {
        self.frame().current = block;
    }

    /// Ends the current block. Anything emitted before the next switch is unreachable.
    pub fn terminate(&mut self, terminator: Terminator) {
        let (span, unreachable) = (self.span, self.new_block());
        let frame = self.frame();
        let block = &mut frame.blocks[std::mem::replace(&mut frame.current, unreachable)];
        (block.terminator, block.span) = (terminator, span);
    }

    pub fn jump(&mut self, target: BlockId) {
        self.terminate(Terminator::Jump(target));
    }

    /// Jumps to a block and goes on there.
    pub fn enter(&mut self, block: BlockId) {
        self.jump(block);
        self.switch_to(block);
    }

    /// Goes to `then` if the condition holds, and otherwise on.
    pub fn jump_if(&mut self, condition: Operand, then: BlockId, hint: Hint) {
        let otherwise = self.new_block();
        self.terminate(Terminator::Branch { condition, then, otherwise, hint });
        self.switch_to(otherwise);
    }

    pub fn when(&mut self, condition: Operand, hint: Hint, then: impl FnOnce(&mut Self)) {
        self.either(condition, hint, then, |_| {});
    }

    pub fn unless(&mut self, condition: Operand, otherwise: impl FnOnce(&mut Self)) {
        self.either(condition, Hint::None, |_| {}, otherwise);
    }

    /// Ends the current block with a fault that shows no values.
    pub fn fail(&mut self, kind: CheckKind, site: Operand, message: &str) {
        self.terminate(Terminator::Fault { kind, site, message: message.into(), values: Vec::new() });
    }

    pub fn either(
        &mut self,
        condition: Operand,
        hint: Hint,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let (taken, end) = (self.new_block(), self.new_block());
        self.jump_if(condition, taken, hint);
        otherwise(self);
        self.jump(end);
        self.switch_to(taken);
        then(self);
        self.enter(end);
    }

    /// Makes a function of the current frame, which uses no locals but its own.
    pub fn finish(&mut self, name: String, result: Option<Ty>, inlining: ir::Inlining) -> ir::Function {
        let frame = self.frames.pop().expect("a frame is open");
        let mut function = self.unfinished(frame, name, result, inlining);
        self.number_locals(&mut function);
        function
    }

    /// A function whose locals are still those of the builder.
    pub fn unfinished(
        &self,
        frame: Frame,
        name: String,
        result: Option<Ty>,
        inlining: ir::Inlining,
    ) -> ir::Function {
        let Frame { params, blocks, .. } = frame;
        let (span, in_library) = (self.plan.function.span, self.plan.function.in_library);
        let locals = IndexVec::new();
        let mut function = ir::Function { name, span, in_library, inlining, params, result, locals, blocks };
        function.tidy_blocks();
        function
    }

    pub fn number_locals(&self, function: &mut ir::Function) {
        function.renumber_locals(|local| self.slots[local].local.clone());
    }
}
