//! Stretches of over a day that have only a total, and the shape that finer imports give them.
//!
//! The total never changes. The shaped intervals are a layer of their own, above the stretch.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::Connection;

use crate::adjustment::rest_of;
use crate::block::{BlockKey, DayBlock, empty_day, index_in_day};
use crate::cells::{SeriesFilter, flatten};
use crate::changes::{self, ChangeKind};
use crate::layers::Rank;
use crate::sql::{PRESENT, Sql, SqlRow, grow, shown, slot, span_at};
use crate::{EntryKind, LIVE, LogEntry, Series, View, events};
use cued_core::energy::{Cell, EventKind, Flags, LedgerEntry};
use cued_core::problem::Result;
use cued_core::site::{Amount, Millis, Span, Step, Time};

const CONTRADICTED: EventKind = EventKind::named("spread-contradicted");
/// The `kind` of a layer of shaped intervals.
pub const SHAPE: &str = "shape";

/// A stretch, as it reads once imports have shaped it.
pub struct Shaped {
    pub series: Series,
    pub span: Span,
    /// The time that imports give the shape of.
    pub time: Millis,
    /// What the imports hold and what the stretch leaves for them, if the two disagree.
    contradiction: Option<(Amount, Amount)>,
    cells: Vec<(Time, Cell)>,
}

pub fn note(db: &Connection, layer: i64, series: Series, span: Span) -> Result<()> {
    let sql = "INSERT INTO spread (layer, series, since, until) VALUES (?1, ?2, ?3, ?4)";
    db.run(sql, (layer, series, span.from.0, span.to.0))
        .map(drop)
}

pub fn is_stretch(entry: &LedgerEntry) -> bool {
    entry.flags.has(Flags::COARSE) && entry.span.length() > Millis::DAY
}

/// Notes a live stretch, and shapes it by the imports that were made while its meter was away.
pub fn add_live(db: &Connection, series: Series, span: Span, now: Time) -> Result<()> {
    note(db, LIVE, series, span)?;
    let sql = "SELECT 1 FROM imported WHERE series = ?1 AND until > ?2 AND since < ?3";
    let imported: Option<i64> = db.value(sql, (series, span.from.0, span.to.0))?;
    let shaped = imported.map(|_| View::of(db)?.shaped(series, LIVE, span, None));
    let Some(shaped) = shaped.transpose()?.flatten() else {
        return Ok(());
    };
    let revision = changes::record(db, ChangeKind::Live, span)?;
    let mut entry = LogEntry::new(EntryKind::Shape, revision, now, "");
    (entry.subject, entry.span) = (add_layer(db, "live data", &entry, span)?, span);
    shaped.store(db, entry.subject)?;
    entry.append(db)
}

fn add_layer(db: &Connection, origin: &str, entry: &LogEntry, span: Span) -> Result<i64> {
    db.run(
        "INSERT INTO layer (kind, origin, author, replaces, revision, published, since, until)
         VALUES (?1, ?2, ?3, 1, ?4, ?5, ?6, ?7)",
        (
            SHAPE,
            origin,
            &entry.author,
            entry.revision,
            entry.time.0,
            span.from.0,
            span.to.0,
        ),
    )?;
    Ok(db.last_insert_rowid())
}

