//! Delegated Regulation (EU) 2024/1364: the yearly return. It asks for no carbon figure.

use std::collections::BTreeSet;

use super::inputs::{MissingInputs, StatementInputs, days};
use crate::kpi::document::{Document, Fact};
use crate::kpi::eu_eed::{Indicators, ItPoint, indicators};
use crate::kpi::intervals::Intervals;
use crate::kpi::remarks::on_volumes;
use crate::site::{EuEed, Site, Span};

/// A site reports only on the time in which it has been in operation (Article 3).
pub fn period(site: &Site, span: Span) -> Span {
    let since = site.declared.eu_eed.in_operation_since(&site.calendar);
    let since = since.filter(|since| span.contains(*since));
    Span::new(since.unwrap_or(span.from), span.to)
}

pub fn document(inputs: &StatementInputs<'_>, missing: &mut MissingInputs) -> Document {
    let mut document = Document::new("Yearly return (Delegated Regulation (EU) 2024/1364)");
    let (site, span) = (inputs.site, inputs.period.span);
    let year = period(site, site.calendar.year(site.calendar.date(span.from)));
    missing.unless(
        span == year && inputs.period.elapsed == year,
        "A whole calendar year",
        "report on a year that is over, with --year",
    );
    let found = indicators(inputs.period, site, it_point(inputs, missing));
    missing.unless(
        Intervals::all(inputs.period).with_water().is_some(),
        "Water input",
        "add a meter with water = \"potable\" or \"other\"",
    );
    let wue = missing.read(&found.wue);
    document.facts(
        "Sustainability indicators (Annex III)",
        [
            Fact::ratio("pue", "PUE", missing.read(&found.pue), 3),
            Fact::number("wue", "WUE", wue, 3, "m³/MWh"),
            Fact::ratio("erf", "ERF", missing.read(&found.erf), 3),
            Fact::ratio("ref", "REF", missing.read(&found.renewable_factor), 3),
        ],
    );
    let [first, last] = days(span, site);
    let mut facts = vec![
        Fact::text("first_day", "Reported from", Some(first)),
        Fact::text("last_day", "Reported until", Some(last)),
    ];
    facts.extend(measured(&found, missing));
    document.facts("Measured (Annex II)", facts);
    document.facts("Declared (Annexes I and II)", declared(inputs, missing));

    let meters = inputs.period.meters(|_, _| true).into_iter();
    let rows = meters.map(|(name, (then, _))| {
        let asset = &site.wiring.meters.get(name).unwrap_or(then).asset;
        let amount = inputs.meters.get(name).and_then(|meter| meter.amount);
        vec![
            Fact::text("meter", "Meter", Some(name)),
            Fact::text("point", "Point", Some(then.point)),
            Fact::text("serial", "Serial number", asset.serial.as_ref()),
            Fact::text("accuracy_class", "Class", asset.accuracy_class.as_ref()),
            Fact::number("amount", "Amount", amount, 1, ""),
            Fact::text("unit", "Unit", Some(then.quantity.large_unit())),
        ]
    });
    let title = "Measuring points and devices: keep for ten years";
    document.table("measuring_points", title, rows);
    document.list("notes", "Notes", on_volumes(inputs.period));
    document
}

fn measured(found: &Indicators, missing: &mut MissingInputs) -> [Fact; 10] {
    let renewable = &found.e_res;
    let amounts = [
        ("e_dc_kwh", "Total energy, E_DC", &found.e_dc),
        (
            "e_dc_bg_kwh",
            "From back-up generators, E_DC-BG",
            &found.e_dc_bg,
        ),
        ("e_it_kwh", "IT energy at the UPS output, E_IT", &found.e_it),
        ("w_in_m3", "Water input, W_IN", &found.w_in),
        ("w_in_pot_m3", "Potable water, W_IN-POT", &found.w_in_pot),
        ("e_reuse_kwh", "Waste heat reused, E_REUSE", &found.e_reuse),
        (
            "e_res_tot_kwh",
            "Renewable energy, E_RES-TOT",
            &found.e_res_tot,
        ),
        (
            "e_res_goo_kwh",
            "By guarantees of origin, E_RES-GOO",
            &renewable.guarantees,
        ),
        (
            "e_res_ppa_kwh",
            "By power purchase agreements, E_RES-PPA",
            &renewable.ppa,
        ),
        (
            "e_res_os_kwh",
            "From the site, E_RES-OS",
            &renewable.on_site,
        ),
    ];
    amounts.map(|(key, label, figure)| {
        let unit = if key.ends_with("m3") { "m³" } else { "kWh" };
        Fact::number(key, label, missing.read(figure), 1, unit)
    })
}

