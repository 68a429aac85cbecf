//! The host's clock, within a run and across a restart.
//!
//! The gate keeps the *ledger's time*, which is the wall clock's unless that has leapt. The time
//! since the last leap that was followed is an *era*. A young era is moved if its clock turns out
//! to have been wrong.

use serde::{Deserialize, Serialize};

use super::limits::{self, CLOCK_STEP, EARLIEST, MAX_JITTER, MAX_STEP, Verdict, WRONG_TIME};
use crate::energy::{Event, EventKind, Monotonic, Stamp};
use crate::site::{Millis, Span, Time};

/// How long a leap forward within a run must last to be followed.
const HOLD: Millis = Millis::HOUR;
/// An older era is never moved, which bounds both the work and the harm of a wrong move.
const MAX_MOVED: Millis = Millis(31 * Millis::DAY.0);
/// How long an era is in doubt if no counter speaks for or against it.
const DOUBT: Millis = Millis::DAY;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeGate {
    /// The ledger's time at the last look at the clocks. None until a clock has been set.
    now: Option<Time>,
    monotonic: Option<Monotonic>,
    /// Until there is an era: where the ledger's data ends.
    floor: Option<Time>,
    era: Option<Era>,
    held: Option<HeldClock>,
    /// How far the clock has been set back by small steps, which leaves right devices ahead of it.
    set_back: Millis,
    /// Counts the times that the monotonic clock missed some of what passed.
    breaks: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Era {
    /// From the ledger's time before the leap to the era's first.
    leap: Span,
    /// The start of the earliest leap in a row of eras that were in doubt.
    floor: Time,
    /// The time that was believed before the leap.
    believed: Time,
    evidence: Evidence,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Evidence {
    /// The ledger's first clock, with nothing to hold it against.
    First,
    Nothing,
    /// A steady counter rose by what the leap is worth.
    For,
    Against,
    /// The leap came within a run, and no counter bore it out while it was held.
    InRun,
}

/// A wall clock that has leapt, and is not followed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct HeldClock {
    since: Time,
    /// The wall clock less the ledger's time.
    ahead: Millis,
    /// A restart took an unknown time, so the ledger's time is only the earliest that it can be.
    unsure: bool,
    /// When the last event was raised.
    told: Time,
}

/// What the gate takes the present to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HostTime {
    pub at: Time,
    /// It may be any time later than `at`.
    pub unsure: bool,
    /// The latest that it may be by a clock that is right, if it is not unsure.
    pub latest: Time,
}

/// What a look at the clocks showed.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ClockChange {
    pub event: Option<Event>,
    /// To be carried out before anything more is booked.
    pub retiming: Option<Retiming>,
}

/// Moves what was booked under a wrong clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retiming {
    /// What lies before this was booked under a right clock.
    pub cut: Time,
    /// Where the wrong clock's first reading belongs.
    pub start: Time,
    pub by: Millis,
    /// The present, by the right clock.
    pub now: Time,
}

impl Retiming {
    /// Where a time belongs. Whatever lay within the leap falls on the cut.
    pub fn apply(self, time: Time) -> Time {
        if time <= self.cut {
            time
        } else {
            (time + self.by).clamp(self.cut, Time::MAX)
        }
    }

    pub fn span(self, span: Span) -> Span {
        Span::new(self.apply(span.from), self.apply(span.to))
    }

    /// Whether a device whose latest reading has this date went by the wrong clock. One with a clock
    /// of its own did not, even if that is some hours ahead.
    pub fn concerns(self, latest: Time) -> bool {
        latest > self.cut && (self.by > Millis::ZERO || (latest - self.now) * 2 > MAX_STEP)
    }
}

impl Era {
    fn is_doubted(self, now: Time) -> bool {
        match self.evidence {
            Evidence::First | Evidence::For => false,
            Evidence::Nothing => now - self.leap.to < DOUBT,
            Evidence::Against | Evidence::InRun => now - self.leap.to < DOUBT * 7,
        }
    }
}

