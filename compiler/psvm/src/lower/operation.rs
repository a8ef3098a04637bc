//! Operations as values: a function to call, and an environment on the stack of whoever made the value.

use parasail_sema::typed::{self, Arg, Repr, TypeId};

use super::convention::Passing;
use super::frame::Builder;
use super::function::forwarding;
use super::{Job, Output};
use crate::ir::{self, Constant, HandOff, Hint, Inlining, Operand, Place, Rvalue, Ty};
use crate::plan::{statements, traits};

impl Builder<'_, '_> {
    pub fn operation(&mut self, func: typed::FuncId, captured: &[Arg], ty: TypeId) -> Operand {
        let mut fields = Vec::new();
        for arg in captured {
            let object = self.place(&arg.value);
            fields.push(self.address(object.place));
            if self.captured_passing(arg.value.ty) == Passing::AddressAndRegion {
                fields.push(object.region);
            }
        }
        let environment = if fields.is_empty() {
            Constant::Null(Ty::HANDLE).into()
        } else {
            let types: Vec<Ty> = fields.iter().map(|field| self.operand_type(field)).collect();
            let tuple = self.output.types.tuple("environment", types);
            let environment = self.compute(tuple, Rvalue::Record(fields));
            let environment = self.in_place(environment);
            self.handle(environment)
        };
        let code = self.output.request(Job::Operation { func, captured: captured.len(), ty });
        let lowered = self.ty(ty);
        self.compute(lowered, Rvalue::Record(vec![Constant::Code(code).into(), environment]))
    }

    /// Outer objects are seen as they are at the time of the call, so all go by address.
    fn captured_passing(&self, ty: TypeId) -> Passing {
        if self.traits(ty).owns_storage { Passing::AddressAndRegion } else { Passing::Address }
    }

    /// The address of an environment, without its type.
    pub fn handle(&mut self, environment: Place) -> Operand {
        let address = self.address(environment);
        self.compute(Ty::HANDLE, Rvalue::Cast(address))
    }

    fn receive_captured(&mut self, params: &[typed::Param]) {
        let handle = self.param(Ty::HANDLE, HandOff::None);
        let mut slots = Vec::new();
        for param in params {
            let passing = self.captured_passing(self.plan.function.locals[param.local].ty);
            self.receive_input(param.local, passing, |this, ty, _| {
                slots.push(this.local(ty));
                slots[slots.len() - 1]
            });
        }
        let tuple =
            self.output.types.tuple("environment", slots.iter().map(|&slot| self.slots[slot].local.ty));
        let pointer = self.output.types.table.address_of(tuple);
        let environment = self.compute(pointer, Rvalue::Cast(handle.into()));
        let environment = self.in_place(environment).deref();
        for (position, slot) in slots.into_iter().enumerate() {
            self.store(slot, environment.field(position));
        }
    }
}

/// Lowers the function that calls `func` for an operation value of type `ty`.
pub fn lower_code(output: &mut Output, func: typed::FuncId, captured: usize, ty: TypeId) -> ir::Function {
    let facts = output.facts;
    let Repr::Operation(signature) = traits::repr(&facts.program, ty) else {
        unreachable!("it is an operation")
    };
    let mut function = forwarding(facts.function(func), func);
    function.output = signature.output;
    let plan = facts.plan(function, &[]);
    let convention = output.value_convention(signature);
    let (own, outer) = plan.function.params.split_at(plan.function.params.len() - captured);

    let mut builder = Builder::new(output, &plan);
    builder.receive(&convention, own);
    let caller_is_cancellable = builder.param(Ty::BYTE, HandOff::None);
    builder.receive_captured(outer);
    let call = |this: &mut Builder| this.returning(statements(&plan.function));
    builder.until_return(|this| {
        if !(this.output.has_cancellable_values && facts.effects.of_function(func).interruptible()) {
            return call(this);
        }
        let cancellably = |this: &mut Builder| this.in_mode(|mode| mode.cancellable = true, call);
        this.either(caller_is_cancellable.into(), Hint::None, cancellably, call);
    });
    builder.finish(format!("{} (as a value)", plan.function.name), convention.result, Inlining::Automatic)
}
