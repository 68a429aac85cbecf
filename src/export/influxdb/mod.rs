//! The InfluxDB export, for the 1.x and the v2 API.
//!
//! It has no queue. It knows which times may have changed and what it has sent, reads a bounded piece
//! of the ledger at a time, newest first, and sends what differs. So an outage of any length is
//! caught up, every correction arrives, and a crash costs only points that are sent twice.

mod comparer;
mod line;
mod outbox;
mod pending;
mod points;
mod schedule;
mod sent_day;
mod sent_log;
mod settings;
mod store;

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use self::comparer::{Comparer, Piece};
use self::outbox::{Horizon, Outbox};
pub(super) use self::sent_log::request_refill;
pub(super) use self::settings::server;
use self::store::Store;
use super::Export;
use crate::live::snapshot::Snapshots;
use cued_core::problem::Result;
use cued_core::site::{Millis, Time};
use cued_net::clock;
use cued_net::server::SendError;

/// However slow the server, history gets this many steps between two scans for changes.
const MIN_STEPS_PER_SCAN: u32 = 16;
/// Each save of the bookmark is a write to disk.
const SAVE_INTERVAL: Duration = Duration::from_secs(30);

struct InfluxExporter {
    export: Export,
    snapshots: Snapshots,
    rolled_up: watch::Receiver<i64>,
    comparer: Comparer,
    store: Store,
    horizon: Horizon,
    sending: Option<Piece>,
    live: Outbox,
    live_is_due: bool,
    /// The minute of the last live figures.
    live_minute: Option<Time>,
    /// At the last scan, the rollups lacked a change, and so may the months' points.
    awaits_rollups: bool,
    /// No history has arrived since the last refill began.
    is_emptied: bool,
    has_failed: bool,
    next_scan: Instant,
    steps_since_scan: u32,
}

pub(super) async fn run(
    export: Export,
    snapshots: Snapshots,
    rolled_up: watch::Receiver<i64>,
    stop: CancellationToken,
) -> Result<()> {
    let Some(comparer) = stop.run_until_cancelled(Comparer::open(&export)).await else {
        return Ok(());
    };
    let comparer = comparer?;
    let mut exporter = InfluxExporter {
        store: Store::new(export.overwrites),
        horizon: None,
        sending: None,
        live: Outbox::default(),
        live_is_due: false,
        live_minute: None,
        awaits_rollups: true,
        is_emptied: comparer.log.days.is_none(),
        has_failed: false,
        next_scan: Instant::now(),
        steps_since_scan: MIN_STEPS_PER_SCAN,
        comparer,
        export,
        snapshots,
        rolled_up,
    };
    let mut saved_at = Instant::now();
    loop {
        let stopped = (stop.run_until_cancelled(exporter.step_or_wait()).await).is_none();
        if stopped && let Err(problem) = exporter.comparer.log.flush() {
            tracing::debug!("export influxdb will send some points again: {problem}");
        }
        if stopped || saved_at.elapsed() >= SAVE_INTERVAL {
            saved_at = Instant::now();
            (exporter.comparer).save_cursor(&exporter.export, exporter.sending.as_ref());
        }
        if stopped {
            return Ok(());
        }
    }
}

impl InfluxExporter {
    async fn step_or_wait(&mut self) {
        let outcome = self.step().await;
        self.has_failed = outcome.is_err();
        self.steps_since_scan = match outcome {
            Ok(true) => self.steps_since_scan.saturating_add(1),
            _ => MIN_STEPS_PER_SCAN,
        };
        match outcome {
            Ok(true) => tokio::task::yield_now().await,
            Ok(false) => sleep_until(self.next_scan).await,
            Err(mut error) => {
                if store::is_gone(&error)
                    && !self.is_emptied
                    && let Err(problem) = self.refill("the database has gone")
                {
                    error = problem.into();
                }
                self.show_backlog();
                sleep(self.export.progress.failed(error)).await;
            }
        }
    }

    /// Returns whether there was anything to do.
    async fn step(&mut self) -> Result<bool, SendError> {
        let now = clock::now();
        if Instant::now() >= self.next_scan && self.steps_since_scan >= MIN_STEPS_PER_SCAN {
            self.scan(now)?;
        }
        self.show_backlog();
        // While a piece fails, nothing else may succeed and so hide the failure.
        if !(self.has_failed && self.sending.is_some()) {
            if self.store.is_check_due() {
                let check = (self.store).check(&mut self.export, &mut self.comparer.log, now);
                if check.await? {
                    self.refill("the database has lost points")?;
                }
                return Ok(true);
            }
            self.prepare_live(now);
            if !self.live.is_empty() {
                (self.live.send_next(&mut self.export, &mut self.horizon)).await?;
                return Ok(true);
            }
        }
        let overwrites = self.store.overwrites();
        if let Some(piece) = &mut self.sending {
            (piece.outbox.send_next(&mut self.export, &mut self.horizon)).await?;
        } else if self.comparer.has_work() {
            self.sending = self
                .comparer
                .next_piece(&mut self.export, overwrites, now)?;
        } else {
            return Ok(false);
        }
        if let Some(piece) = self.sending.take_if(|piece| piece.outbox.is_empty()) {
            self.is_emptied &= !piece.has_points();
            self.comparer.finish(piece, overwrites)?;
        }
        Ok(true)
    }

    fn scan(&mut self, now: Time) -> Result<()> {
        if self.comparer.log.is_refill_requested() {
            self.refill("`cued refill` asked for it")?;
        }
        // Read first, so that the ledger has at least these rollups.
        let rolled_up = *self.rolled_up.borrow();
        self.comparer
            .scan(&self.export, self.sending.as_ref(), now)?;
        self.awaits_rollups = rolled_up < self.comparer.schedule.restated_at;
        self.live_is_due = true;
        self.steps_since_scan = 0;
        self.next_scan = Instant::now() + Duration::from(self.export.client.server.interval);
        Ok(())
    }

    fn prepare_live(&mut self, now: Time) {
        if !self.live.is_empty() || !std::mem::take(&mut self.live_is_due) {
            return;
        }
        let lines = points::live(&self.snapshots.borrow().clone(), now);
        let minute = lines.first().map(|line| line.time);
        if self.store.overwrites() || minute != self.live_minute {
            (self.live, self.live_minute) = (Outbox::new(lines), minute.or(self.live_minute));
        }
    }

    fn refill(&mut self, why: &str) -> Result<()> {
        (self.sending, self.horizon) = (None, None);
        self.comparer.refill(&self.export)?;
        tracing::warn!("export influxdb sends all history again, as {why}");
        self.store.start_over();
        (self.is_emptied, self.next_scan) = (true, Instant::now());
        self.awaits_rollups = true;
        Ok(())
    }

    fn show_backlog(&self) {
        let (schedule, progress) = (&self.comparer.schedule, &self.export.progress);
        let mut length = schedule.backlog();
        if self.sending.is_some() || self.awaits_rollups {
            length = length.max(Millis::INTERVAL);
        }
        if length > Millis::ZERO || self.live_is_due || !self.live.is_empty() {
            progress.waiting(Some(length));
        } else {
            progress.caught_up(schedule.cursor.revision);
        }
    }
}
