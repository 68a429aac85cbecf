//! What a pack holds: its files, their columns, and the files that follow from its report.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::manifest::MANIFEST;
use super::table;
use crate::closing::CORRECTIONS;
use crate::content::Report;
use crate::{Format, ReportKind, ReportSet};
use cued_core::kpi::{Cue, Period};
use cued_core::problem::{Problem, Result};
use cued_core::text::{figure, printable};

/// Raise it when a file or a column is renamed or removed, or changes its meaning.
pub const FORMAT: u32 = 1;
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

pub const INFO: &str = "pack.json";
pub const README: &str = "README.txt";
pub const REPORT: &str = "report.json";
pub const PAGE: &str = "report.html";
pub const CLOSING: &str = "closing.json";
pub const RECOMPUTED: &str = "recomputed.json";

/// A CSV file.
#[derive(Clone, Copy)]
pub struct Sheet {
    pub name: &'static str,
    pub header: &'static str,
}

const fn sheet(name: &'static str, header: &'static str) -> Sheet {
    Sheet { name, header }
}

pub const ENERGY: Sheet = sheet(
    "energy.csv",
    "from,to,meter,amount,export,unit,quality,estimated",
);
pub const INTERVALS: Sheet = sheet("intervals.csv", "from,to,supply_known,it_known");
pub const ADJUSTMENTS: Sheet = sheet("adjustments.csv", "from,to,source,rule,amount,unit");
pub const FACTORS: Sheet = sheet(
    "factors.csv",
    "from,to,factor,co2_per_kwh,co2e_per_kwh,co2_per_m3,co2e_per_m3,co2_per_t,co2e_per_t,origin,\
     reference",
);
pub const WORKSHEET: Sheet = sheet(
    "worksheet.csv",
    "from,to,counts,line,name,delivered_kwh,amount,unit,share,co2,co2e,it_kwh",
);
/// A column for each further parent follows.
pub const WIRING: Sheet = sheet(
    "wiring.csv",
    "from,to,meter,point,role,of,unit,tenant,serial,accuracy_class,parent",
);
pub const SOURCES: Sheet = sheet(
    "sources.csv",
    "from,to,source,kind,factor,factor_per,load,efficiency,electric_equivalent,unmetered,pue,\
     kwh_per_m3,kwh_per_t,tank,reference_grid",
);
pub const STORAGE: Sheet = sheet(
    "storage.csv",
    "from,to,battery,capacity_kwh,efficiency,opening_kwh,opening_co2_kg,opening_co2e_kg",
);
pub const REFRIGERANTS: Sheet = sheet(
    "refrigerants.csv",
    "from,to,refrigerant,gas,charge_kg,leak_rate,gwp,gwp_reference,load,service_from,service_to",
);
pub const RECORDS: Sheet = sheet(
    "records.csv",
    "id,kind,subject,amount,unit,export,from,to,reference,technology,leaked_on,entered,author,\
     reason,voided_time,voided_author,voided_reason",
);
pub const IMPORTS: Sheet = sheet(
    "imports.csv",
    "id,file,sha256,meters,from,to,imported,author,reason,replaces,factor,total_kwh,\
     withdrawn_time,withdrawn_author,withdrawn_reason",
);
pub const LOG: Sheet = sheet(
    "log.csv",
    "number,revision,kind,time,author,reason,description,hash,hashed",
);
pub const CLOSING_ROWS: Sheet = sheet(
    "closing-rows.csv",
    "series,slot,amount,covered,first,last,flags",
);

/// Whether a closing may come out otherwise when it is worked out again.
pub fn is_of_earlier_method(closing: &Value) -> bool {
    let known = closing["corrections"].as_array().map_or(0, Vec::len);
    known < CORRECTIONS.len() || closing["log_hash"].is_null()
}

/// The field names are the keys of `pack.json`.
#[derive(Serialize, Deserialize)]
pub struct PackInfo {
    pub format: u32,
    /// Of cued.
    pub version: String,
    pub site: String,
    pub period: Period,
    pub timezone: Option<String>,
    /// When the site's supply is first known. No top-up is spread back beyond it.
    pub supply_from: String,
    /// Of the ledger that the CSV files were read from.
    pub revision: i64,
    pub worksheet_rows: usize,
    /// For a closed period that this version does not work out as it was closed, what it gives.
    pub recomputed: Option<Cue>,
}

impl PackInfo {
    /// All files but the manifest.
    pub fn files(&self, is_closed: bool) -> Vec<&'static str> {
        let sheets = [
            ENERGY,
            INTERVALS,
            ADJUSTMENTS,
            FACTORS,
            WORKSHEET,
            WIRING,
            SOURCES,
            STORAGE,
            REFRIGERANTS,
            RECORDS,
            IMPORTS,
            LOG,
        ];
        let mut files = vec![INFO, README, REPORT, PAGE];
        files.extend(sheets.map(|sheet| sheet.name));
        files.extend(
            [CLOSING, CLOSING_ROWS.name]
                .into_iter()
                .filter(|_| is_closed),
        );
        files.extend(self.recomputed.map(|_| RECOMPUTED));
        files
    }

    /// The files that follow from this and the report alone.
    pub fn derived_files(&self, json: &Value) -> Result<[(&'static str, Vec<u8>); 3]> {
        let report = Report::deserialize(json).map_err(Problem::failure)?;
        let readme = self.readme(&report);
        let reports = ReportSet {
            statements: BTreeMap::new(),
            tenants: BTreeMap::new(),
            stored: None,
            report,
        };
        Ok([
            (README, readme.into()),
            (
                PAGE,
                reports.output(&ReportKind::Report)?.render(Format::Html)?,
            ),
            (
                RECORDS.name,
                table::of_json(RECORDS.header, &json["records"])?,
            ),
        ])
    }

    fn readme(&self, report: &Report) -> String {
        let (site, label) = (printable(&self.site), &report.label);
        let (cue, last) = (report.figures.cue, self.worksheet_rows.max(1) + 1);
        let [cue_1, cue_2] = [cue.category_1, cue.category_2].map(|cue| figure(cue, 6));
        let formula = |factor: char| {
            let [counts, amount, share, factor, it] =
                ['C', 'G', 'I', factor, 'L'].map(|column| format!("{column}2:{column}{last}"));
            format!("=SUMPRODUCT({counts}*{amount}*{share}*{factor})/SUMPRODUCT({counts}*{it})")
        };
        let (formula_1, formula_2) = (formula('J'), formula('K'));
        let mut state = match &report.closed {
            Some(seal) => format!(
                "It was closed on {}. The files are as of then.",
                seal.date()
            ),
            None => "It is not closed, so later data or corrections may change it.".into(),
        };
        if let Some(cue) = self.recomputed {
            let [cue_1, cue_2] = [cue.category_1, cue.category_2].map(|cue| figure(cue, 6));
            state += &format!(
                "\nAn earlier version closed it, by a method or from data that cannot be replayed.\n\
                 The CSV files give {RECOMPUTED} instead: a CUE of {cue_1} and {cue_2}."
            );
        }
        if cue.category_1.is_none() || cue.category_2.is_none() {
            state += "\nA CUE is absent, and the formulas below do not make up for it. The report says why.";
        }
        let Period { from, to } = &self.period;
        format!(
            include_str!("README.txt"),
            site = site,
            label = label,
            from = from,
            to = to,
            state = state,
            cue_1 = cue_1,
            cue_2 = cue_2,
            formula_1 = formula_1,
            formula_2 = formula_2,
            manifest = MANIFEST
        )
    }
}
