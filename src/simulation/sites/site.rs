//! A site as it truly is, and what its meters have recorded of that.
//!
//! Time is a row of steps. A step lies within one month, and nothing changes during it.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use jiff::Timestamp;

/// In kg/kWh.
#[derive(Clone, Copy)]
pub struct Factor {
    pub co2: f64,
    pub co2e: f64,
    /// What the life cycle adds to `co2e`.
    pub upstream: f64,
}

const fn factor(co2: f64, co2e: f64, upstream: f64) -> Factor {
    Factor {
        co2,
        co2e,
        upstream,
    }
}

pub const GRID: Factor = factor(0.4, 0.42, 0.05);
/// Per kWh of fuel.
pub const GAS: Factor = factor(0.2, 0.203, 0.03);
/// Per kWh of fuel.
pub const DIESEL: Factor = factor(0.26, 0.27, 0.06);
pub const DISTRICT: Factor = factor(0.09, 0.1, 0.01);
pub const RESIDUAL_MIX: f64 = 0.55;

pub const COGENERATION_EFFICIENCY: f64 = 0.4;
pub const GENERATOR_EFFICIENCY: f64 = 0.32;
/// By the records of its tank, the fuel for each kilowatt-hour. That is worse than it declares.
pub const TANK_KWH: f64 = 3.5;
pub const BATTERY_EFFICIENCY: f64 = 0.9;
pub const ELECTRIC_EQUIVALENT: f64 = 0.25;

pub const LEAK_RATE: f64 = 0.08;
pub const SERVICE_YEARS: f64 = 10.0;
/// Of R134a, in the IPCC's second and fifth reports alike.
pub const GWP: f64 = 1300.0;
pub const EMBODIED_YEARS: f64 = 20.0;
/// The declared scores of T/AIAC 004-2023, for management and for monitoring.
pub const SCORES: [f64; 2] = [10.0, 2.0];

pub fn add(sum: &mut [f64], part: &[f64]) {
    (sum.iter_mut().zip(part)).for_each(|(sum, part)| *sum += part);
}

pub struct Step {
    pub from: Timestamp,
    pub to: Timestamp,
    pub hours: f64,
    /// As in `2025-01`.
    pub month: String,
    pub share_of_month: f64,
    /// The grid's CO₂e where a series gives it. Its CO₂ is nine tenths of that.
    pub series: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    Grid,
    Solar,
    Cogeneration,
    /// The fuel that cogeneration burns.
    Gas,
    Generator,
    DistrictCooling,
    Battery,
    Load(&'static str),
    Water(&'static str),
    Reuse,
}

/// What the ledger holds of a meter for one step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Data {
    Metered,
    /// Part of a bill.
    Spread,
    /// A correction, over wrong readings.
    Entered,
    /// Nothing, but its power is the same in the data around it.
    Gap,
    /// Nothing, and its power changes around it. No estimate of it need be right.
    RoughGap,
    /// Nothing, because a generator's log has rows only for its runs.
    Idle,
    /// Nothing, and nothing to go on.
    Unknown,
}

/// A value that may change once, at the start of a step.
#[derive(Clone, Copy)]
pub struct Dated<T> {
    pub first: T,
    pub then: Option<(usize, T)>,
}

impl<T: Copy> Dated<T> {
    pub fn always(first: T) -> Self {
        Self { first, then: None }
    }

    pub fn changes_at(&self, step: usize) -> bool {
        self.then.is_some_and(|(from, _)| from == step)
    }

    pub fn at(&self, step: usize) -> T {
        match self.then {
            Some((from, value)) if step >= from => value,
            _ => self.first,
        }
    }
}

#[derive(Clone)]
pub struct Meter {
    pub name: &'static str,
    pub role: Dated<Role>,
    pub parents: Dated<&'static [&'static str]>,
    pub tenant: Dated<Option<&'static str>>,
    /// True power by step; for water, litres an hour.
    pub kw: Vec<f64>,
    /// The same for what it exports, or a battery takes in. Empty if it has no such direction.
    pub export_kw: Vec<f64>,
    pub data: Vec<Data>,
}

