//! What counts as renewable: in REF, the EU return, T/AIAC 004-2023 and ESRS E1.

use super::case::Case;
use super::fixtures::{
    DCCM_YEAR, certificate, co2e, dccm_site, embodied, february, hours, main_and_hall, offset, year,
};
use crate::kpi::statements::Standard::{EsrsE1, EuEed, GhgIct, ZeroCarbon};
use crate::site::Technology::{Nuclear, Wind};
use crate::site::{
    Amount, Contract, ContractVolume, Meter, RecordBody, Site, SourceKind, Technology,
};

fn ppa(share: f64, technology: Option<Technology>) -> Contract {
    Contract {
        ppa: true,
        technology,
        ..Contract::tariff("plant", share)
    }
}

/// A year of 2,600 kW, half of it for others, with 1,000 kW of IT.
fn half_excluded(site: Site) -> Case {
    let kw = [("main", 2_600.0), ("shop", 1_300.0), ("hall", 1_000.0)];
    Case::new(site.with_meter("shop", Meter::of_load("excluded")))
        .total(year(2025), &kw.map(|(meter, kw)| (meter, kw * 8_760.0)))
}

#[test]
fn a_contract_for_a_share_covers_that_share_of_the_site_and_of_excluded_loads_alike() {
    let mut site = main_and_hall().with_contract(Contract::tariff("green", 0.5));
    let declared = &mut site.declared.zero_carbon;
    (declared.management, declared.monitoring) = (Some(13.0), Some(2.0));
    let case = half_excluded(site);
    case.statement(ZeroCarbon, year(2025))
        .is("e_pe_t", 2_277.6)
        .is("stars", 1.0);
    case.report(year(2025)).is("ref", 0.5);
}

#[test]
fn retired_guarantees_are_the_sites_own_up_to_what_it_drew() {
    for (retired, counted) in [(5_000e3, 5_000e3), (20_000e3, 1_300.0 * 8_760.0)] {
        half_excluded(main_and_hall())
            .record(certificate(year(2025), retired, None))
            .statement(EuEed, year(2025))
            .is("e_res_goo_kwh", counted);
    }
}

#[test]
fn renewable_goes_by_technology_and_not_by_carbon() {
    for (technology, factor, renewable, warning) in [
        (Some(Nuclear), None, 0.0, None),
        (Some(Wind), Some("wind"), 1.0, None),
        (None, None, 1.0, Some("is taken as renewable")),
        (None, Some("wind"), 0.0, Some("is not counted as renewable")),
    ] {
        let contract = Contract {
            factor: factor.map(String::from),
            ..ppa(1.0, technology)
        };
        let site = (main_and_hall().with_contract(contract)).with_factor("wind", co2e(0.011));
        let case = Case::new(site).total(hours(0, 1), &[("main", 1_500.0), ("hall", 1_000.0)]);
        case.report(hours(0, 1)).is("ref", renewable);
        let statement = case.statement(EuEed, hours(0, 1));
        statement
            .is("ref", renewable)
            .is("e_res_ppa_kwh", renewable * 1_500.0);
        match warning {
            Some(text) => statement.says("warnings", text),
            None => statement.is("findings", serde_json::json!([])),
        };
    }
}

#[test]
fn solar_energy_that_passes_through_a_battery_stays_renewable() {
    let site = main_and_hall()
        .with_metered_source("solar", SourceKind::Renewable, 0.0)
        .with_storage("bess");
    Case::new(site)
        .hourly("solar", &[3_360.0, 0.0])
        .hourly("main", &[0.0, 1_440.0])
        .hourly("bess", &[0.0, 960.0])
        .exported(hours(0, 1), "bess", 960.0)
        .exported(hours(1, 2), "bess", 0.0)
        .hourly("hall", &[2_000.0, 2_000.0])
        .statement(EuEed, hours(0, 2))
        .is("e_res_os_kwh", 3_360.0)
        .is("ref", 0.7);
}

#[test]
fn energy_whose_guarantees_were_sold_is_not_renewable() {
    let contract = Contract {
        guarantees_sold: 0.25,
        ..ppa(0.5, Some(Wind))
    };
    let mut site = main_and_hall().with_contract(contract).with_metered_source(
        "solar",
        SourceKind::Renewable,
        0.0,
    );
    site.source_mut("solar").guarantees_sold = 0.4;
    let amounts = [("main", 800.0), ("solar", 200.0), ("hall", 700.0)];
    Case::new(site)
        .total(hours(0, 1), &amounts)
        .statement(EuEed, hours(0, 1))
        .is("e_res_ppa_kwh", 300.0)
        .is("e_res_os_kwh", 120.0)
        .is("ref", 0.42);
}

