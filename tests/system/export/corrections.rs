//! After each kind of change, a real InfluxDB sums to what is true once the backlog is 0.
//!
//! Unless stated, IT takes 1,000 kW and the site 1,300 kW, from a grid at 0.4 kg/kWh.

use rustix::process::Signal;
use serde_json::Value;

use crate::accounting::tenants::TENANTS;
use crate::accounting::{MAIN_AND_HALL, import, record, totals};
use crate::support::{Daemon, InfluxDb, Site, assert_close};

on_both_versions! {
    replacing_the_day_before_a_long_gap_moves_all_of_its_estimate,
    later_months_under_a_certificate_move_the_earlier_ones,
    a_generators_corrected_output_spreads_all_of_its_tanks_fuel_anew,
    a_new_method_of_allocation_and_a_new_name_reach_all_history,
    a_point_that_vanishes_is_overwritten,
    what_a_restored_backup_lacks_is_overwritten_in_the_store_and_the_rollups,
    a_ledger_that_is_started_afresh_leaves_the_old_history_alone,
}

const MONTHS: &str = r#"cued_kpi WHERE "window" = 'month'"#;

fn site_with(influxdb: &InfluxDb, tables: &str) -> Site {
    let rollups = "[rollup]\nformats = ['json']\n";
    Site::with(&format!("{tables}{rollups}{}", influxdb.table()))
}

fn flat(site: &Site, from: &str, to: &str, days: f64) {
    let amounts = [("main", 1_300.0), ("hall", 1_000.0)];
    let amounts = amounts.map(|(meter, kw)| (meter, kw * 24.0 * days));
    totals(site, from, to, &amounts);
}

fn replace(site: &Site, meter: &str, from: &str, to: &str, kwh: f64) {
    let csv = format!("from,to,{meter}\n{from} 00:00,{to} 00:00,{kwh}\n");
    import(site, &csv, &[meter], &["--replace", "--reason", "test"]);
}

/// The intervals and the months both come to this. Amounts are kept in whole milliwatt-hours.
#[track_caller]
fn assert_total(daemon: &Daemon, influxdb: &InfluxDb, field: &str, expected: f64) {
    daemon.wait_until_caught_up("influxdb");
    assert_close(influxdb.total(field), expected, 0.01);
    assert_close(influxdb.sum(field, MONTHS), expected, 0.01);
}

fn replacing_the_day_before_a_long_gap_moves_all_of_its_estimate(influxdb: InfluxDb) {
    let site = site_with(&influxdb, MAIN_AND_HALL);
    flat(&site, "2025-01-01", "2025-01-07", 6.0);
    let wrong = [("main", 312_000.0), ("hall", 24_000.0)];
    totals(&site, "2025-01-07", "2025-01-08", &wrong);
    flat(&site, "2025-01-26", "2025-02-01", 6.0);
    let daemon = site.start();
    let before = daemon.wait_until_caught_up("influxdb");
    assert!(influxdb.total("co2e_kg") > 500_000.0);

    replace(&site, "main", "2025-01-07", "2025-01-08", 31_200.0);
    assert_total(&daemon, &influxdb, "co2e_kg", 31.0 * 24.0 * 1_300.0 * 0.4);
    assert_eq!(before["dropped_points"], 0);
}

/// It covers January's use at first, and then a third of each month's.
fn later_months_under_a_certificate_move_the_earlier_ones(influxdb: InfluxDb) {
    let site = site_with(&influxdb, MAIN_AND_HALL);
    flat(&site, "2025-01-01", "2025-02-01", 31.0);
    let dates = ["--from", "2025-01-01", "--to", "2025-04-01"];
    record(
        &site,
        &[&["certificate", "--amount", "868.8 MWh"], &dates[..]].concat(),
    );
    let daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    flat(&site, "2025-02-01", "2025-04-01", 59.0);
    let uncovered_kwh = 90.0 * 24.0 * 1_300.0 - 868_800.0;
    assert_total(&daemon, &influxdb, "co2e_market_kg", uncovered_kwh * 0.4);
}

fn a_generators_corrected_output_spreads_all_of_its_tanks_fuel_anew(influxdb: InfluxDb) {
    let generator = r#"
[factor.diesel]
co2e = "2.5 kg/L"
per = "fuel"
calorific_value = "10 kWh/L"
[source.gen]
kind = "backup"
factor = "diesel"
tank = "yard"
efficiency = 0.4
[meter.gen]
source = "gen"
"#;
    let site = site_with(&influxdb, &format!("{MAIN_AND_HALL}{generator}"));
    flat(&site, "2025-01-22", "2025-02-11", 20.0);
    totals(&site, "2025-01-22", "2025-02-01", &[("gen", 10_000.0)]);
    totals(&site, "2025-02-01", "2025-02-11", &[("gen", 10_000.0)]);
    for (litres, at) in [("9000 L", "2025-01-22"), ("1000 L", "2025-02-11")] {
        record(
            &site,
            &[
                "tank-stock",
                "--tank",
                "yard",
                "--amount",
                litres,
                "--at",
                at,
            ],
        );
    }
    let daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    replace(&site, "gen", "2025-02-01", "2025-02-11", 30_000.0);
    let kg = 20.0 * 24.0 * 1_300.0 * 0.4 + 8_000.0 * 2.5;
    assert_total(&daemon, &influxdb, "co2e_kg", kg);
    let january =
        r#"cued_source WHERE source = 'gen' AND "window" = '15m' AND time < '2025-02-01'"#;
    assert_close(influxdb.sum("co2e_kg", january), 2_000.0 * 2.5, 0.01);
}

