//! What the InfluxDB export does with each answer that a server or a proxy can give.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cued_ledger::Ledger;
use serde_json::json;

use super::fixtures::{INTERVAL, MARCH, import, influxdb_table, with_history};
use super::mock::{Mock, Reply, Request};
use crate::accounting::record;
use crate::support::{Daemon, wait_until};

const EXPORT: [(&str, &str); 1] = [("export", "influxdb")];

fn accepted() -> Reply {
    Reply::new(204, "")
}

/// The meters' points in the requests that were accepted.
fn stored(mock: &Mock) -> BTreeSet<String> {
    let requests = mock.requests();
    let bodies = requests.iter().filter(|(_, status)| *status == 204);
    let lines = bodies.flat_map(|(request, _)| request.body.lines());
    (lines
        .filter(|line| line.starts_with("cued_meter,"))
        .map(str::to_owned))
    .collect()
}

fn holds_number_37(request: &Request) -> bool {
    let stamp = format!(" {}", MARCH + 36 * INTERVAL);
    let mut lines = request.body.lines();
    lines.any(|line| line.starts_with("cued_meter,meter=hall,") && line.ends_with(&stamp))
}

fn dropped(daemon: &Daemon) -> f64 {
    daemon.wait_until_caught_up("influxdb")["dropped_points"]
        .as_f64()
        .unwrap()
}

/// Of 200 points, one is always refused. A type conflict, a 422 and a 500 for an old point each
/// once stalled an exporter for good. This server stores nothing of a request that it refuses.
#[test]
fn one_point_that_is_always_refused_blocks_no_other() {
    const PARTIAL: &str = r#"{"error":"partial write: field type conflict"}"#;
    std::thread::scope(|scope| {
        for (status, body) in [
            (400, PARTIAL),
            (422, PARTIAL),
            (500, PARTIAL),
            (500, "no"),
            (413, ""),
        ] {
            scope.spawn(move || {
                let mock = Mock::new(move |request| {
                    if holds_number_37(request) {
                        Reply::new(status, body)
                    } else {
                        accepted()
                    }
                });
                let site = with_history(100, &influxdb_table(&mock.url));
                let daemon = site.start();
                daemon
                    .wait_for_metric("cued_export_dropped_points_total", &EXPORT, |own| own > 0.0);
                assert_eq!(
                    (dropped(&daemon), stored(&mock).len()),
                    (1.0, 199),
                    "{status} {body}"
                );
            });
        }
    });
}

#[test]
fn a_server_that_refuses_everything_for_a_while_costs_no_point() {
    let page = Reply::new(200, "<html>Log in</html>").header("Content-Type: text/html");
    let answers = [
        (
            Reply::new(503, "starting"),
            "503 Service Unavailable: starting",
        ),
        (
            Reply::new(400, "plain HTTP to an HTTPS port"),
            "400 Bad Request",
        ),
        (Reply::new(401, ""), "check the credentials"),
        (
            Reply::new(500, &"x".repeat(1 << 20)),
            "500 Internal Server Error",
        ),
        (
            Reply::new(302, "").header("Location: /elsewhere"),
            "check url",
        ),
        (page, "with a web page"),
    ];
    std::thread::scope(|scope| {
        for (reply, explanation) in answers {
            scope.spawn(move || {
                let works = Arc::new(AtomicBool::new(false));
                let own = works.clone();
                let mock = Mock::new(move |request| {
                    assert_ne!(request.path, "/elsewhere", "a redirect was followed");
                    if own.load(Ordering::SeqCst) {
                        accepted()
                    } else {
                        reply.clone()
                    }
                });
                let site = with_history(100, &influxdb_table(&mock.url));
                let mut daemon = site.start();
                daemon.process.wait_for_log(explanation);
                wait_until("three attempts", || mock.requests().len() >= 3);
                works.store(true, Ordering::SeqCst);
                wait_until("every point", || stored(&mock).len() == 200);
                assert_eq!(dropped(&daemon), 0.0);
                assert!(daemon.log().len() < 4_000);
            });
        }
    });
}

