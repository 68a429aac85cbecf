//! `[source.NAME]`.

use std::collections::BTreeMap;

use super::factor::{self, FactorConfig};
use super::keys::ordinal;
use crate::config::named::{EntryLabel, Named};
use cued_core::problem::Result;
use cued_core::site::{Carrier, Load, Source, SourceKind};
use cued_parse::quantity::{self, Share};
use cued_parse::table::Table;
use cued_parse::user_text::ValidName;

/// Emissions of refrigerants are published under this source.
const RESERVED: &str = "refrigerants";

/// The sources, and the billing day of each that has one.
pub fn read(
    root: &mut Table,
    factors: &Named<FactorConfig>,
) -> Result<(Named<Source>, BTreeMap<String, i8>)> {
    let mut billing_days = BTreeMap::new();
    let sources = Named::read(root, "source", |label, table| {
        if label.name.eq_ignore_ascii_case(RESERVED) {
            return Err(label
                .at_heading("has a reserved name")
                .hint("choose another; a refrigerant is declared as [refrigerant.NAME]"));
        }
        let meaning =
            "the electricity that one unit stands for: 0.25 for a chiller with a COP of 4";
        let source = Source {
            kind: table.required("kind", "\"grid\"")?,
            factor: table.optional("factor")?,
            market_factor: factor::of_electricity(table, "market_factor", label, factors)?,
            contracts: Vec::new(),
            unmetered: table.optional("unmetered")?,
            load: table.optional("load")?,
            electric_equivalent: quantity::number(
                table,
                "electric_equivalent",
                0.0..=2.0,
                meaning,
            )?,
            efficiency: table.optional("efficiency")?.map(|Share(share)| share),
            tank: table.optional("tank")?.map(|ValidName(name)| name),
            guarantees_sold: (table.optional("guarantees_sold")?).map_or(0.0, |Share(share)| share),
        };
        let hint = "give the day of the month on which a bill's period starts, as in 17";
        let day = ordinal(table, "billing_day", 31, hint)?;
        billing_days.extend(day.map(|day| (label.name.clone(), day)));
        table.refuse_unread()?;
        if let Some(name) = &source.factor {
            factor::find(factors, name, label, "factor")?;
        }
        fits_its_kind(label, &source)?;
        Ok(source)
    })?;
    Ok((sources, billing_days))
}

fn fits_its_kind(label: &EntryLabel, source: &Source) -> Result<()> {
    let kind = source.kind.name();
    let carrier = source.kind.carrier();
    let (electric, thermal) = (carrier == Carrier::Electricity, carrier == Carrier::Thermal);
    let grid = source.kind == SourceKind::Grid;
    let limited = [
        ("market_factor", grid, "a grid"),
        ("unmetered", electric, "a source of electricity"),
        ("load", !electric, "a source of fuel, heat or cooling"),
        ("electric_equivalent", thermal, "heat or cooling"),
        (
            "efficiency",
            !grid && carrier != Carrier::Fuel,
            "a generator or boiler whose output is metered",
        ),
        ("tank", !grid, "a source that burns fuel"),
    ];
    for (key, fits, owner) in limited {
        if !fits && label.place_of(key).is_some() {
            return Err(label
                .problem(key, format!("is of kind {kind}, which takes no {key}"))
                .hint(format!("{key} is for {owner}")));
        }
    }
    if source.guarantees_sold > 0.0 && source.kind != SourceKind::Renewable {
        return Err(label
            .problem(
                "guarantees_sold",
                format!("is of kind {kind}, which earns no guarantees"),
            )
            .hint("guarantees_sold is for a renewable source, or a [contract.NAME]"));
    }
    if source.factor.is_none() && source.kind != SourceKind::Renewable {
        return Err(label.at_heading("has no factor").hint(
            "add factor = \"NAME\", naming a [factor.NAME]; only a renewable source needs none",
        ));
    }
    let lacks = |what: &str| label.at_heading(format!("is of kind {kind}, {what}"));
    if !electric && source.load.is_none() {
        let problem = lacks("and must name the load that it serves");
        return Err(problem.hint("add it, as in load = \"cooling\""));
    }
    if source.load.as_ref().is_some_and(Load::is_it) {
        return Err(label
            .problem("load", format!("would count {kind} as IT energy"))
            .hint("name the subsystem that it serves, as in load = \"cooling\""));
    }
    if thermal && source.electric_equivalent.is_none() {
        let hint = "add the electricity that one unit stands for, as in electric_equivalent = 0.25";
        return Err(lacks("which enters PUE at an electric_equivalent").hint(hint));
    }
    if source.efficiency.is_some_and(|share| share < 0.05) {
        return Err(label
            .problem("efficiency", "has an efficiency under 5 %")
            .hint("give output over fuel energy; a diesel generator has about 0.35"));
    }
    Ok(())
}
