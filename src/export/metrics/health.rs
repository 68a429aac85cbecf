//! The daemon's own health.

use super::page::MetricsPage;
use crate::live::ExportHealth;
use crate::live::collected::Collected;
use crate::live::snapshot::Snapshot;
use cued_core::site::{Millis, Time};

pub fn write(page: &mut MetricsPage<'_>, snapshot: &Snapshot, now: Time) {
    let help = "Always 1; the label gives the version.";
    page.add("cued_build_info", help, |family| {
        family.put(&[("version", env!("CARGO_PKG_VERSION"))], 1.0);
    });
    gauges(page, snapshot, now);
    counters(page, snapshot);
    exports(page, &snapshot.exports, now);
    backups(page, &snapshot.exports, now);
    let help = "Time since a series' newest point began, or since a declared value's year ended.";
    page.add("cued_factor_age_seconds", help, |family| {
        for date in snapshot.derived.iter().flat_map(|all| &all.factor_dates) {
            let labels = [("factor", date.factor.as_str()), ("origin", date.origin)];
            family.put(&labels, (now - date.time).max(Millis::ZERO).seconds());
        }
    });
}

fn gauges(page: &mut MetricsPage<'_>, snapshot: &Snapshot, now: Time) {
    let unix = |time: Time| (time - Time::MIN).seconds();
    let derived = snapshot.derived.as_ref().ok();
    for (name, help, value) in [
        (
            "cued_ready",
            "1 while the ledger is written and the figures are current.",
            Some(snapshot.not_ready(now).is_empty().into()),
        ),
        (
            "cued_start_timestamp_seconds",
            "When the daemon started.",
            Some(unix(snapshot.started)),
        ),
        (
            "cued_config_timestamp_seconds",
            "When the running config was loaded.",
            Some(unix(snapshot.loaded.at)),
        ),
        (
            "cued_config_last_reload_successful",
            "0 from a reload that was refused until one is accepted.",
            Some(snapshot.loaded.refused.is_none().into()),
        ),
        (
            "cued_refresh_timestamp_seconds",
            "The time that this page describes.",
            Some(unix(snapshot.at)),
        ),
        (
            "cued_refresh_duration_seconds",
            "How long the live figures took to compute.",
            derived.map(|derived| derived.compute_time.seconds()),
        ),
        (
            "cued_ledger_commit_timestamp_seconds",
            "When the ledger was last committed.",
            snapshot.collected.committed_at.map(unix),
        ),
    ] {
        page.add(name, help, |family| family.put(&[], value));
    }
}

fn counters(page: &mut MetricsPage<'_>, snapshot: &Snapshot) {
    let collected = &snapshot.collected;
    let mut count = |name: &str, help: &str, count: u64| {
        page.add(name, help, |family| family.put(&[], count as f64));
    };
    let help = "Commits to the ledger.";
    count("cued_ledger_commits_total", help, collected.commits);
    let help = "Commits to the ledger that failed.";
    count(
        "cued_ledger_failed_commits_total",
        help,
        collected.failed_commits,
    );
    let help = "Readings that the queue to the ledger had no room for.";
    count("cued_queue_refusals_total", help, snapshot.queue_refusals);
    page.histogram(
        "cued_poll_lateness_seconds",
        "How long after its scheduled time a poll began.",
        &Collected::LATENESS.map(Millis::seconds),
        &collected.lateness,
        collected.lateness_sum.seconds(),
    );
}

fn exports(page: &mut MetricsPage<'_>, exports: &[ExportHealth], now: Time) {
    let mut each = |name: &str, help: &str, value: &dyn Fn(&ExportHealth) -> f64| {
        page.add(&format!("cued_export_{name}"), help, |family| {
            for export in exports {
                family.put(&[("export", export.name)], value(export));
            }
        });
    };
    let help = "0 from a failed attempt to send until one succeeds.";
    each("up", help, &|export| export.is_up().into());
    let help = "Time since the export last had nothing left to send.";
    each("lag_seconds", help, &|export| export.lag(now).seconds());
    let help = "The length of history that waits to be sent.";
    each("backlog_seconds", help, &|export| export.backlog.seconds());
    let help = "Points that the server accepted.";
    each("points_total", help, &|export| export.sent as f64);
    let help = "Points that the server refused for good.";
    each("dropped_points_total", help, &|export| {
        export.dropped as f64
    });
    let help = "Attempts to send that failed and were repeated.";
    each("failures_total", help, &|export| export.failures as f64);
}

fn backups(page: &mut MetricsPage<'_>, exports: &[ExportHealth], now: Time) {
    let help = "Time since the last good scheduled backup was begun.";
    page.add("cued_backup_age_seconds", help, |family| {
        let age = exports.iter().find_map(|own| own.backup_age(now));
        family.put(&[], age.map(Millis::seconds));
    });
    let help = "The time between two scheduled backups.";
    page.add("cued_backup_interval_seconds", help, |family| {
        let every = exports.iter().find_map(|own| own.backup_every);
        family.put(&[], every.map(Millis::seconds));
    });
}
