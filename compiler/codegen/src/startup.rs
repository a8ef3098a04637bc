//! Defines `main` and the tables that it hands to the runtime.
//!
//! This happens after optimisation: a table that held the address of every function would keep each of
//! them alive, and stop LLVM from changing its calling convention.

use inkwell::attributes::AttributeLoc;
use inkwell::module::Linkage;
use inkwell::values::FunctionValue;
use parasail_psvm::ir::FuncId;

use crate::builder::{Code, Leaves, Value};
use crate::unit::Unit;

/// The attribute by which a function remembers its PSVM id while LLVM rewrites and clones it.
pub const ORIGIN: &str = "parasail-function";

pub fn define_main<'c>(unit: &Unit<'c>, entry: FunctionValue<'c>) {
    unit.forget_constants();
    entry.set_linkage(Linkage::Internal);
    let int = unit.context.i32_type().into();
    let main = unit.define("main", unit.function_type(&[int, unit.pointer_type()], &[int]));
    main.set_linkage(Linkage::External);
    let code = Code::new(unit, main);

    let literals: Vec<Leaves> = unit.program.enumerations.iter().map(|literal| unit.text(literal)).collect();
    let functions: Vec<Leaves> =
        unit.module.get_functions().filter_map(|function| describe(&code, function)).collect();
    // The fields of `parasail_abi::program::Program`.
    let program = vec![
        address(entry),
        code.word(unit.program.sequential.into()),
        table(unit, "literals", &literals),
        code.word(literals.len() as i64),
        table(unit, "functions", &functions),
        code.word(functions.len() as i64),
    ];
    debug_assert_eq!(program.len() * size_of::<u64>(), size_of::<parasail_abi::program::Program>());
    code.call_runtime("psl_start", &[vec![table(unit, "program", &[program])], main.get_params()].concat());
    code.unreachable();
}

/// The fields of a `parasail_abi::program::FunctionInfo`, unless the function is a helper.
fn describe<'c>(code: &Code<'_, 'c>, function: FunctionValue<'c>) -> Option<Leaves<'c>> {
    let origin = function.get_string_attribute(AttributeLoc::Function, ORIGIN)?;
    let source =
        &code.unit.program.functions[FuncId::new(origin.get_string_value().to_str().ok()?.parse().ok()?)];
    let site = if source.in_library { code.pointer(0) } else { code.unit.site(source.span) };
    Some(vec![address(function), code.unit.c_string(&source.name), site])
}

fn address(function: FunctionValue) -> Value {
    function.as_global_value().as_pointer_value().into()
}

/// A constant array of structures whose fields are all words.
fn table<'c>(unit: &Unit<'c>, name: &str, rows: &[Leaves<'c>]) -> Value<'c> {
    let table = unit.constant(name, unit.context.const_struct(&rows.concat(), false).into());
    table.set_alignment(align_of::<u64>() as u32);
    table.as_pointer_value().into()
}
