//! Takes a site through cued: config, ledger and queries, to the JSON of its report and statements.

use clap::Parser;
use cued_core::energy::{Flags, LedgerEntry};
use cued_core::kpi::statements::Standard;
use cued_core::site::{Amount, Basis, Direction, FactorPoint, Millis, Span, Time};
use cued_ledger::{ImportInfo, Ledger};
use cued_query::QueryEngine;
use cued_report::{ReportKind, ReportSet};
use jiff::Timestamp;
use serde_json::{Map, Value};
use tempfile::TempDir;

use super::config;
use super::site::{Data, Meter, Role, Site};
use crate::actions::record::RecordArgs;
use crate::config::Config;

#[derive(Parser)]
struct TypedRecord {
    #[command(subcommand)]
    record: RecordArgs,
}

fn span((from, to): (Timestamp, Timestamp)) -> Span {
    Span::new(Time(from.as_millisecond()), Time(to.as_millisecond()))
}

/// The report under `report`, and each statement under its standard's or its tenant's name.
pub fn documents(site: &Site) -> Value {
    let (folder, text) = (TempDir::new().unwrap(), config::text(site));
    let config = Config::parse(&text, &folder.path().join("cued.toml"));
    let config = config.unwrap_or_else(|problem| panic!("{problem}\n{text}"));
    let now = span(site.times(&(0..site.steps.len()))).to + Millis::DAY * 10;
    fill_ledger(site, &config, now);

    let mut engine = QueryEngine::new(config.site.clone(), &config.data_dir);
    let period = span(site.times(&site.period));
    let reports = engine.ask(now, |query| {
        ReportSet::compile(query, period, &ReportKind::all())
    });
    let mut reports = reports.unwrap();
    let mut documents = Map::new();
    documents.insert(
        "report".into(),
        serde_json::to_value(&reports.report).unwrap(),
    );
    // Each statement's JSON repeats the report's, and these are most of that.
    let report = &mut reports.report;
    (report.hours, report.days, report.months, report.meters) = Default::default();
    for kind in reports.expand(&ReportKind::all()) {
        let name = match &kind {
            ReportKind::Standard(standard) => Standard::name(*standard),
            ReportKind::Tenant(name) => name,
            ReportKind::Report | ReportKind::Tenants => continue,
        };
        let mut json = reports.output(&kind).unwrap().json;
        documents.insert(name.into(), json.remove("statement").unwrap());
    }
    documents.into()
}

fn fill_ledger(site: &Site, config: &Config, now: Time) {
    let ledger = Ledger::open(&config.data_dir).unwrap().without_fsync();
    ledger.apply(&config.site, now, None).unwrap();
    let ids = ledger.view().unwrap().meter_ids().unwrap();
    let info = ImportInfo {
        file: "readings.csv".into(),
        author: "operator".into(),
        ..ImportInfo::default()
    };
    let mut batch = ledger.stage(info).unwrap();
    for meter in &site.meters {
        batch.add(ids[meter.name], &entries(site, meter)).unwrap();
    }
    batch.publish(now).unwrap();

    let mut points = Vec::new();
    for step in &site.steps {
        for (basis, share) in [(Basis::Co2, 0.9), (Basis::Co2e, 1.0)] {
            points.extend(step.series.map(|co2e| FactorPoint {
                span: span((step.from, step.to)),
                basis,
                kg_per_kwh: share * co2e,
                provisional: false,
            }));
        }
    }
    ledger
        .put_factor_points("grid", "series.csv", &points, now)
        .unwrap();

    for line in config::records(site) {
        let typed =
            TypedRecord::try_parse_from(["record"].into_iter().chain(line.split_whitespace()));
        let body = typed.unwrap().record.body(&config.site, now).unwrap();
        ledger.add_record(body, "operator", "known", now).unwrap();
    }
}

fn entries(site: &Site, meter: &Meter) -> Vec<LedgerEntry> {
    let mut entries = Vec::new();
    for (direction, kw) in [
        (Direction::Forward, &meter.kw),
        (Direction::Export, &meter.export_kw),
    ] {
        for ((step, kw), data) in site.steps.iter().zip(kw).zip(&meter.data) {
            let (kw, flags) = match data {
                Data::Metered => (*kw, Flags::NONE),
                Data::Spread => (*kw, Flags::COARSE),
                // The wrong readings that the correction replaces.
                Data::Entered => (kw / 2.0, Flags::NONE),
                Data::Gap | Data::RoughGap | Data::Idle | Data::Unknown => continue,
            };
            let amount = match meter.role.first {
                Role::Water(_) => Amount::from_base(kw * step.hours),
                _ => Amount::from_kwh(kw * step.hours),
            };
            let span = span((step.from, step.to));
            entries.push(LedgerEntry {
                direction,
                span,
                amount,
                covers: true,
                flags,
            });
        }
    }
    entries
}
