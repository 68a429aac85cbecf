//! T/AIAC 004-2023: the inventory of Annex A, the scores of clause 5 and the grade of clause 6.

use super::inputs::{MissingInputs, StatementInputs};
use crate::kpi::document::{Document, Fact};
use crate::kpi::remarks::on_volumes;
use crate::kpi::zero_carbon::{Evaluation, NextStar, circuits, evaluate};

const GRADES: [&str; 4] = [
    "no star",
    "★ low-carbon",
    "★★ near zero carbon",
    "★★★ zero carbon",
];

pub fn document(inputs: &StatementInputs<'_>, missing: &mut MissingInputs) -> Document {
    let mut document = Document::new("Zero-carbon data centre (T/AIAC 004-2023)");
    let (site, declared) = (inputs.site, &inputs.site.declared.zero_carbon);
    missing.full_year(inputs);
    let mut score = |score, input, line| missing.key(score, input, "zero_carbon", line);
    let input = "The management score of Table 4";
    let management = score(declared.management, input, "management = 0 to 13");
    let input = "The monitoring score of Table 5";
    let monitoring = score(declared.monitoring, input, "monitoring = 0 to 2");
    let (is_covered, is_full_year) = (inputs.is_covered(), inputs.is_full_year());
    let found = evaluate(
        inputs.period,
        (site, inputs.records),
        is_covered,
        is_full_year,
    );
    for name in &found.unmeasured_fuel {
        missing.unless(
            false,
            &format!("The fuel that {name:?} burnt (A.4.2.2.2)"),
            "give it a fuel's factor, such as builtin = \"taiac-diesel\", and a fuel meter or `cued record tank-stock`",
        );
    }
    let mut notes = refrigerants(inputs, missing);

    let scores = [
        &found.stars,
        &found.score,
        &found.cnr,
        &found.nce,
        &found.s_cnr,
        &found.s_nce,
    ];
    let [stars, score, cnr, nce, s_cnr, s_nce] = scores.map(|figure| missing.read(figure));
    let grade = stars.map(|stars| GRADES[stars as usize]);
    let unit = "kg CO₂e/kWh";
    document.facts(
        "Grade (clause 6)",
        [
            Fact::text("grade", "Grade", grade),
            Fact::count("stars", "Stars", stars),
            Fact::number("score", "Total score, S", score, 2, "of 100"),
            Fact::share("cnr", "Carbon neutrality ratio, CNR", cnr),
            Fact::number("nce", "Net carbon effectiveness, NCE", nce, 6, unit),
            Fact::number("s_cnr", "S_CNR", s_cnr, 4, "of 10"),
            Fact::number("s_nce", "S_NCE", s_nce, 4, "of 75"),
            Fact::number("s_sys", "S_sys, as declared", management, 1, "of 13"),
            Fact::number("s_mon", "S_mon, as declared", monitoring, 1, "of 2"),
        ],
    );
    let title = "The next star, by any one of these";
    document.facts(title, next_star(&found.next_star, missing));
    document.facts("Inventory (Annex A)", inventory(&found, missing));
    inputs.cite_declared_factors(&mut document, missing);
    notes.extend(on_volumes(inputs.period));
    notes.push("AD_pe is the metered grid import less green purchases (A.5), since A.6 would count generators twice".into());
    document.list("notes", "Notes", notes);
    document
}

fn next_star(next: &NextStar, missing: &mut MissingInputs) -> [Fact; 5] {
    let ways = [
        &next.points,
        &next.cut,
        &next.green_kwh,
        &next.offsets,
        &next.declared_points,
    ];
    let [points, cut, green, offsets, declared] = ways.map(|figure| missing.read(figure));
    let label = "Score more for management and monitoring";
    [
        Fact::number("next_star_points", "Points lacking", points, 2, ""),
        Fact::tonnes("next_star_cut_t", "Emit less", cut),
        Fact::kwh("next_star_green_kwh", "Buy more green electricity", green),
        Fact::tonnes("next_star_offsets_t", "Retire more offsets", offsets),
        Fact::number("next_star_declared_points", label, declared, 2, "points"),
    ]
}

fn inventory(found: &Evaluation, missing: &mut MissingInputs) -> Vec<Fact> {
    let carbon = [
        ("e_ce_t", "Total, E_ce", &found.emitted),
        ("e_bur_t", "Fuels, E_bur", &found.fuels),
        ("e_pe_t", "Purchased electricity, E_pe", &found.electricity),
        ("e_ph_t", "Purchased heat, E_ph", &found.heat),
        ("e_r_t", "Refrigerants, E_r", &found.refrigerants),
        ("e_co_t", "Offsets, E_co", &found.offsets),
    ];
    let energy = [
        ("grid_kwh", "Grid import", &found.grid_kwh),
        ("green_kwh", "Green purchases, GE_pur", &found.green_kwh),
        ("it_kwh", "IT energy, P_IT", &found.it_kwh),
    ];
    [
        missing.facts(Fact::tonnes, &carbon),
        missing.facts(Fact::kwh, &energy),
    ]
    .concat()
}

/// Returns a note on each circuit's GWP.
fn refrigerants(inputs: &StatementInputs<'_>, missing: &mut MissingInputs) -> Vec<String> {
    let mut notes = Vec::new();
    for own in circuits(inputs.period, inputs.site) {
        let (name, line) = (own.name, "service_life = \"10 years\"");
        let input = format!("The service life of {name:?}");
        missing.key(
            own.service_life,
            &input,
            &format!("refrigerant.{name}"),
            line,
        );
        let note = match own.gwp {
            Some(gwp) => format!("{name:?} counts at a GWP of {gwp}, on the basis of Table A.6"),
            None => format!(
                "{name:?} counts at its own GWP of {}: Table A.6 lacks its gas",
                own.circuit.gwp
            ),
        };
        notes.extend((!notes.contains(&note)).then_some(note));
    }
    notes
}
