//! Amounts, powers and the units in which people write them.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use serde::{Deserialize, Serialize};

use super::{Millis, Span, Time};

/// What a meter counts. The base units are the watt-hour, the litre and the kilogram.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Quantity {
    Energy,
    Volume,
    Mass,
}

impl Quantity {
    pub const ALL: [Self; 3] = [Self::Energy, Self::Volume, Self::Mass];

    pub fn name(self) -> &'static str {
        match self {
            Self::Energy => "energy",
            Self::Volume => "volume",
            Self::Mass => "mass",
        }
    }

    /// The unit of [`Amount::thousands`].
    pub fn large_unit(self) -> &'static str {
        match self {
            Self::Energy => "kWh",
            Self::Volume => "m3",
            Self::Mass => "t",
        }
    }
}

macro_rules! additive {
    ($name:ident, $add:expr) => {
        impl Add for $name {
            type Output = Self;
            fn add(self, other: Self) -> Self {
                Self($add(self.0, other.0))
            }
        }
        impl Neg for $name {
            type Output = Self;
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }
        impl Sub for $name {
            type Output = Self;
            fn sub(self, other: Self) -> Self {
                self + -other
            }
        }
        impl AddAssign for $name {
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
        impl SubAssign for $name {
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }
        impl Sum for $name {
            fn sum<I: Iterator<Item = Self>>(items: I) -> Self {
                items.fold(Self::default(), Add::add)
            }
        }
    };
}

/// Thousandths of a quantity's base unit: milliwatt-hours, millilitres or grams.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Amount(pub i64);

/// An amount that is known to be energy, in milliwatt-hours.
pub type Energy = Amount;

// Saturating short of `i64::MIN`, so that a sum can always be negated.
additive!(Amount, |a: i64, b| a.saturating_add(b).max(-i64::MAX));

impl Amount {
    pub const ZERO: Self = Self(0);

    /// From watt-hours, litres or kilograms.
    pub fn from_base(value: f64) -> Self {
        Self(((value * 1e3).round() as i64).max(-i64::MAX))
    }

    pub fn from_kwh(kwh: f64) -> Self {
        Self::from_base(kwh * 1e3)
    }

    /// In watt-hours, litres or kilograms.
    pub fn base(self) -> f64 {
        self.0 as f64 / 1e3
    }

    /// In kilowatt-hours, cubic metres or tonnes.
    pub fn thousands(self) -> f64 {
        self.0 as f64 / 1e6
    }

    pub fn kwh(self) -> f64 {
        self.thousands()
    }

    /// The share `part / whole`, rounded down. Differences of running shares lose no remainder.
    pub fn share(self, part: i64, whole: i64) -> Self {
        if part == whole {
            return self;
        }
        let share = (i128::from(self.0) * i128::from(part)).checked_div_euclid(i128::from(whole));
        Self(
            share
                .unwrap_or(0)
                .clamp(-i128::from(i64::MAX), i128::from(i64::MAX)) as i64,
        )
    }

    /// What falls in `part`, if this flowed evenly over `whole`. The parts add up exactly.
    pub(crate) fn portion(self, whole: Span, part: Span) -> Self {
        let until = |time: Time| self.share((time - whole.from).0, whole.length().0);
        until(part.to) - until(part.from)
    }

    pub fn times(self, factor: f64) -> Self {
        Self(((self.0 as f64 * factor).round() as i64).max(-i64::MAX))
    }

    /// The mean power of this amount over a time, if any time passed.
    pub fn over(self, time: Millis) -> Option<Power> {
        (time > Millis::ZERO).then(|| Power(self.base() / time.hours()))
    }
}

/// Base units an hour: watts, and for other quantities litres or kilograms an hour.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Power(pub f64);

additive!(Power, |a: f64, b: f64| a + b);

impl Mul<Millis> for Power {
    type Output = Amount;
    fn mul(self, time: Millis) -> Amount {
        Amount::from_base(self.0 * time.hours())
    }
}

/// Kilograms of CO₂ or CO₂e.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Carbon(pub f64);

additive!(Carbon, |a: f64, b: f64| a + b);

impl Mul<f64> for Carbon {
    type Output = Self;
    fn mul(self, share: f64) -> Self {
        Self(self.0 * share)
    }
}

/// A unit of an amount (`kWh`, `m3`) or of a rate (`kW`, `m3/h`).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unit {
    pub symbol: &'static str,
    pub quantity: Quantity,
    pub is_rate: bool,
    /// Base units (an hour, for a rate) in one of this unit.
    pub base: f64,
}

/// The International Table Btu, in watt-hours.
const BTU: f64 = 1_055.055_852_62 / 3_600.0;
const US_GALLON: f64 = 3.785_411_784;
const CUBIC_FOOT: f64 = 28.316_846_592;
const POUND: f64 = 0.453_592_37;

