//! One cause of a restatement, and its part of the difference.

use cued_core::kpi::document::Fact;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Record,
    Import,
    Readings,
    Factor,
    Wiring,
    Config,
    OtherMonths,
    Method,
    Unexplained,
}

#[derive(Debug, Clone)]
pub struct Reason {
    pub(super) kind: Cause,
    pub detail: String,
    /// The revision, time and author of its entry in the log.
    pub(super) entry: Option<(i64, String, String)>,
    /// What it added to each figure that has changed; None where that is no number.
    pub(super) parts: Vec<Option<f64>>,
}

impl Cause {
    /// Its name, and all that a tenant is told: the details may be another tenant's.
    fn name_and_summary(self) -> (&'static str, &'static str) {
        match self {
            Self::Record => ("record", "a record was entered or voided"),
            Self::Import => ("import", "readings were imported or withdrawn"),
            Self::Readings => ("readings", "readings of the period arrived late"),
            Self::Factor => ("factor", "an emission factor was revised"),
            Self::Wiring => ("wiring", "the site's wiring was corrected"),
            Self::Config => ("config", "what the site declares has changed"),
            Self::OtherMonths => ("other-months", "data of other months has changed"),
            Self::Method => ("method", "the method was corrected"),
            Self::Unexplained => ("unexplained", "nothing on record explains this"),
        }
    }
}

impl Reason {
    pub(super) fn new(kind: Cause, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self {
            kind,
            detail,
            entry: None,
            parts: Vec::new(),
        }
    }

    pub(super) fn plain(kind: Cause) -> Self {
        Self::new(kind, kind.name_and_summary().1)
    }

    /// As a tenant is told it.
    pub(super) fn summary(&self) -> Self {
        match self.kind {
            Cause::Method => self.clone(),
            kind => Self::plain(kind),
        }
    }

    pub(super) fn row(&self) -> Vec<Fact> {
        let entry = self.entry.as_ref();
        vec![
            Fact::text("kind", "Kind", Some(self.kind.name_and_summary().0)),
            Fact::text("detail", "Detail", Some(&self.detail)),
            Fact::count(
                "revision",
                "Revision",
                entry.map(|(revision, ..)| *revision as f64),
            ),
            Fact::text("time", "When", entry.map(|(_, time, _)| time)),
        ]
    }
}
