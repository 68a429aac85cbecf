//! Checks what the ledger holds against the true energy: how much, and when.

use cued_core::energy::{Cell, Flags};
use cued_core::site::{Amount, Direction, Millis, Span, Step, Time};
use cued_ledger::{Ledger, MeterId, Series, View};

use super::kinds::MeterKind;
use super::load::START;
use super::meter::{PowerSample, SimulatedMeter};
use super::totals::{DRIFT, assert_exact, lands_in_time, sum};
use super::world::World;
use super::{Census, net};

pub fn judge(mut world: World) -> Census {
    let ledger = Ledger::read(&world.config.data_dir).unwrap().unwrap();
    let view = ledger.view().unwrap();
    assert_eq!(ledger.verify().unwrap().faults, [""; 0]);
    // Whatever lies outside this time is missing from the totals below.
    let all = Span::new(START - Millis::INTERVAL, world.now + DRIFT).aligned(Millis::INTERVAL);
    for meter in view.meters().unwrap() {
        for extent in meter.extent.into_iter().flatten() {
            assert_eq!(extent.within(all), extent, "{}: its data", meter.name);
        }
    }
    let mut intervals = view.cells(Step::Interval, all, None).unwrap();
    // Figures include what power saw since a coarse counter's last step.
    let (mut totals, pending) = (Vec::new(), view.pending().unwrap());
    for ((id, meter), published) in world.meters.iter().zip(&world.published) {
        let series = Series {
            meter: *id,
            direction: Direction::Forward,
        };
        let cells = intervals.remove(&series).unwrap_or_default();
        let total = sum(&cells);
        assert_eq!(total, *published, "{}: intervals and counter", meter.name);
        let open = pending.iter().filter(|(meter, _)| meter == id);
        let open: Amount = open
            .flat_map(|(_, entries)| entries)
            .filter(|entry| entry.direction == Direction::Forward)
            .map(|entry| entry.amount)
            .sum();
        totals.push(total + open);
        if meter.kind == MeterKind::PowerOnly {
            equals_its_trapezoids(meter, total);
        } else if meter.kind == MeterKind::Net {
            let direction = Direction::Export;
            let exported = intervals.remove(&Series {
                direction,
                ..series
            });
            net::judge(
                meter,
                world.now,
                all,
                [&cells, &exported.unwrap_or_default()],
            );
        } else {
            let gaps = declared_gaps(&view, *id, meter);
            equals_the_truth(meter, &gaps, world.now, all, &cells);
            declares_its_stops(&view, *id, meter, all, &cells);
            if meter.kind == MeterKind::Wrapping {
                has_the_imported_shape(meter, &world.imported, all, &cells);
            }
            // Increments that overtake each other can leave the jitter between them open.
            if meter.kind != MeterKind::Increments {
                leaves_no_other_gap(meter, &gaps, all, &cells);
            }
        }
        minutes_add_up(&view, series, all, &cells);
    }
    assert!(intervals.is_empty(), "no other meter exported");
    super::accounts::add_up(&mut world, &totals);
    for (fault, _) in Vec::from_iter(world.meters.iter().flat_map(|(_, meter)| meter.met.clone())) {
        world.count(&format!("{fault:?}"), 1);
    }
    world.census
}

/// The gap that the ledger declares for each swap, in true time.
fn declared_gaps(view: &View, id: MeterId, meter: &SimulatedMeter) -> Vec<Span> {
    let gap = |&(swapped, ahead): &(Time, Millis)| {
        let before = Span::starting(swapped + ahead - Millis(1), Millis(1));
        let events = view.events(before, Some(id), 100).unwrap();
        let gap = events.iter().find(|event| event.kind.name() == "gap");
        let gap = gap.unwrap_or_else(|| panic!("{}: no gap at {swapped}: {events:#?}", meter.name));
        // A crash can take a few readings on either side.
        assert!(
            gap.span.length() < meter.rules.period * 16,
            "{}: {gap:?}",
            meter.name
        );
        Span::new(gap.span.from - ahead, gap.span.to - ahead)
    };
    meter.swaps.iter().map(gap).collect()
}

