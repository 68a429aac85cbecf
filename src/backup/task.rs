//! Backs the ledger up on schedule and after each closing. No failure ends it: it is shown, and
//! tried again. It only reads the ledger, so it delays no commit.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::BackupSettings;
use super::folder::{BackupFolder, outdated};
use crate::live::progress::ExportProgress;
use crate::live::{ExportHealth, read_ledger};
use cued_core::problem::Result;
use cued_core::site::{Millis, Time};
use cued_ledger::{EntryKind, Ledger};
use cued_net::clock;

/// Between two looks for a closing.
const PAUSE: Duration = Duration::from_secs(5);
/// A backup that fails late gets at most this share of the time.
const FAILURE_PAUSE_FACTOR: u32 = 10;

pub struct BackupTask {
    settings: BackupSettings,
    site: String,
    data_dir: PathBuf,
    progress: ExportProgress,
    /// When the last good backup was begun, and a revision up to which it lacks no closing.
    last: Option<(Time, i64)>,
    /// The backups that were found to be its own. Each is looked at again before it is removed.
    own: Vec<Time>,
}

impl BackupTask {
    pub fn new(settings: BackupSettings, site: &str, data_dir: &Path) -> Self {
        let progress = ExportProgress::new("backup", settings.folder.display().to_string());
        Self {
            site: site.to_owned(),
            data_dir: data_dir.to_owned(),
            last: None,
            own: Vec::new(),
            settings,
            progress,
        }
    }

    pub fn health(&self) -> watch::Receiver<ExportHealth> {
        self.progress.health()
    }

    /// Reads the ledger, so it needs a thread of its own.
    pub async fn run(mut self, stop: CancellationToken) -> Result<()> {
        let every = self.settings.every;
        self.progress.backed_up(None, every);
        let ledger = read_ledger(&self.data_dir)?;
        let origin = ledger.view()?.origin()?;
        let folder = BackupFolder::new(self.settings.folder.clone(), &self.site, origin);
        let times = folder.times();
        let mut past = times.range(..=clock::now()).rev();
        self.last = past.find_map(|time| Some((*time, folder.revision_in(*time)?)));
        self.progress
            .backed_up(self.last.map(|(time, _)| time), every);
        loop {
            let began = Instant::now();
            let pause = match self.back_up_if_due(&ledger, &folder) {
                Ok(()) => PAUSE.min(every.into()),
                Err(problem) => {
                    let rest = (began.elapsed() * FAILURE_PAUSE_FACTOR).min(every.into());
                    self.progress.failed(problem.into()).max(rest)
                }
            };
            if (stop.run_until_cancelled(tokio::time::sleep(pause)).await).is_none() {
                return Ok(());
            }
        }
    }

    fn back_up_if_due(&mut self, ledger: &Ledger, folder: &BackupFolder) -> Result<()> {
        let (view, every) = (ledger.view()?, self.settings.every);
        let (now, revision) = (clock::now().floor(Millis::SECOND), view.revision()?);
        if let Some((time, seen)) = &mut self.last {
            let entries = view.log_of(*seen + 1..=revision)?;
            let has_closed = entries.iter().any(|entry| entry.kind == EntryKind::Closing);
            // A ledger that has been set back is no longer what the last backup holds.
            if !has_closed && *seen <= revision && (*time..*time + every).contains(&now) {
                *seen = revision;
                self.progress.recovered();
                return Ok(());
            }
            // This second's name is taken.
            if *time == now {
                return Ok(());
            }
        }
        // Nothing is thinned out by a clock that is in doubt.
        let believed = view.time_gate()?.believed(now);
        drop(view);
        self.progress.waiting(Some(Millis::ZERO));
        let target = folder.prepare(now)?;
        self.settings
            .config
            .back_up(ledger, &target, (false, true))?;
        tracing::debug!("backed up to {}", target.display());
        self.last = Some((now, revision));
        self.progress.waiting(None);
        self.progress.accepted(1);
        self.progress.backed_up(Some(now), every);

        // The one that has just been verified is never among them.
        let mut older = Vec::from_iter(folder.times().range(..now).copied());
        older.retain(|time| self.own.contains(time) || folder.revision_in(*time).is_some());
        for time in outdated(&older, believed, &self.settings) {
            if folder.revision_in(time).is_some()
                && let Err(problem) = folder.remove(time)
            {
                tracing::warn!("an old backup stays: {problem}");
            }
        }
        self.own = older;
        Ok(())
    }
}
