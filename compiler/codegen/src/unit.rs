//! The LLVM module being built: its functions, helpers and constants, each made when first needed.

use std::cell::RefCell;

use inkwell::AddressSpace;
use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType};
use inkwell::values::{FunctionValue, GlobalValue};
use parasail_abi::value::{DANGLING, Text};
use parasail_psvm::ir::{Program, Scalar, Ty};
use parasail_syntax::{SourceMap, Span};
use rustc_hash::FxHashMap;

use crate::alias::Tags;
use crate::attributes::*;
use crate::builder::{Code, Leaves, Value};
use crate::layout::{Kind, Layouts};
use crate::target::Target;
use crate::{Optimisation, Options};

/// LLVM's `preserve_most`: the callee saves nearly every general register.
const PRESERVE_MOST: u32 = 14;

/// How a helper function is expected to be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// LLVM decides whether to inline it.
    Ordinary,
    /// Loops over elements, so inlining it would only cost compile time.
    Outlined,
    /// Seldom called. Its callers keep their values in registers across the call.
    Rare,
    /// Reports a fault, and never returns.
    Fault,
}

pub struct Unit<'c> {
    pub context: &'c Context,
    pub module: Module<'c>,
    pub program: &'c Program,
    pub sources: &'c SourceMap,
    pub layouts: Layouts,
    pub tags: Tags<'c>,
    pub optimised: bool,
    strings: RefCell<FxHashMap<Vec<u8>, Value<'c>>>,
}

