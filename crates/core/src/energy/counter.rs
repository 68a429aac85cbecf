//! Decides what a counter's readings mean: a rise, a wrap, a dip, a glitch or a new level.
//!
//! Only rises from the *high mark*, the last value that was believed, are booked. A reading that
//! does not follow from it starts a [`SuspectRun`], which ends when the counter comes back or when
//! two rises confirm its new level. A *course* is a series of readings that follow from each other.
//! docs/methods/energy.md has the rules.

use serde::{Deserialize, Serialize};

use super::EventKind;
use super::context::{Context, rate, within_factor};
use super::gate::Retiming;
use super::mark::{Mark, RegisterReading};
use super::suspect_run::{FALLS_FOR_BACKWARDS, SuspectRun};
use super::timeline::{Leg, Moment};
use crate::site::{Millis, Span};

pub const WRAP: EventKind = EventKind::named("counter-wrap");
pub const DIP: EventKind = EventKind::named("counter-dip");
pub const SUSPECT: EventKind = EventKind::named("counter-suspect");
pub const RECOVERED: EventKind = EventKind::named("counter-recovered");
pub const RESET: EventKind = EventKind::named("counter-reset");
pub const BACKWARDS: EventKind = EventKind::named("counter-backwards");

/// How long after leaving a course the counter may return to it and have the difference booked.
const COURSE_TIMEOUT: Millis = Millis(30 * Millis::DAY.0);
const MAX_FORMER_COURSES: usize = 3;
/// A register that is brought up to date less often is not told from one that was replaced.
const MAX_UPDATE_WAIT: Millis = Millis(35 * Millis::DAY.0);

/// What the counter did between two readings.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Move {
    Still(Leg),
    /// Below zero only where power had stood in for more than the counter then showed.
    Rise(Leg, i128),
    /// What flowed is unknown.
    Break(Leg),
}

/// A high mark, with what had been booked when it was set.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Course {
    high: Mark,
    counted: i128,
    filled: i128,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Counter {
    high: Mark,
    /// The high mark before the last rise.
    before: i128,
    last: Mark,
    /// A rise above the bound, and when it was last seen. The next different value shows whether it
    /// was real.
    doubted: Option<(RegisterReading, Moment)>,
    #[serde(rename = "detour")]
    suspect: Option<SuspectRun>,
    former: Vec<Course>,
    /// The sum of all accepted rises.
    counted: i128,
    /// The sum of what was booked from power during breaks.
    filled: i128,
}

impl Counter {
    pub fn new(first: RegisterReading) -> Self {
        Self {
            high: Mark::new(first),
            before: first.value,
            last: Mark::new(first),
            doubted: None,
            suspect: None,
            former: Vec::new(),
            counted: 0,
            filled: 0,
        }
    }

    /// The latest reading, believed or not.
    pub fn latest(&self) -> (i128, Moment) {
        match self.doubted {
            Some((reading, until)) => (reading.value, until),
            None => (self.last.value, self.last.seen.to),
        }
    }

    pub fn is_on_course(&self) -> bool {
        self.suspect.is_none()
    }

    pub fn high(&self) -> Mark {
        self.high
    }

    pub fn retime(&mut self, retiming: Retiming) {
        let former = self.former.iter_mut().map(|course| &mut course.high);
        for mark in former.chain([&mut self.high, &mut self.last]) {
            mark.seen.retime(retiming);
        }
        if let Some((reading, until)) = &mut self.doubted {
            reading.when.retime(retiming);
            until.retime(retiming);
        }
        if let Some(suspect) = &mut self.suspect {
            suspect.retime(retiming);
        }
    }

    /// Notes what was booked for a break, in case the counter takes up its old course again.
    pub fn credit(&mut self, filled: i128) {
        self.filled = self.filled.saturating_add(filled);
    }

