//! How far live data had come when a closing began.

use serde::{Deserialize, Serialize};

use cued_core::energy::{Flags, LedgerEntry};
use cued_core::site::{Amount, Direction, Span, Time};

/// Stored as JSON for ever: a field may be added with a default, never renamed or removed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The end of the last UTC day that had live data.
    pub until: Time,
    pub minutes_from: Time,
    /// Each meter's id, its extents by direction, and what its counter had not shown yet.
    pub meters: Vec<(i64, [Option<Span>; 2], Vec<PendingEntry>)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PendingEntry(Direction, Span, Amount, bool, u8);

impl From<LedgerEntry> for PendingEntry {
    fn from(entry: LedgerEntry) -> Self {
        Self(
            entry.direction,
            entry.span,
            entry.amount,
            entry.covers,
            entry.flags.0,
        )
    }
}

impl From<&PendingEntry> for LedgerEntry {
    fn from(&PendingEntry(direction, span, amount, covers, flags): &PendingEntry) -> Self {
        let flags = Flags(flags);
        Self {
            direction,
            span,
            amount,
            covers,
            flags,
        }
    }
}
