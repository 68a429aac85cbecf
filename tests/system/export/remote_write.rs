//! Remote write into a real VictoriaMetrics and a real Prometheus, which is the stricter.

use cued_core::energy::{MeterRules, Monotonic, Reading, Register, Sample, Stamp};
use cued_core::site::{Amount, Millis, Time};
use cued_ledger::{Ledger, Recorder};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::fixtures::{
    IMPORTED_METERS, INTERVAL, MARCH, import, live_meters, steady_meters, with_history,
};
use super::mock::{Mock, Reply};
use crate::support::{Prometheus, Site, VictoriaMetrics, assert_close, wait_for, wait_until};

const EXPORT: [(&str, &str); 1] = [("export", "remote_write")];

fn table(server: &str) -> String {
    format!("\n[export.remote_write]\nurl = \"{server}/api/v1/write\"\ninterval = \"1s\"\n")
}

/// A site with history up to the last whole interval, and the Unix time at which that ends.
fn recent_history(intervals: i64, server: &str) -> (Site, i64) {
    let site = Site::with(&format!(
        "{IMPORTED_METERS}{}from = \"2025-01-01\"\n",
        table(server)
    ));
    let end = (jiff::Timestamp::now().as_second() - 120) / INTERVAL * INTERVAL;
    for (meter, kwh) in [("incomer", 150.0), ("hall", 100.0)] {
        import(
            &site,
            meter,
            (end - intervals * INTERVAL, intervals),
            kwh,
            &[],
        );
    }
    (site, end)
}

fn numbers(list: &Value) -> Vec<f64> {
    let items = list.as_array().unwrap().iter();
    items.map(|item| item.as_f64().unwrap()).collect()
}

