//! `import list`, `import withdraw`, `record reading`, `record rescale` and `log`.

use serde_json::json;
use sha2::{Digest, Sha256};

use super::{month, parts, report, run};
use crate::accounting::{MAIN_AND_HALL, assert_figures, assert_says, totals};
use crate::support::{Ran, Site};

#[test]
fn an_import_under_the_wrong_year_or_meter_is_withdrawn_and_stays_listed() {
    let site = Site::with(MAIN_AND_HALL);
    assert_eq!(run(&site, "import list --json").ok().json(), json!([]));
    month(&site, 3, 1_300.0, 1_000.0);
    let figures = || {
        let year = report(&site, "--year 2025");
        [
            "energy_kwh",
            "emissions_kg",
            "coverage",
            "quality",
            "meters",
            "year_before",
        ]
        .map(|key| year[key].clone())
    };
    let before = figures();
    totals(
        &site,
        "2024-04-01",
        "2024-05-01",
        &[("main", 1_300.0), ("hall", 1_000.0)],
    );
    totals(&site, "2025-04-01", "2025-05-01", &[("main", 900.0)]);
    let file = std::fs::read(site.path("readings.csv")).unwrap();
    assert_ne!(figures(), before);

    run(&site, "import withdraw 2").exits(2).says("--reason");
    run(&site, "import withdraw 9 --reason slip")
        .exits(2)
        .says("cued import list");
    run(&site, "import withdraw 2 --reason year")
        .ok()
        .says("for hall, main");
    run(&site, "import withdraw 3 --reason meter --author auditor").ok();
    run(&site, "import withdraw 3 --reason again")
        .exits(2)
        .says("auditor withdrew import 3 already");
    assert_eq!(figures(), before);

    let listed = run(&site, "import list --json").ok().json();
    assert_eq!(listed[0]["withdrawn"], json!(null));
    assert_eq!(listed[0]["meters"], json!(["hall", "main"]));
    let sha256 = String::from_iter(
        Sha256::digest(file)
            .iter()
            .map(|byte| format!("{byte:02x}")),
    );
    for (key, value) in [
        ("id", json!(3)),
        ("file", json!("readings.csv")),
        ("sha256", json!(sha256)),
        ("from", json!("2025-04-01T00:00:00Z")),
        ("total_kwh", json!(900.0)),
    ] {
        assert_eq!(listed[2][key], value);
    }
    assert_eq!(listed[2]["withdrawn"]["reason"], "meter");
    run(&site, "import list").ok().says("by auditor: meter");
    run(&site, "report --year 2025")
        .ok()
        .says("hall, main")
        .says("by auditor: meter");
    run(&site, "log").ok().says("auditor withdrew import 3");
    run(&site, "verify").ok();
}

#[test]
fn a_withdrawn_series_leaves_the_one_before_it_and_a_later_file_that_repeats_it() {
    let site = Site::with(MAIN_AND_HALL);
    totals(
        &site,
        "2025-03-01T00:00",
        "2025-03-01T02:00",
        &[("main", 200.0), ("hall", 100.0)],
    );
    for (first, second) in [(100, 100), (200, 300), (200, 500)] {
        site.write(
            "series.csv",
            format!("time,g/kWh\n2025-03-01 00:00,{first}\n2025-03-01 01:00,{second}\n"),
        );
        run(&site, "import factors series.csv --factor grid").ok();
    }
    assert_eq!(run(&site, "import list --json").json()[1]["factor"], "grid");
    for (id, kg) in [(3, 70.0), (4, 20.0), (2, 80.0)] {
        run(&site, &format!("import withdraw {id} --reason zone")).ok();
        assert_figures(
            &report(&site, "--month 2025-03"),
            &[("emissions_kg.co2e", kg)],
        );
    }
}

#[test]
fn registers_that_are_read_by_eye_give_a_month_and_never_run_backwards() {
    let site = Site::with(MAIN_AND_HALL);
    let read = |meter: &str, value: &str, at: &str| {
        run(
            &site,
            &format!("record reading --meter {meter} --value {value} --at {at}"),
        )
    };
    read("main", "5000kWh", "2025-04-01")
        .ok()
        .says("from the next reading on");
    read("hall", "1MWh", "2025-04-01").ok();
    read("main", "5936kWh", "2025-05-01")
        .ok()
        .says("936.000 kWh since 2025-04-01")
        .says("1.300 kWh an hour");
    read("hall", "1720kWh", "2025-05-01").ok();
    let april = report(&site, "--month 2025-04");
    assert_figures(
        &april,
        &[
            ("pue", 1.3),
            ("energy_kwh.total", 936.0),
            ("quality.spread", 1.0),
        ],
    );
    assert_eq!(april["records"].as_array().unwrap().len(), 4);

    read("main", "593kWh", "2025-06-01")
        .exits(2)
        .says("record 3 has a higher value")
        .says("--new-register");
    read("main", "6000kWh", "2025-04-15")
        .exits(2)
        .says("record 3 has a lower value");
    read("main", "5937kWh", "2025-05-01")
        .exits(2)
        .says("for the same time");
    read("main", "7m3", "2025-06-01").exits(2).says("--value");
    read("main", "7000kWh", "2199-06-01")
        .exits(2)
        .says("future");
    read("main", "0kWh", "2025-05-01 --new-register").ok();
    read("main", "593kWh", "2025-06-01").ok();
    assert_figures(
        &report(&site, "--month 2025-05"),
        &[("meters.main.kwh", 593.0)],
    );

    read("hall", "17200kWh", "2025-06-01")
        .ok()
        .says("21 times the rate before");

    month(&site, 4, 1_872.0, 720.0);
    run(&site, "review --month 2025-04")
        .exits(1)
        .says("reading of record 3");
}

