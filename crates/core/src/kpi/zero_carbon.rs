//! T/AIAC 004-2023: the inventory of Annex A, the scores of clause 5, and the way to the next star.

use std::collections::BTreeMap;

use super::figure::Figure;
use super::intervals::Intervals;
use super::{finite, scopes};
use crate::carbon::{Claim, Origin, PeriodInventory, Sides, Taker};
use crate::site::{Carrier, Load, Record, Refrigerant, Site, SourceKind};

/// The least score for one, two and three stars (Table 6).
const STARS: [f64; 3] = [70.0, 85.0, 95.0];
/// The most points for management and monitoring (Tables 4 and 5).
const MAX_DECLARED: f64 = 13.0 + 2.0;

/// In kilograms and kilowatt-hours. The inventory holds all that is known; the scores hold the
/// intervals in which both emissions and IT energy are.
pub struct Evaluation {
    pub stars: Figure,
    pub score: Figure,
    pub cnr: Figure,
    pub nce: Figure,
    pub s_cnr: Figure,
    pub s_nce: Figure,
    pub next_star: NextStar,
    pub emitted: Figure,
    pub fuels: Figure,
    pub electricity: Figure,
    pub heat: Figure,
    pub refrigerants: Figure,
    pub offsets: Figure,
    pub grid_kwh: Figure,
    pub green_kwh: Figure,
    pub it_kwh: Figure,
    /// The sources that ran, and whose fuel was not measured (A.4.2.2.2).
    pub unmeasured_fuel: Vec<String>,
}

/// The ways to reach the next star. One that is not enough on its own has no value.
pub struct NextStar {
    pub points: Figure,
    pub cut: Figure,
    pub green_kwh: Figure,
    pub offsets: Figure,
    pub declared_points: Figure,
}

/// A refrigerant circuit as A.11 counts it: its charge over its service life, whatever leaks.
pub struct Circuit<'a> {
    pub name: &'a String,
    pub circuit: &'a Refrigerant,
    pub service_life: Option<f64>,
    /// On the basis of Table A.6, where that has its gas.
    pub gwp: Option<f64>,
    years: f64,
}

/// What is unknown is NaN.
#[derive(Default)]
struct AnnexInventory {
    fuels: f64,
    heat: f64,
    refrigerants: f64,
    grid_kwh: f64,
    green_kwh: f64,
    grid_factor: f64,
    unmeasured_fuel: Vec<String>,
}

impl AnnexInventory {
    fn electricity(&self) -> f64 {
        (self.grid_kwh - self.green_kwh) * self.grid_factor
    }

    fn emitted(&self) -> f64 {
        self.fuels + self.electricity() + self.heat + self.refrigerants
    }
}

#[derive(Clone, Copy)]
struct Scoring {
    emitted: f64,
    offsets: f64,
    it_kwh: f64,
    declared: f64,
}

impl Scoring {
    fn cnr(self) -> f64 {
        // A site that emits nothing has nothing left to offset.
        if self.emitted == 0.0 {
            1.0
        } else {
            self.offsets / self.emitted
        }
    }

    /// Table 2.
    fn s_cnr(self) -> f64 {
        (12.5 * self.cnr()).clamp(0.0, 10.0)
    }

    /// Table 3.
    fn s_nce(self) -> f64 {
        ((0.755 - self.emitted / self.it_kwh) * 75.0 / 0.604).clamp(0.0, 75.0)
    }

    fn total(self) -> f64 {
        self.s_cnr() + self.s_nce() + self.declared
    }

    /// The most that the site may emit and still reach this score.
    fn allowance(self, score: f64) -> Option<f64> {
        let reaches = |emitted: f64| Self { emitted, ..self }.total() >= score;
        let (mut low, mut high) = (0.0, self.emitted);
        for _ in 0..64 {
            let middle = f64::midpoint(low, high);
            *(if reaches(middle) { &mut low } else { &mut high }) = middle;
        }
        reaches(low).then_some(low)
    }
}