#[test]
fn the_page_s_series_arrive_and_one_that_vanishes_ends_at_once() {
    let (prometheus, mut meters) = (Prometheus::new(""), steady_meters());
    let site = Site::with(&(live_meters(&meters) + &table(&prometheus.url)));
    let daemon = site.start();
    let one = |query: &str| wait_for(query, || prometheus.query(query).pop()).value;
    assert_close(
        one(r#"cued_icue{site="test",window="now",category="2"}"#),
        0.6,
        1e-9,
    );
    assert_eq!(
        one(r#"cued_meter_power_watts{meter="hall",point="M4"}"#),
        720_000.0
    );
    assert!(one(r#"cued_poll_lateness_seconds_bucket{le="+Inf"}"#) > 0.0);

    // Without a stale marker the power would linger for five minutes, longer than we wait.
    meters.stop();
    wait_until("the power to end", || {
        prometheus.query("cued_meter_power_watts").is_empty()
    });
    assert_eq!(one(r#"cued_meter_up{meter="hall"} == 0"#), 0.0);
    assert_eq!(
        daemon
            .metrics()
            .get("cued_export_dropped_points_total", &EXPORT),
        0.0
    );
}

#[test]
fn days_that_the_server_missed_are_made_up_from_the_ledger_after_a_crash() {
    let mut server = VictoriaMetrics::new();
    server.process.terminate();
    let (site, end) = recent_history(3 * 96, &server.url);
    let mut daemon = site.start();
    daemon.wait_for_metric("cued_export_up", &EXPORT, |up| up == 0.0);
    daemon.kill();
    server.start();
    daemon.start_again();
    wait_until("live samples", || !server.export("cued_ready").is_empty());

    let until_end = |selector: &str| {
        let series = wait_for(selector, || server.export(selector).pop());
        let points = numbers(&series["timestamps"])
            .into_iter()
            .zip(numbers(&series["values"]));
        Vec::from_iter(points.filter(|(time, _)| *time <= end as f64 * 1e3))
    };
    let energy = until_end(r#"cued_load_energy_joules{load="it",window="15m"}"#);
    let expected = (0..3 * 96)
        .rev()
        .map(|ago| ((end - ago * INTERVAL) as f64 * 1e3, 3.6e8));
    assert_eq!(energy, Vec::from_iter(expected));
    let power = until_end(r#"cued_meter_power_watts{meter="incomer"}"#);
    assert!(power.len() >= 3 * 96);
    for (_, watts) in power {
        assert_close(watts, 600_000.0, 0.1);
    }
}

#[test]
fn prometheus_takes_the_catch_up_in_order_and_then_the_present() {
    let prometheus = Prometheus::new("");
    let (site, end) = recent_history(8, &prometheus.url);
    let mut daemon = site.start();
    wait_until("live samples", || {
        !prometheus.query("cued_ready").is_empty()
    });
    daemon.restart();
    daemon.wait_for_metric("cued_export_points_total", &EXPORT, |points| points > 0.0);
    let count = format!(r#"count_over_time(cued_ipue{{window="15m"}}[3h] @ {end})"#);
    assert_eq!(prometheus.query(&count)[0].value, 8.0);
    assert_eq!(
        daemon
            .metrics()
            .get("cued_export_dropped_points_total", &EXPORT),
        0.0
    );
}

#[test]
fn a_400_or_422_is_never_repeated_and_a_503_is() {
    let mut statuses = [503, 204, 400, 422].into_iter();
    let mock = Mock::new(move |_| Reply::new(statuses.next().unwrap_or(204), ""));
    let site = with_history(1, &(table(&mock.url) + "org = \"dc\"\ntoken = \"abc\"\n"));
    let daemon = site.start();
    wait_until("five requests", || mock.requests().len() >= 5);
    let requests: Vec<_> = mock.requests().into_iter().map(|(own, _)| own).collect();
    assert_eq!(requests[0].body, requests[1].body);
    assert_ne!(requests[2].body, requests[3].body);
    assert_ne!(requests[3].body, requests[4].body);
    for (name, value) in [
        ("authorization", "Bearer abc"),
        ("x-scope-orgid", "dc"),
        ("content-encoding", "snappy"),
        ("x-prometheus-remote-write-version", "0.1.0"),
    ] {
        assert_eq!(requests[0].headers[name], value);
    }
    daemon.wait_for_metric("cued_export_dropped_points_total", &EXPORT, |own| own > 0.0);
}

/// The last run is played by a recorder, which read the hall's counter until four minutes ago.
#[test]
fn every_minute_of_a_short_stop_is_made_up_once_the_counters_have_been_read() {
    let (prometheus, meters) = (Prometheus::new(""), steady_meters());
    let site = Site::with(&(live_meters(&meters) + &table(&prometheus.url)));
    import(&site, "hall", (MARCH, 1), 100.0, &[]);
    let stopped = Time::from(jiff::Timestamp::now()) - Millis::MINUTE * 4;
    let ledger = Ledger::open(&site.data_dir()).unwrap();
    let position = json!([format!("{}/api/v1/write  test", prometheus.url), stopped]).to_string();
    ledger
        .set_state("export.remote_write", position.as_bytes())
        .unwrap();
    let hall = ledger.view().unwrap().meter_ids().unwrap()["hall"];
    let mut recorder = Recorder::new(ledger, [(hall, MeterRules::every(Millis::SECOND))]).unwrap();
    for second in 0..=10 {
        let elapsed = Millis::SECOND * second;
        let stamp = Stamp::Polled(
            stopped - Millis(10_000) + elapsed,
            Monotonic { run: 1, elapsed },
        );
        let energy = Some(Register {
            value: (1_000_000 - 200 * (250 - i128::from(second))) * 1_000,
            resolution: Amount(1_000),
            modulus: None,
        });
        let (power, export) = (None, None);
        let sample = Sample::Values {
            power,
            energy,
            export,
        };
        recorder.accept(hall, Reading { stamp, sample });
    }
    recorder.commit(stopped).unwrap();
    drop(recorder);

    let _daemon = site.start();
    wait_until("live samples", || {
        !prometheus.query("cued_ready").is_empty()
    });
    for minute in 1..=4 {
        let end = (stopped.floor(Millis::MINUTE) + Millis::MINUTE * minute).0 / 1_000;
        let query =
            format!(r#"last_over_time(cued_meter_power_watts{{meter="hall"}}[1s] @ {end})"#);
        let found = prometheus.query(&query);
        assert_eq!(found.len(), 1, "minute {minute}");
        assert_close(found[0].value, 720_000.0, 72_000.0);
    }
}

#[test]
fn a_series_that_a_reload_renames_ends_at_once() {
    let (prometheus, meters) = (Prometheus::new(""), steady_meters());
    let tables = live_meters(&meters) + &table(&prometheus.url);
    let site = Site::with(&tables);
    let mut daemon = site.start();
    let has =
        |meter: &str| !(prometheus.query(&format!("cued_meter_up{{meter={meter:?}}}"))).is_empty();
    wait_until("the old name", || has("hall"));
    let renamed = tables.replace("[meter.'hall']", "[meter.room]\nwas = 'hall'");
    site.configure(&format!("{}{renamed}", Site::HEAD));
    daemon.process.signal(Signal::HUP);
    // Without a stale marker the old would linger for five minutes, longer than we wait.
    wait_until("the new name alone", || has("room") && !has("hall"));
}