impl TimeGate {
    /// For a ledger that has not kept a gate: the latest time that it has seen on a clock, and
    /// where its imports end if it has no live data.
    pub fn resuming(seen: Option<Time>, imported_until: Option<Time>) -> Self {
        Self {
            now: seen.filter(|seen| *seen >= EARLIEST),
            floor: imported_until,
            ..Self::default()
        }
    }

    /// Why no reading can have been taken at `time`, whatever came before it.
    pub fn check(time: Time, now: Time) -> Result<(), String> {
        limits::check(time, now)
    }

    /// None before the first look at a clock that is set.
    pub fn now(&self) -> Option<HostTime> {
        let (at, _) = self.now.zip(self.monotonic)?;
        let unsure = self.held.is_some_and(|held| held.unsure);
        let latest = at + self.set_back;
        Some(HostTime { at, unsure, latest })
    }

    /// The latest time that has certainly come, by which months may be closed.
    pub fn believed(&self, wall: Time) -> Time {
        let now = self.now.filter(|now| wall - *now > MAX_STEP);
        let now = now.unwrap_or(wall);
        match self.era.filter(|era| era.is_doubted(now)) {
            Some(era) => now.min(era.believed + (now - era.leap.to).max(Millis::ZERO)),
            None => now,
        }
    }

    /// The wall clock's time, or the ledger's if that clock is unset or has leapt back.
    pub fn not_behind(&self, wall: Time) -> Time {
        self.now
            .filter(|now| *now - wall > MAX_STEP)
            .unwrap_or(wall)
    }

    /// Takes a look at both clocks.
    pub fn observe(&mut self, wall: Time, monotonic: Monotonic) -> ClockChange {
        let before = self.monotonic.replace(monotonic);
        let Some(last) = self.now else {
            return self.begin(wall, before);
        };
        let same_run = before.filter(|before| before.run == monotonic.run);
        let passed = monotonic.elapsed - same_run.map_or(Millis::ZERO, |before| before.elapsed);
        let expected = last + passed.max(Millis::ZERO);
        if let Some(floor) = self.floor.take() {
            self.era = Some(first_era(floor, last));
        }
        self.era.take_if(|era| expected - era.leap.to > MAX_MOVED);

        let ahead = wall - expected;
        let was_unsure = self.held.is_some_and(|held| held.unsure);
        let unsure = was_unsure || same_run.is_none();
        if (-MAX_STEP.0..=MAX_STEP.0).contains(&ahead.0) {
            self.now = Some(wall);
            // Time that seems to be gained across a restart is its length.
            if ahead.0.abs() > MAX_JITTER.0 && !(unsure && ahead > Millis::ZERO) {
                self.set_back = (self.set_back - ahead).clamp(Millis::ZERO, MAX_STEP);
            }
            self.breaks = self.breaks.wrapping_add(was_unsure.into());
            let detail = "this machine's clock agrees with the ledger again";
            return (self.held.take()).map_or_else(ClockChange::default, |_| {
                change(CLOCK_STEP, wall, detail.into())
            });
        }
        if unsure && ahead > Millis::ZERO {
            self.breaks = self.breaks.wrapping_add(1);
            return self.follow(Span::new(expected, wall), Evidence::Nothing);
        }
        let same_leap = |held: &HeldClock| (held.ahead - ahead).0.abs() <= MAX_STEP.0;
        let earlier = self.held.filter(same_leap);
        let held = HeldClock {
            since: earlier.map_or(expected, |held| held.since),
            ahead,
            unsure,
            told: earlier.map_or(Time::MIN, |held| held.told),
        };
        if let Some(era) = self.era.filter(|era| moves(*era, held, expected)) {
            return self.move_era(era, held, wall);
        }
        if ahead > Millis::ZERO && expected - held.since >= HOLD {
            return self.follow(Span::new(expected, wall), Evidence::InRun);
        }
        self.breaks = self.breaks.wrapping_add((unsure && !was_unsure).into());
        self.hold(held, expected)
    }

