//! Delegated Regulation (EU) 2024/1364: what Annex II has measured, and the indicators of Annex III.
//!
//! The European database divides these amounts by each other, so all hold the same intervals: those
//! in which the supply and IT energy are known. One that is metered for too few of them is absent,
//! and so is its indicator.

use super::figure::Figure;
use super::finding::Finding;
use super::intervals::Intervals;
use super::resources::{Renewables, is_reuse, is_water};
use crate::carbon::{Account, PeriodInventory, Sides, Totals};
use crate::site::{Millis, Site, SourceKind};

const UPS_OUTPUT: &str = "IT energy at the UPS output";

/// Where E_IT is taken (Annex II, 1 (e)).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ItPoint {
    ListedMeters,
    ItLoad,
    Unknown,
}

/// Energy is in kWh, water in m³.
pub struct Indicators {
    pub e_dc: Figure,
    pub e_dc_bg: Figure,
    pub e_it: Figure,
    pub w_in: Figure,
    pub w_in_pot: Figure,
    pub e_reuse: Figure,
    pub e_res_tot: Figure,
    pub e_res: Renewables,
    pub pue: Figure,
    pub wue: Figure,
    pub erf: Figure,
    pub renewable_factor: Figure,
}

pub fn indicators(period: &PeriodInventory, site: &Site, point: ItPoint) -> Indicators {
    let supplied = Intervals::of(period, Sides::SUPPLY);
    let common = match point {
        ItPoint::ListedMeters => supplied.with(Sides::UPS_OUTPUT, UPS_OUTPUT),
        ItPoint::ItLoad => Intervals::of(period, Sides::USABLE),
        ItPoint::Unknown => supplied.clone(),
    };
    // With no IT energy at all, the total can still be given.
    let has_it = common.totals.time > Millis::ZERO;
    let all = if has_it { &common } else { &supplied };
    let it = |over: &Intervals<'_>| match point {
        ItPoint::ListedMeters => at_ups(over).noting(unlike_site(period)),
        _ => over.it().only_if(point == ItPoint::ItLoad),
    };
    let is_metered = |known: &Intervals<'_>, accounts: fn(&Account) -> bool| {
        known.share_of(all) * known.recorded(accounts) >= site.min_coverage
    };
    let (water, reuse) = (all.with_water(), all.with_reuse());
    let of_water = |figure: &dyn Fn(&Intervals<'_>) -> Figure| match &water {
        Some(known) => figure(known).only_if(is_metered(known, is_water)),
        None => Figure::declared(None),
    };
    let has_reuse = is_metered(&reuse, is_reuse);
    let backup = all.sum(SourceKind::Backup, |totals, source| totals.kept(source).kwh);
    Indicators {
        e_dc: total(all),
        e_dc_bg: all.figure(backup),
        e_it: it(&common),
        w_in: of_water(&|known| known.water()),
        w_in_pot: of_water(&|known| known.potable_water()),
        e_reuse: reuse.reused().only_if(has_reuse),
        e_res_tot: all.renewables().total(),
        e_res: all.renewables(),
        pue: common.ratio(total, it),
        wue: of_water(&|_| common.wue(it)),
        erf: all.erf(total).only_if(has_reuse),
        renewable_factor: all.renewable_factor(total),
    }
}

/// E_DC. Cogeneration within the site counts by its fuel, and not by its output (1 (d)).
fn total(over: &Intervals<'_>) -> Figure {
    let beyond_output = |totals: &Totals, source: usize| {
        let kept = totals.kept(source);
        if kept.fuel_kwh == 0.0 {
            0.0
        } else {
            kept.fuel_kwh - kept.kwh
        }
    };
    let generates = |kind| matches!(kind, SourceKind::Onsite | SourceKind::Renewable);
    over.energy() + over.by_fuel(generates, beyond_output)
}

fn at_ups(over: &Intervals<'_>) -> Figure {
    over.counted(UPS_OUTPUT, |account| *account == Account::UpsOutput)
}

/// The UPS outputs feed all IT, and little else.
fn unlike_site(period: &PeriodInventory) -> Option<Finding> {
    let both = period
        .whole
        .inventory
        .over(Sides::IT.and(Sides::UPS_OUTPUT));
    let accounts = period.accounts();
    let [ups, it] = [accounts.ups_output, accounts.it].map(|at| both.flows[at].amount.kwh());
    (it > 0.0 && !(0.9..=1.25).contains(&(ups / it))).then(|| Finding::UpsUnlikeIt(ups / it))
}
