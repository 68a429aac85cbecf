//! Which times to compare with what was sent, and when.
//!
//! A change's own time is compared at once, interval by interval. How far else it reaches is never
//! guessed: a sweep goes through all history, and looks into each day whose figures have moved.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::pending::{Pending, PointKind};
use super::sent_log::SentPosition;
use crate::live::changes::{RECENT, is_routine};
use cued_core::site::{Calendar, Millis, Span, Time};
use cued_ledger::{Change, ChangeKind};

/// By then a counter that is updated seldom has shown an interval's energy.
pub const SETTLE_DELAY: Millis = Millis(20 * Millis::MINUTE.0);
const HOUR: Duration = Duration::from_secs(3_600);
const HOURS_PER_SWEEP: u32 = 24;

/// The bookmark in the ledger. Everything that changed up to `revision` has been sent, or is pending,
/// or is found by the sweep with which each run begins.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Cursor {
    pub revision: i64,
    #[serde(flatten)]
    pub pending: Pending,
    /// The intervals up to here were compared again when they had settled.
    settled: Option<Time>,
    /// The digest of each month's rollup.
    #[serde(default)]
    pub months: BTreeMap<String, String>,
    /// Only in a cursor of the first release: the meters that it had not sent.
    #[serde(default, skip_serializing)]
    pub unwired: BTreeSet<String>,
    /// What was sent without a note in the folder, which it is to get.
    #[serde(default)]
    pub unnoted: Pending,
    /// Where a point was given up for an internal error of the server.
    #[serde(default)]
    pub refused: Pending,
    #[serde(default)]
    pub sent: Option<SentPosition>,
}

pub struct Schedule {
    pub cursor: Cursor,
    /// All that has data or was sent, from the export's `from` on.
    pub reach: Span,
    /// The days that the sweep has yet to visit, from the newest back.
    sweep: Span,
    /// It was a change that called for it, so it counts as backlog.
    is_owed: bool,
    /// A change came during the sweep, which goes on to its end first.
    is_repeated: bool,
    next_hour: Instant,
    hours_to_sweep: u32,
    /// The revision of the last change that was not routine.
    pub restated_at: i64,
}

impl Schedule {
    pub fn new(cursor: Cursor, reach: Span, revision: i64) -> Self {
        let mut schedule = Self {
            cursor,
            reach,
            sweep: Span::instant(reach.from),
            is_owed: false,
            is_repeated: false,
            next_hour: Instant::now(),
            hours_to_sweep: HOURS_PER_SWEEP,
            restated_at: revision,
        };
        schedule.begin_sweep(true);
        schedule
    }

    pub fn add(&mut self, kind: PointKind, span: Span) {
        self.cursor.pending.of(kind).add(span.within(self.reach));
    }

    pub fn add_everything(&mut self) {
        self.add(PointKind::Meters, Span::ALWAYS);
        self.add(PointKind::Figures, Span::ALWAYS);
        self.cursor.months.clear();
        self.cursor.unnoted = Pending::default();
    }

    /// Returns whether any was not routine.
    pub fn follow(&mut self, changes: &[Change], now: Time) -> bool {
        let mut restates = false;
        for change in changes {
            let Change { kind, span, .. } = *change;
            if matches!(
                kind,
                ChangeKind::Live | ChangeKind::Import | ChangeKind::Record
            ) {
                self.add(PointKind::Meters, span);
            }
            self.add(PointKind::Figures, span);
            if !is_routine(change, now) {
                (restates, self.restated_at) = (true, self.restated_at.max(change.revision));
            } else if span.from < now - RECENT {
                // A backlog of readings may take hours to come in, so it gets a sweep an hour.
                self.hours_to_sweep = 0;
            }
            self.cursor.revision = change.revision;
        }
        if restates {
            self.begin_sweep(true);
        }
        restates
    }

    /// Adds what the passing of time calls for.
    pub fn follow_clock(&mut self, now: Time, instant: Instant) {
        let settled = (now - SETTLE_DELAY).floor(Millis::INTERVAL);
        let before = self.cursor.settled.replace(settled).unwrap_or(settled);
        for kind in [PointKind::Meters, PointKind::Figures] {
            self.add(kind, Span::new(before, settled));
            self.add(kind, Span::new(before - RECENT, settled - RECENT));
        }
        if instant < self.next_hour {
            return;
        }
        self.next_hour = instant + HOUR;
        self.add(PointKind::Figures, Span::new(now - RECENT, now));
        let refused = std::mem::take(&mut self.cursor.refused);
        self.cursor.pending.add_all(refused);
        if self.hours_to_sweep == 0 {
            self.begin_sweep(false);
        }
        self.hours_to_sweep -= 1;
    }

