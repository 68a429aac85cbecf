//! The Prometheus rules and the Grafana dashboard. Grafana itself is not run.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::Value;

use crate::export::fixtures::{
    influxdb_table, live_meter, live_meters, steady_meters, with_history,
};
use crate::export::mock::{Mock, Reply};
use crate::support::process::program;
use crate::support::{Demo, Prometheus, Ran, Site, http, promtool_check_metrics, wait_until};

const RULES: [&str; 2] = ["recording.rules.yml", "alerting.rules.yml"];

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "deploy", name]
        .iter()
        .collect()
}

fn read(name: &str) -> String {
    std::fs::read_to_string(path(name)).unwrap()
}

/// What follows `key` on each line of the rule files.
fn named(key: &str) -> Vec<String> {
    let text = RULES
        .map(|name| read(&format!("prometheus/{name}")))
        .concat();
    let names = text
        .lines()
        .filter_map(|line| line.trim().strip_prefix(key));
    names.map(str::to_owned).collect()
}

#[test]
fn every_rule_has_a_promtool_test_that_passes() {
    let tests = read("prometheus/rules.test.yml");
    for name in [named("- alert: "), named("- record: ")].concat() {
        assert!(tests.contains(&format!(": {name}")), "{name}");
    }
    let mut promtool = program("promtool");
    promtool.current_dir(path("prometheus"));
    Ran::of(promtool.args(["test", "rules", "rules.test.yml"])).ok();
}

#[test]
fn every_grafana_query_and_every_rule_finds_its_series_in_a_real_prometheus() {
    let demo = Demo::start(&["--days", "12", "--scenario", "dead-meter"]);
    // What the demo lacks.
    let influxdb = Mock::new(|_| Reply::new(204, ""));
    let target = "[alert.icue-target]\ntarget = \"0.5 kg/kWh\"\n[backup]\nfolder = \"backups\"\n";
    let site = with_history(4, &(influxdb_table(&influxdb.url) + target));
    let daemon = site.start();
    let meters = steady_meters();
    let tap = live_meter("tap", "water = \"potable\"", &meters.url, 2);
    let tap =
        (tap.replace("\"W\"", "\"L/h\"").replace("\"Wh\"", "\"L\"")).replace("50 MW", "5000 m3/h");
    let head = Site::HEAD.replace("\"test\"", "\"wet\"");
    let wet = Site::new(&format!("{head}{}{tap}", live_meters(&meters)));
    let wet_daemon = wet.start();
    let address = demo.url.trim_start_matches("http://").trim_end_matches('/');
    let prometheus = Prometheus::new(&format!(
        "global: {{ scrape_interval: 2s, evaluation_interval: 2s }}\n\
         rule_files: {:?}\n\
         scrape_configs:\n\
         - {{ job_name: cued, static_configs: [{{ targets: ['{address}', '{}', '{}'] }}] }}\n",
        RULES.map(|name| path("prometheus").join(name)),
        daemon.address,
        wet_daemon.address,
    ));
    let finds = |query: &str| {
        wait_until(query, || {
            prometheus
                .query(query)
                .iter()
                .any(|sample| sample.value.is_finite())
        });
    };

    let dashboard: Value = serde_json::from_str(&read("grafana/cued.json")).unwrap();
    let [_, sites, windows] = &dashboard["templating"]["list"].as_array().unwrap()[..] else {
        panic!("a variable of the dashboard is not tested");
    };
    assert_eq!(sites["query"], "label_values(cued_build_info, site)");
    finds("count(count by (site) (cued_build_info)) == 3");
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let targets = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    for target in targets {
        let query = target["expr"].as_str().unwrap();
        assert!(query.contains("site=\"$site\""), "{query}");
        let lacking = ["cued_export_", "cued_icue_target"];
        let site = if lacking.iter().any(|name| query.contains(name)) {
            "test"
        } else if query.contains("cued_wue") {
            "wet"
        } else {
            "demo"
        };
        let query = query
            .replace("$site", site)
            .replace("$__rate_interval", "1m");
        // A longer window has no WUE until the water meter has been read for most of it.
        let window = windows["current"]["value"].as_str().unwrap();
        let query = query.replace("$window", if site == "wet" { "now" } else { window });
        finds(&query);
        let legend = target["legendFormat"].as_str().unwrap_or_default();
        if let Some(label) = legend
            .strip_prefix("{{")
            .and_then(|rest| rest.strip_suffix("}}"))
        {
            assert!(
                prometheus.query(&query)[0].labels.contains_key(label),
                "{query}"
            );
        }
    }
    for window in windows["query"].as_str().unwrap().split(',') {
        finds(&format!("cued_coverage_ratio{{window={window:?}}}"));
    }

    // promtool would pass a name that is misspelt in both a rule and its test.
    let rules = RULES
        .map(|name| read(&format!("prometheus/{name}")))
        .concat();
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && !"_:".contains(c));
    BTreeSet::from_iter(words.filter(|word| word.starts_with("cued_")))
        .into_iter()
        .for_each(finds);
    named("- record: ").iter().for_each(|name| finds(name));
    finds("ALERTS{alertname=\"CuedAlert\", alertstate=\"firing\", subject=\"chiller-2\"}");
    assert_eq!(prometheus.query("ALERTS").len(), 1);
    promtool_check_metrics(&http::get(&format!("{}metrics", demo.url)).body);
}
