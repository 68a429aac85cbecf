//! Prometheus remote write: the series of /metrics, pushed.
//!
//! A receiver takes each series only in the order of time. So after an outage the missed time is
//! made up from the ledger, oldest first, and only then do live samples resume.

mod history;
mod wire;

use std::collections::{HashSet, VecDeque};
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use self::wire::{Batch, Batches, SeriesKey};
use super::{Export, metrics};
use crate::live::read_ledger;
use crate::live::snapshot::Snapshots;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Millis, Time};
use cued_ledger::Ledger;
use cued_net::clock;
use cued_net::http::HeaderValue;
use cued_net::server::{PushServer, SendError};
use cued_parse::table::{Node, Table};
use cued_query::QueryEngine;

/// How long a minute that was missed waits for the meters' readings to be committed.
const SETTLE_DELAY: Millis = Millis(30_000);
/// The same from the daemon's start, when each meter has yet to be read.
const START_DELAY: Millis = Millis(75_000);
/// Live samples that are later than this leave a hole.
const MAX_LATENESS: Millis = Millis(15_000);
/// What one run leaves for the next. It lies outside the ledger, so that no restore sets it back.
const HANDOVER: &str = "remote_write.sent";

/// `[export.remote_write]`.
pub(super) fn server(mut table: Table) -> Result<PushServer> {
    let example = "\"http://127.0.0.1:8428/api/v1/write\"";
    let mut server = PushServer::parse(&mut table, example, "Bearer", Millis::SECOND * 15)?;
    server.headers = [
        ("content-type", "application/x-protobuf"),
        ("content-encoding", "snappy"),
        ("x-prometheus-remote-write-version", "0.1.0"),
    ]
    .map(|(name, value)| (name, HeaderValue::from_static(value)))
    .into();
    if let Some(node) = table.optional::<Node>("org")? {
        let value = HeaderValue::try_from(node.clone().read::<String>()?);
        let value = value.map_err(|_| node.expected("one line of text"))?;
        server.headers.push(("x-scope-orgid", value));
    }
    table.finish()?;
    Ok(server)
}

struct RemoteWriter {
    export: Export,
    snapshots: Snapshots,
    ledger: Ledger,
    engine: QueryEngine,
    /// Nothing up to this time is left to send.
    sent: Time,
    outbox: VecDeque<Batch>,
    /// What `sent` becomes when the outbox is empty.
    outbox_until: Time,
    /// The last samples were of a time that was missed.
    is_making_up: bool,
    /// The series of the last live samples.
    alive: HashSet<SeriesKey>,
    next_live: Instant,
}

pub(super) async fn run(
    export: Export,
    snapshots: Snapshots,
    stop: CancellationToken,
) -> Result<()> {
    let ledger = read_ledger(&export.data_dir)?;
    let from = (export.client.server.from).map(|date| export.site.calendar.start_of(date));
    let (handed_over, alive) = take_over(&export).unzip();
    let sent = export.load_bookmark(&ledger)?.max(handed_over);
    let sent = sent.or(from).unwrap_or_else(clock::now);
    // Until this is saved, a restart would forget when the export began.
    export.save_bookmark(&ledger, &sent);
    let mut writer = RemoteWriter {
        engine: QueryEngine::new(export.site.clone(), &export.data_dir),
        outbox: VecDeque::new(),
        alive: alive.unwrap_or_default(),
        next_live: Instant::now(),
        outbox_until: sent,
        is_making_up: false,
        export,
        snapshots,
        ledger,
        sent,
    };
    while !stop.is_cancelled() {
        let saved = writer.sent;
        stop.run_until_cancelled(writer.step_or_wait()).await;
        // At once: a receiver would refuse what is sent again, and all that travels with it.
        if writer.sent != saved {
            writer.export.save_bookmark(&writer.ledger, &writer.sent);
        }
    }
    if let Err(problem) = writer.hand_over() {
        tracing::debug!("series that end with this config get no stale marker: {problem}");
    }
    Ok(())
}

/// How far the last run that ended in order had come, and its series.
fn take_over(export: &Export) -> Option<(Time, HashSet<SeriesKey>)> {
    let packed = std::fs::read(export.data_dir.join(HANDOVER)).ok()?;
    let mut bytes = Vec::new();
    std::io::copy(&mut snap::read::FrameDecoder::new(&packed[..]), &mut bytes).ok()?;
    let (destination, sent, alive): (String, _, _) = postcard::from_bytes(&bytes).ok()?;
    (destination == export.destination()).then_some((sent, alive))
}

