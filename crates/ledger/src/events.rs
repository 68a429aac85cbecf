//! Events. Repeats of one kind on one meter share a row, so a faulty meter cannot fill the disk.

use rusqlite::Connection;

use crate::sql::{PRESENT, Sql, shown, span_at};
use crate::{LIVE, Ledger, MeterId, View, tally};
use cued_core::energy::{Event, EventKind};
use cued_core::problem::Result;
use cued_core::site::{Millis, Span};

/// A repeat within this time joins the previous row, unless that row already spans a day.
const MAX_PAUSE: Millis = Millis::HOUR;
const MAX_DETAIL: usize = 2_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoredEvent {
    /// Today's name of the meter; None for the site as a whole.
    pub meter: Option<String>,
    pub kind: EventKind,
    pub span: Span,
    /// The detail of the first occurrence.
    pub detail: String,
    pub count: u64,
}

/// An event and its repeats, not yet stored.
#[derive(Debug, Clone)]
pub struct PendingEvent {
    pub event: Event,
    pub count: i64,
}

impl PendingEvent {
    pub fn absorb(&mut self, span: Span, count: i64) {
        self.event.span = self.event.span.hull(span);
        self.count += count;
    }
}

fn joins(earlier: Span, span: Span) -> bool {
    span.from <= earlier.to + MAX_PAUSE
        && span.to >= earlier.from - MAX_PAUSE
        && (span.from < earlier.from + Millis::DAY)
}

/// Adds an event to those of one meter that wait to be stored.
pub fn gather(waiting: &mut Vec<PendingEvent>, event: Event) {
    let mut recent = waiting.iter_mut().rev().take(32);
    match recent.find(|earlier| earlier.event.kind == event.kind) {
        Some(earlier) if joins(earlier.event.span, event.span) => earlier.absorb(event.span, 1),
        _ => waiting.push(PendingEvent { event, count: 1 }),
    }
}

pub fn store(
    db: &Connection,
    layer: i64,
    meter: Option<MeterId>,
    new: &PendingEvent,
) -> Result<()> {
    let Event { kind, span, detail } = &new.event;
    let near = db.all(
        &format!(
            "SELECT event.id, event.since, event.until, layer, detail, ifnull({}, false)
             FROM event INDEXED BY event_by_meter LEFT JOIN layer ON layer.id = layer
             WHERE meter IS ?1 AND event.kind = ?2 AND event.until >= ?3 ORDER BY event.until LIMIT 16",
            shown(PRESENT)
        ),
        (meter, kind.name(), (span.from - MAX_PAUSE).0),
        |row| {
            let (id, earlier): (i64, Span) = (row.get(0)?, span_at(row, 1)?);
            let own = row.get::<i64>(3)? == layer;
            // An import that overlaps an earlier one finds the same things again.
            let known = row.get(5)? && earlier == *span && row.get::<String>(4)? == *detail;
            Ok((id, own && joins(earlier, *span), known))
        },
    )?;
    if layer != LIVE && near.iter().any(|(_, _, known)| *known) {
        return Ok(());
    }
    match near.iter().find(|(_, joins, _)| *joins) {
        Some((id, ..)) => db.run(
            "UPDATE event SET since = min(since, ?2), until = max(until, ?3), count = count + ?4
             WHERE id = ?1",
            (id, span.from.0, span.to.0, new.count),
        ),
        None => insert(db, layer, meter, new),
    }
    .map(drop)
}

/// Stores what a person did. Each such event keeps a row of its own.
pub fn log(
    db: &Connection,
    layer: i64,
    meter: Option<MeterId>,
    kind: &EventKind,
    span: Span,
    detail: &str,
) -> Result<()> {
    let (kind, detail) = (kind.clone(), detail.into());
    let event = Event { kind, span, detail };
    insert(db, layer, meter, &PendingEvent { event, count: 1 }).map(drop)
}

fn insert(
    db: &Connection,
    layer: i64,
    meter: Option<MeterId>,
    new: &PendingEvent,
) -> Result<usize> {
    let Event { kind, span, detail } = &new.event;
    let detail = &detail[..detail.floor_char_boundary(MAX_DETAIL)];
    let (since, until) = (span.from.0, span.to.max(span.from).0);
    db.run(
        "INSERT INTO event (layer, meter, kind, since, until, count, detail)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
        (layer, meter, kind.name(), since, until, new.count, detail),
    )
}

impl Ledger {
    /// Stores findings about a meter, or with None about the site.
    pub fn add_events(&self, meter: Option<MeterId>, events: &[Event]) -> Result<()> {
        self.write_in_slices(events.iter().cloned(), |db, event| {
            store(db, LIVE, meter, &PendingEvent { event, count: 1 })
        })
    }
}

impl View<'_> {
    /// Checks the events that touch a span, and gives the SQL that selects them by `?2` and `?3`.
    pub(super) fn events_in(&self, span: Span) -> Result<String> {
        self.check(&tally::EVENT, span.from.0..=i64::MAX)?;
        Ok(format!(
            "FROM event LEFT JOIN meter ON meter.id = meter LEFT JOIN layer ON layer.id = layer
             WHERE event.until >= ?2 AND event.since < ?3 AND (event.until > ?2 OR event.since = ?2)
               AND (event.layer = 0 OR {})",
            shown(self.at)
        ))
    }

    /// The events that touch a span, ordered by their end, latest first.
    pub fn events(
        &self,
        span: Span,
        meter: Option<MeterId>,
        limit: usize,
    ) -> Result<Vec<StoredEvent>> {
        let sql = format!(
            "SELECT name, event.kind, event.since, event.until, detail, count {} AND {}
             ORDER BY event.until DESC, event.id DESC LIMIT ?4",
            self.events_in(span)?,
            meter.map_or("?1 IS NULL", |_| "meter = ?1")
        );
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        self.db
            .all(&sql, (meter, span.from.0, span.to.0, limit), |row| {
                Ok(StoredEvent {
                    meter: row.get(0)?,
                    kind: EventKind(row.get::<String>(1)?.into()),
                    span: span_at(row, 2)?,
                    detail: row.get(4)?,
                    count: row.get::<i64>(5)?.unsigned_abs(),
                })
            })
    }
}
