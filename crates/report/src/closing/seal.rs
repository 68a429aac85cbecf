//! Who closed a month, when, and the hashes that it is verified against.

use serde::{Deserialize, Serialize};

use cued_core::kpi::document::Fact;
use cued_core::kpi::{ListedFinding, TenantFinding};

/// The field names are the public JSON keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Seal {
    pub time: String,
    pub author: String,
    pub version: String,
    /// Of the ledger.
    pub revision: i64,
    /// SHA-256 of the month's intervals.
    pub rows_hash: String,
    /// SHA-256 of the stored figures with their config and factors.
    pub hash: String,
    /// A closing of format 1 has none of what follows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edition: Option<u32>,
    /// Why it supersedes the edition before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The hash of the log's entry at its revision.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_hash: Option<String>,
    /// The findings in spite of which it was closed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub accepted: Vec<ListedFinding>,
}

impl Seal {
    pub fn date(&self) -> &str {
        self.time.split('T').next().unwrap_or_default()
    }

    /// As it may be handed on. What was typed or found at the closing may concern any tenant.
    pub(crate) fn public(&self, is_for_a_tenant: bool) -> Self {
        let mut seal = self.clone();
        (seal.accepted)
            .retain(|finding| !is_for_a_tenant && !TenantFinding::is_kind(&finding.kind));
        seal.reason.take_if(|_| is_for_a_tenant);
        seal
    }

    pub(crate) fn facts(&self) -> Vec<Fact> {
        let revision = self.revision.to_string();
        let accepted = Vec::from_iter(self.accepted.iter().map(|finding| &*finding.message));
        let newer = [
            (
                "closed_edition",
                "Edition",
                self.edition.map(|edition| edition.to_string()),
            ),
            (
                "closed_reason",
                "Supersedes the one before, because",
                self.reason.clone(),
            ),
            (
                "closed_accepted",
                "Closed in spite of",
                Some(accepted.join("; ")).filter(|all| !all.is_empty()),
            ),
            (
                "closed_log_hash",
                "Hash of the log of changes",
                self.log_hash.clone(),
            ),
        ];
        let newer = newer
            .iter()
            .filter_map(|(key, label, text)| Some((*key, *label, text.as_ref()?)));
        let always = [
            ("closed_time", "Closed", &self.time),
            ("closed_author", "By", &self.author),
            ("closed_version", "With cued", &self.version),
            ("closed_revision", "At the ledger's revision", &revision),
            (
                "closed_rows_hash",
                "SHA-256 of its intervals",
                &self.rows_hash,
            ),
            (
                "closed_hash",
                "SHA-256 of its figures and basis",
                &self.hash,
            ),
        ];
        let all = always.into_iter().chain(newer);
        all.map(|(key, label, text)| Fact::text(key, label, Some(text)))
            .collect()
    }
}
