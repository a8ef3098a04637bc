//! Emits LLVM instructions and structured control flow into one function.
//!
//! Inkwell's builder fails only when it is misused, so this layer turns such errors into panics and lets
//! the rest of the crate read like the code that it generates.

use inkwell::basic_block::BasicBlock;
use inkwell::builder::{Builder, BuilderError};
use inkwell::intrinsics::Intrinsic;
use inkwell::types::{BasicTypeEnum, FunctionType};
use inkwell::values::{
    BasicMetadataValueEnum, BasicValue, BasicValueEnum, CallSiteValue, FunctionValue, InstructionOpcode,
};
use inkwell::{FloatPredicate, IntPredicate};

use crate::unit::{Unit, Usage};

/// One machine scalar.
pub type Value<'c> = BasicValueEnum<'c>;

/// A PSVM value: a scalar for each leaf of its layout.
pub type Leaves<'c> = Vec<Value<'c>>;

/// How often a condition holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Odds {
    Even,
    Likely,
    Unlikely,
}

/// The weight of a likely branch against an unlikely one. LLVM gives `__builtin_expect` the same.
const LIKELY_WEIGHT: u64 = 2000;

pub trait Built<T> {
    fn built(self) -> T;
}

impl<T> Built<T> for Result<T, BuilderError> {
    #[track_caller]
    fn built(self) -> T {
        self.expect("the instruction is well formed")
    }
}

pub struct Code<'u, 'c> {
    pub unit: &'u Unit<'c>,
    pub builder: Builder<'c>,
    pub function: FunctionValue<'c>,
}

macro_rules! binary_operations {
    ($($name:ident: $opcode:ident),*) => {
        $(pub fn $name(&self, left: Value<'c>, right: Value<'c>) -> Value<'c> {
            self.binary(InstructionOpcode::$opcode, left, right)
        })*
    };
}

impl<'u, 'c> Code<'u, 'c> {
    pub fn new(unit: &'u Unit<'c>, function: FunctionValue<'c>) -> Code<'u, 'c> {
        let code = Code { unit, builder: unit.context.create_builder(), function };
        code.enter(code.block());
        code
    }

