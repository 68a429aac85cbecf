//! What records do to a meter's data.

use std::collections::BTreeMap;

use crate::Series;
use cued_core::energy::{Flags, LedgerEntry};
use cued_core::site::{Amount, Direction, Millis, RecordBody, Span, Time};

/// Two honest meters of one circuit differ by less than this share.
const TOLERANCE: f64 = 0.02;
/// The time that finer data lacks may have drawn this many times the mean.
const MAX_REST: f64 = 4.0;

#[derive(Debug, Clone, Copy)]
pub struct Adjustment {
    pub record: i64,
    pub revision: i64,
    pub series: Series,
    pub span: Span,
    pub kind: AdjustmentKind,
}

#[derive(Debug, Clone, Copy)]
pub enum AdjustmentKind {
    Correction(Amount),
    Rescale(f64),
    /// Between two readings of a register.
    Rise(Amount),
}

impl Adjustment {
    /// Of the records in force, each with its id, revision and series.
    pub fn all(records: Vec<(i64, i64, Series, RecordBody)>) -> Vec<Self> {
        let (mut all, mut readings) = (Vec::new(), BTreeMap::new());
        for (record, revision, series, body) in records {
            let adjustment = |series, span, kind| Self {
                record,
                revision,
                series,
                span,
                kind,
            };
            match body {
                RecordBody::Correction { dates, amount, .. } => {
                    all.push(adjustment(
                        series,
                        dates,
                        AdjustmentKind::Correction(amount),
                    ));
                }
                RecordBody::Rescale { dates, by, .. } => {
                    all.extend(Direction::ALL.map(|direction| {
                        adjustment(
                            Series {
                                direction,
                                ..series
                            },
                            dates,
                            AdjustmentKind::Rescale(by),
                        )
                    }))
                }
                RecordBody::Reading {
                    at,
                    value,
                    is_first,
                    ..
                } => {
                    // Where a register is replaced, the old one's last reading comes first.
                    readings.insert((series, at, is_first), (record, revision, value));
                }
                _ => {}
            }
        }
        let mut before: Option<(Series, Time, Amount)> = None;
        for ((series, at, is_first), (record, revision, value)) in readings {
            if let Some((same, since, lower)) = before.replace((series, at, value))
                && same == series
                && !is_first
                && lower <= value
            {
                let (span, kind) = (Span::new(since, at), AdjustmentKind::Rise(value - lower));
                all.push(Self {
                    record,
                    revision,
                    series,
                    span,
                    kind,
                });
            }
        }
        all
    }

    pub fn entry(&self, amount: Amount, flags: Flags) -> LedgerEntry {
        LedgerEntry {
            direction: self.series.direction,
            span: self.span,
            amount,
            covers: true,
            flags: flags | Flags::IMPORTED,
        }
    }
}

/// What is left of a stretch's `total` for the time that finer data lacks, which holds `held`, and
/// whether the two disagree. If they do, that time takes its even share.
pub fn rest_of(total: Amount, held: Amount, lacking: Millis, length: Millis) -> (Amount, bool) {
    let even = total.share(lacking.0, length.0);
    let rest = match total - held {
        rest if rest < -total.times(TOLERANCE) => even,
        rest if rest > even.times(MAX_REST) && (held > Amount::ZERO || lacking == Millis::ZERO) => {
            even
        }
        rest => rest.max(Amount::ZERO),
    };
    (
        rest,
        (held + rest - total).0.abs() > total.times(TOLERANCE).0,
    )
}
