//! Applies the config's wiring from an earlier date.

use super::{Context, existing_ledger};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Calendar, Time};
use cued_ledger::{Backdate, ConfigChanges};

/// Reads a date, a time, or "start" for all history.
pub fn start(text: &str, calendar: &Calendar) -> Result<Time> {
    let from = match text.trim() {
        "start" => Some(Time::MIN),
        text => calendar.parse(text),
    };
    from.ok_or_else(|| {
        Problem::input(format!("--from {text:?} is not a date"))
            .hint("write 2026-11-01, 2026-11-01T08:00:00+01:00, or start for all history")
    })
}

pub fn preview(context: &Context<'_>, backdate: &Backdate) -> Result<ConfigChanges> {
    let ledger = existing_ledger(context.data_dir)?;
    (ledger.view()?).preview(context.site, context.now, Some(backdate))
}

pub fn apply(context: &Context<'_>, backdate: Backdate) -> Result<ConfigChanges> {
    existing_ledger(context.data_dir)?;
    context
        .ledger()?
        .apply(context.site, context.now, Some(backdate))
}
