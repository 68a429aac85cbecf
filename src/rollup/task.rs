//! Keeps the rollups up to date, newest first. No failure ends it: it is shown, and tried again.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::month::MonthReports;
use super::{RollupSettings, schedule};
use crate::actions::Context;
use crate::actions::close::{self, CloseRequest};
use crate::live::progress::ExportProgress;
use crate::live::snapshot::Snapshots;
use crate::live::{ExportHealth, read_ledger};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Site, Span, Time};
use cued_ledger::Ledger;
use cued_net::clock;
use cued_query::QueryEngine;
use cued_report::rollup::{self as stored, Rollup, RollupIndex, RollupStamp};

/// The author of a month that `close = true` closes.
const AUTHOR: &str = "cued";

pub struct RollupTask {
    site: Arc<Site>,
    settings: RollupSettings,
    data_dir: PathBuf,
    progress: ExportProgress,
    /// Of the config and the version of cued.
    config_hash: u32,
}

/// A month to be computed, and the stamp that it will get.
struct DueMonth {
    span: Span,
    circumstances: u32,
    is_closed: bool,
}

impl RollupTask {
    pub fn new(settings: RollupSettings, site: Arc<Site>, data_dir: &Path) -> Self {
        // The wiring and the factors take revisions in the ledger.
        let declared = serde_json::json!([site.declared, site.dccm, site.min_coverage]);
        let (version, zone) = (env!("CARGO_PKG_VERSION"), site.calendar.zone().iana_name());
        let all = format!("{version} {} {zone:?} {declared} {settings:?}", site.name);
        Self {
            progress: ExportProgress::new("rollup", settings.folder.display().to_string()),
            data_dir: data_dir.to_owned(),
            config_hash: crc32fast::hash(all.as_bytes()),
            site,
            settings,
        }
    }

    pub fn health(&self) -> watch::Receiver<ExportHealth> {
        self.progress.health()
    }

    /// Reads the ledger, so it needs a thread of its own.
    pub async fn run(mut self, mut snapshots: Snapshots, stop: CancellationToken) -> Result<()> {
        let ledger = read_ledger(&self.data_dir)?;
        let mut index = self.load_index(&ledger)?;
        loop {
            // The live figures come first: there is no extent until they have been computed.
            let data = snapshots.borrow_and_update().extent();
            let began = Instant::now();
            let updated = data.map(|data| self.update_all(&ledger, &mut index, data, &stop));
            let pause = match updated {
                Some(Err(problem)) => self.progress.failed(problem.into()),
                // A meter that sends a backlog for hours must not keep a core busy.
                _ => began.elapsed(),
            };
            let next = async {
                tokio::time::sleep(pause).await;
                snapshots.changed().await
            };
            match stop.run_until_cancelled(next).await {
                None => return Ok(()),
                Some(Err(_)) => return Err(Problem::failure("the snapshots have ended")),
                Some(Ok(())) => {}
            }
        }
    }

    /// What earlier runs did, less the months whose files are gone.
    fn load_index(&self, ledger: &Ledger) -> Result<RollupIndex> {
        let view = ledger.view()?;
        let mut index = stored::index(&view)?;
        for (month, stamp) in index.iter_mut().filter(|(_, stamp)| stamp.digest.is_some()) {
            let exists = |file: &String| self.settings.folder.join(file).exists();
            if !Rollup::read(&view, month)?.is_some_and(|rollup| rollup.files.iter().all(exists)) {
                (stamp.circumstances, stamp.digest) = (0, Some(String::new()));
            }
        }
        Ok(index)
    }

    fn update_all(
        &mut self,
        ledger: &Ledger,
        index: &mut RollupIndex,
        data: Span,
        stop: &CancellationToken,
    ) -> Result<()> {
        let mut outdated = self.outdated(ledger, index, data, clock::now())?;
        // Its caches go with it at the end of this call.
        let mut engine = QueryEngine::new(self.site.clone(), &self.data_dir);
        let (mut failure, mut written) = (None, Vec::new());
        while let Some(due_month) = outdated.pop().filter(|_| !stop.is_cancelled()) {
            let waiting =
                (outdated.iter()).fold(due_month.span.length(), |sum, due| sum + due.span.length());
            self.progress.waiting(Some(waiting));
            match self.update_month(ledger, &mut engine, index, &due_month, stop) {
                Ok(month) => written.extend(month),
                // One month that fails holds no other back.
                Err(problem) => failure = Some(problem),
            }
        }
        let folder = self.settings.folder.display();
        match &written[..] {
            [] => {}
            [month] => tracing::info!("rolled up {month} into {folder}"),
            [last, .., first] => {
                let count = written.len();
                tracing::info!("rolled up {count} months, from {first} to {last}, into {folder}");
            }
        }
        if let Some(problem) = failure {
            return Err(problem);
        }
        self.progress.waiting(None);
        self.progress.recovered();
        Ok(())
    }

