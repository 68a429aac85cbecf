//! How an export is doing, for the status and the metrics.

use cued_core::site::{Millis, Time};

/// How an export that pushes is doing. The counts are since the config was loaded.
#[derive(Debug, Clone, Default)]
pub struct ExportHealth {
    pub name: &'static str,
    /// It holds no secret.
    pub destination: String,
    /// Why the last attempt failed, until one succeeds.
    pub error: Option<String>,
    pub last_success: Option<Time>,
    /// Since when something has been waiting to be sent.
    pub behind_since: Option<Time>,
    /// The length of history that waits.
    pub backlog: Millis,
    /// For a copy that follows the ledger's changes: the revision up to which it has them all.
    pub revision: Option<i64>,
    /// For backups: the time between two. `last_success` is when the last good one was begun.
    pub backup_every: Option<Millis>,
    pub sent: u64,
    /// Points that the server refused for good.
    pub dropped: u64,
    pub last_refusal: Option<String>,
    pub failures: u64,
}

impl ExportHealth {
    pub fn is_up(&self) -> bool {
        self.error.is_none()
    }

    /// None unless these are backups, and there is one.
    pub fn backup_age(&self, now: Time) -> Option<Millis> {
        let last = self.backup_every.and(self.last_success)?;
        Some((now - last).max(Millis::ZERO))
    }

    pub fn lag(&self, now: Time) -> Millis {
        (self.behind_since).map_or(Millis::ZERO, |since| (now - since).max(Millis::ZERO))
    }
}