/// It takes the probe, which goes to a shard that it has, and no point that needs a new one.
#[test]
fn a_server_whose_disk_is_full_costs_no_point() {
    const FULL: &str =
        r#"{"error":"mkdir /var/lib/influxdb/data/cued/autogen/7: no space left on device"}"#;
    let is_month = |request: &Request| request.body.contains("cued_kpi,site=test,window=month ");
    let mut refusals = 0..4;
    let mock = Mock::new(move |request| {
        if is_month(request) && refusals.next().is_some() {
            Reply::new(500, FULL)
        } else {
            accepted()
        }
    });
    let site = with_history(100, &influxdb_table(&mock.url));
    let status = site.start().wait_until_caught_up("influxdb");
    assert_eq!(
        (&status["dropped_points"], stored(&mock).len()),
        (&0.into(), 200)
    );
    let requests = mock.requests();
    let months = requests.iter().filter(|(request, _)| is_month(request));
    assert_eq!(
        Vec::from_iter(months.map(|(_, status)| *status)),
        [500, 500, 500, 500, 204]
    );
    // A probe would be the first step towards giving a point up.
    assert!(!(requests.iter()).any(|(request, _)| request.body.contains(" probe=")));
}

#[test]
fn a_point_that_was_given_up_for_an_internal_error_is_sent_by_the_next_run() {
    let works = Arc::new(AtomicBool::new(false));
    let own = works.clone();
    let mock = Mock::new(move |request| {
        if holds_number_37(request) && !own.load(Ordering::SeqCst) {
            Reply::new(500, "partial write: unheard of")
        } else {
            accepted()
        }
    });
    let site = with_history(100, &influxdb_table(&mock.url));
    let mut daemon = site.start();
    assert_eq!(daemon.wait_until_caught_up("influxdb")["dropped_points"], 1);
    works.store(true, Ordering::SeqCst);
    daemon.restart();
    wait_until("every point", || stored(&mock).len() == 200);
}

/// InfluxDB Cloud refuses the whole request, and gives no count.
#[test]
fn points_beyond_retention_are_found_in_a_few_requests() {
    const TOO_OLD: &str = r#"{"message":"data in table t is outside of the retention period"}"#;
    const KEPT_FROM: i64 = MARCH + 250 * INTERVAL;
    for status in [400, 403, 422] {
        let mock = Mock::new(move |request| {
            let mut stamps = request
                .body
                .lines()
                .filter_map(|line| line.rsplit(' ').next());
            if stamps.any(|stamp| stamp.parse::<i64>().unwrap() < KEPT_FROM) {
                Reply::new(status, TOO_OLD)
            } else {
                accepted()
            }
        });
        let site = with_history(288, &influxdb_table(&mock.url));
        site.start().wait_until_caught_up("influxdb");
        assert_eq!(stored(&mock).len(), 2 * 38);
        let refused = mock
            .requests()
            .into_iter()
            .filter(|(_, own)| *own == status);
        // Twice a search among up to 512 lines, and once among the month's.
        assert!(refused.count() <= 2 * 10 + 4);
    }
}

#[test]
fn nothing_is_sent_until_retry_after_has_passed() {
    let mut first = true;
    let mock = Mock::new(move |request| {
        if holds_number_37(request) && std::mem::take(&mut first) {
            Reply::new(429, "").header("Retry-After: 4")
        } else {
            accepted()
        }
    });
    let site = with_history(100, &influxdb_table(&mock.url));
    let _daemon = site.start();
    wait_until("every point", || stored(&mock).len() == 200);
    let mut requests = mock.requests();
    let refused = requests.iter().position(|(_, status)| *status == 429);
    let requests = requests.split_off(refused.unwrap());
    assert!(requests[1].0.at - requests[0].0.at >= Duration::from_secs(4));
    assert_eq!(requests[1].0.body, requests[0].0.body);
}

