//! What the branches of a fork inherit from the point at which it was made, wherever they run.

use super::{Picothread, current};
use crate::arch::{self, Frame};
use crate::exit::{self, Scope};
use crate::lock::Holder;

pub struct Origin {
    /// The picothread that forked, and that waits for the branches.
    pub joiner: &'static Picothread,
    scope: *const Scope,
    holder: Holder,
    /// Where the call chain of a stolen branch goes on.
    frame: Frame,
}

impl Origin {
    /// For the function that will join the branches.
    #[inline(always)]
    pub fn here() -> Origin {
        let joiner = current();
        Origin { joiner, scope: joiner.scope.get(), holder: joiner.holder.get(), frame: arch::frame_here() }
    }

    pub fn may_exit_early(&self) -> bool {
        !self.scope.is_null()
    }

    /// Runs a branch on the picothread that forked.
    #[inline(always)]
    pub fn run_own(&self, branch: impl FnOnce()) {
        self.holder.branch(branch);
    }

    /// Runs a branch on a picothread that has just started.
    ///
    /// # Safety
    /// The joiner is still to join it.
    pub unsafe fn run_stolen(&self, branch: impl FnOnce()) {
        // SAFETY: the joiner keeps its scope and its frame until then.
        unsafe {
            exit::join_scope(self.scope);
            self.holder.branch(|| arch::call_from(&self.frame, branch));
        }
    }
}
