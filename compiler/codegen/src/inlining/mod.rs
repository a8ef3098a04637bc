//! Steers LLVM's inliner: further into recursion than it goes alone, and away from making huge functions.

mod budget;
mod recursion;

use parasail_psvm::ir::{Callee, FuncId, Op};

pub use budget::Budget;
pub use recursion::unroll_recursion;

fn callee(op: &Op) -> Option<FuncId> {
    match op {
        Op::Call { callee: Callee::Function(callee), .. } => Some(*callee),
        _ => None,
    }
}