/// The intervals, counted from March, of the points of history in the requests from this one on.
fn intervals_sent(mock: &Mock, first: usize, sign: &str) -> BTreeSet<i64> {
    let requests = mock.requests().split_off(first);
    let lines = requests
        .iter()
        .flat_map(|(request, _)| request.body.lines());
    let stamps = (lines.filter(|line| line.contains(sign)))
        .map(|line| line.rsplit(' ').next().unwrap().parse::<i64>().unwrap());
    stamps.map(|stamp| (stamp - MARCH) / INTERVAL).collect()
}

#[test]
fn only_what_has_changed_is_sent_after_a_restart_a_crash_a_record_or_a_correction() {
    let mock = Mock::new(|_| accepted());
    let site = with_history(300, &influxdb_table(&mock.url));
    let mut daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    let before = mock.requests().len();
    daemon.restart();
    record(&site, &["offset", "--amount", "1 t", "--month", "2025-03"]);
    daemon.wait_until_caught_up("influxdb");
    daemon.kill();
    daemon.start_again();
    let replace = ["--replace", "--reason", "test"];
    import(&site, "hall", (MARCH + 100 * INTERVAL, 2), 120.0, &replace);
    daemon.wait_until_caught_up("influxdb");
    for sign in ["cued_meter,", "window=15m"] {
        assert_eq!(
            intervals_sent(&mock, before, sign),
            BTreeSet::from([100, 101])
        );
    }
}

/// That release had sent all but the first four intervals. Its figures lack today's fields.
#[test]
fn a_position_of_the_first_release_carries_on_and_what_it_sent_can_still_vanish() {
    let mock = Mock::new(|_| accepted());
    let site = with_history(100, &influxdb_table(&mock.url));
    let extra = ["--from", "2025-03-02T01:00", "--to", "2025-03-02T01:30"];
    record(
        &site,
        &[
            &["correction", "--meter", "hall", "--amount", "1 kWh"],
            &extra[..],
        ]
        .concat(),
    );
    let ledger = Ledger::open(&site.data_dir()).unwrap();
    let unsent = json!([{ "from": MARCH * 1_000, "to": (MARCH + 4 * INTERVAL) * 1_000 }]);
    let cursor = json!({
        "revision": ledger.view().unwrap().revision().unwrap(),
        "meters": unsent, "figures": [], "settled": null, "months": {}, "unwired": [],
    });
    let destination = format!("{}/write?db=cued&precision=s  test", mock.url);
    let position = json!([destination, cursor]).to_string();
    ledger
        .set_state("export.influxdb", position.as_bytes())
        .unwrap();
    drop(ledger);

    let daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    assert_eq!(
        intervals_sent(&mock, 0, "cued_meter,"),
        BTreeSet::from_iter(0..4)
    );
    assert_eq!(intervals_sent(&mock, 0, "window=15m").len(), 102);
    let before = mock.requests().len();
    record(&site, &["void", "1"]);
    daemon.wait_until_caught_up("influxdb");
    let zeroed = intervals_sent(&mock, before, "point=M4,site=test coverage=0,energy_wh=0,");
    assert_eq!(zeroed, BTreeSet::from([100, 101]));
}

#[test]
fn each_api_gets_its_own_path_and_credentials_under_the_url_s_prefix() {
    for (keys, path, authorization) in [
        (
            "database = \"a b\"\nretention_policy = \"year\"\nusername = \"Aladdin\"\npassword = \"open sesame\"",
            "/influx/write?db=a+b&rp=year&precision=s",
            // The example of RFC 7617.
            "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==",
        ),
        (
            "org = \"r&d\"\nbucket = \"dc/1\"\ntoken = { file = \"token\" }",
            "/influx/api/v2/write?org=r%26d&bucket=dc%2F1&precision=s",
            "Token abc==",
        ),
    ] {
        let mock = Mock::new(|_| accepted());
        let site = with_history(
            1,
            &format!("[export.influxdb]\nurl = \"{}/influx/\"\n{keys}", mock.url),
        );
        site.write("token", "\u{feff}abc==\r\n");
        let _daemon = site.start();
        wait_until("a request", || !mock.requests().is_empty());
        let (request, _) = mock.requests().remove(0);
        assert_eq!(
            (&*request.path, &*request.headers["authorization"]),
            (path, authorization)
        );
    }
}
