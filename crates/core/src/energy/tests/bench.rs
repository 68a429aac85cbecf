//! One meter on a bench, fed from short scripts.
//!
//! A script is words, one a period: a value in kWh or kW, `7*3` for three of them, `-` for a poll
//! that failed, and `+30m` for a further wait.

use std::collections::BTreeSet;

use crate::energy::{
    Cell, Integrator, IntegratorOutput, LedgerEntry, MeterRules, Monotonic, Reading, Register,
    Sample, Stamp, TimeGate,
};
use crate::site::{Amount, Direction, Millis, Power, Span, Step, Time};

/// 2025-01-01T00:00:00Z.
pub const START: Time = Time(1_735_689_600_000);

/// `10s`, `15m`, `2h` or `30d`.
pub fn length(text: &str) -> Millis {
    let (count, unit) = text.split_at(text.len() - 1);
    let unit = match unit {
        "s" => Millis::SECOND,
        "m" => Millis::MINUTE,
        "h" => Millis::HOUR,
        "d" => Millis::DAY,
        _ => panic!("{text} is no length of time"),
    };
    Millis((count.parse::<f64>().unwrap() * unit.0 as f64).round() as i64)
}

pub fn at(text: &str) -> Time {
    START + length(text)
}

pub fn between(from: &str, to: &str) -> Span {
    Span::new(at(from), at(to))
}

pub fn values(kw: Option<f64>, energy: Option<Register>) -> Sample {
    Sample::Values {
        power: kw.map(|kw| Power(kw * 1e3)),
        energy,
        export: None,
    }
}

/// Polls up to a time. `read` gives kW and kWh from the hours since the start.
pub fn run(
    mut bench: Bench,
    until: &str,
    read: impl Fn(f64) -> (Option<f64>, Option<f64>),
) -> Bench {
    while bench.now <= at(until) {
        let (kw, kwh) = read((bench.now - START).hours());
        bench.poll(values(kw, kwh.map(|kwh| bench.register(kwh))));
    }
    bench
}

pub fn floor_to(value: f64, step: f64) -> f64 {
    (value / step + 1e-9).floor() * step
}

#[track_caller]
pub fn assert_near(found: Amount, kwh: f64, tolerance: f64) {
    let found = found.kwh();
    assert!((found - kwh).abs() <= tolerance, "{found} is not {kwh}");
}

#[derive(Debug, Clone)]
pub struct Bench {
    pub rules: MeterRules,
    pub integrator: Integrator,
    pub out: IntegratorOutput,
    /// True time.
    pub now: Time,
    /// How far the wall clock is ahead.
    pub skew: Millis,
    pub stamp: fn(Time, Monotonic) -> Stamp,
    /// Judges the readings. Beside a device's own dates, the host's clock shows the true time.
    gate: Option<TimeGate>,
    run: (u32, Time),
    resolution: Amount,
    modulus: Option<i128>,
}

impl Bench {
    pub fn every(period: &str) -> Self {
        Self {
            rules: MeterRules::every(length(period)),
            integrator: Integrator::default(),
            out: IntegratorOutput::default(),
            now: START,
            skew: Millis::ZERO,
            stamp: Stamp::Polled,
            gate: None,
            run: (0, START),
            resolution: Amount::from_kwh(0.001),
            modulus: None,
        }
    }

    pub fn rated(mut self, kw: f64) -> Self {
        self.rules.max_power = Some(Power(kw * 1e3));
        self
    }

    pub fn in_steps_of(mut self, kwh: f64) -> Self {
        self.resolution = Amount::from_kwh(kwh);
        self
    }

    pub fn wrapping_at(mut self, kwh: f64) -> Self {
        self.modulus = Some(Amount::from_kwh(kwh).0.into());
        self
    }

    pub fn on_change(mut self) -> Self {
        self.rules.on_change = true;
        self
    }

    pub fn stamped_by_source(mut self) -> Self {
        self.stamp = |time, _| Stamp::Source(time);
        self
    }

    pub fn stamped_on_receipt(mut self) -> Self {
        self.stamp = Stamp::Received;
        self
    }

    pub fn gated(mut self) -> Self {
        self.gate = Some(TimeGate::default());
        self
    }

    pub fn register(&self, kwh: f64) -> Register {
        Register {
            value: (kwh * 1e6).round() as i128,
            resolution: self.resolution,
            modulus: self.modulus,
        }
    }

