//! Every statement's ratios hold one set of intervals above and below the line, and say what they
//! rest on.

use super::case::{Case, NO_DATA};
use super::fixtures::{
    co2e, days, dccm_site, district_cooled, fuel, hours, main_and_hall, time, year,
};
use crate::kpi::Quality;
use crate::kpi::statements::Standard::{EsrsE1, EuEed, Iso, L1450, ZeroCarbon};
use crate::site::{
    Amount, Intensity, Meter, Quantity, RecordBody, Refrigerant, Site, SourceKind, Span,
};

const YEAR_HOURS: f64 = 8_760.0;

fn january() -> Span {
    days("2025-01-01", "2025-02-01")
}

/// Its IT meters are at the UPS output.
fn at_ups(mut site: Site) -> Site {
    site.declared.facility.pue_category = Some(1);
    site
}

#[test]
fn a_month_that_one_side_lacks_enters_no_ratio() {
    let (rest, rest_hours) = (days("2025-02-01", "2026-01-01"), YEAR_HOURS - 744.0);
    for late in ["main", "hall"] {
        let mut case = Case::new(at_ups(main_and_hall()));
        for (meter, kw) in [("main", 1_300.0), ("hall", 1_000.0)] {
            case = if meter == late {
                case.total(rest, &[(meter, kw * rest_hours)])
            } else {
                case.total(year(2025), &[(meter, kw * YEAR_HOURS)])
            };
        }
        case.report(year(2025)).is("pue", 1.3);
        case.statement(EuEed, year(2025))
            .is("pue", 1.3)
            .is("e_dc_kwh", 1_300.0 * rest_hours)
            .is("e_it_kwh", 1_000.0 * rest_hours)
            .is("quality.metered", rest_hours / YEAR_HOURS);
        case.statement(ZeroCarbon, year(2025)).is("nce", 0.52);
        case.statement(Iso, year(2025))
            .is("cue_2", 0.52)
            .is("it_kwh", 1_000.0 * rest_hours)
            .is("co2e_kg", 520.0 * rest_hours);
    }
}

#[test]
fn water_and_heat_of_one_month_are_held_against_that_month() {
    let site = at_ups(main_and_hall())
        .with_meter("tap", Meter::of_water(true))
        .with_reuse("heat", "grid");
    let all_year = [("main", 1.3e3 * YEAR_HOURS), ("hall", 1e3 * YEAR_HOURS)];
    let case = Case::new(site)
        .total(year(2025), &all_year)
        .total(january(), &[("tap", 744.0), ("heat", 260.0 * 744.0)]);
    case.report(year(2025))
        .is("wue", 1.0)
        .is("erf", 0.2)
        .is_null("dccm.rec")
        .says("warnings", "water input is known for 8.4 % of the time");
    case.statement(EuEed, year(2025))
        .is_null("wue")
        .is_null("erf")
        .is_null("w_in_m3")
        .is_null("e_reuse_kwh")
        .says("findings", "partly-known");
}

#[test]
fn the_eu_return_counts_cogeneration_by_its_fuel() {
    let site = at_ups(main_and_hall())
        .with_metered_source("chp", SourceKind::Onsite, 0.0)
        .with_factor("chp", fuel(0.2, Quantity::Energy));
    let output = [("main", 700.0), ("chp", 600.0), ("hall", 1_000.0)];
    let gas = Meter::of_fuel("chp");
    let metered = Case::new(site.clone().with_meter("gas", gas))
        .total(hours(0, 1), &output)
        .total(hours(0, 1), &[("gas", 1_500.0)]);
    metered.report(hours(0, 1)).is("pue", 1.3);
    metered.statement(EuEed, hours(0, 1)).is("pue", 2.2);

    let mut site = site.with_factor("chp", co2e(0.5));
    let statement = |site: &Site| {
        (Case::new(site.clone()).total(hours(0, 1), &output)).statement(EuEed, hours(0, 1))
    };
    statement(&site)
        .is_null("pue")
        .says("findings", "fuel-energy-unknown");
    site.source_mut("chp").efficiency = Some(0.4);
    statement(&site).is("pue", 2.2);
}

#[test]
fn time_in_which_the_efficiency_stands_in_for_a_fuel_meter_is_estimated() {
    let mut site = main_and_hall()
        .with_metered_source("chp", SourceKind::Onsite, 0.0)
        .with_factor("chp", fuel(0.2, Quantity::Energy));
    site.source_mut("chp").efficiency = Some(0.4);
    let case = |site| {
        Case::new(site)
            .hourly("main", &[700.0; 2])
            .hourly("chp", &[600.0; 2])
            .hourly("hall", &[1_000.0; 2])
    };
    case(site.clone().with_meter("gas", Meter::of_fuel("chp")))
        .hourly("gas", &[1_650.0, NO_DATA])
        .report(hours(0, 2))
        .is("sources.chp.gross_kg.co2", 0.2 * (1_650.0 + 1_500.0))
        .is("quality.estimated", 600.0 / 4_600.0)
        .says(
            "warnings",
            "a fuel meter of source \"chp\" has no data for 1 h",
        );
    // Without a fuel meter, the efficiency is the method.
    case(site).report(hours(0, 2)).is("quality.metered", 1.0);
}

