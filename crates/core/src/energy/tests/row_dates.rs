//! Slips in the dates of a file's rows, and honest files that look a little like them.

use jiff::ToSpan;
use jiff::tz::TimeZone;

use crate::energy::RowOrder;
use crate::site::{Calendar, Millis, Span, Time};

const SLIPS: [i64; 8] = [-120, -12, -7, -1, 1, 7, 12, 324];
const MONTH: Millis = Millis(31 * Millis::DAY.0);

fn berlin() -> Calendar {
    Calendar::new(TimeZone::get("Europe/Berlin").unwrap())
}

fn time(text: &str) -> Time {
    berlin().parse(text).unwrap()
}

fn months_later(time: Time, months: i64) -> Time {
    berlin().instant(berlin().local(time).checked_add(months.months()).unwrap())
}

fn every(step: Millis, count: i64) -> Vec<Time> {
    let first = time("2025-01-05");
    let nth = |index| {
        if step == MONTH {
            months_later(first, index)
        } else {
            first + step * index
        }
    };
    (0..count).map(nth).collect()
}

/// The indexes of the rows that are named.
fn strays(times: &[Time], step: Millis) -> Vec<usize> {
    let mut order = RowOrder::default();
    (times.iter().enumerate()).for_each(|(index, time)| order.add(index, *time));
    let strays = order.strays(step, &berlin());
    strays
        .iter()
        .flat_map(|run| run.lines.0..=run.lines.1)
        .collect()
}

#[test]
fn a_stray_month_or_year_is_named_in_any_row_and_in_either_order() {
    for (step, count) in [
        (Millis::INTERVAL, 200),
        (Millis::HOUR, 24),
        (Millis::DAY, 20),
        (MONTH, 9),
    ] {
        for months in SLIPS {
            for index in [
                0,
                1,
                count as usize / 2,
                count as usize - 2,
                count as usize - 1,
            ] {
                // Among monthly rows that is a hole, or another row's month.
                if step == MONTH && months % 12 != 0 {
                    continue;
                }
                let mut times = every(step, count);
                times[index] = months_later(times[index], months);
                assert_eq!(strays(&times, step), [index], "{step}, {months}");
                times.reverse();
                let index = times.len() - 1 - index;
                assert_eq!(strays(&times, step * -1), [index], "{step}, {months}");
            }
        }
    }
}

#[test]
fn a_slip_that_was_copied_down_a_day_is_named_whole() {
    let mut times = every(Millis::HOUR, 240);
    for time in &mut times[48..72] {
        *time = months_later(*time, -12);
    }
    assert_eq!(strays(&times, Millis::HOUR), Vec::from_iter(48..72));
}

#[test]
fn a_stray_year_is_named_among_shuffled_rows() {
    let mut times = every(Millis::HOUR, 24);
    fastrand::Rng::with_seed(3).shuffle(&mut times);
    times[7] = months_later(times[7], -120);
    assert_eq!(strays(&times, Millis::HOUR), [7]);
}

#[test]
fn holes_bills_and_disorder_are_no_slips() {
    let without = |mut times: Vec<Time>, hole| {
        times.drain(hole);
        times
    };
    let shuffled = |mut times: Vec<Time>, seed| {
        fastrand::Rng::with_seed(seed).shuffle(&mut times);
        times
    };
    let (hours, days, months) = (
        every(Millis::HOUR, 9_000),
        every(Millis::DAY, 900),
        every(MONTH, 30),
    );
    let readings = [
        "2025-01-03",
        "2025-02-11",
        "2025-02-27",
        "2025-06-02",
        "2025-07-01",
        "2026-02-17",
    ];
    let mut files = vec![
        (without(hours.clone(), 24..768), Millis::HOUR),
        (without(hours.clone(), 1..1_000), Millis::HOUR),
        (without(hours.clone(), 7_000..8_999), Millis::HOUR),
        ([&hours[3_000..], &hours[..3_000]].concat(), Millis::HOUR),
        (
            [&hours[..50], &hours[1_000..1_001], &hours[4_000..]].concat(),
            Millis::HOUR,
        ),
        (without(days.clone(), 30..395), Millis::DAY),
        (without(months.clone(), 1..6), MONTH),
        (without(months.clone(), 22..29), MONTH),
        (without(months.clone(), 6..18), MONTH),
        (readings.map(time).into(), MONTH),
    ];
    for seed in 0..20 {
        files.push((shuffled(days.clone(), seed), Millis::DAY));
        files.push((shuffled(months[..12].into(), seed), MONTH));
    }
    for (index, (times, step)) in files.iter().enumerate() {
        assert_eq!(strays(times, *step), [0; 0], "file {index}");
    }
}

