//! ESRS E1 (Delegated Regulation (EU) 2023/2772): energy and its mix (E1-5), and emissions (E1-6).
//!
//! Both have the perimeter of the scopes: all of the premises, offices and excluded loads too
//! (AR 32 (a)).

use super::figure::Figure;
use super::intervals::Intervals;
use super::scopes::{self, Scopes};
use crate::carbon::{Claim, Origin, PeriodInventory, Sides, Totals};
use crate::site::{Record, Site, SourceKind};

/// The lines of AR 34, and paragraph 39. In kWh.
pub struct Energy {
    pub fossil_fuel: Figure,
    pub purchased_fossil: Figure,
    pub fossil: Figure,
    pub nuclear: Figure,
    pub renewable_fuel: Figure,
    pub purchased_renewable: Figure,
    pub self_generated: Figure,
    pub renewable: Figure,
    pub total: Figure,
    /// Of the total: fossil, nuclear and renewable.
    pub shares: [Figure; 3],
    pub produced_renewable: Figure,
    pub produced_other: Figure,
    /// The shares of the grid's energy under contracts, and under certificates alone (AR 45 (d)).
    pub instruments: [Figure; 2],
}

/// The lines of AR 48, in kilograms.
pub struct Emissions {
    pub scope_1: Figure,
    pub under_trading: Figure,
    pub scope_2_location: Figure,
    pub scope_2_market: Figure,
    pub scope_3: Figure,
    pub capital_goods: Figure,
    pub upstream: Figure,
    pub total_location: Figure,
    pub total_market: Figure,
    pub credits: Figure,
}

/// The amounts hold all that is known, and the shares the intervals in which all sources are.
pub fn energy(period: &PeriodInventory) -> Energy {
    Energy {
        shares: energy_over(&Intervals::of(period, Sides::SUPPLY)).shares,
        ..energy_over(&Intervals::all(period))
    }
}

fn energy_over(all: &Intervals<'_>) -> Energy {
    use SourceKind::{Backup, Cooling, Fuel, Grid, Heat, Onsite, Renewable};
    let period = all.period;
    let output = |kind| all.sum(kind, |totals, source| totals.gross[source].kwh);
    // AR 32 (e) and (f): what is generated from fuel counts once, as fuel, even if it is sold.
    let fuel = |totals: &Totals, source: usize| totals.gross[source].fuel_kwh;
    let fossil_fuel = all.by_fuel(|kind| matches!(kind, Backup | Onsite | Fuel), fuel);
    let renewable_fuel = all.by_fuel(|kind| kind == Renewable, fuel);

    let generated = output(Renewable);
    let without_fuel = all.sum(Renewable, |totals, source| {
        let gross = totals.gross[source];
        if gross.fuel_kwh == 0.0 {
            gross.kwh
        } else {
            0.0
        }
    });
    let less = |kwh: f64| match generated {
        0.0 => 0.0,
        _ => without_fuel * (1.0 - kwh / generated).max(0.0),
    };
    // What is used without its guarantees of origin is not renewable.
    let used = less(all.totals.renewable_exported);
    let self_generated = used.min(less(all.totals.renewable_sold));

    let drawn = all.sum(Grid, |totals, source| totals.drawn(source).kwh);
    let covered = |chosen: &dyn Fn(Claim) -> bool| {
        all.claimed((period.whole.market).covered(all.sides, chosen, |covered| covered.drawn))
    };
    // AR 32 (j): purchased energy is renewable only by contract.
    let purchased_renewable = covered(&|claim| claim.origin == Origin::Renewable);
    let nuclear = covered(&|claim| claim.origin == Origin::Nuclear);
    let purchased = drawn + output(Heat) + output(Cooling) + (used - self_generated);
    let purchased_fossil = all.figure(purchased) - purchased_renewable.clone() - nuclear.clone();
    let purchased_fossil = purchased_fossil.map(|kwh| kwh.max(0.0));

    let self_generated = all.figure(self_generated);
    let fossil = fossil_fuel.clone() + purchased_fossil.clone();
    let renewable = renewable_fuel.clone() + purchased_renewable.clone() + self_generated.clone();
    let total = fossil.clone() + nuclear.clone() + renewable.clone();
    let share = |part: &Figure| all.ratio(|_| part.clone(), |_| total.clone());
    let instruments = [true, false].map(|bundled| {
        all.ratio(
            |_| covered(&|claim| claim.bundled == bundled),
            |_| all.figure(drawn),
        )
    });
    Energy {
        shares: [&fossil, &nuclear, &renewable].map(share),
        produced_renewable: all.figure(generated),
        produced_other: all.figure(output(Backup) + output(Onsite)),
        fossil_fuel,
        purchased_fossil,
        fossil,
        nuclear,
        renewable_fuel,
        purchased_renewable,
        self_generated,
        renewable,
        total,
        instruments,
    }
}

pub fn emissions(period: &PeriodInventory, site: &Site, records: &[Record]) -> Emissions {
    let all = Intervals::all(period);
    // The Scope 3 Standard counts capital goods when they are bought. A tenant's are its own.
    let own = (site.declared.embodied.values()).filter(|item| item.tenant.is_none());
    let bought = own.map(|item| item.carbon.0 * f64::from(period.elapsed.contains(item.life.from)));
    let capital_goods = bought.reduce(|sum, kg| sum + kg);
    let scopes = Scopes::of(period, capital_goods, records);
    let figure = |kg: Option<f64>| all.figure(kg.unwrap_or(f64::NAN));
    let traded = site.declared.esrs_e1.ets_sources.as_ref().map(|names| {
        let sources = all.sources(|_| true).into_iter();
        let listed = sources.filter(|(_, (name, _))| names.contains(name));
        listed
            .map(|(account, _)| all.totals.gross[account].co2e.0)
            .sum()
    });
    let (scope_1, known_scope_3) = (figure(scopes.scope_1_kg), scopes.scope_3_kg.unwrap_or(0.0));
    let total = |scope_2| scope_1.clone() + figure(scope_2) + all.figure(known_scope_3);
    Emissions {
        under_trading: match traded {
            Some(0.0) => all.figure(0.0),
            _ => all.ratio(|_| figure(traded), |_| scope_1.clone()),
        },
        scope_2_location: figure(scopes.scope_2_kg),
        scope_2_market: figure(scopes.scope_2_market_kg),
        scope_3: figure(scopes.scope_3_kg),
        capital_goods: Figure::declared(capital_goods),
        upstream: figure(scopes.upstream_kg),
        total_location: total(scopes.scope_2_kg),
        total_market: total(scopes.scope_2_market_kg),
        credits: Figure::declared(Some(scopes::offsets(records, period.span))),
        scope_1,
    }
}

/// A year's amount, in tonnes or MWh, for each unit of that year's revenue (paragraphs 40 and 53).
pub fn intensity(period: &PeriodInventory, amount: &Figure, revenue: Option<f64>) -> Figure {
    let per_unit = amount
        .clone()
        .map(|amount| amount / 1e3 / revenue.unwrap_or(f64::NAN));
    per_unit.only_if(period.is_whole())
}

/// From the amount of a year earlier to this one, as a share. Both periods must be whole.
pub fn change(now: &Figure, then: &Figure) -> Figure {
    now.clone().join(then.clone(), |now, then| now / then - 1.0)
}