    /// `lag` is how long the register may have been frozen, if this reading looks like it catching
    /// up.
    pub fn accept(
        &mut self,
        reading: RegisterReading,
        lag: Option<Millis>,
        cx: &mut Context,
        moves: &mut Vec<Move>,
    ) {
        if let Some((first, until)) = self.doubted {
            if reading.value == first.value && !self.fits_with_update_lag(first, cx) {
                let long = |to| first.when.until(to).elapsed() > Millis::HOUR;
                if long(reading.when) && !long(until) && self.after_wait(first, None, cx).is_none()
                {
                    self.raise_suspect(first, cx);
                }
                self.doubted = Some((first, reading.when));
                return;
            }
            self.resolve(Some(reading), cx, moves);
        }
        let rise = reading.value.saturating_sub(self.last.value);
        let allowed = self.last.allowed(reading);
        // It may be the first step of a coarse or slow counter, or a large load that starts.
        let confirmable = rate(rise, allowed + MAX_UPDATE_WAIT) <= cx.bound()
            || rate(rise, allowed) <= cx.confirmable_bound();
        let fits = |mark: Mark| mark.rise(reading, cx).is_some();
        let leaps = !fits(self.last) && !fits(self.high);
        // A high `max_power` must not let a single spike confirm a suspect level.
        let suspicious = self.is_suspicious_leap(reading, cx);
        if let Some(lag) = lag.filter(|_| leaps) {
            let slack = reading.slack + lag;
            self.doubted = Some((RegisterReading { slack, ..reading }, reading.when));
        } else if (suspicious && !leaps)
            || (leaps && rise > 0 && (self.fits_with_update_lag(reading, cx) || confirmable))
        {
            self.doubted = Some((reading, reading.when));
        } else {
            self.classify(reading, cx, moves);
        }
    }

    /// Decides what is still unconfirmed, because no further reading will come.
    pub fn finish(&mut self, cx: &mut Context, moves: &mut Vec<Move>) {
        self.resolve(None, cx, moves);
        match &self.suspect {
            Some(suspect) if suspect.fit.is_some() && !suspect.runs_backwards() => {
                self.confirm(cx, moves);
            }
            Some(_) => {
                let span = self.high.seen.to.until(self.last.seen.to).span();
                cx.gap(span, "the readings end with the counter off course");
            }
            None => {}
        }
    }

    fn fits_with_update_lag(&self, reading: RegisterReading, cx: &Context) -> bool {
        self.last
            .rise(self.last.with_update_lag(reading, cx), cx)
            .is_some()
    }

    /// `first` with the slack that makes it plausible, if the time since the counter last moved
    /// does. The wait for the `next` step, if that is of a like size, shows how long before the
    /// counter's first reading this one may have begun.
    fn after_wait(
        &self,
        first: RegisterReading,
        next: Option<RegisterReading>,
        cx: &Context,
    ) -> Option<RegisterReading> {
        let mut slack = first.slack + self.last.seen.elapsed();
        if let Some(mut next) = next {
            next.slack += cx.rules.period;
            let rise = Mark::new(first).rise(next, cx)?;
            let worth = Millis((rise as f64 * 4.0 / cx.bound().0 * 3_600.0) as i64);
            slack += Mark::new(first).allowed(next).min(worth);
        }
        let first = RegisterReading { slack, ..first };
        self.last.rise(first, cx).map(|_| first)
    }

    /// Whether a counter that has been suspect for over an hour rises faster than the meter has
    /// ever run, although within `max_power`.
    fn is_suspicious_leap(&self, reading: RegisterReading, cx: &Context) -> bool {
        let lost = |suspect: &SuspectRun| !suspect.is_brief(self.last.seen.to);
        let rise = reading.value.saturating_sub(self.last.value);
        self.suspect.as_ref().is_some_and(lost)
            && reading.value > self.high.value
            && cx.learnt_bound() < cx.bound()
            && cx.learnt_bound() < rate(rise, self.last.allowed(reading))
    }

    fn resolve(&mut self, next: Option<RegisterReading>, cx: &mut Context, moves: &mut Vec<Move>) {
        let Some((mut first, when)) = self.doubted.take() else {
            return;
        };
        let is_borne_out = next.is_none_or(|next| {
            let wraps = next.value != 0
                && Mark::new(RegisterReading { when, ..first })
                    .rise(next, cx)
                    .is_some();
            next.value >= first.value || wraps
        });
        if !is_borne_out && self.is_suspicious_leap(first, cx) {
            let previous = std::mem::replace(&mut self.last, Mark::new(first));
            return self.start_suspect_run(previous, first, cx);
        } else if !is_borne_out {
            first.slack = Millis::ZERO;
        } else if self.fits_with_update_lag(first, cx) {
            first = self.last.with_update_lag(first, cx);
        } else if let Some(waited) = self.after_wait(first, next, cx)
            && (next.is_some() || when != first.when)
            && !self.is_suspicious_leap(first, cx)
        {
            first = waited;
        } else if let Some(next) = next.filter(|_| !cx.is_rated()) {
            // Two rises within tenfold of each other are a large load, not a glitch.
            let pace = |from: Mark, to: RegisterReading| {
                rate(to.value.saturating_sub(from.value), from.allowed(to))
            };
            let step = pace(self.last, first);
            if step <= cx.confirmable_bound()
                && within_factor(
                    step,
                    pace(Mark::new(RegisterReading { when, ..first }), next),
                    10.0,
                )
            {
                cx.record_peak(step);
            }
        }
        self.classify(first, cx, moves);
        if when != first.when {
            self.classify(RegisterReading { when, ..first }, cx, moves);
        }
    }

