//! Time before a meter's first data and after its last.

use super::case::{Case, NO_DATA};
use super::fixtures::{days, hours, main_and_hall, year};
use crate::site::{Meter, Power, Site, SourceKind};

#[test]
fn a_ratio_holds_only_the_time_in_which_both_its_sides_are_known() {
    Case::new(main_and_hall())
        .hourly("main", &[900.0, 150.0, 900.0])
        .hourly("hall", &[NO_DATA, 100.0, NO_DATA])
        .report(hours(0, 3))
        .is("pue", 1.5)
        .is("cue.category_1", 0.6)
        .is("energy_kwh.total", 1_950.0)
        .is("emissions_kg.co2", 780.0)
        .is("meters.hall.amount", 100.0)
        .is("coverage", 1.0 / 3.0)
        .says("warnings", "meter \"hall\" has no data for 2 h");
}

#[test]
fn a_meter_counts_within_its_dates_and_takes_what_is_assumed_beyond_its_data() {
    let (mut annex, mut office) = (Meter::of_load("it"), Meter::of_load("office"));
    annex.service.from = hours(1, 2).from;
    office.assume = Some(Power(3e3));
    let site = main_and_hall()
        .with_meter("annex", annex)
        .with_meter("office", office);
    let case = Case::new(site)
        .hourly("main", &[155.0, 183.0])
        .hourly("hall", &[100.0, 100.0])
        .hourly("annex", &[77.0, 20.0])
        .hourly("office", &[5.0, NO_DATA]);
    case.report(hours(0, 2))
        .is("energy_kwh.it", 220.0)
        .is("energy_kwh.total", 330.0)
        .is("provisional", true);
    case.report(hours(0, 1)).is("provisional", false);
}

#[test]
fn a_generators_log_is_awaited_only_in_months_that_it_does_not_reach() {
    let site = main_and_hall().with_metered_source("genset", SourceKind::Backup, 0.8);
    let case = |site: &Site, last: &str, end: &str| {
        Case::new(site.clone())
            .total(year(2025), &[("main", 150e3), ("hall", 100e3)])
            .total(days("2025-01-10", "2025-01-11"), &[("genset", 100.0)])
            .total(days(last, end), &[("genset", 100.0)])
    };
    case(&site, "2025-12-10", "2025-12-11")
        .report(year(2025))
        .is("provisional", false)
        .is("warnings", Vec::<String>::new())
        .is("meters.genset.coverage", 1.0);
    case(&site, "2025-10-10", "2025-10-11")
        .report(year(2025))
        .is("provisional", true)
        .is("findings.0.kind", "awaits-import")
        .is("findings.0.meter", "genset")
        .says("warnings", "for up to 61 d");

    let mut site = site;
    site.wiring.meters.get_mut("genset").unwrap().assume = Some(Power(0.0));
    let stated = case(&site, "2025-10-10", "2025-10-11");
    stated.report(year(2025)).is("provisional", false);
}

#[test]
fn a_meter_that_is_awaited_is_named_whatever_else_is_amiss_with_it() {
    let mut office = Meter::of_load("office");
    office.assume = Some(Power(5e3));
    Case::new(main_and_hall().with_meter("office", office))
        .hourly("main", &[155.0; 4])
        .hourly("hall", &[100.0; 4])
        .hourly("office", &[5.0, NO_DATA, 5.0, NO_DATA])
        .report(hours(0, 4))
        .says("warnings", "5.0 kWh of meter \"office\" are estimated")
        .says("warnings", "meter \"office\" has no import for up to 1 h");
}
