//! Sites' JSON reports, read back and combined.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use jiff::civil::DateTime;
use serde::Deserialize;
use serde_json::Value;

use crate::OutputDocument;
use crate::output::object;
use cued_core::kpi::document::{Document, Fact};
use cued_core::kpi::{Dccm, Figures, Period, Quality, group};
use cued_core::problem::{Problem, Result};
use cued_core::text::count;

/// The report of a site with 100,000 meters is half of this.
const MAX_BYTES: u64 = 64 << 20;
const HINT: &str = "write it with `cued report --format json`";

#[derive(Deserialize)]
struct SiteReport {
    schema: u32,
    site: String,
    #[serde(flatten)]
    figures: Figures,
}

pub fn output(files: &[PathBuf]) -> Result<OutputDocument> {
    let mut sites: BTreeMap<String, Figures> = BTreeMap::new();
    let mut origins: BTreeMap<String, &Path> = BTreeMap::new();
    for file in files {
        let SiteReport { site, figures, .. } =
            read(file).map_err(|problem| problem.at(file.display()))?;
        if let Some(first) = origins.insert(site.clone(), file) {
            return Err(Problem::input(format!(
                "site {site:?} is given twice: also in {}",
                first.display()
            ))
            .at(file.display())
            .hint(
                "its emissions would count twice; give each site once, under a name of its own",
            ));
        }
        let differs = |(_, theirs): &(_, &Figures)| !alike(&theirs.period, &figures.period);
        if let Some((other, theirs)) = sites.iter().find(differs) {
            let own = subject(&site, &figures.period);
            let theirs = subject(other, &theirs.period);
            return Err(
                Problem::input(format!("the periods differ: {own}, but {theirs}"))
                    .at(file.display())
                    .hint("report every site on the same period; a fiscal year or a bill must have the same dates at each"),
            );
        }
        sites.insert(site, figures);
    }
    let (figures, rank) = group::combine(&sites);
    let mut document = Document::new("Group of sites (ETSI ES 205 200-3-2, 4.2.3)");
    let mut facts = headline(&figures);
    let label = "Class as a rank, weighted by KPI_CE";
    facts.push(Fact::number("rank", label, rank, 3, ""));
    facts.extend(figures.quality.into_iter().flat_map(Quality::facts));
    document.facts("The group", facts);
    let row =
        |(name, site)| [vec![Fact::text("site", "Site", Some(name))], headline(site)].concat();
    document.table("sites", "Sites", sites.iter().map(row));
    document.list("warnings", "Warnings", figures.warnings.iter().cloned());

    let mut json = object(&figures)?;
    json.insert("schema".into(), 1.into());
    json.extend(document.json().remove_entry("sites"));
    json["dccm"]["rank"] = rank.into();
    Ok(OutputDocument {
        subject: count(sites.len(), "site"),
        period: Some(figures.period),
        document,
        json,
        ..OutputDocument::default()
    })
}

fn subject(site: &str, period: &Period) -> String {
    format!("{site}, from {} to {}", period.from, period.to)
}

fn headline(figures: &Figures) -> Vec<Fact> {
    vec![
        Fact::text("class", "DCCM class", figures.dccm.class.as_ref()),
        Fact::number("ce_t", "KPI_CE", figures.dccm.ce_t, 3, "t CO₂e"),
        Fact::kwh("total_kwh", "Total energy", figures.energy_kwh.total),
        Fact::kwh("it_kwh", "IT energy", figures.energy_kwh.it),
        Fact::number("pue", "PUE", figures.pue, 3, ""),
        Fact::number("cue_2", "CUE₂", figures.cue.category_2, 3, "kg CO₂e/kWh"),
        Fact::number("wue", "WUE", figures.wue, 3, "m³/MWh"),
        Fact::ratio("erf", "ERF", figures.erf, 3),
        Fact::ratio("ref", "REF", figures.renewable_factor, 3),
        Fact::share("coverage", "Coverage", Some(figures.coverage)),
    ]
}

/// The same instants, or the same local dates in different time zones.
fn alike(one: &Period, other: &Period) -> bool {
    let local = |text: &str| text.trim_end_matches('Z').parse::<DateTime>().ok();
    let dates = |period: &Period| (local(&period.from), local(&period.to));
    one.span() == other.span() || dates(one) == dates(other)
}

fn read(file: &Path) -> Result<SiteReport> {
    let mut bytes = Vec::new();
    (std::fs::File::open(file).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)))
        .map_err(|error| Problem::input(format!("cannot read the report: {error}")).hint(HINT))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Problem::input("this is over 64 MiB, too large for a report").hint(HINT));
    }
    // PowerShell's > writes UTF-16, and some editors add a byte order mark.
    let text = cued_parse::encoding::text(&bytes);
    let wrong =
        |why: String| Problem::input(format!("this is not a site's JSON report: {why}")).hint(HINT);
    let mut known = object(&Figures::default())?.into();
    let report: SiteReport = serde_json::from_str(&text)
        .map(|given| overlay(&mut known, given))
        .and_then(|()| serde_json::from_value(known))
        .map_err(|error| wrong(error.to_string()))?;
    let (figures, dccm) = (&report.figures, &report.figures.dccm);
    let is_class = |class: &String| Dccm::CLASSES.contains(&&**class);
    if report.schema != 1 {
        Err(wrong(format!("its schema is {}, not 1", report.schema)))
    } else if figures.period.span().is_none() {
        Err(wrong("it has no period".into()))
    } else if !dccm.class.iter().all(is_class) {
        Err(wrong("its class is not A to G".into()))
    } else if dccm.ce_t.is_some_and(|tonnes| tonnes < 0.0) {
        Err(wrong("its ce_t is negative".into()))
    } else {
        Ok(report)
    }
}

/// A report from another release may lack keys, which then hold no figure.
fn overlay(known: &mut Value, given: Value) {
    match (known, given) {
        (Value::Object(known), Value::Object(given)) => {
            for (key, value) in given {
                overlay(known.entry(key).or_insert(Value::Null), value);
            }
        }
        (known, given) => *known = given,
    }
}
