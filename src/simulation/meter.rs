//! Meters that misbehave as real ones do, one fault after another.
//!
//! It leaves out only faults that no reader could tell from honest readings; docs/methods/energy.md lists
//! them under "Limits".

use cued_core::energy::{MeterRules, Reading, Register, Sample, Stamp};
use cued_core::site::{Amount, Direction, Millis, Power, Span, Time};
use fastrand::Rng;

use super::clock::{Tick, wrong_by};
use super::kinds::Fault::{
    self, Digit, Freeze, Garbage, Outage, Overtaken, Repeat, Spike, Stop, Swap, Tenth, WrongDate,
    Zero,
};
use super::kinds::MeterKind;
use super::load::{Load, START};

#[derive(Debug, Clone, Copy)]
pub struct Plan {
    pub period: Millis,
    /// No fault begins after this time. The run goes on until the last has been settled.
    pub length: Millis,
    /// Spaces faults and crashes out.
    pub rarity: i64,
}

/// A true time well between two faults, and where in the ledger it should lie.
#[derive(Debug, Clone, Copy)]
pub struct Checkpoint {
    pub time: Time,
    pub booked: Span,
}

#[derive(Debug, Clone, Copy)]
pub struct PowerSample {
    pub time: Time,
    /// A line joins it to the sample before.
    pub joined: bool,
    /// An honest reading of the register came with it.
    pub has_register: bool,
    /// How far its stamp is ahead of the true time, unless the clock is stepping.
    pub ahead: Option<Millis>,
}

pub struct SimulatedMeter {
    pub name: String,
    pub kind: MeterKind,
    pub rules: MeterRules,
    /// The true time of each swap, and how far the meter's stamps were ahead of it.
    pub swaps: Vec<(Time, Millis)>,
    pub checkpoints: Vec<Checkpoint>,
    pub met: Vec<(Fault, Span)>,
    /// The samples of power that were handed over, and not lost in a crash.
    pub samples: Vec<PowerSample>,
    /// No line can join the last of them to the next.
    pub interrupted: bool,
    plan: Plan,
    random: Rng,
    pub load: Load,
    /// The register's step, which it may not declare.
    step: i64,
    /// The readings from one move of the register to the next.
    rhythm: i64,
    /// How far into a step or an update the register is at the start, as a share.
    phase: f64,
    /// How wrong the device's clock is during that fault.
    wrong_by: Millis,
    modulus: Option<i64>,
    /// What the register shows beyond the truth.
    base: i64,
    /// A fault, and when it ends.
    fault: Option<(Fault, Time)>,
    /// When the register last counted at a tenth.
    tenth: Time,
    /// Honest readings to go before the next fault.
    calm: i64,
    /// Honest readings to go until the last fault has been settled.
    recovery: i64,
    /// The last honest register, and the time of the reading before.
    before: (i64, Time),
    /// Messages on their way, and those that a broker would send again.
    queued: Vec<Reading>,
    unacknowledged: Vec<Reading>,
    /// How many of the samples, and of the checkpoints' readings, are on disk.
    committed: (usize, usize),
}