/// Of 1,000 kg, acme's share is 400 by energy, and 500 by capacity.
fn a_new_method_of_allocation_and_a_new_name_reach_all_history(influxdb: InfluxDb) {
    let site = site_with(&influxdb, &format!("{MAIN_AND_HALL}{TENANTS}"));
    let amounts = crate::accounting::tenants::AMOUNTS;
    totals(&site, "2025-02-01", "2025-02-06", &amounts);
    let mut daemon = site.start();
    let acme = |window: &str| {
        let from = format!(r#"cued_tenant WHERE tenant = 'acme' AND "window" = '{window}'"#);
        influxdb.sum("co2e_kg", &from)
    };
    daemon.wait_until_caught_up("influxdb");
    assert_close(acme("15m"), 400.0, 0.01);

    let config = std::fs::read_to_string(site.path("cued.toml")).unwrap();
    let config = config.replace("[meter.main]", "[meter.incomer]\nwas = 'main'");
    site.configure(&format!("{config}[allocation]\nmethod = 'capacity'"));
    daemon.process.signal(Signal::HUP);
    daemon.process.wait_for_log("reloaded");
    daemon.wait_until_caught_up("influxdb");
    assert_close(acme("15m"), 500.0, 0.01);
    assert_close(acme("month"), 500.0, 0.01);
    for (meter, wh) in [("main", 0.0), ("incomer", 2.5e6)] {
        let from = format!("cued_meter WHERE meter = '{meter}'");
        assert_close(influxdb.sum("energy_wh", &from), wh, 0.01);
    }
}

fn a_point_that_vanishes_is_overwritten(influxdb: InfluxDb) {
    let plant = format!("{MAIN_AND_HALL}[meter.plant]\nload = 'chillers'\n");
    let site = site_with(&influxdb, &plant);
    let amounts = [("main", 1_300.0), ("hall", 1_000.0), ("plant", 200.0)];
    totals(&site, "2025-03-01", "2025-03-02", &amounts);
    let day = ["--from", "2025-02-28", "--to", "2025-03-01"];
    record(
        &site,
        &[
            &["correction", "--meter", "main", "--amount", "700 kWh"],
            &day[..],
        ]
        .concat(),
    );
    let mut daemon = site.start();
    assert_total(&daemon, &influxdb, "energy_wh", 2e6);

    record(&site, &["void", "1"]);
    let config = std::fs::read_to_string(site.path("cued.toml")).unwrap();
    site.configure(&config.replace("chillers", "cooling"));
    site.run(&["rewire", "--from", "start", "--reason", "test"])
        .ok();
    daemon.restart();
    assert_total(&daemon, &influxdb, "energy_wh", 1.3e6);
    assert_close(influxdb.sum("energy_wh", "cued_meter"), 2.5e6, 0.01);
    for (load, wh) in [("chillers", 0.0), ("cooling", 2e5)] {
        for window in ["15m", "month"] {
            let from = format!(r#"cued_load WHERE "load" = '{load}' AND "window" = '{window}'"#);
            assert_close(influxdb.sum("energy_wh", &from), wh, 0.01);
        }
    }
}

/// The backup is copied in by hand, after a crash, and the ledger then passes its old revision.
fn what_a_restored_backup_lacks_is_overwritten_in_the_store_and_the_rollups(influxdb: InfluxDb) {
    let site = site_with(&influxdb, MAIN_AND_HALL);
    flat(&site, "2025-01-28", "2025-02-01", 4.0);
    let mut daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    daemon.restart();
    site.run(&["backup", "copy.db"]).ok();
    flat(&site, "2025-02-01", "2025-02-03", 20.0);
    replace(&site, "main", "2025-01-28", "2025-01-29", 99_000.0);
    daemon.wait_until_caught_up("influxdb");
    daemon.kill();

    for file in ["ledger.db", "ledger.db-wal", "ledger.db-shm"] {
        std::fs::rename(site.data_dir().join(file), site.path(file)).unwrap();
    }
    std::fs::copy(site.path("copy.db"), site.path("data/ledger.db")).unwrap();
    for tonnes in ["1 t", "2 t", "3 t", "4 t"] {
        record(&site, &["offset", "--amount", tonnes, "--month", "2024-01"]);
    }
    daemon.start_again();
    assert_total(&daemon, &influxdb, "energy_wh", 4.0 * 24.0 * 1.3e6);
    assert_close(
        influxdb.sum("energy_wh", "cued_meter"),
        4.0 * 24.0 * 2.3e6,
        0.01,
    );
    for (month, kwh) in [("2025-01", Some(124_800.0)), ("2025-02", None)] {
        let file = std::fs::read(site.path(&format!("data/rollups/{month}/test-{month}.json")));
        let rollup: Value = serde_json::from_slice(&file.unwrap()).unwrap();
        assert_eq!(rollup["energy_kwh"]["total"].as_f64(), kwh);
        assert_eq!(rollup, site.report(&["--month", month]));
    }
}

fn a_ledger_that_is_started_afresh_leaves_the_old_history_alone(influxdb: InfluxDb) {
    let site = site_with(&influxdb, MAIN_AND_HALL);
    flat(&site, "2025-01-31", "2025-02-01", 1.0);
    let mut daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    daemon.stop();
    let january = || std::fs::read(site.path("data/rollups/2025-01/test-2025-01.json")).unwrap();
    let before = january();
    for file in cued_ledger::ledger_files(&site.data_dir()) {
        let _ = std::fs::remove_file(file);
    }
    flat(&site, "2025-02-01", "2025-02-02", 1.0);
    daemon.start_again();
    assert_total(&daemon, &influxdb, "energy_wh", 2.0 * 24.0 * 1.3e6);
    assert_eq!(january(), before);
}
