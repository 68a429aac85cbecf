//! The warnings and notes that go with the figures.

use std::collections::{BTreeMap, BTreeSet};

use super::{Figures, Finding};
use crate::carbon::{MeterIssues, PeriodInventory, Totals};
use crate::site::{Amount, Factor, Millis, Site, SourceKind, Unmetered, Wiring};
use crate::text::per_cent;

/// Warnings about more meters than this would bury the other warnings.
const MAX_METERS: usize = 10;

/// Names the meters that weigh most on the figures.
pub fn on_meters(period: &PeriodInventory, all: &Totals) -> Vec<Finding> {
    // Meters start and stop a few seconds apart, which is not worth a warning.
    let notable = |time: Millis| time > Millis::MINUTE || (time > Millis::ZERO && time >= all.time);
    let finding = |(meter, issues): (&usize, &MeterIssues)| {
        let name = || period.history.meters[*meter].clone();
        Some(if notable(issues.missing) {
            (5, Finding::MeterMissing(name(), issues.missing))
        } else if notable(issues.stalled) {
            (4, Finding::MeterStalled(name(), issues.stalled))
        } else if issues.stopped > Amount::ZERO {
            (3, Finding::CounterStopped(name(), issues.stopped))
        } else if notable(issues.omitted) {
            (2, Finding::MeterOmitted(name(), issues.omitted))
        } else if issues.estimated > all.quality.total().times(1e-4) {
            (1, Finding::MeterEstimated(name(), issues.estimated))
        } else {
            return None;
        })
    };
    let inventory = &period.whole.inventory;
    let mut found: Vec<(u8, Finding)> = inventory.issues.iter().filter_map(finding).collect();
    found.sort_by_key(|(weight, _)| std::cmp::Reverse(*weight));
    // These make the figures provisional, so they are named whatever else is amiss.
    let awaited = inventory.issues.iter().filter_map(|(meter, issues)| {
        let name = || period.history.meters[*meter].clone();
        (issues.provisional > Millis::ZERO)
            .then(|| Finding::AwaitsImport(name(), issues.provisional))
    });
    let mut lists = [
        Vec::from_iter(found.into_iter().map(|(_, found)| found)),
        awaited.collect(),
    ];
    let more = lists
        .iter_mut()
        .map(|list| list.drain(list.len().min(MAX_METERS)..).count());
    let more: usize = more.sum();
    let named = lists.into_iter().flatten();
    named
        .chain((more > 0).then_some(Finding::MoreGaps(more)))
        .collect()
}

/// Warns of figures that are implausible or absent.
pub fn on_figures(figures: &mut Figures, period: &PeriodInventory, all: &Totals, usable: &Totals) {
    let accounts = period.accounts();
    for (name, time) in &period.whole.inventory.fuel_unknown {
        figures.warn(Finding::FuelUnknown(name.clone(), *time));
    }
    for (name, time) in &period.whole.inventory.fuel_estimated {
        figures.warn(Finding::FuelEstimated(name.clone(), *time));
    }
    let excess = -usable.flows[accounts.unmetered].amount;
    if figures.pue.is_some_and(|pue| pue < 0.995) {
        figures.warn(Finding::PueUnderOne);
    } else if excess > usable.energy.times(0.05).max(Amount::from_kwh(2.0)) {
        figures.warn(Finding::LoadsExceedSupply(excess));
    }
    if usable.time > Millis::ZERO && all.flows[accounts.it].amount <= Amount::ZERO {
        figures.warn(Finding::NoItEnergy);
    }
}

pub fn on_factors(
    figures: &mut Figures,
    period: &PeriodInventory,
    factors: &BTreeMap<String, Factor>,
) {
    for (name, used) in &period.whole.inventory.factors {
        if used.unknown > Millis::ZERO {
            figures.warn(Finding::FactorUnknown(name.clone()));
        }
        if used.expired > Millis::ZERO {
            figures.warn(Finding::FactorExpired(name.clone()));
        }
        let mut note = |holds: bool, text: &str| {
            (figures.notes).extend(holds.then(|| format!("factor {name:?} {text}")));
        };
        let (series, declared) = (used.series > Millis::ZERO, used.declared > Millis::ZERO);
        let share = used.series.hours() / (used.series + used.declared).hours();
        note(series && !declared, "follows its series");
        note(
            series && declared,
            &format!(
                "follows its series for {} of the time, and its declared value otherwise",
                per_cent(share)
            ),
        );
        note(
            used.provisional > Millis::ZERO,
            "has values that its publisher may still revise",
        );
        note(
            used.one_basis,
            "states one of CO₂ and CO₂e, which serves for both",
        );
        note(
            used.dccm_series,
            "has no declared value, so DCCM takes its series",
        );
        let has_declared = factors
            .get(name)
            .is_some_and(|factor| !factor.values.is_empty());
        note(
            series && has_declared && !used.dccm_series,
            "enters DCCM at its declared value",
        );
    }
}

pub fn on_methods(figures: &mut Figures, period: &PeriodInventory, site: &Site) {
    let mut notes = BTreeSet::new();
    for supply in period.supplies() {
        let (name, source) = (&supply.name, &supply.source);
        notes.extend(source.unmetered.map(|method| match method {
            Unmetered::SumOfLoads => {
                format!("source {name:?} has no meter: it is the sum of the loads")
            }
            Unmetered::Pue(pue) => {
                format!("source {name:?} has no meter: it is IT energy at a declared PUE of {pue}")
            }
        }));
        if source.kind == SourceKind::Grid && source.market_factor.is_none() {
            notes.insert(format!(
                "source {name:?} has no `market_factor`, so market-based emissions take the grid's factor"
            ));
        }
    }
    figures.notes.extend(notes);
    figures.notes.extend(on_volumes(period));
    figures.notes.extend(declared_later(period, site));
    let inventory = &period.whole.inventory;
    if let Some(usable) = inventory.usable_span
        && (usable.from - period.elapsed.from).max(period.elapsed.to - usable.to) > Millis::MINUTE
    {
        let [from, to] =
            [usable.from, usable.to].map(|time| site.calendar.format(time.floor(Millis::SECOND)));
        figures
            .notes
            .push(format!("the KPIs rest on data from {from} to {to}"));
    }
}

/// A volume is spread over all of its dates, so a gap in another period moves this one's part.
pub fn on_volumes(period: &PeriodInventory) -> Option<String> {
    let note = "a contract or certificate is matched over dates in which meters lack data, so what it covers here is an estimate";
    period.whole.market.rests_on_gaps.then(|| note.into())
}

/// What today's config has for these dates, and the period's wirings had not.
fn declared_later(period: &PeriodInventory, site: &Site) -> Option<String> {
    let names = |wiring: &Wiring| {
        let circuits = (wiring.refrigerants.iter())
            .map(|(name, circuit)| ("refrigerant", name, circuit.service));
        let contracts = wiring.contracts().into_iter();
        let all = circuits
            .chain(contracts.map(|(name, (_, contract))| ("contract", name, contract.dates)));
        let own = all.filter(|(.., dates)| dates.overlaps(period.elapsed));
        Vec::from_iter(own.map(|(kind, name, _)| format!("{kind} {name:?}")))
    };
    let mut later = names(&site.wiring);
    for resolved in period.wirings() {
        let known = names(&resolved.wiring);
        later.retain(|name| !known.contains(name));
    }
    (!later.is_empty()).then(|| {
        let names = later.join(", ");
        format!(
            "declared after this period, and not counted in it: {names}; `cued rewire` backdates"
        )
    })
}
