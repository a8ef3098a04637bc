//! Debug information for the user's functions: lines, names and variables.
//!
//! The library has none, so a debugger steps over it. Without `-g` none of it reaches the object, but the
//! lines still travel through optimisation, for the call chains of faults.

mod calls;
mod types;

use inkwell::debug_info::{
    AsDIScope, DIFile, DIFlags, DIFlagsConstants, DIScope, DISubprogram, DWARFEmissionKind,
    DWARFSourceLanguage, DebugInfoBuilder, debug_metadata_version,
};
use inkwell::llvm_sys::{core, debuginfo};
use inkwell::module::FlagBehavior;
use inkwell::values::{AsValueRef, MetadataValue};
use parasail_psvm::ir::{Function, InlinedCall, LocalId, Ty, Type};
use parasail_syntax::{FileId, Span};
use rustc_hash::FxHashMap;

use crate::builder::Code;
use crate::memory::Location;
use crate::unit::Unit;

pub use calls::CallTable;

const DW_OP_DEREF: i64 = 0x06;

/// The name of the generated functions that call the user's entry point. A call chain leaves them out.
const STARTUP: &str = "<start>";

/// The column of a call by which an operation hands over to another copy of itself. A call chain leaves that out too.
const FORWARDING: u32 = u16::MAX as u32;

pub struct DebugInfo<'u, 'c> {
    unit: &'u Unit<'c>,
    builder: DebugInfoBuilder<'c>,
    directory: String,
    /// The description of each type that a variable has. Empty without `-g`.
    types: FxHashMap<Ty, MetadataValue<'c>>,
}

/// The debug information of one function.
pub struct Scopes<'d, 'c> {
    info: &'d DebugInfo<'d, 'c>,
    span: Span,
    /// The scope that starts at each line. PSVM has no scopes, so each declaration opens one that runs to
    /// the end of the function, and hides any earlier object of its name.
    from_line: Vec<(u32, DIScope<'c>)>,
}

/// The type of the source object that a local stands for, and whether the local holds its address.
fn object_type(unit: &Unit, ty: Ty) -> (Ty, bool) {
    match unit.program.types[ty] {
        Type::Address(object) => (object, true),
        _ => (ty, false),
    }
}

impl<'u, 'c> DebugInfo<'u, 'c> {
    pub fn new(unit: &'u Unit<'c>, for_debugger: bool) -> DebugInfo<'u, 'c> {
        let version = unit.context.i32_type().const_int(debug_metadata_version().into(), false);
        unit.module.add_basic_value_flag("Debug Info Version", FlagBehavior::Warning, version);
        let directory = std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned();
        let first_file = unit.sources.files().find(|(_, file)| !file.in_library);
        // DWARF has no code for ParaSail. In C, a debugger keeps the case of names and selects with a dot.
        let (builder, _) = unit.module.create_debug_info_builder(
            true,
            DWARFSourceLanguage::C,
            first_file.map_or("program", |(_, file)| &file.name),
            &directory,
            // Only when the producer starts like this does gdb trust LLVM about where a prologue ends.
            concat!("clang LLVM (parasail ", env!("CARGO_PKG_VERSION"), ")"),
            unit.optimised,
            "",
            0,
            "",
            if for_debugger { DWARFEmissionKind::Full } else { DWARFEmissionKind::None },
            0,
            false,
            false,
            "",
            "",
        );
        let locals = unit
            .program
            .functions
            .iter()
            .filter(|function| for_debugger && !function.in_library)
            .flat_map(|function| &function.locals);
        let mut types: Vec<Ty> =
            locals.filter(|local| local.name.is_some()).map(|local| object_type(unit, local.ty).0).collect();
        types.sort();
        types.dedup();
        let nodes = types::describe(unit.context, unit.program, &unit.layouts, &types, !unit.optimised);
        DebugInfo { unit, builder, directory, types: types.into_iter().zip(nodes).collect() }
    }

    pub fn finish(&self) {
        self.builder.finalize();
    }

    fn file(&self, id: FileId) -> DIFile<'c> {
        self.builder.create_file(&self.unit.sources.file(id).name, &self.directory)
    }

    fn line_column(&self, span: Span) -> (u32, u32) {
        self.unit.sources.file(span.file).line_column(span.start)
    }

