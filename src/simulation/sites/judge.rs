//! Holds each figure against the model.
//!
//! Where nothing is unknown, a figure must be the true one, gaps or not. Otherwise it may be
//! absent with a warning, or marked and within these bounds:
//!
//! - An amount lies between that of the usable steps, that of all that is known, and the truth.
//! - A ratio is that of one set of steps, in all of which the meters of both its sides are known.
//! - Over a gap that hides a change, it lies within what its meter's lowest, middle and highest
//!   power would give in each of its steps.

use serde_json::Value;

use super::figures::{self, Figure};
use super::model::{Balance, Model, Reading};
use super::site::{BATTERY_EFFICIENCY, DIESEL, Data, Meter, Site, TANK_KWH};
use super::tenants;
use super::verdict::{Verdict, children, near};

pub const RIGHT: &str = "figures that are right";
pub const ABSENT: &str = "figures that are absent with a reason";
pub const APPROXIMATE: &str = "market-based figures within their stated limit";
pub const MARKED: &str = "figures that are marked and within bounds";

/// In kg: no source emits more for a kilowatt-hour than the generator.
const DEAREST_KWH: f64 = DIESEL.co2e * TANK_KWH;

/// The figures of one reading of the site, without the steps in which some meters are unknown.
struct Case {
    figures: Vec<Figure>,
    /// Those of the meters that PUE does not need.
    optional: Vec<&'static str>,
}

impl Case {
    /// Whether a figure may be as low or as high as in this case. The EU return holds no step that
    /// lacks a UPS output, and its water none that lacks a water meter.
    fn bounds(&self, figure: &Figure) -> bool {
        let is_needed = |name: &&str| match *name {
            "ups-a-out" | "ups-b-out" => figure.paths.starts_with("eu-eed"),
            "water" | "well" => figure.paths.starts_with("eu-eed.w_in"),
            _ => false,
        };
        figure.is_ratio || self.optional.iter().all(is_needed)
    }
}

/// The truth comes first.
fn cases(site: &Site) -> Vec<Case> {
    let mut readings = vec![Reading::True];
    if site.has_rough_gap() {
        let levels = [0.0, 0.5, 1.0];
        readings.extend(
            levels
                .iter()
                .flat_map(|one| levels.map(|other| Reading::Rough([*one, other]))),
        );
    } else if site.any(|meter| meter.has(Data::Unknown)) {
        readings.push(Reading::Known);
    }
    // A rack behind an IT meter is no reason to leave a step out.
    let counts =
        |meter: &&Meter| meter.has(Data::Unknown) && (site.it_at_racks || !meter.is_rack());
    let unknown = Vec::from_iter(site.meters.iter().filter(counts));
    let mut cases = Vec::new();
    for reading in readings {
        let model = Model { site, reading };
        let balances = model.balances();
        // One more choice: without the steps in which a source is missed too much.
        for subset in 0..1 << (unknown.len() + usize::from(reading == Reading::Known)) {
            let chosen = (0..unknown.len()).filter(|index| subset & (1 << index) != 0);
            let without = Vec::from_iter(chosen.map(|index| unknown[index]));
            let is_known =
                |step: &usize| without.iter().all(|own| own.data[*step] != Data::Unknown);
            let steps = site.period.clone().filter(is_known);
            let is_kept = |at: &&Balance| subset >> unknown.len() == 0 || !at.is_short();
            let steps = Vec::from_iter(steps.map(|step| &balances[step]).filter(is_kept));
            let mut figures = figures::of(&model, &steps);
            figures.extend(tenants::figures(site, &steps));
            let optional = without.iter().filter(|meter| !site.needs(meter));
            let optional = optional.map(|meter| meter.name).collect();
            cases.push(Case { figures, optional });
        }
    }
    cases
}

pub fn figures(site: &Site, verdict: &mut Verdict) {
    let cases = cases(site);
    for (index, truth) in cases[0].figures.iter().enumerate() {
        let cases = cases.iter().filter(|case| case.bounds(truth));
        let mut values = Vec::new();
        for Figure { value, slack, .. } in cases.map(|case| &case.figures[index]) {
            values.push(*value);
            if *slack > 0.0 {
                values.extend([(value - slack).max(0.0), value + slack]);
            }
        }
        for path in truth.paths.split(' ') {
            let value = verdict.number(path);
            match judge(site, verdict, path, value, &values, truth.is_ratio) {
                Ok(outcome) => verdict.count(outcome),
                Err(fault) => verdict.fault(
                    path,
                    format!("{value:?} {fault}; the model has {values:.5?}"),
                ),
            }
        }
    }
}

