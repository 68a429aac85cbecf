//! `cued probe` for a Prometheus endpoint: reads what is asked for, or a profile that fits, or
//! else lists the series that look like power or energy.

use super::decode;
use super::field::series;
use super::spec::{PrometheusSpec, endpoint};
use crate::Fault;
use crate::http::{DeviceClient, HttpMeter};
use crate::measure::Raw;
use crate::probe::{Findings, ProbeTarget};
use cued_core::problem::Result;
use cued_core::site::Time;
use cued_parse::encoding;

const ENERGY_WORDS: [&str; 5] = ["watt", "joule", "power", "energy", "kwh"];
const MAX_LISTED: usize = 50;

pub async fn probe(target: &ProbeTarget) -> Result<Findings> {
    let stated = target.stated_spec::<PrometheusSpec>()?;
    let (server, url) = match &stated {
        Some(spec) => (spec.server.clone(), spec.page.clone()),
        None => target.parse_connection(endpoint)?,
    };
    let client = DeviceClient::new(&server, PrometheusSpec::FORMAT)?;
    let page = client.round(target.timeout).get(&url).await?;
    let (text, now) = (encoding::text(&page.body), page.stamp.time());
    if let Some(spec) = stated {
        return Ok(read(&spec, &text, now)?);
    }
    let mut fitting = target.profiles_of("prometheus").filter_map(|profile| {
        let spec = target.spec(Some(&profile.name)).ok()?;
        let mut findings = read(&spec, &text, now).ok()?;
        findings.profile = Some(profile.name.clone());
        Some(findings)
    });
    Ok(fitting.next().unwrap_or_else(|| list(&text)))
}

fn read(spec: &PrometheusSpec, page: &str, now: Time) -> Result<Findings, Fault> {
    let (numbers, fault) = spec.numbers(page, now);
    let mut findings = Findings::default();
    findings.read(&spec.measures, |term| numbers[term].iter().copied());
    if !findings.has_values() && findings.notes.is_empty() {
        return Err(fault.unwrap_or_else(Fault::no_value));
    }
    let note = fault.map(|fault| format!("{}.", fault.detail));
    findings.notes.extend(note);
    Ok(findings)
}

fn list(page: &str) -> Findings {
    let is_about_energy = |name: &str| {
        let name = name.to_lowercase();
        ENERGY_WORDS.iter().any(|word| name.contains(word))
    };
    let mut samples = decode::samples(page, is_about_energy).flatten();
    let rows = samples.by_ref().take(MAX_LISTED).map(|sample| {
        let value = sample.value.map(|value| Raw::from(value).to_string());
        let series = series(sample.metric, &sample.labels);
        vec![value.unwrap_or("no value".into()), series]
    });
    let mut findings = Findings {
        table: rows.collect(),
        ..Findings::default()
    };
    if findings.table.is_empty() {
        (findings.notes).push("No metric on this page is named like power or energy.".into());
    } else {
        let heading = vec!["value".into(), "series".into()];
        findings.table.insert(0, heading);
    }
    if let more @ 1.. = samples.count() {
        findings.notes.push(format!("{more} more are left out."));
    }
    let next = "Pick a series as in --power metric=NAME,labels.zone=package,unit=W";
    findings.notes.push(next.into());
    findings
}
