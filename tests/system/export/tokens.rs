//! The tokens of a real InfluxDB 2.

use rustix::process::Signal;

use super::fixtures::{IMPORTED_METERS, with_history};
use crate::support::{InfluxDb, Site, assert_close, wait_until};

/// The server's table, with another token or none.
fn with_token(influxdb: &InfluxDb, token: Option<&str>) -> String {
    let table = influxdb.table();
    let others = table.lines().filter(|line| !line.starts_with("token"));
    let token = token.map(|token| format!("token = {token:?}"));
    Vec::from_iter(others.chain(token.as_deref())).join("\n")
}

#[test]
#[ignore = "needs CUED_INFLUXD2"]
fn a_token_that_is_missing_wrong_or_only_reads_is_explained_and_loses_nothing_on_influxdb_2() {
    let influxdb = InfluxDb::version_2(&[]);
    let reader = influxdb.token_to("read");
    let site = with_history(4, "");
    let configure = |token| {
        let table = with_token(&influxdb, token);
        site.configure(&format!("{}{IMPORTED_METERS}{table}", Site::HEAD));
    };
    for (token, says) in [
        (None, "401 Unauthorized"),
        (Some("wrong"), "401 Unauthorized"),
        (Some(reader.as_str()), "403 Forbidden"),
    ] {
        configure(token);
        let mut daemon = site.start();
        daemon.process.wait_for_log(says);
        daemon.process.wait_for_log("check the credentials");
        daemon.stop();
    }
    let mut daemon = site.start();
    let writer = influxdb.token_to("write");
    configure(Some(&writer));
    daemon.process.signal(Signal::HUP);
    assert_eq!(daemon.wait_until_caught_up("influxdb")["dropped_points"], 0);
    assert_close(influxdb.total("energy_wh"), 600_000.0, 1e-6);
}

#[test]
#[ignore = "needs CUED_INFLUXD2"]
fn a_token_that_only_writes_refills_when_the_bucket_has_gone_or_on_request_on_influxdb_2() {
    let influxdb = InfluxDb::version_2(&[]);
    let site = with_history(4, &with_token(&influxdb, Some(&influxdb.token_to("write"))));
    let mut daemon = site.start();
    daemon.wait_until_caught_up("influxdb");
    let refilled = || {
        wait_until("the refill", || influxdb.total("energy_wh") == 600_000.0);
        wait_until("the meters", || {
            influxdb.sum("energy_wh", "cued_meter") == 1e6
        });
    };

    influxdb.drop_database();
    daemon.process.wait_for_log("the database has gone");
    influxdb.create_database(0);
    refilled();

    daemon.stop();
    influxdb.drop_database();
    influxdb.create_database(0);
    daemon.start_again();
    daemon.wait_until_caught_up("influxdb");
    assert_eq!(influxdb.total("energy_wh"), 0.0);
    site.run(&["refill"]).ok();
    refilled();
}