#[test]
fn the_shares_of_quality_add_up_as_they_are_shown() {
    let third = 1.0 / 3.0;
    for ([metered, spread, entered, estimated], shown) in [
        ([third, third, 0.0, third], "33.3 %, 33.3 %, 0 %, 33.4 %"),
        ([0.9999, 0.0, 0.0, 0.0001], "99.9 %, 0 %, 0 %, 0.1 %"),
        ([0.6666, 0.3334, 0.0, 0.0], "66.6 %, 33.4 %, 0 %, 0 %"),
    ] {
        let quality = Quality {
            metered,
            spread,
            entered,
            estimated,
        };
        let facts = quality.facts();
        assert_eq!(facts[0].cell.value(), Some(metered));
        assert_eq!(facts.map(|fact| fact.show()).join(", "), shown);
    }
}

#[test]
fn one_ups_of_a_pair_is_found_to_be_half_of_the_it_energy() {
    let statement = |listed: &[&str]| {
        let mut site = main_and_hall()
            .with_meter("ups-a", Meter::of_load("distribution"))
            .with_meter("ups-b", Meter::of_load("distribution"))
            .with_meter("hall", Meter::of_load("it").behind("ups-a").behind("ups-b"));
        site.declared.eu_eed.it_meters = listed.iter().map(|name| name.to_string()).collect();
        Case::new(site)
            .total(hours(0, 1), &[("main", 1_200.0), ("hall", 1_000.0)])
            .total(hours(0, 1), &[("ups-a", 500.0), ("ups-b", 500.0)])
            .statement(EuEed, hours(0, 1))
    };
    statement(&["ups-a"]).says("warnings", "E_IT is 50 % of the site's IT energy");
    let both = statement(&["ups-a", "ups-b"]);
    both.is("pue", 1.2).is("findings", serde_json::json!([]));
    assert!(!statement(&[]).0["missing"].to_string().contains("ups-a"));
}

#[test]
fn a_series_is_cited_with_its_mean_and_upstream_is_the_declared_difference() {
    let mut grid = co2e(0.4);
    let per = Quantity::Energy;
    grid.values[0].lifecycle = Some(Intensity { kg: 0.45, per });
    let case = Case::new(main_and_hall().with_factor("grid", grid))
        .hourly("main", &[3_000.0, 1_000.0])
        .hourly("hall", &[2_000.0, 800.0])
        .hourly_grid_factor(&[0.6, 0.2]);
    case.statement(Iso, hours(0, 2))
        .is("factors.0.co2e", 0.5)
        .is("factors.0.series", true)
        .says("factors.0.reference", "hourly.csv");
    case.statement(EsrsE1, hours(0, 2))
        .is("scope_2_location_t", 2.0)
        .is("upstream_energy_t", 4.0 * 0.05);
}

#[test]
fn a_year_is_not_compared_with_one_that_lacks_data() {
    let case = Case::new(main_and_hall()).total(
        days("2024-11-22", "2026-01-01"),
        &[("main", 405_000.0), ("hall", 300_000.0)],
    );
    case.statement(L1450, year(2025))
        .is_null("change_t")
        .is_null("change_by_site_t")
        .says("findings", "not-comparable");
    (case.statement(EsrsE1, year(2025))).is("comparatives", serde_json::json!([]));
}

#[test]
fn all_of_a_first_top_up_lies_within_the_data_or_on_the_day_of_its_leak() {
    let case = |leaked| {
        let chiller = Refrigerant::new("R134a", 500.0, 0.0, 1_300.0);
        Case::new(main_and_hall().with_refrigerant("chiller", chiller))
            .total(year(2025), &[("main", 365.0), ("hall", 300.0)])
            .record(RecordBody::TopUp {
                refrigerant: "chiller".into(),
                amount: Amount::from_base(400.0),
                at: time("2025-01-15"),
                leaked,
            })
    };
    let (lost, day) = (
        "sources.refrigerants.emissions_kg.co2e",
        days("2025-01-10", "2025-01-11"),
    );
    case(None).report(year(2025)).is(lost, 520e3);
    case(None).report(day).is(lost, 520e3 / 14.0);
    case(Some(day)).report(day).is(lost, 520e3);
    case(Some(day)).report(year(2025)).is(lost, 520e3);
}

