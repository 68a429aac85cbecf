//! Water, reused heat and renewable energy, and their ratios WUE, ERF and REF (Delegated Regulation
//! (EU) 2024/1364, Annexes II and III).

use super::figure::Figure;
use super::finding::{Finding, ListedFinding};
use super::intervals::Intervals;
use crate::carbon::{Account, Claim, Origin, Sides, Totals};
use crate::site::SourceKind;

const WATER: &str = "water input";
const REUSE: &str = "reused energy";
const PLANTS: &str = "the output of contracted plants";

/// Renewable energy, in kWh.
pub struct Renewables {
    /// By certificates and green tariffs.
    pub guarantees: Figure,
    pub ppa: Figure,
    pub on_site: Figure,
}

impl Renewables {
    pub fn total(self) -> Figure {
        self.guarantees + self.ppa + self.on_site
    }
}

impl Intervals<'_> {
    /// None for a site without a water meter.
    pub fn with_water(&self) -> Option<Self> {
        let mut waters = self.period.accounts().select(is_water);
        (waters.any(|water| self.period.has_meter(water))).then(|| self.with(Sides::WATER, WATER))
    }

    pub fn with_reuse(&self) -> Self {
        self.with(Sides::REUSE, REUSE)
    }

    /// In m³.
    pub fn water(&self) -> Figure {
        self.counted(WATER, is_water)
    }

    pub fn potable_water(&self) -> Figure {
        let potable = |account: &Account| *account == Account::Water { potable: true };
        self.counted("potable water", potable)
    }

    pub fn reused(&self) -> Figure {
        self.counted(REUSE, is_reuse)
    }

    /// In m³/MWh.
    pub fn wue(&self, it: impl FnOnce(&Self) -> Figure) -> Figure {
        let wue = self
            .with_water()
            .map(|known| known.ratio(Self::water, it) * 1e3);
        wue.unwrap_or(Figure::declared(None))
    }

    pub fn erf(&self, energy: impl FnOnce(&Self) -> Figure) -> Figure {
        self.with_reuse().ratio(Self::reused, energy)
    }

    /// At most 1: energy counts when it is generated, even if a battery then holds it for later.
    pub fn renewable_factor(&self, energy: impl FnOnce(&Self) -> Figure) -> Figure {
        let factor = self.ratio(|all| all.renewables().total(), energy);
        factor.map(|factor| factor.min(1.0))
    }

    pub fn renewables(&self) -> Renewables {
        let bought = |ppa: bool| {
            let is_own = |claim: Claim| claim.origin == Origin::Renewable && claim.ppa == ppa;
            let market = &self.period.whole.market;
            self.claimed(market.covered(self.sides, is_own, |covered| covered.inside))
        };
        let of_site = |part: fn(&Totals, usize) -> f64| self.sum(SourceKind::Renewable, part);
        let used = of_site(|totals, source| totals.kept(source).kwh);
        let unsold =
            of_site(|totals, source| totals.gross[source].kwh) - self.totals.renewable_sold;
        Renewables {
            guarantees: bought(false),
            ppa: bought(true),
            on_site: self.figure(used.min(unsold.max(0.0))),
        }
    }

    /// An amount that rests on contracts and certificates.
    pub(super) fn claimed(&self, kwh: f64) -> Figure {
        /// A site may have a certificate for every month and tenant.
        const MAX_NAMED: usize = 5;
        let untyped = self.period.whole.market.without_technology.iter();
        let findings = untyped
            .take(MAX_NAMED)
            .map(|(name, free)| Finding::NoTechnology {
                instrument: name.clone(),
                is_carbon_free: *free,
            });
        let figure = self.figure(kwh).noting(findings);
        let is_plant = |account: &Account| matches!(account, Account::Contract(_));
        if self.period.accounts().select(is_plant).next().is_none() {
            return figure;
        }
        // A plant without data covers nothing, so the amount is a lower bound.
        let plants = self.with(Sides::PLANTS, PLANTS).counted(PLANTS, is_plant);
        figure.qualified_by(plants)
    }
}

/// Whether a finding bears on nothing but water, reuse, renewable energy or DCCM.
pub fn is_of_resources(finding: &ListedFinding) -> bool {
    match &*finding.kind {
        "reuse-uncredited" | "no-reference-grid" | "no-technology" => true,
        "partly-known" | "partly-estimated" => !finding.message.contains(PLANTS),
        _ => false,
    }
}

pub fn is_reuse(account: &Account) -> bool {
    matches!(account, Account::Reuse(_))
}

pub fn is_water(account: &Account) -> bool {
    matches!(account, Account::Water { .. })
}
