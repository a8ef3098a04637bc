//! Lowers one variant of an operation: its parameters, preconditions and result.

use parasail_sema::typed::{self, Arg, Body, Expr, ExprKind, Mode, Stmt, StmtKind, TypeId};

use super::cleanup::Cleanup;
use super::convention::{Convention, Passing, Returning};
use super::frame::{Builder, Located};
use super::{Job, Output, Variant};
use crate::ir::{
    self, Callee, CheckKind, Constant, HandOff, Hint, Inlining, LocalId, Op, Operand, Place, Terminator, Ty,
};
use crate::plan::escapes::Destination;
use crate::plan::{Sink, build, statements};

/// A library function of at most this many instructions is always inlined: it is an accessor, whose checks
/// fold away in its caller, and inlining it early spares LLVM from optimising it alone first.
const ACCESSOR_SIZE: usize = 24;

/// Where the function being lowered puts its result.
#[derive(Clone)]
pub struct ResultSlot {
    pub local: LocalId,
    pub region: Operand,
    pub returning: Returning,
}

pub fn lower_variant(output: &mut Output, variant: &Variant) -> ir::Function {
    let facts = output.facts;
    let source = facts.function(variant.func);
    // Preconditions belong in the caller, where more is known: a thin function that is always inlined
    // checks them and calls the rest.
    let only_checks =
        !(source.preconditions.is_empty() || variant.checked || source.in_library) && source.lock.is_none();
    let function = match source.body {
        _ if only_checks => without_body(source),
        Body::Statements(_) => source.clone(),
        Body::Intrinsic(_) | Body::Runtime(_) | Body::Foreign(_) => forwarding(source, variant.func),
    };
    let sinks = facts.sinks(variant.func);
    let owned: Vec<_> = variant.owned.iter().map(|&at| (source.params[at].local, sinks[at])).collect();
    let plan = facts.plan(function, &owned);
    let convention = output.convention(variant);

    let mut builder = Builder::new(output, &plan);
    builder.func = Some(variant.func);
    builder.mode.cancellable = variant.cancellable;
    builder.mode.importing = Some(variant.func).filter(|_| !matches!(source.body, Body::Statements(_)));
    builder.receive(&convention, &plan.function.params);
    let site = convention.takes_site.then(|| builder.param(Ty::SITE, HandOff::None).into());
    builder.mode.site = site.clone().filter(|_| source.in_library);
    if only_checks {
        builder.check_preconditions(&site);
        builder.forward_to(Variant { checked: true, ..variant.clone() });
    } else {
        builder.take_ownership(&owned);
        builder.body(variant, &site);
    }
    let mut function = builder.finish(source.name.clone(), convention.result, Inlining::Automatic);
    let size: usize = function.blocks.iter().map(|block| block.instructions.len()).sum();
    if only_checks
        || (source.in_library && size <= ACCESSOR_SIZE && !facts.effects.of_function(variant.func).heavy)
    {
        function.inlining = Inlining::Always;
    }
    function
}

/// Lowers what the analysis may assume at the start of the checked form of a variant.
pub fn lower_preconditions(output: &mut Output, variant: &Variant) -> ir::Function {
    let source = output.facts.function(variant.func);
    let plan = output.facts.plan(without_body(source), &[]);
    let convention = output.convention(variant);
    let mut builder = Builder::new(output, &plan);
    builder.receive(&convention, &plan.function.params);
    let site = builder.param(Ty::SITE, HandOff::None).into();
    builder.check_preconditions(&Some(site));
    builder.terminate(Terminator::Return(None));
    builder.finish(format!("{} (preconditions)", source.name), None, Inlining::Always)
}

pub fn without_body(function: &typed::Function) -> typed::Function {
    typed::Function { body: Body::Statements(Vec::new()), ..function.clone() }
}

/// A function like `target`, whose body passes its parameters on to `func`.
pub fn forwarding(target: &typed::Function, func: typed::FuncId) -> typed::Function {
    let arg =
        |param: &typed::Param| Arg { mode: param.mode, value: build::local(&target.locals, param.local) };
    let kind = ExprKind::Call { func, args: target.params.iter().map(arg).collect() };
    let ty = target.output.map(|output| output.ty).or(target.locals.first().map(|local| local.ty));
    let call = Expr { kind, ty: ty.unwrap_or(TypeId::new(0)), span: target.span };
    let kind = if target.output.is_some() { StmtKind::Return(Some(call)) } else { StmtKind::Evaluate(call) };
    typed::Function { body: Body::Statements(vec![Stmt { kind, span: target.span }]), ..target.clone() }
}

impl Builder<'_, '_> {
    pub fn returns_place(&self) -> bool {
        self.plan.function.output.is_some_and(|output| output.is_ref)
    }

    /// Declares the result and the parameters for the inputs.
    pub fn receive(&mut self, convention: &Convention, params: &[typed::Param]) {
        let region = match convention.returning {
            Returning::Value { in_region: true } => self.param(Ty::REGION, HandOff::None).into(),
            _ => Operand::COMMON_REGION,
        };
        let returning = convention.returning;
        self.result = convention.result.map(|ty| ResultSlot { local: self.local(ty), region, returning });
        for (param, &passing) in params.iter().zip(&convention.inputs) {
            let hand_off = self.hand_off(param);
            self.receive_input(param.local, passing, |this, ty, is_address| {
                this.param(ty, if is_address { hand_off } else { HandOff::None })
            });
        }
    }

