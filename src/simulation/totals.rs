//! Holds one direction of a meter against what was due: in all, and at each checkpoint.

use std::ops::RangeInclusive;

use cued_core::energy::Cell;
use cued_core::site::{Amount, Millis, Span, Time};

use super::meter::{Checkpoint, SimulatedMeter};

/// How far a skewed clock can move a booking from its true time.
pub const DRIFT: Millis = Millis(3 * Millis::HOUR.0);

pub fn sum(cells: &[Cell]) -> Amount {
    cells.iter().map(|cell| cell.amount).sum()
}

pub fn assert_exact(meter: &SimulatedMeter, booked: Amount, due: Amount) {
    let (name, off) = (&meter.name, (booked - due).0);
    let way = if off < 0 { "lost" } else { "doubled" };
    assert!(off == 0, "{name}: {} mWh of {} are {way}", off.abs(), due.0);
}

/// At each checkpoint, what has been booked is what was due.
pub fn lands_in_time(
    meter: &SimulatedMeter,
    all: Span,
    cells: &[Cell],
    due: impl Fn(Time) -> RangeInclusive<Amount>,
) {
    let mut running = vec![Amount::ZERO];
    running.extend(cells.iter().scan(Amount::ZERO, |sum, cell| {
        *sum += cell.amount;
        Some(*sum)
    }));
    let until = |time: Time| {
        running[((time.clamp(all.from, all.to) - all.from).0 / Millis::INTERVAL.0) as usize]
    };
    assert!(!meter.checkpoints.is_empty());
    for &Checkpoint { time, booked } in &meter.checkpoints {
        let (booked, due) = (booked.aligned(Millis::INTERVAL), due(time));
        let around = until(booked.from)..=until(booked.to);
        assert!(
            around.start() <= due.end() && due.start() <= around.end(),
            "{} at {time}: {due:?} is not within {around:?}{}",
            meter.name,
            meter.faults_near(time)
        );
    }
}
