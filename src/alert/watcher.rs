//! Runs every check on each snapshot, stores the alerts in the ledger, and publishes them.
//!
//! Alerts that do not need the ledger keep working while it cannot be read or written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::checks::{self, MeterPast};
use super::history::DriftHistory;
use super::states::{AlertStates, Finding};
use super::{AlertRule, AlertSettings, drift};
use crate::live::alert::{Alert, AlertKind, AlertSnapshot};
use crate::live::read_ledger;
use crate::live::snapshot::{Snapshot, Snapshots};
use cued_core::energy::MeterRules;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Site, Window};
use cued_ledger::Ledger;

const STATE: &str = "alert.board";

#[derive(Clone)]
pub struct AlertWatcher {
    site: Arc<Site>,
    settings: AlertSettings,
    data_dir: PathBuf,
    meter_pasts: BTreeMap<String, MeterPast>,
    states: AlertStates,
    unsaved: bool,
}

impl AlertWatcher {
    pub fn new(
        settings: &AlertSettings,
        site: &Arc<Site>,
        rules: &BTreeMap<String, MeterRules>,
        data_dir: &Path,
    ) -> Self {
        let meter_pasts = rules.iter().map(|(name, rules)| {
            let (period, last_data) = (rules.period, None);
            (name.clone(), MeterPast { period, last_data })
        });
        Self {
            site: site.clone(),
            settings: settings.clone(),
            data_dir: data_dir.to_owned(),
            meter_pasts: meter_pasts.collect(),
            states: AlertStates::default(),
            unsaved: false,
        }
    }

    /// Reads the ledger, so it needs a thread of its own.
    pub async fn run(
        mut self,
        mut snapshots: Snapshots,
        publish: watch::Sender<Arc<AlertSnapshot>>,
        stop: CancellationToken,
    ) -> Result<()> {
        let ledger = read_ledger(&self.data_dir)?;
        let earlier = publish.borrow().clone();
        self.restore(&ledger, &earlier)?;
        let mut history = DriftHistory::new(self.site.clone(), self.settings.drift, &self.data_dir);
        let mut last_failure = None;
        loop {
            let snapshot = snapshots.borrow_and_update().clone();
            let mut is_learning = false;
            // After a reload, the first may still be the old config's.
            if Arc::ptr_eq(&snapshot.site, &self.site) {
                let data = snapshot.extent();
                let advanced = data.map_or(Ok(true), |data| {
                    history.advance(&ledger, data, snapshot.started, snapshot.at)
                });
                is_learning = matches!(advanced, Ok(false));
                let failure = advanced.err().map(|problem| problem.message().to_owned());
                if let Some(why) = failure.as_ref().filter(|_| failure != last_failure) {
                    tracing::warn!("drift cannot be judged: {why}");
                }
                last_failure = failure;
                // The watcher of a newer config may have taken over.
                if stop.is_cancelled() {
                    return Ok(());
                }
                self.check(&snapshot, &history);
                self.save(&ledger);
                publish.send_replace(Arc::new(self.alert_snapshot(&snapshot, &history)));
            }
            if is_learning {
                continue;
            }
            match stop.run_until_cancelled(snapshots.changed()).await {
                None => return Ok(()),
                Some(Err(_)) => return Err(Problem::failure("the snapshots have ended")),
                Some(Ok(())) => {}
            }
        }
    }

    /// Restores the alerts from before a reload, or else those stored by the previous run.
    fn restore(&mut self, ledger: &Ledger, earlier: &AlertSnapshot) -> Result<()> {
        let view = ledger.view()?;
        self.states = AlertStates::restore(if earlier.checked {
            [&earlier.active[..], &earlier.resolved[..]].concat()
        } else {
            (view.state(STATE)?)
                .and_then(|stored| serde_json::from_slice(&stored).ok())
                .unwrap_or_default()
        });
        self.unsaved = earlier.checked;
        for meter in view.meters()? {
            if let Some(past) = self.meter_pasts.get_mut(&meter.name) {
                past.last_data = meter.extent.into_iter().flatten().map(|span| span.to).max();
            }
        }
        Ok(())
    }

    fn check(&mut self, snapshot: &Snapshot, history: &DriftHistory) {
        for kind in AlertKind::ALL {
            let rule = self.settings.rule(kind);
            let findings = self.findings(kind, rule, snapshot, history);
            let Some(findings) = findings else {
                continue;
            };
            let changed = self.states.update(kind, rule, findings, snapshot.at);
            self.unsaved |= !changed.is_empty();
            log(kind, &changed);
        }
    }