    pub fn word(&self, value: i64) -> Value<'c> {
        self.constant(self.unit.word_type(), value)
    }

    pub fn byte(&self, value: i64) -> Value<'c> {
        self.constant(self.unit.context.i8_type().into(), value)
    }

    pub fn flag(&self, value: bool) -> Value<'c> {
        self.unit.context.bool_type().const_int(value.into(), false).into()
    }

    pub fn pointer(&self, address: i64) -> Value<'c> {
        self.constant(self.unit.pointer_type(), address)
    }

    pub fn float(&self, value: f64) -> Value<'c> {
        self.unit.context.f64_type().const_float(value).into()
    }

    /// The integer, pointer or float with these bits.
    pub fn constant(&self, ty: BasicTypeEnum<'c>, bits: i64) -> Value<'c> {
        match ty {
            BasicTypeEnum::PointerType(ty) => self.word(bits).into_int_value().const_to_pointer(ty).into(),
            BasicTypeEnum::FloatType(_) => self.float(f64::from_bits(bits as u64)),
            _ => ty.into_int_type().const_int(bits as u64, true).into(),
        }
    }

    /// The value of an integer that is known already.
    pub fn known(&self, value: Value<'c>) -> Option<i64> {
        value.is_int_value().then(|| value.into_int_value().get_sign_extended_constant()).flatten()
    }

    pub fn binary(&self, opcode: InstructionOpcode, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        self.builder.build_binop(opcode, left, right, "").built()
    }

    binary_operations!(add: Add, sub: Sub, mul: Mul, and: And, or: Or, xor: Xor, shl: Shl, lshr: LShr, ashr: AShr);

    /// Addition, subtraction or multiplication that is known not to overflow.
    pub fn exact(&self, opcode: InstructionOpcode, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let result = self.binary(opcode, left, right);
        if let Some(instruction) = result.as_instruction_value() {
            instruction.set_no_signed_wrap_flag(true).expect("the operation can wrap");
        }
        result
    }

    pub fn not(&self, value: Value<'c>) -> Value<'c> {
        self.builder.build_not(value.into_int_value(), "").built().into()
    }

    /// Compares two integers or two pointers.
    pub fn compare(&self, predicate: IntPredicate, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let builder = &self.builder;
        let result = match left {
            Value::PointerValue(left) => {
                builder.build_int_compare(predicate, left, right.into_pointer_value(), "")
            }
            _ => builder.build_int_compare(predicate, left.into_int_value(), right.into_int_value(), ""),
        };
        result.built().into()
    }

    /// Compares an integer or pointer with a constant.
    pub fn is(&self, value: Value<'c>, predicate: IntPredicate, bits: i64) -> Value<'c> {
        self.compare(predicate, value, self.constant(value.get_type(), bits))
    }

    pub fn compare_floats(&self, predicate: FloatPredicate, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let (left, right) = (left.into_float_value(), right.into_float_value());
        self.builder.build_float_compare(predicate, left, right, "").built().into()
    }

    pub fn select(&self, condition: Value<'c>, then: Value<'c>, otherwise: Value<'c>) -> Value<'c> {
        self.builder.build_select(condition.into_int_value(), then, otherwise, "").built()
    }

    pub fn cast(&self, opcode: InstructionOpcode, value: Value<'c>, ty: BasicTypeEnum<'c>) -> Value<'c> {
        self.builder.build_cast(opcode, value, ty, "").built()
    }

    /// Sign-extends or truncates an integer, and leaves anything else alone.
    pub fn resize(&self, value: Value<'c>, ty: BasicTypeEnum<'c>) -> Value<'c> {
        match (value, ty) {
            (Value::IntValue(value), BasicTypeEnum::IntType(ty)) => {
                self.builder.build_int_cast_sign_flag(value, ty, true, "").built().into()
            }
            _ => value,
        }
    }

    /// The bits of any scalar, as a word.
    pub fn bits(&self, value: Value<'c>) -> Value<'c> {
        match value {
            Value::FloatValue(_) => self.cast(InstructionOpcode::BitCast, value, self.unit.word_type()),
            Value::PointerValue(_) => self.cast(InstructionOpcode::PtrToInt, value, self.unit.word_type()),
            _ => self.resize(value, self.unit.word_type()),
        }
    }

    /// The inverse of [`Code::bits`].
    pub fn with_bits(&self, ty: BasicTypeEnum<'c>, bits: Value<'c>) -> Value<'c> {
        match ty {
            BasicTypeEnum::FloatType(_) => self.cast(InstructionOpcode::BitCast, bits, ty),
            BasicTypeEnum::PointerType(_) => self.cast(InstructionOpcode::IntToPtr, bits, ty),
            _ => self.resize(bits, ty),
        }
    }

    /// A condition as a ParaSail Boolean.
    pub fn boolean(&self, condition: Value<'c>) -> Value<'c> {
        self.cast(InstructionOpcode::ZExt, condition, self.unit.context.i8_type().into())
    }

    pub fn block(&self) -> BasicBlock<'c> {
        self.unit.context.append_basic_block(self.function, "")
    }

    pub fn enter(&self, block: BasicBlock<'c>) {
        self.builder.position_at_end(block);
    }

    pub fn current_block(&self) -> BasicBlock<'c> {
        self.builder.get_insert_block().expect("the builder is always in a block")
    }

    pub fn jump(&self, target: BasicBlock<'c>) {
        self.builder.build_unconditional_branch(target).built();
    }

    pub fn branch(&self, condition: Value<'c>, odds: Odds, then: BasicBlock<'c>, otherwise: BasicBlock<'c>) {
        let branch =
            self.builder.build_conditional_branch(condition.into_int_value(), then, otherwise).built();
        let weights = match odds {
            Odds::Even => return,
            Odds::Likely => [LIKELY_WEIGHT, 1],
            Odds::Unlikely => [1, LIKELY_WEIGHT],
        };
        let context = self.unit.context;
        let [taken, other] = weights.map(|weight| context.i32_type().const_int(weight, false).into());
        let node = context.metadata_node(&[context.metadata_string("branch_weights").into(), taken, other]);
        branch.set_metadata(node, context.get_kind_id("prof")).expect("weights are a node");
    }

    pub fn unreachable(&self) {
        self.builder.build_unreachable().built();
    }

    /// Returns from the function.
    pub fn finish(&self, results: &[Value<'c>]) {
        match results {
            [] => self.builder.build_return(None),
            [result] => self.builder.build_return(Some(result)),
            _ => self.builder.build_aggregate_return(results),
        }
        .built();
    }

    /// The values of whichever arm runs.
    pub fn choose(
        &self,
        condition: Value<'c>,
        odds: Odds,
        then: impl FnOnce() -> Leaves<'c>,
        otherwise: impl FnOnce() -> Leaves<'c>,
    ) -> Leaves<'c> {
        if let Some(known) = self.known(condition) {
            return if known != 0 { then() } else { otherwise() };
        }
        let (then_block, else_block) = (self.block(), self.block());
        self.branch(condition, odds, then_block, else_block);
        self.enter(then_block);
        let first = (then(), self.current_block());
        self.enter(else_block);
        let second = (otherwise(), self.current_block());
        self.merge(&[first, second])
    }

    /// Joins unfinished blocks, each with its values.
    pub fn merge(&self, arms: &[(Leaves<'c>, BasicBlock<'c>)]) -> Leaves<'c> {
        let join = self.block();
        for (_, block) in arms {
            self.enter(*block);
            self.jump(join);
        }
        self.enter(join);
        let merge_one = |(index, first): (usize, &Value<'c>)| {
            let phi = self.builder.build_phi(first.get_type(), "").built();
            arms.iter().for_each(|(values, block)| phi.add_incoming(&[(&values[index], *block)]));
            phi.as_basic_value()
        };
        arms[0].0.iter().enumerate().map(merge_one).collect()
    }

    /// The result of `fast` if the condition holds, which it nearly always does.
    pub fn mostly(
        &self,
        condition: Value<'c>,
        fast: impl FnOnce() -> Value<'c>,
        slow: impl FnOnce() -> Value<'c>,
    ) -> Value<'c> {
        self.choose(condition, Odds::Likely, || vec![fast()], || vec![slow()])[0]
    }

    pub fn when(&self, condition: Value<'c>, odds: Odds, body: impl FnOnce()) {
        self.conditionally(condition, odds, |after| {
            body();
            self.jump(after);
        });
    }

    /// `report` ends with a call that never returns.
    pub fn fault_if(&self, condition: Value<'c>, report: impl FnOnce()) {
        self.conditionally(condition, Odds::Unlikely, |_| {
            report();
            self.unreachable();
        });
    }

    fn conditionally(&self, condition: Value<'c>, odds: Odds, body: impl FnOnce(BasicBlock<'c>)) {
        if self.known(condition) != Some(0) {
            let (inside, after) = (self.block(), self.block());
            self.branch(condition, odds, inside, after);
            self.enter(inside);
            body(after);
            self.enter(after);
        }
    }

    /// A loop whose `step` gives the next state for as long as `continues` holds. Gives the last state.
    pub fn repeat(
        &self,
        initial: &[Value<'c>],
        continues: impl FnOnce(&[Value<'c>]) -> Value<'c>,
        step: impl FnOnce(&[Value<'c>]) -> Leaves<'c>,
    ) -> Leaves<'c> {
        let (before, head, body, after) = (self.current_block(), self.block(), self.block(), self.block());
        self.jump(head);
        self.enter(head);
        let phis: Vec<_> =
            initial.iter().map(|value| self.builder.build_phi(value.get_type(), "").built()).collect();
        let state: Leaves = phis.iter().map(|phi| phi.as_basic_value()).collect();
        self.branch(continues(&state), Odds::Even, body, after);
        self.enter(body);
        let next = step(&state);
        for ((phi, initial), next) in phis.iter().zip(initial).zip(&next) {
            phi.add_incoming(&[(initial, before), (next, self.current_block())]);
        }
        self.jump(head);
        self.enter(after);
        state
    }

    /// Runs `body` on each word from 0 up to `count`, exclusive.
    pub fn count(&self, count: Value<'c>, body: impl FnOnce(Value<'c>)) {
        let continues = |state: &[Value<'c>]| self.compare(IntPredicate::SLT, state[0], count);
        self.repeat(&[self.word(0)], continues, |state| {
            body(state[0]);
            vec![self.exact(InstructionOpcode::Add, state[0], self.word(1))]
        });
    }

    pub fn call(&self, function: FunctionValue<'c>, args: &[Value<'c>]) -> CallSiteValue<'c> {
        let call = self.builder.build_call(function, &arguments(args), "").built();
        call.set_call_convention(function.get_call_conventions());
        call
    }

    pub fn call_address(
        &self,
        ty: FunctionType<'c>,
        address: Value<'c>,
        args: &[Value<'c>],
    ) -> CallSiteValue<'c> {
        self.builder.build_indirect_call(ty, address.into_pointer_value(), &arguments(args), "").built()
    }

    /// What a call returned.
    pub fn results(&self, call: CallSiteValue<'c>) -> Leaves<'c> {
        match call.try_as_basic_value().basic() {
            Some(Value::StructValue(all)) => (0..all.get_type().count_fields())
                .map(|index| self.builder.build_extract_value(all, index, "").built())
                .collect(),
            single => single.into_iter().collect(),
        }
    }

    /// Calls the LLVM intrinsic that is overloaded on the type of its first argument.
    pub fn intrinsic(&self, name: &str, args: &[Value<'c>]) -> Leaves<'c> {
        let declaration = Intrinsic::find(name)
            .and_then(|intrinsic| intrinsic.get_declaration(&self.unit.module, &[args[0].get_type()]));
        self.results(self.call(declaration.unwrap_or_else(|| panic!("LLVM has no {name}")), args))
    }

    /// Calls the helper of this name, which `body` builds if it is the first such call.
    pub fn call_helper(
        &self,
        name: &str,
        usage: Usage,
        args: &[Value<'c>],
        results: &[BasicTypeEnum<'c>],
        body: impl FnOnce(&Code<'_, 'c>, &[Value<'c>]) -> Leaves<'c>,
    ) -> CallSiteValue<'c> {
        let ty = self.unit.function_type(&types_of(args), results);
        self.call(self.unit.helper(name, usage, ty, body), args)
    }

    /// Like [`Code::call_helper`], for a helper without results.
    pub fn run_helper(
        &self,
        name: &str,
        usage: Usage,
        args: &[Value<'c>],
        body: impl FnOnce(&Code<'_, 'c>, &[Value<'c>]),
    ) -> CallSiteValue<'c> {
        self.call_helper(name, usage, args, &[], |code, params| {
            body(code, params);
            Vec::new()
        })
    }
}

pub fn types_of<'c>(values: &[Value<'c>]) -> Vec<BasicTypeEnum<'c>> {
    values.iter().map(Value::get_type).collect()
}

fn arguments<'c>(values: &[Value<'c>]) -> Vec<BasicMetadataValueEnum<'c>> {
    values.iter().map(|&value| value.into()).collect()
}