/// Clause 4 grades a year, so there are no stars without `is_full_year`.
pub fn evaluate(
    period: &PeriodInventory,
    (site, records): (&Site, &[Record]),
    is_covered: bool,
    is_full_year: bool,
) -> Evaluation {
    let (all, usable) = (Intervals::all(period), Intervals::of(period, Sides::USABLE));
    let leaks = circuits(period, site).into_iter().fold(0.0, |kg, own| {
        let yearly = own.circuit.charge.base() / own.service_life.unwrap_or(f64::NAN);
        kg + yearly * own.years * own.gwp.unwrap_or(own.circuit.gwp)
    });
    // With little data, a share of the offsets would be a guess at where they belong.
    let offsets = if is_covered {
        scopes::offsets(records, period.span)
    } else {
        f64::NAN
    };
    let (time, declared) = (usable.share_of_period(), &site.declared.zero_carbon);
    let (whole, scored) = (inventory(&all, leaks), inventory(&usable, leaks * time));
    let it_kwh = usable.totals.flows[period.accounts().it].amount.kwh();
    let scoring = Scoring {
        emitted: scored.emitted(),
        offsets: offsets * time,
        it_kwh: if it_kwh > 0.0 { it_kwh } else { f64::NAN },
        declared: declared.management.unwrap_or(f64::NAN) + declared.monitoring.unwrap_or(f64::NAN),
    };
    let graded = finite(scoring.total()).filter(|_| is_full_year);
    let stars = graded.map(|score| STARS.partition_point(|least| *least <= score + 1e-9));
    let next = stars.and_then(|stars| STARS.get(stars).copied());
    let lacking = next.map(|next| next - scoring.total());
    let cut = next.and_then(|next| Some(scoring.emitted - scoring.allowance(next)?));
    let green = cut.map(|kg| kg / scored.grid_factor);
    let by_offsets = lacking.filter(|points| scoring.s_cnr() + points <= 10.0);
    let maybe = |value: Option<f64>| usable.claimed(value.unwrap_or(f64::NAN));
    let emitted = |over: &Intervals<'_>| over.claimed(scoring.emitted);
    Evaluation {
        stars: maybe(stars.map(|stars| stars as f64)),
        score: usable.claimed(scoring.total()),
        cnr: usable.claimed(scoring.cnr()).only_if(is_covered),
        nce: usable.ratio(emitted, Intervals::it),
        s_cnr: usable.claimed(scoring.s_cnr()).only_if(is_covered),
        s_nce: usable.claimed(scoring.s_nce()),
        next_star: NextStar {
            points: maybe(lacking),
            cut: maybe(cut),
            green_kwh: maybe(green.filter(|kwh| *kwh <= scored.grid_kwh - scored.green_kwh)),
            offsets: maybe(by_offsets.map(|points| points / 12.5 * scoring.emitted)),
            declared_points: maybe(
                lacking.filter(|points| scoring.declared + points <= MAX_DECLARED),
            ),
        },
        emitted: all.claimed(whole.emitted()),
        fuels: all.figure(whole.fuels),
        electricity: all.claimed(whole.electricity()),
        heat: all.figure(whole.heat),
        refrigerants: Figure::declared(Some(leaks)),
        offsets: Figure::declared(Some(offsets)),
        grid_kwh: all.figure(whole.grid_kwh),
        green_kwh: all.claimed(whole.green_kwh),
        it_kwh: all.it(),
        unmeasured_fuel: whole.unmeasured_fuel,
    }
}

fn inventory(over: &Intervals<'_>, refrigerants: f64) -> AnnexInventory {
    let totals = &over.totals;
    let mut sum = AnnexInventory {
        refrigerants,
        ..AnnexInventory::default()
    };
    let supplies = over
        .period
        .supplies()
        .map(|supply| (supply.account, supply));
    let mut grid_kg = 0.0;
    for (account, supply) in BTreeMap::from_iter(supplies) {
        let gross = totals.drawn(account) - totals.given(account, Taker::Excluded);
        let source = &supply.source;
        let outside = (source.load.as_ref()).is_some_and(|load| load.0 == Load::EXCLUDED);
        match (source.kind, source.kind.carrier()) {
            _ if outside => {}
            (SourceKind::Grid, _) => {
                sum.grid_kwh += gross.kwh;
                grid_kg += gross.dccm.0;
            }
            (SourceKind::Renewable, _) => {}
            (_, Carrier::Thermal) => sum.heat += gross.dccm.0,
            _ => {
                sum.fuels += gross.dccm.0;
                let measured = supply.fuel.iter().any(|fuel| totals.flows[*fuel].known);
                if !measured && gross.kwh != 0.0 {
                    sum.unmeasured_fuel.push(supply.name.clone());
                }
            }
        }
    }
    if sum.grid_kwh > 0.0 {
        let is_green = |claim: Claim| claim.origin == Origin::Renewable;
        let market = &over.period.whole.market;
        let green = market.covered(over.sides, is_green, |covered| covered.with_offices);
        // What rounding leaves of a wholly green supply would take CNR from 1 to 0.
        let is_all = green >= sum.grid_kwh * (1.0 - 1e-12);
        sum.green_kwh = if is_all { sum.grid_kwh } else { green };
        sum.grid_factor = grid_kg / sum.grid_kwh;
    }
    sum
}

/// Each circuit, once for every wiring of the period in which it served.
pub fn circuits<'a>(period: &'a PeriodInventory, site: &Site) -> Vec<Circuit<'a>> {
    let mut all = Vec::new();
    for resolved in period.wirings() {
        for (name, circuit) in &resolved.wiring.refrigerants {
            let served = period.elapsed.within(resolved.span).within(circuit.service);
            let years = site.calendar.months_in(served) / 12.0;
            if years > 0.0 && circuit.load.0 != Load::EXCLUDED {
                let current = site.wiring.refrigerants.get(name).unwrap_or(circuit);
                all.push(Circuit {
                    service_life: current.service_life,
                    gwp: site.declared.zero_carbon.gwps.get(&circuit.gas).copied(),
                    name,
                    circuit,
                    years,
                });
            }
        }
    }
    all
}