/// Call it when `entry` has taken back data that these series had from `revision` on. The shapes
/// that were made since may hold that data, so they are withdrawn and made again. Returns the span
/// whose figures may have moved.
pub fn reshape(
    db: &Connection,
    mut touched: Vec<(Series, Span)>,
    revision: i64,
    entry: &LogEntry,
) -> Result<Option<Span>> {
    let sql = format!(
        "SELECT id, since, until FROM layer WHERE kind = ?1 AND revision >= ?2 AND {}",
        shown(PRESENT)
    );
    let lost = BTreeMap::from_iter(touched.clone());
    for (shape, span) in db.all(&sql, (SHAPE, revision), |row| {
        Ok((row.get::<i64>(0)?, span_at(row, 1)?))
    })? {
        let sql = "SELECT DISTINCT series FROM block WHERE layer = ?1 AND layer <> 0";
        let own: Vec<Series> = db.all(sql, [shape], |row| row.get(0))?;
        if own
            .iter()
            .any(|series| lost.get(series).is_some_and(|lost| lost.overlaps(span)))
        {
            db.run(
                "INSERT INTO withdrawal VALUES (?1, ?2)",
                (shape, entry.revision),
            )?;
            touched.extend(own.into_iter().map(|series| (series, span)));
        }
    }
    let (view, mut stretches, mut dirty) = (View::of(db)?, BTreeSet::new(), None);
    for (series, span) in touched {
        grow(&mut dirty, view.moved_by(series, span)?);
        for (layer, span) in view.spreads(series, span)? {
            grow(&mut dirty, span);
            stretches.insert((series, layer, span));
        }
    }
    let mut shape = None;
    for (series, layer, span) in stretches {
        if let Some(shaped) = view.shaped(series, layer, span, None)? {
            let new = || add_layer(db, entry.kind.name(), entry, dirty.unwrap_or(span));
            shaped.store(db, *shape.insert(shape.map_or_else(new, Ok)?))?;
        }
    }
    Ok(dirty)
}

impl Shaped {
    pub fn store(&self, db: &Connection, layer: i64) -> Result<()> {
        let (series, day_of) = (self.series, |time| slot(time, Millis::DAY));
        for cells in (self.cells).chunk_by(|one, next| day_of(one.0) == day_of(next.0)) {
            let (day, mut own) = (day_of(cells[0].0), empty_day());
            for (time, cell) in cells {
                own[index_in_day(*time)] = *cell;
            }
            DayBlock::merged(db, BlockKey { day, series, layer }, &own)?.store(db)?;
        }
        let count =
            "UPDATE layer SET blocks = (SELECT count(*) FROM block WHERE layer = ?1 AND layer <> 0)
                     WHERE id = ?1";
        db.run(count, [layer])?;
        let Some(amounts) = self.contradiction else {
            return Ok(());
        };
        let unit = crate::meters::quantity(db, series.meter)?.large_unit();
        let (imported, left) = (amounts.0.thousands(), amounts.1.thousands());
        let detail = format!(
            "imports hold {imported} {unit} where the total of this stretch leaves {left} {unit}: \
             the total is kept, and they give only its shape. If they are right, use --replace"
        );
        events::log(
            db,
            layer,
            Some(series.meter),
            &CONTRADICTED,
            self.span,
            &detail,
        )
    }

    pub fn is_contradicted(&self) -> bool {
        self.contradiction.is_some()
    }
}