#[test]
fn a_start_or_an_end_that_is_months_out_is_a_slip_and_a_long_bill_is_not() {
    let is_stray = |span, usual| RowOrder::is_stray_span(span, usual, [None; 2], &berlin());
    for usual in [Millis::INTERVAL, Millis::HOUR, Millis::DAY, MONTH] {
        let row = Span::starting(time("2025-01-14"), usual);
        // A bill of two months is nothing unusual.
        for months in SLIPS
            .into_iter()
            .filter(|months| usual < MONTH || months.abs() > 1)
        {
            let (from, to) = (months_later(row.from, months), months_later(row.to, months));
            assert!(is_stray(Span { from, ..row }, usual), "{usual} {months}");
            assert!(is_stray(Span { to, ..row }, usual), "{usual} {months}");
        }
    }
    for (from, to, usual) in [
        ("2025-01-01", "2025-02-01", Millis::HOUR),
        ("2025-01-17", "2025-02-14", Millis::DAY),
        ("2024-01-01", "2025-01-01", Millis::DAY),
        ("2025-01-01", "2025-04-03", MONTH),
        ("2024-01-04", "2025-01-01", MONTH),
    ] {
        assert!(!is_stray(Span::new(time(from), time(to)), usual), "{from}");
    }
}

/// Each test is a day and an hour, and has some hourly rows.
fn log(tests: &[(&str, i64)]) -> Vec<Time> {
    let rows = |&(start, rows): &(&str, i64)| {
        let start = time(start);
        (0..rows).map(move |row| start + Millis::HOUR * row)
    };
    tests.iter().flat_map(rows).collect()
}

#[test]
fn a_sparse_log_is_no_slip_but_a_row_out_of_its_order_or_rhythm_is() {
    let middle = [
        ("2025-02-05T11:00", 30),
        ("2025-03-05T10:00", 2),
        ("2025-04-05T10:00", 2),
    ];
    for (first, last, named) in [
        ("2025-01-05T10:00", "2025-05-05T12:00", &[][..]),
        ("2024-11-05T10:00", "2025-08-05T12:00", &[]),
        ("2025-07-05T10:00", "2025-05-05T12:00", &[0]),
        ("2025-01-05T10:00", "2026-05-05T12:00", &[35]),
    ] {
        let times = log(&[&[(first, 1)], &middle[..], &[(last, 1)]].concat());
        assert_eq!(strays(&times, Millis::HOUR), named, "{first} {last}");
    }
    let yearly = [
        ("2022-03-01T10:00", 1),
        ("2023-03-01T11:00", 2),
        ("2024-03-01T10:00", 2),
        ("2025-03-01T12:00", 1),
    ];
    assert_eq!(strays(&log(&yearly), Millis::HOUR), [0; 0]);
}

#[test]
fn a_start_or_an_end_that_is_days_out_is_a_slip_where_rows_meet() {
    let (hour, day) = (Millis::HOUR, Millis::DAY);
    for (usual, before, from, to, next, is_slip) in [
        (hour, "02-14T23:00", "02-14T23:00", "02-25T00:00", "", true),
        (hour, "10-20T05:00", "10-20T05:00", "10-30T06:00", "", true),
        (hour, "", "02-04T00:00", "02-14T01:00", "02-14T01:00", true),
        (hour, "", "02-14T05:00", "02-24T09:00", "02-14T06:00", true),
        (day, "02-14", "02-14", "02-25", "02-15", true),
        // Its neighbours bear it out; it is a bill; it is a long run in a generator's log.
        (
            hour,
            "02-14T05:00",
            "02-14T05:00",
            "02-24T06:00",
            "02-24T06:00",
            false,
        ),
        (hour, "10-20", "10-20", "10-30", "", false),
        (
            hour,
            "01-05T11:00",
            "02-14T05:00",
            "02-17T06:00",
            "03-05T10:00",
            false,
        ),
    ] {
        let of = |text: &str| (!text.is_empty()).then(|| time(&format!("2025-{text}")));
        let (span, around) = (
            Span::new(of(from).unwrap(), of(to).unwrap()),
            [of(before), of(next)],
        );
        let found = RowOrder::is_stray_span(span, usual, around, &berlin());
        assert_eq!(found, is_slip, "{from} to {to}");
    }
}