impl<'c> Unit<'c> {
    pub fn new(
        context: &'c Context,
        target: &Target,
        program: &'c Program,
        sources: &'c SourceMap,
        options: &Options,
    ) -> Unit<'c> {
        let module = context.create_module("program");
        target.configure(&module);
        Unit {
            context,
            module,
            program,
            sources,
            layouts: Layouts::new(&program.types),
            tags: Tags::new(context),
            optimised: options.optimisation != Optimisation::None,
            strings: RefCell::default(),
        }
    }

    pub fn word_type(&self) -> BasicTypeEnum<'c> {
        self.context.i64_type().into()
    }

    pub fn pointer_type(&self) -> BasicTypeEnum<'c> {
        self.context.ptr_type(AddressSpace::default()).into()
    }

    pub fn leaf_type(&self, kind: Kind) -> BasicTypeEnum<'c> {
        match kind {
            Kind::Scalar(Scalar::Byte) => self.context.i8_type().into(),
            Kind::Scalar(Scalar::Character) => self.context.i32_type().into(),
            Kind::Scalar(Scalar::Float) => self.context.f64_type().into(),
            Kind::Pointer | Kind::Data => self.pointer_type(),
            Kind::Scalar(_) | Kind::Polymorphic | Kind::Length | Kind::Capacity | Kind::Lock => {
                self.word_type()
            }
        }
    }

    pub fn leaf_types(&self, ty: Ty) -> Vec<BasicTypeEnum<'c>> {
        self.layouts[ty].leaves.iter().map(|leaf| self.leaf_type(leaf.kind)).collect()
    }

    /// Several results travel as a structure.
    pub fn function_type(
        &self,
        params: &[BasicTypeEnum<'c>],
        results: &[BasicTypeEnum<'c>],
    ) -> FunctionType<'c> {
        let params: Vec<BasicMetadataTypeEnum> = params.iter().map(|&ty| ty.into()).collect();
        match results {
            [] => self.context.void_type().fn_type(&params, false),
            [result] => result.fn_type(&params, false),
            _ => self.context.struct_type(results, false).fn_type(&params, false),
        }
    }

    /// Adds a function that this module will define.
    pub fn define(&self, name: &str, ty: FunctionType<'c>) -> FunctionValue<'c> {
        let function = self.module.add_function(name, ty, Some(Linkage::Internal));
        promise(self.context, function, AttributeLoc::Function, &[NO_UNWIND, UNWIND_TABLE]);
        // A large frame must not step over the guard page of a picothread's stack.
        let probe = self.context.create_string_attribute("probe-stack", "inline-asm");
        function.add_attribute(AttributeLoc::Function, probe);
        function
    }

    /// The helper of this name. If there is none yet, `body` builds it from its parameters.
    pub fn helper(
        &self,
        name: &str,
        usage: Usage,
        ty: FunctionType<'c>,
        body: impl FnOnce(&Code<'_, 'c>, &[Value<'c>]) -> Leaves<'c>,
    ) -> FunctionValue<'c> {
        if let Some(function) = self.module.get_function(name) {
            return function;
        }
        let function = self.define(name, ty);
        let promises: &[Promise] = match usage {
            Usage::Ordinary => &[],
            Usage::Outlined => &[NO_INLINE],
            Usage::Rare => &[COLD, NO_INLINE, OPT_SIZE],
            Usage::Fault => &[COLD, NO_INLINE, OPT_SIZE, MIN_SIZE, NO_RETURN],
        };
        promise(self.context, function, AttributeLoc::Function, promises);
        if usage == Usage::Rare && self.optimised {
            function.set_call_conventions(PRESERVE_MOST);
        }
        let code = Code::new(self, function);
        let results = body(&code, &function.get_params());
        if usage == Usage::Fault {
            code.unreachable()
        } else {
            code.finish(&results)
        }
        function
    }

    /// A helper's name: what it does, and to which type.
    pub fn helper_name(&self, action: &str, ty: Ty) -> String {
        let name = parasail_psvm::text::type_name(&self.program.types, ty);
        format!("{action}.{}.{}", symbol(&name), ty.index())
    }

    pub fn constant(&self, name: &str, value: Value<'c>) -> GlobalValue<'c> {
        let global = self.module.add_global(value.get_type(), None, name);
        global.set_initializer(&value);
        global.set_constant(true);
        global.set_linkage(Linkage::Private);
        global.set_unnamed_addr(true);
        global
    }

    /// Optimisation deletes the constants that it does not need, so none may be reused after it.
    pub fn forget_constants(&self) {
        self.strings.borrow_mut().clear();
    }

    /// The bytes and a NUL, which also tells a debugger where a literal ends.
    fn bytes(&self, bytes: Vec<u8>) -> Value<'c> {
        let mut strings = self.strings.borrow_mut();
        *strings.entry(bytes).or_insert_with_key(|bytes| {
            let global = self.constant("string", self.context.const_string(bytes, true).into());
            global.set_alignment(1);
            global.as_pointer_value().into()
        })
    }

    pub fn c_string(&self, text: &str) -> Value<'c> {
        self.bytes(text.into())
    }

    pub fn site(&self, span: Span) -> Value<'c> {
        self.c_string(&self.sources.place(span))
    }

    pub fn proved_site(&self, span: Span) -> Value<'c> {
        self.c_string(&format!("{}: internal error: a proved check failed", self.sources.place(span)))
    }

    /// The leaves of a text that owns no storage.
    pub fn text(&self, text: &str) -> Leaves<'c> {
        let word = |value: usize| self.context.i64_type().const_int(value as u64, false);
        let narrow: Option<Vec<u8>> = text.chars().map(|character| character.try_into().ok()).collect();
        let (data, capacity) = match narrow {
            Some(bytes) if bytes.is_empty() => {
                (word(DANGLING).const_to_pointer(self.pointer_type().into_pointer_type()).into(), 0)
            }
            Some(bytes) => (self.bytes(bytes), 0),
            None => {
                let wide = self.context.i32_type();
                let characters: Vec<_> =
                    text.chars().map(|character| wide.const_int(character.into(), false)).collect();
                (
                    self.constant("string", wide.const_array(&characters).into()).as_pointer_value().into(),
                    Text::WIDE,
                )
            }
        };
        vec![data, word(text.chars().count()).into(), word(capacity).into()]
    }
}

/// A ParaSail name, without the characters that mean something in an ELF symbol or to an assembler.
pub fn symbol(name: &str) -> String {
    name.replace(['"', '@', '\\', '\0', '\n'], "")
}
