//! `cued close`, `cued report --restated` and `cued verify`.

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{MARCH, TENANTS, correct_march, month};
use crate::accounting::{MAIN_AND_HALL, assert_figures, assert_says, import, record, totals};
use crate::support::{Ran, Site};

const AMOUNTS: [(&str, f64); 4] = [
    ("main", 1_500.0),
    ("hall", 1_000.0),
    ("acme", 400.0),
    ("bolt", 600.0),
];

fn config() -> String {
    format!("{}{MAIN_AND_HALL}{TENANTS}", Site::HEAD)
}

fn close(site: &Site, more: &[&str]) -> Ran {
    site.run(&[&["close"], &MARCH[..], more].concat())
}

/// March is closed, at 600 kg.
fn closed() -> Site {
    let site = Site::new(&config());
    month(&site, 3, &AMOUNTS);
    close(&site, &["--author", "controller"])
        .ok()
        .says("600.0 kg");
    site
}

fn restated(site: &Site, more: &[&str]) -> Value {
    site.report(&[&MARCH[..], &["--restated"], more].concat())["restatement"].take()
}

#[track_caller]
fn assert_change(restatement: &Value, figure: &str, old: f64, new: f64) {
    let changes = restatement["changes"].as_array().unwrap();
    let change = changes.iter().find(|change| change["figure"] == figure);
    let change = change.unwrap_or_else(|| panic!("no {figure} in {restatement:#}"));
    assert_figures(
        change,
        &[("old", old), ("new", new), ("difference", new - old)],
    );
}

fn kinds(restatement: &Value) -> Vec<&str> {
    let reasons = restatement["reasons"].as_array().unwrap();
    reasons
        .iter()
        .map(|reason| reason["kind"].as_str().unwrap())
        .collect()
}

#[test]
fn a_closed_month_reads_the_same_to_the_byte_whatever_changes_afterwards() {
    let site = closed();
    let papers = || {
        let all: [&[&str]; 6] = [
            &["--format", "json"],
            &["--format", "html"],
            &["--format", "csv"],
            &["--standard", "ghg-ict"],
            &["--standard", "iso-30134-8", "--format", "json"],
            &["--tenant", "acme"],
        ];
        all.map(|more| site.run(&[&["report"], &MARCH[..], more].concat()).ok())
    };
    let before = papers();
    assert!(before.iter().all(|paper| paper.stderr.is_empty()));
    assert_eq!(before[0].json()["closed"]["author"], "controller");

    correct_march(&site, "main", 2_000.0, "the ratio was wrong");
    month(&site, 2, &AMOUNTS);
    let changed = (config().replace("0.4 kg", "0.3 kg"))
        .replace("UTC", "Asia/Tokyo")
        .replace("tenant = \"acme\"", "tenant = \"bolt\"");
    site.configure(&(changed + "[facility]\norganisation = \"Another\"\n"));
    site.run(&["rewire", "--from", "start", "--reason", "mislabelled"])
        .ok();
    for (before, after) in before.iter().zip(papers()) {
        assert_eq!(before.stdout, after.stdout);
        after.says("--restated shows what has changed");
    }
    site.run(&["verify"])
        .ok()
        .says("2025-03 is closed, and it is restated");
}

