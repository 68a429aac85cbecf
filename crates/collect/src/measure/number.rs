//! Numbers as devices send them, with the precision that their type implies.

use std::fmt;

/// A number as the device sent it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Raw {
    pub number: Number,
    /// A power of ten that the device gave beside it.
    pub exponent: i32,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Number {
    /// With the count at which it returns to zero, where the type tells.
    Integer(i128, Option<i128>),
    Single(f32),
    Double(f64),
    /// Decimal text, with the number of digits after its point.
    Decimal(f64, u8),
}

impl Number {
    /// Reads `42`, `-0.125` or `1e3`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        if let Ok(integer) = text.parse() {
            return Some(Self::Integer(integer, None));
        }
        let value = text.parse::<f64>().ok().filter(|value| value.is_finite())?;
        let digits = text.split_once('.').map(|(_, fraction)| fraction);
        Some(match digits {
            Some(digits) if !digits.contains(['e', 'E']) => {
                Self::Decimal(value, digits.len().min(20) as u8)
            }
            _ => Self::Double(value),
        })
    }

    pub fn value(self) -> f64 {
        // Processors convert 64 bits at once, but 128 only in software.
        #[inline(never)]
        fn wide(value: i128) -> f64 {
            value as f64
        }
        match self {
            Self::Integer(value, _) => {
                i64::try_from(value).map_or_else(|_| wide(value), |narrow| narrow as f64)
            }
            Self::Single(value) => value.into(),
            Self::Double(value) | Self::Decimal(value, _) => value,
        }
    }

    /// The smallest step that this type can show at this value.
    pub fn step(self) -> f64 {
        match self {
            Self::Integer(..) => 1.0,
            Self::Single(value) => (value.abs().next_up() - value.abs()).into(),
            Self::Double(value) => value.abs().next_up() - value.abs(),
            Self::Decimal(_, digits) => 10f64.powi(-i32::from(digits)),
        }
    }
}

impl From<Number> for Raw {
    fn from(number: Number) -> Self {
        Self {
            number,
            exponent: 0,
        }
    }
}

impl fmt::Display for Raw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.number {
            Number::Integer(value, _) => write!(f, "{value}"),
            Number::Single(value) => write!(f, "{value:?}"),
            Number::Double(value) | Number::Decimal(value, _) => write!(f, "{value:?}"),
        }?;
        match self.exponent {
            0 => Ok(()),
            exponent => write!(f, " × 10^{exponent}"),
        }
    }
}

/// A Unix time, given in seconds or in milliseconds, in milliseconds.
pub fn unix_millis(time: f64) -> f64 {
    // As seconds, 1e11 is the year 5138; as milliseconds it is 1973.
    if time < 1e11 { time * 1e3 } else { time }
}
