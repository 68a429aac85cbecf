//! A host whose clock is wrong, within a run and across a restart. Both meters draw 60 kW: the hall
//! has a counter, and the main meter gives power.

use super::*;
use cued_core::energy::Monotonic;
use cued_core::site::Power;

const DAY: i64 = 1_440;
const YEAR: i64 = 365 * DAY;

struct Host {
    bench: TestLedger,
    recorder: Recorder,
    /// The true minute of the next poll, and that at which the run began.
    minute: i64,
    run: (u32, i64),
    /// How many minutes the wall clock is ahead.
    skew: i64,
    has_counter: bool,
    /// The minutes from one update of the counter to the next.
    rhythm: i64,
}

impl Host {
    fn new() -> Self {
        let bench = TestLedger::new();
        Self {
            recorder: bench.recorder(),
            bench,
            minute: 0,
            run: (0, 0),
            skew: 0,
            has_counter: true,
            rhythm: 1,
        }
    }

    /// Polls each minute, with the wall clock so far ahead.
    fn poll(&mut self, minutes: i64, skew: i64) -> &mut Self {
        self.skew = skew;
        for _ in 0..minutes {
            let (wall, elapsed) = (at(self.minute + skew), at(self.minute) - at(self.run.1));
            let monotonic = Monotonic {
                run: self.run.0,
                elapsed,
            };
            self.recorder.set_clock(wall, monotonic);
            let stamp = Stamp::Polled(wall, monotonic);
            let (power, energy, export) = (Some(Power(60e3)), None, None);
            let sample = Sample::Values {
                power,
                energy,
                export,
            };
            self.recorder
                .accept(self.bench.main, Reading { stamp, sample });
            if self.has_counter {
                let updated = self.minute - self.minute % self.rhythm;
                let sample = counter(wall, 7_000_000 + updated * 1_000).sample;
                self.recorder
                    .accept(self.bench.hall, Reading { stamp, sample });
            }
            self.recorder.level("aisle", wall, 21.0);
            self.minute += 1;
        }
        let wall = at(self.minute - 1 + skew);
        self.recorder.commit(wall).unwrap();
        self.bench.tidy(wall);
        self
    }

    fn restart(&mut self, minutes: i64) -> &mut Self {
        self.minute += minutes;
        self.run = (self.run.0 + 1, self.minute - 1);
        self.recorder = self.bench.recorder();
        self
    }

    fn believed(&self) -> Time {
        let gate = self.bench.view().time_gate().unwrap();
        gate.believed(at(self.minute - 1 + self.skew))
    }

    /// The counter's energy is all there, at its true time, and nothing lies outside that time.
    #[track_caller]
    fn assert_true(&self, tolerance: i64) {
        let (bench, past) = (&self.bench, minutes(0, self.minute - 1));
        bench.assert_sound();
        let limits = past.aligned(Millis::INTERVAL);
        for meter in bench.view().meters().unwrap() {
            let extent = meter.extent[0].unwrap();
            assert_eq!(extent.within(limits), extent, "{}", meter.name);
        }
        assert_eq!(bench.total(limits), wh(1_000 * (self.minute - 1)));
        for (interval, cell) in limits.pieces(Millis::INTERVAL).zip(bench.cells(limits)) {
            let length = interval.within(past).length();
            assert!(
                i64::from(cell.covered) >= length.0,
                "{interval:?}: {cell:?}"
            );
            let off = cell.amount - Power(60e3) * length;
            assert!(
                off.0.abs() <= wh(1_000 * tolerance).0,
                "{interval:?}: {cell:?}"
            );
        }
        let future = Span::new(limits.to, Time::MAX);
        assert_eq!(
            bench
                .view()
                .events(future.widened(Millis(-1)), None, 9)
                .unwrap(),
            []
        );
        assert_eq!(bench.view().levels("aisle", future).unwrap(), None);
        assert_eq!(self.believed(), past.to);
    }
}

#[test]
fn a_restart_under_a_clock_that_is_ahead_leaves_no_trace_once_it_is_set() {
    for ahead in [2 * DAY, 40 * DAY, YEAR, 30 * YEAR] {
        for (wrong_for, is_set_by_restart) in
            [(1, false), (200, false), (200, true), (3 * DAY, false)]
        {
            let mut host = Host::new();
            host.poll(100, 0).restart(0).poll(wrong_for, ahead);
            assert!(host.believed() <= at(host.minute), "{ahead} {wrong_for}");
            if is_set_by_restart {
                host.restart(0);
            }
            host.poll(100, 0).assert_true(1);
            let main = total(
                &host.bench.ledger,
                host.bench.main,
                Step::Interval,
                minutes(0, 4 * DAY),
            );
            assert_eq!(main, host.recorder.total(host.bench.main)[0]);
            assert!(main >= wh(1_000 * (host.minute - 3)));
        }
    }
}