#[test]
fn a_correction_is_restated_with_old_new_and_why_until_it_is_voided() {
    let site = closed();
    assert_eq!(restated(&site, &[])["changed"], 0.0);
    correct_march(&site, "bolt", 200.0, "bolt's clamp was reversed");
    correct_march(&site, "main", 2_000.0, "the ratio was wrong");
    let all = restated(&site, &[]);
    assert_change(&all, "co2e_kg", 600.0, 800.0);
    assert_change(&all, "pue", 1.5, 2.0);
    assert_change(&all, "meters.bolt.amount", 600.0, 200.0);
    assert_eq!(kinds(&all), ["record", "record"]);
    assert_says(&all, "reasons", "operator entered record 2");
    assert_says(&all, "reasons", "the ratio was wrong");
    assert_change(&restated(&site, &["--standard", "dccm"]), "ce_t", 0.6, 0.8);

    // Acme's 400 kWh are now two thirds of what the tenants used.
    let own = site.report(&[&MARCH[..], &["--restated", "--tenant", "acme"]].concat());
    assert_change(&own["restatement"], "co2e_kg", 240.0, 800.0 * 2.0 / 3.0);
    assert!(!own.to_string().contains("bolt"), "{own:#}");

    let year = site.report(&["--year", "2025"]);
    assert_figures(&year, &[("months.2.total_kwh", 2_000.0)]);
    assert_says(&year, "warnings", "2025-03 was closed with other figures");
    site.run(&["close", "--list"]).ok().says("restated");

    for id in ["1", "2"] {
        site.run(&["record", "void", id, "--reason", "it was right"])
            .ok();
    }
    site.run(&["verify"])
        .ok()
        .says("it recomputes to the same figures");
    assert_eq!(
        site.report(&["--year", "2025"])["months"][2]["restated"],
        false
    );
}

#[test]
fn each_kind_of_later_change_is_named_as_the_reason() {
    type Change = fn(&Site);
    let cases: [(Change, &str, &str); 6] = [
        (
            |site| site.configure(&config().replace("0.4 kg", "0.3 kg")),
            "factor",
            "was 0.4 kg CO₂/kWh and 0.4 kg CO₂e/kWh (Test value), and is 0.3",
        ),
        (
            |site| {
                let csv = "time,g/kWh\n2025-03-05 00:00,100\n2025-03-05 01:00,100\n";
                site.write("series.csv", csv);
                site.run(&["import", "factors", "series.csv", "--factor", "grid"])
                    .ok();
            },
            "factor",
            "2 values of factor",
        ),
        (
            |site| {
                let csv = "from,to,main\n2025-03-05 00:00,2025-03-06 00:00,99\n";
                import(
                    site,
                    csv,
                    &["main"],
                    &["--replace", "--reason", "the utility's own"],
                );
            },
            "import",
            "the utility's own",
        ),
        (
            |site| {
                site.configure(&config().replace("tenant = \"acme\"", "tenant = \"bolt\""));
                site.run(&["rewire", "--from", "2025-03-20", "--reason", "cage moved"])
                    .ok();
            },
            "wiring",
            "backdated the wiring: cage moved",
        ),
        (
            |site| site.configure(&(config() + "[allocation]\nmethod = \"capacity\"\n")),
            "config",
            "allocation",
        ),
        (
            |site| {
                record(
                    site,
                    &["certificate", "--amount", "1 MWh", "--month", "2025-03"],
                )
            },
            "record",
            "certificate of 1000 kWh",
        ),
    ];
    for (change, kind, detail) in cases {
        let site = closed();
        change(&site);
        let restatement = restated(&site, &[]);
        assert_says(&restatement, "reasons", detail);
        assert!(
            kinds(&restatement).iter().all(|named| *named == kind),
            "{restatement:#}"
        );
        site.run(&["verify"]).ok().says(detail);
    }
}

#[test]
fn a_year_s_certificate_is_matched_anew_when_more_of_the_year_is_known() {
    let site = Site::new(&config());
    month(&site, 3, &AMOUNTS);
    record(
        &site,
        &["certificate", "--amount", "1500 kWh", "--year", "2025"],
    );
    close(&site, &[]).ok();
    month(&site, 4, &AMOUNTS);
    let restatement = restated(&site, &[]);
    assert_change(&restatement, "co2e_market_kg", 0.0, 300.0);
    assert_eq!(kinds(&restatement), ["other-months"]);
}