    /// Oldest first. Months that no change has touched move on to the present revision.
    fn outdated(
        &self,
        ledger: &Ledger,
        index: &mut RollupIndex,
        data: Span,
        now: Time,
    ) -> Result<Vec<DueMonth>> {
        let (view, calendar) = (ledger.view()?, &self.site.calendar);
        let (closed, revision) = (view.closed_months()?, view.revision()?);
        // No month is rolled up or closed by a clock that is in doubt.
        let now = view.time_gate()?.believed(now);
        let due = schedule::due(calendar, data, (now, self.settings.grace), &closed);
        let stamps = (due.iter()).filter_map(|span| index.get(&calendar.month_name(span.from)));
        let seen = stamps.map(|stamp| stamp.revision).min();
        let changes = view.changes_since(seen.unwrap_or(revision))?;
        let mut outdated = Vec::new();
        for span in due {
            let name = calendar.month_name(span.from);
            let (is_closed, age) = (closed.contains(&name), schedule::age(calendar, span, now));
            let all = format!("{} {is_closed} {age}", self.config_hash);
            let circumstances = crc32fast::hash(all.as_bytes());
            let is_current = |stamp: &&mut RollupStamp| {
                let mut since = changes
                    .iter()
                    .filter(|change| change.revision > stamp.revision);
                stamp.circumstances == circumstances
                    && !since
                        .any(|change| schedule::touches(calendar, span, change.kind, change.span))
            };
            match index.get_mut(&name).filter(is_current) {
                Some(stamp) => stamp.revision = revision,
                None => outdated.push(DueMonth {
                    span,
                    circumstances,
                    is_closed,
                }),
            }
        }
        Ok(outdated)
    }

    /// Returns the name of the month, if it was written.
    fn update_month(
        &mut self,
        ledger: &Ledger,
        engine: &mut QueryEngine,
        index: &mut RollupIndex,
        due_month: &DueMonth,
        stop: &CancellationToken,
    ) -> Result<Option<String>> {
        let now = clock::now();
        if self.settings.close && !due_month.is_closed {
            self.close_if_complete(due_month.span, now)?;
        }
        // Read first, so that whatever comes meanwhile counts as a change.
        let revision = ledger.view()?.revision()?;
        let kinds = &self.settings.reports;
        let month = engine.ask(now, |query| {
            MonthReports::compile(query, due_month.span, kinds)
        })?;
        // The task of a newer config may have taken over, and written this month already.
        if stop.is_cancelled() {
            return Ok(None);
        }
        let name = month.name.clone();
        let known = index.get(&name).and_then(|stamp| stamp.digest.clone());
        let energy = &month.figures.energy_kwh;
        let has_data = energy.total.or(energy.it).is_some() || known.is_some();
        let digest = Some(month.digest(&self.settings)?).filter(|_| has_data);
        let is_new = digest != known;
        if is_new {
            let earlier = Rollup::read(&ledger.view()?, &name)?;
            let rollup = month.write((&self.site, &self.settings), earlier.as_ref(), now)?;
            rollup.store(ledger)?;
            self.progress.sent(1);
        }
        let stamp = RollupStamp {
            circumstances: due_month.circumstances,
            revision,
            digest,
        };
        let mut next = index.clone();
        next.insert(name.clone(), stamp);
        stored::store_index(ledger, &next)?;
        *index = next;
        Ok(is_new.then_some(name))
    }

    fn close_if_complete(&self, span: Span, now: Time) -> Result<()> {
        let (site, data_dir, user) = (&self.site, &*self.data_dir, AUTHOR.into());
        let context = Context {
            site,
            data_dir,
            now,
            user,
        };
        match close::close(&context, span, &CloseRequest::default()) {
            Ok((review, Some(closing))) => {
                tracing::info!(
                    "closed {}, with the hash {}",
                    review.period,
                    closing.body_hash()
                );
            }
            Ok(_) => {}
            // A finding holds it back, or a person has just closed it.
            Err(problem) if problem.is_bad_input() => {
                let month = site.calendar.month_name(span.from);
                tracing::warn!("{month} stays open: {}", problem.message());
            }
            Err(problem) => return Err(problem),
        }
        Ok(())
    }
}