fn it_point(inputs: &StatementInputs<'_>, missing: &mut MissingInputs) -> ItPoint {
    let declared = &inputs.site.declared;
    if declared.eu_eed.it_meters.is_empty() {
        // PUE category 1 means that IT energy is measured there already.
        let at_ups = declared.facility.pue_category == Some(1);
        missing.unless(
            at_ups,
            "IT energy at the UPS output",
            "list the meters of all UPS outputs as it_meters in [eu_eed], or add pue_category = 1 to [facility] if the IT meters are there",
        );
        return if at_ups {
            ItPoint::ItLoad
        } else {
            ItPoint::Unknown
        };
    }
    let mut point = ItPoint::ListedMeters;
    for name in &declared.eu_eed.it_meters {
        // One that is not listed was not in service.
        let coverage = inputs.meters.get(name).map(|meter| meter.coverage);
        if coverage.is_some_and(|coverage| coverage < inputs.site.min_coverage) {
            let input = format!("Readings of {name:?} for all of the period");
            missing.unless(false, &input, "load them with `cued import readings`");
            point = ItPoint::Unknown;
        }
    }
    point
}

fn declared(inputs: &StatementInputs<'_>, missing: &mut MissingInputs) -> Vec<Fact> {
    let (facility, own) = (&inputs.site.declared.facility, &inputs.site.declared.eu_eed);
    let mut facts = vec![Fact::text("name", "Name", Some(&inputs.site.name))];
    for (key, label, text) in [
        ("organisation", "Operator", &facility.organisation),
        ("contact", "The operator's contact", &facility.contact),
    ] {
        facts.push(missing.text(("facility", key), label, text.as_ref(), "…"));
    }
    for (key, label, example) in EuEed::TEXTS {
        facts.push(match example {
            "" => Fact::text(key, label, own.texts.get(key)),
            _ => missing.text(("eu_eed", key), label, own.texts.get(key), example),
        });
    }

    // 1 (a): the rated load stands in where the installed power cannot be determined.
    let installed = own.numbers.get(EuEed::INSTALLED_IT_POWER).copied();
    let rated = facility.it_capacity.map(|power| power.0 / 1e3);
    let power = installed.map(|kw| (kw, "installed"));
    let (kw, metric) = power.or(rated.map(|kw| (kw, "rated"))).unzip();
    missing.unless(
        kw.is_some(),
        "Installed IT power, or else the rated IT load",
        "add installed_it_power = \"1000 kW\" to [eu_eed], or it_capacity to [facility]",
    );
    facts.extend([
        Fact::number("it_power_kw", "IT power demand, PD_IT", kw, 0, "kW"),
        Fact::text("it_power_metric", "Installed or rated", metric),
        Fact::number("it_capacity_kw", "Rated IT load", rated, 0, "kW"),
    ]);
    for (key, label, m2) in [
        ("floor_area", "Total floor area", facility.floor_area),
        (
            "computer_room",
            "Computer room floor area",
            facility.computer_room,
        ),
    ] {
        facts.push(missing.size(key, label, m2, (1000, "m2")));
    }
    let (key, label) = (EuEed::WUE_CATEGORY, "WUE category");
    let category = own.numbers.get(key).copied();
    let category = missing.key(category, label, "eu_eed", "wue_category = 1 or 2");
    facts.push(Fact::count(key, label, category));
    for (key, label, unit) in EuEed::NUMBERS {
        let line = format!("{key} = NUMBER");
        let value = missing.key(own.numbers.get(key).copied(), label, "eu_eed", &line);
        facts.push(Fact::number(key, label, value, 3, unit));
    }
    facts.push(Fact::text(
        "refrigerants",
        "Refrigerants",
        Some(refrigerants(inputs)),
    ));
    facts
}

/// 1 (m) asks for those that cool the computer rooms. SF₆ insulates switchgear.
fn refrigerants(inputs: &StatementInputs<'_>) -> String {
    let wirings = inputs.period.wirings();
    let gases: BTreeSet<&str> = (wirings
        .flat_map(|resolved| resolved.wiring.refrigerants.values()))
    .filter(|circuit| circuit.service.overlaps(inputs.period.span))
    .filter(|circuit| !circuit.load.is_outside() && !circuit.gas.eq_ignore_ascii_case("SF6"))
    .map(|circuit| &*circuit.gas)
    .collect();
    if gases.is_empty() {
        return "none".into();
    }
    Vec::from_iter(gases).join(", ")
}
