//! Fills the tables of format 2 from a ledger of format 1, whose rows stay as they are.
//!
//! The result depends on nothing but those rows, so a ledger that is only read has the log that it
//! will have when it is upgraded.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::Connection;

use crate::block::DayBlock;
use crate::sql::{Sql, SqlRow, grow, slot_span, span_at};
use crate::{EntryKind, LogEntry, Series, log};
use cued_core::problem::Result;
use cued_core::site::{Amount, Millis, Span};

pub fn fill(db: &Connection) -> Result<()> {
    db.run(
        "INSERT INTO file SELECT id, NULL, iif(kind = 'readings',
           (SELECT json_group_array(name ORDER BY name) FROM sensor WHERE id IN
             (SELECT sensor FROM level WHERE level.layer = layer.id AND level.layer <> 0)),
           (SELECT json_group_array(name) FROM factor_series WHERE id IN
             (SELECT factor FROM factor_point WHERE factor_point.layer = layer.id AND factor_point.layer <> 0)))
         FROM layer WHERE revision IS NOT NULL AND NOT (kind = 'factors' AND origin GLOB 'feed *')",
        (),
    )?;
    for layer in db.all("SELECT layer FROM file", (), |row| row.get(0))? {
        measure(db, layer)?;
    }
    let mut entries = entries(db)?;
    entries.extend(voids(db, &entries)?);
    entries.sort_by_key(|entry| (entry.revision, entry.kind, entry.subject));
    entries.into_iter().try_for_each(|entry| entry.append(db))
}

/// Notes what an import holds for each series.
fn measure(db: &Connection, layer: i64) -> Result<()> {
    let mut all: BTreeMap<Series, (Option<Span>, Amount)> = BTreeMap::new();
    let sql = format!(
        "SELECT {} FROM block WHERE layer = ?1 AND layer <> 0",
        DayBlock::COLUMNS
    );
    db.each(&sql, [layer], |row| {
        let block = DayBlock::from_row(row)?;
        let (extent, total) = all.entry(block.key.series).or_default();
        let day = slot_span(block.key.day, Millis::DAY);
        // A damaged day stays an error where it is read, and holds no other day back.
        let Ok(cells) = block.unpack() else {
            grow(extent, day);
            return Ok(());
        };
        for (Span { from, .. }, cell) in day.pieces(Millis::INTERVAL).zip(*cells) {
            if !cell.is_empty() {
                grow(
                    extent,
                    Span::new(
                        from + Millis(cell.first.into()),
                        from + Millis(cell.last.into()),
                    ),
                );
                *total += cell.amount;
            }
        }
        Ok(())
    })?;
    for (series, (extent, total)) in all {
        if let Some(Span { from, to }) = extent {
            let row = (layer, series, from.0, to.0, total.0);
            db.run("INSERT INTO reach VALUES (?1, ?2, ?3, ?4, ?5)", row)?;
        }
    }
    Ok(())
}

/// From the columns subject, revision, time, author, reason, detail, since and until.
fn entry_of(kind: EntryKind, row: &SqlRow<'_>) -> Result<LogEntry> {
    Ok(LogEntry {
        subject: row.get(0)?,
        reason: row.get(4)?,
        detail: row.get(5)?,
        span: span_at(row, 6)?,
        ..LogEntry::new(kind, row.get(1)?, row.get(2)?, &row.get::<String>(3)?)
    })
}

fn entries(db: &Connection) -> Result<Vec<LogEntry>> {
    let always = format!("{}, {}", Span::ALWAYS.from.0, Span::ALWAYS.to.0);
    let layers = "id, revision, published, author, reason, origin, since, until FROM layer WHERE revision IS NOT NULL";
    let mut entries = Vec::new();
    for (kind, rows) in [
        (EntryKind::Import, format!("{layers} AND kind = 'readings'")),
        (EntryKind::Series, format!("{layers} AND kind = 'factors'")),
        (EntryKind::Record, format!("id, revision, entered, author, reason, '', {always}, body FROM record")),
        (EntryKind::Factor, format!("id, revision, applied, '', NULL, name, {always} FROM factor")),
        (
            EntryKind::Wiring,
            format!(
                "revision, revision, max(applied), ifnull(max(author), ''), max(reason), '', {always}
                 FROM wiring GROUP BY revision"
            ),
        ),
        // A closing took no revision, so it follows the one that it was read at.
        (EntryKind::Closing, "id, revision, closed, author, NULL, month, since, until FROM closing".into()),
    ] {
        entries.extend(db.all(&format!("SELECT {rows}"), (), |row| {
            let mut entry = entry_of(kind, row)?;
            if kind == EntryKind::Record && let Ok(body) = serde_json::from_str(&row.get::<String>(8)?) {
                entry.span = log::span_of(&body);
            }
            Ok(entry)
        })?);
    }
    Ok(entries)
}

/// A void took a revision, but kept only its time. It gets the first free revision after its record
/// and after all that came before that time.
fn voids(db: &Connection, entries: &[LogEntry]) -> Result<Vec<LogEntry>> {
    let sql = "SELECT id, revision, voided, voided_by, voided_for, '', 0, 0 FROM record
               WHERE voided IS NOT NULL ORDER BY voided, id";
    let mut voids = db.all(sql, (), |row| entry_of(EntryKind::Void, row))?;
    let own = entries
        .iter()
        .filter(|entry| entry.kind != EntryKind::Closing);
    let mut taken = BTreeSet::from_iter(own.map(|entry| entry.revision));
    let latest: i64 = db
        .value("SELECT max(revision) FROM change", ())?
        .unwrap_or(0);
    for void in &mut voids {
        let earlier = entries.iter().filter(|entry| entry.time < void.time);
        let after = earlier
            .map(|entry| entry.revision)
            .fold(void.revision, i64::max);
        // Only a clock that stepped leaves none free.
        let free = (after..latest)
            .map(|revision| revision + 1)
            .find(|revision| taken.insert(*revision));
        let record = entries
            .iter()
            .find(|entry| entry.kind == EntryKind::Record && entry.subject == void.subject);
        (void.revision, void.span) = (
            free.unwrap_or(latest),
            record.map_or(Span::ALWAYS, |record| record.span),
        );
        db.run(
            "INSERT INTO voiding VALUES (?1, ?2)",
            (void.subject, void.revision),
        )?;
    }
    Ok(voids)
}