#[test]
fn what_happens_to_the_site_today_changes_no_past_month_closed_or_open() {
    const NEW: &str = r#"
[tenant.newcomer]
capacity = "50 kW"
[refrigerant.new]
gas = "R134a"
charge = "500 kg"
leak_rate = 0.1
[contract.green]
source = "grid"
share = 1.0
[reuse.pool]
displaces = "grid"
[meter.chiller]
load = "cooling"
[meter.office]
load = "office"
[meter.pool]
reuse = "pool"
"#;
    let site = closed();
    month(&site, 4, &AMOUNTS);
    let april = || site.report(&["--month", "2025-04"]);
    let before = april();
    let rewired = (config().replace("tenant = \"acme\"", "tenant = \"bolt\""))
        .replace("100 kW", "900 kW")
        .replace("[meter.main]", "[meter.incomer]\nwas = \"main\"");
    site.configure(&(rewired + NEW));
    // First as typed, then as stored.
    for amount in ["1400 kWh", "1600 kWh"] {
        site.run(&["verify"])
            .ok()
            .says("it recomputes to the same figures.");
        let now = april();
        for key in ["tenants", "emissions_kg", "energy_kwh", "dccm"] {
            assert_eq!(now[key], before[key]);
        }
        assert_says(
            &now,
            "notes",
            "not counted in it: refrigerant \"new\", contract \"green\"",
        );
        let invoice = ["invoice", "--source", "grid", "--month", "2025-03"];
        record(&site, &[&invoice[..], &["--amount", amount]].concat());
    }
}

pub(super) fn sha256(text: &str) -> String {
    let hash = Sha256::digest(text);
    hash.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn what_is_frozen_holds_the_config_and_factors_but_no_secret_or_address() {
    let site = Site::new(&format!(
        r#"{}
[meter.pdu]
load = "it"
parent = "acme"
url = "snmp://pdu.example:161"
connection = "pdus"
power = {{ oid = "1.3.6.1.4.1.99999.1.0", unit = "W" }}
[connection.pdus]
community = "c0mmunity"
[export.influxdb]
url = "http://influx.example:8086"
org = "o"
bucket = "b"
token = "t0ken"
[facility]
organisation = "Example Ltd"
"#,
        config()
    ));
    month(&site, 3, &AMOUNTS);
    let closed = close(&site, &[]).ok();
    let shown = close(&site, &["--show"]).ok();
    for secret in ["c0mmunity", "t0ken", ".example"] {
        assert!(!shown.stdout.contains(secret), "{secret}");
    }
    let basis = &shown.json()["basis"];
    assert_eq!(basis["settings"]["facility"]["organisation"], "Example Ltd");
    assert_eq!(basis["factors"]["grid"]["values"][0]["co2e"]["kg"], 0.4);
    assert_eq!(basis["wirings"][0][1]["meters"]["acme"]["tenant"], "acme");
    let hash = sha256(&shown.stdout);
    closed.says(&hash);
    assert_eq!(site.report(&MARCH)["closed"]["hash"], hash.as_str());
}

#[test]
fn a_month_is_closed_once_when_it_is_over_and_complete() {
    let site = Site::with(MAIN_AND_HALL);
    close(&site, &[]).exits(1).says("there is no ledger");
    totals(&site, "2025-03-01", "2025-03-11", &AMOUNTS[..2]);
    let refused = |month| site.run(&["close", "--month", month]).exits(2);
    refused("2198-01").says("is not over");
    refused("2025-02").says("2025-02 cannot be closed: there is no energy");
    refused("March").says("as in 2026-11");
    refused("2025-03")
        .says("coverage is 32.2 %")
        .says("--incomplete");
    close(&site, &["--incomplete", "--dry-run"])
        .ok()
        .says("still open");
    site.run(&["close", "--list"])
        .ok()
        .says("No month is closed");
    site.run(&["report", "--month", "2025-03", "--restated"])
        .exits(2)
        .says("not a closed month");
    close(&site, &["--incomplete", "--author", "controller"]).ok();
    refused("2025-03").says("controller closed 2025-03 already");
}
