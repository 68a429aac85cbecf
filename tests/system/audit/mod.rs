//! The log of changes: undoing, review, editions, replay, and damage.

mod damage;
mod review;
mod undoing;
mod upgrade;

use serde_json::Value;

use crate::accounting::totals;
use crate::support::{Ran, Site};

/// Runs a command whose arguments hold no spaces.
fn run(site: &Site, command: &str) -> Ran {
    site.run(&Vec::from_iter(command.split_whitespace()))
}

fn report(site: &Site, period: &str) -> Value {
    site.report(&Vec::from_iter(period.split_whitespace()))
}

/// Imports one month of 2025 for the meters "main" and "hall", in kWh.
fn month(site: &Site, month: u8, main: f64, hall: f64) {
    let to = format!("{}-{:02}-01", 2025 + u16::from(month / 12), month % 12 + 1);
    totals(
        site,
        &format!("2025-{month:02}-01"),
        &to,
        &[("main", main), ("hall", hall)],
    );
}

/// As another program would.
fn edit_ledger(site: &Site, sql: &str) {
    let db = rusqlite::Connection::open(site.data_dir().join("ledger.db")).unwrap();
    assert_ne!(db.execute(sql, ()).unwrap(), 0, "{sql}");
}

/// Each reason's kind, and its part of one figure.
fn parts<'a>(restated: &'a Value, figure: &str) -> Vec<(&'a str, f64)> {
    let reasons = restated["restatement"]["reasons"].as_array().unwrap();
    let part = |reason: &'a Value| {
        let part = reason["parts"][figure]
            .as_f64()
            .unwrap_or_else(|| panic!("no part of {figure}: {reason:#}"));
        (reason["kind"].as_str().unwrap(), (part * 1e6).round() / 1e6)
    };
    reasons.iter().map(part).collect()
}