impl Unit {
    pub const ALL: &[Self] = {
        use Quantity::{Energy, Mass, Volume};
        const fn amount(symbol: &'static str, quantity: Quantity, base: f64) -> Unit {
            Unit {
                symbol,
                quantity,
                is_rate: false,
                base,
            }
        }
        const fn rate(symbol: &'static str, quantity: Quantity, base: f64) -> Unit {
            Unit {
                is_rate: true,
                ..amount(symbol, quantity, base)
            }
        }
        &[
            amount("Wh", Energy, 1.0),
            amount("kWh", Energy, 1e3),
            amount("MWh", Energy, 1e6),
            amount("GWh", Energy, 1e9),
            amount("mWh", Energy, 1e-3),
            amount("Wmin", Energy, 1.0 / 60.0),
            amount("J", Energy, 1.0 / 3_600.0),
            amount("uJ", Energy, 1e-6 / 3_600.0),
            amount("kJ", Energy, 1e3 / 3_600.0),
            amount("MJ", Energy, 1e6 / 3_600.0),
            amount("GJ", Energy, 1e9 / 3_600.0),
            amount("TJ", Energy, 1e12 / 3_600.0),
            amount("Btu", Energy, BTU),
            amount("therm", Energy, 1e5 * BTU),
            amount("MMBtu", Energy, 1e6 * BTU),
            amount("RTh", Energy, 12e3 * BTU),
            rate("W", Energy, 1.0),
            rate("kW", Energy, 1e3),
            rate("MW", Energy, 1e6),
            rate("GW", Energy, 1e9),
            rate("mW", Energy, 1e-3),
            rate("uW", Energy, 1e-6),
            rate("GJ/h", Energy, 1e9 / 3_600.0),
            rate("Btu/h", Energy, BTU),
            rate("RT", Energy, 12e3 * BTU),
            amount("L", Volume, 1.0),
            amount("m3", Volume, 1e3),
            amount("gal", Volume, US_GALLON),
            amount("ft3", Volume, CUBIC_FOOT),
            rate("L/h", Volume, 1.0),
            rate("L/min", Volume, 60.0),
            rate("L/s", Volume, 3_600.0),
            rate("m3/h", Volume, 1e3),
            rate("m3/s", Volume, 3.6e6),
            rate("gal/h", Volume, US_GALLON),
            rate("gal/min", Volume, 60.0 * US_GALLON),
            amount("g", Mass, 1e-3),
            amount("kg", Mass, 1.0),
            amount("t", Mass, 1e3),
            amount("lb", Mass, POUND),
            rate("kg/h", Mass, 1.0),
            rate("kg/s", Mass, 3_600.0),
            rate("t/h", Mass, 1e3),
            rate("lb/h", Mass, POUND),
        ]
    };

    /// The unit with this symbol. Case is ignored unless it matters, as in `mW` and `MW`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().replace('³', "3").replace(['µ', 'μ'], "u");
        if let Some(exact) = Self::ALL.iter().find(|unit| unit.symbol == text) {
            return Some(*exact);
        }
        let mut alike = Self::ALL
            .iter()
            .filter(|unit| unit.symbol.eq_ignore_ascii_case(&text));
        match alike.next() {
            Some(unit) => alike.next().is_none().then_some(*unit),
            None => Self::from_spelling(&text),
        }
    }

    /// Names, and other ways to write a symbol. Gallons and tons differ by country, and are not here.
    fn from_spelling(text: &str) -> Option<Self> {
        let joined = text.replace([' ', '-', '·'], "");
        let lower = joined.to_ascii_lowercase();
        let symbol = match lower.strip_suffix('s').unwrap_or(&lower) {
            "watt" => "W",
            "kilowatt" | "kwh/h" => "kW",
            "megawatt" => "MW",
            "watthour" | "wh" | "whr" => "Wh",
            "kilowatthour" | "kwh" | "kwhr" => "kWh",
            "megawatthour" => "MWh",
            "mwh" | "mwhr" if joined.starts_with('M') => "MWh",
            "therm" => "therm",
            "litre" | "liter" => "L",
            "tonne" => "t",
            "lb" => "lb",
            _ => return None,
        };
        Self::ALL.iter().find(|unit| unit.symbol == symbol).copied()
    }

    /// Whether this is a symbol of apparent or reactive power or energy, such as kVA or kvarh.
    pub fn is_apparent_or_reactive(text: &str) -> bool {
        let lower = text.trim().to_ascii_lowercase();
        let bare = lower.strip_prefix(['k', 'm']).unwrap_or(&lower);
        ["va", "vah", "var", "varh"].contains(&bare)
    }

    /// Turns a device's raw numbers, each `multiplier` of this unit, into base units.
    pub fn scale(self, multiplier: f64) -> Scale {
        Scale(self.base * multiplier)
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.symbol)
    }
}

/// Base units in one raw count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scale(pub f64);

impl Scale {
    /// Thousandths of a base unit in `raw` counts: exact wherever one count is a whole number of them.
    pub fn integer(self, raw: i128) -> Option<i128> {
        let step = self.0 * 1e3;
        if (step - step.round()).abs() <= step.abs() * 1e-12 {
            raw.checked_mul(step.round() as i128)
        } else {
            self.float(raw as f64)
        }
    }

    /// As [`Self::integer`]. NaN, infinity and numbers beyond any register are no value.
    pub fn float(self, raw: f64) -> Option<i128> {
        let value = (raw * (self.0 * 1e3)).round();
        (value.abs() < 1e30).then_some(value as i128)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_is_forgiven_only_where_it_cannot_mislead() {
        let base = |text| Unit::parse(text).map(|unit| unit.base);
        assert_eq!(base("KWH"), Some(1e3));
        assert_eq!(base("m³"), Some(1e3));
        assert_eq!(base("mW"), Some(1e-3));
        assert_eq!(base("mw"), None);
        assert_eq!(base("kW-hr"), Some(1e3));
        assert_eq!(base("MW·h"), Some(1e6));
        assert_eq!(base("mw-hr"), None);
        assert_eq!(base("Litres"), Some(1.0));
        assert_eq!(base("gallons"), None);
    }

    #[test]
    fn a_full_64_bit_register_scales_exactly() {
        let tenth_of_kwh = Unit::parse("kWh").unwrap().scale(0.1);
        let raw = i128::from(u64::MAX);
        assert_eq!(tenth_of_kwh.integer(raw), Some(raw * 100_000));
    }

    #[test]
    fn nan_and_infinity_are_no_value() {
        assert_eq!(Scale(1.0).float(f64::NAN), None);
        assert_eq!(Scale(1.0).float(f64::INFINITY), None);
    }
}
