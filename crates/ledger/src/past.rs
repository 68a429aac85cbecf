//! The ledger as it stood at an earlier revision.
//!
//! All but live data is only ever added to. Live data is added to in place, so a closing begins with
//! a checkpoint: from then on, each earlier day is copied before it is first changed.

use std::collections::BTreeMap;

use rusqlite::Connection;

use crate::block::{BlockKey, DayBlock, empty_day};
use crate::cells::SeriesFilter;
use crate::changes::{self, ChangeKind};
use crate::checkpoint::Checkpoint;
use crate::layers::Rank;
use crate::live::{self, LiveTotals};
use crate::sql::{Sql, json_at, slot, to_json};
use crate::{EntryKind, Ledger, LogEntry, Series, View, tally};
use cued_core::problem::Result;
use cued_core::site::{Millis, Span, Time};

impl<'a> View<'a> {
    /// With the entries of the log up to a revision, and with today's live data.
    pub fn at(&self, revision: i64) -> Result<View<'a>> {
        let mut past = View::of(self.db)?;
        (past.checked, past.at) = (self.checked, revision);
        Ok(past)
    }

    /// As [`Self::at`], but with the live data of that time if a closing was read at the revision.
    pub fn as_closed_at(&self, revision: i64) -> Result<View<'a>> {
        self.check(&tally::CHECKPOINT, revision..=revision)?;
        let sql = "SELECT body FROM checkpoint WHERE revision = ?1";
        let stored = self
            .db
            .all(sql, [revision], |row| json_at(row, 0, "a checkpoint"))?
            .pop();
        let mut past = self.at(revision)?;
        past.checkpoint = stored.map_or_else(
            || self.guess_checkpoint(revision),
            |stored| Ok(Some(stored)),
        )?;
        Ok(past)
    }

    /// A closing of format 1 has none. If live data has come since, it is cut at the closing's time.
    fn guess_checkpoint(&self, revision: i64) -> Result<Option<Checkpoint>> {
        let sql = "SELECT min(closed) FROM closing WHERE revision = ?1
                   AND EXISTS (SELECT 1 FROM change WHERE revision > ?1 AND +kind = 'live')";
        let closed: Option<Time> = self.db.value(sql, [revision])?;
        closed.map(|closed| checkpoint(self.db, closed)).transpose()
    }

    pub(super) fn is_checkpoint(&self, revision: i64) -> Result<bool> {
        let sql = "SELECT 1 FROM checkpoint WHERE revision = ?1";
        Ok(self.db.value::<i64>(sql, [revision])?.is_some())
    }
}

/// Of the live data before a time.
fn checkpoint(db: &Connection, before: Time) -> Result<Checkpoint> {
    let (before, minutes_from) = (Span::new(Time::MIN, before), View::of(db)?.minutes_from()?);
    let (mut until, mut meters) = (Time::MIN, Vec::new());
    LiveTotals::each(db, None, |meter, LiveTotals { extent, .. }, integrator| {
        let extent = extent.map(|span| Some(span?.within(before)).filter(|span| !span.is_empty()));
        until = extent
            .iter()
            .flatten()
            .map(|span| span.to.ceil(Millis::DAY))
            .fold(until, Time::max);
        let pending = live::decode(meter, integrator)?.pending().into_iter();
        let pending = pending.filter(|entry| entry.span.to <= before.to);
        meters.push((meter.0, extent, pending.map(Into::into).collect()));
        Ok(())
    })?;
    Ok(Checkpoint {
        until,
        minutes_from,
        meters,
    })
}

impl Ledger {
    /// Returns a revision at which the ledger can be read for ever, live data included.
    pub fn add_checkpoint(&self, author: &str, now: Time) -> Result<i64> {
        self.write(|db| {
            let mut checkpoint = checkpoint(db, Time::MAX)?;
            checkpoint.until = checkpoint.until.max(DayKeeper::of(db)?.until);
            let revision = changes::record(db, ChangeKind::Closing, Span::instant(now))?;
            let row = (revision, checkpoint.until.0, to_json(&checkpoint)?);
            db.run("INSERT INTO checkpoint VALUES (?1, ?2, ?3)", row)?;
            LogEntry::new(EntryKind::Checkpoint, revision, now, author).append(db)?;
            Ok(revision)
        })
    }
}

/// Copies days of live data as they were at the newest checkpoint. A copy is a block whose layer is
/// that checkpoint's revision, negated.
pub struct DayKeeper {
    revision: i64,
    until: Time,
}

impl DayKeeper {
    pub fn of(db: &Connection) -> Result<Self> {
        let sql = "SELECT revision, until FROM checkpoint ORDER BY revision DESC LIMIT 1";
        let mut newest = db.all(sql, (), |row| Ok((row.get(0)?, row.get(1)?)))?;
        let (revision, until) = newest.pop().unwrap_or((0, Time::MIN));
        Ok(Self { revision, until })
    }

    /// Call it before live data changes within a span.
    pub fn keep(&self, db: &Connection, series: Series, span: Span) -> Result<()> {
        if span.from >= self.until {
            return Ok(());
        }
        let days = span
            .aligned(Millis::DAY)
            .within(Span::new(Time::MIN, self.until));
        for whole in days.pieces(Millis::DAY) {
            let (day, layer) = (slot(whole.from, Millis::DAY), -self.revision);
            let kept = "SELECT 1 FROM block WHERE day = ?1 AND series = ?2 AND layer = ?3";
            if db.value::<i64>(kept, (day, series, layer))?.is_none() {
                let only = SeriesFilter::new(Some(&[series]));
                let mut stored = View::of(db)?.stored_layers(whole, whole, &only)?;
                let mut stack: BTreeMap<_, _> = stored.remove(&series).unwrap_or_default();
                let cells = stack
                    .remove(&Rank::Live)
                    .map_or_else(empty_day, |cells| *cells);
                DayBlock::pack(BlockKey { day, series, layer }, &cells).store(db)?;
            }
        }
        Ok(())
    }
}
