//! Measures work and span, as Cilkscale does: the span of a fork is that of its longest branch.
//!
//! An instrumented program forks wherever it can and counts its own instructions. The functions here wrap
//! each fork so that every branch has a path of its own. Waiting in a queue adds nothing to a path.

use std::cell::RefCell;
use std::ffi::CStr;
use std::fmt::Write;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use parasail_abi::control::{Bag, BagCode, EAGER, RangeCode};
use parasail_abi::functions::span::{Definitions, REPORT_VARIABLE};
use parasail_abi::program::Site;
use parasail_abi::value::Buffer;

use super::{bag, fork};
use crate::region::{self, COMMON};

/// The program's count of its work, or null if it is not being measured.
static COUNTER: AtomicPtr<u64> = AtomicPtr::new(std::ptr::null_mut());

/// A chain of work, by the sites that did it.
#[derive(Clone, Default)]
struct Path {
    length: u64,
    shares: Vec<(Site, u64)>,
}

impl Path {
    fn add(&mut self, site: Site, work: u64) {
        self.length += work;
        match self.shares.iter_mut().find(|(known, _)| *known == site) {
            Some((_, share)) => *share += work,
            None => self.shares.push((site, work)),
        }
    }
}

/// The work of one branch since its construct began.
#[derive(Clone, Default)]
struct Strand {
    path: Path,
    site: Option<Site>,
}

#[derive(Default)]
struct Running {
    strand: Strand,
    /// The work that has been given to some strand.
    counted: u64,
}

thread_local! {
    static RUNNING: RefCell<Running> = RefCell::default();
}

pub fn is_measuring() -> bool {
    !COUNTER.load(Relaxed).is_null()
}

/// Brings the running strand up to date, and lets `action` at it.
fn with_strand<T>(action: impl FnOnce(&mut Strand) -> T) -> T {
    // SAFETY: the counter is a static of the program, which runs on this thread only.
    let work = unsafe { COUNTER.load(Relaxed).read() };
    RUNNING.with_borrow_mut(|Running { strand, counted }| {
        if let Some(site) = strand.site.filter(|_| work > *counted) {
            strand.path.add(site, work - *counted);
            *counted = work;
        }
        action(strand)
    })
}

/// Makes another strand the running one, and returns the one that was.
fn switch(next: Strand) -> Strand {
    with_strand(|strand| std::mem::replace(strand, next))
}

/// Keeps the running strand safe while other picothreads run.
pub fn aside(suspend: impl FnOnce()) {
    let strand = is_measuring().then(|| switch(Strand::default()));
    suspend();
    strand.map(switch);
}

/// The branches of one construct.
#[derive(Default)]
struct Branches {
    longest: RefCell<Path>,
}

impl Branches {
    /// Runs a construct, and extends the running strand by the longest of its branches.
    fn join(&self, construct: impl FnOnce(Strand)) {
        let mut parent = switch(Strand::default());
        construct(Strand { path: Path::default(), site: parent.site });
        self.longest.take().shares.into_iter().for_each(|(site, work)| parent.path.add(site, work));
        switch(parent);
    }

    fn branch(&self, start: Strand, run: impl FnOnce()) {
        switch(start);
        run();
        let Strand { path, .. } = switch(Strand::default());
        if path.length > self.longest.borrow().length {
            self.longest.replace(path);
        }
    }
}

/// # Safety
/// As for `psl_split`.
pub unsafe fn split(code: RangeCode, env: *mut u8, low: i64, high: i64) {
    type Half<'a> = &'a dyn Fn(i64, i64);
    unsafe extern "C" fn run(half: *mut u8, low: i64, high: i64) {
        // SAFETY: it is the closure below, which outlives the fork.
        unsafe { (*half.cast::<Half>())(low, high) }
    }
    let branches = Branches::default();
    branches.join(|start| {
        // SAFETY: the caller's code and environment go together.
        let mut half: Half = &|low, high| branches.branch(start.clone(), || unsafe { code(env, low, high) });
        // SAFETY: so do `run` and `half`.
        unsafe { fork::fork_and_join(run, (&raw mut half).cast(), low, high, EAGER) };
    });
}

