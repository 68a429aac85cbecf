//! Lines on their way to the server. A point that it refuses is found, and blocks no other.
//!
//! A point is given up only when the server says that it dropped it or that it is too old, or
//! refuses it alone while it accepts a probe. A server that refuses everything costs no point.

use std::cmp::Reverse;
use std::io::Write;
use std::ops::Range;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::line::Line;
use super::points;
use crate::export::push::Export;
use cued_core::site::{Millis, Time};
use cued_net::clock;
use cued_net::server::{PushClient, SendError};

/// The batch size that InfluxData recommends.
pub const MAX_LINES: usize = 5_000;
/// An internal error is taken for the points' fault only when it comes this often in a row.
const MAX_SERVER_ERRORS: u32 = 3;

/// What a server says of its own state. It may still take the probe, which needs no new file.
const EXHAUSTED: [&str; 9] = [
    "no space left",
    "disk quota",
    "too many open files",
    "cache-max-memory-size",
    "cannot allocate memory",
    "read-only file system",
    "input/output error",
    "engine is closed",
    "timeout",
];
/// How servers say that a point is older than they keep.
const TOO_OLD: [&str; 3] = ["beyond retention", "outside retention", "retention period"];

/// The newest time that the server has refused as too old, and its words.
pub type Horizon = Option<(Time, String)>;

#[derive(Default)]
pub struct Outbox {
    /// Newest first, so that all after a point that is too old are so too.
    lines: Vec<Line>,
    /// The next to be sent is last.
    batches: Vec<Range<usize>>,
    server_errors: u32,
    /// A point was given up for an internal error, which may pass.
    pub is_worth_repeating: bool,
}

impl Outbox {
    pub fn new(mut lines: Vec<Line>) -> Self {
        lines.sort_by_key(|line| Reverse(line.time));
        let starts = (0..lines.len()).step_by(MAX_LINES).rev();
        let batches = starts.map(|start| start..lines.len().min(start + MAX_LINES));
        Self {
            batches: batches.collect(),
            lines,
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    /// Sends one batch. After an error, or if this is cancelled, the batch still waits.
    pub async fn send_next(
        &mut self,
        export: &mut Export,
        horizon: &mut Horizon,
    ) -> Result<(), SendError> {
        let Some(batch) = self.batches.last().cloned() else {
            return Ok(());
        };
        let (client, progress) = (&export.client, &mut export.progress);
        let (count, newest) = (batch.len(), self.lines[batch.start].time);
        if let Some((_, why)) = horizon.as_ref().filter(|(time, _)| newest <= *time) {
            progress.dropped(count, why);
            self.next();
            return Ok(());
        }
        let Err(error) = post(client, &self.lines[batch.clone()]).await else {
            progress.accepted(count);
            self.next();
            return Ok(());
        };
        let body = error.body.to_lowercase();
        let says = |signs: &[&str]| signs.iter().any(|sign| body.contains(sign));
        let (is_partial, is_too_old) = (says(&["partial write"]), says(&TOO_OLD));
        match error.code() {
            500 if says(&EXHAUSTED) => return Err(error),
            400 | 413 | 422 => {}
            403 | 500 if is_partial || is_too_old => {}
            500 => {
                self.server_errors += 1;
                if self.server_errors < MAX_SERVER_ERRORS {
                    return Err(error);
                }
            }
            _ => return Err(error),
        }
        if let Some(dropped) = dropped(&body).filter(|_| is_partial) {
            progress.accepted(count.saturating_sub(dropped));
            progress.dropped(dropped.min(count), &error.why);
            self.next();
            return Ok(());
        }
        if !is_too_old {
            let minute = clock::now().floor(Millis::MINUTE);
            post(client, &points::own(&export.site, "probe", minute)).await?;
        }
        if count == 1 {
            progress.dropped(1, &error.why);
            if is_too_old {
                *horizon = Some((newest, error.why));
            } else if error.code() == 500 {
                self.is_worth_repeating = true;
            }
            self.next();
        } else {
            let middle = batch.start + count / 2;
            self.batches.pop();
            self.batches
                .extend([middle..batch.end, batch.start..middle]);
            // Halves are split without waiting; a single point gets all its chances.
            self.server_errors = if count > 3 { self.server_errors } else { 0 };
        }
        Ok(())
    }

    fn next(&mut self) {
        self.batches.pop();
        self.server_errors = 0;
        if self.batches.is_empty() {
            self.lines = Vec::new();
        }
    }
}

pub async fn post(client: &PushClient, lines: &[Line]) -> Result<(), SendError> {
    let text = String::from_iter(lines.iter().map(|line| line.text.as_str()));
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    let compressed = (encoder.write_all(text.as_bytes())).and_then(|()| encoder.finish());
    let body = compressed.map_err(cued_core::problem::Problem::failure)?;
    client.post(body).await
}

/// InfluxDB 1 and 2 end a partial write's message with the count of points that they left out.
/// It is zero for lines that did not parse.
fn dropped(message: &str) -> Option<usize> {
    let (_, rest) = message.rsplit_once(" dropped=")?;
    let digits = rest.split(|c: char| !c.is_ascii_digit()).next()?;
    digits.parse().ok().filter(|count| *count > 0)
}