impl SimulatedMeter {
    pub fn new(name: &str, kind: MeterKind, kw: f64, plan: Plan, mut random: Rng) -> Self {
        let mean = kw * (900.0 + 200.0 * random.f64());
        let worth = |time: Millis| (Power(mean) * time).0 / 1_000 * 1_000;
        let rhythm = match kind {
            MeterKind::Coarse => 3,
            MeterKind::Stepped => 20,
            MeterKind::Slow => [8, 96][random.usize(..2)],
            _ => 1,
        };
        let step = match kind {
            MeterKind::Coarse | MeterKind::Stepped => worth(plan.period * rhythm),
            _ => 1_000,
        };
        let swing = if kind == MeterKind::Net { 3.0 } else { 0.3 };
        // Generous, just above the peak, or just under it.
        let rating = mean * (1.0 + swing) * [1.5, 1.01, 0.96][random.usize(..3)];
        // Nothing tells a net counter from one of import until it has been seen to fall.
        let learning = 4 * rhythm + 100 * i64::from(kind == MeterKind::Net);
        let round = (plan.period * 1_000).max(Millis::HOUR * 20);
        Self {
            name: name.into(),
            kind,
            rules: MeterRules {
                max_power: (kind != MeterKind::Unrated).then_some(Power(rating)),
                ..MeterRules::every(plan.period)
            },
            swaps: Vec::new(),
            checkpoints: Vec::new(),
            met: Vec::new(),
            samples: Vec::new(),
            interrupted: false,
            plan,
            load: Load {
                mean,
                cycle: plan.period * random.i64(90..110),
                swing,
                generator: kind == MeterKind::Generator,
            },
            step,
            rhythm,
            phase: random.f64(),
            wrong_by: Millis::ZERO,
            modulus: (kind == MeterKind::Wrapping).then(|| worth(round)),
            base: random.i64(100_000..4_000_000) * 1_000_000 / step * step,
            fault: None,
            tenth: Time::MIN,
            calm: random.i64(16..100) + learning,
            recovery: 11 + learning,
            before: (0, START),
            queued: Vec::new(),
            unacknowledged: Vec::new(),
            committed: (0, 0),
            random,
        }
    }

    /// What the register has counted since the start, if it were read without a fault.
    pub fn truth(&self, time: Time) -> i64 {
        let counted = |time: Time| {
            let drawn = match self.kind {
                MeterKind::Stepped => {
                    self.load.drawn(time) + (self.step as f64 * self.phase) as i64
                }
                MeterKind::Slow => {
                    let every = self.plan.period * self.rhythm;
                    let ahead = Millis((every.0 as f64 * self.phase) as i64);
                    self.load.drawn((time + ahead).floor(every) - ahead)
                }
                _ => self.load.drawn(time),
            };
            let lost = |stop: Span| self.load.drawn(stop.to) - self.load.drawn(stop.from);
            let stops = self
                .stops()
                .map(|stop| lost(stop.within(Span::new(START, time))));
            (drawn - stops.sum::<i64>()).div_euclid(self.step) * self.step
        };
        counted(time) - counted(START)
    }

    /// The true times for which the register did not count.
    pub fn stops(&self) -> impl Iterator<Item = Span> {
        let met = if self.kind == MeterKind::Stopping {
            &self.met[..]
        } else {
            &[]
        };
        met.iter().map(|(_, span)| *span)
    }

    /// Whether it has been out for over a day.
    pub fn is_long_out(&self, now: Time) -> bool {
        let began = self.met.last().map(|(_, span)| span.from);
        matches!(self.fault, Some((Outage, _))) && began < Some(now - Millis::DAY)
    }

    /// The faults around a time, for the message of a failure.
    pub fn faults_near(&self, time: Time) -> String {
        let near = Span::new(time, time).widened(self.plan.period * 300);
        let met = self
            .met
            .iter()
            .filter(|(_, span)| near.from < span.to && span.from < near.to);
        met.map(|(fault, span)| format!("\n{fault:?} from {} to {}", span.from, span.to))
            .collect()
    }

    /// Whether the last fault lies far enough back to have been settled.
    pub fn is_settled(&self) -> bool {
        self.fault.is_none() && self.recovery <= -5
    }