    fn subprogram(&self, name: &str, span: Span) -> DISubprogram<'c> {
        let (file, (line, _)) = (self.file(span.file), self.line_column(span));
        let signature = self.builder.create_subroutine_type(file, None, &[], DIFlags::ZERO);
        self.builder.create_function(
            file.as_debug_info_scope(),
            name,
            None,
            file,
            line,
            signature,
            true,
            true,
            line,
            DIFlags::PROTOTYPED,
            self.unit.optimised,
        )
    }

    /// Describes the function that `code` is about to fill, whose locals are in `slots`.
    pub fn function(
        &'u self,
        code: &Code<'_, 'c>,
        source: &Function,
        slots: impl Iterator<Item = (LocalId, Location<'c>)>,
    ) -> Option<Scopes<'u, 'c>> {
        if source.in_library {
            return None;
        }
        let file = self.file(source.span.file);
        let entry = &self.unit.program.functions[self.unit.program.entry];
        let name =
            if (&source.name, source.span) == (&entry.name, entry.span) { STARTUP } else { &source.name };
        let subprogram = self.subprogram(name, source.span);
        code.function.set_subprogram(subprogram);

        let mut variables: Vec<Variable> = slots
            .filter(|_| !self.types.is_empty())
            .filter_map(|(local, slot)| {
                let (name, span) = source.locals[local].name.as_ref()?;
                let position = source.params.iter().position(|param| param.local == local);
                let line = (span.file == source.span.file).then(|| self.line_column(*span).0)?;
                Some(Variable { name, line, position, slot })
            })
            .collect();
        variables.sort_by_key(|variable| (variable.position.is_none(), variable.line));
        let mut from_line = vec![(0, subprogram.as_debug_info_scope())];
        for variable in variables {
            let &(start, outer) = from_line.last().expect("the function itself is a scope");
            let scope = if variable.position.is_some() || start == variable.line + 1 {
                outer
            } else {
                let block =
                    self.builder.create_lexical_block(outer, file, variable.line, 0).as_debug_info_scope();
                from_line.push((variable.line + 1, block));
                block
            };
            self.declare(code, &variable, file, scope);
        }
        Some(Scopes { info: self, span: source.span, from_line })
    }

    fn declare(
        &self,
        code: &Code<'_, 'c>,
        variable: &Variable<'_, 'c>,
        file: DIFile<'c>,
        scope: DIScope<'c>,
    ) {
        let &Variable { name, line, position, slot } = variable;
        let (ty, indirect) = object_type(self.unit, slot.ty);
        let expression =
            self.builder.create_expression(if indirect { vec![DW_OP_DEREF] } else { Vec::new() });
        let location = self.builder.create_debug_location(self.unit.context, line, 0, scope, None);
        let (builder, scope, file) = (self.builder.as_mut_ptr(), scope.as_mut_ptr(), file.as_mut_ptr());
        let (name, length) = (name.as_ptr().cast(), name.len());
        // SAFETY: every reference is live and of this context, and the type is a node that describes one.
        // Inkwell cannot be used: it has no way to take a parsed node as a type.
        unsafe {
            let ty = core::LLVMValueAsMetadata(self.types[&ty].as_value_ref());
            let variable = match position {
                Some(position) => debuginfo::LLVMDIBuilderCreateParameterVariable(
                    builder,
                    scope,
                    name,
                    length,
                    position as u32 + 1,
                    file,
                    line,
                    ty,
                    1,
                    DIFlags::ZERO,
                ),
                None => debuginfo::LLVMDIBuilderCreateAutoVariable(
                    builder,
                    scope,
                    name,
                    length,
                    file,
                    line,
                    ty,
                    1,
                    DIFlags::ZERO,
                    0,
                ),
            };
            debuginfo::LLVMDIBuilderInsertDeclareRecordAtEnd(
                builder,
                slot.address.as_value_ref(),
                variable,
                expression.as_mut_ptr(),
                location.as_mut_ptr(),
                code.current_block().as_mut_ptr(),
            );
        }
    }
}

struct Variable<'s, 'c> {
    name: &'s str,
    line: u32,
    /// Among the parameters, if it is one.
    position: Option<usize>,
    slot: Location<'c>,
}

impl<'c> Scopes<'_, 'c> {
    /// Attributes the instructions that follow to `span`, within the calls that have been put in line. Code
    /// from another file keeps the place of the instruction before it.
    pub fn locate(&self, code: &Code<'_, 'c>, span: Span, calls: &[InlinedCall]) {
        let started = code.builder.get_current_debug_location().is_some();
        let outermost = match calls.last().map_or(span, |call| call.span) {
            // The code that leaves a function has the span of its heading, where a step should not stop.
            span if started && ((span == self.span && calls.is_empty()) || span.file != self.span.file) => {
                return;
            }
            span if span.file != self.span.file => self.span,
            span => span,
        };
        let place = |span, scope, caller| {
            let (line, column) = self.info.line_column(span);
            let column = if span == self.span && !calls.is_empty() { FORWARDING } else { column };
            self.info.builder.create_debug_location(code.unit.context, line, column, scope, caller)
        };
        let (line, _) = self.info.line_column(outermost);
        let (_, scope) = self.from_line[self.from_line.partition_point(|&(start, _)| start <= line) - 1];
        let mut location = place(outermost, scope, None);
        for (position, call) in calls.iter().enumerate().rev() {
            let within = position.checked_sub(1).map_or(span, |inner| calls[inner].span);
            location = place(
                within,
                self.info.subprogram(&call.callee, within).as_debug_info_scope(),
                Some(location),
            );
        }
        code.builder.set_current_debug_location(location);
    }

    pub fn locate_forwarding(&self, code: &Code<'_, 'c>) {
        let ((line, _), (_, scope)) = (self.info.line_column(self.span), self.from_line[0]);
        let location =
            self.info.builder.create_debug_location(code.unit.context, line, FORWARDING, scope, None);
        code.builder.set_current_debug_location(location);
    }
}
