//! `PARASAIL_CHECK_REGIONS=1`: an allocator that distrusts the compiler.
//!
//! No heap is ever put in a slot, so even the inline fast paths end up here. Every block is recorded, and
//! followed by a canary. A freed block is filled with a pattern that is no valid address, length or small
//! integer, and kept aside for a while to see whether anything writes to it.

use std::collections::{BTreeMap, VecDeque};

use parasail_abi::program::Site;
use parasail_abi::region::Handle;

use super::system;
use crate::fault;
use crate::sync::Mutex;

const UNINITIALISED: u8 = 0xAB;
const FREED: u8 = 0xDD;
const CANARY: [u8; 8] = *b"ParaSail";
/// Large enough to span the time between most frees and a mistaken use, and small beside a test's limits.
const QUARANTINE_BYTES: usize = 4 << 20;

/// A mistake in the use of a block.
#[derive(Debug, PartialEq, Eq)]
pub enum Misuse {
    NotAllocated,
    WrongSize { allocated: usize, freed: usize },
    Overrun,
    WrittenAfterFree,
    Leaked { blocks: usize, bytes: usize },
}

pub struct Ledger {
    /// The size of each live block, by region and address.
    live: BTreeMap<(usize, usize), usize>,
    quarantine: VecDeque<(usize, usize)>,
    quarantined_bytes: usize,
}

impl Ledger {
    pub const fn new() -> Ledger {
        Ledger { live: BTreeMap::new(), quarantine: VecDeque::new(), quarantined_bytes: 0 }
    }

    pub fn alloc(&mut self, region: Handle, size: usize) -> *mut u8 {
        let block = system::alloc(size.saturating_add(CANARY.len()));
        // SAFETY: the block is new, and has room for the canary.
        unsafe {
            block.write_bytes(UNINITIALISED, size);
            block.add(size).cast::<[u8; 8]>().write(CANARY);
        }
        self.live.insert((region as usize, block as usize), size);
        block
    }

    pub fn free(&mut self, region: Handle, block: *mut u8, size: usize) -> Result<(), Misuse> {
        let allocated = self.live.remove(&(region as usize, block as usize)).ok_or(Misuse::NotAllocated)?;
        if allocated != size {
            return Err(Misuse::WrongSize { allocated, freed: size });
        }
        // SAFETY: the ledger has vouched for the block.
        unsafe {
            if block.add(size).cast::<[u8; 8]>().read() != CANARY {
                return Err(Misuse::Overrun);
            }
            block.write_bytes(FREED, size);
        }
        self.quarantine.push_back((block as usize, size));
        self.quarantined_bytes += size;
        self.shrink_quarantine(QUARANTINE_BYTES)
    }

    fn shrink_quarantine(&mut self, limit: usize) -> Result<(), Misuse> {
        while self.quarantined_bytes > limit
            && let Some((address, size)) = self.quarantine.pop_front()
        {
            self.quarantined_bytes -= size;
            // SAFETY: a block in quarantine still belongs to the ledger.
            unsafe {
                if std::slice::from_raw_parts(address as *const u8, size).iter().any(|&byte| byte != FREED) {
                    return Err(Misuse::WrittenAfterFree);
                }
                system::free(address as *mut u8);
            }
        }
        Ok(())
    }

    pub fn leave(&mut self, region: Handle) -> Result<(), Misuse> {
        let key = region as usize;
        while let Some((&(_, address), &size)) = self.live.range((key, 0)..=(key, usize::MAX)).next() {
            self.free(region, address as *mut u8, size)?;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<(), Misuse> {
        self.shrink_quarantine(0)?;
        match self.live.len() {
            0 => Ok(()),
            blocks => Err(Misuse::Leaked { blocks, bytes: self.live.values().sum() }),
        }
    }
}

static LEDGER: Mutex<Ledger> = Mutex::new(Ledger::new());

fn insist(outcome: Result<(), Misuse>) {
    let Err(misuse) = outcome else { return };
    let problem = match misuse {
        Misuse::NotAllocated => "a block was freed twice, or through the wrong region".into(),
        Misuse::WrongSize { allocated, freed } => {
            format!("a block of {allocated} bytes was freed as {freed}")
        }
        Misuse::Overrun => "a block was written beyond its end".into(),
        Misuse::WrittenAfterFree => "a block was written after it was freed".into(),
        Misuse::Leaked { blocks, bytes } => {
            format!("{blocks} blocks, of {bytes} bytes in all, were never freed")
        }
    };
    fault::raise(Site::UNKNOWN, format_args!("region check: {problem}"))
}

pub fn alloc(region: Handle, size: usize) -> *mut u8 {
    LEDGER.lock().alloc(region, size)
}

pub fn free(region: Handle, block: *mut u8, size: usize) {
    insist(LEDGER.lock().free(region, block, size));
}

pub fn leave(region: Handle) {
    insist(LEDGER.lock().leave(region));
}

/// Called when the program has ended.
pub fn report_leaks() {
    insist(LEDGER.lock().finish());
}