    /// Hands over a sample now, and lets no time pass.
    pub fn give(&mut self, sample: Sample) {
        let stamp = (self.stamp)(self.now + self.skew, self.monotonic());
        self.take(Reading { stamp, sample });
    }

    pub fn take(&mut self, reading: Reading) {
        let monotonic = self.monotonic();
        let Some(gate) = &mut self.gate else {
            return self.integrator.accept(&self.rules, reading, &mut self.out);
        };
        let is_sourced = reading.stamp.is_sourced();
        gate.observe(self.now + self.skew * (!is_sourced).into(), monotonic);
        (self.integrator).accept_live(&self.rules, reading, gate, &mut self.out);
    }

    fn monotonic(&self) -> Monotonic {
        let (run, began) = self.run;
        let elapsed = self.now - began;
        Monotonic { run, elapsed }
    }

    pub fn give_at(&mut self, time: &str, sample: Sample) {
        self.now = at(time);
        self.give(sample);
    }

    /// Hands over a sample, and lets a period pass.
    pub fn poll(&mut self, sample: Sample) {
        self.give(sample);
        self.now = self.now + self.rules.period;
    }

    pub fn restart(&mut self) {
        self.integrator = Integrator::decode(&self.integrator.encode()).unwrap();
        self.run = (self.run.0 + 1, self.now);
    }

    fn play(mut self, script: &str, sample: impl Fn(&Self, f64) -> Sample) -> Self {
        for word in script.split_whitespace() {
            let (word, times) = word.split_once('*').unwrap_or((word, "1"));
            for _ in 0..times.parse().unwrap() {
                match (word, word.strip_prefix('+')) {
                    (_, Some(wait)) => self.now = self.now + length(wait),
                    ("-", _) => self.now = self.now + self.rules.period,
                    ("restart", _) => self.restart(),
                    _ => self.poll(sample(&self, word.parse().unwrap())),
                }
            }
        }
        self
    }

    pub fn counts(self, script: &str) -> Self {
        self.play(script, |bench, kwh| values(None, Some(bench.register(kwh))))
    }

    pub fn draws(self, script: &str) -> Self {
        self.play(script, |_, kw| values(Some(kw), None))
    }

    pub fn finished(mut self) -> Self {
        self.integrator.finish(&self.rules, &mut self.out);
        self
    }

    pub fn entries(&self, direction: Direction) -> impl Iterator<Item = &LedgerEntry> {
        (self.out.entries.iter()).filter(move |entry| entry.direction == direction)
    }

    pub fn total(&self, direction: Direction) -> Amount {
        self.entries(direction).map(|entry| entry.amount).sum()
    }

    pub fn kwh(&self) -> f64 {
        self.total(Direction::Forward).kwh()
    }

    /// Everything booked within whole minutes, as one cell without `first` and `last`.
    pub fn within(&self, span: Span) -> Cell {
        let entries = self.entries(Direction::Forward);
        let cells = entries.flat_map(|entry| entry.cells_within(Step::Minute, span));
        cells.fold(Cell::default(), |sum, (_, cell)| Cell {
            amount: sum.amount + cell.amount,
            covered: sum.covered + cell.covered,
            flags: sum.flags | cell.flags,
            ..sum
        })
    }

    /// The time between the first and the last booking that nothing accounts for.
    pub fn gaps(&self) -> Vec<Span> {
        let covering = self
            .entries(Direction::Forward)
            .filter(|entry| entry.covers);
        let mut spans: Vec<Span> = covering.map(|entry| entry.span).collect();
        spans.sort();
        let pairs = spans.windows(2).map(|pair| {
            assert!(pair[0].to <= pair[1].from, "{pair:?} cover one time twice");
            Span::new(pair[0].to, pair[1].from)
        });
        pairs.filter(|gap| !gap.is_empty()).collect()
    }

    /// The kinds of event, in the order of the alphabet.
    pub fn kinds(&self) -> String {
        let kinds: BTreeSet<&str> =
            (self.out.events.iter().map(|event| event.kind.name())).collect();
        Vec::from_iter(kinds).join(" ")
    }

    /// Checks the total, the kinds of event, and that no time is left open without an event.
    #[track_caller]
    pub fn gives(self, kwh: f64, kinds: &str) -> Self {
        let events = &self.out.events;
        assert_eq!((self.kwh(), &*self.kinds()), (kwh, kinds), "{events:#?}");
        assert!(
            self.gaps().is_empty() || !events.is_empty(),
            "{:?}",
            self.gaps()
        );
        self
    }
}