    fn begin(&mut self, wall: Time, before: Option<Monotonic>) -> ClockChange {
        if wall >= EARLIEST {
            let floor = self.floor.take().unwrap_or(EARLIEST);
            (self.now, self.era) = (Some(wall), Some(first_era(floor, wall)));
        } else if before.is_none() {
            let detail =
                format!("this machine's clock shows {wall}: nothing is booked until it is set");
            return change(WRONG_TIME, wall.max(Time::MIN), detail);
        }
        ClockChange::default()
    }

    fn hold(&mut self, mut held: HeldClock, now: Time) -> ClockChange {
        let is_due = now - held.told >= Millis::HOUR;
        if is_due {
            held.told = now;
        }
        (self.now, self.held) = (Some(now), Some(held));
        if !is_due {
            return ClockChange::default();
        }
        let (wall, size) = (now + held.ahead, Millis(held.ahead.0.abs()));
        let way = if held.ahead > Millis::ZERO {
            "ahead of"
        } else {
            "behind"
        };
        let meanwhile = if held.unsure {
            "counters wait, and other readings are booked on from the ledger's time"
        } else {
            "readings are booked by the time that has really passed"
        };
        let detail = format!(
            "this machine's clock shows {wall}, {size} {way} the ledger, and is not followed: \
             {meanwhile}. Set the clock"
        );
        change(WRONG_TIME, now, detail)
    }

    fn follow(&mut self, leap: Span, evidence: Evidence) -> ClockChange {
        self.era = Some(Era {
            leap,
            floor: (self.era.filter(|era| era.is_doubted(leap.from)))
                .map_or(leap.from, |era| era.floor),
            believed: self.believed(leap.from),
            evidence,
        });
        (self.now, self.held) = (Some(leap.to), None);
        let detail = format!(
            "this machine's clock is {} past the ledger's newest time, and is followed: if it \
             is wrong, what is booked meanwhile is moved when it is set",
            leap.length()
        );
        change(CLOCK_STEP, leap.to, detail)
    }

    fn move_era(&mut self, mut era: Era, held: HeldClock, now: Time) -> ClockChange {
        let mut start = era.leap.to + held.ahead;
        // After two leaps, the clock may have come back from both.
        let cut = if start >= era.leap.from - MAX_STEP {
            era.leap.from
        } else {
            era.floor
        };
        // Only the sum of two restarts is known. The counters' next rises need that time.
        if held.unsure && era.evidence != Evidence::First {
            start = start.min(cut);
        }
        let by = start - era.leap.to;
        self.breaks = self.breaks.wrapping_add(held.unsure.into());
        era.leap = Span::new(cut, start);
        if era.evidence == Evidence::Against {
            era.evidence = Evidence::Nothing;
        }
        let remains = era.evidence == Evidence::First || era.leap.length() > MAX_STEP;
        (self.now, self.era, self.held) = (Some(now), remains.then_some(era), None);
        let (size, way) = (
            Millis(by.0.abs()),
            if by.0 < 0 { "back" } else { "forward" },
        );
        let detail = format!(
            "this machine's clock was set {way} by {size}: what was booked under it in the \
             last {} is moved with it",
            now - start
        );
        ClockChange {
            retiming: Some(Retiming {
                cut,
                start,
                by,
                now,
            }),
            ..change(CLOCK_STEP, now, detail)
        }
    }

    /// The time that the clock skipped within a run, if it has been followed.
    pub fn skipped(&self) -> Option<Span> {
        let era = self.era.filter(|era| era.evidence == Evidence::InRun);
        era.map(|era| era.leap)
    }

    /// The wall clock's time, if it has leapt and counters could tell whether it is right.
    pub fn in_question(&self) -> Option<Time> {
        let now = self.now?;
        match self.held {
            Some(held) => (held.ahead > Millis::ZERO).then_some(now + held.ahead),
            None => self.era.filter(|era| era.is_doubted(now)).map(|_| now),
        }
    }