    fn classify(&mut self, reading: RegisterReading, cx: &mut Context, moves: &mut Vec<Move>) {
        let previous = self.last;
        self.last = previous.moved_to(reading);
        // Devices often report zero when they have no value, so zero is not taken as a wrap.
        let zeroed = reading.value == 0 && self.high.value > 0;
        let from_high = self.high.rise(reading, cx).filter(|_| !zeroed);
        let Some(suspect) = &mut self.suspect else {
            return match from_high {
                Some(rise) => self.advance(reading, rise, cx, moves),
                None => self.start_suspect_run(previous, reading, cx),
            };
        };
        let nearer = |climb: &i128| from_high.is_none_or(|rise| *climb < rise);
        let zeroed = reading.value == 0 && previous.value > 0;
        let climb = previous
            .rise(reading, cx)
            .filter(|_| !zeroed)
            .filter(nearer);
        let brief = suspect.is_brief(previous.seen.to);
        match (climb, from_high) {
            (Some(0), _) => cx.reject(suspect.reason()),
            (Some(climb), _) => {
                suspect.climb(previous.seen.to.until(reading.when), climb);
                if suspect.is_confirmed(reading.when) {
                    self.confirm(cx, moves)
                } else {
                    cx.reject(suspect.reason())
                }
            }
            (None, Some(rise)) if brief || rise == 0 || suspect.held.is_some() => {
                if suspect.held.is_none() {
                    raise_recovered(self.high.seen.to.until(reading.when), rise, cx);
                }
                self.suspect = None;
                self.advance(reading, rise, cx, moves);
            }
            (None, _) => self.start_suspect_run(previous, reading, cx),
        }
    }

    fn advance(
        &mut self,
        reading: RegisterReading,
        rise: i128,
        cx: &mut Context,
        moves: &mut Vec<Move>,
    ) {
        let (high, leg) = (self.high, self.high.seen.to.until(reading.when));
        self.high = high.moved_to(reading);
        if rise == 0 {
            return moves.push(Move::Still(leg));
        }
        if reading.value < high.value {
            cx.raise(WRAP, leg.span(), |cx| {
                let [from, to, rise] =
                    [high.value, reading.value, rise].map(|value| cx.show(value));
                format!("the counter wrapped from {from} to {to}, a rise of {rise}")
            });
        }
        let certain = (rise - i128::from(reading.resolution)).max(1);
        cx.record_peak(rate(
            certain,
            high.allowed(high.with_update_lag(reading, cx)),
        ));
        self.before = high.value;
        self.counted = self.counted.saturating_add(rise);
        moves.push(Move::Rise(leg, rise));
    }

