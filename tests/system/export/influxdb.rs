//! The export against a real InfluxDB, and against VictoriaMetrics, which cannot overwrite.

use serde_json::{Value, json};

use super::fixtures::{
    IMPORTED_METERS, INTERVAL, IT, MARCH, SUPPLY, import, influxdb_table, live_meter, live_meters,
    steady_meters, with_history,
};
use super::mock::{Mock, Reply};
use crate::support::{InfluxDb, Site, VictoriaMetrics, assert_close, http, wait_for, wait_until};

const EXPORT: [(&str, &str); 1] = [("export", "influxdb")];
const HALL_WH: &str = "SELECT SUM(energy_wh) AS v FROM cued_meter WHERE meter = 'hall'";
const CO2_KG: &str = r#"SELECT SUM(co2_kg) AS v FROM cued_kpi WHERE "window" = '15m'"#;

on_both_versions! {
    history_arrives_and_corrections_replace_it,
    ten_days_that_came_in_during_an_outage_are_caught_up_after_a_crash,
    live_energy_arrives_under_awkward_names_and_adds_up_to_the_ledger,
    a_gap_has_no_energy_and_history_begins_where_it_is_told_to,
    points_that_influxdb_will_never_take_are_counted_and_block_no_other,
    a_missing_database_is_explained_and_loses_nothing,
    a_database_that_is_made_again_while_the_daemon_is_down_is_refilled,
}

/// Waits until the column `v` of the statement's first row has this value.
#[track_caller]
fn wait_for_value(influxdb: &InfluxDb, statement: &str, expected: f64) {
    let mut shown = None;
    wait_until(&format!("{statement} to give {expected}"), || {
        let value = influxdb
            .query(statement)
            .first()
            .and_then(|row| row["v"].as_f64());
        if shown.replace(value) != Some(value) {
            eprintln!("{statement}: {value:?}");
        }
        value.is_some_and(|value| (value - expected).abs() < 1e-6)
    });
}

