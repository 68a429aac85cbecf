//! Months that cued 0.1.0 closed, some of them by methods that have been corrected. The files in
//! `release-0.1.0` are frozen, and its hashes are of what that release printed.
//!
//! From January to April 2025 the site drew 130 kW, and IT 100 kW, at 0.4 kg/kWh and 0.45 over the
//! life cycle. January's IT energy is a correction. February's generator log has two tests of
//! 100 kWh and no other row. March has a series of 0.5 kg/kWh. Water, at 100 L/h, ends on 8 April.

use std::io::Read;

use flate2::read::GzDecoder;
use serde_json::json;

use super::closing::sha256;
use crate::accounting::{MAIN_AND_HALL, assert_figures, assert_says, record, totals};
use crate::support::Site;

pub fn released() -> Site {
    let site = Site::new(include_str!("release-0.1.0/cued.toml"));
    let mut ledger = Vec::new();
    let mut packed = GzDecoder::new(&include_bytes!("release-0.1.0/ledger.db.gz")[..]);
    packed.read_to_end(&mut ledger).unwrap();
    site.write("data/ledger.db", ledger);
    site
}

#[test]
fn months_that_the_first_release_closed_read_the_same_to_the_byte_and_verify() {
    let site = released();
    // It writes, so the ledger takes the newest format.
    record(&site, &["offset", "--amount", "1t", "--year", "2024"]);
    for line in include_str!("release-0.1.0/reports.sha256").lines() {
        let (hash, month) = line.split_once(' ').unwrap();
        let command = format!("report --format json --month {month}");
        let report = site.run(&Vec::from_iter(command.split(' '))).ok().stdout;
        assert_eq!(sha256(&report), hash, "{month}: {report}");
    }
    site.run(&["verify"])
        .ok()
        .says("2025-01 is closed, and it recomputes to the same figures.")
        .says("idle-generators");
}

#[test]
fn a_corrected_method_is_named_as_the_reason_and_an_added_figure_restates_nothing() {
    let site = released();
    let january = site.report(&["--month", "2025-01", "--restated"]);
    assert_eq!(january["restatement"]["changes"], json!([]));
    assert_figures(&january, &[("quality.entered", 100.0 / 230.0)]);
    for (period, correction, figure, value) in [
        ("2025-02", "idle-generators", "scopes.scope_1_kg", 160.0),
        (
            "2025-03",
            "upstream-emissions",
            "scopes.scope_3_kg",
            130.0 * 744.0 * 0.05,
        ),
        ("2025-04 --standard eu-eed", "same-intervals", "wue", 1.0),
    ] {
        let args = format!("--restated --month {period}");
        let restated = site.report(&Vec::from_iter(args.split(' ')));
        assert_figures(&restated, &[(figure, value)]);
        assert_eq!(restated["restatement"]["reasons"][0]["kind"], "method");
        assert_says(&restated["restatement"], "reasons", correction);
    }
}

#[test]
fn neither_a_new_version_nor_a_correction_of_other_figures_excuses_a_difference() {
    let site = released();
    // As if March had been closed wrongly: the hash is right for what is stored.
    let body = site.run(&["close", "--month", "2025-03", "--show"]).ok();
    let body = (body.stdout.replace("\"pue\":1.3", "\"pue\":1.2")).replace("0.1.0", "0.0.9");
    let db = rusqlite::Connection::open(site.data_dir().join("ledger.db")).unwrap();
    let sql = "UPDATE closing SET body = ?1, body_hash = ?2 WHERE month = '2025-03'";
    db.execute(sql, [&body, &sha256(&body)]).unwrap();
    site.run(&["verify"])
        .exits(1)
        .says("2025-03, edition 1, cannot be reproduced")
        .says("pue was closed as 1.200");
    let restated = site.report(&["--month", "2025-03", "--restated"]);
    assert_says(&restated["restatement"], "warnings", "run `cued verify`");
    db.execute("UPDATE closing SET body = '{}' WHERE month = '2025-03'", ())
        .unwrap();
    for command in [&["verify"][..], &["report", "--month", "2025-03"]] {
        site.run(command).exits(1).says("2025-03 fails its hash");
    }
}

#[test]
fn a_certificate_whose_dates_are_still_running_leaves_a_closed_month_as_it_is() {
    let site = Site::with(MAIN_AND_HALL);
    let amounts = [("main", 3e6), ("hall", 2e6)];
    totals(&site, "2025-01-01", "2025-02-01", &amounts);
    let paper = "certificate --amount 50000MWh --from 2025-01-01 --to 2075-01-01";
    record(&site, &Vec::from_iter(paper.split(' ')));
    site.run(&["close", "--month", "2025-01"]).ok();
    site.run(&["verify"])
        .ok()
        .says("2025-01 is closed, and it recomputes to the same figures.");
    // Those fifty years have 18,262 days.
    let market = (3e6 - 50e6 * 31.0 / 18_262.0) * 0.4;
    let restated = site.report(&["--month", "2025-01", "--restated"]);
    assert_figures(&restated, &[("emissions_kg.co2e_market", market)]);
}
