//! Short lists of names that a report cites.

use crate::View;
use crate::sql::Sql;
use cued_core::problem::Result;
use cued_core::site::Span;

/// More names would bury the rest of a report.
const MAX_NAMES: i64 = 10;

impl View<'_> {
    /// The files and feeds that gave a factor's series its values within a span, earliest first.
    pub fn factor_origins(&self, name: &str, span: Span) -> Result<Vec<String>> {
        let points = self.points_in(name, span)?;
        let sql =
            &format!("SELECT origin {points} GROUP BY origin ORDER BY min(revision) LIMIT ?4");
        let values = (name, span.from.0, span.to.0, MAX_NAMES);
        self.db.all(sql, values, |row| row.get(0))
    }

    /// The last revision that gave it any.
    pub fn series_revision(&self, name: &str, span: Span) -> Result<Option<i64>> {
        let sql = &format!("SELECT max(revision) {}", self.points_in(name, span)?);
        self.db.value(sql, (name, span.from.0, span.to.0))
    }

    /// The meters that have an event of this kind within a span, by name.
    pub fn meters_with_event(&self, kind: &str, span: Span) -> Result<Vec<String>> {
        let events = self.events_in(span)?;
        let sql = &format!(
            "SELECT DISTINCT name {events} AND event.kind = ?1 AND name IS NOT NULL ORDER BY name LIMIT ?4"
        );
        let values = (kind, span.from.0, span.to.0, MAX_NAMES);
        self.db.all(sql, values, |row| row.get(0))
    }
}