    /// Binds an input to the locals that `source` gives for it; it is told which of them is an address.
    pub fn receive_input(
        &mut self,
        local: typed::LocalId,
        passing: Passing,
        mut source: impl FnMut(&mut Self, Ty, bool) -> LocalId,
    ) {
        let ty = self.plan.function.locals[local].ty;
        let by_address = passing != Passing::Value;
        let lowered = if by_address { self.output.types.address_of(ty) } else { self.ty(ty) };
        let slot = source(self, lowered, by_address);
        self.name(slot, local, by_address);
        let region = match passing {
            Passing::AddressAndRegion => source(self, Ty::REGION, false).into(),
            Passing::Value | Passing::Address => Operand::COMMON_REGION,
        };
        let place = if by_address { Place::from(slot).deref() } else { slot.into() };
        self.objects.bindings.insert(local, Located { place, region });
    }

    fn hand_off(&self, param: &typed::Param) -> HandOff {
        let traits = self.traits(self.plan.function.locals[param.local].ty);
        match param.mode {
            _ if traits.shared => HandOff::None,
            Mode::Var => HandOff::Exclusive,
            // Iterations of a concurrent loop each index the same container.
            Mode::RefVar => HandOff::None,
            Mode::Value | Mode::Ref if self.plan.aliases.is_updated(param.local) => HandOff::None,
            Mode::Value | Mode::Ref => HandOff::ReadOnly,
        }
    }

    fn take_ownership(&mut self, owned: &[(typed::LocalId, Option<Sink>)]) {
        for &(local, sink) in owned {
            let region = match sink.expect("only a parameter with a sink is handed over") {
                Sink::Result => self.result.as_ref().expect("it is the sink").region.clone(),
                Sink::Param(position) => {
                    self.binding(self.plan.function.params[position].local).region.clone()
                }
            };
            let mut object = Located { region, ..self.binding(local).clone() };
            if object.place.as_local().is_none() {
                let own = self.spill(object.place);
                self.name(own, local, false);
                object.place = own.into();
            }
            self.defer(Cleanup::Release(object.clone()));
            self.objects.bindings.insert(local, object);
        }
    }

    /// A box is tested at each use even if it is not optional, since a move may have left it null.
    fn assume_inputs_exist(&mut self) {
        let function = &self.plan.function;
        for param in function.params.iter().filter(|_| !function.in_library) {
            let local = &function.locals[param.local];
            if self.output.for_proof && !local.optional && self.traits(local.ty).boxed {
                let object = self.binding(param.local).place.clone();
                let is_null = self.compute(Ty::BYTE, ir::Rvalue::IsNull(object.into()));
                self.when(is_null, Hint::None, |this| this.terminate(Terminator::Unreachable));
            }
        }
    }

    fn check_preconditions(&mut self, site: &Option<Operand>) {
        let preconditions = &self.plan.function.preconditions;
        let in_caller = |mode: &mut super::frame::Mode| (mode.site, mode.cancellable) = (site.clone(), false);
        self.in_mode(in_caller, |this| this.block(preconditions));
    }

    /// Ends the function by calling a variant that takes the same parameters, less the site.
    fn forward_to(&mut self, variant: Variant) {
        let params = &self.frame().params;
        let args = params[..params.len() - 1].iter().map(|param| param.local.into()).collect();
        let result = self.result.as_ref().map(|result| result.local);
        let checks = self.output.request(Job::Preconditions(Variant { checked: false, ..variant.clone() }));
        let body = self.output.request(Job::Variant(variant));
        self.output.preconditions.insert(body, checks);
        let callee = Callee::Function(body);
        self.emit(Op::Call { result: result.map(Place::from), callee, args });
        self.terminate(Terminator::Return(result.map(Operand::from)));
    }

    fn body(&mut self, variant: &Variant, site: &Option<Operand>) {
        let function = &self.plan.function;
        let run = |this: &mut Self| {
            this.assume_inputs_exist();
            if !variant.checked {
                this.check_preconditions(site);
            }
            if this.facts.effects.polls_by_recursion(&this.facts.program, variant.func) {
                this.emit(Op::Yield);
                this.poll();
            }
            this.returning(statements(function));
        };
        self.until_return(|this| match &function.lock {
            None => run(this),
            Some(lock) => this.locked_body(lock, variant, site.clone().unwrap_or_else(|| this.site()), run),
        });
    }

    /// Lowers the rest of the function, and the two ways out of it: with its result, or cancelled.
    pub fn until_return(&mut self, lower: impl FnOnce(&mut Self)) {
        let (unwind, result) = (self.new_block(), self.result.as_ref().map(|result| result.local));
        self.frame().unwind = Some(unwind);
        lower(self);
        self.end_scope(super::cleanup::Mark::FRAME);
        self.terminate(Terminator::Return(result.map(Operand::from)));

        // The caller polls too, and releases what it gets.
        self.switch_to(unwind);
        let null = result.map(|local| Constant::Null(self.slots[local].local.ty).into());
        self.terminate(Terminator::Return(null));
    }

    /// Lowers the statements of the function, so that a return comes out after them.
    pub fn returning(&mut self, block: &[Stmt]) {
        let end = self.open_exit(Destination::Caller);
        self.block(block);
        if self.result.is_some() {
            self.fail(CheckKind::Postcondition, self.site(), "the operation ended without a result");
        }
        self.enter(end);
    }
}
