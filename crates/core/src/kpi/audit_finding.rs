//! The findings that come from holding a period against its papers, its log and its wiring.

use crate::energy::EventKind;
use crate::text::per_cent;

#[derive(Debug, Clone, PartialEq)]
pub enum AuditFinding {
    /// With its end in words.
    NotOver(String),
    NoEnergy,
    EmissionsUnknown,
    /// A month of a year that is to be closed.
    MonthOpen(String),
    InvoiceDiffers {
        source: String,
        record: i64,
        /// Metered less invoiced, as a share of what was invoiced.
        share: f64,
    },
    /// A meter, and the number of the later reading's record.
    ReadingContradicted(String, i64),
    FactorUnrecorded(String),
    /// What a comparison of meters has shown.
    Miswired {
        kind: EventKind,
        meter: Option<String>,
        detail: String,
    },
}

impl AuditFinding {
    pub fn meter(&self) -> Option<&str> {
        match self {
            Self::ReadingContradicted(meter, _) => Some(meter),
            Self::Miswired { meter, .. } => meter.as_deref(),
            _ => None,
        }
    }

    pub fn kind_and_remedy(&self) -> (&str, &'static str) {
        match self {
            Self::NotOver(_) => ("not-over", "wait for its end"),
            Self::NoEnergy => ("no-energy", "import the readings of its supply"),
            Self::EmissionsUnknown => (
                "emissions-unknown",
                "give each source a factor for all of the period, and each generator its fuel",
            ),
            Self::MonthOpen(_) => ("month-open", "close it with `cued close --month`"),
            Self::InvoiceDiffers { .. } => (
                "invoice-differs",
                "void the invoice if its amount or dates are wrong; otherwise withdraw a wrong import, rescale the meter or record a correction",
            ),
            Self::ReadingContradicted(..) => (
                "reading-contradicted",
                "void a reading that is wrong; otherwise withdraw a wrong import, or rescale the meter",
            ),
            Self::FactorUnrecorded(_) => (
                "factor-unrecorded",
                "reload the daemon, or run this as a user who may write the ledger",
            ),
            Self::Miswired { kind, .. } => (
                kind.name(),
                "correct the config and backdate it with `cued rewire`, withdraw a wrong import, or rescale the meter",
            ),
        }
    }

    pub fn message(&self) -> String {
        match self {
            Self::NotOver(end) => format!("the period is not over: it ends at {end}"),
            Self::NoEnergy => "there is no energy in the period".into(),
            Self::EmissionsUnknown => "the emissions are unknown".into(),
            Self::MonthOpen(month) => format!("{month} is not closed"),
            Self::InvoiceDiffers {
                source,
                record,
                share,
            } => {
                let (side, share) = (
                    if *share < 0.0 { "under" } else { "over" },
                    per_cent(share.abs()),
                );
                format!(
                    "the meters of source {source:?} are {share} {side} the invoice of record {record}"
                )
            }
            Self::ReadingContradicted(meter, record) => format!(
                "the data of meter {meter:?} contradicts its register's rise up to the reading of record {record}"
            ),
            Self::FactorUnrecorded(name) => {
                format!(
                    "factor {name:?} is edited in the config, and the ledger has no revision of that yet"
                )
            }
            Self::Miswired {
                meter: Some(meter),
                detail,
                ..
            } => format!("meter {meter:?}: {detail}"),
            Self::Miswired { detail, .. } => detail.clone(),
        }
    }
}
