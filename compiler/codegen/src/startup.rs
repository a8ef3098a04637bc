//! Defines `main` and the tables that it hands to the runtime.
//!
//! This happens after optimisation, which decides what calls there are.

use inkwell::module::Linkage;
use inkwell::values::FunctionValue;
use parasail_abi::program::{CALLS_SECTION, Frame, Program};

use crate::builder::{Code, Leaves, Value};
use crate::debug::CallTable;
use crate::unit::Unit;

pub fn define_main<'c>(unit: &Unit<'c>, entry: FunctionValue<'c>) {
    let context = unit.context;
    unit.forget_constants();
    entry.set_linkage(Linkage::Internal);
    let calls = CallTable::mark_calls(unit);
    let int = context.i32_type();
    let main = unit.define("main", unit.function_type(&[int.into(), unit.pointer_type()], &[int.into()]));
    main.set_linkage(Linkage::External);
    let code = Code::new(unit, main);

    let literals: Leaves = unit.program.enumerations.iter().flat_map(|literal| unit.text(literal)).collect();
    let frames = calls.frames.iter().flat_map(|&Frame { name, site, caller }| [name, site, caller]);
    let frames: Vec<_> = frames.map(|field| int.const_int(field.into(), false)).collect();
    // LLVM does not align the section itself.
    unit.module.set_inline_assembly(&format!(".pushsection {CALLS_SECTION},\"aw\"\n.balign 4\n.popsection"));
    // The linker defines the bounds of a section.
    let bound = |which: &str| {
        let symbol = unit.module.add_global(int, None, &format!("__{which}_{CALLS_SECTION}"));
        symbol.set_linkage(Linkage::ExternalWeak);
        symbol.as_pointer_value().into()
    };
    let program: [Value; size_of::<Program>() / size_of::<u64>()] = [
        entry.as_global_value().as_pointer_value().into(),
        code.word(unit.program.sequential.into()),
        table(unit, "literals", context.const_struct(&literals, false).into()),
        code.word(unit.program.enumerations.len() as i64),
        bound("start"),
        bound("stop"),
        table(unit, "frames", int.const_array(&frames).into()),
        table(unit, "frame_strings", context.const_string(&calls.strings, true).into()),
    ];
    let program = table(unit, "program", context.const_struct(&program, false).into());
    code.call_runtime("psl_start", &[vec![program], main.get_params()].concat());
    code.unreachable();
}

fn table<'c>(unit: &Unit<'c>, name: &str, contents: Value<'c>) -> Value<'c> {
    let table = unit.constant(name, contents);
    table.set_alignment(align_of::<u64>() as u32);
    table.as_pointer_value().into()
}
