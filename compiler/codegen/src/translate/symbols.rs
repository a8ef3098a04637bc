//! Declares each function and global of the program when it is first named.

use std::cell::RefCell;
use std::collections::VecDeque;

use inkwell::attributes::AttributeLoc;
use inkwell::module::Linkage;
use inkwell::types::BasicType;
use inkwell::values::FunctionValue;
use parasail_abi::control::fork_bit;
use parasail_psvm::ir::{FuncId, Function, GlobalId, HandOff, Inlining, Param, Type};
use rustc_hash::FxHashMap;

use crate::attributes::*;
use crate::builder::Value;
use crate::memory::Location;

use crate::unit::{Unit, symbol};
use crate::wide::WIDE_CPU;

pub struct Symbols<'u, 'c> {
    unit: &'u Unit<'c>,
    functions: RefCell<FxHashMap<FuncId, FunctionValue<'c>>>,
    undefined: RefCell<VecDeque<FuncId>>,
    globals: RefCell<FxHashMap<GlobalId, Location<'c>>>,
    urgencies: RefCell<FxHashMap<FuncId, u64>>,
}

impl<'u, 'c> Symbols<'u, 'c> {
    pub fn new(unit: &'u Unit<'c>) -> Symbols<'u, 'c> {
        Symbols {
            unit,
            functions: RefCell::default(),
            undefined: RefCell::default(),
            globals: RefCell::default(),
            urgencies: RefCell::default(),
        }
    }

    /// A function that is declared and still needs its body.
    pub fn next_undefined(&self) -> Option<FuncId> {
        self.undefined.borrow_mut().pop_front()
    }

    pub fn function(&self, id: FuncId) -> FunctionValue<'c> {
        *self.functions.borrow_mut().entry(id).or_insert_with(|| {
            self.undefined.borrow_mut().push_back(id);
            self.declare(id)
        })
    }

    pub fn address(&self, id: FuncId) -> Value<'c> {
        self.function(id).as_global_value().as_pointer_value().into()
    }

    fn declare(&self, id: FuncId) -> FunctionValue<'c> {
        let unit = self.unit;
        let source = &unit.program.functions[id];
        let params: Vec<_> =
            source.params.iter().map(|param| unit.leaf_types(source.locals[param.local].ty)).collect();
        let results = source.result.map_or(Vec::new(), |ty| unit.leaf_types(ty));
        let function = unit.define(&unlike_c(&source.name), unit.function_type(&params.concat(), &results));

        let promises: &[Promise] = match source.inlining {
            Inlining::Always => &[ALWAYS_INLINE],
            Inlining::Automatic => &[],
            Inlining::Cold => &[COLD, NO_INLINE, OPT_SIZE],
        };
        promise(unit.context, function, AttributeLoc::Function, promises);
        let mut position = 0;
        for (param, leaves) in source.params.iter().zip(params) {
            promise(unit.context, function, AttributeLoc::Param(position), &self.hand_off(source, param));
            position += leaves.len() as u32;
        }
        function
    }

    pub fn widen(&self, id: FuncId) {
        let cpu = self.unit.context.create_string_attribute("target-cpu", WIDE_CPU);
        self.function(id).add_attribute(AttributeLoc::Function, cpu);
    }

    pub fn leave_unoptimised(&self, id: FuncId) {
        if self.unit.program.functions[id].inlining == Inlining::Automatic {
            promise(self.unit.context, self.function(id), AttributeLoc::Function, &[NO_INLINE, OPT_NONE]);
        }
    }

    fn hand_off(&self, source: &Function, param: &Param) -> Vec<Promise> {
        let mut promises = match param.hand_off {
            HandOff::None => return Vec::new(),
            HandOff::ReadOnly => vec![NO_ALIAS, READ_ONLY],
            HandOff::Exclusive => vec![NO_ALIAS],
        };
        match self.unit.program.types[source.locals[param.local].ty] {
            Type::Address(ty) | Type::Boxed(ty) if self.unit.layouts[ty].concurrent => promises.clear(),
            Type::Address(ty) if self.unit.layouts[ty].size > 0 => {
                let layout = &self.unit.layouts[ty];
                promises.extend([NON_NULL, ("dereferenceable", layout.size), ("align", layout.align)]);
            }
            _ => {}
        }
        promises
    }

    pub fn global(&self, id: GlobalId) -> Location<'c> {
        *self.globals.borrow_mut().entry(id).or_insert_with(|| {
            let unit = self.unit;
            let source = &unit.program.globals[id];
            let ty = match unit.leaf_types(source.ty)[..] {
                [only] => only,
                _ => unit.word_type().array_type(unit.layouts[source.ty].size.div_ceil(8) as u32).into(),
            };
            let global = unit.module.add_global(ty, None, &format!("{}.constant", symbol(&source.name)));
            global.set_initializer(&ty.const_zero());
            global.set_linkage(Linkage::Internal);
            Location::at(global.as_pointer_value().into(), source.ty)
        })
    }

    /// The urgency of the lazy forks that run this function.
    pub fn urgency(&self, code: FuncId) -> u64 {
        let mut urgencies = self.urgencies.borrow_mut();
        let fresh = fork_bit(urgencies.len());
        *urgencies.entry(code).or_insert(fresh)
    }
}

/// A function named like one of the C library's, such as `main` or `memcpy`, must not take its calls.
fn unlike_c(name: &str) -> String {
    let like_c = !name.starts_with(|first: char| first.is_uppercase())
        && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if like_c { format!("psl::{name}") } else { symbol(name) }
}
