//! Steps of the wall clock, as they reach the integrator.

use super::bench::{Bench, at, between, length, values};
use crate::energy::Retiming;
use crate::site::{Millis, Span, Time};

const STEPS: [&str; 6] = ["-9.99s", "-1h", "1h", "-3d", "3d", "4000d"];

/// 50 Wh in ten real seconds.
#[test]
fn a_clock_step_changes_neither_a_counters_energy_nor_its_power() {
    for step in STEPS {
        let mut bench = Bench::every("10s").rated(20.0).counts("100");
        bench.skew = length(step);
        let bench = bench.counts("100.05").gives(0.05, "clock-step");
        let watts = bench.integrator.power().unwrap().0;
        assert!((watts - 18e3).abs() < 1e-6, "{step}: {watts}");
    }
}

#[test]
fn a_clock_step_changes_nothing_that_power_adds_up() {
    for step in STEPS {
        let mut bench = Bench::every("10s").draws("18*10");
        bench.skew = length(step);
        bench.draws("18*1071").gives(54.0, "clock-step");
    }
}

#[test]
fn bookings_are_back_on_the_wall_clock_after_twice_the_step() {
    let mut bench = Bench::every("1m").draws("60*10");
    bench.skew = length("-1h");
    let bench = bench.draws("60*121");
    assert_eq!(bench.out.entries.last().unwrap().span.to, at("70m"));
    assert_eq!(bench.gaps(), []);
}

#[test]
fn a_clock_that_went_back_during_a_restart_loses_none_of_a_counters_energy() {
    let mut bench = Bench::every("1m").counts("100 101 restart");
    bench.skew = length("-1h");
    bench.counts("102 103").gives(3.0, "clock-step");
}

#[test]
fn a_time_that_the_ledger_cannot_hold_is_refused() {
    let mut bench = Bench::every("1m").stamped_by_source();
    for time in [
        Time(-1),
        Time(i64::MIN),
        Time::MAX + Millis(1),
        Time(i64::MAX),
    ] {
        bench.now = time;
        bench.give(values(Some(1.0), None));
    }
    assert_eq!(bench.gives(0.0, "").out.rejected, ["time"; 4]);
}

/// A counter of 60 kW has been read for an hour when the clock leaps by 300 days.
fn leapt() -> Bench {
    let mut bench = Bench::every("15m").gated().counts("100 115 130 145 160");
    bench.skew = length("300d");
    bench
}

/// The leap is held from 75 minutes on, and followed an hour later.
#[test]
fn what_flowed_before_a_leap_was_followed_is_booked_before_it() {
    for script in ["175 190 0 0 0 250 265", "175 190 190 190 190 250 265"] {
        let bench = leapt().counts(script);
        let skipped = Span::starting(at("135m"), length("300d"));
        assert_eq!((bench.kwh(), bench.gaps()), (165.0, vec![skipped]));
        assert_eq!(bench.within(between("0m", "135m")).amount.kwh(), 135.0);
    }
}

#[test]
fn only_a_counters_first_reading_after_a_leap_can_show_that_the_machine_was_suspended() {
    for (script, kwh) in [("432175 432190", 432_090.0), ("160 432175 205", 105.0)] {
        assert_eq!(leapt().counts(script).kwh(), kwh, "{script}");
    }
}

#[test]
fn a_device_whose_own_clock_is_a_little_ahead_is_not_moved_with_the_hosts() {
    for (ahead, is_moved) in [("0m", false), ("1h", false), ("300d", true)] {
        let mut bench = Bench::every("1h").stamped_by_source().counts("100 160");
        bench.skew = length(ahead);
        let retiming = Retiming {
            cut: at("1h"),
            start: at("1h"),
            by: length("-300d"),
            now: at("2h"),
        };
        let moved = bench.counts("220").integrator.retime(retiming);
        assert_eq!(moved.is_some(), is_moved, "{ahead}");
    }
}
