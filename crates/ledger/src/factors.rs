//! Declared factors and factor series. A new value is a new revision: the old one stays.

use std::collections::BTreeMap;

use rusqlite::Connection;

use crate::changes::{self, ChangeKind};
use crate::layers::StagedLayer;
use crate::sql::{Sql, damaged, json_at, shown, span_at, to_json};
use crate::{EntryKind, ImportInfo, Ledger, LogEntry, View, tally};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Basis, Factor, FactorPoint, Millis, Span, Time};

pub fn revise(db: &Connection, name: &str, factor: &Factor, author: &str, now: Time) -> Result<()> {
    let revision = changes::record(db, ChangeKind::Factor, Span::ALWAYS)?;
    db.run(
        "INSERT INTO factor (name, applied, revision, body) VALUES (?1, ?2, ?3, ?4)",
        (name, now.0, revision, to_json(factor)?),
    )?;
    let mut entry = LogEntry::new(EntryKind::Factor, revision, now, author);
    (entry.subject, entry.detail) = (db.last_insert_rowid(), name.into());
    entry.append(db)
}

impl View<'_> {
    /// The latest revision of every factor, also of those that have left the config.
    pub fn factors(&self) -> Result<BTreeMap<String, Factor>> {
        let sql = "SELECT name, body FROM factor
                   WHERE id IN (SELECT max(id) FROM factor WHERE revision <= ?1 GROUP BY name)";
        let all = (self.db).all(sql, [self.at], |row| {
            Ok((row.get(0)?, json_at(row, 1, "a factor")?))
        })?;
        Ok(all.into_iter().collect())
    }

    /// The entry that gave a factor its declared values.
    pub fn factor_entry(&self, name: &str) -> Result<Option<LogEntry>> {
        let sql = "SELECT max(revision) FROM factor WHERE name = ?1 AND revision <= ?2";
        let revision = self.db.value(sql, (name, self.at))?;
        revision
            .map(|revision| self.entry(EntryKind::Factor, revision))
            .transpose()
    }

    /// The factor that an entry of the kind `Series` is for, and how many times it has values for.
    pub fn series_of(&self, entry: &LogEntry) -> Result<(String, i64)> {
        let sql = "SELECT name, count(DISTINCT since) FROM factor_point INDEXED BY factor_point_by_layer
                   CROSS JOIN factor_series ON id = factor WHERE layer = ?1 AND layer <> 0 GROUP BY name";
        let mut found = self
            .db
            .all(sql, [entry.subject], |row| Ok((row.get(0)?, row.get(1)?)))?;
        found.pop().ok_or_else(|| {
            damaged(format!(
                "the series of revision {} is missing",
                entry.revision
            ))
        })
    }

    /// Checks the points of a series that overlap a span, and gives the SQL that selects them.
    pub(super) fn points_in(&self, name: &str, span: Span) -> Result<String> {
        let longest = "SELECT longest FROM factor_series WHERE name = ?1";
        if let Some(longest) = self.db.value::<i64>(longest, [name])? {
            self.check(
                &tally::FACTOR_POINT,
                span.from.0.saturating_sub(longest)..=span.to.0,
            )?;
        }
        Ok(format!(
            "FROM factor_series AS series CROSS JOIN factor_point AS point CROSS JOIN layer
             WHERE name = ?1 AND factor = series.id AND layer.id = point.layer AND {}
               AND point.since > ?2 - longest AND point.since < ?3 AND point.until > ?2",
            shown(self.at)
        ))
    }

    /// Oldest first.
    pub(crate) fn factor_revisions(&self, name: &str) -> Result<Vec<Factor>> {
        let sql = "SELECT body FROM factor WHERE name = ?1 ORDER BY id";
        self.db.all(sql, [name], |row| json_at(row, 0, "a factor"))
    }

    /// The points that overlap a span, oldest revision first, so that later ones overwrite.
    pub fn factor_points(&self, name: &str, span: Span) -> Result<Vec<FactorPoint>> {
        let points = self.points_in(name, span)?;
        let sql = format!(
            "SELECT point.since, point.until, basis, kg_per_kwh, provisional {points} ORDER BY revision, point.since"
        );
        self.db.all(&sql, (name, span.from.0, span.to.0), |row| {
            let name: String = row.get(2)?;
            let basis = Basis::ALL.into_iter().find(|basis| basis.name() == name);
            Ok(FactorPoint {
                span: span_at(row, 0)?,
                basis: basis.ok_or_else(|| damaged(format!("no basis is called {name:?}")))?,
                kg_per_kwh: row.get(3)?,
                provisional: row.get(4)?,
            })
        })
    }

    /// The `points` that are new or differ from the stored ones. Of two for one time, the later counts.
    pub fn new_factor_points(
        &self,
        name: &str,
        points: &[FactorPoint],
    ) -> Result<Vec<FactorPoint>> {
        let Some(span) = points.iter().map(|point| point.span).reduce(Span::hull) else {
            return Ok(Vec::new());
        };
        let mut intact: BTreeMap<(Basis, Time), FactorPoint> = BTreeMap::new();
        for point in self.factor_points(name, span)? {
            while let Some((key, older)) = intact.range(..(point.basis, point.span.to)).next_back()
                && older.basis == point.basis
                && older.span.overlaps(point.span)
            {
                intact.remove(&{ *key });
            }
            intact.insert((point.basis, point.span.from), point);
        }
        let mut new = by_time(points);
        new.retain(|key, point| intact.get(key) != Some(point));
        Ok(new.into_values().collect())
    }
}