fn judge(
    site: &Site,
    verdict: &Verdict,
    path: &str,
    value: Option<f64>,
    values: &[f64],
    is_ratio: bool,
) -> Result<&'static str, &'static str> {
    let truth = values[0];
    let Some(value) = value else {
        let is_in_doubt = values.iter().any(|value| !near(*value, truth))
            || site.any(|meter| (site.it_at_racks || !meter.is_rack()) && meter.has_holes());
        return match (truth.is_finite(), is_in_doubt) {
            (false, _) => Ok(RIGHT),
            // A tenant that has no meter, and for which the hall shows nothing.
            _ if path.ends_with(".it_kwh") && near(truth, 0.0) => Ok(ABSENT),
            (true, false) => Err("is absent, though all is known"),
            (true, true) if has_reason(site, verdict, path) => Ok(ABSENT),
            (true, true) => Err("is absent without a reason"),
        };
    };
    if near(value, truth) {
        return Ok(RIGHT);
    }
    let tolerance = market_tolerance(site, path);
    if (value - truth).abs() <= tolerance {
        return Ok(APPROXIMATE);
    }
    let is_between = values.iter().any(|low| *low - tolerance <= value)
        && values.iter().any(|high| *high + tolerance >= value);
    let is_bounded = is_between && (!is_ratio || site.has_rough_gap());
    if !is_bounded && !values.iter().any(|allowed| near(value, *allowed)) {
        return Err("is wrong");
    }
    if is_marked(site, verdict, path) {
        Ok(MARKED)
    } else {
        Err("is not the truth, and nothing says so")
    }
}

/// A limit that docs/methods/carbon.md states: what a battery gives back or loses is covered by
/// contracts at the share of that time. Only that energy may be priced wrongly.
fn market_tolerance(site: &Site, path: &str) -> f64 {
    let is_net = path.ends_with("co2e_market_kg") || path == "report.emissions_kg.co2e_market";
    let battery = site
        .meter("battery")
        .filter(|_| is_net && !site.purchases.is_empty());
    battery.map_or(0.0, |battery| {
        let [out, charged] =
            [&battery.kw, &battery.export_kw].map(|kw| site.kwh(kw, site.period.clone()));
        DEAREST_KWH * (out + charged * (1.0 - BATTERY_EFFICIENCY))
    })
}

/// The document that a path leads into, and the rows and objects on the way.
fn owners<'a>(verdict: &'a Verdict, path: &'a str) -> impl Iterator<Item = &'a Value> {
    path.match_indices('.')
        .map(|(end, _)| verdict.get(&path[..end]))
}

fn names_a_meter_with_holes(site: &Site, list: &Value) -> bool {
    let text = list.to_string();
    site.any(|meter| meter.has_holes() && text.contains(&format!("\\\"{}\\\"", meter.name)))
}

fn has_reason(site: &Site, verdict: &Verdict, path: &str) -> bool {
    owners(verdict, path).any(|owner| {
        children(&owner["warnings"]).count() > 0
            || names_a_meter_with_holes(site, &owner["missing"])
    }) || is_marked(site, verdict, path)
}

fn is_marked(site: &Site, verdict: &Verdict, path: &str) -> bool {
    let mentions = |words: &[&str]| words.iter().any(|word| path.contains(word));
    let is_bought = mentions(&["market", ".ref", "e_res_", "zero-carbon", "esrs-e1"]);
    let is_marking = |owner: &Value| {
        let mut kinds = children(&owner["findings"]).filter_map(|finding| finding["kind"].as_str());
        owner["quality"]["estimated"].as_f64() > Some(0.0)
            || owner["emissions_estimated"] == true
            || names_a_meter_with_holes(site, &owner["warnings"])
            || is_bought && owner["notes"].to_string().contains("is matched over dates in which")
            // Water and heat have findings of their own.
            || mentions(&["wue", "erf", "reused", "avoided", ".rec"]) && kinds.any(|kind| kind.starts_with("partly-"))
    };
    // What a load's meter misses is rightly `unmetered`, and shows in that load's coverage.
    let mut loads = children(verdict.get("report.loads"));
    owners(verdict, path).any(is_marking)
        || mentions(&["loads.", "pcue."]) && loads.any(|load| load["coverage"].as_f64() < Some(1.0))
}
