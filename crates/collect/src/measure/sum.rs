//! The sum of one value's terms. It is exact for counters, and absent if any term is.

use super::{Number, Raw, Term};
use cued_core::energy::Register;
use cued_core::site::Amount;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sum {
    numbers: usize,
    /// A term gave nothing, so the sum would be too small.
    incomplete: bool,
    value: f64,
    thousandths: i128,
    pub resolution: f64,
    modulus: Option<i128>,
    pub increments: bool,
}

impl Sum {
    /// Rows of a column that hold no value are skipped: they stand for lines that do not exist.
    pub fn add<L>(&mut self, term: &Term<L>, found: impl IntoIterator<Item = Raw>) {
        let before = self.numbers;
        for raw in found.into_iter().filter(|raw| term.accepts(*raw)) {
            let scale = term.scale_of(raw);
            let (exact, width) = match raw.number {
                Number::Integer(value, width) => (scale.integer(value), width),
                other => (scale.float(other.value()), None),
            };
            let Some(exact) = exact.filter(|exact| exact.unsigned_abs() < 1 << 100) else {
                continue;
            };
            self.value += raw.number.value() * scale.0;
            self.thousandths = self.thousandths.saturating_add(exact);
            self.resolution += (raw.number.step() * scale.0).abs();
            let modulus = term.wrap.or_else(|| scale.integer(width?)?.checked_abs());
            // One wrap of one part shows in the sum, as long as all parts wrap alike.
            let alike = self.numbers == 0 || modulus == self.modulus;
            self.modulus = modulus.filter(|modulus| alike && *modulus > 0);
            self.numbers += 1;
        }
        self.incomplete |= self.numbers == before;
        if term.offset != 0.0 {
            self.value += term.offset;
            let offset = Amount::from_base(term.offset).0.into();
            self.thousandths = self.thousandths.saturating_add(offset);
        }
        self.increments |= term.increments;
    }

    pub fn value(&self) -> Option<f64> {
        (self.numbers > 0 && !self.incomplete && self.value.is_finite()).then_some(self.value)
    }

    pub fn register(&self) -> Option<Register> {
        self.value().map(|_| Register {
            value: self.thousandths,
            resolution: Amount::from_base(self.resolution).max(Amount(1)),
            modulus: self.modulus,
        })
    }
}