#[test]
fn the_carbon_of_a_generator_test_stays_with_the_site_when_its_output_is_exported() {
    let hour = hours(0, 1);
    let amounts = [("main", 0.0), ("genset", 400.0), ("hall", 100.0)];
    let site = main_and_hall().with_metered_source("genset", SourceKind::Backup, 0.8);
    let case = Case::new(site)
        .total(hour, &amounts)
        .exported(hour, "main", 250.0);
    case.report(hour)
        .is("energy_kwh.total", 150.0)
        .is("emissions_kg.co2", 320.0)
        .is("exported_kg.co2", 0.0)
        .is("loads.generator-test.emissions_kg.co2", 200.0);
}

#[test]
fn the_iso_evidence_has_the_emissions_of_both_categories() {
    let chiller = Refrigerant::new("R134a", 100.0, 0.1, 1_300.0);
    Case::new(main_and_hall().with_refrigerant("chiller", chiller))
        .total(year(2025), &[("main", 150e3), ("hall", 100e3)])
        .statement(Iso, year(2025))
        .is("co2_kg", 60e3)
        .is("co2e_kg", 73e3);
}

#[test]
fn a_site_without_a_water_meter_has_no_wue_and_one_without_reuse_an_erf_of_zero() {
    let amounts = [("main", 150.0), ("hall", 100.0)];
    (Case::new(main_and_hall()).total(hours(0, 1), &amounts))
        .report(hours(0, 1))
        .is_null("wue")
        .is("erf", 0.0);
    // Its heat meter has no data.
    (Case::new(dccm_site()).total(hours(0, 1), &amounts))
        .report(hours(0, 1))
        .is_null("erf");
}

#[test]
fn time_in_which_more_is_exported_than_the_known_sources_gave_enters_no_figure() {
    let site = main_and_hall().with_metered_source("solar", SourceKind::Renewable, 0.0);
    Case::new(site)
        .hourly("main", &[0.0, 100.0])
        .exported(hours(0, 1), "main", 62.0)
        .hourly("solar", &[NO_DATA, 50.0])
        .hourly("hall", &[100.0, 100.0])
        .report(hours(0, 2))
        .is("energy_kwh.total", 150.0)
        .is("pue", 1.5)
        .says("findings", "meter-missing");
}

#[test]
fn a_load_is_not_covered_while_one_of_its_meters_has_no_data() {
    let site = main_and_hall()
        .with_meter("crac", Meter::of_load("cooling"))
        .with_meter("chiller", Meter::of_load("cooling"));
    Case::new(site)
        .hourly("main", &[150.0; 4])
        .hourly("hall", &[100.0; 4])
        .hourly("crac", &[10.0; 4])
        .hourly("chiller", &[NO_DATA, NO_DATA, NO_DATA, 30.0])
        .report(hours(0, 4))
        .is("loads.cooling.coverage", 0.25)
        .is("coverage", 1.0);
    // Nor does district cooling make up for such a meter.
    Case::new(district_cooled(0.1).with_meter("chiller", Meter::of_load("cooling")))
        .total(
            hours(0, 1),
            &[("main", 150.0), ("hall", 100.0), ("district", 80.0)],
        )
        .report(hours(0, 1))
        .is("loads.cooling.coverage", 0.0);
}

#[test]
fn the_zero_carbon_inventory_leaves_excluded_loads_out_at_each_intervals_mix() {
    let site = main_and_hall()
        .with_metered_source("genset", SourceKind::Backup, 0.8)
        .with_meter("shop", Meter::of_load("excluded"));
    Case::new(site)
        .hourly("main", &[4_000.0, 1_000.0])
        .hourly("genset", &[0.0, 1_000.0])
        .hourly("shop", &[2_000.0, 500.0])
        .hourly("hall", &[1_000.0; 2])
        .statement(ZeroCarbon, hours(0, 2))
        .is("e_bur_t", 0.75 * 0.8)
        .is("e_pe_t", (2.0 + 0.75) * 0.4);
}

#[test]
fn the_energy_mix_holds_the_time_in_which_all_sources_are_known() {
    let site = main_and_hall().with_metered_source("solar", SourceKind::Renewable, 0.0);
    Case::new(site)
        .hourly("main", &[NO_DATA, 900.0])
        .hourly("solar", &[100.0; 2])
        .statement(EsrsE1, hours(0, 2))
        .is("renewable_mwh", 0.2)
        .is("renewable_share", 0.1);
}

#[test]
fn a_statement_is_no_more_metered_and_no_less_estimated_than_any_of_its_figures() {
    let quality = |[metered, spread, entered, estimated]: [f64; 4]| Quality {
        metered,
        spread,
        entered,
        estimated,
    };
    let (bills, water) = (
        quality([0.5, 0.5, 0.0, 0.0]),
        quality([0.875, 0.0, 0.0, 0.125]),
    );
    let both = quality([0.5, 0.375, 0.0, 0.125]);
    assert_eq!([bills.worse(water), water.worse(bills)], [both; 2]);
    assert_eq!(Quality::METERED.worse(bills), bills);
}
