//! ETSI ES 205 200-3-2: the objective KPIs, the gauge and the class.

use super::inputs::{MissingInputs, StatementInputs};
use crate::kpi::dccm::{reused, sources};
use crate::kpi::document::{Document, Fact};

pub fn document(inputs: &StatementInputs<'_>, missing: &mut MissingInputs) -> Document {
    let (dccm, policy) = (&inputs.figures.dccm, &inputs.site.dccm);
    let mut document = Document::new("Carbon management, DCCM (ETSI ES 205 200-3-2)");
    missing.full_year(inputs);
    // The class rests on it even where it earns no credit.
    missing.read(&reused(inputs.period));
    let mwh = |key, label, mwh| Fact::number(key, label, mwh, 3, "MWh");
    let per_mwh = |key, label, kg| Fact::number(key, label, kg, 3, "kg CO₂e/MWh");
    document.facts(
        "Global KPI (4.2.2)",
        [
            Fact::text("class", "Class", dccm.class.as_ref()),
            Fact::text("gauge", "Gauge, DC_G", dccm.gauge.as_ref()),
            Fact::flag(
                "annualised",
                "Gauge from annualised energy",
                dccm.annualised,
            ),
            per_mwh("cmp", "Performance, DC_CMP", dccm.cmp),
            Fact::number("w_ae", "Weight W_AE", Some(policy.w_ae), 2, ""),
            Fact::number("w_rec", "Weight W_REC", Some(policy.w_rec), 2, ""),
        ],
    );
    document.facts(
        "Objective KPIs (4.1)",
        [
            Fact::number("ce_t", "Carbon emission, KPI_CE", dccm.ce_t, 3, "t CO₂e"),
            per_mwh("cee", "Emission effectiveness, KPI_CEE", dccm.cee),
            Fact::number("ae", "Avoided emission, KPI_AE", dccm.ae, 6, ""),
            Fact::number("rec", "Recycled emission, KPI_REC", dccm.rec, 6, ""),
            mwh("ec_mwh", "Energy consumption, KPI_EC", dccm.ec_mwh),
            Fact::number("te", "Task effectiveness, KPI_TE", dccm.te, 6, ""),
        ],
    );
    let rows = sources(inputs.period).into_iter().map(|line| {
        let [own, reference] = line.factors.map(|factor| missing.read(&factor));
        vec![
            Fact::text("source", "Source", Some(&line.source)),
            mwh("ec_mwh", "EC", missing.read(&line.mwh)),
            Fact::number("cef", "CEF", own, 4, "t/MWh"),
            Fact::number("cef_ref", "CEF_REF", reference, 4, "t/MWh"),
            Fact::tonnes("ce_t", "Emissions", missing.read(&line.kg)),
        ]
    });
    document.table("sources", "Sources", rows);
    inputs.cite_declared_factors(&mut document, missing);
    let reading = "KPI_TE is taken as total over IT energy".to_owned();
    let notes = inputs.figures.notes.iter().cloned();
    let notes = notes.filter(|note| note.contains("DCCM"));
    document.list("notes", "Notes", notes.chain([reading]));
    document
}
