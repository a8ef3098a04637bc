//! Loom models: the runtime's own synchronisation code, run under every interleaving and every ordering of
//! memory that the model allows. A lost wake-up shows as a deadlock, and a missing ordering as a data race.
//!
//! The source files are compiled a second time, against the stand-ins in this folder: loom's primitives, and
//! a loom thread for each picothread.

#![allow(dead_code, unused_imports, reason = "the models use only parts of the files that they include")]

#[path = "../../src/exit.rs"]
mod exit;
#[path = "../../src/lock/mod.rs"]
mod lock;
#[path = "../../src/ring.rs"]
mod ring;

mod models;
mod scheduler;
mod sync;

mod arch {
    pub struct Frame;

    pub fn frame_here() -> Frame {
        Frame
    }

    pub unsafe fn call_from(_: &Frame, body: impl FnOnce()) {
        body();
    }
}

mod fault {
    pub fn raise(_: parasail_abi::program::Site, message: std::fmt::Arguments) -> ! {
        panic!("{message}");
    }
}

mod local {
    pub use crate::scheduler::local;
}

mod contention {
    use crate::lock::Lock;
    use crate::ring::Ring;
    use crate::scheduler::Picothread;
    use crate::sync::{AtomicBool, SpinLock};

    pub struct Contender {
        pub lock: *const Lock,
        pub picothread: &'static Picothread,
        pub woken: AtomicBool,
    }

    pub fn contenders(_: &Lock) -> &'static SpinLock<Ring<Contender>> {
        &crate::scheduler::world().contenders
    }

    /// Spinning adds no behaviour, only interleavings.
    #[derive(Default)]
    pub struct Backoff(());

    impl Backoff {
        pub fn spin(&mut self) -> bool {
            false
        }
    }
}
