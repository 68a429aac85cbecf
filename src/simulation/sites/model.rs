//! Follows each kilowatt-hour from its source to a load, step by step, as docs/methods/carbon.md
//! describes it.

use std::ops::{Add, Index, Mul, Sub};

use super::site::{
    BATTERY_EFFICIENCY, COGENERATION_EFFICIENCY, DIESEL, DISTRICT, Data, ELECTRIC_EQUIVALENT,
    EMBODIED_YEARS, Factor, GAS, GENERATOR_EFFICIENCY, GRID, GWP, LEAK_RATE, Meter, RESIDUAL_MIX,
    Role, Site, TANK_KWH, Volume,
};

/// What travels with energy, in kWh or kg.
#[derive(Clone, Copy)]
pub enum Part {
    /// Electricity, or its equivalent.
    Kwh,
    /// Of electricity alone, as in category 1 of ISO/IEC 30134-8.
    Co2,
    Co2e,
    /// CO₂e at the residual mix, before any purchase.
    Residual,
    Upstream,
    /// CO₂e at the declared factors, whatever a series says.
    Declared,
    /// CO₂e at DCCM's CEF_REF.
    Reference,
    /// The CO₂e of fuel that is burnt on the site.
    Burnt,
    /// The CO₂e of district cooling.
    Piped,
    GridKwh,
    SolarKwh,
    BackupKwh,
    /// The fuel of cogeneration, beyond its output.
    CogenerationLoss,
}
use Part::*;

/// Some energy, with all that travels with it.
#[derive(Clone, Copy, Default)]
pub struct Lot([f64; CogenerationLoss as usize + 1]);

impl Lot {
    fn with(mut self, parts: &[(Part, f64)]) -> Self {
        (parts.iter()).for_each(|(part, amount)| self.0[*part as usize] += amount);
        self
    }

    /// So much of its energy.
    fn portion(self, kwh: f64) -> Self {
        let share = kwh / self[Kwh];
        self * if self[Kwh] > 0.0 { share } else { 0.0 }
    }
}

impl Index<Part> for Lot {
    type Output = f64;
    fn index(&self, part: Part) -> &f64 {
        &self.0[part as usize]
    }
}

impl Add for Lot {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|part| self.0[part] + other.0[part]))
    }
}

impl Sub for Lot {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|part| self.0[part] - other.0[part]))
    }
}

impl Mul<f64> for Lot {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|amount| amount * factor))
    }
}

/// One way to read a site's meters.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// What truly flowed.
    True,
    /// What is unknown is left out.
    Known,
    /// Each of the rough gap's two steps lies so far from its meter's lowest power to its highest.
    Rough([f64; 2]),
}

/// Who takes the grid's energy, in the order in which a volume that was bought covers them.
#[derive(Clone, Copy)]
pub enum Taker {
    DataCentre,
    Offices,
    Excluded,
}

