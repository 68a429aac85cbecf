//! What holds for any time, wherever it comes from.

use crate::energy::EventKind;
use crate::site::{Millis, Time};

/// A clock jumped, and is followed.
pub const CLOCK_STEP: EventKind = EventKind::named("clock-step");
/// A time was held or refused.
pub const WRONG_TIME: EventKind = EventKind::named("wrong-time");

/// 2020-01-01. Clocks that were never set start in 1970, 2000 or their firmware's year.
pub const EARLIEST: Time = Time(1_577_836_800_000);
/// A reading further ahead would make every true one after it look late.
const MAX_AHEAD: Millis = Millis(5 * Millis::MINUTE.0);
/// The two clocks are not read at the same instant.
pub const MAX_JITTER: Millis = Millis(2_000);
/// Drift and a wrong zone stay within this. A larger step of a clock is a leap.
pub const MAX_STEP: Millis = Millis::DAY;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// With the time to book at, which differs from the stated one if that clock is wrong.
    Accept(Time),
    /// Not booked for now, and why. What follows may show where it belongs.
    Hold(String),
    /// Never booked, and why.
    Refuse(String),
}

/// Why no reading can have been taken at `time`.
pub fn check(time: Time, now: Time) -> Result<(), String> {
    if time < EARLIEST {
        Err(format!(
            "the message is dated {time}: the device's clock is not set"
        ))
    } else if time > now + MAX_AHEAD {
        let ahead = time - now;
        Err(format!(
            "the message is dated {ahead} ahead: check the device's clock and zone"
        ))
    } else {
        Ok(())
    }
}