#[test]
fn a_slow_counter_that_stood_still_over_a_wrong_restart_is_left_no_gap() {
    for ahead in [3 * DAY + 601, 3 * DAY + 607] {
        let mut host = Host::new();
        host.rhythm = DAY;
        host.poll(5 * DAY + 1_230, 0).restart(90);
        host.poll(130, ahead).poll(20, 0);
        host.bench.assert_sound();
        let past = minutes(0, 6 * DAY);
        assert_eq!(host.bench.total(past), wh(6_000 * DAY));
        for (interval, cell) in past.pieces(Millis::INTERVAL).zip(host.bench.cells(past)) {
            assert!(cell.is_whole(Step::Interval), "{interval:?}: {cell:?}");
        }
    }
}

#[test]
fn an_import_fills_the_months_that_a_wrong_clock_passed_over() {
    let mut host = Host::new();
    host.poll(100, 0).restart(0).poll(1, YEAR).poll(100, 0);
    let month = minutes(40 * DAY, 70 * DAY);
    host.bench.import(false, month, wh(720));
    assert_eq!(host.bench.total(month), wh(720));
}

#[test]
fn two_wrong_clocks_in_a_row_are_both_taken_back() {
    let mut host = Host::new();
    host.poll(100, 0)
        .restart(0)
        .poll(5, YEAR)
        .restart(0)
        .poll(5, 2 * YEAR)
        .poll(100, 0);
    host.bench.assert_sound();
    assert_eq!(host.bench.total(minutes(0, 210)), wh(209_000));
}

#[test]
fn a_clock_that_leaps_within_a_run_moves_nothing_and_is_an_event() {
    for skew in [-60 * YEAR, -300 * DAY, -2 * DAY, 2 * DAY, YEAR] {
        for wrong_for in [1, 50, 200] {
            let mut host = Host::new();
            host.poll(300, 0).poll(wrong_for, skew);
            assert!(host.believed() <= at(host.minute), "{skew} {wrong_for}");
            host.poll(100, 0).assert_true(1);
            assert!(!host.bench.events("wrong-time").is_empty());
        }
    }
}

#[test]
fn a_restart_under_a_clock_that_is_behind_books_nothing_on_the_past() {
    for behind in [2 * DAY, 300 * DAY, 60 * YEAR] {
        let mut host = Host::new();
        host.poll(300, 0).restart(90).poll(100, -behind);
        assert_eq!(host.bench.total(minutes(0, 300)), wh(299_000));
        host.poll(100, 0).assert_true(0);
        assert!(!host.bench.events("wrong-time").is_empty());
    }
}

#[test]
fn a_first_start_under_a_wrong_clock_is_moved_once_the_right_one_has_run_as_long() {
    for skew in [-300 * DAY, 2 * DAY, YEAR] {
        let mut host = Host::new();
        host.poll(20, skew).poll(100, 0).assert_true(1);
    }
}

#[test]
fn a_real_outage_is_believed_at_once_if_a_counter_bears_it_out_and_else_after_a_day() {
    let mut host = Host::new();
    host.poll(100, 0)
        .restart(40 * DAY)
        .poll(2, 0)
        .assert_true(0);

    let mut host = Host::new();
    host.has_counter = false;
    host.poll(100, 0).restart(40 * DAY).poll(DAY - 5, 0);
    assert!(host.believed() < at(2 * DAY));
    assert_eq!(host.poll(10, 0).believed(), at(41 * DAY + 104));
}

#[test]
fn a_machine_that_was_suspended_goes_on_at_the_wall_clocks_time() {
    let mut host = Host::new();
    host.poll(100, 0);
    (host.minute, host.run.1) = (100 + 3 * DAY, 3 * DAY);
    host.poll(20, 0).assert_true(0);
}

#[test]
fn nothing_is_booked_under_a_clock_that_was_never_set() {
    let mut host = Host::new();
    host.poll(10, -56 * YEAR);
    assert_eq!(host.bench.view().meters().unwrap()[0].extent, [None; 2]);
    assert_eq!(host.bench.rows("level"), 0);
    assert_eq!(host.poll(11, 0).bench.total(minutes(0, 30)), wh(10_000));
}

#[test]
fn a_sensors_value_from_the_future_or_long_ago_is_refused_and_is_an_event() {
    let mut host = Host::new();
    host.poll(1, 0);
    for (minute, is_taken) in [(-300 * DAY, false), (-DAY, true), (4, true), (60, false)] {
        assert_eq!(
            host.recorder.level("aisle", at(minute), 9.0).is_none(),
            is_taken
        );
    }
    assert_eq!(host.poll(1, 0).bench.events("wrong-time")[0].count, 2);
}