impl Ledger {
    /// Adds a feed's values to a series, all or nothing. Returns how many were new or revised.
    pub fn put_factor_points(
        &self,
        name: &str,
        origin: &str,
        points: &[FactorPoint],
        now: Time,
    ) -> Result<usize> {
        let info = ImportInfo {
            file: origin.into(),
            ..ImportInfo::default()
        };
        self.import_factor_points(name, &info, points, now)
    }

    /// The same for any origin. A file, which has a hash, is listed among the imports.
    pub fn import_factor_points(
        &self,
        name: &str,
        info: &ImportInfo,
        points: &[FactorPoint],
        now: Time,
    ) -> Result<usize> {
        let unfit = |point: &&FactorPoint| {
            let span = point.span;
            !point.kg_per_kwh.is_finite() || span.is_empty() || span.within(Span::ALWAYS) != span
        };
        if let Some(point) = points.iter().find(unfit) {
            let time = point.span.from;
            return Err(Problem::input(format!(
                "the factor at {time} has no value or no valid dates"
            )));
        }
        let new = self.view()?.new_factor_points(name, points)?;
        let (count, is_file) = (new.len(), info.sha256.is_some());
        // A file is kept whole, so that it still holds when an earlier one is withdrawn.
        let points = if is_file && count > 0 {
            by_time(points).into_values().collect()
        } else {
            new
        };
        let spans = || points.iter().map(|point| point.span);
        let Some(span) = spans().reduce(Span::hull) else {
            return Ok(0);
        };
        let longest = spans().map(Span::length).max().unwrap_or(Millis::ZERO);
        let layer = StagedLayer::begin(self, "factors", info)?;
        let series: Option<i64> = self.write(|db| {
            db.value(
                "INSERT INTO factor_series (name, longest) VALUES (?1, ?2)
                 ON CONFLICT DO UPDATE SET longest = max(longest, ?2) RETURNING id",
                (name, longest.0),
            )
        })?;
        self.write_in_slices(&points, |db, point| {
            let (from, to, basis) = (point.span.from.0, point.span.to.0, point.basis.name());
            let (value, provisional) = (point.kg_per_kwh, point.provisional);
            let sql = "INSERT INTO factor_point VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)";
            let row = (series, from, basis, layer.id, to, value, provisional);
            db.run(sql, row).map(drop)
        })?;
        if is_file {
            layer.list(info.sha256.as_deref(), &vec![name.into()])?;
        }
        let entry = layer.entry(EntryKind::Series, info, span, now)?;
        self.write(|db| {
            let revision = changes::record(db, ChangeKind::Factor, span)?;
            LogEntry { revision, ..entry }.append(db)?;
            layer.publish(db, revision, span, now)
        })?;
        Ok(count)
    }
}

fn by_time(points: &[FactorPoint]) -> BTreeMap<(Basis, Time), FactorPoint> {
    let keyed = |point: &FactorPoint| ((point.basis, point.span.from), *point);
    points.iter().map(keyed).collect()
}
