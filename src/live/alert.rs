//! Alerts as they are stored and shown.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use cued_core::site::{Span, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AlertKind {
    IcueDrift,
    IcueTarget,
    BadData,
    DccmClass,
    Budget,
    SilentMeter,
    StoppedCounter,
    StaleFactor,
    ExportLag,
    StaleBackup,
    LowDisk,
    Ledger,
}

impl AlertKind {
    pub const ALL: [Self; 12] = [
        Self::IcueDrift,
        Self::IcueTarget,
        Self::BadData,
        Self::DccmClass,
        Self::Budget,
        Self::SilentMeter,
        Self::StoppedCounter,
        Self::StaleFactor,
        Self::ExportLag,
        Self::StaleBackup,
        Self::LowDisk,
        Self::Ledger,
    ];

    /// Its key under `[alert]`, and the value of the label `kind`.
    pub fn name(self) -> &'static str {
        match self {
            Self::IcueDrift => "icue-drift",
            Self::IcueTarget => "icue-target",
            Self::BadData => "bad-data",
            Self::DccmClass => "dccm-class",
            Self::Budget => "budget",
            Self::SilentMeter => "silent-meter",
            Self::StoppedCounter => "stopped-counter",
            Self::StaleFactor => "stale-factor",
            Self::ExportLag => "export-lag",
            Self::StaleBackup => "stale-backup",
            Self::LowDisk => "low-disk",
            Self::Ledger => "ledger",
        }
    }

    /// Its hold time is measured on the ledger's intervals, and not on the clock.
    pub fn counts_intervals(self) -> bool {
        matches!(self, Self::IcueDrift | Self::BadData)
    }
}

/// The worse comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Critical,
    Warning,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Critical => "critical",
            Self::Warning => "warning",
        }
    }
}

/// Stored in the ledger as JSON: fields may be added with a default, never renamed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    pub kind: AlertKind,
    /// Distinguishes alerts of one kind: a cause, a meter, a factor or an export.
    pub subject: Option<String>,
    pub severity: Severity,
    /// When the condition began.
    pub since: Time,
    pub resolved: Option<Time>,
    pub summary: String,
    pub drift: Option<Drift>,
    /// Set on the published copy, from the maintenance windows.
    #[serde(skip)]
    pub silenced: bool,
}

pub type AlertKey = (AlertKind, Option<String>);

impl Alert {
    pub fn key(&self) -> AlertKey {
        (self.kind, self.subject.clone())
    }

    /// The meter or sensor that it is about.
    pub fn meter(&self) -> Option<&str> {
        let names_one = matches!(
            self.kind,
            AlertKind::SilentMeter | AlertKind::StoppedCounter
        );
        self.subject.as_deref().filter(|_| names_one)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Grid,
    Mix,
    Efficiency,
}

impl Cause {
    pub const ALL: [Self; 3] = [Self::Grid, Self::Mix, Self::Efficiency];

    pub fn name(self) -> &'static str {
        match self {
            Self::Grid => "grid",
            Self::Mix => "mix",
            Self::Efficiency => "efficiency",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Drift {
    /// Category 2 without refrigerants, in kg/kWh.
    pub icue: f64,
    /// That of the usual facility, with the usual supply mix and grid.
    pub reference: f64,
    /// 0.09 if `icue` is 9 % over `reference`.
    pub change: f64,
    /// Largest first. They add up to `change`.
    pub parts: Vec<DriftPart>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DriftPart {
    pub cause: Cause,
    /// The subsystem, for efficiency.
    pub load: Option<String>,
    pub change: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Maintenance {
    pub span: Span,
    pub reason: Option<String>,
    /// With neither kinds nor meters, it silences everything.
    pub kinds: Vec<AlertKind>,
    pub meters: Vec<String>,
}

impl Maintenance {
    pub fn silences(&self, alert: &Alert, now: Time) -> bool {
        let named = self.kinds.contains(&alert.kind)
            || (alert.meter())
                .is_some_and(|meter| self.meters.iter().any(|listed| listed == meter));
        self.span.contains(now) && (named || self.kinds.is_empty() && self.meters.is_empty())
    }
}

/// The alerts and the baseline, as of one round of checks.
#[derive(Debug, Default)]
pub struct AlertSnapshot {
    /// False until the first round, before which nothing is known.
    pub checked: bool,
    /// Worst first, and those that are silenced last.
    pub active: Vec<Alert>,
    /// Newest first.
    pub resolved: Vec<Alert>,
    /// The windows that are open.
    pub maintenance: BTreeMap<String, Maintenance>,
    pub baseline: Option<f64>,
    /// Why there is no baseline.
    pub note: Option<String>,
    pub target: Option<f64>,
    /// The last 24 hours: each interval's iCUE and baseline.
    pub points: Vec<(Span, Option<f64>, Option<f64>)>,
}