    /// None if nothing can be said just now, which leaves the alerts as they are.
    fn findings(
        &self,
        kind: AlertKind,
        AlertRule { enabled, hold, .. }: AlertRule,
        snapshot: &Snapshot,
        history: &DriftHistory,
    ) -> Option<Vec<Finding>> {
        let (settings, names) = (&self.settings, &history.names);
        let recent = Some(&history.recent[..]).filter(|recent| !recent.is_empty());
        let single = match kind {
            _ if !enabled => None,
            AlertKind::IcueDrift => {
                let mut drifts = drift::drifts(recent?, hold, names);
                // With `baseline_from`, an operator accepts what the site has become.
                drifts.retain(|_| history.baseline.is_ready());
                return Some(drifts);
            }
            AlertKind::SilentMeter => {
                return Some(checks::silent_meters(snapshot, &self.meter_pasts));
            }
            AlertKind::StoppedCounter => {
                let hour = snapshot.windows(snapshot.at).ok()?.get(&Window::Hour)?;
                return Some(checks::stopped_counters(hour));
            }
            AlertKind::StaleFactor => return Some(checks::stale_factors(snapshot)),
            AlertKind::ExportLag => return Some(checks::lagging_exports(snapshot)),
            AlertKind::StaleBackup => checks::stale_backup(&snapshot.exports, snapshot.at),
            AlertKind::IcueTarget => drift::over_target(recent?, &settings.drift, names),
            AlertKind::BadData => drift::bad_data(recent?, hold),
            AlertKind::DccmClass => {
                let year = snapshot.windows(snapshot.at).ok()?.get(&Window::Months12)?;
                let earlier = recent.map(|_| history.earlier_class)?;
                checks::worse_class(&year.dccm, settings.worst_class, earlier)
            }
            AlertKind::Budget => checks::over_budget(&snapshot.month(snapshot.at)),
            AlertKind::LowDisk => {
                let disk = rustix::fs::statvfs(&self.data_dir).ok();
                let free = disk.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize) / 1_000_000);
                checks::low_disk(free, settings.min_free_mb)
            }
            AlertKind::Ledger => checks::unwritten_ledger(snapshot),
        };
        Some(Vec::from_iter(single))
    }

    fn save(&mut self, ledger: &Ledger) {
        if self.unsaved {
            let stored = serde_json::to_vec(&Vec::from_iter(self.states.all()));
            self.unsaved = !stored.is_ok_and(|stored| ledger.set_state(STATE, &stored).is_ok());
        }
    }

    fn alert_snapshot(&self, snapshot: &Snapshot, history: &DriftHistory) -> AlertSnapshot {
        let now = snapshot.at;
        let mut maintenance = self.settings.maintenance.clone();
        maintenance.retain(|_, window| window.span.contains(now));
        let shown = self.states.all().map(|alert| Alert {
            silenced: alert.resolved.is_none()
                && maintenance
                    .values()
                    .any(|window| window.silences(alert, now)),
            ..alert.clone()
        });
        let (resolved, mut active): (Vec<_>, Vec<_>) =
            shown.partition(|alert| alert.resolved.is_some());
        active.sort_by_key(|alert| (alert.silenced, alert.severity, alert.kind, alert.since));
        let figures = (snapshot.windows(now).ok()).and_then(|windows| windows.get(&Window::Now));
        let points = history.recent.iter();
        AlertSnapshot {
            checked: true,
            active,
            resolved,
            maintenance,
            baseline: figures.and_then(|figures| history.baseline_now(figures, now)),
            note: history.note().map(|why| format!("no baseline: {why}")),
            target: self.settings.drift.target,
            points: (points.map(|interval| (interval.span, interval.icue(), interval.baseline())))
                .collect(),
        }
    }
}

/// One line for all changed alerts of a kind, since a dead gateway silences many meters at once.
fn log(kind: AlertKind, changed: &[Alert]) {
    for has_resolved in [false, true] {
        let mut alerts = (changed.iter()).filter(|alert| alert.resolved.is_some() == has_resolved);
        let Some(Alert { summary, .. }) = alerts.next() else {
            continue;
        };
        let more = match alerts.count() {
            0 => String::new(),
            count => format!(" (and {count} more)"),
        };
        if has_resolved {
            tracing::info!("alert {} is resolved: {summary}{more}", kind.name())
        } else {
            tracing::warn!("alert {}: {summary}{more}", kind.name())
        }
    }
}
