//! Devices that date their own messages, rightly or not. The host's clock is right.

use super::bench::{Bench, START, at, between, length, values};
use crate::energy::{Reading, Sample, Stamp};
use crate::site::{Amount, Direction, Millis, Span, Time};

const WRONG_BY: [&str; 8] = [
    "-20000d", "-1000d", "-300d", "-2d", "1h", "2d", "300d", "9000d",
];

fn device() -> Bench {
    Bench::every("1m").stamped_by_source().gated()
}

fn one_kwh() -> Sample {
    Sample::Increment {
        direction: Direction::Forward,
        amount: Amount::from_kwh(1.0),
        since: None,
    }
}

/// Sends a message for each minute of a range, dated wrongly by `skew`.
fn send(bench: &mut Bench, kind: &str, minutes: std::ops::Range<i64>, skew: &str) {
    for minute in minutes {
        (bench.now, bench.skew) = (START + Millis::MINUTE * minute, length(skew));
        bench.give(match kind {
            "counter" => values(None, Some(bench.register(500.0 + minute as f64))),
            "power" => values(Some(60.0), None),
            _ => one_kwh(),
        });
    }
}

fn booked(bench: &Bench) -> Span {
    let spans = bench.out.entries.iter().map(|entry| entry.span);
    spans.reduce(Span::hull).unwrap()
}

#[test]
fn messages_with_a_wrong_date_are_booked_when_they_came_and_are_an_event() {
    for kind in ["counter", "power", "amounts"] {
        for (skew, count) in WRONG_BY
            .into_iter()
            .flat_map(|skew| [1, 2, 3, 40].map(|count| (skew, count)))
        {
            let mut bench = device();
            send(&mut bench, kind, 0..10, "0m");
            send(&mut bench, kind, 10..10 + count, skew);
            bench.restart();
            send(&mut bench, kind, 10 + count..61, "0m");
            let first = if kind == "amounts" { "-1m" } else { "0m" };
            let case = format!("{kind}, {count} by {skew}: {:#?}", bench.out.events);
            assert_eq!(booked(&bench), between(first, "60m"), "{case}");
            assert_eq!(
                bench.within(between("0m", "60m")).amount.kwh(),
                60.0,
                "{case}"
            );
            assert_eq!(bench.gaps(), [], "{case}");
            // The third shows that the clock is steadily wrong, and the two before it are held.
            let kinds = Vec::from_iter(bench.out.events.iter().map(|event| event.kind.name()));
            let told = ["wrong-time", "wrong-time", "clock-step"];
            assert_eq!(kinds, told[..count.min(3) as usize], "{case}");
            assert_eq!(bench.out.rejected, vec!["clock"; count.min(2) as usize]);
        }
    }
}

#[test]
fn a_new_meter_has_nothing_before_its_first_true_reading() {
    for kind in ["counter", "power", "amounts"] {
        for skew in WRONG_BY {
            let mut bench = device();
            // A device that has just started sends what it has at once.
            for minute in ["0m", "1m", "2m"] {
                bench.skew = length(skew) + length(minute);
                bench.give(values(Some(60.0), Some(bench.register(499.0))));
            }
            send(&mut bench, kind, 1..10, "0m");
            assert!(booked(&bench).from >= START, "{kind} {skew}");
            assert_eq!(bench.out.rejected, ["clock"; 3]);
        }
    }
}

#[test]
fn a_source_whose_clock_is_set_back_goes_on_counting_and_books_nothing_on_its_past() {
    let mut bench = device();
    send(&mut bench, "counter", 0..600, "0m");
    send(&mut bench, "counter", 600..1_201, "-5h");
    for hour in between("0h", "20h").pieces(Millis::HOUR) {
        assert_eq!(bench.within(hour).amount.kwh(), 60.0);
    }
}

#[test]
fn a_backlog_and_a_replay_keep_their_own_dates() {
    let mut bench = device();
    bench.now = at("9d");
    for minute in (0..200).chain(0..201) {
        bench.skew = START + Millis::MINUTE * minute - bench.now;
        bench.give(one_kwh());
        bench.now.0 += 5;
    }
    assert_eq!(
        (bench.kwh(), booked(&bench)),
        (201.0, between("-1m", "200m"))
    );
}

fn stored(bench: &mut Bench, time: Time, sample: Sample) {
    let stamp = Stamp::Stored(time);
    bench.take(Reading { stamp, sample });
}

/// 12 kW for ten minutes, then an hour away in which the node stored 10 kWh, and a rebirth.
#[test]
fn stored_history_fills_what_was_a_gap() {
    let every_minute = Vec::from_iter((10..70).map(|minute| (minute, 10.0)));
    let changes = [(10, 6.0), (40, 12.0), (45, 0.0), (58, 30.0)];
    let late_death = [(5, 12.0), (8, 10.0)];
    for history in [&every_minute[..], &changes, &late_death] {
        for is_birth_first in [true, false] {
            let mut bench = device().on_change().draws("12*10");
            bench.give(Sample::Lost);
            bench.now = at("70m");
            let birth = |bench: &mut Bench| bench.give(values(Some(0.0), None));
            if is_birth_first {
                birth(&mut bench);
            }
            for &(minute, kw) in history.iter().chain(history) {
                stored(
                    &mut bench,
                    START + Millis::MINUTE * minute,
                    values(Some(kw), None),
                );
            }
            birth(&mut bench);
            for minute in ["71m", "72m"] {
                bench.give_at(minute, Sample::Unchanged);
            }
            let case = format!("{history:?} {is_birth_first}");
            assert_eq!((bench.kwh(), bench.gaps()), (12.0, vec![]), "{case}");
        }
    }
}

#[test]
fn history_without_a_value_stays_a_gap() {
    let mut bench = device().on_change().draws("12*10");
    bench.give(Sample::Lost);
    bench.give_at("70m", values(Some(0.0), None));
    stored(&mut bench, at("10m"), values(Some(6.0), None));
    stored(&mut bench, at("30m"), Sample::Lost);
    stored(&mut bench, at("60m"), values(Some(6.0), None));
    for minute in ["71m", "72m"] {
        bench.give_at(minute, Sample::Unchanged);
    }
    assert_eq!(
        (bench.kwh(), bench.gaps()),
        (5.0, vec![between("30m", "60m")])
    );
}

#[test]
fn history_from_before_the_meter_or_from_the_future_is_refused() {
    let mut bench = device().draws("12*10");
    for time in ["-300d", "2h"] {
        stored(&mut bench, at(time), values(Some(6.0), None));
    }
    assert_eq!(booked(&bench), between("0m", "9m"));
    assert_eq!(bench.out.rejected, ["clock"; 2]);
}
