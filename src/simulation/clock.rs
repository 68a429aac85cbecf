//! The host's wall clock: a little wrong all the time, and now and then by days to years.

use cued_core::energy::Monotonic;
use cued_core::site::{Millis, Time};
use fastrand::Rng;

use super::kinds::Leap;

/// From two days to ten years, with as many of days as of years.
pub fn wrong_by(random: &mut Rng) -> Millis {
    Millis((Millis::DAY.0 as f64 * 2.0 * 1_826_f64.powf(random.f64())) as i64)
}

/// One round of polls.
pub struct Tick {
    /// True time.
    pub now: Time,
    /// What the wall clock shows.
    pub wall: Time,
    /// How far the wall clock is ahead, apart from any leap.
    pub skew: Millis,
    pub monotonic: Monotonic,
    pub running: bool,
    /// The network is back, and the clock is set at this tick or the next.
    pub stepping: bool,
    pub near_step: bool,
    /// The daemon does not know how long it was down, and cannot use a counter.
    pub adrift: bool,
    /// No fault may begin.
    pub quiet: bool,
    /// How far from its time a booking may lie, because a restart took a time that nobody knows.
    pub blur: Millis,
}

/// A time for which the wall clock has leapt. Both ends are numbers of ticks.
#[derive(Debug, Clone, Copy)]
pub struct Episode {
    pub leap: Leap,
    pub by: Millis,
    pub begins: i64,
    pub ends: i64,
    /// The ticks that a restart takes. The daemon's monotonic clock sees half of them, and either
    /// half is too long to join two samples of power.
    pub downtime: i64,
}

impl Episode {
    pub fn new(leap: Leap, now: i64, period: Millis, random: &mut Rng) -> Self {
        let downtime = 2 * (Millis::MINUTE.0 / period.0).max(3) + 3;
        let begins = now + if leap.is_at_start() { downtime + 1 } else { 1 };
        let longest = if random.bool() { 6 } else { 90 };
        Self {
            leap,
            by: wrong_by(random) * if leap.is_behind() { -1 } else { 1 },
            begins,
            downtime,
            ends: begins + random.i64(1..longest),
        }
    }

    /// How far the clock is out at a tick.
    pub fn at(self, index: i64) -> Millis {
        self.by * (self.begins..self.ends).contains(&index).into()
    }

    /// Whether meters must behave, so that the judge can tell what each fault may cost.
    pub fn needs_quiet(self, index: i64) -> bool {
        index < self.begins + 2
            || self.leap != Leap::AheadInRun && index > self.ends - 2
            || self.leap == Leap::BehindAtStart
    }

    /// The tick from which the clock and the daemon are back to normal.
    pub fn is_over(self, index: i64) -> bool {
        index > self.ends + 2 * self.downtime
    }
}
