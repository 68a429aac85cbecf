//! `cued restore`.

use std::io::Read;
use std::path::PathBuf;

use crate::accounting::{MAIN_AND_HALL, record, totals};
use crate::export::fixtures::{live_meters, steady_meters};
use crate::support::process::program;
use crate::support::{Ran, Site};

const MARCH: [&str; 2] = ["--month", "2025-03"];

/// Its backup `copy.db` has a PUE of 1.5.
fn backed_up() -> Site {
    let site = Site::with(MAIN_AND_HALL);
    let amounts = [("main", 1_500.0), ("hall", 1_000.0)];
    totals(&site, "2025-03-01", "2025-04-01", &amounts);
    site.run(&["backup", "copy.db"]).ok();
    site
}

/// Makes the PUE 2.
fn correct(site: &Site) {
    let correction = [
        "correction",
        "--meter",
        "main",
        "--amount",
        "2000 kWh",
        "--author",
        "ada",
    ];
    record(site, &[&correction[..], &MARCH].concat());
}

fn pue(site: &Site) -> f64 {
    site.report(&MARCH)["pue"].as_f64().unwrap()
}

fn kept(ran: &Ran) -> PathBuf {
    let (_, path) = ran.stdout.split_once("is kept as ").unwrap();
    path.trim_end().trim_end_matches('.').into()
}

#[test]
fn a_restore_lists_the_closings_and_entries_that_it_loses_needs_force_and_can_be_undone() {
    let site = backed_up();
    correct(&site);
    site.run(&["close", "--month", "2025-03", "--author", "bo"])
        .ok();
    let closed = site.report(&MARCH);
    (site.run(&["restore", "copy.db"]).exits(2))
        .says("ada entered record 1")
        .says("bo closed 2025-03")
        .says("lacks 1 closing and 1 other change")
        .says("--force");
    assert_eq!(site.report(&MARCH), closed);

    let old = kept(&site.run(&["restore", "copy.db", "--force"]).ok());
    assert_eq!(pue(&site), 1.5);
    site.run(&["verify"]).ok();
    site.run(&["restore", old.to_str().unwrap()]).ok();
    assert_eq!(site.report(&MARCH), closed);
}

#[test]
fn a_restore_waits_for_the_daemon_and_says_what_live_data_it_loses() {
    let meters = steady_meters();
    let site = Site::with(&live_meters(&meters));
    let mut daemon = site.start();
    let (total, hall) = ("cued_meter_energy_joules_total", [("meter", "hall")]);
    daemon.wait_for_metric(total, &hall, |joules| joules > 0.0);
    site.run(&["backup", "copy.db"]).ok();
    site.run(&["restore", "copy.db", "--force"])
        .exits(1)
        .says("a daemon or a restore is running");
    let joules = daemon.metrics().get(total, &hall);
    daemon.wait_for_metric(total, &hall, |later| later > joules + 6.0 * 720_000.0);
    daemon.kill();
    site.run(&["restore", "copy.db"])
        .ok()
        .says("It lacks the live data from 20");
    daemon.start_again();
    daemon.wait_for_metric(total, &hall, |later| later > joules + 6.0 * 720_000.0);
}

