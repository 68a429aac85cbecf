//! The history of what the config declares, by which the ledger alone can give any past report.

use rusqlite::Connection;

use crate::changes::{self, ChangeKind};
use crate::sql::{Sql, damaged, json_at};
use crate::{EntryKind, LogEntry, View};
use cued_core::problem::Result;
use cued_core::site::{Settings, Site, Span, Time};

impl View<'_> {
    /// None until a config has been applied to a ledger of format 2.
    pub fn settings(&self) -> Result<Option<Settings>> {
        let sql = "SELECT body FROM settings WHERE revision <= ?1 ORDER BY revision DESC LIMIT 1";
        Ok((self
            .db
            .all(sql, [self.at], |row| json_at(row, 0, "the settings"))?)
        .pop())
    }

    /// The site of these settings, with the stored wiring and factors.
    pub fn site(&self, settings: Settings) -> Result<Site> {
        let wiring = self.wirings()?.pop().map(|last| last.wiring);
        let zone = settings.timezone.clone();
        let site = settings.site(wiring.unwrap_or_default(), self.factors()?);
        site.ok_or_else(|| damaged(format!("no time zone is called {zone:?}")))
    }

    /// The sections and keys that differ from the stored ones; None if none does.
    pub(super) fn changed_settings(&self, site: &Site) -> Result<Option<Vec<String>>> {
        let changed = self
            .settings()?
            .map(|stored| Settings::of(site).differences(&stored));
        Ok(changed.map_or(Some(Vec::new()), |keys| (!keys.is_empty()).then_some(keys)))
    }
}

pub fn store(db: &Connection, site: &Site, keys: &[String], author: &str, now: Time) -> Result<()> {
    let revision = changes::record(db, ChangeKind::Settings, Span::ALWAYS)?;
    let body = serde_json::json!(Settings::of(site)).to_string();
    db.run("INSERT INTO settings VALUES (?1, ?2)", (revision, body))?;
    let mut entry = LogEntry::new(EntryKind::Settings, revision, now, author);
    entry.detail = keys.join(", ");
    entry.append(db)
}
