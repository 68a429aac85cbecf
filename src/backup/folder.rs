//! The folder of scheduled backups: their names, and which of them to thin out.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::BackupSettings;
use super::config_copy::was_scheduled;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Millis, Time};
use cued_ledger::Ledger;
use cued_report::{Format, ReportKind};

const TIME_FORMAT: &str = "%Y-%m-%dT%H%M%SZ";
/// All backups are kept for so many of their periods.
const UNTHINNED_PERIODS: i64 = 24;

pub struct BackupFolder {
    path: PathBuf,
    /// The site's name, as far as it fits a file's.
    prefix: String,
    /// That of the ledger.
    origin: String,
}

impl BackupFolder {
    pub fn new(path: PathBuf, site: &str, origin: String) -> Self {
        let name = cued_report::file_name(site, "", &ReportKind::Report, false, Format::Json);
        Self {
            prefix: name.trim_end_matches(".json").to_owned(),
            path,
            origin,
        }
    }

    fn name(&self, time: Time) -> String {
        format!(
            "{}{}.db",
            self.prefix,
            time.timestamp().strftime(TIME_FORMAT)
        )
    }

    /// Where the backup of this time goes. The folder is made if need be.
    pub fn prepare(&self, time: Time) -> Result<PathBuf> {
        std::fs::create_dir_all(&self.path).map_err(|error| {
            Problem::failure(format!("cannot create {}: {error}", self.path.display()))
        })?;
        Ok(self.path.join(self.name(time)))
    }

    /// Of the plain files that are named like a backup of this site, oldest first.
    pub fn times(&self) -> BTreeSet<Time> {
        let entries = std::fs::read_dir(&self.path)
            .into_iter()
            .flatten()
            .flatten();
        let times = entries.filter_map(|entry| {
            let name = entry.file_name().into_string().ok()?;
            let stamp = name.strip_prefix(&self.prefix)?.strip_suffix(".db")?;
            let time = jiff::civil::DateTime::strptime(TIME_FORMAT, stamp).ok()?;
            let time = Time::from(jiff::tz::Offset::UTC.to_timestamp(time).ok()?);
            (entry.file_type().ok()?.is_file() && self.name(time) == name).then_some(time)
        });
        times.collect()
    }

    /// The ledger's revision in the backup of this time. None unless the daemon wrote it, of this
    /// ledger: the backups of one that was lost are worth more than any of its successor.
    pub fn revision_in(&self, time: Time) -> Option<i64> {
        let name = self.name(time);
        let backup = Ledger::read_file(&self.path.join(&name)).ok()?;
        let view = backup.view().ok()?;
        let is_own = was_scheduled(&view, &name).ok()? && view.origin().ok()? == self.origin;
        view.revision().ok().filter(|_| is_own)
    }

    pub fn remove(&self, time: Time) -> Result<()> {
        let path = self.path.join(self.name(time));
        std::fs::remove_file(&path)
            .map_err(|error| Problem::failure(format!("cannot remove {}: {error}", path.display())))
    }
}

/// Which of these backups have outlived their use; oldest first. The oldest of each hour, day or 30
/// days stays, so a backup that is kept once is not replaced by its neighbour later.
pub fn outdated(times: &[Time], now: Time, settings: &BackupSettings) -> Vec<Time> {
    let mut taken = BTreeSet::new();
    let mut is_kept = |time: Time| {
        let step = match now - time {
            age if age > settings.keep => return false,
            age if age <= settings.every * UNTHINNED_PERIODS => return true,
            age if age <= Millis::DAY => Millis::HOUR,
            age if age <= Millis::DAY * 35 => Millis::DAY,
            _ => Millis::DAY * 30,
        };
        taken.insert((step, time.floor(step)))
    };
    Vec::from_iter(times.iter().copied().filter(|time| !is_kept(*time)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backup::ConfigCopy;

    /// The ages of what is left after backing up and thinning for a long time, newest first.
    fn ages(every: Millis, keep_days: i64, run_days: i64) -> Vec<Millis> {
        let settings = BackupSettings {
            folder: PathBuf::new(),
            keep: Millis::DAY * keep_days,
            config: ConfigCopy::new(&Default::default()).unwrap(),
            every,
        };
        let (mut times, mut now) = (Vec::new(), Time(0));
        while now < Time(0) + Millis::DAY * run_days {
            now = now + every;
            let outdated = outdated(&times, now, &settings);
            times.retain(|time| !outdated.contains(time));
            times.push(now);
        }
        times.iter().rev().map(|time| now - *time).collect()
    }

    #[test]
    fn backups_thin_out_with_age_and_end_at_keep() {
        let hours = |count: i64| Millis::HOUR * count;
        let hourly = (0..=24).map(hours);
        let daily = (2..=35).map(|days| hours(24 * days));
        assert_eq!(ages(hours(1), 35, 50), Vec::from_iter(hourly.chain(daily)));

        let minutely = ages(Millis::MINUTE, 2, 3);
        let within = |age| minutely.iter().filter(|own| **own <= age).count();
        assert_eq!(
            (within(Millis::MINUTE * 24), within(hours(24))),
            (25, 25 + 24)
        );

        let years = ages(Millis::DAY, 730, 900);
        let gaps = years
            .iter()
            .zip(&years[1..])
            .map(|(newer, older)| *older - *newer);
        assert_eq!(gaps.max(), Some(Millis::DAY * 30));
        assert_eq!(
            (years.len(), years[years.len() - 1]),
            (36 + 23, Millis::DAY * 720)
        );
    }
}
