//! From a reading's stamp to the time at which it is booked and the time that really passed.
//!
//! A step of the wall clock moves bookings, but never changes an amount.

use serde::{Deserialize, Serialize};

use super::gate::{MAX_JITTER, Retiming};
use super::{Monotonic, Stamp};
use crate::site::{Millis, Span, Time};

/// No booking is longer, so that no reading can cause unbounded work.
pub const MAX_BOOKING: Millis = Millis(731 * Millis::DAY.0);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Moment {
    /// The time at which it is booked.
    pub at: Time,
    /// On a clock that never steps. Only differences mean anything.
    pub tick: Millis,
}

/// The time between two readings, on both the wall clock and the monotonic one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leg {
    pub from: Moment,
    pub to: Moment,
}

impl Moment {
    pub fn until(self, to: Self) -> Leg {
        Leg { from: self, to }
    }

    pub fn after(self, time: Millis) -> Self {
        Self {
            at: self.at + time,
            tick: self.tick + time,
        }
    }

    pub fn retime(&mut self, retiming: Retiming) {
        self.at = retiming.apply(self.at);
    }
}

impl Leg {
    pub fn retime(&mut self, retiming: Retiming) {
        self.from.retime(retiming);
        self.to.retime(retiming);
    }

    pub fn elapsed(self) -> Millis {
        (self.to.tick - self.from.tick).max(Millis::ZERO)
    }

    /// Where to book it. Where the clock leapt, that is the true length, ending at the new time.
    pub fn span(self) -> Span {
        let shown = self.to.at - self.from.at;
        let leapt = shown < Millis::ZERO || shown - self.elapsed() > Millis::DAY;
        ending(self.to.at, if leapt { self.elapsed() } else { shown })
    }
}

/// The span of this length that ends at `to`, clamped to what the ledger can hold.
pub fn ending(to: Time, length: Millis) -> Span {
    let to = to.clamp(Time::MIN, Time::MAX);
    let length = length.clamp(Millis::ZERO, MAX_BOOKING);
    Span::new((to - length).max(Time::MIN), to)
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Timeline {
    /// Ticks less wall time.
    offset: Millis,
    /// The last reading that this machine's clocks stamped.
    last: Option<(Time, Monotonic, Moment)>,
}

impl Timeline {
    pub fn moment(&self, at: Time) -> Moment {
        let tick = Millis(at.0) + self.offset;
        Moment { at, tick }
    }

    /// The reading's moment, and how far the wall clock stepped before it. `leap` is time that the
    /// clock is known to have skipped.
    pub fn place(
        &mut self,
        stamp: Stamp,
        period: Millis,
        leap: Option<Span>,
    ) -> (Moment, Option<Millis>) {
        let wall = stamp.time();
        let plain = self.moment(wall);
        let (Stamp::Polled(_, monotonic) | Stamp::Received(_, monotonic)) = stamp else {
            return (plain, None);
        };
        let Some((wall_before, monotonic_before, before)) = self.last else {
            self.last = Some((wall, monotonic, plain));
            return (plain, None);
        };
        let shown = wall - wall_before;
        let elapsed = if monotonic.run == monotonic_before.run {
            monotonic.elapsed - monotonic_before.elapsed
        } else if shown >= Millis::ZERO {
            let skipped = leap.map(|leap| leap.within(Span::new(wall_before, wall)).length());
            shown - skipped.unwrap_or_default()
        } else {
            // The clock went back during a restart, so only the least that passed is known.
            monotonic.elapsed.max(period)
        };
        let elapsed = elapsed.clamp(Millis::ZERO, Time::MAX - Time::MIN);
        // Half speed lets a clock that went back catch up, with no time booked twice.
        let slowed = before.at + Millis((elapsed.0 + 1) / 2);
        let moment = Moment {
            at: if slowed - wall > Millis::DAY {
                wall
            } else {
                wall.max(slowed).min(Time::MAX)
            },
            tick: before.tick + elapsed,
        };
        self.offset = moment.tick - Millis(wall.0);
        self.last = Some((wall, monotonic, moment));
        let step = shown - elapsed;
        (
            moment,
            (step.0.saturating_abs() > MAX_JITTER.0).then_some(step),
        )
    }

    /// Whether this machine's clock has stamped a reading after this time.
    pub fn is_past(&self, time: Time) -> bool {
        self.last.is_some_and(|(wall, ..)| wall > time)
    }

    pub fn retime(&mut self, retiming: Retiming) {
        self.offset = self.offset - retiming.by;
        if let Some((wall, _, moment)) = &mut self.last {
            *wall = retiming.apply(*wall);
            moment.retime(retiming);
        }
    }
}

/// Tells a broker's backlog, which comes all at once after a silence, from live messages.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Backlog {
    usual: Option<Millis>,
    silence: Option<Leg>,
}

impl Backlog {
    const MAX_SPACING: Millis = Millis(2_000);
    const MAX_DURATION: Millis = Millis(10 * Millis::MINUTE.0);

    /// When the silence began, if the message that ends `leg` is part of its backlog.
    pub fn began(&mut self, leg: Leg, period: Millis) -> Option<Moment> {
        let (spacing, usual) = (leg.elapsed(), self.usual.unwrap_or(period));
        if let Some(silence) = self.silence {
            let lasted = silence.to.until(leg.to).elapsed();
            let quick = spacing * 2 < usual && spacing < Self::MAX_SPACING;
            if quick && lasted * 2 < silence.elapsed() && lasted < Self::MAX_DURATION {
                return Some(silence.from);
            }
        }
        self.silence = (spacing > usual * 2).then_some(leg);
        let sample = spacing.min(usual.max(Millis::SECOND) * 2);
        self.usual = Some(Millis((usual * 3 + sample).0 / 4));
        None
    }
}
