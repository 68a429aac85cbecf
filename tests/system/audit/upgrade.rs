//! A ledger of cued 0.1.0 with closed months, imports and records, on its way to format 2.

use std::process::Stdio;
use std::time::Instant;

use super::{edit_ledger, report, run};
use crate::accounting::assert_figures;
use crate::reports::corrected::released;
use crate::support::Site;

const WRITE: &str = "record offset --amount 1t --year 2024 --reason notice";

fn format(site: &Site) -> i64 {
    let db = rusqlite::Connection::open(site.data_dir().join("ledger.db")).unwrap();
    db.pragma_query_value(None, "user_version", |row| row.get(0))
        .unwrap()
}

#[test]
fn its_imports_are_listed_and_withdrawn_and_its_closed_months_say_so() {
    let site = released();
    let imports = run(&site, "import list --json").ok().json();
    assert_eq!(format(&site), 1);
    let is_of_january = |import: &&serde_json::Value| {
        import["from"] == "2025-01-01T00:00:00Z" && import["meters"].to_string().contains("main")
    };
    let id = &imports
        .as_array()
        .unwrap()
        .iter()
        .find(is_of_january)
        .unwrap()["id"];
    run(&site, &format!("import withdraw {id} --reason wrong")).ok();
    assert_eq!(format(&site), 2);
    assert_figures(
        &report(&site, "--month 2025-01"),
        &[("energy_kwh.total", 130.0 * 744.0)],
    );
    let restated = report(&site, "--month 2025-01 --restated");
    assert!(restated["energy_kwh"]["total"].is_null());
    assert_eq!(restated["restatement"]["reasons"][0]["kind"], "import");
    run(&site, "verify")
        .ok()
        .says(&format!("withdrew import {id}"));
}

#[test]
fn an_edit_of_what_a_month_was_closed_on_is_found_though_it_came_before_the_log() {
    for (edit, fault) in [
        (
            "UPDATE factor_point SET kg_per_kwh = kg_per_kwh / 2",
            "the series of factor \"grid\" is not as it was",
        ),
        (
            "UPDATE record SET author = 'another'",
            "record 1 is not as it was",
        ),
    ] {
        let site = released();
        edit_ledger(&site, edit);
        run(&site, WRITE).ok();
        run(&site, "verify").exits(1).says(fault);
    }
}

/// The kills are spread over the time that an undisturbed upgrade takes.
#[test]
fn kill_9_at_any_point_of_the_upgrade_leaves_a_ledger_that_verifies() {
    let kills: u32 = std::env::var("CUED_KILLS").map_or(8, |kills| kills.parse().unwrap());
    let (site, began) = (released(), Instant::now());
    run(&site, WRITE).ok();
    let (duration, mut formats) = (began.elapsed(), Vec::new());
    let months =
        |site: &Site| ["2025-01", "2025-03"].map(|month| report(site, &format!("--month {month}")));
    let closed = months(&site);
    for kill in 0..kills {
        let site = released();
        let mut command = site.command(&Vec::from_iter(WRITE.split(' ')));
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(duration * kill / kills);
        child.kill().unwrap();
        child.wait().unwrap();
        formats.push(format(&site));
        run(&site, &WRITE.replace("1t", "2t")).ok();
        assert_eq!(months(&site), closed);
        run(&site, "verify data/ledger.db").ok();
    }
    println!("the formats after the kills: {formats:?}");
}