    /// Starts a suspect level at a reading that is no plausible rise from an earlier one.
    fn start_suspect_run(&mut self, previous: Mark, reading: RegisterReading, cx: &mut Context) {
        let earlier = self.suspect.take();
        let dipping = earlier.as_ref().and_then(|suspect| suspect.held);
        // The last rise was the glitch. It is booked, so the counter must make up for it in full.
        let spiked = (self.before.max(self.high.value / 2).max(1)..self.high.value)
            .contains(&reading.value)
            && reading.value > self.before;
        let held = match dipping.filter(|_| previous.dips_to(reading, cx)) {
            None if spiked => Some(COURSE_TIMEOUT),
            None => self.high.dips_to(reading, cx).then_some(Millis::DAY),
            still_dipping => still_dipping,
        };
        let fell = reading.value < previous.value;
        let falls = earlier.as_ref().map_or(0, |suspect| suspect.falls);
        let suspect = SuspectRun {
            since: earlier
                .as_ref()
                .map_or(reading.when, |suspect| suspect.since),
            falls: falls.saturating_add(fell.into()),
            last_fall: match &earlier {
                Some(suspect) if !fell => suspect.last_fall,
                _ => reading.when,
            },
            held,
            start: reading.when,
            fit: self.fit(reading, cx).filter(|_| held.is_none()),
            rises: Vec::new(),
        };
        let shown = |cx: &Context| (cx.show(self.high.value), cx.show(reading.value));
        if suspect.runs_backwards() && falls < FALLS_FOR_BACKWARDS {
            cx.raise(BACKWARDS, suspect.since.until(reading.when).span(), |cx| {
                let (high, value) = shown(cx);
                format!(
                    "the counter runs backwards, from {high} to {value}, and its readings are set \
                     aside: look for a reversed CT, or a register that nets export against import"
                )
            });
        } else if earlier.is_none() && held.is_some() {
            cx.raise(DIP, Span::instant(reading.when.at), |cx| {
                let (high, value) = shown(cx);
                format!("the counter fell from {high} to {value}: booking resumes above {high}")
            });
        } else if held.is_none() && falls < FALLS_FOR_BACKWARDS {
            self.raise_suspect(reading, cx);
        }
        cx.reject(suspect.reason());
        self.suspect = Some(suspect);
    }

    /// The newest course from which `reading` is a plausible rise, less what was booked since.
    fn fit(&self, reading: RegisterReading, cx: &Context) -> Option<(Moment, i128)> {
        let courses = self.former.iter().copied().chain([self.course()]);
        courses.rev().find_map(|course| {
            let Course { high, .. } = course;
            let rise = high.rise(high.with_update_lag(reading, cx), cx)?;
            let due = rise.saturating_sub(self.counted.saturating_sub(course.counted));
            let filled = self.filled.saturating_sub(course.filled);
            let recent = high.seen.to.until(reading.when).elapsed() < COURSE_TIMEOUT;
            (recent && due >= 0).then_some((high.seen.to, due.saturating_sub(filled)))
        })
    }

    fn course(&self) -> Course {
        Course {
            high: self.high,
            counted: self.counted,
            filled: self.filled,
        }
    }

    fn confirm(&mut self, cx: &mut Context, moves: &mut Vec<Move>) {
        let Some(suspect) = self.suspect.take() else {
            return;
        };
        if let Some((from, due)) = suspect.fit {
            raise_recovered(from.until(suspect.start), due.max(0), cx);
            (self.former).retain(|course| course.high.seen.to.tick < from.tick);
            self.counted = self.counted.saturating_add(due);
            moves.push(Move::Rise(from.until(suspect.start), due));
        } else {
            let step = self.high.seen.to.until(suspect.start);
            cx.raise(RESET, step.span(), |cx| {
                let (old, new) = (cx.show(self.high.value), cx.show(self.last.value));
                format!(
                    "the counter left {old} and now counts on at {new}: it is taken to have been \
                     reset or replaced, and the step is not booked"
                )
            });
            if self.former.len() >= MAX_FORMER_COURSES {
                self.former.remove(0);
            }
            self.former.push(self.course());
            moves.push(Move::Break(step));
        }
        let mut reached = suspect.start;
        for (leg, rise) in suspect.rises {
            moves.extend((reached != leg.from).then_some(Move::Still(reached.until(leg.from))));
            moves.push(Move::Rise(leg, rise));
            self.counted = self.counted.saturating_add(rise);
            reached = leg.to;
        }
        let end = self.last.seen.to;
        moves.extend((reached != end).then_some(Move::Still(reached.until(end))));
        (self.high, self.before) = (self.last, self.last.value);
    }

    fn raise_suspect(&self, reading: RegisterReading, cx: &mut Context) {
        cx.raise(SUSPECT, Span::instant(reading.when.at), |cx| {
            let (high, value) = (cx.show(self.high.value), cx.show(reading.value));
            let why = if reading.value > self.high.value && self.high.rise(reading, cx).is_none() {
                format!(", which is no certain rise at up to {}", cx.show_bound())
            } else {
                String::new()
            };
            format!("the counter read {value} after {high}{why}: set aside unless confirmed")
        });
    }
}

fn raise_recovered(leg: Leg, due: i128, cx: &mut Context) {
    cx.raise(RECOVERED, leg.span(), |cx| {
        let (due, time) = (cx.show(due), leg.elapsed());
        format!("the counter is back on course after {time}, and {due} is made good")
    });
}