impl Meter {
    pub fn is_rack(&self) -> bool {
        self.name.starts_with("rack")
    }

    pub fn is_ups_output(&self) -> bool {
        self.name.ends_with("-out")
    }

    pub fn has(&self, data: Data) -> bool {
        self.data.contains(&data)
    }

    pub fn has_holes(&self) -> bool {
        self.has(Data::Gap) || self.has(Data::RoughGap) || self.has(Data::Unknown)
    }

    pub fn lowest_kw(&self) -> f64 {
        self.kw.iter().copied().fold(f64::MAX, f64::min)
    }

    pub fn highest_kw(&self) -> f64 {
        self.kw.iter().copied().fold(0.0, f64::max)
    }
}

pub struct Tenant {
    pub name: &'static str,
    pub capacity_kw: Dated<f64>,
    pub lease: Range<usize>,
    pub operator: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Instrument {
    Ppa,
    Tariff,
    Certificate,
}

#[derive(Clone, Copy)]
pub enum Volume {
    Share(f64),
    Kwh(f64),
}

/// A contract or certificate for grid energy.
pub struct Purchase {
    pub instrument: Instrument,
    pub steps: Range<usize>,
    pub volume: Volume,
    pub technology: &'static str,
    /// In kg CO₂e/kWh.
    pub factor: f64,
}

impl Purchase {
    pub fn is_renewable(&self) -> bool {
        !["nuclear", "fossil"].contains(&self.technology)
    }
}

#[derive(Default)]
pub struct Site {
    pub zone: &'static str,
    pub steps: Vec<Step>,
    /// Runs of at least three steps in which every flow is flat.
    pub seasons: Vec<Range<usize>>,
    /// The steps that are reported on.
    pub period: Range<usize>,
    /// Its meters have addresses, so their last power is carried on when they fall silent.
    pub polled: bool,
    /// IT is metered at the racks, and the UPS outputs are distribution.
    pub it_at_racks: bool,
    /// Some of its energy passes no load meter.
    pub has_unmetered: bool,
    pub meters: Vec<Meter>,
    pub tenants: Vec<Tenant>,
    pub method: &'static str,
    pub purchases: Vec<Purchase>,
    pub has_residual_mix: bool,
    pub refrigerant_kg: f64,
    /// The step at whose start so many kilograms are topped up.
    pub top_up: Option<(usize, f64)>,
    /// The steps between two readings of the generator's tank.
    pub tank: Range<usize>,
    pub embodied_kg: f64,
    /// For the whole of its steps.
    pub offsets_kg: f64,
}

/// What a site may have: meters by name, kinds of data, instruments and more. A run must meet each.
pub const FEATURES: &str = "ups-b-out ups-a-in crac feed-b battery chp gas solar genset district \
    office shop water heat Spread Entered Gap RoughGap Idle Ppa Tariff Certificate \
    year part-reported polled it-at-racks exports exporting-generator passing-purchase series \
    tenants short-lease vacancy dated-capacity dated-tenant dated-load dated-parent \
    unknown-rack unknown-other top-up tank";

impl Site {
    pub fn meter(&self, name: &str) -> Option<&Meter> {
        self.meters.iter().find(|meter| meter.name == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.meter(name).is_some()
    }

    pub fn any(&self, test: impl Fn(&Meter) -> bool) -> bool {
        self.meters.iter().any(test)
    }

    pub fn has_rough_gap(&self) -> bool {
        self.any(|meter| meter.has(Data::RoughGap))
    }

    /// Within the period that is reported on.
    pub fn has_lease(&self, tenant: &Tenant) -> bool {
        self.period.clone().any(|step| tenant.lease.contains(&step))
    }

    /// Whether E_IT is the sum of this meter and its like.
    pub fn is_top_it(&self, meter: &Meter) -> bool {
        if self.it_at_racks {
            meter.is_rack()
        } else {
            meter.is_ups_output()
        }
    }

    /// Whether PUE and CUE cannot be had without this meter.
    pub fn needs(&self, meter: &Meter) -> bool {
        let is_source = matches!(
            meter.role.first,
            Role::Solar | Role::Cogeneration | Role::DistrictCooling
        );
        meter.role.first == Role::Grid || self.is_top_it(meter) || self.polled && is_source
    }

    pub fn has_unusable_time(&self) -> bool {
        self.any(|meter| self.needs(meter) && meter.has(Data::Unknown))
    }

    pub fn hours(&self, steps: impl Iterator<Item = usize>) -> f64 {
        steps.map(|step| self.steps[step].hours).sum()
    }

    /// What flows in some steps, given its power in each.
    pub fn kwh(&self, kw: &[f64], steps: impl Iterator<Item = usize>) -> f64 {
        steps.map(|step| kw[step] * self.steps[step].hours).sum()
    }

    pub fn times(&self, steps: &Range<usize>) -> (Timestamp, Timestamp) {
        (self.steps[steps.start].from, self.steps[steps.end - 1].to)
    }

    #[rustfmt::skip]
    pub fn features(&self) -> BTreeSet<String> {
        let (steps, tenants) = (self.steps.len(), || self.tenants.iter());
        let exports = &self.meters[0].export_kw;
        let is_vacant = |step| tenants().all(|tenant| !tenant.lease.contains(&step));
        let more = [
            ("year", self.hours(0..steps) > 8e3),
            ("part-reported", self.period.len() < steps),
            ("polled", self.polled),
            ("it-at-racks", self.it_at_racks),
            ("exports", !exports.is_empty()),
            ("exporting-generator", !exports.is_empty() && !self.has("solar")),
            ("passing-purchase", !exports.is_empty() && self.has("feed-b") && !self.purchases.is_empty()),
            ("series", self.steps.iter().any(|step| step.series.is_some())),
            ("tenants", !self.tenants.is_empty()),
            ("short-lease", tenants().any(|tenant| tenant.lease.len() < steps)),
            ("vacancy", !self.tenants.is_empty() && (0..steps).any(is_vacant)),
            ("dated-capacity", tenants().any(|tenant| tenant.capacity_kw.then.is_some())),
            ("dated-tenant", self.any(|meter| meter.tenant.then.is_some())),
            ("dated-load", self.any(|meter| meter.role.then.is_some())),
            ("dated-parent", self.any(|meter| meter.parents.then.is_some())),
            ("unknown-rack", self.any(|meter| meter.is_rack() && meter.has(Data::Unknown))),
            ("unknown-other", self.any(|meter| !meter.is_rack() && meter.has(Data::Unknown))),
            ("top-up", self.top_up.is_some()),
            ("tank", !self.tank.is_empty()),
        ];
        let more = more.into_iter().filter(|(_, has)| *has).map(|(name, _)| name);
        let names = self.meters.iter().map(|meter| meter.name).chain(more).map(String::from);
        let data = self.meters.iter().flat_map(|meter| &meter.data).map(|data| format!("{data:?}"));
        names.chain(data).chain(self.purchases.iter().map(|own| format!("{:?}", own.instrument))).collect()
    }
}

/// What the config does not show: a table of the steps.
impl fmt::Display for Site {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, step) in self.steps.iter().enumerate() {
            let is_reported = self.period.contains(&index);
            let mark = if is_reported { "reported" } else { "outside" };
            write!(out, "{} {} h, {mark}:", step.from, step.hours)?;
            for meter in &self.meters {
                write!(out, " {}={}", meter.name, meter.kw[index])?;
                if let Some(kw) = meter.export_kw.get(index).filter(|kw| **kw > 0.0) {
                    write!(out, "-{kw}")?;
                }
                if meter.data[index] != Data::Metered {
                    write!(out, "({:?})", meter.data[index])?;
                }
            }
            match step.series {
                Some(factor) => writeln!(out, " series={factor}")?,
                None => writeln!(out)?,
            }
        }
        Ok(())
    }
}
