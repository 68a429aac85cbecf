//! Any readings: no panic, no negative booking, no time covered twice, and a state that decodes.
#![no_main]

use cued_core::energy::{
    Integrator, IntegratorOutput, MeterRules, Monotonic, Reading, Register, Sample, Stamp, TimeGate,
};
use cued_core::site::{Amount, Direction, Millis, Power, Span, Time};

/// A small number times a power of two, so that short inputs reach every magnitude.
type Number = (i16, u8);
/// What kind of reading, the wait before it, and two numbers.
type Step = (u8, Number, Number, Number);

fn wide((digits, shift): Number) -> i128 {
    i128::from(digits) << (shift % 112)
}

fn narrow((digits, shift): Number) -> i64 {
    i64::from(digits) << (shift % 48)
}

libfuzzer_sys::fuzz_target!(|input: (u8, Option<Number>, Vec<Step>)| {
    let (setup, modulus, steps) = input;
    let rules = MeterRules {
        max_power: (setup & 1 != 0).then_some(Power(5e5)),
        on_change: setup & 2 != 0,
        ..MeterRules::every(Millis::MINUTE)
    };
    let (mut integrator, mut out) = (Integrator::default(), IntegratorOutput::default());
    let (mut now, mut value) = (Time(1_735_689_600_000), 0i128);
    let mut monotonic = Monotonic {
        run: 0,
        elapsed: Millis::ZERO,
    };
    let mut gate = (setup & 4 != 0).then(TimeGate::default);
    for (kind, wait, first, second) in steps {
        now = now + Millis(narrow(wait));
        monotonic.elapsed += Millis(if kind & 64 == 0 {
            narrow(wait).max(0)
        } else {
            60_000
        });
        monotonic.run += u32::from(kind >> 7);
        value = value.saturating_add(wide(second));
        let register = Register {
            value,
            resolution: Amount(1_000),
            modulus: modulus.map(wide),
        };
        let sample = match kind & 15 {
            parts @ 0..8 => Sample::Values {
                power: (parts & 1 != 0).then_some(Power(wide(first) as f64)),
                energy: (parts & 2 != 0).then_some(register),
                export: (parts & 4 != 0).then_some(register),
            },
            8 => Sample::Unchanged,
            9 => Sample::Lost,
            parts => Sample::Increment {
                direction: Direction::Forward,
                amount: Amount(narrow(first)),
                since: (parts & 1 != 0).then_some(now - Millis(narrow(second))),
            },
        };
        let stamp = match setup >> 6 {
            0 => Stamp::Source(now),
            1 => Stamp::Received(now, monotonic),
            _ => Stamp::Polled(now, monotonic),
        };
        let reading = Reading { stamp, sample };
        let Some(gate) = &mut gate else {
            integrator.accept(&rules, reading, &mut out);
            continue;
        };
        let wall = now.clamp(Time::MIN, Time::MAX);
        if let Some(retiming) = gate.observe(wall, monotonic).retiming {
            // The ledger moves what was booked, so that time may be covered again.
            integrator.retime(retiming);
            out.entries.clear();
        }
        integrator.accept_live(&rules, reading, gate, &mut out);
    }
    assert_eq!(
        Integrator::decode(&integrator.encode()).as_ref(),
        Some(&integrator)
    );
    out.entries.extend(
        integrator
            .pending()
            .into_iter()
            .filter(|entry| !entry.covers),
    );
    integrator.finish(&rules, &mut out);

    let mut covered = Vec::new();
    for entry in out.entries {
        assert!(
            entry.amount >= Amount::ZERO && !entry.span.is_empty(),
            "{entry:?}"
        );
        assert_eq!(entry.span.within(Span::ALWAYS), entry.span);
        covered.extend(entry.covers.then_some((entry.direction, entry.span)));
    }
    covered.sort();
    assert!(covered.is_sorted_by(|one, next| one.0 != next.0 || one.1.to <= next.1.from));
});