#[test]
fn a_rescaling_keeps_the_shape_and_so_the_carbon_of_each_hour() {
    let site = Site::with(MAIN_AND_HALL);
    totals(
        &site,
        "2025-03-01T00:00",
        "2025-03-01T01:00",
        &[("main", 10.0), ("hall", 10.0)],
    );
    totals(
        &site,
        "2025-03-01T01:00",
        "2025-03-01T02:00",
        &[("main", 30.0), ("hall", 30.0)],
    );
    site.write(
        "series.csv",
        "time,g/kWh\n2025-03-01 00:00,100\n2025-03-01 01:00,500\n",
    );
    run(&site, "import factors series.csv --factor grid").ok();
    let rescale = |by: &str| {
        run(
            &site,
            &format!("record rescale --meter main --by {by} --from 2025-03-01 --to 2025-03-02"),
        )
    };
    for wrong in ["0", "-2", "1", "1,5", "2/0", "NaN"] {
        rescale(wrong).exits(2).says("--by");
    }
    rescale("400/250").ok().says("1.6 times");
    rescale("1.6").exits(2).says("multiply again");
    assert_figures(
        &report(&site, "--month 2025-03"),
        &[("pue", 1.6), ("emissions_kg.co2e", 16.0 * 0.1 + 48.0 * 0.5)],
    );
}

#[test]
fn an_edited_factor_is_a_revision_with_a_time_and_an_author() {
    let site = Site::with(MAIN_AND_HALL);
    month(&site, 3, 1_300.0, 1_000.0);
    let first = report(&site, "--month 2025-03")["factor_revisions"][0].take();
    let edit = |kg: &str| site.configure(&(Site::HEAD.replace("0.4 kg", kg) + MAIN_AND_HALL));
    edit("0.3 kg");
    let mut command = site.command(&["report", "--month", "2025-03", "--format", "json"]);
    let march = Ran::of(command.env("SUDO_USER", "editor")).ok().json();
    let second = &march["factor_revisions"][0];
    assert_eq!(second["author"], "editor");
    assert!(second["revision"].as_i64() > first["revision"].as_i64());
    assert!(second["time"].as_str() >= first["time"].as_str());
    run(&site, "log")
        .ok()
        .says("editor applied a config in which factor \"grid\" was 0.4");

    // A daemon's ledger follows the config that it has loaded, and until then the report says so.
    let _daemon = site.start();
    edit("0.2 kg");
    let march = report(&site, "--month 2025-03");
    assert_eq!(march["factor_revisions"], json!([]));
    assert_says(&march, "warnings", "the ledger has no revision of that yet");
    run(&site, "close --month 2025-03").ok().says("260.0 kg");
    run(&site, "verify").ok().says("the same figures");
}

#[test]
fn of_the_same_certificate_entered_several_times_at_once_one_counts() {
    let site = Site::with(MAIN_AND_HALL);
    month(&site, 3, 1_300.0, 1_000.0);
    // All of them pass their first look at the records while the ledger is locked.
    let lock = rusqlite::Connection::open(site.data_dir().join("ledger.db")).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    let enter = || {
        run(
            &site,
            "record certificate --amount 1MWh --month 2025-03 --reference GO-1 --reason bought",
        )
    };
    let turn = std::fs::File::open(site.data_dir().join("turn.lock")).unwrap();
    std::thread::scope(|scope| {
        let runs = [(); 4].map(|()| scope.spawn(enter));
        let is_waiting = || turn.try_lock_shared().map(|()| turn.unlock()).is_err();
        crate::support::wait_until("a writer", is_waiting);
        drop(lock);
        let said = runs.map(|run| run.join().unwrap());
        assert_eq!(
            said.iter()
                .filter(|ran| ran.stdout.contains("Entered"))
                .count(),
            1
        );
        assert_eq!(
            said.iter()
                .filter(|ran| ran.stderr.contains("says this already"))
                .count(),
            3
        );
    });
}

#[test]
fn a_restatement_names_each_change_that_moved_it_with_its_part() {
    let site = Site::with(MAIN_AND_HALL);
    month(&site, 3, 1_500.0, 1_000.0);
    run(
        &site,
        "record certificate --amount 1500kWh --year 2025 --reason bought",
    )
    .ok();
    run(&site, "close --month 2025-03").ok();
    run(
        &site,
        "record offset --amount 1t --month 2025-07 --reason other",
    )
    .ok();
    month(&site, 4, 1_500.0, 1_000.0);
    run(
        &site,
        "record rescale --meter main --by 2 --month 2025-03 --author fitter",
    )
    .ok();
    run(
        &site,
        "record invoice --source grid --amount 3MWh --month 2025-03 --reason paid",
    )
    .ok();
    site.configure(&(Site::HEAD.replace("0.4 kg", "0.3 kg") + MAIN_AND_HALL));

    let restated = report(&site, "--month 2025-03 --restated");
    assert_eq!(
        parts(&restated, "co2e_kg"),
        [("other-months", 0.0), ("record", 600.0), ("factor", -300.0)]
    );
    // The certificate covers all of March, then half of it, then a third.
    assert_eq!(
        parts(&restated, "co2e_market_kg"),
        [
            ("other-months", 300.0),
            ("record", 500.0),
            ("factor", -200.0)
        ]
    );
    let why = &restated["restatement"];
    assert_says(why, "reasons", "(import 2: \"hall\", \"main\", April 2025)");
    assert_eq!(why["reasons"][1]["author"], "fitter");
    assert_figures(why, &[("reasons.1.difference", 600.0)]);
    run(&site, "verify")
        .ok()
        .says("fitter entered record 3")
        .says("+600.0 kg");
}
