//! The truth: what a circuit has drawn by any time.

use std::f64::consts::TAU;

use cued_core::site::{Millis, Time};

/// 2025-03-01T00:00:00Z.
pub const START: Time = Time(1_740_787_200_000);

#[derive(Debug, Clone, Copy)]
pub struct Load {
    /// In watts; for a generator, while it runs.
    pub mean: f64,
    /// It swings over this time, or runs for a twelfth of it.
    pub cycle: Millis,
    /// As a share of the mean. Above 1, power is negative for a part of each cycle.
    pub swing: f64,
    pub generator: bool,
}

impl Load {
    pub fn watts(self, time: Time) -> f64 {
        let cycles = (time - START).0 as f64 / self.cycle.0 as f64;
        self.mean * (1.0 + self.swing * (TAU * cycles).cos())
    }

    /// Milliwatt-hours since the start.
    pub fn drawn(self, time: Time) -> i64 {
        let cycles = (time - START).0 as f64 / self.cycle.0 as f64;
        let worth = if self.generator {
            cycles.floor() / 12.0 + cycles.fract().min(1.0 / 12.0)
        } else {
            cycles + self.swing * (TAU * cycles).sin() / TAU
        };
        (self.mean * worth * self.cycle.hours() * 1e3) as i64
    }

    /// Milliwatt-hours that flowed the other way since the start.
    pub fn exported(self, time: Time) -> i64 {
        let at = |cycles: f64| START + Millis((cycles * self.cycle.0 as f64) as i64);
        let turn = (-1.0 / self.swing).acos() / TAU;
        let cycles = (time - START).0 as f64 / self.cycle.0 as f64;
        let until = |part: f64| self.drawn(at(turn)) - self.drawn(at(part.clamp(turn, 1.0 - turn)));
        until(1.0) * cycles as i64 + until(cycles.fract())
    }
}
