//! Builds the table from which the runtime prints the call chain of a fault.
//!
//! After optimisation each call still knows its place in the source, and the places of the calls that it
//! was inlined through. A fence that emits no instruction goes before it, and LLVM lists the addresses of
//! such fences in a section. So the chain is complete, and costs nothing until there is a fault.

use inkwell::AtomicOrdering;
use inkwell::attributes::AttributeLoc;
use inkwell::llvm_sys::prelude::LLVMMetadataRef;
use inkwell::llvm_sys::{core, debuginfo};
use inkwell::values::{AsValueRef, CallSiteValue, InstructionValue};
use parasail_abi::program::{CALLS_SECTION, Frame};
use rustc_hash::FxHashMap;

use crate::attributes::{NO_MERGE, attribute};
use crate::builder::Built;
use crate::unit::Unit;

#[derive(Default)]
pub struct CallTable {
    pub frames: Vec<Frame>,
    /// What the frames refer to.
    pub strings: Vec<u8>,
    frame_numbers: FxHashMap<SourceLocation, u32>,
    string_offsets: FxHashMap<String, u32>,
}

impl CallTable {
    pub fn mark_calls(unit: &Unit) -> CallTable {
        let context = unit.context;
        let (builder, kind) = (context.create_builder(), context.get_kind_id("pcsections"));
        let mut table = CallTable::default();
        for function in unit.module.get_functions() {
            let instructions = function.get_basic_block_iter().flat_map(|block| block.get_instructions());
            let calls: Vec<_> =
                instructions.filter_map(|it| Some((it, real_call(it)?, SourceLocation::of(it)))).collect();
            if calls.iter().all(|(_, _, location)| location.is_none()) {
                continue;
            }
            for (instruction, call, location) in calls {
                // Calls that shared an instruction would share a mark.
                call.add_attribute(AttributeLoc::Function, attribute(context, NO_MERGE));
                let frame = context.i32_type().const_int(table.frame(location).into(), false);
                // The empty structure emits nothing, but a node of one constant would decay to that constant.
                let data = context.metadata_node(&[frame.into(), context.const_struct(&[], false).into()]);
                let entry = [context.metadata_string(CALLS_SECTION).into(), data.into()];
                builder.position_before(&instruction);
                let mark = builder.build_fence(AtomicOrdering::Acquire, true, "").built();
                mark.set_metadata(context.metadata_node(&entry), kind).expect("an entry is a node");
            }
        }
        table
    }

    fn frame(&mut self, location: Option<SourceLocation>) -> u32 {
        let Some(location) = location else { return Frame::NONE };
        if let Some(&number) = self.frame_numbers.get(&location) {
            return number;
        }
        let name = location.function();
        if name == super::STARTUP {
            return Frame::NONE;
        }
        if location.column() == super::FORWARDING {
            return self.frame(location.inlined_at());
        }
        let frame = Frame {
            caller: self.frame(location.inlined_at()),
            name: self.string(name),
            site: location.site().map_or(Frame::NONE, |site| self.string(site)),
        };
        let number = self.frames.len() as u32;
        self.frames.push(frame);
        self.frame_numbers.insert(location, number);
        number
    }

    fn string(&mut self, text: String) -> u32 {
        *self.string_offsets.entry(text).or_insert_with_key(|text| {
            let offset = self.strings.len() as u32;
            self.strings.extend(text.bytes().chain([0]));
            offset
        })
    }
}

/// The instruction as a call, unless it is an intrinsic or inline assembly.
fn real_call(instruction: InstructionValue) -> Option<CallSiteValue> {
    let call = CallSiteValue::try_from(instruction).ok()?;
    // SAFETY: the value is a call, and these only classify its callee.
    let is_real = unsafe {
        let callee = core::LLVMGetCalledValue(call.as_value_ref());
        core::LLVMIsAInlineAsm(callee).is_null() && core::LLVMIsAIntrinsicInst(call.as_value_ref()).is_null()
    };
    is_real.then_some(call)
}

/// A `DILocation` of the module's context. Inkwell cannot read its file, function or inlining.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct SourceLocation {
    node: LLVMMetadataRef,
    context: inkwell::llvm_sys::prelude::LLVMContextRef,
}

impl SourceLocation {
    fn of(instruction: InstructionValue) -> Option<SourceLocation> {
        // SAFETY: the value is a live instruction.
        let (node, context) = unsafe {
            let value = instruction.as_value_ref();
            (debuginfo::LLVMInstructionGetDebugLoc(value), core::LLVMGetTypeContext(core::LLVMTypeOf(value)))
        };
        (!node.is_null()).then_some(SourceLocation { node, context })
    }

    fn inlined_at(self) -> Option<SourceLocation> {
        // SAFETY: the node is a location.
        let node = unsafe { debuginfo::LLVMDILocationGetInlinedAt(self.node) };
        (!node.is_null()).then_some(SourceLocation { node, ..self })
    }

    fn column(self) -> u32 {
        // SAFETY: the node is a location.
        unsafe { debuginfo::LLVMDILocationGetColumn(self.node) }
    }

    /// As `file:line:column`, unless LLVM has merged several places into this one.
    fn site(self) -> Option<String> {
        // SAFETY: the node is a location, every scope that this crate makes has a file, and LLVM gives the
        // length of the name.
        let (file, line) = unsafe {
            let file = debuginfo::LLVMDIScopeGetFile(debuginfo::LLVMDILocationGetScope(self.node));
            let mut length = 0;
            let name = debuginfo::LLVMDIFileGetFilename(file, &mut length);
            (text(name, length), debuginfo::LLVMDILocationGetLine(self.node))
        };
        (line > 0).then(|| format!("{file}:{line}:{}", self.column()))
    }

    fn function(self) -> String {
        /// Where a scope keeps its parent, and a subprogram its name.
        const PARENT: usize = 1;
        const NAME: usize = 2;
        // SAFETY: a location's scopes are lexical blocks that end in a subprogram, and each has the operand
        // that is read. The vector has room for all of them.
        unsafe {
            let mut scope = debuginfo::LLVMDILocationGetScope(self.node);
            loop {
                let node = core::LLVMMetadataAsValue(self.context, scope);
                let mut operands = vec![std::ptr::null_mut(); core::LLVMGetMDNodeNumOperands(node) as usize];
                core::LLVMGetMDNodeOperands(node, operands.as_mut_ptr());
                if matches!(
                    debuginfo::LLVMGetMetadataKind(scope),
                    debuginfo::LLVMMetadataKind::LLVMDISubprogramMetadataKind
                ) {
                    let mut length = 0;
                    let name = core::LLVMGetMDString(operands[NAME], &mut length);
                    return text(name, length);
                }
                scope = core::LLVMValueAsMetadata(operands[PARENT]);
            }
        }
    }
}

/// # Safety
/// `start` points to `length` bytes.
unsafe fn text(start: *const std::ffi::c_char, length: u32) -> String {
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(start.cast(), length as usize) }).into_owned()
}