#[test]
fn a_restore_that_is_refused_changes_nothing() {
    let (site, other) = (backed_up(), backed_up());
    let mut bytes = std::fs::read(site.path("copy.db")).unwrap();
    site.write("short.db", &bytes[..bytes.len() / 2]);
    let at = bytes
        .windows(12)
        .position(|own| own == b"readings.csv")
        .unwrap();
    bytes[at] ^= 1;
    site.write("flipped.db", bytes);
    correct(&site);
    let foreign = other.path("copy.db");
    for (file, code, says) in [
        ("none.db", 2, "there is no file"),
        ("data/ledger.db", 2, "the ledger itself"),
        ("cued.toml", 1, "cannot be restored"),
        ("short.db", 1, "use another backup"),
        ("flipped.db", 1, "use another backup"),
        (foreign.to_str().unwrap(), 2, "ANOTHER LEDGER"),
    ] {
        site.run(&["restore", file]).exits(code).says(says);
    }
    let open = cued_ledger::Ledger::read(&site.data_dir()).unwrap();
    site.run(&["restore", "copy.db", "--force"])
        .exits(1)
        .says("has the ledger open");
    drop(open);
    assert_eq!(pue(&site), 2.0);
    let names = std::fs::read_dir(site.data_dir()).unwrap();
    let names =
        Vec::from_iter(names.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    assert!(
        names
            .iter()
            .all(|name| name.starts_with("ledger.db") || name.ends_with(".lock")),
        "{names:?}"
    );
}

#[test]
fn a_damaged_ledger_is_kept_to_the_byte_and_a_lost_one_is_no_obstacle() {
    let site = backed_up();
    site.write("data/ledger.db", "what is left of it");
    site.write("data/ledger.db-wal", "and of its log");
    site.run(&["verify"]).exits(1).says("cued restore");
    let old = kept(
        &site
            .run(&["restore", "copy.db"])
            .ok()
            .says("cannot be listed"),
    );
    assert_eq!(std::fs::read(&old).unwrap(), b"what is left of it");
    assert_eq!(
        std::fs::read(old.with_extension("db-wal")).unwrap(),
        b"and of its log"
    );
    assert_eq!(pue(&site), 1.5);

    std::fs::remove_dir_all(site.data_dir()).unwrap();
    site.run(&["restore", "copy.db"]).ok();
    assert_eq!(pue(&site), 1.5);
}

#[test]
fn a_backup_of_the_first_release_is_restored_with_its_closed_months() {
    let site = Site::new(include_str!("format-1/cued.toml"));
    let mut backup = Vec::new();
    let mut packed = flate2::read::GzDecoder::new(&include_bytes!("format-1/ledger.db.gz")[..]);
    packed.read_to_end(&mut backup).unwrap();
    site.write("old.db", backup);
    site.run(&["restore", "old.db"]).ok();
    let closed = site.report(&["--month", "2025-02"]);
    assert!(closed["closed"]["hash"].is_string());

    record(&site, &["offset", "--amount", "1 t", "--month", "2025-06"]);
    let refused = site
        .run(&["restore", "old.db"])
        .exits(2)
        .says("lacks 0 closings");
    assert!(!refused.stdout.contains("ANOTHER LEDGER"));
    site.run(&["restore", "old.db", "--force"]).ok();
    assert_eq!(site.report(&["--month", "2025-02"]), closed);
    site.run(&["report", "--month", "2025-02", "--backup", "old.db"])
        .exits(2)
        .says("holds no config");
}

/// It is killed as it enters each call that changes a name, in turn. The old ledger's last change
/// is in its write-ahead log alone, as after a crash.
#[test]
fn kill_9_at_any_step_of_a_restore_leaves_the_old_ledger_or_the_new_one_whole() {
    let site = backed_up();
    let mut daemon = site.start();
    correct(&site);
    daemon.kill();
    let files = ["ledger.db", "ledger.db-wal"].map(|name| format!("data/{name}"));
    let old = files
        .clone()
        .map(|name| std::fs::read(site.path(&name)).unwrap());
    let mut kills = 0;
    for calls in [
        "?mkdir,mkdirat",
        "?link,linkat",
        "?unlink,unlinkat",
        "?rename,renameat,renameat2",
    ] {
        for step in 1.. {
            std::fs::remove_dir_all(site.data_dir()).unwrap();
            for (name, bytes) in files.iter().zip(&old) {
                site.write(name, bytes);
            }
            let mut strace = program("strace");
            strace.args([
                "-f",
                "-o",
                "/dev/null",
                "-e",
                &format!("inject={calls}:signal=KILL:when={step}"),
            ]);
            strace.args([
                env!("CARGO_BIN_EXE_cued"),
                "restore",
                "copy.db",
                "--force",
                "-c",
                "cued.toml",
            ]);
            if Ran::of(strace.current_dir(site.dir())).code == Some(0) {
                break;
            }
            kills += 1;
            assert!(step < 20, "{calls} never ends");
            // The old ledger is in place, or else kept with its last change.
            if pue(&site) != 2.0 {
                assert_eq!(pue(&site), 1.5, "{calls} {step}");
                let entries = std::fs::read_dir(site.data_dir()).unwrap();
                let mut kept = entries.map(|entry| entry.unwrap().path().join("ledger.db"));
                let kept = kept.find(|path| path.exists()).unwrap();
                site.run(&["restore", kept.to_str().unwrap()]).ok();
                assert_eq!(pue(&site), 2.0, "{calls} {step}");
            }
        }
    }
    assert!(kills >= 5, "{kills}");
}
