//! Holds power against volts × amps, to catch a device that gives it in another unit than it should.
//!
//! The bounds are wide: they must pass a poor power factor, and a voltage between lines or to
//! neutral, and still catch a factor of ten.

use super::{Raw, Slot, Term};
use crate::Fault;

const MIN_RATIO: f64 = 0.15;
const MAX_RATIO: f64 = 4.0;
/// What the filters and the sensor of an idle line may show, in amps.
const IDLE_AMPS: f64 = 0.5;
/// Many UPS cards give tenths of a volt, so a higher voltage may be a tenth as much.
const MAX_LOW_VOLTAGE: f64 = 1_000.0;

#[derive(Default)]
pub(super) struct ApparentPower {
    /// The highest of the lines.
    volts: f64,
    /// The sum over the lines, and how far that may be off.
    amps: f64,
    tolerance: f64,
}

impl ApparentPower {
    /// Zero and less say nothing: a card that does not measure current gives 0 or -1.
    pub fn add<L>(&mut self, term: &Term<L>, found: impl IntoIterator<Item = Raw>) {
        for raw in found {
            match term.decode(raw).filter(|value| *value > 0.0) {
                Some(volts) if term.slot == Slot::Voltage => self.volts = self.volts.max(volts),
                Some(amps) => {
                    self.amps += amps;
                    self.tolerance += IDLE_AMPS + raw.number.step() * term.scale_of(raw).0.abs();
                }
                None => {}
            }
        }
    }

    /// Why this power, which is given in steps of `step`, cannot be right.
    pub fn contradiction(&self, watts: f64, step: f64) -> Option<Fault> {
        let Self { volts, amps, .. } = *self;
        let lowest = if volts > MAX_LOW_VOLTAGE {
            volts / 10.0
        } else {
            volts
        };
        let too_low = watts.abs() + step < MIN_RATIO * lowest * (amps - self.tolerance);
        let too_high = watts.abs() - step > MAX_RATIO * volts * (amps + self.tolerance);
        (volts * amps > 0.0 && (too_low || too_high)).then(|| {
            let detail = format!(
                "power reads {watts:.0} W beside {volts:.0} V and {amps:.1} A; likely the device \
                 gives it in another unit: use its vendor's profile, or give power its own scale"
            );
            Fault::new("implausible_power", detail)
        })
    }
}