/// One step's accounts.
pub struct Balance {
    pub step: usize,
    /// What each of the site's meters is taken to have read.
    pub kwh: Vec<f64>,
    /// Before exports.
    pub sources: [(&'static str, Lot); 5],
    pub fuel_kwh: f64,
    pub exported: Lot,
    /// The sources' electricity after exports.
    pub fresh: Lot,
    /// A kilowatt-hour of the electricity that the loads took.
    pub mix: Lot,
    /// Electricity by load.
    pub loads: Vec<(&'static str, f64)>,
    /// All that the data centre took.
    pub inside: Lot,
    /// What the battery held at the start, and at the end.
    pub stock: [Lot; 2],
    pub refrigerant_kg: f64,
    pub embodied_kg: f64,
    /// By purchase, the share that it covers of each of [`Self::grid_by_taker`].
    pub covered: Vec<[f64; 4]>,
    /// What they all save on a kilowatt-hour of each, in kg.
    saving: [f64; 4],
}

impl Balance {
    pub fn load(&self, name: &str) -> f64 {
        let own = self.loads.iter().filter(|(load, _)| *load == name);
        own.map(|(_, kwh)| kwh).sum()
    }

    pub fn outside(&self) -> f64 {
        self.load("office") + self.load("excluded")
    }

    /// The part of the sources' energy that goes with some loads' electricity. It counts when it
    /// is drawn or generated, even if a battery then holds it.
    pub fn drawn_for(&self, kwh: f64, part: Part) -> f64 {
        let all = self.loads.iter().map(|(_, kwh)| kwh).sum::<f64>() - self.load("storage");
        self.fresh[part] * if all > 0.0 { (kwh / all).min(1.0) } else { 0.0 }
    }

    /// What the data centre took of the sources' electricity.
    pub fn drawn(&self, part: Part) -> f64 {
        self.fresh[part] - self.drawn_for(self.outside(), part)
    }

    /// For each [`Taker`], and then what only passed from one feed to the other.
    pub fn grid_by_taker(&self) -> [f64; 4] {
        let excluded = self.drawn_for(self.load("excluded"), GridKwh);
        let offices = self.drawn_for(self.outside(), GridKwh) - excluded;
        [
            self.drawn(GridKwh),
            offices,
            excluded,
            self.exported[GridKwh],
        ]
    }

    /// Whether the sources that are known leave nothing for the data centre.
    pub fn is_short(&self) -> bool {
        self.outside() + 1e-6 >= self.fresh[Kwh]
    }

    pub fn inside_market(&self) -> f64 {
        self.inside[Residual] - self.inside[GridKwh] * self.saving[0]
    }

    pub fn gross_market(&self) -> f64 {
        let savings = self.grid_by_taker().into_iter().zip(self.saving);
        self.gross(Residual) - savings.map(|(kwh, kg)| kwh * kg).sum::<f64>()
    }

    /// The energy of the data centre and its offices: location-based, market-based, and over its
    /// life cycle.
    pub fn to_allocate(&self) -> [f64; 3] {
        let offices = self.mix * self.load("office");
        let both = self.inside + offices;
        let market = self.inside_market() + offices[Residual] - offices[GridKwh] * self.saving[1];
        [both[Co2e], market, both[Co2e] + both[Upstream]]
    }

    pub fn source(&self, name: &str) -> Lot {
        self.sources.iter().find(|own| own.0 == name).unwrap().1
    }

    pub fn gross(&self, part: Part) -> f64 {
        self.sources.iter().map(|(_, lot)| lot[part]).sum()
    }

    pub fn read(&self, site: &Site, test: impl Fn(&Meter) -> bool) -> f64 {
        let meters = site.meters.iter().zip(&self.kwh);
        meters
            .map(|(meter, kwh)| f64::from(test(meter)) * kwh)
            .sum()
    }
}

pub struct Model<'a> {
    pub site: &'a Site,
    pub reading: Reading,
}

impl Model<'_> {
    pub fn lacks(&self, meter: &Meter, step: usize) -> bool {
        self.reading == Reading::Known && meter.data[step] == Data::Unknown
    }

    /// Forward, and exported.
    fn kwh(&self, meter: &Meter, step: usize) -> [f64; 2] {
        let is_rough = |step: usize| meter.data[step] == Data::RoughGap;
        let kw = match self.reading {
            Reading::Rough(levels) if is_rough(step) => {
                let level = levels[usize::from(is_rough(step - 1))];
                meter.lowest_kw() * (1.0 - level) + meter.highest_kw() * level
            }
            _ => meter.kw[step],
        };
        let hours = self.site.steps[step].hours * f64::from(!self.lacks(meter, step));
        [kw, *meter.export_kw.get(step).unwrap_or(&0.0)].map(|kw| kw * hours)
    }

    fn total(&self, role: Role, step: usize) -> [f64; 2] {
        let meters = self.site.meters.iter().filter(|own| own.role.first == role);
        let amounts = meters.map(|meter| self.kwh(meter, step));
        amounts.fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
    }

    /// Within its dates, a purchase covers a constant share of each taker's energy.
    fn buy(&self, balances: &mut [Balance]) {
        for purchase in &self.site.purchases {
            let (mut shares, own) = ([0.0; 4], &balances[purchase.steps.clone()]);
            let mut volume = purchase.volume;
            for (taker, share) in shares.iter_mut().enumerate() {
                let left = 1.0 - own[0].covered.iter().map(|own| own[taker]).sum::<f64>();
                let drawn: f64 = own.iter().map(|step| step.grid_by_taker()[taker]).sum();
                match &mut volume {
                    Volume::Share(own) => *share = own.min(left),
                    Volume::Kwh(kwh) if drawn > 0.0 => {
                        *share = (*kwh / drawn).min(left);
                        *kwh -= *share * drawn;
                    }
                    Volume::Kwh(_) => {}
                }
            }
            for balance in &mut *balances {
                let is_in = f64::from(purchase.steps.contains(&balance.step));
                let saved = is_in * (self.grid(balance.step)[Residual] - purchase.factor);
                (0..4).for_each(|taker| balance.saving[taker] += shares[taker] * saved);
                balance.covered.push(shares.map(|share| share * is_in));
            }
        }
    }

    /// A kilowatt-hour from the grid.
    fn grid(&self, step: usize) -> Lot {
        let series = self.site.steps[step].series;
        let (co2, co2e) = series.map_or((GRID.co2, GRID.co2e), |co2e| (0.9 * co2e, co2e));
        let residual = self.site.has_residual_mix.then_some(RESIDUAL_MIX);
        Lot::default()
            .with(&[(Kwh, 1.0), (GridKwh, 1.0), (Co2, co2), (Co2e, co2e)])
            .with(&[
                (Residual, residual.unwrap_or(co2e)),
                (Upstream, GRID.upstream),
            ])
            .with(&[(Declared, GRID.co2e), (Reference, GRID.co2e)])
    }

    /// Each source's energy, and the fuel of them all.
    fn sources(&self, step: usize) -> ([(&'static str, Lot); 5], f64) {
        let output = |role| self.total(role, step)[0];
        let lot = |kwh: f64, factor: Factor, of: f64, reference: f64| {
            Lot::default()
                .with(&[
                    (Kwh, kwh),
                    (Upstream, of * factor.upstream),
                    (Reference, reference),
                ])
                .with(&[Co2e, Residual, Declared].map(|part| (part, of * factor.co2e)))
        };
        let burning = |kwh, factor: Factor, fuel: f64, reference| {
            lot(kwh, factor, fuel, reference)
                .with(&[(Co2, fuel * factor.co2), (Burnt, fuel * factor.co2e)])
        };
        let (solar, chp) = (output(Role::Solar), output(Role::Cogeneration));
        let gas = match self.site.meter("gas") {
            Some(meter) if meter.data[step] != Data::Unknown => output(Role::Gas),
            _ => chp / COGENERATION_EFFICIENCY,
        };
        let (backup, chill) = (output(Role::Generator), output(Role::DistrictCooling));
        let by_tank = self.site.tank.contains(&step).then_some(backup * TANK_KWH);
        let diesel = by_tank.unwrap_or(backup / GENERATOR_EFFICIENCY);
        let equivalent = chill * ELECTRIC_EQUIVALENT;
        let solar = lot(solar, GRID, 0.0, solar * GRID.co2e).with(&[(SolarKwh, solar)]);
        let chp = burning(chp, GAS, gas, chp * GRID.co2e).with(&[(CogenerationLoss, gas - chp)]);
        let genset = burning(backup, DIESEL, diesel, diesel * DIESEL.co2e);
        let district = lot(equivalent, DISTRICT, chill, equivalent * GRID.co2e);
        let sources = [
            ("grid", self.grid(step) * output(Role::Grid)),
            ("solar", solar),
            ("chp", chp),
            ("genset", genset.with(&[(BackupKwh, backup)])),
            ("district", district.with(&[(Piped, chill * DISTRICT.co2e)])),
        ];
        (sources, gas + diesel)
    }

    /// The nearest meter upstream whose reading is known.
    fn known_above(&self, meter: &Meter, step: usize) -> Option<&Meter> {
        let names = meter.parents.at(step).iter();
        let mut parents = names.filter_map(|name| self.site.meter(name));
        let known = parents.clone().find(|parent| !self.lacks(parent, step));
        known.or_else(|| parents.find_map(|parent| self.known_above(parent, step)))
    }

    /// Each load meter's reading, less those of the meters behind it.
    fn loads(&self, step: usize) -> Vec<(&'static str, f64)> {
        let mut loads = Vec::new();
        for meter in &self.site.meters {
            let Role::Load(load) = meter.role.at(step) else {
                continue;
            };
            let kwh = self.kwh(meter, step)[0];
            loads.push((load, kwh));
            let above = self.known_above(meter, step);
            if let Some(Role::Load(above)) = above.map(|above| above.role.at(step)) {
                loads.push((above, -kwh));
            }
        }
        loads
    }

    /// One for each of the site's steps.
    pub fn balances(&self) -> Vec<Balance> {
        let (site, mut stock, mut balances) = (self.site, Lot::default(), Vec::new());
        for step in 0..site.steps.len() {
            let (sources, fuel_kwh) = self.sources(step);
            // Exports leave from the grid's other feed first, then from the sources in this order.
            let [mut exported, mut supply, mut tested] = [Lot::default(); 3];
            let mut to_export = self.total(Role::Grid, step)[1];
            for (name, source) in &sources[..4] {
                let leaving = source.portion(to_export.min(source[Kwh]));
                to_export -= leaving[Kwh];
                (exported, supply) = (exported + leaving, supply + *source - leaving);
                // A standby generator runs for the data centre's sake, which keeps that carbon.
                if *name == "genset" {
                    tested = leaving.with(&[Kwh, BackupKwh].map(|part| (part, -leaving[part])));
                }
            }
            let [discharge, charge] = self.total(Role::Battery, step);
            let (fresh, opening, released) = (supply, stock, stock.portion(discharge));
            let (supply, stored) = (supply + released, charge * BATTERY_EFFICIENCY);
            let mix = supply.portion(1.0);
            stock = stock - released + mix * stored;

            let mut loads = self.loads(step);
            loads.push(("storage", charge - stored));
            let explained: f64 = loads.iter().map(|(_, kwh)| kwh).sum();
            loads.push(("unmetered", supply[Kwh] - stored - explained));
            let (hours, years) = (
                site.steps[step].hours,
                site.steps[step].share_of_month / 12.0,
            );
            let leaked = match site.top_up {
                Some((at, kg)) if step < at => kg * hours / site.hours(0..at),
                _ => site.refrigerant_kg * LEAK_RATE * years,
            };
            let mut balance = Balance {
                step,
                kwh: Vec::from_iter(site.meters.iter().map(|meter| self.kwh(meter, step)[0])),
                inside: supply + tested + sources[4].1,
                stock: [opening, stock],
                refrigerant_kg: leaked * GWP,
                embodied_kg: site.embodied_kg * years / EMBODIED_YEARS,
                covered: Vec::new(),
                saving: [0.0; 4],
                exported: exported - tested,
                loads,
                sources,
                fuel_kwh,
                fresh,
                mix,
            };
            balance.inside = balance.inside - mix * (stored + balance.outside()).min(supply[Kwh]);
            balances.push(balance);
        }
        self.buy(&mut balances);
        balances
    }
}
