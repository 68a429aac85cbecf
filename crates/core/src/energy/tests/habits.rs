//! Counters that are coarse, slow or stopped, and loads at their rating. Values are kWh and kW.

use std::f64::consts::TAU;

use super::bench::{Bench, assert_near, at, between, floor_to, length, run};
use crate::energy::{Flags, Sample};
use crate::site::{Amount, Direction, Millis, Span};

/// The register claims watt-hours. `ahead` is how far it is into a step at the first reading.
#[test]
fn a_coarse_counter_loses_nothing_to_its_rating() {
    for (kw, rating, step) in [
        (3.0, 7.4, 10.0),
        (7.3, 7.4, 10.0),
        (0.3, 3.7, 10.0),
        (290.0, 300.0, 10.0),
        (90.0, 100.0, 1e3),
    ] {
        for ahead in [0.0, 0.5, 0.999] {
            let shown = |hours: f64| floor_to(kw * hours + ahead * step, step);
            let bench = Bench::every("2m").rated(rating);
            let bench = run(bench, "8d", |hours| (None, Some(5e4 + shown(hours)))).finished();
            let case = format!("{kw} kW, {ahead}: {:#?}", bench.out.events);
            assert_eq!(
                (bench.kwh(), bench.gaps()),
                (shown(192.0), vec![]),
                "{case}"
            );
            assert!(!bench.kinds().contains("over-rating"), "{case}");
        }
    }
}

#[test]
fn a_coarse_counters_steps_are_spread_over_the_time_that_they_took() {
    let read = |hours| (None, Some(5e4 + floor_to(3.0 * hours, 10.0)));
    let bench = run(Bench::every("2m").rated(7.4), "8d", read);
    for hour in between("0h", "7d").pieces(Millis::HOUR) {
        assert_near(bench.within(hour).amount, 3.0, 0.1);
    }
}

#[test]
fn a_counter_that_is_updated_now_and_then_loses_nothing_to_its_rating() {
    for every in [0.05, 0.75, 2.0, 24.0, 48.0] {
        for (rating, ahead) in [(400.0, 0.0), (400.0, 0.99), (301.0, 0.5)] {
            let updated = |hours: f64| floor_to(hours + ahead * every, every);
            let read = |hours| (None, Some(9e5 + 300.0 * updated(hours)));
            let bench = run(Bench::every("2m").rated(rating), "8d", read).finished();
            assert_near(bench.total(Direction::Forward), 57_600.0, 1e-6);
            assert_eq!(bench.gaps(), [], "{every} h");
            assert_near(bench.within(between("4d", "100h")).amount, 1_200.0, 15.0);
        }
    }
}

#[test]
fn what_a_slow_counter_has_not_shown_yet_is_unknown_and_not_zero() {
    let read = |hours| (None, Some(9e5 + 300.0 * floor_to(hours, 24.0)));
    let bench = run(Bench::every("2m").rated(400.0), "4.5d", read);
    assert_eq!(bench.within(between("4d", "4.5d")).covered, 0);
    assert_eq!(bench.kwh(), 4.0 * 7_200.0);
}

#[test]
fn a_slow_counter_still_books_no_spike_and_no_new_meter() {
    let honest = |hours| 9e5 + 300.0 * floor_to(hours, 2.0);
    let spiked = |hours| {
        honest(hours)
            + if (21.0..21.5).contains(&hours) {
                5e4
            } else {
                0.0
            }
    };
    let bench = Bench::every("2m").rated(400.0);
    assert_eq!(
        run(bench.clone(), "2d", |hours| (None, Some(spiked(hours)))).kwh(),
        14_400.0
    );
    let replaced = |hours| honest(hours) + if hours > 21.0 { 5e4 } else { 0.0 };
    let bench = run(bench, "2d", |hours| (None, Some(replaced(hours))));
    assert_eq!(bench.kwh(), 14_400.0);
    assert!(bench.kinds().contains("counter-reset"));
}

/// An f32 of watt-hours stops at 2²⁴.
#[test]
fn a_steady_counter_that_stops_is_an_event_and_its_zeros_are_doubted() {
    let read = |hours: f64| (None, Some((16_000.0 + 60.0 * hours).min(16_777.216)));
    let bench = run(Bench::every("1m"), "3d", read).gives(777.216, "counter-stopped");
    assert_eq!(bench.out.events.len(), 1);
    assert_eq!(bench.out.events[0].span.from, at("778m"));
    let later = bench.within(between("2d", "3d"));
    assert_eq!(later.flags, Flags::STILL | Flags::DOUBTED);
}

