//! Tells LLVM which loads and stores cannot overlap.
//!
//! The type tree has a node for each kind of leaf, and below it one for each holder. So a store to an
//! element changes no buffer header and no field, and a loop can keep those in registers.

use std::cell::RefCell;

use index_vec::{IndexVec, index_vec};
use inkwell::context::Context;
use inkwell::values::{InstructionValue, MetadataValue};
use parasail_psvm::ir::{Access, Callee, FuncId, LocalId, Op, Operand, Program, Rvalue, Terminator, Type};
use rustc_hash::FxHashMap;

use crate::layout::{Holder, Kind};

/// The memory that an instruction may touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Any,
    Leaf(Kind, Option<Holder>),
    Characters,
    /// Heaps, the digits of big integers, and the scheduler's state.
    Runtime,
}

pub struct Tags<'c> {
    context: &'c Context,
    kind: u32,
    nodes: RefCell<FxHashMap<Class, MetadataValue<'c>>>,
}

impl<'c> Tags<'c> {
    pub fn new(context: &'c Context) -> Tags<'c> {
        Tags { context, kind: context.get_kind_id("tbaa"), nodes: RefCell::default() }
    }

    pub fn attach(&self, instruction: InstructionValue<'c>, class: Class) {
        if class != Class::Any {
            let (node, offset) = (self.node(class), self.context.i64_type().const_zero());
            let tag = self.context.metadata_node(&[node.into(), node.into(), offset.into()]);
            instruction.set_metadata(tag, self.kind).expect("a tag is a node");
        }
    }

    fn node(&self, class: Class) -> MetadataValue<'c> {
        if let Some(&node) = self.nodes.borrow().get(&class) {
            return node;
        }
        let parent = match class {
            Class::Any => self.context.metadata_node(&[self.context.metadata_string("ParaSail").into()]),
            Class::Leaf(kind, Some(_)) => self.node(Class::Leaf(kind, None)),
            Class::Leaf(_, None) | Class::Characters | Class::Runtime => self.node(Class::Any),
        };
        let name = self.context.metadata_string(&format!("{class:?}"));
        let offset = self.context.i64_type().const_zero();
        let node = self.context.metadata_node(&[name.into(), parent.into(), offset.into()]);
        self.nodes.borrow_mut().insert(class, node);
        node
    }
}

/// Finds the locals that only ever hold the address of a whole buffer element.
pub struct ElementAddresses<'p> {
    program: &'p Program,
    /// Whether each function returns one. False while that is being found out.
    returned: FxHashMap<FuncId, bool>,
}

impl<'p> ElementAddresses<'p> {
    pub fn new(program: &'p Program) -> ElementAddresses<'p> {
        ElementAddresses { program, returned: FxHashMap::default() }
    }

    pub fn in_function(&mut self, id: FuncId) -> IndexVec<LocalId, bool> {
        let function = &self.program.functions[id];
        let mut holds = index_vec![true; function.locals.len()];
        function.params.iter().for_each(|param| holds[param.local] = false);
        let mut copies = Vec::new();
        for instruction in function.blocks.iter().flat_map(|block| &block.instructions) {
            match &instruction.op {
                Op::Assign { value: Rvalue::Element { .. }, .. } => continue,
                Op::Assign { target, value: Rvalue::Use(Operand::Read(source)) } => {
                    if let (Some(target), Some(source)) = (target.as_local(), source.as_local()) {
                        copies.push((target, source));
                        continue;
                    }
                }
                Op::Call { result: Some(_), callee: Callee::Function(callee), .. }
                    if self.returns_one(*callee) =>
                {
                    continue;
                }
                _ => {}
            }
            instruction.op.parts(&mut |part| {
                if let Some((place, Access::Write | Access::Update | Access::Address)) = part.place()
                    && let Some(local) = place.as_local()
                {
                    holds[local] = false;
                }
            });
        }
        loop {
            let before = copies.len();
            copies.retain(|&(target, source)| {
                holds[target] &= holds[source];
                holds[target]
            });
            if copies.len() == before {
                return holds;
            }
        }
    }

    fn returns_one(&mut self, id: FuncId) -> bool {
        let Program { functions, types, .. } = self.program;
        let function = &functions[id];
        if !function.result.is_some_and(|ty| matches!(types[ty], Type::Address(_))) {
            return false;
        }
        if let Some(&known) = self.returned.get(&id) {
            return known;
        }
        self.returned.insert(id, false);
        let holds = self.in_function(id);
        let always = function.blocks.iter().all(|block| match &block.terminator {
            Terminator::Return(Some(Operand::Read(place))) => {
                place.as_local().is_some_and(|local| holds[local])
            }
            Terminator::Return(_) => false,
            _ => true,
        });
        self.returned.insert(id, always);
        always
    }
}