fn history_arrives_and_corrections_replace_it(influxdb: InfluxDb) {
    let export = influxdb.table();
    let site = with_history(96, &export);
    let mut daemon = site.start();
    wait_for_value(&influxdb, HALL_WH, 96.0 * 100_000.0);
    wait_for_value(&influxdb, CO2_KG, 96.0 * 60.0);

    let first = |from: &str| {
        influxdb
            .query(&format!("SELECT * FROM {from} LIMIT 1"))
            .remove(0)
    };
    let meter = first("cued_meter WHERE meter = 'hall'");
    assert_eq!(
        (&meter["time"], &meter["site"], &meter["point"]),
        (&MARCH.into(), &"test".into(), &"M4".into())
    );
    for (row, field, expected) in [
        (&meter, "power_w", 400_000.0),
        (&meter, "coverage", 1.0),
        (&first("cued_kpi"), "ipue", 1.5),
        (&first("cued_kpi"), "icue_1", 0.6),
        (&first("cued_kpi"), "quality_metered", 1.0),
        (&first("cued_kpi"), "ref", 0.0),
        (&first("cued_kpi"), "dccm_cee", 600.0),
        (&first("cued_source"), "energy_wh", 150_000.0),
        (
            &first(r#"cued_load WHERE "load" = 'unmetered'"#),
            "pcue_1",
            0.2,
        ),
    ] {
        assert_close(row[field].as_f64().unwrap(), expected, 1e-9);
    }

    let replace = ["--replace", "--reason", "wrong CT ratio"];
    import(&site, "hall", (MARCH + 8 * INTERVAL, 4), 120.0, &replace);
    wait_for_value(&influxdb, HALL_WH, 96.0 * 100_000.0 + 4.0 * 20_000.0);
    let corrected = format!(
        "SELECT ipue AS v FROM cued_kpi WHERE time = {}s",
        MARCH + 8 * INTERVAL
    );
    wait_for_value(&influxdb, &corrected, 1.25);

    // A factor that was revised while the daemon was down restates the carbon.
    daemon.stop();
    site.configure(&format!(
        "{}{IMPORTED_METERS}{export}",
        Site::HEAD.replace("0.4 kg", "0.5 kg")
    ));
    daemon.start_again();
    wait_for_value(&influxdb, CO2_KG, 96.0 * 75.0);
    wait_for_value(
        &influxdb,
        "SELECT COUNT(energy_wh) AS v FROM cued_meter",
        192.0,
    );
}

fn ten_days_that_came_in_during_an_outage_are_caught_up_after_a_crash(mut influxdb: InfluxDb) {
    let site = with_history(4, &influxdb.table());
    let mut daemon = site.start();
    wait_for_value(&influxdb, HALL_WH, 4.0 * 100_000.0);

    influxdb.stop();
    for (meter, kwh) in [("incomer", 150.0), ("hall", 100.0)] {
        import(&site, meter, (MARCH + 4 * INTERVAL, 10 * 96), kwh, &[]);
    }
    daemon.wait_for_metric("cued_export_up", &EXPORT, |up| up == 0.0);
    daemon.wait_for_metric("cued_export_backlog_seconds", &EXPORT, |own| {
        own >= 10.0 * 86_400.0
    });
    daemon.get("/readyz").ok();
    site.run(&["status"]).ok().says("influxdb: FAILING");
    assert_eq!(
        daemon.log().matches("export influxdb is failing").count(),
        1
    );
    // A clean stop saves what was in flight; a crash must do without.
    daemon.restart();
    daemon.kill();

    influxdb.start();
    daemon.start_again();
    wait_for_value(&influxdb, HALL_WH, 964.0 * 100_000.0);
    wait_for_value(&influxdb, CO2_KG, 964.0 * 60.0);
    daemon.wait_for_metric("cued_export_backlog_seconds", &EXPORT, |own| own == 0.0);
    assert_eq!(
        daemon
            .metrics()
            .get("cued_export_dropped_points_total", &EXPORT),
        0.0
    );
}

fn live_energy_arrives_under_awkward_names_and_adds_up_to_the_ledger(influxdb: InfluxDb) {
    const NAME: &str = r#"hall 1,a=b "x" \y 機房"#;
    let mut server = steady_meters();
    let meters =
        live_meter(r"incomer\", SUPPLY, &server.url, 1) + &live_meter(NAME, IT, &server.url, 2);
    let site = Site::with(&(meters + &influxdb.table()));
    let daemon = site.start();
    let now = r#"SELECT LAST(icue_1) AS v FROM cued_kpi WHERE "window" = 'now'"#;
    wait_for_value(&influxdb, now, 0.6);

    let (counter, hall) = ("cued_meter_energy_joules_total", [("meter", NAME)]);
    daemon.wait_for_metric(counter, &hall, |joules| joules > 0.0);
    server.stop();
    daemon.wait_for_metric("cued_meter_up", &hall, |up| up == 0.0);
    let sum = "SELECT SUM(energy_wh) AS v FROM cued_meter WHERE point = 'M4'";
    wait_for_value(
        &influxdb,
        sum,
        daemon.metrics().get(counter, &hall) / 3_600.0,
    );
    let names = influxdb.query("SHOW TAG VALUES FROM cued_meter WITH KEY = meter");
    let names: Vec<&Value> = names.iter().map(|row| &row["value"]).collect();
    assert_eq!(names, [NAME, "incomer＼"]);
}

fn a_gap_has_no_energy_and_history_begins_where_it_is_told_to(influxdb: InfluxDb) {
    let site = with_history(100, &(influxdb.table() + "from = \"2025-03-02\"\n"));
    import(&site, "hall", (MARCH + 102 * INTERVAL, 1), 100.0, &[]);
    let _daemon = site.start();
    wait_for_value(&influxdb, HALL_WH, 5.0 * 100_000.0);
    let rows = influxdb.query("SELECT energy_wh, coverage FROM cued_meter WHERE meter = 'hall'");
    let rows: Vec<_> = (rows
        .iter()
        .map(|row| (row["energy_wh"].as_f64(), row["coverage"].as_f64())))
    .collect();
    let (whole, gap) = ((Some(1e5), Some(1.0)), (None, Some(0.0)));
    assert_eq!(rows, [whole, whole, whole, whole, gap, gap, whole]);
}

/// Points older than the retention period, and a field of another type, each once stalled an
/// exporter for good.
fn points_that_influxdb_will_never_take_are_counted_and_block_no_other(influxdb: InfluxDb) {
    influxdb.drop_database();
    influxdb.create_database(7);
    let site = Site::with(&format!("{IMPORTED_METERS}{}", influxdb.table()));
    let recent = jiff::Timestamp::now().as_second() / INTERVAL * INTERVAL - 2 * 86_400;
    let conflict = format!("cued_source,site=other energy_wh=\"text\" {recent}");
    influxdb.write(conflict);

    for (meter, kwh) in [("incomer", 150.0), ("hall", 100.0)] {
        import(&site, meter, (recent - 8 * 86_400, 4), kwh, &[]);
        import(&site, meter, (recent, 96), kwh, &[]);
    }
    let daemon = site.start();
    wait_for_value(&influxdb, HALL_WH, 96.0 * 100_000.0);
    wait_for_value(
        &influxdb,
        &format!("{CO2_KG} AND time >= {recent}s"),
        96.0 * 60.0,
    );
    daemon.wait_for_metric("cued_export_dropped_points_total", &EXPORT, |count| {
        count >= 8.0
    });
    daemon.wait_for_metric("cued_export_backlog_seconds", &EXPORT, |own| own == 0.0);
    assert_eq!(daemon.metrics().get("cued_export_up", &EXPORT), 1.0);
    site.run(&["status"]).ok().says("partial write");
}

#[test]
fn a_request_that_is_too_large_for_the_server_is_split() {
    let influxdb = InfluxDb::new("max-body-size = 20000");
    let site = with_history(96, &influxdb.table());
    let status = site.start().wait_until_caught_up("influxdb");
    assert_close(influxdb.total("co2_kg"), 96.0 * 60.0, 1e-6);
    assert_eq!(status["dropped_points"], 0);
}

fn a_missing_database_is_explained_and_loses_nothing(influxdb: InfluxDb) {
    influxdb.drop_database();
    let site = with_history(4, &influxdb.table());
    let mut daemon = site.start();
    daemon
        .process
        .wait_for_log("that the database or bucket exists");
    influxdb.create_database(0);
    wait_for_value(&influxdb, HALL_WH, 400_000.0);
    daemon.process.wait_for_log("export influxdb works again");
    assert!(!daemon.log().contains("all history again"));
}

fn a_database_that_is_made_again_while_the_daemon_is_down_is_refilled(influxdb: InfluxDb) {
    let site = with_history(4, &influxdb.table());
    let mut daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    daemon.stop();
    influxdb.drop_database();
    influxdb.create_database(0);
    daemon.start_again();
    daemon.process.wait_for_log("the database has lost points");
    daemon.wait_until_caught_up("influxdb");
    assert_close(influxdb.total("energy_wh"), 600_000.0, 1e-6);
    assert_close(influxdb.sum("energy_wh", "cued_meter"), 1_000_000.0, 1e-6);
    let month = influxdb.sum("energy_wh", r#"cued_kpi WHERE "window" = 'month'"#);
    assert_close(month, 600_000.0, 1e-6);
}

#[test]
fn victoria_metrics_gets_each_settled_interval_once_and_a_correction_only_by_a_refill() {
    let server = VictoriaMetrics::new();
    let url = &server.url;
    let site = with_history(
        4,
        &format!(
            "[export.influxdb]\nurl = {url:?}\nbucket = \"b\"\ninterval = \"1s\"\nfrom = 2025-03-01\n[meter.late]\nload = \"it\"\nparent = \"hall\""
        ),
    );
    let stored = |meter: &str| {
        let selector = format!(r#"cued_meter_energy_wh{{meter="{meter}",site="test"}}"#);
        wait_for(&selector, || server.export(&selector).pop())
    };
    let mut daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    assert_eq!(stored("hall")["timestamps"][1], (MARCH + INTERVAL) * 1_000);

    let replace = ["--replace", "--reason", "wrong CT ratio"];
    import(&site, "hall", (MARCH, 4), 90.0, &replace);
    import(&site, "late", (MARCH, 4), 10.0, &[]);
    daemon.wait_until_caught_up("influxdb");
    site.run(&["status"]).ok().says("cannot overwrite");
    daemon.restart();
    daemon.wait_until_caught_up("influxdb");
    assert_eq!(stored("late")["values"], json!(vec![10_000; 4]));
    assert_eq!(stored("hall")["values"], json!(vec![100_000; 4]));

    let delete = format!("{url}/api/v1/admin/tsdb/delete_series?match[]=cued_meter_energy_wh");
    http::send(http::client().post(delete)).unwrap().ok();
    site.run(&["refill"]).ok();
    wait_until("the correction", || {
        stored("hall")["values"] == json!(vec![90_000; 4])
    });
}

#[test]
fn an_open_interval_is_kept_from_a_server_that_cannot_overwrite() {
    let mock = Mock::new(|request| match request.path.as_str() {
        "/ping" => Reply::new(200, "{}").header("X-Influxdb-Version: 3.2.0"),
        _ => Reply::new(204, ""),
    });
    let server = steady_meters();
    let site = Site::with(&(live_meters(&server) + &influxdb_table(&mock.url)));
    let daemon = site.start();
    daemon.wait_for_metric(
        "cued_meter_energy_joules_total",
        &[("meter", "hall")],
        |j| j > 0.0,
    );
    daemon.wait_until_caught_up("influxdb");
    let bodies = String::from_iter(mock.requests().into_iter().map(|(own, _)| own.body));
    assert!(!bodies.contains("cued_meter") && !bodies.contains("window=15m"));
    let live = bodies
        .lines()
        .filter(|line| line.starts_with("cued_kpi,site=test,window=now "));
    let minutes = Vec::from_iter(live.map(|line| line.rsplit(' ').next()));
    assert!(
        !minutes.is_empty() && minutes.is_sorted_by(|a, b| a < b),
        "{minutes:?}"
    );
}