impl View<'_> {
    /// The stretches of a series that touch a span, each with its layer.
    pub(super) fn spreads(&self, series: Series, span: Span) -> Result<Vec<(i64, Span)>> {
        let sql = "SELECT layer, since, until FROM spread WHERE series = ?1 AND until > ?2 AND since < ?3";
        let spread = |row: &SqlRow<'_>| Ok((row.get(0)?, span_at(row, 1)?));
        self.db.all(sql, (series, span.from.0, span.to.0), spread)
    }

    /// The stretch with the shape of the imports below it, and of a staged one. None if it reads
    /// so already.
    pub(super) fn shaped(
        &self,
        series: Series,
        layer: i64,
        span: Span,
        staged: Option<i64>,
    ) -> Result<Option<Shaped>> {
        let rank = if layer == LIVE {
            Some(Rank::Live)
        } else {
            self.rank(layer)?
        };
        let Some(rank) = rank.filter(|rank| *rank >= Rank::Live) else {
            return Ok(None);
        };
        let sql = "SELECT revision FROM layer WHERE kind = ?1 AND revision IS NOT NULL";
        let shapes = self
            .db
            .all(sql, [SHAPE], |row| Ok(Rank::of(row.get(0)?, true)))?;
        let (shapes, filter) = (
            BTreeSet::from_iter(shapes),
            SeriesFilter::new(Some(&[series])),
        );
        let span = Span::new(
            span.from.ceil(Millis::INTERVAL),
            span.to.floor(Millis::INTERVAL),
        );

        // Each interval that nothing overrules: its time, how it reads now, and its finer data.
        let (mut total, mut intervals) = (Amount::ZERO, Vec::new());
        for piece in span.pieces(Millis::DAY) {
            let stack = self.adjusted_layers(piece, piece, &filter)?.remove(&series);
            let mut above = stack.unwrap_or_default();
            let current = flatten(&above);
            let mut below = above.split_off(&rank);
            let own = below.remove(&rank).unwrap_or_else(|| Box::new(empty_day()));
            above.retain(|rank, _| !shapes.contains(rank));
            if let Some(layer) = staged {
                let day = slot(piece.from, Millis::DAY);
                let cells = DayBlock::load(self.db, BlockKey { day, series, layer })?;
                below.extend(cells.map(|cells| (Rank::of(i64::MAX, false), cells)));
            }
            for cell in below.values_mut().flat_map(|day| day.iter_mut()) {
                if cell.flags.has(Flags::COARSE) {
                    *cell = Cell::default();
                }
            }
            let (above, fine) = (flatten(&above), flatten(&below));
            for time in piece.pieces(Millis::INTERVAL).map(|interval| interval.from) {
                let index = index_in_day(time);
                if above[index].is_empty() && !own[index].is_empty() {
                    total += own[index].amount;
                    intervals.push((time, current[index], fine[index]));
                }
            }
        }
        let fine = Vec::from_iter(intervals.iter().map(|(.., fine)| *fine));
        let time = Millis(fine.iter().map(|cell| i64::from(cell.covered)).sum());
        let (cells, contradiction) = lay_out(total, &fine);
        let differs = |(cell, (_, now, _)): (&Cell, &(Time, Cell, Cell))| {
            cell.amount != now.amount
                || cell.flags.has(Flags::COARSE) != now.flags.has(Flags::COARSE)
        };
        let is_new = time > Millis::ZERO && cells.iter().zip(&intervals).any(differs);
        Ok(is_new.then(|| Shaped {
            series,
            span,
            time,
            contradiction,
            cells: intervals
                .iter()
                .map(|(time, ..)| *time)
                .zip(cells)
                .collect(),
        }))
    }
}

/// Whole intervals that add up to `total`: the finer data where there is some, and the rest evenly
/// over the time that it lacks. Where that cannot be, the finer data is scaled.
fn lay_out(total: Amount, fine: &[Cell]) -> (Vec<Cell>, Option<(Amount, Amount)>) {
    let lacks = |cell: &Cell| Millis::INTERVAL.0 - i64::from(cell.covered);
    let held: Amount = fine.iter().map(|cell| cell.amount).sum();
    let lacking: i64 = fine.iter().map(lacks).sum();
    let (rest, disagrees) = rest_of(
        total,
        held,
        Millis(lacking),
        Millis::INTERVAL * fine.len() as i64,
    );
    let left = total - rest;
    // Finer data that is all zero has no shape to give.
    let weight = |cell: &Cell| {
        if held > Amount::ZERO {
            cell.amount.0
        } else {
            cell.covered.into()
        }
    };
    let (weights, mut so_far) = (fine.iter().map(weight).sum(), (0, 0));
    let given =
        |(weight, time): (i64, i64)| left.share(weight, weights) + rest.share(time, lacking.max(1));
    let cells = fine.iter().map(|cell| {
        let before = given(so_far);
        so_far = (so_far.0 + weight(cell), so_far.1 + lacks(cell));
        let spread = if lacks(cell) > 0 {
            Flags::SPREAD | Flags::COARSE
        } else {
            Flags::NONE
        };
        Cell::whole(given(so_far) - before, Step::Interval, cell.flags | spread)
    });
    (cells.collect(), disagrees.then_some((held, left)))
}
