//! How the daemon is doing, in one small answer whatever the size of the site.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::events::Event;
use super::feeds::FeedStatus;
use super::meters::DeviceHealth;
use crate::alert::AlertView;
use crate::live::snapshot::Snapshot;
use crate::web::app::App;
use cued_core::kpi::Period;
use cued_core::site::Time;
use cued_net::clock;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Status {
    pub site: String,
    pub version: String,
    /// The daemon's clock.
    pub now: String,
    pub started: String,
    /// The time that this answer describes.
    pub updated: String,
    pub ready: bool,
    /// Why it is not ready.
    pub problems: Vec<String>,
    /// The first 100 of those that are active, as in `/api/v1/alerts`.
    pub alerts: Vec<AlertView>,
    pub config: ConfigStatus,
    pub ledger: LedgerStatus,
    pub meter_counts: MeterCounts,
    /// A collector is among them only once it has failed.
    #[serde(default)]
    pub parts: Vec<PartStatus>,
    pub exports: Vec<ExportStatus>,
    pub feeds: Vec<FeedStatus>,
    /// The ten newest.
    pub events: Vec<Event>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ConfigStatus {
    /// When the running config was loaded. `/api/v1/site` changes only with this.
    pub loaded: String,
    /// Why the last reload was refused.
    pub refused: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct LedgerStatus {
    /// It rises with every change, so an answer about the past holds for as long as it stays.
    pub revision: i64,
    pub committed: Option<String>,
    pub commits: u64,
    pub failed_commits: u64,
    /// Readings that the queue to the ledger had no room for.
    pub queue_refusals: u64,
    /// From the first data of any meter to the last.
    pub data: Option<Period>,
}

/// How many meters have each health.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct MeterCounts {
    pub total: usize,
    pub down: usize,
    pub waiting: usize,
    pub up: usize,
    pub imported: usize,
    pub retired: usize,
}

/// A part of the daemon, which is started again if it fails.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct PartStatus {
    pub name: String,
    pub restarts: u64,
    /// Why it failed, until it runs steadily again.
    pub error: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ExportStatus {
    pub name: String,
    pub destination: String,
    pub up: bool,
    /// Why the last attempt failed. It is being repeated, and nothing is lost.
    pub error: Option<String>,
    pub last_success: Option<String>,
    /// Time since it last had nothing left to send.
    pub lag_seconds: f64,
    /// The length of history that waits to be sent.
    pub backlog_seconds: f64,
    /// For `influxdb` and `rollup`: the ledger's revision up to which it holds every change.
    #[serde(default)]
    pub revision: Option<i64>,
    pub points: u64,
    /// Points that the server refused for good.
    pub dropped_points: u64,
    pub last_refusal: Option<String>,
}

/// The state of the daemon, its ledger, meters and exports.
#[utoipa::path(get, path = "/api/v1/status", responses((status = 200, description = "Also when not ready", body = Status)))]
pub(super) async fn status(State(app): State<App>) -> Json<Status> {
    let (snapshot, now) = (app.snapshot(), clock::now());
    let (calendar, collected) = (&snapshot.site.calendar, &snapshot.collected);
    let time = |time: Time| calendar.format(time);
    let derived = snapshot.derived.as_ref().ok();
    let problems = snapshot.not_ready(now);
    let exports = snapshot.exports.iter().map(|export| ExportStatus {
        name: export.name.to_owned(),
        destination: export.destination.clone(),
        up: export.is_up(),
        error: export.error.clone(),
        last_success: export.last_success.map(time),
        lag_seconds: export.lag(now).seconds(),
        backlog_seconds: export.backlog.seconds(),
        revision: export.revision,
        points: export.sent,
        dropped_points: export.dropped,
        last_refusal: export.last_refusal.clone(),
    });
    let parts = snapshot.parts.iter().map(|part| PartStatus {
        name: part.name.clone(),
        restarts: part.restarts,
        error: part.failure.clone().map(|(_, why)| why),
    });
    let events = derived.iter().flat_map(|derived| &derived.events);
    Json(Status {
        site: snapshot.site.name.clone(),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        now: time(now),
        started: time(snapshot.started),
        updated: time(snapshot.at),
        ready: problems.is_empty(),
        problems,
        alerts: super::alerts::views(&snapshot.alerts.active, calendar),
        config: ConfigStatus {
            loaded: time(snapshot.loaded.at),
            refused: snapshot.loaded.refused.clone(),
        },
        ledger: LedgerStatus {
            revision: collected.revision,
            committed: collected.committed_at.map(time),
            commits: collected.commits,
            failed_commits: collected.failed_commits,
            queue_refusals: snapshot.queue_refusals,
            data: snapshot.extent().map(|span| Period::of(span, calendar)),
        },
        meter_counts: count(&snapshot, now),
        parts: parts.collect(),
        exports: exports.collect(),
        feeds: (snapshot
            .feeds
            .iter()
            .map(|feed| FeedStatus::new(feed, calendar, now)))
        .collect(),
        events: events.map(|event| Event::new(event, calendar)).collect(),
    })
}

fn count(snapshot: &Snapshot, now: Time) -> MeterCounts {
    let mut counts = MeterCounts::default();
    for (name, meter) in &snapshot.site.wiring.meters {
        counts.total += 1;
        *match DeviceHealth::of_meter(snapshot, name, meter, now) {
            DeviceHealth::Down => &mut counts.down,
            DeviceHealth::Waiting => &mut counts.waiting,
            DeviceHealth::Up => &mut counts.up,
            DeviceHealth::Imported => &mut counts.imported,
            DeviceHealth::Retired => &mut counts.retired,
        } += 1;
    }
    counts
}
