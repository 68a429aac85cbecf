//! Quarters, the fiscal year and billing cycles, wherever a period is taken.

use jiff::civil::date;
use jiff::{Timestamp, ToSpan};

use crate::accounting::{MAIN_AND_HALL, assert_figures, import};
use crate::support::Site;

const TABLES: &str = r#"
billing_day = 17
[source.second]
kind = "grid"
factor = "grid"
billing_day = 31
[meter.second]
source = "second"
[budget]
base_year = "2023/24"
base = "400 t"
target_year = 2025
target = "200 t"
[esrs_e1]
net_revenue = { "2024/25" = 2000000, 2024 = 1 }
"#;

fn config() -> String {
    let head = Site::HEAD.replace("\"UTC\"", "\"Europe/London\"\nyear_starts = 4");
    format!("{head}{TABLES}{MAIN_AND_HALL}")
}

/// From 2023 to June 2025, each day has 1,000 kWh of IT, 1,400 from the grid and 100 from a second.
fn site(config: &str) -> Site {
    let site = Site::new(config);
    let days = date(2023, 1, 1).series(1.day());
    let rows = days.take_while(|day| *day < date(2025, 7, 1)).map(|day| {
        let next = day.tomorrow().unwrap();
        format!("{day} 00:00,{next} 00:00,1400,100,1000\n")
    });
    let csv = format!("from,to,main,second,hall\n{}", String::from_iter(rows));
    import(&site, &csv, &["main", "second", "hall"], &[]);
    site
}

#[test]
fn each_period_has_its_own_days_and_is_compared_with_its_like() {
    let site = site(&config());
    // The days of the period, of the one before, and of the same a year before.
    for (flag, text, label, days) in [
        ("--year", "2024/25", "2024/25", [365, 366, 366]),
        ("--year", "2024", "2024", [366, 365, 365]),
        ("--quarter", "q1 2025", "2025-Q1 (2024/25-Q4)", [90, 92, 91]),
        (
            "--quarter",
            "2025/26-Q1",
            "2025-Q2 (2025/26-Q1)",
            [91, 90, 91],
        ),
        (
            "--bill",
            "grid:2025-03",
            "2025-02-17 to 2025-03-16",
            [28, 31, 29],
        ),
        (
            "--bill",
            "grid:2025-04",
            "(bill of April 2025)",
            [31, 28, 31],
        ),
        (
            "--bill",
            "second:2025-02",
            "2025-01-31 to 2025-02-27",
            [28, 31, 29],
        ),
    ] {
        let report = site.report(&[flag, text]);
        assert!(report["label"].as_str().unwrap().contains(label), "{text}");
        let [own, before, year_before] = days.map(|days| f64::from(days) * 1e3);
        let expected = [
            ("energy_kwh.it", own),
            ("previous.it_kwh", before),
            ("year_before.it_kwh", year_before),
            ("cue.category_2", 0.6),
        ];
        assert_figures(&report, &expected);
        assert_eq!(report["cue"]["interim"], flag != "--year", "{text}");
    }
    let refused = site.run(&["report", "--bill", "2025-03"]);
    refused.exits(2).says("\"grid\" on 17, \"second\" on 31");
}

#[test]
fn the_budget_and_the_revenue_follow_the_fiscal_year_and_the_eu_return_does_not() {
    let site = site(&config());
    let statement = |year, standard| site.report(&["--year", year, "--standard", standard]);
    let fiscal = statement("2024/25", "l1450");
    assert_figures(
        &fiscal,
        &[("statement.budget_t", 300.0), ("statement.actual_t", 219.0)],
    );
    let trajectory = &fiscal["statement"]["trajectory"];
    assert_eq!(
        [&trajectory[0]["year"], &trajectory[1]["year"]],
        ["2023/24", "2024/25"]
    );
    assert_figures(trajectory, &[("0.actual_t", 219.6), ("1.budget_t", 300.0)]);
    // The clocks went forward in March 2024, and back in October.
    let share = |hours: f64, days: f64| hours / (days * 24.0);
    let bare = 400.0 * share(91.0 * 24.0 - 1.0, 366.0) + 300.0 * share(275.0 * 24.0 + 1.0, 365.0);
    assert_figures(&statement("2024", "l1450"), &[("statement.budget_t", bare)]);
    assert_figures(
        &statement("2024/25", "esrs-e1"),
        &[("statement.net_revenue", 2e6)],
    );
    let lacks_a_year = |year| {
        statement(year, "eu-eed")
            .to_string()
            .contains("A whole calendar year")
    };
    assert!(lacks_a_year("2024/25") && !lacks_a_year("2024"));
}