fn equals_the_truth(meter: &SimulatedMeter, gaps: &[Span], end: Time, all: Span, cells: &[Cell]) {
    let due = |time: Time| {
        let passed = gaps.iter().filter(|gap| gap.to <= time);
        let missed: i64 = passed
            .map(|gap| meter.truth(gap.to) - meter.truth(gap.from))
            .sum();
        Amount(meter.truth(time) - missed)
    };
    assert_exact(meter, sum(cells), due(end));
    // A register shows whole watt-hours, and the next may have begun.
    lands_in_time(meter, all, cells, |time| {
        due(time)..=due(time) + Amount(1_000)
    });
}

/// Twice the area under the lines between the samples, in watts times milliseconds, is exact.
fn equals_its_trapezoids(meter: &SimulatedMeter, total: Amount) {
    let watts = |sample: PowerSample| meter.load.watts(sample.time).round() as i128;
    let lines = meter.samples.windows(2).filter(|pair| pair[1].joined);
    let area = |pair: &[PowerSample]| {
        (watts(pair[0]) + watts(pair[1])) * i128::from((pair[1].time - pair[0].time).0)
    };
    let off = i128::from(total.0) * 7_200 - lines.map(area).sum::<i128>();
    assert!(off.abs() <= 7_200, "{}: {} mWh", meter.name, off / 7_200);
}

/// What a stopped register missed is nowhere, so the ledger must say that its zeros are in doubt.
fn declares_its_stops(view: &View, id: MeterId, meter: &SimulatedMeter, all: Span, cells: &[Cell]) {
    for stop in meter.stops() {
        let events = view.events(stop.widened(DRIFT), Some(id), 100).unwrap();
        let is_told = events
            .iter()
            .any(|event| event.kind.name() == "counter-stopped");
        let mut intervals = all.pieces(Millis::INTERVAL).zip(cells);
        let is_marked = intervals.any(|(interval, cell)| {
            stop.widened(DRIFT).overlaps(interval) && cell.flags.has(Flags::DOUBTED)
        });
        assert!(
            is_told && is_marked,
            "{}: {stop:?} is not declared: {events:#?}",
            meter.name
        );
    }
}

/// Where an import lay inside a long outage, the intervals are the import's, and not an even share.
fn has_the_imported_shape(meter: &SimulatedMeter, imported: &[Span], all: Span, cells: &[Cell]) {
    let cell = |time: Time| cells[((time - all.from).0 / Millis::INTERVAL.0) as usize];
    for interval in imported
        .iter()
        .flat_map(|span| span.pieces(Millis::INTERVAL))
    {
        let is_even =
            |time| cell(time).flags.has(Flags::COARSE) && !cell(time).flags.has(Flags::IMPORTED);
        let around = [-1, 0, 1].map(|steps| interval.from + Millis::INTERVAL * steps);
        let is_inside = around
            .iter()
            .all(|time| imported.iter().any(|span| span.contains(*time)));
        assert!(
            !(is_inside && around.into_iter().all(is_even)),
            "{}: {interval:?} is even",
            meter.name
        );
    }
}

/// Time is open only at a swap, and for as long as the ledger declares.
fn leaves_no_other_gap(meter: &SimulatedMeter, gaps: &[Span], all: Span, cells: &[Cell]) {
    let (mut open, mut reached) = (Millis::ZERO, None);
    for (interval, cell) in all.pieces(Millis::INTERVAL).zip(cells) {
        if !cell.is_empty() {
            let [first, last] = [cell.first, cell.last].map(|at| interval.from + Millis(at.into()));
            let since = reached.replace(last).unwrap_or(first);
            let more = last - since - Millis(cell.covered.into());
            let near = |gap: &Span| gap.widened(DRIFT).contains(last);
            let declared = more == Millis::ZERO || gaps.iter().any(near);
            assert!(
                declared,
                "{}: {more} open before {last}{}",
                meter.name,
                meter.faults_near(last)
            );
            open += more;
        }
    }
    let declared = Millis(gaps.iter().map(|gap| gap.length().0).sum());
    assert_eq!(open, declared, "{}: open and declared time", meter.name);
}

fn minutes_add_up(view: &View, series: Series, all: Span, intervals: &[Cell]) {
    let recent = Span::new(view.minutes_from().unwrap().max(all.from), all.to);
    let minutes = &view.cells(Step::Minute, recent, Some(&[series])).unwrap()[&series];
    let intervals = &intervals[intervals.len() - minutes.len() / 15..];
    assert!(sum(minutes) > Amount::ZERO);
    for (minutes, interval) in minutes.chunks(15).zip(intervals) {
        assert_eq!(
            sum(minutes),
            interval.amount,
            "{series:?}: minutes and their interval"
        );
    }
}