/// A bag of the program. The scheduler's own bag holds a pointer to a [`Share`] for each item.
struct MeasuredBag {
    code: BagCode,
    env: *mut u8,
    item_size: usize,
    branches: Branches,
}

/// Items of the program's bag, and the work that led to them.
struct Share {
    items: Buffer,
    start: Strand,
}

/// What the program's code is given as its bag.
struct Sharer<'a> {
    measured: &'a MeasuredBag,
    scheduled: *const Bag,
}

impl Share {
    fn into_item(self) -> Buffer {
        let pointer = Box::into_raw(Box::new(self));
        // SAFETY: the item is the pointer.
        unsafe { bag::copy_items((&raw const pointer).cast(), 1, size_of::<*mut Share>()) }
    }
}

/// # Safety
/// The buffer has items of this size in the Common region, which nothing needs any more.
unsafe fn discard(buffer: Buffer, item_size: usize) {
    // SAFETY: the caller's promise.
    unsafe { region::free(COMMON, buffer.data, buffer.capacity * item_size) };
}

unsafe extern "C" fn run_share(measured: *mut u8, scheduled: *const Bag, item: *mut Buffer) {
    // SAFETY: `run_bag` gave the scheduler this environment, and each of its buffers is from `into_item`.
    unsafe {
        let measured = &*measured.cast::<MeasuredBag>();
        let Share { mut items, start } = *Box::from_raw((*item).data.cast::<*mut Share>().read());
        discard(*item, size_of::<*mut Share>());
        let sharer = Sharer { measured, scheduled };
        measured
            .branches
            .branch(start, || (measured.code)(measured.env, (&raw const sharer).cast(), &mut items));
    }
}

/// # Safety
/// As for `psl_bag_run`.
pub unsafe fn run_bag(code: BagCode, env: *mut u8, items: Buffer, item_size: usize) {
    let measured = MeasuredBag { code, env, item_size, branches: Branches::default() };
    measured.branches.join(|start| {
        let (environment, item) =
            ((&raw const measured).cast_mut().cast(), Share { items, start }.into_item());
        // SAFETY: `run_share` expects this environment and these items.
        unsafe { bag::run(run_share, environment, item, size_of::<*mut Share>()) };
    });
}

/// # Safety
/// As for `psl_bag_share`, with the bag that `run_share` made.
pub unsafe fn share(sharer: *const Bag, items: &mut Buffer) {
    // SAFETY: the caller's promise; each item is copied once and then forgotten.
    unsafe {
        let Sharer { measured, scheduled } = *sharer.cast::<Sharer>();
        for slot in 0..std::mem::take(&mut items.length) {
            let items = bag::copy_items(items.data.add(slot * measured.item_size), 1, measured.item_size);
            let mut item = Share { items, start: with_strand(|strand| strand.clone()) }.into_item();
            bag::share(scheduled, &mut item, EAGER);
            discard(item, size_of::<*mut Share>());
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn psl_span_begin(counter: *mut u8) {
    COUNTER.store(counter.cast(), Relaxed);
}

#[unsafe(no_mangle)]
extern "C" fn psl_span_line(site: Site) {
    with_strand(|strand| strand.site = Some(site));
}

#[unsafe(no_mangle)]
extern "C" fn psl_span_end() {
    let Strand { path, .. } = switch(Strand::default());
    let mut report = format!("{}\n", RUNNING.with_borrow(|running| running.counted));
    for (site, work) in path.shares {
        // SAFETY: a site is a static C string.
        let _ = writeln!(report, "{work}\t{}", unsafe { CStr::from_ptr(site.0) }.to_string_lossy());
    }
    // The tool that asked for the report says so if it is missing.
    let _ = std::env::var_os(REPORT_VARIABLE).map(|path| std::fs::write(path, report));
}

const _: Definitions = Definitions { psl_span_begin, psl_span_line, psl_span_end };
