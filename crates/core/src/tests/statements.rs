//! T/AIAC 004-2023, ITU-T L.1450 and Delegated Regulation (EU) 2024/1364.

use super::case::Case;
use super::fixtures::{
    DCCM_YEAR, certificate, co2e, days, dccm_site, embodied, fuel, hours, main_and_hall, offset,
    successive, tank_stock, year,
};
use crate::kpi::statements::Standard::{EuEed, Iso, L1450, ZeroCarbon};
use crate::site::{Budget, Carbon, Intensity, Meter, Point, Quantity, Refrigerant, Role};

#[test]
fn the_zero_carbon_grade_gives_its_scores_and_what_the_next_star_takes() {
    // Diesel has 0.0202 t of carbon a GJ, of which 98 % oxidises, and 42.652 GJ/t.
    let kg_per_kwh = 0.0202 * 0.98 * 44.0 / 12.0 * 3.6;
    let mut diesel = fuel(kg_per_kwh, Quantity::Energy);
    diesel.wh_per_kg = Some(42.652e3 / 3.6);
    let mut chiller = Refrigerant::new("R134a", 500.0, 0.03, 1_430.0);
    chiller.service_life = Some(10.0);
    let mut site = dccm_site()
        .with_factor("genset", diesel)
        .with_refrigerant("a", chiller.clone())
        .with_refrigerant("b", chiller);
    site.source_mut("genset").efficiency = Some(0.35);
    let declared = &mut site.declared.zero_carbon;
    (declared.management, declared.monitoring) = (Some(10.0), Some(2.0));
    declared.gwps.insert("R134a".into(), 1_300.0);

    let grade = Case::new(site)
        .total(year(2025), &DCCM_YEAR)
        .record(tank_stock("genset", "2025-01-01", 30e3, Quantity::Mass))
        .record(tank_stock("genset", "2026-01-01", 5e3, Quantity::Mass))
        .record(certificate(year(2025), 2_000e3, None))
        .record(offset(year(2025), 1_000.0))
        .statement(ZeroCarbon, year(2025));
    grade
        .rounds_to("e_ce_t", 2_607.398, 3)
        .is("e_r_t", 130.0)
        .is("nce", 0.407406)
        .rounds_to("s_nce", 43.1615, 4)
        .rounds_to("cnr", 0.38352, 5)
        .rounds_to("s_cnr", 4.7941, 4)
        .rounds_to("score", 59.96, 2)
        .is("stars", 0.0)
        .rounds_to("next_star_points", 10.04, 2)
        // Offsets can add only 5.2 points. Emitting less works on both scores.
        .is_null("next_star_offsets_t");
    let left = 2_607.398 - grade.number("next_star_cut_t");
    let score = 12.0 + 12.5 * 1_000.0 / left + (0.755 - left / 6_400.0) * 75.0 / 0.604;
    assert!((score - 70.0).abs() <= 1e-3, "the cut would score {score}");
}

#[test]
fn the_l1450_footprint_is_scaled_split_and_held_against_its_budget() {
    let mut grid = successive([(year(2024), co2e(0.5)), (year(2025), co2e(0.4))]);
    for (value, kg) in grid.values.iter_mut().zip([0.6, 0.5]) {
        let per = Quantity::Energy;
        value.lifecycle = Some(Intensity { kg, per });
    }
    let mut site = main_and_hall().with_factor("grid", grid);
    let declared = &mut site.declared;
    declared.facility.servers = Some(400.0);
    declared.facility.unmetered_servers = 100.0;
    declared
        .embodied
        .insert("servers".into(), embodied(120.0, 2025, 4));
    declared.budget = Some(Budget::Linear {
        base: (2024, Carbon(500e3)),
        target: (2029, Carbon(250e3)),
    });
    Case::new(site)
        .total(year(2024), &[("main", 1_000e3), ("hall", 700e3)])
        .total(year(2025), &[("main", 1_200e3), ("hall", 900e3)])
        .statement(L1450, year(2025))
        .is("footprint_t", 600.0 * 1.25 + 120.0)
        .is("kwh_per_server", 3_000.0)
        .is("sensitivity.0.change_t", 75.0)
        .is("sensitivity.4.change_t", -90.0)
        .is("change_t", 0.0)
        .is("change_by_factor_t", -110.0)
        .is("change_by_site_t", 110.0)
        .is("budget_t", 450.0)
        .is("over_budget_t", 30.0)
        .is("trajectory.0.actual_t", 500.0);
}

#[test]
fn the_eu_return_takes_it_energy_at_the_ups_output() {
    let water = |potable| Meter {
        quantity: Quantity::Volume,
        ..Meter::new(Point::M5, Role::Water { potable })
    };
    let mut site = dccm_site()
        .with_meter("ups", Meter::of_load("distribution"))
        .with_meter("hall", Meter::of_load("it").behind("ups"))
        .with_meter("tap", water(true))
        .with_meter("river", water(false));
    let declared = &mut site.declared.eu_eed;
    declared.it_meters = vec!["ups".into()];
    declared.numbers.insert("cooling_degree_days".into(), 180.0);
    Case::new(site)
        .total(year(2025), &DCCM_YEAR)
        .total(
            year(2025),
            &[("ups", 6_600e3), ("tap", 1_300.0), ("river", 2_000.0)],
        )
        .record(certificate(year(2025), 2_000e3, None))
        .statement(EuEed, year(2025))
        .is("pue", 9_600.0 / 6_600.0)
        .is("wue", 0.5)
        .is("erf", 1_000.0 / 9_600.0)
        .is("ref", 3_500.0 / 9_600.0)
        .is("e_dc_bg_kwh", 100e3)
        .is("w_in_pot_m3", 1_300.0)
        .is("cooling_degree_days", 180.0)
        .says("missing", "add traffic_in_eb = NUMBER to [eu_eed]");
}

#[test]
fn a_figure_is_withheld_where_its_standard_wants_another_period_or_more_data() {
    let ups = Meter::new(Point::M3, Role::CheckOf("hall".into()));
    let mut site = main_and_hall().with_meter("ups", ups);
    site.declared.eu_eed.it_meters = vec!["ups".into()];
    site.declared.zero_carbon.management = Some(13.0);
    site.declared.zero_carbon.monitoring = Some(2.0);
    let long = days("2024-10-01", "2026-01-01");
    let case = Case::new(site)
        .total(long, &[("main", 900.0), ("hall", 600.0)])
        .total(days("2025-10-01", "2026-01-01"), &[("ups", 120.0)]);
    for (standard, period, figure, missing) in [
        (EuEed, year(2025), "pue", "Readings of \"ups\""),
        (Iso, long, "designation_2", "at most twelve months"),
        (ZeroCarbon, hours(0, 24), "stars", "Twelve months"),
        (ZeroCarbon, year(2024), "cnr", "Readings for all"),
        (L1450, year(2025), "goal", "add goal"),
    ] {
        case.statement(standard, period)
            .is_null(figure)
            .says("missing", missing);
    }
}
