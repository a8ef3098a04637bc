//! Describes types to a debugger.
//!
//! The descriptions are written in LLVM's text form and parsed, because its C interface cannot express an
//! array whose length is read at run time.

use std::fmt::Write;

use inkwell::context::Context;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::values::MetadataValue;
use parasail_psvm::ir::{Program, Scalar, Ty, Type};
use rustc_hash::FxHashMap;

use crate::layout::{CAPACITY, DATA, LENGTH, Layouts};

/// The descriptions of `types`, in order. If `in_memory`, a text or buffer appears as its elements.
pub fn describe<'c>(
    context: &'c Context,
    program: &Program,
    layouts: &Layouts,
    types: &[Ty],
    in_memory: bool,
) -> Vec<MetadataValue<'c>> {
    let mut writer = Writer { program, layouts, nodes: Vec::new(), described: FxHashMap::default() };
    let roots: Vec<String> = types
        .iter()
        .map(|&ty| in_memory.then(|| writer.sequence(ty)).flatten().unwrap_or_else(|| writer.fixed(ty)))
        .collect();
    let mut text = format!("!roots = !{{{}}}\n", roots.join(", "));
    for (number, node) in writer.nodes.iter().enumerate() {
        writeln!(text, "!{number} = {node}").expect("writing to a string cannot fail");
    }
    text.push('\0');
    let buffer = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "types");
    // The nodes belong to the context, so they outlive this module.
    let module =
        context.create_module_from_ir(buffer).unwrap_or_else(|flaw| panic!("bad debug types: {flaw}"));
    module.get_global_metadata("roots")
}

struct Writer<'a> {
    program: &'a Program,
    layouts: &'a Layouts,
    nodes: Vec<String>,
    described: FxHashMap<Ty, String>,
}

impl Writer<'_> {
    fn add(&mut self, node: String) -> String {
        self.nodes.push(node);
        format!("!{}", self.nodes.len() - 1)
    }

    /// A text or buffer, or a wrapper of one, as an array indexed from 1. Only a whole variable is described
    /// so: gdb fails an assertion if such an array is part of something else.
    fn sequence(&mut self, ty: Ty) -> Option<String> {
        let element = match &self.program.types[ty] {
            Type::Record(record) if record.fields.len() == 1 => return self.sequence(record.fields[0].ty),
            Type::Buffer(element) => self.fixed(*element),
            Type::Text => basic("Character", 1, "unsigned_char"),
            _ => return None,
        };
        let word = |leaf: usize| {
            format!(
                "DW_OP_push_object_address, DW_OP_plus_uconst, {}, DW_OP_deref",
                self.layouts[ty].leaves[leaf].offset
            )
        };
        let (data, length) = (word(DATA), word(LENGTH));
        // A wide text shows as its bytes: four to a character, which is a shift by twice the wide flag.
        let scale = match ty {
            Ty::TEXT => {
                format!(", {}, DW_OP_constu, 1, DW_OP_and, DW_OP_dup, DW_OP_plus, DW_OP_shl", word(CAPACITY))
            }
            _ => String::new(),
        };
        Some(self.add(format!(
            "!DICompositeType(tag: DW_TAG_array_type, baseType: {element}, dataLocation: !DIExpression({data}), \
             elements: !{{!DISubrange(lowerBound: 1, count: !DIExpression({length}{scale}))}})"
        )))
    }

    /// A type as it lies in memory.
    fn fixed(&mut self, ty: Ty) -> String {
        if let Some(known) = self.described.get(&ty) {
            return known.clone();
        }
        let (number, reference) = (self.nodes.len(), self.add(String::new()));
        self.described.insert(ty, reference.clone());
        self.nodes[number] = self.definition(ty);
        reference
    }

    fn definition(&mut self, ty: Ty) -> String {
        let (program, layout) = (self.program, &self.layouts[ty]);
        let header = |name, element: String| {
            let count = basic("Integer", 8, "signed");
            let (data, length) = (layout.leaves[DATA].offset, layout.leaves[LENGTH].offset);
            structure(name, layout.size, [("data", pointer(&element), data), ("length", count, length)])
        };
        match &program.types[ty] {
            Type::Scalar(Scalar::Byte) => basic("Boolean", layout.size, "boolean"),
            Type::Scalar(Scalar::Character) => basic("Character", layout.size, "UTF"),
            Type::Scalar(Scalar::Word) => basic("Integer", layout.size, "signed"),
            Type::Scalar(Scalar::UnivInteger) => basic("Univ_Integer", layout.size, "signed"),
            Type::Scalar(Scalar::Unsigned) => basic("Unsigned_64", layout.size, "unsigned"),
            Type::Scalar(Scalar::Float) => basic("Float", layout.size, "float"),
            Type::Scalar(Scalar::Enumeration) => {
                let literals = program.enumerations.iter().enumerate();
                let literals = literals
                    .map(|(value, name)| format!("!DIEnumerator(name: {}, value: {value})", quoted(name)));
                format!(
                    "!DICompositeType(tag: DW_TAG_enumeration_type, name: \"Univ_Enumeration\", size: 64, \
                     elements: !{{{}}})",
                    literals.collect::<Vec<_>>().join(", ")
                )
            }
            Type::Text => header("Univ_String", basic("Character", 1, "unsigned_char")),
            Type::Buffer(element) => header("Buffer", self.fixed(*element)),
            Type::Record(record) => {
                let fields = record.fields.iter().zip(&layout.field_offsets);
                let members =
                    fields.map(|(field, &offset)| (field.name.as_str(), self.fixed(field.ty), offset));
                structure(&record.name, layout.size, members)
            }
            Type::Boxed(target) | Type::Address(target) => pointer(&self.fixed(*target)),
            Type::Lock => structure("Lock", layout.size, []),
            Type::Polymorphic(_) | Type::Region | Type::Code | Type::Site | Type::Handle => pointer("null"),
        }
    }
}

fn basic(name: &str, bytes: u64, encoding: &str) -> String {
    format!("!DIBasicType(name: \"{name}\", size: {}, encoding: DW_ATE_{encoding})", bytes * 8)
}

fn pointer(target: &str) -> String {
    format!("!DIDerivedType(tag: DW_TAG_pointer_type, baseType: {target}, size: 64)")
}

/// Each member is a name, a type and an offset.
fn structure<'n>(
    name: &str,
    bytes: u64,
    members: impl IntoIterator<Item = (&'n str, String, u64)>,
) -> String {
    let members = members.into_iter().map(|(name, ty, offset)| {
        format!(
            "!DIDerivedType(tag: DW_TAG_member, name: {}, baseType: {ty}, offset: {})",
            quoted(name),
            offset * 8
        )
    });
    format!(
        "!DICompositeType(tag: DW_TAG_structure_type, name: {}, size: {}, elements: !{{{}}})",
        quoted(name),
        bytes * 8,
        members.collect::<Vec<_>>().join(", ")
    )
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('\\', "\\5C").replace('"', "\\22").replace('\0', ""))
}
