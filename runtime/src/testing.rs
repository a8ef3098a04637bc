//! Runs the body of a test on a picothread, in one runtime that all tests share.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Once, OnceLock, mpsc};

use parasail_abi::control::{EAGER, FAIR};
use parasail_abi::program::Program;
use parasail_abi::value::Text;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::scheduler::{self, OutsideWait, Picothread, Wait};
use crate::settings::Settings;
use crate::sync::Mutex;
use crate::{start, text};

pub const WORKERS: usize = 4;

type Body = Box<dyn FnOnce() + Send>;

static BODIES: Mutex<Vec<Body>> = Mutex::new(Vec::new());
static RUNNER: OnceLock<&'static Picothread> = OnceLock::new();

fn run_bodies() {
    let this = RUNNER.get_or_init(scheduler::current);
    loop {
        let outside = OutsideWait::begin();
        this.wait_until(Wait::Outside, || !BODIES.lock().is_empty());
        drop(outside);
        let body = BODIES.lock().remove(0);
        body();
    }
}

fn start_runtime() {
    extern "C" fn no_entry() {}
    let literals: &[Text] = vec![text::constant("#false"), text::constant("#true")].leak();
    let program = Program {
        entry: no_entry,
        sequential: 0,
        literals: literals.as_ptr(),
        literal_count: literals.len(),
        calls: std::ptr::null(),
        calls_end: std::ptr::null(),
        frames: std::ptr::null(),
        frame_strings: std::ptr::null(),
    };
    // SAFETY: the literals are leaked.
    unsafe { start::prepare(&program, &[]) };
    Settings {
        workers: WORKERS,
        prompt_workers: WORKERS - 1,
        forks: true,
        ..Settings::from_environment(false)
    }
    .install();
    scheduler::run(run_bodies)
}

/// Only `body` itself may panic, not the threads that it forks.
pub fn on_picothread(body: impl FnOnce() + Send + 'static) {
    static START: Once = Once::new();
    START.call_once(|| drop(std::thread::spawn(start_runtime)));
    let (sender, receiver) = mpsc::channel();
    BODIES.lock().push(Box::new(move || drop(sender.send(catch_unwind(AssertUnwindSafe(body))))));
    RUNNER.wait().wake();
    receiver.recv().expect("the runtime is alive").unwrap_or_else(|panic| resume_unwind(panic));
}

/// Checks a property on a picothread, with the same cases every time.
pub fn for_all<S: Strategy + 'static>(strategy: fn() -> S, property: fn(S::Value)) {
    on_picothread(move || {
        let config = Config { failure_persistence: None, ..Config::default() };
        let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
        let outcome = runner.run(&strategy(), |value| {
            property(value);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{failure}"));
    });
}

/// Whether compiled code would fork now.
pub fn should_fork(urgency: u64) -> bool {
    urgency == EAGER || urgency & FAIR != 0 || scheduler::worker::should_fork(urgency)
}

/// A concurrent loop, as the compiler would emit it.
pub fn concurrently(low: i64, high: i64, urgency: u64, body: impl Fn(i64)) {
    type Env<'a> = (u64, &'a dyn Fn(i64));
    unsafe extern "C" fn code(env: *mut u8, low: i64, high: i64) {
        // SAFETY: this is the environment from below.
        let (urgency, body) = unsafe { *env.cast::<Env>() };
        for index in low..=high {
            if index < high && should_fork(urgency) {
                // SAFETY: the code and environment go together.
                return unsafe { scheduler::psl_split(code, env, index, high, urgency) };
            }
            body(index);
        }
    }
    let mut env: Env = (urgency, &body);
    // SAFETY: as above.
    unsafe { code((&raw mut env).cast(), low, high) };
}
