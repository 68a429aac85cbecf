//! The figures that the report and the statements should give for some of a site's steps.

use super::model::Part::{self, *};
use super::model::{Balance, Model, Taker};
use super::site::{
    DISTRICT, ELECTRIC_EQUIVALENT, GAS, GRID, GWP, Instrument, Meter, Purchase, Role,
    SERVICE_YEARS, Site,
};

pub struct Figure {
    /// Where it stands in the documents; several places are set apart by spaces.
    pub paths: String,
    /// NaN where it cannot be had.
    pub value: f64,
    pub is_ratio: bool,
    /// How far it may be off where the meters leave the answer open, if it is marked.
    pub slack: f64,
}

/// Sums over some steps of one reading of a site.
struct Sums<'a> {
    model: &'a Model<'a>,
    site: &'a Site,
    steps: &'a [&'a Balance],
}

/// The same figures in the same order, whichever steps are summed.
pub fn of(model: &Model<'_>, steps: &[&Balance]) -> Vec<Figure> {
    let site = model.site;
    let sums = Sums { model, site, steps };
    let mut out = List(Vec::new());
    sums.energy(&mut out);
    sums.emissions(&mut out);
    sums.loads(&mut out);
    sums.dccm(&mut out);
    sums.zero_carbon(&mut out);
    sums.eu_return(&mut out);
    sums.esrs(&mut out);
    out.0
}

struct List(Vec<Figure>);

impl List {
    fn amount(&mut self, paths: impl Into<String>, value: f64) {
        self.0.push(Figure {
            paths: paths.into(),
            value,
            is_ratio: false,
            slack: 0.0,
        });
    }

    fn ratio(&mut self, paths: impl Into<String>, value: f64) {
        self.amount(paths, value);
        self.0.last_mut().unwrap().is_ratio = true;
    }
}

fn is_water(meter: &Meter) -> bool {
    matches!(meter.role.first, Role::Water(_))
}

fn is_heat(meter: &Meter) -> bool {
    meter.role.first == Role::Reuse
}

fn only_if(holds: bool, value: f64) -> f64 {
    if holds { value } else { f64::NAN }
}

impl Sums<'_> {
    fn sum(&self, of: impl Fn(&Balance) -> f64) -> f64 {
        self.steps.iter().map(|step| of(step)).sum()
    }

    fn inside(&self, part: Part) -> f64 {
        self.sum(|step| step.inside[part])
    }

    fn source(&self, name: &str, part: Part) -> f64 {
        self.sum(|step| step.source(name)[part])
    }

    fn gross(&self, part: Part) -> f64 {
        self.sum(|step| step.gross(part))
    }

    fn read(&self, test: fn(&Meter) -> bool) -> f64 {
        self.sum(|step| step.read(self.site, test))
    }

    fn it(&self) -> f64 {
        self.sum(|step| step.load("it"))
    }

    /// As a share of these steps of the site.
    fn share_of(&self, steps: std::ops::Range<usize>) -> f64 {
        self.sum(|step| self.site.steps[step.step].hours) / self.site.hours(steps)
    }

    fn offsets(&self) -> f64 {
        self.site.offsets_kg * self.share_of(0..self.site.steps.len())
    }

    /// 1 if such meters are known in all these steps. Otherwise NaN: a ratio may not use them.
    fn given(&self, test: impl Fn(&Meter) -> bool) -> f64 {
        let lacks = |meter: &Meter| (self.steps.iter()).any(|at| self.model.lacks(meter, at.step));
        only_if(!self.site.any(|meter| test(meter) && lacks(meter)), 1.0)
    }

    fn given_grid(&self) -> f64 {
        self.given(|meter| meter.role.first == Role::Grid)
    }

    /// E_IT, if a ratio may use it.
    fn known_it(&self) -> f64 {
        self.it() * self.given(|meter| self.site.is_top_it(meter))
    }

    /// An amount of the supply over E_IT.
    fn per_it(&self, amount: f64) -> f64 {
        amount * self.given_grid() / self.known_it()
    }

    /// Reused heat over an amount of the supply.
    fn heat_per(&self, amount: f64) -> f64 {
        self.read(is_heat) * self.given(is_heat) / (amount * self.given_grid())
    }

    /// What some purchases cover of the grid's energy, for this taker and those before it.
    fn bought(&self, last: Taker, counts: impl Fn(&Purchase) -> bool) -> f64 {
        self.sum(|step| {
            let purchases = self.site.purchases.iter().zip(&step.covered);
            let own = purchases.filter(|(purchase, _)| counts(purchase));
            let each = own.flat_map(|(_, shares)| shares.iter().zip(step.grid_by_taker()));
            let wanted = each.enumerate().filter(|(at, _)| at % 4 <= last as usize);
            wanted.map(|(_, (share, kwh))| share * kwh).sum()
        })
    }

    /// False for a site that may run on its solar plant alone, as nothing can be divided by zero.
    fn emits(&self) -> bool {
        self.site.meters[0].export_kw.is_empty()
    }
}

