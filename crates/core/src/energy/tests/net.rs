//! Counters that count down while power is negative. Values are kWh and kW.

use std::f64::consts::TAU;

use super::bench::{Bench, assert_near, at, between, floor_to, run};
use crate::energy::Flags;
use crate::site::{Amount, Direction, Span};

fn swing(hours: f64) -> (f64, f64) {
    let angle = TAU * hours / 24.0;
    (
        20.0 + 60.0 * angle.cos(),
        20.0 * hours + 60.0 * 24.0 / TAU * angle.sin(),
    )
}

/// What 20 + 60 cos(2πt/day) kW draws in eight days: it is positive for acos(-1/3) either side of
/// midnight.
fn swing_import() -> f64 {
    let angle = (-1.0_f64 / 3.0).acos();
    8.0 * 24.0 / TAU * 2.0 * (20.0 * angle + 60.0 * angle.sin())
}

#[test]
fn a_net_counter_beside_signed_power_gives_import_and_export() {
    assert_eq!(swing_import().round(), 5_793.0);
    for (period, step, first, tolerance) in [
        ("2m", 0.001, 7e4, 0.1),
        ("15m", 0.001, 7e4, 2.0),
        ("2m", 1.0, 7e4, 8.0),
        // It passes through zero.
        ("2m", 0.001, -300.0, 0.1),
    ] {
        let read = |hours| {
            (
                Some(swing(hours).0),
                Some(first + floor_to(swing(hours).1, step)),
            )
        };
        let bench = run(
            Bench::every(period).in_steps_of(step).rated(100.0),
            "8d",
            read,
        );
        assert_near(bench.total(Direction::Forward), swing_import(), tolerance);
        assert_near(
            bench.total(Direction::Export),
            swing_import() - 3_840.0,
            tolerance,
        );
        assert_eq!((&*bench.kinds(), bench.gaps()), ("counter-net", vec![]));
        let [from, to] = [0.0, 192.0].map(|hours| read(hours).1.unwrap());
        assert_eq!(net(&bench), Amount::from_kwh(to - from), "{period} {step}");
    }
}

#[test]
fn what_a_net_counter_loses_during_an_outage_is_export() {
    let read = |hours| (Some(swing(hours).0), Some(7e4 + swing(hours).1));
    let mut bench = run(Bench::every("2m").rated(100.0), "35h", read);
    bench.now = at("37h");
    bench.restart();
    let bench = run(bench, "8d", read);
    assert_near(bench.total(Direction::Forward), swing_import(), 0.1);
    assert_near(
        bench.total(Direction::Export),
        swing_import() - 3_840.0,
        0.1,
    );
}

#[test]
fn a_counter_of_import_alone_that_dips_during_export_is_not_taken_for_net() {
    let read = |hours: f64| match hours {
        ..=1.0 => (Some(60.0), Some(500.0 + 60.0 * hours)),
        1.5..1.6 => (Some(-60.0), Some(559.999)),
        ..2.0 => (Some(-60.0), Some(560.0)),
        _ => (Some(60.0), Some(560.0 + 60.0 * (hours - 2.0))),
    };
    let bench = run(Bench::every("1m"), "3h", read);
    assert_eq!(bench.kwh(), 120.0);
    assert!(!bench.kinds().contains("counter-net"));
}

fn net(bench: &Bench) -> Amount {
    bench.total(Direction::Forward) - bench.total(Direction::Export)
}

