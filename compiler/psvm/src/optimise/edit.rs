//! The pieces of code that several passes make.

use crate::ir::{
    Arithmetic, Block, BlockId, Function, Local, LocalId, Op, Operand, Place, Rvalue, Terminator, Ty,
};

/// An empty block, to be filled in later.
pub fn new_block(function: &mut Function) -> BlockId {
    function.blocks.push(Block {
        instructions: Vec::new(),
        terminator: Terminator::Unreachable,
        span: function.span,
    })
}

pub fn new_local(function: &mut Function, ty: Ty) -> LocalId {
    function.locals.push(Local { ty, name: None })
}

pub fn assign(target: impl Into<Place>, value: Rvalue) -> Op {
    Op::Assign { target: target.into(), value }
}

/// The same number as another kind of scalar, which it is known to fit.
pub fn fitted(value: Operand) -> Rvalue {
    Rvalue::Convert { value, nullable: false, region: Operand::COMMON_REGION, site: None }
}

/// Arithmetic that cannot fail.
pub fn exact(op: Arithmetic, left: Operand, right: Operand) -> Rvalue {
    Rvalue::Arithmetic { op, left, right, region: Operand::COMMON_REGION, site: None }
}
