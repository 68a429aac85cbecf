//! Restores a backup. What people have entered since is lost only on their word.

use std::path::{Path, PathBuf};

use cued_core::problem::{Problem, Result};
use cued_core::site::{Calendar, Millis, Span, Time};
use cued_core::text::count;
use cued_ledger::{EntryKind, Ledger, LogEntry, StagedRestore, Verification, View};
use cued_report::history::History;

/// A verified backup that is ready to take the ledger's place, and what that would cost.
pub struct Restore {
    staged: StagedRestore,
    /// Or why the ledger cannot tell.
    pub losses: Result<Losses>,
}

/// What the ledger has, and the backup lacks.
#[derive(Default)]
pub struct Losses {
    /// The closings and other entries of the log, oldest first, in words.
    pub entries: Vec<String>,
    pub closings: usize,
    /// From the end of the backup's live data to that of the ledger's.
    pub live: Option<Span>,
    /// The two do not begin alike.
    pub is_of_another_ledger: bool,
}

impl Restore {
    /// It changes nothing, and keeps daemons out for as long as it lasts.
    pub fn prepare(backup: &Path, data_dir: &Path, calendar: &Calendar) -> Result<Self> {
        let staged = StagedRestore::new(backup, data_dir)?;
        let backup = staged.ledger()?;
        let losses = Ledger::read(data_dir).and_then(|ledger| {
            let Some(ledger) = ledger else {
                return Ok(Losses::default());
            };
            // A ledger that fails this is left exactly as it is when it is closed.
            ledger.verify()?;
            losses(&ledger.view()?, &backup.view()?, calendar)
        });
        Ok(Self { staged, losses })
    }

    pub fn verification(&self) -> &Verification {
        &self.staged.verification
    }

    /// Returns where the old ledger is kept.
    pub fn carry_out(self, force: bool, now: Time) -> Result<Option<PathBuf>> {
        let objection = match &self.losses {
            Ok(losses) if losses.entries.is_empty() => None,
            Ok(Losses {
                entries, closings, ..
            }) => Some(format!(
                "the backup lacks {} and {}",
                count(*closings, "closing"),
                count(entries.len() - closings, "other change")
            )),
            // That is what a restore is for.
            Err(problem) if problem.message().starts_with("the ledger is damaged") => None,
            Err(_) => Some("it is not known what the backup lacks".to_owned()),
        };
        if let Some(objection) = objection.filter(|_| !force) {
            return Err(
                Problem::input(format!("{objection}, so nothing was changed"))
                    .hint("use a newer backup, or add --force; the old ledger is kept either way"),
            );
        }
        let folder = now.timestamp().strftime("replaced-%Y-%m-%dT%H%M%SZ");
        self.staged.put_in_place(&folder.to_string())
    }
}

fn losses(ledger: &View<'_>, backup: &View<'_>, calendar: &Calendar) -> Result<Losses> {
    let (mut log, kept) = (ledger.log()?, backup.log()?);
    // Each hash vouches for all before it.
    let shared = (log.iter().zip(&kept)).take_while(|(own, other)| own.hash == other.hash);
    let shared = shared.count();
    let mut losses = Losses {
        is_of_another_ledger: shared == 0 && !log.is_empty() && !kept.is_empty(),
        ..Losses::default()
    };
    let history = History::new(ledger, calendar)?;
    for entry in log
        .split_off(shared)
        .iter()
        .filter(|entry| is_by_hand(entry))
    {
        let time = calendar.format(entry.time.floor(Millis::SECOND));
        losses
            .entries
            .push(format!("{time}: {}", history.describe(entry)?));
        losses.closings += usize::from(entry.kind == EntryKind::Closing);
    }
    if let Some(own) = live_data(ledger)? {
        let from = live_data(backup)?.filter(|_| !losses.is_of_another_ledger);
        let lost = Span::new(from.map_or(own.from, |kept| kept.to), own.to);
        losses.live = Some(lost).filter(|lost| !lost.is_empty());
    }
    Ok(losses)
}

/// The others come from meters and feeds, or only prepare for a later entry.
fn is_by_hand(entry: &LogEntry) -> bool {
    match entry.kind {
        EntryKind::Shape | EntryKind::Checkpoint => false,
        EntryKind::Series => !entry.author.is_empty(),
        // The first, which the config gives again.
        EntryKind::Settings => !entry.detail.is_empty(),
        _ => true,
    }
}

/// From the first data of a meter that was read live to the last live data.
fn live_data(view: &View<'_>) -> Result<Option<Span>> {
    let spans = view.meters()?.into_iter().filter_map(|meter| {
        let first = meter
            .extent
            .into_iter()
            .flatten()
            .map(|span| span.from)
            .min();
        Some(Span::new(first?, meter.live_until?))
    });
    Ok(spans.reduce(Span::hull))
}
