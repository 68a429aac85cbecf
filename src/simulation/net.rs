//! Judges a net counter. Import less export is exact, and the split between them is as good as
//! the readings allow.

use std::f64::consts::TAU;

use cued_core::energy::{Cell, Flags};
use cued_core::site::{Amount, Millis, Span, Time};

use super::load::Load;
use super::meter::{PowerSample, SimulatedMeter};
use super::totals::{DRIFT, assert_exact, lands_in_time, sum};

/// What the readings up to some time leave unknown of each direction, in milliwatt-hours.
#[derive(Debug, Clone, Copy)]
struct Unknown {
    /// What flowed both ways while there was no power, and so is in neither direction.
    hidden: i64,
    /// How far the lines between samples can be from the curve, where the split rests on them.
    error: i64,
}

pub fn judge(meter: &SimulatedMeter, end: Time, all: Span, cells: [&[Cell]; 2]) {
    let net = sum(cells[0]) - sum(cells[1]);
    assert_exact(meter, net, Amount(meter.truth(end)));
    let unknown = unknown_by_time(meter);
    for (side, cells) in cells.into_iter().enumerate() {
        let due = |time: Time| {
            let Unknown { hidden, error } =
                unknown[unknown.partition_point(|(at, _)| *at <= time) - 1].1;
            let seen = flowed(meter.load, time)[side] - hidden;
            Amount(seen - error)..=Amount(seen + error)
        };
        lands_in_time(meter, all, cells, due);
        let (name, total, due) = (&meter.name, sum(cells), due(end));
        assert!(due.contains(&total), "{name}: {total:?} for {due:?}");
    }
    // Until it has been seen to fall, nothing tells it from a counter of import alone.
    let falls = |pair: &[PowerSample]| meter.truth(pair[1].time) < meter.truth(pair[0].time);
    let since_known =
        (meter.samples.windows(2)).skip_while(|pair| !(pair[1].joined && falls(pair)));
    for pair in since_known.filter(|pair| !pair[1].joined) {
        (cells.iter()).for_each(|cells| is_not_called_metered(meter, pair, all, cells));
    }
}

/// Import and export since the start.
fn flowed(load: Load, time: Time) -> [i64; 2] {
    let exported = load.exported(time);
    [load.drawn(time) + exported, exported]
}

/// At each honest reading of the register.
fn unknown_by_time(meter: &SimulatedMeter) -> Vec<(Time, Unknown)> {
    // The register shows whole watt-hours.
    let (hidden, error) = (0, 1_000);
    let (load, mut so_far) = (meter.load, Unknown { hidden, error });
    let mut by_time = vec![(Time::MIN, so_far)];
    // Since the last honest reading: what flowed with power and without, and the lines' error.
    let (mut ways, mut error) = ([[0; 2]; 2], 0);
    for pair in meter.samples.windows(2) {
        let [before, after] = [pair[0], pair[1]].map(|sample| flowed(load, sample.time));
        for (side, sum) in ways[usize::from(!pair[1].joined)].iter_mut().enumerate() {
            *sum += after[side] - before[side];
        }
        error += line_error(load, pair[1].time - pair[0].time) * i64::from(pair[1].joined);
        if pair[1].has_register {
            let [read, unread] = std::mem::take(&mut ways);
            let rests_on_power = read[0].min(read[1]) > 0 || unread != [0; 2];
            so_far.hidden += unread[0].min(unread[1]);
            so_far.error += (std::mem::take(&mut error) + 1_000) * i64::from(rests_on_power);
            by_time.push((pair[1].time, so_far));
        }
    }
    by_time
}

/// The trapezoid rule's bound, h³ max |f″| / 12, for samples that are rounded to the watt.
fn line_error(load: Load, length: Millis) -> i64 {
    let bend = load.mean * load.swing * (TAU / load.cycle.hours()).powi(2);
    ((length.hours().powi(3) * bend / 12.0 + 0.5 * length.hours()) * 1e3).ceil() as i64
}

fn is_not_called_metered(meter: &SimulatedMeter, pair: &[PowerSample], all: Span, cells: &[Cell]) {
    let unread = Span::new(pair[0].time, pair[1].time);
    let declared = |span: Span| {
        let index = |time: Time| ((time - all.from).0 / Millis::INTERVAL.0) as usize;
        let span = span.aligned(Millis::INTERVAL).within(all);
        let is_declared = |cell: &Cell| {
            cell.flags.has(Flags::COARSE) || i64::from(cell.covered) < Millis::INTERVAL.0
        };
        cells[index(span.from)..index(span.to)]
            .iter()
            .map(is_declared)
    };
    let is_declared = match pair[0].ahead.filter(|_| pair[0].ahead == pair[1].ahead) {
        Some(ahead) => declared(Span::new(unread.from + ahead, unread.to + ahead)).all(|is| is),
        None => declared(unread.widened(DRIFT)).any(|is| is),
    };
    let (name, faults) = (&meter.name, meter.faults_near(unread.from));
    assert!(
        is_declared,
        "{name}: metered without power from {} to {}{faults}",
        unread.from, unread.to
    );
}