#[test]
fn a_stopped_counter_that_catches_up_is_spread_over_its_standstill() {
    let read = |hours: f64| {
        let counted = if (10.0..100.0).contains(&hours) {
            10.0
        } else {
            hours
        };
        (None, Some(16_000.0 + 6.0 * counted))
    };
    let bench = run(Bench::every("15m"), "5d", read).gives(720.0, "counter-stopped");
    assert_near(bench.within(between("2d", "3d")).amount, 144.0, 0.01);
}

#[test]
fn a_counter_that_often_stands_idle_is_no_event_when_it_does() {
    let solar = |hours: f64| floor_to(hours, 24.0) / 2.0 + (hours % 24.0 - 6.0).clamp(0.0, 12.0);
    let read = |hours| (None, Some(900.0 + 50.0 * solar(hours)));
    let bench = run(Bench::every("5m").rated(60.0), "5d", read).gives(3_000.0, "");
    assert_eq!(bench.within(between("43h", "54h")).amount, Amount::ZERO);
}

/// It runs at 900 kW for two hours a day, and its last step of each run is a small one.
#[test]
fn a_generators_run_is_not_spread_over_the_time_for_which_it_was_seen_to_stand() {
    for (length, hidden) in [(2.075, 3.0..3.0), (2.075, 68.0..76.0), (2.003, 3.0..3.0)] {
        let read = |hours: f64| {
            let ran = (hours / 24.0).floor() * length + (hours % 24.0).min(length);
            (
                None,
                (!hidden.contains(&hours)).then_some(5e3 + 900.0 * ran),
            )
        };
        let bench = run(Bench::every("15m").rated(1e3), "4d", read);
        assert_near(bench.total(Direction::Forward), 4.0 * 900.0 * length, 1e-6);
        assert_eq!(bench.within(between("51h", "67h")).amount, Amount::ZERO);
    }
}

#[test]
fn a_long_stretch_far_under_a_steady_loads_usual_is_left_open() {
    let steady = Bench::every("1h").counts("1000 1060 1120");
    let thin = steady.clone().counts("+300d 1121 1181").gives(181.0, "gap");
    assert_eq!(
        thin.gaps(),
        [Span::new(at("121m"), at("300d") + length("3h"))]
    );
    let full = steady
        .counts("+300d 433180")
        .gives(432_180.0, "counter-spread");
    assert_eq!(full.gaps(), []);
    assert!(full.within(between("9d", "10d")).flags.has(Flags::COARSE));
}

/// A rack of 160 ± 14 kW with a rating of 166, read in each of the three ways.
#[test]
fn a_steady_modest_excess_over_the_rating_is_booked_and_is_an_event() {
    let angle = |hours: f64| TAU * hours / 24.0;
    let kw = |hours| 160.0 + 14.0 * angle(hours).sin();
    let kwh = |hours: f64| 160.0 * hours + 14.0 * 24.0 / TAU * (1.0 - angle(hours).cos());
    for (rating, kinds) in [(166.0, "over-rating"), (175.0, "")] {
        let bench = Bench::every("15m").rated(rating);
        let mut amounts = bench.clone();
        for quarter in (0..192).map(f64::from) {
            amounts.poll(Sample::Increment {
                direction: Direction::Forward,
                amount: Amount::from_kwh(kwh((quarter + 1.0) / 4.0) - kwh(quarter / 4.0)),
                since: None,
            });
        }
        let power = run(bench.clone(), "2d", |hours| (Some(kw(hours)), None));
        let counter = run(bench, "2d", |hours| (None, Some(7e4 + kwh(hours))));
        for bench in [amounts, power, counter] {
            assert_near(bench.total(Direction::Forward), 7_680.0, 0.001);
            assert_eq!((&*bench.kinds(), bench.out.rejected), (kinds, vec![]));
        }
    }
}

/// An idle phase of a UPS reads 6 W, then -7 W.
#[test]
fn power_that_goes_slightly_negative_stops_nothing() {
    let bench = Bench::every("1h")
        .rated(10.0)
        .draws("0.006 0.006 -0.007 -0.007 3 3");
    assert_eq!((bench.gaps(), &*bench.kinds()), (vec![], ""));
    assert_eq!(bench.out.rejected, [""; 0]);
    assert_near(bench.within(between("4h", "5h")).amount, 3.0, 0.0);
}