    /// `digests` has each month that has a rollup.
    pub fn follow_rollups(&mut self, digests: BTreeMap<String, String>, calendar: &Calendar) {
        let before = std::mem::replace(&mut self.cursor.months, digests);
        let months = &self.cursor.months;
        let changed = (months.keys().chain(before.keys()))
            .filter(|month| months.get(*month) != before.get(*month));
        for start in changed.filter_map(|month| month_start(month, calendar)) {
            self.cursor.pending.month_starts.add(start);
        }
    }

    fn begin_sweep(&mut self, is_owed: bool) {
        self.hours_to_sweep = HOURS_PER_SWEEP;
        if self.sweep.is_empty() || !self.is_owed {
            (self.sweep, self.is_owed) = (self.reach, is_owed);
        } else {
            self.is_repeated |= is_owed;
        }
    }

    /// The day that the sweep has come to, or what of it is within reach.
    pub fn day_to_sweep(&self) -> Option<Span> {
        let day = Span::starting((self.sweep.to - Millis(1)).floor(Millis::DAY), Millis::DAY);
        (!self.sweep.is_empty()).then(|| day.within(self.reach))
    }

    pub fn swept(&mut self) {
        self.sweep.to = (self.sweep.to - Millis(1)).floor(Millis::DAY);
        if self.sweep.is_empty() && std::mem::take(&mut self.is_repeated) {
            self.sweep = self.reach;
        }
    }

    /// The length of history that may differ from what was sent.
    pub fn backlog(&self) -> Millis {
        let sweep = match (self.is_owed, self.is_repeated) {
            (_, true) => self.reach.length(),
            (true, false) => self.sweep.length(),
            (false, false) => Millis::ZERO,
        };
        (self.cursor.pending.length())
            .max(self.cursor.unnoted.length())
            .max(sweep)
    }
}

/// The first interval of a month such as `2026-11`.
pub fn month_start(month: &str, calendar: &Calendar) -> Option<Span> {
    let start = calendar.parse(&format!("{month}-01"))?;
    Some(Span::starting(start, Millis::INTERVAL))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Time = Time(100 * Millis::DAY.0);

    /// With 100 days of history, all compared.
    fn idle(start: Instant) -> Schedule {
        let mut schedule = Schedule::new(Cursor::default(), Span::new(Time(0), NOW), 0);
        schedule.next_hour = start;
        schedule.follow_clock(NOW, start);
        assert_eq!(finish(&mut schedule), 100);
        schedule
    }

    /// Returns how many days were swept.
    fn finish(schedule: &mut Schedule) -> usize {
        schedule.cursor.pending = Pending::default();
        std::iter::from_fn(|| schedule.day_to_sweep().map(|_| schedule.swept())).count()
    }

    fn change(kind: ChangeKind, days_ago: i64) -> [Change; 1] {
        let span = Span::starting(NOW - Millis::DAY * days_ago, Millis::INTERVAL);
        let revision = 1;
        [Change {
            revision,
            kind,
            span,
        }]
    }

    #[test]
    fn all_history_is_swept_at_once_after_an_edit_hourly_after_late_data_and_otherwise_daily() {
        for (kind, days_ago, hours) in [
            (ChangeKind::Import, 1, 0),
            (ChangeKind::Record, 50, 0),
            (ChangeKind::Factor, 50, 0),
            (ChangeKind::Live, 50, 1),
            (ChangeKind::Factor, 1, 24),
            (ChangeKind::Live, 1, 24),
        ] {
            let start = Instant::now();
            let mut schedule = idle(start);
            schedule.follow(&change(kind, days_ago), NOW);
            assert_eq!(schedule.backlog() > Millis::HOUR, hours == 0);
            let first = (0..48).find(|hour| {
                schedule.follow_clock(NOW, start + HOUR * *hour);
                finish(&mut schedule) == 100
            });
            assert_eq!(first, Some(hours), "{kind:?} {days_ago}");
        }
    }

    #[test]
    fn changes_that_keep_coming_neither_starve_the_oldest_day_nor_miss_the_newest() {
        let mut schedule = idle(Instant::now());
        for days_ago in 0..100 {
            schedule.follow(&change(ChangeKind::Import, 1), NOW);
            let day = schedule.day_to_sweep().unwrap();
            assert_eq!(day.to, NOW - Millis::DAY * days_ago);
            schedule.swept();
        }
        assert_eq!(finish(&mut schedule), 100);
        assert_eq!(schedule.backlog(), Millis::ZERO);
    }
}
