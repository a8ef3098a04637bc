//! The clock, and delays that park.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use crate::scheduler::{Alarm, OutsideWait, Wait};
use crate::{exit, output};

/// The time of day is read once, and a monotonic clock measures from there.
static ORIGIN: LazyLock<(Instant, i64)> = LazyLock::new(|| {
    let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    (Instant::now(), since_1970.as_nanos() as i64)
});

#[unsafe(no_mangle)]
pub extern "C" fn psl_clock_now() -> i64 {
    let (instant, nanoseconds) = *ORIGIN;
    nanoseconds + instant.elapsed().as_nanos() as i64
}

#[unsafe(no_mangle)]
pub extern "C" fn psl_delay_until(time: i64) {
    if time <= psl_clock_now() {
        return;
    }
    // What was printed before a pause should be seen during it.
    output::flush();
    let (instant, nanoseconds) = *ORIGIN;
    let end = instant + Duration::from_nanos((time - nanoseconds) as u64);
    let _outside = OutsideWait::begin();
    let _alarm = Alarm::set(end);
    exit::wait_unless_cancelled(Wait::Outside, || Instant::now() >= end);
}