    /// Takes the word of a counter that has shown its last value over `seen`: whether it has since
    /// risen by as much as the wall clock says has passed.
    pub fn hear(&mut self, seen: Span, agrees: bool) -> Option<Event> {
        let (now, wall) = self.now.zip(self.in_question())?;
        let leap = self.held.map(|_| Span::new(now, wall));
        let leap = leap.or(self.era.map(|era| era.leap))?;
        // A counter that was away for long has risen anyway, and one that has moved since the leap
        // has had its say. Within a run only its first reading counts: a later leap is a glitch.
        let has_spoken = (self.held).map_or(seen.from >= leap.to, |held| seen.to >= held.since);
        if (leap.from - seen.from) * 10 > leap.length() || has_spoken {
            return None;
        }
        match (&mut self.era, self.held, agrees) {
            (_, Some(_), true) => {
                // The machine was suspended, and its monotonic clock with it.
                self.breaks = self.breaks.wrapping_add(1);
                return self.follow(leap, Evidence::For).event;
            }
            (Some(era), None, _) if era.evidence == Evidence::InRun => {}
            (Some(era), None, true) => era.evidence = Evidence::For,
            (Some(era), None, false) => era.evidence = Evidence::Against,
            _ => {}
        }
        None
    }

    /// A time that was read from the wall clock just now, as the ledger's time.
    pub fn correct(&self, time: Time) -> Time {
        let is_wall = |(now, held): &(Time, HeldClock)| {
            (time - (*now + held.ahead)).0.saturating_abs()
                < (time - *now).0.saturating_abs().min(MAX_STEP.0)
        };
        let held = self.now.zip(self.held).filter(is_wall);
        held.map_or(time, |(_, held)| time - held.ahead)
    }

    /// A reading's stamp by the ledger's time; None while the clock is not set. Without a look at
    /// the clocks, it is taken as it is.
    pub fn restamp(&self, mut stamp: Stamp) -> Option<Stamp> {
        let Some(looked) = self.monotonic else {
            return Some(stamp);
        };
        let now = self.now?;
        match &mut stamp {
            Stamp::Polled(time, monotonic) | Stamp::Received(time, monotonic) => {
                // It may have been stamped before a leap, and have waited in a queue.
                let expected = now + (monotonic.elapsed - looked.elapsed);
                let has_leapt =
                    self.held.is_some() || (*time - expected).0.saturating_abs() > MAX_STEP.0;
                if has_leapt && monotonic.run == looked.run {
                    *time = expected;
                }
                monotonic.run = monotonic.run.wrapping_add(self.breaks << 16);
            }
            Stamp::Source(time) => *time = self.correct(*time),
            Stamp::Stored(_) => {}
        }
        Some(stamp)
    }

    /// The verdict on the time of a plain sensor's value, which may be the host's or its own.
    pub fn judge_level(&self, time: Time) -> Verdict {
        let time = self.correct(time);
        match (self.monotonic, self.now) {
            (None, _) => Verdict::Accept(time),
            (_, None) => Verdict::Refuse("this machine's clock is not set".into()),
            (_, Some(now)) if now - time > MAX_MOVED && time >= EARLIEST => Verdict::Refuse(
                format!("the value is dated {time}: check the device's clock"),
            ),
            (_, Some(now)) => limits::check(time, now + self.set_back)
                .map_or_else(Verdict::Refuse, |()| Verdict::Accept(time)),
        }
    }
}

fn first_era(floor: Time, start: Time) -> Era {
    let floor = floor.clamp(EARLIEST + MAX_STEP, start.max(EARLIEST + MAX_STEP));
    Era {
        leap: Span::new(floor, start),
        floor,
        believed: start,
        evidence: Evidence::First,
    }
}

/// Whether the held clock shows that of the era to have been wrong. Unless that was in doubt
/// anyway, the clock that has run for longer wins.
fn moves(era: Era, held: HeldClock, now: Time) -> bool {
    let age = held.since - era.leap.to;
    let has_lasted = now - held.since >= age;
    if held.ahead > Millis::ZERO {
        return era.evidence == Evidence::First && age <= HOLD && has_lasted;
    }
    let start = era.leap.to + held.ahead;
    start >= era.floor - MAX_STEP && (has_lasted || era.is_doubted(now))
}

fn change(kind: EventKind, at: Time, detail: String) -> ClockChange {
    let span = Span::instant(at);
    ClockChange {
        event: Some(Event { kind, span, detail }),
        retiming: None,
    }
}
