//! The intervals of a period in which certain things are known, and the figures over them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::figure::Figure;
use super::finding::Finding;
use super::quality::{Quality, finite};
use crate::carbon::{Account, EnergyCarbon, Flow, PeriodInventory, Sides, Totals};
use crate::site::{Amount, Millis, Source, SourceKind};

/// A smaller part than this that is unknown or estimated is not worth a finding.
const NEGLIGIBLE: f64 = 1e-3;

#[derive(Clone)]
pub struct Intervals<'a> {
    pub period: &'a PeriodInventory,
    pub(super) sides: Sides,
    pub(super) totals: Cow<'a, Totals>,
    findings: Vec<Finding>,
}

impl<'a> Intervals<'a> {
    /// Those in which all of these sides are known.
    pub fn of(period: &'a PeriodInventory, sides: Sides) -> Self {
        Self {
            totals: period.whole.inventory.over(sides),
            findings: Vec::new(),
            period,
            sides,
        }
    }

    /// All that have any data: for amounts, which hold all that is known.
    pub fn all(period: &'a PeriodInventory) -> Self {
        Self::of(period, Sides::NONE)
    }

    /// Those of them in which `what` is known too.
    pub fn with(&self, side: Sides, what: &'static str) -> Self {
        let mut fewer = Self::of(self.period, self.sides.and(side));
        fewer.findings.clone_from(&self.findings);
        let share = fewer.share_of(self);
        (fewer.findings)
            .extend((share < 1.0 - NEGLIGIBLE).then_some(Finding::PartlyKnown(what, share)));
        fewer
    }

    /// By time; NaN if there is none.
    pub fn share_of(&self, more: &Self) -> f64 {
        self.totals.time.hours() / more.totals.time.hours()
    }

    /// Their share of the period's time, as far as the supply is known in them.
    pub fn share_of_period(&self) -> f64 {
        let elapsed = self.period.elapsed.length().max(Millis(1));
        (self.totals.supply_time.0 as f64 / elapsed.0 as f64).min(1.0)
    }

    /// A sum over these intervals. There is none unless the supply is known in some of them.
    pub(super) fn figure(&self, value: f64) -> Figure {
        let quality = Quality::of(self.totals.quality, self.share_of_period());
        Figure::new(value, quality, self.findings.clone())
            .only_if(self.totals.supply_time > Millis::ZERO)
    }

    /// There is none unless what is below the line is above zero.
    pub fn ratio(
        &self,
        above: impl FnOnce(&Self) -> Figure,
        below: impl FnOnce(&Self) -> Figure,
    ) -> Figure {
        let divide = |above: f64, below: f64| if below > 0.0 { above / below } else { f64::NAN };
        above(self).join(below(self), divide)
    }

    /// What the meters of these accounts counted, in kWh or m³.
    pub(super) fn counted(&self, what: &'static str, chosen: fn(&Account) -> bool) -> Figure {
        let (flow, recorded) = (self.flow(chosen), self.recorded(chosen));
        // Time that is estimated at nothing weighs as time that is not known.
        let by_time = finite(recorded / flow.quality.share()).unwrap_or(0.0);
        let estimated = 1.0 - recorded;
        (self.figure(flow.amount.thousands()))
            .resting_on(Quality::of(flow.quality, by_time * self.share_of_period()))
            .noting((estimated > NEGLIGIBLE).then_some(Finding::PartlyEstimated(what, estimated)))
    }

    pub(super) fn flow(&self, chosen: fn(&Account) -> bool) -> Flow {
        let mut sum = Flow::default();
        for account in self.period.accounts().select(chosen) {
            sum += self.totals.flows[account];
        }
        sum
    }

    /// The share of these accounts that is not estimated: by amount, or by time if that is less.
    pub(super) fn recorded(&self, chosen: fn(&Account) -> bool) -> f64 {
        let accounts = self.period.accounts().select(chosen);
        let gaps = accounts.filter_map(|account| self.totals.partial.get(&account));
        let by_time = gaps.map(|gap| 1.0 - gap.hours() / self.totals.time.hours());
        by_time.fold(self.flow(chosen).quality.share(), f64::min)
    }

    /// E_DC, in kWh.
    pub fn energy(&self) -> Figure {
        self.figure(self.totals.energy.kwh())
    }

    /// E_IT, in kWh. There is none while the site uses no energy, as no ratio would mean anything.
    pub fn it(&self) -> Figure {
        let it = self.totals.flows[self.period.accounts().it];
        (self.figure(it.amount.kwh())).only_if(it.known && self.totals.energy > Amount::ZERO)
    }

    /// One basis of C_DC.
    pub(super) fn carbon(&self, basis: fn(EnergyCarbon) -> f64) -> Figure {
        self.figure(basis(self.totals.site(self.period.accounts())))
    }

    /// The period's sources of the chosen kinds, by account, each with its name.
    pub(super) fn sources(
        &self,
        chosen: impl Fn(SourceKind) -> bool,
    ) -> BTreeMap<usize, (&'a String, &'a Source)> {
        let own = (self.period.supplies()).filter(|supply| chosen(supply.source.kind));
        own.map(|supply| (supply.account, (&supply.name, &supply.source)))
            .collect()
    }

    /// A sum over the accounts of the sources of one kind.
    pub(super) fn sum(&self, kind: SourceKind, part: impl Fn(&Totals, usize) -> f64) -> f64 {
        let accounts = self.sources(|own| own == kind).into_keys();
        accounts.fold(0.0, |sum, account| sum + part(&self.totals, account))
    }

    /// A sum over the chosen sources that rests on their fuel, and names those whose fuel is unknown.
    pub(super) fn by_fuel(
        &self,
        chosen: impl Fn(SourceKind) -> bool,
        part: impl Fn(&Totals, usize) -> f64,
    ) -> Figure {
        let mut sum = self.figure(0.0);
        for (account, (name, _)) in self.sources(chosen) {
            let kwh = part(&self.totals, account);
            let unknown = kwh
                .is_nan()
                .then(|| Finding::FuelEnergyUnknown(name.clone()));
            sum = sum + self.figure(kwh).noting(unknown);
            let meters = self
                .period
                .supplies()
                .filter(|supply| supply.account == account);
            for fuel in meters.flat_map(|supply| supply.fuel) {
                let quality = self.totals.flows[fuel].quality;
                sum = sum.resting_on(Quality::of(quality, self.share_of_period()));
            }
        }
        sum
    }
}
