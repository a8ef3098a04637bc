//! The runtime that every compiled program links against: picothreads, regions, locks, and the parts of
//! the core library that need no inline code. `docs/runtime.md` explains how the pieces fit.
//!
//! Compiled code enters through the `psl_` functions, whose contracts are in `parasail_abi`. Those that are
//! `unsafe` trust their caller to keep to them.

mod allocator;
mod arch;
mod big;
mod clock;
mod contention;
mod exit;
mod fault;
mod files;
mod image;
mod input;
mod literal;
mod local;
mod lock;
mod maths;
mod output;
mod parse;
mod region;
mod ring;
mod scheduler;
mod settings;
mod start;
mod stats;
mod sync;
#[cfg(test)]
mod testing;
mod text;

const _: parasail_abi::functions::control::Definitions = parasail_abi::functions::control::Definitions {
    psl_start: start::psl_start,
    psl_has_wide_vectors: arch::psl_has_wide_vectors,
    psl_fault: fault::psl_fault,
    psl_split: scheduler::psl_split,
    psl_yield: scheduler::psl_yield,
    psl_bag_run: scheduler::psl_bag_run,
    psl_bag_share: scheduler::psl_bag_share,
    psl_exit_enter: exit::psl_exit_enter,
    psl_exit_claim: exit::psl_exit_claim,
    psl_exit_leave: exit::psl_exit_leave,
    psl_cancelled: exit::psl_cancelled,
    psl_lock: lock::psl_lock,
    psl_unlock: lock::psl_unlock,
    psl_dequeue: lock::psl_dequeue,
};

const _: parasail_abi::functions::console::Definitions = parasail_abi::functions::console::Definitions {
    psl_argument_count: start::psl_argument_count,
    psl_argument: start::psl_argument,
    psl_set_exit_status: start::psl_set_exit_status,
    psl_print: output::psl_print,
    psl_println: output::psl_println,
    psl_flush: output::psl_flush,
    psl_print_error: output::psl_print_error,
    psl_readln: input::psl_readln,
    psl_clock_now: clock::psl_clock_now,
    psl_delay_until: clock::psl_delay_until,
};

const _: () = assert!(size_of::<exit::Scope>() <= size_of::<parasail_abi::control::ExitScope>());
const _: () = assert!(size_of::<lock::Lock>() == size_of::<parasail_abi::control::Lock>());