#[rustfmt::skip]
impl Sums<'_> {
    fn energy(&self, out: &mut List) {
        let (site, total) = (self.site, self.inside(Kwh));
        out.amount("report.energy_kwh.total l1450.energy_kwh", total);
        out.amount("report.energy_kwh.it iso-30134-8.it_kwh zero-carbon.it_kwh ghg-ict.it_kwh", self.it());
        out.amount("report.energy_kwh.exported", self.sum(|step| step.exported[Kwh]));
        out.amount("report.energy_kwh.excluded", self.sum(Balance::outside));
        out.ratio("report.pue report.dccm.te iso-30134-8.pue dccm.te", self.per_it(total));
        for name in ["grid", "solar", "chp", "genset", "district"] {
            if name == "grid" || site.has(name) {
                let per_kwh = if name == "district" { ELECTRIC_EQUIVALENT } else { 1.0 };
                out.amount(format!("report.energy_kwh.sources.{name}"), self.source(name, Kwh) / per_kwh);
                out.amount(format!("report.sources.{name}.gross_kg.co2e"), self.source(name, Co2e));
            }
        }
        for (index, meter) in site.meters.iter().enumerate() {
            let amount = self.sum(|step| step.kwh[index]) / if is_water(meter) { 1e3 } else { 1.0 };
            out.amount(format!("report.meters.{}.amount", meter.name), amount);
        }
        if site.has("battery") {
            for (end, name, step) in [(0, "opening", self.steps.first()), (1, "closing", self.steps.last())] {
                let stock = |part: Part| step.map_or(f64::NAN, |step| step.stock[end][part]);
                out.amount(format!("report.storage.battery.{name}_kwh"), stock(Kwh));
                out.amount(format!("report.storage.battery.{name}_co2e_kg"), stock(Co2e));
            }
        }
    }

    fn emissions(&self, out: &mut List) {
        let (leaked, embodied) = (self.sum(|step| step.refrigerant_kg), self.sum(|step| step.embodied_kg));
        let (co2, co2e) = (self.inside(Co2), self.inside(Co2e) + leaked);
        out.amount("iso-30134-8.co2_kg", co2);
        out.amount("report.emissions_kg.co2", co2 + self.inside(Piped) / DISTRICT.co2e * DISTRICT.co2);
        out.amount("report.emissions_kg.co2e iso-30134-8.co2e_kg", co2e);
        out.amount("report.emissions_kg.co2e_market", self.sum(Balance::inside_market) + leaked);
        out.ratio("report.cue.category_1 iso-30134-8.cue_1", self.per_it(co2));
        out.ratio("report.cue.category_2 iso-30134-8.cue_2", self.per_it(co2e));
        out.amount("report.exported_kg.co2e", self.sum(|step| step.exported[Co2e]));
        out.amount("report.excluded_kg.co2e", self.sum(|step| step.mix[Co2e] * step.outside()));

        let (burnt, location, market) = (self.gross(Burnt), self.gross(Co2e), self.sum(Balance::gross_market));
        out.amount("report.gross_kg.co2e", location + leaked);
        out.amount("report.gross_kg.co2e_market", market + leaked);
        for (in_report, in_esrs, kg) in [
            ("scope_1_kg", "scope_1_t", burnt + leaked),
            ("scope_2_kg", "scope_2_location_t", location - burnt),
            ("scope_2_market_kg", "scope_2_market_t", market - burnt),
            ("offsets_kg ghg-ict.offsets_kg", "carbon_credits_t", self.offsets()),
        ] {
            out.amount(format!("report.scopes.{in_report}"), kg);
            out.amount(format!("esrs-e1.{in_esrs}"), kg / 1e3);
        }
        // No factor states any for a site that ran on its solar plant alone.
        out.amount("report.scopes.upstream_kg", only_if(location > 0.0, self.gross(Upstream)));
        out.amount("esrs-e1.scope_3_t", only_if(location > 0.0 || self.site.embodied_kg > 0.0, self.gross(Upstream) / 1e3));
        let has_embodied = self.site.embodied_kg > 0.0;
        if has_embodied {
            out.amount("report.embodied_kg report.scopes.embodied_kg ghg-ict.embodied_kg", embodied);
        }
        for (basis, key) in ["co2e_kg", "co2e_market_kg", "lifecycle_kg"].into_iter().enumerate() {
            out.amount(format!("ghg-ict.{key}"), self.sum(|step| step.to_allocate()[basis]) + leaked + embodied);
        }

        let use_stage = (co2e + self.inside(Upstream)) / 1e3;
        out.amount("l1450.actual_t", co2e / 1e3);
        out.amount("l1450.use_stage_t", use_stage);
        // It needs embodied emissions to be declared. They count in the year of purchase.
        out.amount("l1450.footprint_t", only_if(has_embodied, use_stage));
        // There is no year before to compare with.
        out.amount("l1450.change_t l1450.change_by_site_t", f64::NAN);
    }

    fn loads(&self, out: &mut List) {
        let site = self.site;
        for name in ["it", "cooling", "distribution", "lighting", "storage", "unmetered", "office", "excluded"] {
            let serves = |meter: &Meter| site.period.clone().any(|step| meter.role.at(step) == Role::Load(name));
            if !(site.any(serves) || name == "unmetered" || name == "storage" && site.has("battery")) {
                continue;
            }
            let cools = f64::from(name == "cooling");
            let of = |part: Part| self.sum(|step| step.load(name) * step.mix[part]) + cools * self.source("district", part);
            let kwh = self.sum(|step| step.load(name)) + cools * self.source("district", Kwh);
            let co2e = of(Co2e) + cools * self.sum(|step| step.refrigerant_kg);
            out.amount(format!("report.energy_kwh.loads.{name}"), kwh);
            out.amount(format!("report.loads.{name}.emissions_kg.co2e"), co2e);
            if !["office", "excluded"].contains(&name) {
                out.ratio(format!("report.pcue.{name}.category_1"), self.per_it(of(Co2)));
                out.ratio(format!("report.pcue.{name}.category_2"), self.per_it(co2e));
            }
        }
    }

    /// ETSI ES 205 200-3-2, 4.1.
    fn dccm(&self, out: &mut List) {
        let emitted = self.inside(Declared);
        out.amount("report.dccm.ec_mwh dccm.ec_mwh", self.inside(Kwh) / 1e3);
        out.amount("report.dccm.ce_t dccm.ce_t", emitted / 1e3);
        out.ratio("report.dccm.cee dccm.cee", 1e3 * self.per_it(emitted));
        out.ratio("report.dccm.ae dccm.ae", 1.0 - emitted * self.given_grid() / self.inside(Reference));
        if self.site.has("heat") && self.emits() {
            out.ratio("report.dccm.rec dccm.rec", GAS.co2e * self.heat_per(emitted));
        }
    }

    /// T/AIAC 004-2023, 5.2, 5.3 and Annex A. Offices are inside its boundary, as is all fuel but
    /// that of excluded loads.
    fn zero_carbon(&self, out: &mut List) {
        let site = self.site;
        let without_excluded = |part: Part| self.gross(part) - self.sum(|step| step.drawn_for(step.load("excluded"), part));
        let [grid, burnt, piped] = [GridKwh, Burnt, Piped].map(without_excluded);
        let grid = grid - self.sum(|step| step.exported[GridKwh]);
        let green = self.bought(Taker::Offices, Purchase::is_renewable);
        let months: f64 = site.steps[site.period.clone()].iter().map(|step| step.share_of_month).sum();
        let years = months / 12.0 * self.share_of(site.period.clone());
        let refrigerant = site.refrigerant_kg / SERVICE_YEARS * years * GWP;
        let purchased = (grid - green) * GRID.co2e;
        let total = burnt + purchased + piped + refrigerant;
        out.amount("zero-carbon.grid_kwh", grid);
        out.amount("zero-carbon.green_kwh", green);
        for (key, kg) in [("bur", burnt), ("pe", purchased), ("ph", piped), ("r", refrigerant), ("ce", total), ("co", self.offsets())] {
            out.amount(format!("zero-carbon.e_{key}_t"), kg / 1e3);
        }
        out.ratio("zero-carbon.nce", self.per_it(total));
        // A site that emits nothing has nothing left to offset.
        out.ratio("zero-carbon.cnr", if total < 1e-6 { 1.0 } else { self.offsets() / total } * self.given_grid());
    }

    /// Delegated Regulation (EU) 2024/1364, Annexes II and III.
    fn eu_return(&self, out: &mut List) {
        let site = self.site;
        let total = self.inside(Kwh) + self.sum(|step| step.drawn(CogenerationLoss));
        let it = if site.it_at_racks { self.read(Meter::is_ups_output) } else { self.it() };
        let known_it = it * self.given(Meter::is_ups_output);
        out.amount("eu-eed.e_dc_kwh", total);
        out.amount("eu-eed.e_dc_bg_kwh", self.sum(|step| step.drawn(BackupKwh)));
        out.amount("eu-eed.e_it_kwh", it);
        out.ratio("eu-eed.pue", total * self.given_grid() / known_it);

        let litres = only_if(site.any(is_water), self.read(is_water));
        out.amount("eu-eed.w_in_m3", litres / 1e3);
        if site.has("water") {
            out.amount("eu-eed.w_in_pot_m3", self.read(|meter| meter.name == "water") / 1e3);
        }
        out.ratio("eu-eed.wue", litres * self.given(is_water) / known_it);
        out.ratio("report.wue", litres * self.given(is_water) / self.known_it());
        if site.has("heat") {
            out.amount("eu-eed.e_reuse_kwh report.energy_kwh.reused", self.read(is_heat));
            out.amount("report.scopes.avoided_kg", self.read(is_heat) * GAS.co2e);
            out.ratio("eu-eed.erf", self.heat_per(total));
            out.ratio("report.erf", self.heat_per(self.inside(Kwh)));
        }

        let on_site = self.sum(|step| step.drawn(SolarKwh));
        let [ppa, guarantees] = [true, false].map(|is_ppa| {
            self.bought(Taker::DataCentre, |own| own.is_renewable() && (own.instrument == Instrument::Ppa) == is_ppa)
        });
        out.amount("eu-eed.e_res_os_kwh", on_site);
        out.amount("eu-eed.e_res_ppa_kwh", ppa);
        out.amount("eu-eed.e_res_goo_kwh", guarantees);
        for (path, total) in [("eu-eed.ref", total), ("report.ref", self.inside(Kwh))] {
            out.ratio(path, ((on_site + ppa + guarantees) / total).min(1.0) * self.given_grid());
        }
    }

    /// ESRS E1-5, for the whole site.
    fn esrs(&self, out: &mut List) {
        let (fuel, solar) = (self.sum(|step| step.fuel_kwh), self.gross(SolarKwh));
        let purchased = self.gross(GridKwh) - self.sum(|step| step.exported[GridKwh])
            + self.source("district", Kwh) / ELECTRIC_EQUIVALENT;
        let renewable = self.bought(Taker::Excluded, Purchase::is_renewable);
        let nuclear = self.bought(Taker::Excluded, |purchase| purchase.technology == "nuclear");
        let own = solar - self.sum(|step| step.exported[SolarKwh]);
        let total = fuel + purchased + own;
        for (key, kwh) in [
            ("fossil_fuel", fuel),
            ("purchased_fossil", purchased - renewable - nuclear),
            ("nuclear", nuclear),
            ("purchased_renewable", renewable),
            ("self_generated", own),
            ("total", total),
            ("produced_renewable", solar),
            ("produced_other", self.source("chp", Kwh) + self.source("genset", Kwh)),
        ] {
            out.amount(format!("esrs-e1.{key}_mwh"), kwh / 1e3);
        }
        out.ratio("esrs-e1.renewable_share", (renewable + own) * self.given_grid() / total);
        out.ratio("esrs-e1.nuclear_share", nuclear * self.given_grid() / total);
    }
}
