//! Layers: large writes that stay hidden until one small transaction publishes them.
//!
//! Whoever stages a layer holds a shared lock on a file. When nobody holds it, every unpublished
//! layer belongs to a process that has died, and may be deleted.

use std::cmp::Reverse;
use std::fs::File;

use rusqlite::Connection;

use crate::files::{self, STAGING_LOCK};
use crate::sql::{Sql, SqlRow, shown, to_json};
use crate::{EntryKind, Ledger, LogEntry, View};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Span, Time};

/// Where an import comes from, and who made it.
#[derive(Debug, Clone, Default)]
pub struct ImportInfo {
    pub file: String,
    /// Of the file's bytes, if it was one.
    pub sha256: Option<String>,
    pub author: String,
    /// Required with `replace`.
    pub reason: Option<String>,
    /// Overrules live data and earlier imports, instead of only filling their gaps.
    pub replace: bool,
}

/// A layer's place in the order of reading, by the revision that published it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Above(Reverse<i64>),
    Live,
    Below(i64),
}

impl Rank {
    pub fn of(revision: i64, replaces: bool) -> Self {
        if replaces {
            Self::Above(Reverse(revision))
        } else {
            Self::Below(revision)
        }
    }

    /// 0 for live data.
    pub fn revision(self) -> i64 {
        match self {
            Self::Above(Reverse(revision)) | Self::Below(revision) => revision,
            Self::Live => 0,
        }
    }
}

/// A hidden layer. Dropped unpublished, it is discarded.
pub struct StagedLayer<'a> {
    pub ledger: &'a Ledger,
    pub id: i64,
    _alive: File,
}

impl<'a> StagedLayer<'a> {
    pub fn begin(ledger: &'a Ledger, kind: &str, info: &ImportInfo) -> Result<Self> {
        while ledger.sweep()? {}
        let alive = files::lock_file(&ledger.dir, STAGING_LOCK)?;
        (alive.lock_shared()).map_err(|error| files::cannot("lock", &ledger.dir, &error))?;
        let id = ledger.write(|db| {
            db.run(
                "INSERT INTO layer (kind, origin, author, reason, replaces) VALUES (?1, ?2, ?3, ?4, ?5)",
                (kind, &info.file, &info.author, &info.reason, info.replace),
            )?;
            Ok(db.last_insert_rowid())
        })?;
        Ok(Self {
            ledger,
            id,
            _alive: alive,
        })
    }

    /// Lists it among the imports of files. `names` are those of its sensors or its factor.
    pub fn list(&self, sha256: Option<&str>, names: &Vec<String>) -> Result<()> {
        let row = (self.id, sha256, to_json(names)?);
        (self.ledger).write(|db| {
            db.run("INSERT INTO file VALUES (?1, ?2, ?3)", row)
                .map(drop)
        })
    }

    /// Its entry for the log, but for the revision. Call it when all of its rows are written.
    pub fn entry(
        &self,
        kind: EntryKind,
        info: &ImportInfo,
        span: Span,
        now: Time,
    ) -> Result<LogEntry> {
        Ok(LogEntry {
            subject: self.id,
            reason: info.reason.clone(),
            detail: info.file.clone(),
            digest: kind.digest(self.ledger.view()?.db, self.id)?,
            span,
            ..LogEntry::new(kind, 0, now, &info.author)
        })
    }

    pub fn publish(&self, db: &Connection, revision: i64, span: Span, now: Time) -> Result<()> {
        let revealed = db.run(
            "UPDATE layer SET revision = ?2, since = ?3, until = ?4, published = ?5
             WHERE id = ?1 AND NOT abandoned",
            (self.id, revision, span.from.0, span.to.0, now.0),
        )?;
        if revealed == 0 {
            return Err(Problem::failure(
                "the import was taken for abandoned, and changed nothing",
            )
            .hint(format!("run it again, and leave {STAGING_LOCK} in place")));
        }
        Ok(())
    }

    fn discard(&self) -> Result<()> {
        let hidden = "SELECT id FROM layer WHERE id = ?1 AND revision IS NULL";
        if self.ledger.db.value::<i64>(hidden, [self.id])?.is_some() {
            let abandon = "UPDATE layer SET abandoned = 1 WHERE id = ?1";
            self.ledger.write(|db| db.run(abandon, [self.id]))?;
            while self.ledger.sweep()? {}
        }
        Ok(())
    }
}

impl Drop for StagedLayer<'_> {
    fn drop(&mut self) {
        // What cannot be removed now stays hidden until the next sweep.
        let _ = self.discard();
    }
}

impl Ledger {
    /// Removes a little of what unfinished imports left. Returns whether there may be more.
    pub(super) fn sweep(&self) -> Result<bool> {
        let first = "SELECT min(id) FROM layer WHERE revision IS NULL AND abandoned = ?1";
        if self.db.value::<i64>(first, [false])?.is_some() {
            let lock = files::lock_file(&self.dir, STAGING_LOCK)?;
            if lock.try_lock().is_ok() {
                let abandon = "UPDATE layer SET abandoned = 1 WHERE revision IS NULL";
                self.write(|db| db.run(abandon, ()))?;
            }
        }
        let Some(layer) = self.db.value::<i64>(first, [true])? else {
            return Ok(false);
        };
        self.write(|db| {
            for (table, key) in [
                ("block", "id"),
                ("event", "id"),
                ("spread", "id"),
                ("file", "layer"),
                ("reach", "layer, series"),
                ("level", "slot, sensor, layer"),
                ("factor_point", "factor, since, basis, layer"),
            ] {
                let some = format!(
                    "DELETE FROM {table} WHERE ({key}) IN
                     (SELECT {key} FROM {table} WHERE layer = ?1 AND layer <> 0 LIMIT 500)"
                );
                if db.run(&some, [layer])? > 0 {
                    return Ok(true);
                }
            }
            db.run("DELETE FROM layer WHERE id = ?1", [layer])?;
            Ok(true)
        })
    }
}

impl View<'_> {
    /// None for a layer that is hidden or withdrawn.
    pub(super) fn rank(&self, layer: i64) -> Result<Option<Rank>> {
        let sql = format!(
            "SELECT revision, replaces FROM layer WHERE id = ?1 AND {}",
            shown(self.at)
        );
        let rank = |row: &SqlRow<'_>| Ok(Rank::of(row.get(0)?, row.get(1)?));
        Ok(self.db.all(&sql, [layer], rank)?.pop())
    }
}