    /// The readings that reach the daemon at this tick.
    pub fn read(&mut self, tick: &Tick, out: &mut Vec<Reading>) {
        if tick.running {
            self.move_on(tick);
        }
        let fault = self.fault.map(|(fault, _)| fault);
        let reached = tick.running && fault != Some(Outage);
        let sample = self.sample(tick.now, fault);
        let has_power = match self.kind {
            MeterKind::PowerOnly => fault.is_none(),
            kind => kind == MeterKind::Net,
        };
        if reached && has_power {
            self.note_sample(tick, fault.is_none());
        }
        let stamp = match fault {
            Some(WrongDate) => Stamp::Source(tick.now + self.wrong_by),
            _ if self.kind.dates_its_messages() => Stamp::Source(tick.now),
            _ => Stamp::Polled(tick.wall, tick.monotonic),
        };
        let reading = Reading { stamp, sample };
        if reached || self.kind == MeterKind::Increments {
            self.queued.push(reading);
        }
        if !reached || (fault == Some(Overtaken) && self.queued.len() < 3) {
            return;
        }
        match fault {
            Some(Overtaken) if self.queued.len() == 3 => self.random.shuffle(&mut self.queued),
            Some(Repeat) => self.queued.extend([reading; 2]),
            _ => {}
        }
        if self.kind == MeterKind::Increments {
            self.unacknowledged.extend(&self.queued);
        }
        out.append(&mut self.queued);
    }

    pub fn commit(&mut self) {
        self.committed = (self.samples.len(), self.checkpoints.len());
        // The last acknowledgements may never reach the broker.
        let acknowledged = self.unacknowledged.len().saturating_sub(10);
        self.unacknowledged.drain(..acknowledged);
    }

    pub fn crash(&mut self) {
        self.samples.truncate(self.committed.0);
        self.checkpoints.truncate(self.committed.1);
        self.queued.splice(..0, self.unacknowledged.drain(..));
    }

    fn note_sample(&mut self, tick: &Tick, is_honest: bool) {
        let longest = (self.plan.period * 3).max(Millis::MINUTE);
        let is_near = (self.samples.last()).is_none_or(|last| tick.now - last.time <= longest);
        self.samples.push(PowerSample {
            time: tick.now,
            joined: !std::mem::take(&mut self.interrupted) && is_near,
            has_register: is_honest && !tick.adrift,
            ahead: (!tick.near_step).then_some(tick.skew),
        });
    }

    fn sample(&mut self, now: Time, fault: Option<Fault>) -> Sample {
        let watts = self.load.watts(now).round();
        let previous = std::mem::replace(&mut self.before.1, now);
        let (power, energy) = match (self.kind, fault) {
            (MeterKind::Increments, _) => {
                return Sample::Increment {
                    direction: Direction::Forward,
                    amount: Amount(self.truth(now) - self.truth(previous)),
                    since: None,
                };
            }
            (MeterKind::PowerOnly, Some(Spike)) => (Some(watts * 65_536.0), None),
            (MeterKind::PowerOnly, Some(Garbage)) => (Some(f64::NAN), None),
            (MeterKind::PowerOnly, _) => (Some(watts), None),
            // Power and counter never quite agree.
            (MeterKind::Coarse, _) => (Some(watts * 1.01), Some(self.register(now, fault))),
            (MeterKind::Net, _) => (Some(watts), Some(self.register(now, fault))),
            _ => (None, Some(self.register(now, fault))),
        };
        Sample::Values {
            power: power.map(Power),
            energy: energy.map(|value| Register {
                value: value.into(),
                resolution: Amount(if self.kind == MeterKind::Coarse {
                    self.step
                } else {
                    1_000
                }),
                modulus: self.modulus.map(i128::from),
            }),
            export: None,
        }
    }

    fn register(&mut self, now: Time, fault: Option<Fault>) -> i64 {
        let honest = (self.base + self.truth(now)) % self.modulus.unwrap_or(i64::MAX);
        let last = self.before.0;
        match fault {
            Some(Zero) => 0,
            Some(Tenth) => honest / 10_000 * 1_000,
            Some(Spike) => last + (1 << (41 + self.met.len() % 20)),
            Some(Garbage) => i64::from(self.random.u32(..)) * 1_000,
            Some(Digit) => (last - self.step).max(1),
            Some(Freeze) => last,
            _ => {
                self.before.0 = honest;
                honest
            }
        }
    }