/// Whether the samples are at fault, so that Remote-Write 1.0 forbids sending them again. The other
/// answers below 500 are about the address, the login or the moment, whatever the request holds.
fn is_final(error: &SendError) -> bool {
    error.is_refusal() && !matches!(error.code(), 401 | 403 | 404 | 405 | 407)
}

impl RemoteWriter {
    fn hand_over(&self) -> Result<()> {
        let all = (self.export.destination(), self.sent, &self.alive);
        let bytes = postcard::to_stdvec(&all).map_err(Problem::failure)?;
        let mut packed = Vec::new();
        std::io::copy(&mut snap::read::FrameEncoder::new(&bytes[..]), &mut packed)
            .map_err(Problem::failure)?;
        cued_report::save(&self.export.data_dir.join(HANDOVER), &packed)
    }

    async fn step_or_wait(&mut self) {
        if self.outbox.is_empty() && !self.is_behind(clock::now()) {
            self.export.progress.waiting(None);
            sleep_until(self.next_live).await;
        }
        match self.step(clock::now()).await {
            Ok(()) => tokio::task::yield_now().await,
            Err(error) => sleep(self.export.progress.failed(error)).await,
        }
    }

    /// Whether a minute has ended that got no samples. Once begun, making up goes on to the last.
    fn is_behind(&self, now: Time) -> bool {
        let is_late = now - self.sent > self.export.client.server.interval + MAX_LATENESS;
        now.floor(Millis::MINUTE) > self.sent && (is_late || self.is_making_up)
    }

    async fn step(&mut self, now: Time) -> Result<(), SendError> {
        (self.export.progress).waiting(Some((now - self.sent).max(Millis::ZERO)));
        if self.outbox.is_empty() {
            self.is_making_up = self.is_behind(now);
            let batches = if self.is_making_up {
                let until = self.booked_until(now)?;
                if until <= self.sent {
                    sleep(Duration::from_secs(1)).await;
                    return Ok(());
                }
                self.past(until, now)?
            } else {
                self.live(now)
            };
            self.outbox = batches.0.into();
        }
        let mut outcome = Ok(());
        if let Some(batch) = self.outbox.front() {
            let progress = &mut self.export.progress;
            match self.export.client.post(batch.body()?).await {
                Ok(()) => progress.accepted(batch.samples),
                Err(error) if is_final(&error) => {
                    progress.dropped(batch.samples, &error.why);
                    // Refusing the present, too, is a sign of a server that takes nothing.
                    if now - self.outbox_until < SETTLE_DELAY {
                        outcome = Err(error);
                    }
                }
                Err(error) => return Err(error),
            }
            self.outbox.pop_front();
        }
        if self.outbox.is_empty() {
            self.sent = self.outbox_until;
        }
        outcome
    }

    /// The end of the last minute for which no more readings are awaited. After a stop, a counter
    /// gives the minutes between only with its first new reading.
    fn booked_until(&self, now: Time) -> Result<Time> {
        let snapshot = self.snapshots.borrow().clone();
        let mut until = now.floor(Millis::MINUTE);
        let given_up = if now < snapshot.started + START_DELAY {
            Time::MIN
        } else {
            now - SETTLE_DELAY
        };
        for meter in self.ledger.view()?.meters()? {
            let is_read = snapshot.device_index.meters.contains_key(&meter.name);
            // One that was silent before is not waited for.
            if let Some(end) = meter.live_until
                && is_read
                && end > self.sent.min(snapshot.started) - Millis::INTERVAL
            {
                until = until.min(end.max(given_up).floor(Millis::MINUTE));
            }
        }
        Ok(until)
    }

    fn past(&mut self, until: Time, now: Time) -> Result<Batches> {
        let readers = (&self.ledger, &mut self.engine);
        let missed = (self.sent, until);
        let (batches, outbox_until) = history::piece(&self.export.site, readers, missed, now)?;
        self.outbox_until = outbox_until;
        Ok(batches)
    }

    fn live(&mut self, now: Time) -> Batches {
        let snapshot = self.snapshots.borrow().clone();
        let (mut batches, mut alive) = (Batches::default(), HashSet::new());
        metrics::live(&snapshot, now, &mut |family| {
            batches.add(family, now, |key| alive.extend([key]));
        });
        batches.end_vanished(&self.alive, &alive, now);
        self.alive = alive;
        self.outbox_until = now;
        self.next_live = Instant::now() + self.export.client.server.interval.into();
        batches
    }
}
