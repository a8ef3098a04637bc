//! Calls to the runtime, declared from its table of functions, and to C.

use inkwell::attributes::AttributeLoc;
use inkwell::module::Linkage;
use inkwell::types::{BasicTypeEnum, FunctionType};
use inkwell::values::{AsValueRef, CallSiteValue, FunctionValue, InstructionValue};
use parasail_abi::{Effects, Kind};

use crate::alias::Class;
use crate::attributes::*;
use crate::builder::{Code, Leaves, Value, types_of};
use crate::unit::{Unit, Usage};

impl<'c> Unit<'c> {
    /// The function of this name in another object. One of ours gives up the name to it.
    pub fn external(&self, name: &str, ty: FunctionType<'c>) -> FunctionValue<'c> {
        match self.module.get_function(name) {
            Some(function) if function.get_linkage() == Linkage::External => return function,
            Some(ours) => ours.as_global_value().set_name(&format!("psl::{name}")),
            None => {}
        }
        let function = self.module.add_function(name, ty, Some(Linkage::External));
        promise(self.context, function, AttributeLoc::Function, &[NO_UNWIND]);
        function
    }

    fn passed_as(&self, kind: Kind) -> BasicTypeEnum<'c> {
        match kind {
            Kind::Float => self.context.f64_type().into(),
            _ if kind.is_pointer() => self.pointer_type(),
            _ => self.word_type(),
        }
    }

    fn runtime_function(&self, name: &str) -> FunctionValue<'c> {
        if let Some(function) = self.module.get_function(name) {
            return function;
        }
        let declared = parasail_abi::function(name).unwrap_or_else(|| panic!("the runtime has no {name}"));
        let parasail_abi::Function { params, result, effects, .. } = *declared;
        let param_types: Vec<_> = params.iter().map(|&kind| self.passed_as(kind)).collect();
        let result_type = result.map(|kind| self.passed_as(kind));
        let function = self.external(name, self.function_type(&param_types, result_type.as_slice()));

        // Without a result, or with a plain address, even a function without effects writes through an input.
        let only_reads = effects == Effects::NONE && result.is_some() && !params.contains(&Kind::Address);
        let numeric = !params.is_empty() && params.iter().all(|&kind| kind == Kind::Float);
        let promises: &[Promise] = match () {
            _ if effects.never_returns => &[NO_RETURN],
            _ if only_reads && numeric => &[NO_MEMORY, WILL_RETURN],
            _ if only_reads => &[READS_MEMORY, WILL_RETURN],
            _ => &[],
        };
        promise(self.context, function, AttributeLoc::Function, promises);
        for (index, kind) in params.iter().enumerate() {
            if matches!(kind, Kind::Text | Kind::Buffer) {
                promise(self.context, function, AttributeLoc::Param(index as u32), &[NO_CAPTURE]);
            }
        }
        function
    }
}

impl<'c> Code<'_, 'c> {
    /// Widens bytes and characters to the words that the runtime takes.
    pub fn call_runtime(&self, name: &str, args: &[Value<'c>]) -> CallSiteValue<'c> {
        let function = self.unit.runtime_function(name);
        assert_eq!(args.len(), function.count_params() as usize, "the number of arguments of {name}");
        let widened =
            function.get_param_iter().zip(args).map(|(param, &arg)| self.resize(arg, param.get_type()));
        self.call(function, &widened.collect::<Leaves>())
    }

    /// The result of a runtime function that has one.
    pub fn runtime(&self, name: &str, args: &[Value<'c>]) -> Value<'c> {
        self.results(self.call_runtime(name, args))[0]
    }

    /// Calls the runtime from a slow path, at no cost to the registers of the fast one.
    pub fn call_rarely(&self, name: &str, args: &[Value<'c>], touches: Class) -> Leaves<'c> {
        let result = self.unit.runtime_function(name).get_type().get_return_type();
        let call =
            self.call_helper(&format!("rare.{name}"), Usage::Rare, args, result.as_slice(), |code, args| {
                code.results(code.call_runtime(name, args))
            });
        self.touching(call, touches)
    }

    /// Promises that a call reaches no memory outside one class, and gives its results.
    pub fn touching(&self, call: CallSiteValue<'c>, class: Class) -> Leaves<'c> {
        // SAFETY: a call site is an instruction.
        self.unit.tags.attach(unsafe { InstructionValue::new(call.as_value_ref()) }, class);
        self.results(call)
    }

    /// Each call gives its own signature, since two imports of one function may disagree.
    pub fn call_foreign(&self, name: &str, args: &[Value<'c>], results: &[BasicTypeEnum<'c>]) -> Leaves<'c> {
        let ty = self.unit.function_type(&types_of(args), results);
        let address = self.unit.external(name, ty).as_global_value().as_pointer_value();
        let call = self.call_address(ty, address.into(), args);
        for (index, arg) in args.iter().enumerate() {
            if arg.get_type() == self.unit.context.i8_type().into() {
                call.add_attribute(
                    AttributeLoc::Param(index as u32),
                    attribute(self.unit.context, SIGN_EXTEND),
                );
            }
        }
        self.results(call)
    }
}
