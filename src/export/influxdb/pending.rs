//! The times whose points are still to be compared with what was sent. The set is bounded.

use serde::{Deserialize, Serialize};

use cued_core::site::{Millis, Span};

/// Beyond this many, the two nearest spans are joined, and the time between is compared too.
const MAX_SPANS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PointKind {
    Meters,
    Figures,
    Months,
}

impl PointKind {
    pub const ALL: [Self; 3] = [Self::Meters, Self::Figures, Self::Months];

    pub fn name(self) -> &'static str {
        match self {
            Self::Meters => "meters",
            Self::Figures => "figures",
            Self::Months => "months",
        }
    }
}

/// Spans for each kind of point.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Pending {
    pub meters: PendingSpans,
    pub figures: PendingSpans,
    #[serde(default)]
    pub month_starts: PendingSpans,
}

impl Pending {
    pub fn of(&mut self, kind: PointKind) -> &mut PendingSpans {
        match kind {
            PointKind::Meters => &mut self.meters,
            PointKind::Figures => &mut self.figures,
            PointKind::Months => &mut self.month_starts,
        }
    }

    pub fn add_all(&mut self, mut other: Self) {
        for kind in PointKind::ALL {
            (other.of(kind).0.iter()).for_each(|span| self.of(kind).add(*span));
        }
    }

    /// That of the kind of which most waits.
    pub fn length(&self) -> Millis {
        let longer = self.meters.length().max(self.figures.length());
        longer.max(self.month_starts.length())
    }
}

/// Whole intervals, oldest first, with room between each and the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct PendingSpans(Vec<Span>);

impl PendingSpans {
    pub fn add(&mut self, span: Span) {
        if span.is_empty() {
            return;
        }
        let mut span = span.aligned(Millis::INTERVAL);
        self.0.retain(|other| {
            let apart = other.to < span.from || span.to < other.from;
            if !apart {
                span = span.hull(*other);
            }
            apart
        });
        let place = self.0.partition_point(|other| other.from < span.from);
        self.0.insert(place, span);
        if self.0.len() > MAX_SPANS
            && let Some(at) =
                (1..self.0.len()).min_by_key(|&at| self.0[at].from - self.0[at - 1].to)
        {
            self.0[at - 1].to = self.0.remove(at).to;
        }
    }

    /// The newest part, of at most this length and within one UTC day.
    pub fn newest(&self, longest: Millis) -> Option<Span> {
        let last = self.0.last()?;
        let day = (last.to - Millis(1)).floor(Millis::DAY);
        Some(Span::new(
            last.from.max(last.to - longest).max(day),
            last.to,
        ))
    }

    /// Removes what [`Self::newest`] has just given.
    pub fn take(&mut self, newest: Span) {
        if let Some(last) = self.0.last_mut() {
            last.to = newest.from;
        }
        self.0.pop_if(|last| last.is_empty());
    }

    pub fn length(&self) -> Millis {
        (self.0.iter()).fold(Millis::ZERO, |sum, span| sum + span.length())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use cued_core::site::Time;

    proptest! {
        #![proptest_config(cued_core::testing::seeded(128))]

        #[test]
        fn every_interval_that_was_added_comes_out_once_and_newest_first(
            added in prop::collection::vec((0i64..2_000, 1i64..12), 0..150),
        ) {
            let (mut pending, mut expected) = (PendingSpans::default(), BTreeSet::new());
            for &(from, count) in &added {
                pending.add(Span::starting(Time::MIN + Millis::INTERVAL * from, Millis::INTERVAL * count));
                expected.extend(from..from + count);
                prop_assert!(pending.0.len() <= MAX_SPANS);
            }
            let mut taken = Vec::new();
            while let Some(span) = pending.newest(Millis::HOUR) {
                prop_assert!(span.length() <= Millis::HOUR);
                pending.take(span);
                taken.extend((span.from.0 / 900_000..span.to.0 / 900_000).rev());
            }
            prop_assert!(taken.is_sorted_by(|a, b| a > b));
            let taken = BTreeSet::from_iter(taken);
            prop_assert!(taken.is_superset(&expected));
            prop_assert!(added.len() > MAX_SPANS || taken == expected);
        }
    }
}
