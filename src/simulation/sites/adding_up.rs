//! What must hold among the figures themselves, whatever data a site lacks.

use serde_json::Value;

use super::model::{Balance, Model, Reading};
use super::site::{Data, Meter, SCORES, Site};
use super::verdict::{Verdict, children, follow, near};

/// Each total and its parts. A `*` stands for every row or name, and a `-` subtracts. Within a
/// line, every path lies in the document that is named first.
const SUMS: &str = "\
report: energy_kwh.excluded = energy_kwh.loads.office energy_kwh.loads.excluded
report: emissions_kg.co2 = loads.*.emissions_kg.co2 -excluded_kg.co2
report: emissions_kg.co2e = loads.*.emissions_kg.co2e -excluded_kg.co2e
report: emissions_kg.co2e = sources.*.emissions_kg.co2e
report: emissions_kg.co2e_market = sources.*.emissions_kg.co2e_market
report: gross_kg.co2e = sources.*.gross_kg.co2e
report: gross_kg.co2e = emissions_kg.co2e exported_kg.co2e excluded_kg.co2e storage.*.closing_co2e_kg -storage.*.opening_co2e_kg
report: gross_kg.co2e = scopes.scope_1_kg scopes.scope_2_kg
report: scopes.scope_3_kg = scopes.upstream_kg scopes.embodied_kg
report: cue.category_1 = pcue.*.category_1
report: cue.category_2 = pcue.*.category_2
dccm: ec_mwh = sources.*.ec_mwh
dccm: ce_t = sources.*.ce_t
zero-carbon: e_ce_t = e_bur_t e_pe_t e_ph_t e_r_t
ghg-ict: co2e_kg = fixed_kg variable_kg embodied_kg
l1450: footprint_t = scaled_use_stage_t embodied_t
eu-eed: e_res_tot_kwh = e_res_goo_kwh e_res_ppa_kwh e_res_os_kwh
esrs-e1: total_mwh = fossil_mwh nuclear_mwh renewable_mwh
esrs-e1: fossil_mwh = fossil_fuel_mwh purchased_fossil_mwh
esrs-e1: renewable_mwh = renewable_fuel_mwh purchased_renewable_mwh self_generated_mwh
esrs-e1: total_location_t = scope_1_t scope_2_location_t scope_3_t
esrs-e1: total_market_t = scope_1_t scope_2_market_t scope_3_t";

/// A key of the report, and the same in each of its hours, days and months.
const OVER_TIME: [(&str, &str); 6] = [
    ("energy_kwh.total", "total_kwh"),
    ("energy_kwh.it", "it_kwh"),
    ("energy_kwh.estimated", "estimated_kwh"),
    ("emissions_kg.co2", "emissions_kg.co2"),
    ("emissions_kg.co2e", "emissions_kg.co2e"),
    ("emissions_kg.co2e_market", "emissions_kg.co2e_market"),
];

pub fn check(site: &Site, verdict: &mut Verdict) {
    let mut sums = Vec::from_iter(SUMS.lines().map(String::from));
    // A load is still known while the supply is not.
    let (reading, is_unknown) = (Reading::Known, |meter: &Meter| meter.has(Data::Unknown));
    let known = Model { site, reading }.balances();
    let is_short = known[site.period.clone()].iter().any(Balance::is_short);
    if !site.any(|meter| site.needs(meter) && !site.is_top_it(meter) && is_unknown(meter))
        && !is_short
    {
        sums.push("report: energy_kwh.total = energy_kwh.loads.* -energy_kwh.excluded".into());
    }
    let has_rows = |path: String| children(verdict.get(&path)).count() > 0;
    // See `judge::market_tolerance`.
    let is_approximate = site.has("battery") && !site.purchases.is_empty();
    for table in ["hours", "days", "months"] {
        for (whole, key) in OVER_TIME {
            if has_rows(format!("report.{table}")) && !(is_approximate && key.ends_with("market")) {
                sums.push(format!("report: {whole} = {table}.*.{key}"));
            }
        }
    }
    if !site.tenants.is_empty() {
        sums.push("ghg-ict: co2e_kg = tenants.*.co2e_kg unallocated_kg".into());
        sums.push("ghg-ict: it_kwh = tenants.*.it_kwh unassigned_it_kwh".into());
    }
    for tenant in site.tenants.iter().filter(|tenant| site.has_lease(tenant)) {
        let name = tenant.name;
        sums.push(format!(
            "{name}: co2e_kg = fixed_kg variable_kg embodied_kg"
        ));
        sums.push(format!("{name}: co2e_kg = lines.*"));
        if has_rows(format!("{name}.months")) {
            let keys = ["it_kwh", "co2e_kg", "co2e_market_kg"];
            sums.extend(keys.map(|key| format!("{name}: {key} = months.*.{key}")));
        }
    }
    let has_unusable_time = site.has_unusable_time() || is_short;
    (sums.iter()).for_each(|sum| adds_up(has_unusable_time, verdict, sum));
    for tenant in site.tenants.iter().filter(|tenant| !site.has_lease(tenant)) {
        let path = format!("report.tenants.{}.co2e_kg", tenant.name);
        if verdict.get(&path).as_f64() > Some(0.0) {
            verdict.fault(&path, "is charged outside its lease".into());
        }
    }
    dccm_class(verdict);
    zero_carbon_score(verdict);
}

