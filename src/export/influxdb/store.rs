//! What the export finds out about the server: whether it overwrites, and whether it has lost data.
//!
//! A mark is written every quarter of an hour. One that was read back once and is missing later
//! shows that the database was emptied, or set back. A server that cannot be read never shows that.

use std::time::Duration;

use serde_json::Value;
use tokio::time::Instant;
use url::Url;

use super::sent_log::SentLog;
use super::{outbox, points};
use crate::export::push::Export;
use cued_core::site::{Millis, Time};
use cued_net::server::{PushClient, SendError};

/// The mark is looked for once in so many of the export's intervals.
const INTERVALS_PER_CHECK: i64 = 6;
/// Credentials that may not read are tried this seldom.
const PAUSE_AFTER_DENIAL: Duration = Duration::from_secs(3_600);
/// After so many, the server is taken to have no `/ping`.
const MAX_FAILED_PINGS: u32 = 3;
const MAX_ANSWER_BYTES: usize = 64 * 1024;

pub struct Store {
    /// It is known once the first check has passed.
    overwrites: Option<bool>,
    failed_pings: u32,
    written_mark: Option<Time>,
    next_check: Instant,
}

impl Store {
    pub fn new(overwrites: Option<bool>) -> Self {
        Self {
            overwrites,
            failed_pings: 0,
            written_mark: None,
            next_check: Instant::now(),
        }
    }

    pub fn overwrites(&self) -> bool {
        self.overwrites != Some(false)
    }

    pub fn is_check_due(&self) -> bool {
        Instant::now() >= self.next_check
    }

    /// Makes a new mark precede what is sent next.
    pub fn start_over(&mut self) {
        (self.written_mark, self.next_check) = (None, Instant::now());
    }

    /// Returns whether the server has lost what it held.
    pub async fn check(
        &mut self,
        export: &mut Export,
        log: &mut SentLog,
        now: Time,
    ) -> Result<bool, SendError> {
        let (client, new) = (&export.client, now.floor(Millis::INTERVAL));
        // The new one first, so that no loss falls between the two.
        if self.written_mark != Some(new) && log.header.mark != Some(new) {
            outbox::post(client, &points::own(&export.site, "mark", new)).await?;
            export.progress.recovered();
            self.written_mark = Some(new);
        }
        if self.overwrites.is_none() {
            self.overwrites = Some(self.ask_if_it_overwrites(client).await?);
        }
        let pause = client.server.interval * INTERVALS_PER_CHECK;
        self.next_check = Instant::now() + pause.into();
        if let Some(old) = log.header.mark {
            match self.holds(export, old).await {
                Some(true) => {}
                answer => return Ok(answer.is_some()),
            }
        }
        if log.header.mark != Some(new) && self.holds(export, new).await == Some(true) {
            log.header.mark = Some(new);
            log.save_header()?;
        }
        Ok(false)
    }

    async fn ask_if_it_overwrites(&mut self, client: &PushClient) -> Result<bool, SendError> {
        let answer = client.get(beside(client, "ping")).await;
        let answer = answer.and_then(|answer| match answer.status().as_u16() {
            code @ (429 | 502..=504) => Err(SendError::new(format!("/ping answered {code}"))),
            _ => Ok(answer),
        });
        self.failed_pings += u32::from(answer.is_err());
        let answer = match answer {
            Err(_) if self.failed_pings >= MAX_FAILED_PINGS => return Ok(true),
            answer => answer?,
        };
        let version = answer.header("x-influxdb-version").unwrap_or_default();
        let name = if answer.header("x-server-hostname").is_some() {
            "VictoriaMetrics"
        } else if version.trim_start_matches('v').starts_with("3.") {
            "InfluxDB 3"
        } else {
            return Ok(true);
        };
        tracing::info!(
            "export influxdb: {name} cannot overwrite, and gets settled intervals alone"
        );
        Ok(false)
    }

    /// Whether the mark of that time is there. None if the server does not say.
    async fn holds(&mut self, export: &Export, mark: Time) -> Option<bool> {
        let mut url = beside(&export.client, "query");
        for (key, value) in export.client.server.url.query_pairs() {
            let (database, policy) = match &*key {
                "db" => (Some(&*value), None),
                "rp" => (None, Some(&*value)),
                // That is how InfluxDB 2 maps a bucket to InfluxQL.
                "bucket" => value
                    .split_once('/')
                    .map_or((Some(&*value), None), |(db, rp)| (Some(db), Some(rp))),
                _ => (None, None),
            };
            let pairs = [("db", database), ("rp", policy)].into_iter();
            (url.query_pairs_mut()).extend_pairs(pairs.filter_map(|(key, own)| Some((key, own?))));
        }
        let seconds = mark.0.div_euclid(1_000);
        let query =
            format!("SELECT mark FROM cued_export WHERE site = $site AND time = {seconds}s");
        let parameters = serde_json::json!({ "site": export.site.name }).to_string();
        (url.query_pairs_mut()).extend_pairs([("q", query), ("params", parameters)]);

        let mut answer = export.client.get(url).await.ok()?;
        if matches!(answer.status().as_u16(), 401 | 403) {
            self.next_check = Instant::now() + PAUSE_AFTER_DENIAL;
        }
        let answer: Value = answer.json(MAX_ANSWER_BYTES).await.ok()?;
        let result = answer["results"][0].as_object()?;
        match result.get("series") {
            Some(series) => (series[0]["name"] == "cued_export").then_some(true),
            None => (!result.contains_key("error")).then_some(false),
        }
    }
}

/// Whether the server says that it has no such database or bucket.
pub fn is_gone(error: &SendError) -> bool {
    let names_it = error.body.contains("database") || error.body.contains("bucket");
    error.code() == 404 && names_it && error.body.contains("not found")
}

/// Another endpoint, under the prefix of the one that takes points.
fn beside(client: &PushClient, endpoint: &str) -> Url {
    let mut url = client.server.url.clone();
    let path = url.path().trim_end_matches("/write");
    let path = format!("{}/{endpoint}", path.trim_end_matches("/api/v2"));
    url.set_path(&path);
    url.set_query(None);
    url
}