#[test]
fn an_invoice_is_held_against_its_own_sources_cycle_which_rewires_nothing() {
    let plain = config().replace("billing_day", "#billing_day");
    let site = site(&plain);
    site.run(&["close", "--month", "2024-03"]).ok();
    site.configure(&config());
    let invoice = |source, amount, flag| {
        let entry = ["record", "invoice", "--source", source, "--amount", amount];
        site.run(&[&entry[..], &[flag, "2025-03", "--reason", "bill"]].concat())
            .ok()
    };
    assert_eq!(invoice("grid", "40000 kWh", "--bill").stderr, "");
    invoice("second", "3100 kWh", "--bill");
    let report = site.report(&["--month", "2025-03"]);
    let expected = [
        ("invoices.0.metered_kwh", 28.0 * 1400.0),
        ("invoices.0.difference", -0.02),
        ("invoices.1.difference_kwh", 0.0),
    ];
    assert_figures(&report, &expected);
    assert_eq!(report["invoices"][1]["label"], "2025-02-28 to 2025-03-30");
    let warned = invoice("grid", "1 kWh", "--month").stderr;
    assert!(warned.contains("--bill 2025-03"), "{warned}");
    site.run(&["verify"]).ok();
}

#[test]
fn the_api_takes_every_period_and_the_window_fytd_starts_with_the_fiscal_year() {
    let site = site(&config());
    let daemon = site.start();
    let api = |path: &str| daemon.get(&format!("/api/v1/{path}")).ok().json();
    for (range, days) in [
        ("year=2024/25", 365.0),
        ("quarter=2024%2F25-Q4", 90.0),
        ("bill=second:2024-02", 29.0),
    ] {
        assert_figures(
            &api(&format!("figures?{range}")),
            &[("energy_kwh.it", days * 1e3)],
        );
    }
    for (step, first, count) in [
        ("fiscal-year", "2023-04-01", 2),
        ("fiscal-quarter", "2024-01-01", 4),
        ("grid:bill", "2023-12-17", 13),
    ] {
        let points = api(&format!("history?year=2024&step={step}"))["points"].take();
        assert!(points[0]["from"].as_str().unwrap().starts_with(first));
        assert_eq!(points.as_array().unwrap().len(), count, "{step}");
    }
    assert_eq!(api("site")["sources"]["second"]["billing_day"], 31);
    daemon.wait_for_metric("cued_coverage_ratio", &[("window", "fytd")], |_| true);
    let from = api("windows/fytd")["period"]["from"].take();
    let from = from.as_str().unwrap();
    assert!(from.ends_with("-04-01T00:00:00+01:00"), "{from}");
    let age = Timestamp::now().duration_since(from.parse().unwrap());
    assert!((0..=366 * 24).contains(&age.as_hours()), "{from}");
}

#[test]
fn a_month_or_a_day_that_cannot_be_is_refused() {
    for (right, wrong, why) in [
        ("year_starts = 4", "year_starts = 13", "from 1 to 12"),
        ("year_starts = 4", "year_starts = \"April\"", "4 for April"),
        ("billing_day = 17", "billing_day = 0", "from 1 to 31"),
        ("billing_day = 17", "billing_day = 17.5", "from 1 to 31"),
        ("year_starts = 4", "", "site.year_starts"),
    ] {
        let site = Site::new(&config().replace(right, wrong));
        site.run(&["check"]).exits(2).says(why);
    }
}