/// The figures at a path; None for one that is there without a value.
fn parts(value: &Value, path: &str) -> Vec<Option<f64>> {
    let Some((table, key)) = path.split_once(".*") else {
        return Vec::from_iter(follow(value, path).map(Value::as_f64));
    };
    let rows = follow(value, table).into_iter().flat_map(children);
    let cells = rows.filter_map(|row| {
        key.strip_prefix('.')
            .map_or(Some(row), |key| follow(row, key))
    });
    cells.map(Value::as_f64).collect()
}

/// If a time lacks the grid's or the IT's meter, or a source without which nothing is left for the
/// site, its own figures are absent, while a longer period holds what its other meters counted. Only
/// then may a total exceed its parts.
fn adds_up(has_unusable_time: bool, verdict: &mut Verdict, line: &str) {
    let (document, equation) = line.split_once(": ").unwrap();
    let (total, terms) = equation.split_once(" = ").unwrap();
    let Some(whole) = verdict.number(&format!("{document}.{total}")) else {
        return;
    };
    let (mut amounts, mut lacks_part) = (Vec::new(), false);
    for term in terms.split(' ') {
        let (sign, path) = term
            .strip_prefix('-')
            .map_or((1.0, term), |path| (-1.0, path));
        let parts = parts(verdict.get(document), path);
        lacks_part |= parts.contains(&None);
        amounts.push(sign * parts.into_iter().flatten().sum::<f64>());
    }
    let sum = amounts.iter().sum();
    let is_excused = lacks_part && has_unusable_time && sum < whole;
    if whole < -1e-7 || !(near(whole, sum) || is_excused) {
        verdict.fault(line, format!("{whole} and {amounts:?}"));
    }
}

fn follows(verdict: &mut Verdict, path: &str, expected: f64) {
    let value = verdict.number(path);
    if value.is_some_and(|value| !near(value, expected)) {
        verdict.fault(
            path,
            format!("{value:?}, where the figures beside it give {expected}"),
        );
    }
}

/// ETSI ES 205 200-3-2, 4.2.2.3 and Table 2.
fn dccm_class(verdict: &mut Verdict) {
    let [cee, ae, rec] = ["dccm.cee", "dccm.ae", "dccm.rec"].map(|path| verdict.number(path));
    let (cee, ae) = (cee.unwrap_or(f64::NAN), ae.unwrap_or(f64::NAN));
    let product = cee * (1.0 - ae) * (1.0 - rec.unwrap_or(0.0));
    let is_zero = product < 0.0 || cee == 0.0;
    follows(verdict, "dccm.cmp", if is_zero { 0.0 } else { product });
    let class = verdict.number("dccm.cmp").map(|cmp| {
        let passed = [40.0, 100.0, 180.0, 280.0, 400.0, 540.0]
            .iter()
            .filter(|bound| cmp >= **bound || near(cmp, **bound));
        ["A", "B", "C", "D", "E", "F", "G"][passed.count()]
    });
    if verdict.get("dccm.class").as_str() != class {
        verdict.fault("dccm.class", format!("is not {class:?}"));
    }
}

/// T/AIAC 004-2023, Tables 2, 3 and 6.
fn zero_carbon_score(verdict: &mut Verdict) {
    let [nce, cnr] = ["zero-carbon.nce", "zero-carbon.cnr"].map(|path| verdict.number(path));
    let s_nce = ((0.755 - nce.unwrap_or(f64::NAN)) * 75.0 / 0.604).clamp(0.0, 75.0);
    // A site that emits nothing has nothing left to offset.
    let s_cnr = cnr.map_or(10.0, |cnr| (12.5 * cnr).min(10.0));
    let score = s_nce + s_cnr + SCORES[0] + SCORES[1];
    follows(verdict, "zero-carbon.s_nce", s_nce);
    follows(verdict, "zero-carbon.s_cnr", s_cnr);
    follows(verdict, "zero-carbon.score", score);
    let stars = [70.0, 85.0, 95.0]
        .iter()
        .filter(|bound| score >= **bound)
        .count();
    follows(verdict, "zero-carbon.stars", stars as f64);
}
