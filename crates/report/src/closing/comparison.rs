//! A closed period beside its replay, and the differences that format 1 left no record of.

use std::collections::{BTreeMap, BTreeSet};

use super::ClosedPeriod;
use super::basis::ClosingBasis;
use super::reasons::{Cause, Reason};
use crate::ListedRecord;
use crate::content::Report;
use crate::history::{factor_change, first_of};
use cued_core::problem::Result;
use cued_core::site::{ContractVolume, Millis};
use cued_ledger::{Change, ChangeKind, View, WiringDiff, with_renames};

/// Readings this far outside a month can still settle what a coarse or late counter counted in it.
const SETTLING_TIME: Millis = Millis(2 * Millis::DAY.0);

/// A period as it was closed, and as today's methods compute it from the ledger of that time.
pub struct Comparison<'a> {
    pub closed: &'a ClosedPeriod,
    pub report: &'a Report,
    pub basis: &'a ClosingBasis,
}

/// As in `meter "hall" was changed`.
pub fn wiring_changes(difference: &WiringDiff) -> Option<String> {
    let verbs = [
        (&difference.changed, "was changed"),
        (&difference.added, "was added, and reaches back"),
        (&difference.joined, "was added"),
        (&difference.removed, "was removed"),
    ];
    let words = verbs.iter().flat_map(|(items, verb)| {
        items
            .iter()
            .map(move |item| format!("{} {:?} {verb}", item.kind, item.name))
    });
    Some(first_of(&Vec::from_iter(words))).filter(|words| !words.is_empty())
}

impl Comparison<'_> {
    /// The records of one kind that count for the period.
    pub fn records_of(&self, kind: &str) -> impl Iterator<Item = &ListedRecord> {
        let all = self
            .closed
            .reports
            .report
            .records
            .iter()
            .chain(&self.report.records);
        all.filter(move |record| record.what.kind == kind && record.voided.is_none())
    }

    pub fn has_gaps(&self) -> bool {
        [&self.closed.reports.report, self.report]
            .iter()
            .any(|report| {
                report.figures.coverage < 1.0
                    || report.meters.values().any(|meter| meter.coverage < 1.0)
            })
    }

    /// What the closing holds a copy of, and the ledger no longer has as it was.
    pub fn altered_inputs(&self, records: &[ListedRecord]) -> Vec<String> {
        let (then, mut altered) = (&self.closed.basis, Vec::new());
        for (name, points) in &then.series {
            if self.basis.series.get(name).map_or(&[][..], Vec::as_slice) != points {
                altered.push(format!("the series of factor {name:?} is not as it was"));
            }
        }
        let essence = |record: &ListedRecord| {
            let ListedRecord {
                id,
                what,
                author,
                reason,
                ..
            } = record.clone();
            (
                id,
                what.kind,
                what.amount,
                what.from,
                what.to,
                what.reference,
                author,
                reason,
                record.voided.is_some(),
            )
        };
        let today = Vec::from_iter(records.iter().map(essence));
        for record in &self.closed.reports.report.records {
            if !today.contains(&essence(record)) {
                altered.push(format!("record {} is not as it was", record.id));
            }
        }
        altered
    }

    /// Format 1 closed a month with a config that it had not stored, and kept no copy of live data.
    pub fn unrecorded(&self, view: &View<'_>) -> Result<Option<Reason>> {
        if self.closed.seal.log_hash.is_some() {
            return Ok(None);
        }
        let unstored = |(kind, change)| {
            Reason::new(
                kind,
                format!("it was closed with a config that the ledger did not have: {change}"),
            )
        };
        let edit = self.edited_factor().map(|change| (Cause::Factor, change));
        let edit = edit.or_else(|| Some((Cause::Wiring, self.edited_wiring()?)));
        edit.map_or_else(
            || self.later_readings(view),
            |edit| Ok(Some(unstored(edit))),
        )
    }

    fn edited_factor(&self) -> Option<String> {
        let used = self
            .closed
            .reports
            .report
            .factors
            .iter()
            .map(|used| &used.factor);
        // The factor of a grid that gave nothing is still DCCM's reference.
        let sources =
            (self.closed.basis.wirings.iter()).flat_map(|(_, wiring)| wiring.sources.values());
        let used = BTreeSet::from_iter(used.chain(sources.flat_map(|source| &source.factor)));
        let mut factors = self
            .closed
            .basis
            .factors
            .iter()
            .filter(|(name, _)| used.contains(name));
        factors.find_map(|(name, old)| match self.basis.factors.get(name) {
            Some(stored) => (stored != old).then(|| factor_change(name, Some(old), stored)),
            None => Some(factor_change(name, None, old)),
        })
    }

    fn edited_wiring(&self) -> Option<String> {
        let names = BTreeMap::from_iter(self.basis.meter_ids.iter().map(|(name, id)| (id, name)));
        let ids = self.closed.basis.meter_ids.iter();
        let renames = ids.filter_map(|(then, id)| Some((then.clone(), (*names.get(id)?).clone())));
        let (renames, mut difference) = (renames.collect(), WiringDiff::default());
        for (then, closed) in &self.closed.basis.wirings {
            for (_, stored) in (self.basis.wirings.iter()).filter(|(now, _)| now.overlaps(*then)) {
                difference.add(stored, &with_renames(closed.clone(), &renames));
            }
        }
        wiring_changes(&difference)
    }

    fn later_readings(&self, view: &View<'_>) -> Result<Option<Reason>> {
        let ClosedPeriod { seal, span, .. } = self.closed;
        let mut live = view.changes_since(seal.revision)?;
        live.retain(|change| change.kind == ChangeKind::Live);
        let is_near = |change: &Change| change.span.overlaps(span.widened(SETTLING_TIME));
        if live.iter().any(is_near) {
            return Ok(Some(Reason::new(
                Cause::Readings,
                "readings around the month's end came in since",
            )));
        }
        let sources = (self.basis.wirings.iter()).flat_map(|(_, wiring)| wiring.sources.values());
        let mut contracts = sources.flat_map(|source| &source.contracts);
        let has_volumes = contracts.any(|contract| {
            contract.dates.overlaps(*span) && !matches!(contract.volume, ContractVolume::Share(_))
        });
        let has = |kind| self.records_of(kind).next().is_some();
        let is_tied = has_volumes || has("certificate") || has("tank-stock") || self.has_gaps();
        Ok((is_tied && !live.is_empty()).then(later_data))
    }
}

pub fn later_data() -> Reason {
    let detail =
        "later readings bear on it, through estimates, a tank, or contracts and certificates";
    Reason::new(Cause::OtherMonths, detail)
}
