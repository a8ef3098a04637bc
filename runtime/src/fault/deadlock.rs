//! The report of a deadlock, which says where the picothreads wait.

use parasail_abi::program::Site;

use super::{Static, begin_report, end_report, headline};
use crate::output;
use crate::scheduler::Wait;

#[cold]
pub fn deadlock(waits: &[Wait]) -> ! {
    let mut groups: Vec<(Wait, usize)> = Vec::new();
    for &wait in waits {
        match groups.iter_mut().find(|(other, _)| *other == wait) {
            Some((_, count)) => *count += 1,
            None => groups.push((wait, 1)),
        }
    }
    let describe = |wait| match wait {
        Wait::Condition(site) => (site, "for a dequeue condition"),
        Wait::Lock(site) => (site, "for a lock"),
        Wait::Join => (Site::UNKNOWN, "for other threads to finish"),
        Wait::Outside => (Site::UNKNOWN, "for time or input"),
    };
    groups.sort_by_key(|&(wait, _)| describe(wait).0 == Site::UNKNOWN);

    begin_report();
    let first_site = groups.first().map_or(Site::UNKNOWN, |&(wait, _)| describe(wait).0);
    headline(first_site, format_args!("deadlock: every picothread is waiting, and none can go on"));
    for (wait, count) in groups {
        let (site, reason) = describe(wait);
        let subject = if count == 1 { "picothread waits" } else { "picothreads wait" };
        match site {
            Site::UNKNOWN => output::error(format_args!("  {count} {subject} {reason}\n")),
            _ => output::error(format_args!("  {count} {subject} {reason} at {}\n", Static(site.0))),
        }
    }
    end_report()
}
