//! What the copies of the ledger need to know of it and of its changes.

use cued_core::problem::Result;
use cued_core::site::{Millis, Span, Time};
use cued_ledger::{Change, ChangeKind, View};

/// Readings this young still move the estimates around them.
pub const RECENT: Millis = Millis(2 * Millis::DAY.0);

/// Whether it is of the kind that comes all day, from meters and feeds. A copy follows such a change
/// at once for its own time, and daily for all other. After any other change it compares everything.
pub fn is_routine(change: &Change, now: Time) -> bool {
    match change.kind {
        ChangeKind::Live => true,
        ChangeKind::Factor => change.span.from >= now - RECENT,
        _ => false,
    }
}

/// From the first data of any meter to the last.
pub fn data_span(view: &View<'_>) -> Result<Option<Span>> {
    let meters = view.meters()?.into_iter();
    Ok(meters
        .flat_map(|meter| meter.extent)
        .flatten()
        .reduce(Span::hull))
}