    /// Ends a fault, counts down the calm after it, or begins the next.
    fn move_on(&mut self, tick: &Tick) {
        if let Some((fault, end)) = self.fault {
            if tick.now >= end || (fault == Outage && tick.stepping) {
                self.fault = None;
            }
            return;
        }
        (self.calm, self.recovery) = (self.calm - 1, self.recovery - 1);
        if self.recovery <= 0 && self.recovery % 8 == 0 && self.calm >= 5 && !tick.adrift {
            self.checkpoint(tick);
        }
        if self.calm > 0 || tick.quiet || tick.stepping {
            return;
        }
        let period = self.plan.period;
        let fault = self.random.choice(self.kind.faults()).copied().unwrap();
        let length = match (fault, self.random.u8(..20)) {
            (Garbage, _) => period * self.random.i64(1..7),
            (Swap, _) => Millis::ZERO,
            (Stop, _) => Millis::HOUR * 2 + period * self.random.i64(24..500),
            (_, 0) => Millis::MINUTE * self.random.i64(1..300),
            (_, 1..4) => period * self.random.i64(1..300),
            _ => period * self.random.i64(1..5),
        };
        if !self.is_detectable(fault, Span::starting(tick.now, length), tick) {
            return;
        }
        if fault == Swap {
            self.swaps.push((tick.now, self.ahead(tick)));
            self.base = if self.random.bool() {
                -self.truth(tick.now)
            } else {
                self.base + self.random.i64(1_000_000..9_000_000) * 1_000_000
            };
        }
        if fault == Tenth {
            self.tenth = tick.now + length;
        }
        self.wrong_by = wrong_by(&mut self.random) * [1, -1][self.random.usize(..2)];
        self.met.push((fault, Span::starting(tick.now, length)));
        self.fault = Some((fault, tick.now + length));
        self.recovery = match (self.kind, fault) {
            (MeterKind::Generator, _) => 250,
            // Its power reads 1 % high, and the counter's next rises make up for that.
            (MeterKind::Coarse, _) => 16 + 5 * self.rhythm + length.0 / period.0 / 64,
            (MeterKind::Stepped | MeterKind::Slow, _) => 16 + 5 * self.rhythm,
            // Two rises need a time of import.
            (MeterKind::Net, _) => 120,
            // It may pass for a counter that runs backwards.
            (MeterKind::Rated | MeterKind::Pushed, Garbage) if length > period * 2 => {
                Millis::DAY.0 / period.0 + 24
            }
            _ => 16,
        } - 5;
        // A counter is steady again once it has run for a day.
        let steady = if fault == Stop {
            Millis::DAY.0 / period.0 + 24
        } else {
            0
        };
        self.calm = self.recovery + 5 + steady + self.random.i64(0..24 * self.plan.rarity);
    }

    /// How far its stamps are ahead of the true time.
    fn ahead(&self, tick: &Tick) -> Millis {
        tick.skew * (!self.kind.dates_its_messages()).into()
    }

    fn checkpoint(&mut self, tick: &Tick) {
        // A crash spreads up to twelve readings evenly. After a step back, bookings catch up.
        let catching_up = Millis::HOUR * 2 * tick.near_step.into();
        let blur = self.plan.period * (2 + 2 * self.rhythm) + catching_up + tick.blur;
        let (time, booked) = (
            tick.now,
            Span::instant(tick.now + self.ahead(tick)).widened(blur),
        );
        self.checkpoints.push(Checkpoint { time, booked });
    }

    fn is_detectable(&self, fault: Fault, span: Span, tick: &Tick) -> bool {
        let swapped =
            (self.swaps.last()).is_some_and(|(time, _)| tick.now - *time < Millis::DAY * 31);
        let around = span.widened(self.plan.period * 16);
        let rounds = |time| Some((self.base + self.truth(time)).div_euclid(self.modulus?));
        match fault {
            // The judge needs the true times of a swap's gap, and the ledger joins close events.
            Swap => !swapped && !tick.near_step && tick.now - self.tenth > Millis::HOUR * 4,
            Tenth => !swapped,
            // A device is re-dated by the host's clock.
            WrongDate => !tick.near_step,
            Zero => rounds(around.from) == rounds(around.to),
            _ => true,
        }
    }
}
