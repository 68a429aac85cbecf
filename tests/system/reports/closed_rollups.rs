//! The rollup files of a closed month outlast a restore and a new edition.

use serde_json::Value;

use super::{MARCH, correct_march, month};
use crate::accounting::MAIN_AND_HALL;
use crate::support::{Site, wait_until};

fn bytes(site: &Site, file: &str) -> Vec<u8> {
    std::fs::read(site.path(&format!("data/rollups/2025-03/{file}"))).unwrap()
}

fn json(site: &Site, file: &str) -> Value {
    serde_json::from_slice(&bytes(site, file)).unwrap()
}

/// The folder that an edition's files are moved to.
fn folder_of(report: &[u8]) -> String {
    let report: Value = serde_json::from_slice(report).unwrap();
    format!(
        "closed-{}",
        &report["closed"]["hash"].as_str().unwrap()[..12]
    )
}

#[test]
fn a_closed_rollup_is_not_overwritten_when_a_restore_loses_its_closing() {
    let site = Site::with(MAIN_AND_HALL);
    month(&site, 3, &[("main", 1_500.0), ("hall", 1_000.0)]);
    site.run(&["backup", "copy.db"]).ok();
    site.run(&[&["close"], &MARCH[..]].concat()).ok();
    let mut daemon = site.start();
    daemon.wait_until_caught_up("rollup");
    let names = ["json", "csv", "html", "xlsx"].map(|format| format!("test-2025-03.{format}"));
    let closed = names.clone().map(|name| bytes(&site, &name));
    daemon.stop();

    for file in cued_ledger::ledger_files(&site.data_dir()) {
        let _ = std::fs::remove_file(file);
    }
    std::fs::copy(site.path("copy.db"), site.path("data/ledger.db")).unwrap();
    correct_march(&site, "main", 2_000.0, "the ratio was wrong");
    daemon.start_again();
    daemon.wait_until_caught_up("rollup");
    assert!(names.clone().map(|name| bytes(&site, &name)) == closed);
    assert_eq!(json(&site, "test-2025-03.open.json"), site.report(&MARCH));
    assert!(daemon.log().contains("the ledger lacks that closing"));

    site.run(&[&["close"], &MARCH[..]].concat()).ok();
    wait_until("the new closing", || {
        daemon.get("/api/v1/rollups/2025-03").json()["closed"] == true
    });
    assert_eq!(json(&site, "test-2025-03.json")["pue"], 2.0);
    let aside = folder_of(&closed[0]);
    assert!(names.map(|name| bytes(&site, &format!("{aside}/{name}"))) == closed);
    assert!(
        !site
            .path("data/rollups/2025-03/test-2025-03.open.json")
            .exists()
    );
}

#[test]
fn a_rollup_follows_a_new_edition_and_keeps_the_files_of_the_old() {
    let site = Site::with(&format!("{MAIN_AND_HALL}[rollup]\nformats = ['json']"));
    month(&site, 3, &[("main", 1_500.0), ("hall", 1_000.0)]);
    site.run(&[&["close"], &MARCH[..]].concat()).ok();
    correct_march(&site, "main", 2_000.0, "the ratio was wrong");
    let daemon = site.start();
    daemon.wait_until_caught_up("rollup");
    let first = bytes(&site, "test-2025-03.json");
    assert_eq!(json(&site, "test-2025-03.restated.json")["pue"], 2.0);

    let supersede = ["close", "--supersede", "--reason", "the ratio was wrong"];
    site.run(&[&supersede[..], &MARCH].concat()).ok();
    daemon.wait_until_caught_up("rollup");
    assert_eq!(json(&site, "test-2025-03.json"), site.report(&MARCH));
    assert_eq!(json(&site, "test-2025-03.json")["pue"], 2.0);
    assert!(bytes(&site, &format!("{}/test-2025-03.json", folder_of(&first))) == first);
    assert!(
        !site
            .path("data/rollups/2025-03/test-2025-03.restated.json")
            .exists()
    );
}