#[test]
fn the_esrs_statement_has_the_energy_mix_and_the_gross_scopes() {
    let mut site = dccm_site().with_contract(ppa(0.25, Some(Nuclear)));
    site.source_mut("genset").efficiency = Some(0.4);
    let declared = &mut site.declared;
    (declared.embodied).insert("servers".into(), embodied(120.0, 2025, 4));
    declared.esrs_e1.net_revenue.insert("2025".into(), 1e6);
    declared.esrs_e1.ets_sources = Some(vec!["genset".into()]);
    let halved = DCCM_YEAR.map(|(meter, kwh)| (meter, kwh / 2.0));
    Case::new(site)
        .total(year(2024), &halved)
        .total(year(2025), &DCCM_YEAR)
        .record(certificate(year(2025), 2_000e3, None))
        .record(offset(year(2025), 500.0))
        .statement(EsrsE1, year(2025))
        .is("fossil_fuel_mwh", 250.0)
        .is("purchased_fossil_mwh", 4_000.0)
        .is("nuclear_mwh", 2_000.0)
        .is("purchased_renewable_mwh", 2_000.0)
        .is("self_generated_mwh", 1_500.0)
        .is("total_mwh", 9_750.0)
        .is("fossil_share", 4_250.0 / 9_750.0)
        .is("renewable_share", 3_500.0 / 9_750.0)
        .is("scope_1_t", 80.0)
        .is("ets_share", 1.0)
        .is("scope_2_location_t", 3_200.0)
        .is("scope_2_market_t", 1_600.0)
        .is("bundled_share", 0.25)
        .is("unbundled_share", 0.25)
        .is("total_location_t", 80.0 + 3_200.0 + 120.0)
        .is("total_market_t", 80.0 + 1_600.0 + 120.0)
        .is("intensity_location", 3_400.0 / 1e6)
        .is("carbon_credits_t", 500.0)
        .is("comparatives.0.comparative", 125.0)
        .is("comparatives.0.change", 1.0);
}

#[test]
fn volumes_that_exceed_the_data_centres_draw_apply_in_order_and_within_their_dates() {
    let tariff = Contract {
        dates: year(2025),
        volume: ContractVolume::Energy(Amount::from_kwh(10_000e3)),
        technology: Some(Wind),
        ..Contract::tariff("wind", 0.0)
    };
    let mut paper = certificate(year(2025), 8_000e3, None);
    if let RecordBody::Certificate { technology, .. } = &mut paper {
        *technology = Some(Nuclear);
    }
    let case = half_excluded(main_and_hall().with_contract(tariff)).record(paper);
    case.statement(EuEed, year(2025))
        .is("e_res_goo_kwh", 10_000e3);
    case.statement(ZeroCarbon, year(2025))
        .is("green_kwh", 10_000e3);

    half_excluded(main_and_hall())
        .record(certificate(february(), 5_000e3, None))
        .statement(EuEed, year(2025))
        .is("e_res_goo_kwh", 1_300.0 * 24.0 * 28.0);
}

#[test]
fn a_battery_is_covered_as_the_grid_is_even_while_nothing_is_drawn() {
    let site = (main_and_hall().with_storage("bess")).with_contract(Contract::tariff("green", 0.5));
    Case::new(site)
        .hourly("main", &[0.0])
        .hourly("bess", &[100.0])
        .hourly("hall", &[80.0])
        .report(hours(0, 1))
        .is("emissions_kg.co2e_market", 20.0);
}

#[test]
fn a_volume_covers_the_data_centre_then_its_offices_then_other_loads_in_every_figure() {
    let site = main_and_hall()
        .with_meter("office", Meter::of_load("office"))
        .with_meter("shop", Meter::of_load("excluded"));
    let amounts = [
        ("main", 2_000.0),
        ("hall", 800.0),
        ("office", 200.0),
        ("shop", 800.0),
    ];
    for (kwh, of_site, of_offices) in [
        (600.0, 600.0, 0.0),
        (1_100.0, 1e3, 100.0),
        (1_500.0, 1e3, 200.0),
    ] {
        let hour = hours(0, 1);
        let case =
            (Case::new(site.clone()).total(hour, &amounts)).record(certificate(hour, kwh, None));
        case.report(hour)
            .is("ref", of_site / 1e3)
            .is("emissions_kg.co2e_market", (1e3 - of_site) * 0.4)
            .is("gross_kg.co2e_market", (2e3 - kwh) * 0.4);
        case.statement(ZeroCarbon, hour)
            .is("green_kwh", of_site + of_offices);
        case.statement(GhgIct, hour)
            .is("co2e_market_kg", (1_200.0 - of_site - of_offices) * 0.4);
        case.statement(EsrsE1, hour)
            .is("purchased_renewable_mwh", kwh / 1e3);
    }
}

#[test]
fn what_passes_from_one_feed_to_another_takes_none_of_a_volume() {
    let hour = hours(0, 1);
    Case::new(main_and_hall().with_meter("second", Meter::of_source("grid")))
        .total(hour, &[("main", 1_200.0), ("second", 0.0), ("hall", 800.0)])
        .exported(hour, "second", 200.0)
        .record(certificate(hour, 600.0, None))
        .statement(EsrsE1, hour)
        .is("purchased_renewable_mwh", 0.6)
        .is("purchased_fossil_mwh", 0.4);
}

#[test]
fn a_gap_in_another_period_of_a_volumes_dates_is_noted() {
    let case = |shop: &[f64]| {
        Case::new(main_and_hall().with_meter("shop", Meter::of_load("excluded")))
            .hourly("main", &[200.0; 2])
            .hourly("hall", &[80.0; 2])
            .hourly("shop", shop)
            .record(certificate(hours(0, 2), 60.0, None))
            .statement(EuEed, hours(0, 1))
    };
    case(&[100.0, 100.0]).is("notes", Vec::<String>::new());
    case(&[100.0])
        .is("e_res_goo_kwh", 20.0)
        .says("notes", "meters lack data");
}