/// Export lasts from 7:18 to 16:42 each day. Power reads 1 % high.
#[test]
fn import_less_export_is_the_net_counters_change_whatever_its_faults() {
    type Fault = fn(f64, f64) -> Option<f64>;
    let faults: [(&str, Fault); 6] = [
        ("missing", |_, _| None),
        ("zero", |_, _| Some(0.0)),
        ("spike", |_, frozen| Some(frozen + 2e6)),
        ("frozen", |_, frozen| Some(frozen)),
        ("digit", |_, frozen| Some(frozen - 0.001)),
        ("tenth", |true_value, _| Some(true_value / 10.0)),
    ];
    let kwh = |hours| 7e4 + swing(hours).1;
    for (name, fault) in faults {
        for (from, to) in [
            (26.0, 26.5),
            (30.0, 34.0),
            (35.0, 37.0),
            (38.0, 45.0),
            (29.0, 107.0),
        ] {
            let read = |hours| {
                let value = match hours {
                    _ if (from..to).contains(&hours) => fault(kwh(hours), kwh(from - 0.25)),
                    _ => Some(kwh(hours)),
                };
                (Some(swing(hours).0 * 1.01), value)
            };
            let bench = run(Bench::every("15m").rated(100.0), "8d", read);
            let case = format!("{name} from {from} h: {:#?}", bench.out.events);
            let expected = (Amount::from_kwh(3_840.0), vec![]);
            assert_eq!((net(&bench), bench.gaps()), expected, "{case}");
            // Power stands in for the three days of the longest fault.
            let off = bench.kwh() - swing_import();
            assert!(off.abs() <= 0.01 * 3.0 * 724.0, "{off} for {case}");
        }
    }
}

#[test]
fn time_without_power_is_not_called_metered_in_either_direction() {
    for (register_too, from, to) in [(true, 29.0, 35.0), (true, 26.0, 28.0), (false, 29.0, 35.0)] {
        let read = |hours: f64| {
            let is_out = from < hours && hours < to;
            let (kw, kwh) = swing(hours);
            (
                (!is_out).then_some(kw),
                (!(is_out && register_too)).then_some(7e4 + kwh),
            )
        };
        let bench = run(Bench::every("15m").rated(100.0), "3d", read);
        assert_eq!(net(&bench), Amount::from_kwh(1_440.0));
        // Power may lag by `max_gap` before it counts as missing.
        let lag = if register_too { 0.0 } else { 0.75 };
        let out = between(&format!("{}h", from + lag), &format!("{to}h"));
        for entry in &bench.out.entries {
            let is_spread = entry.flags.has(Flags::COARSE);
            assert_eq!(is_spread, entry.span.overlaps(out), "{from} h: {entry:?}");
        }
    }
}

#[test]
fn a_net_counter_is_found_although_a_restart_hides_its_first_fall() {
    let read = |hours| (Some(swing(hours).0), Some(7e4 + swing(hours).1));
    let mut bench = run(Bench::every("15m").rated(100.0), "6h", read);
    bench.now = at("12h");
    bench.restart();
    assert_eq!(net(&run(bench, "2d", read)), Amount::from_kwh(960.0));
}

#[test]
fn a_net_counter_goes_round_its_zero_both_ways() {
    let read = |hours| (Some(swing(hours).0), Some((9_800.0 + swing(hours).1) % 1e4));
    let bench = run(
        Bench::every("15m").rated(100.0).wrapping_at(1e4),
        "8d",
        read,
    );
    assert_eq!(net(&bench), Amount::from_kwh(3_840.0));
    assert_near(bench.total(Direction::Forward), swing_import(), 2.0);
}

#[test]
fn power_bridges_the_replacement_of_a_net_counter_by_either_kind() {
    let turn = 24.0 + (-1.0_f64 / 3.0).acos() * 24.0 / TAU;
    // What a counter of import alone shows on the second day.
    let drawn = |hours: f64| {
        let exported = swing(turn).1 - swing(hours.clamp(turn, 72.0 - turn)).1;
        swing(hours).1 + exported
    };
    for (replaced, is_net) in [(26.0, true), (35.0, true), (26.0, false)] {
        let read = |hours: f64| {
            let kwh = match hours {
                _ if hours < replaced => 7e4 + swing(hours).1,
                _ if is_net => 900.0 + swing(hours).1,
                _ => 900.0 + drawn(hours),
            };
            (Some(swing(hours).0), Some(kwh))
        };
        let bench = run(Bench::every("2m").rated(100.0), "2d", read);
        let import = swing_import() / 4.0;
        assert_near(bench.total(Direction::Forward), import, 0.1);
        assert_near(bench.total(Direction::Export), import - 960.0, 0.1);
        assert_eq!(bench.gaps(), [Span::ALWAYS; 0]);
    }
}
