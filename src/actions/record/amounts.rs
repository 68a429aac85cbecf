//! Amounts and factors as they are typed.

use cued_core::problem::{Problem, Result};
use cued_core::site::{Amount, Quantity, Unit};
use cued_parse::quantity::without_gas;
use cued_parse::value::number_and_unit;

pub fn amount(flag: &str, text: &str) -> Result<(Amount, Quantity)> {
    /// A thousand terawatt-hours, well within what the ledger can add up.
    const MAX_AMOUNT: f64 = 1e15;
    let parts = number_and_unit(text).filter(|(_, unit)| unit.starts_with(char::is_alphabetic));
    let (number, symbol) = parts.filter(|(number, _)| *number >= 0.0).ok_or_else(|| {
        Problem::input(format!("{flag} {text:?} is not a number with a unit"))
            .hint("use a decimal point, no sign and no thousands mark, as in \"1500.5 kWh\"")
    })?;
    let amounts = || Unit::ALL.iter().filter(|unit| !unit.is_rate);
    let unit = Unit::parse(without_gas(symbol))
        .filter(|unit| !unit.is_rate)
        .ok_or_else(|| {
            Problem::input(format!(
                "{flag} {text:?} is not in a unit of energy, volume or mass"
            ))
            .suggest(symbol, amounts().map(|unit| unit.symbol))
        })?;
    if number * unit.base > MAX_AMOUNT {
        return Err(Problem::input(format!("{flag} {text:?} is too large")).hint("check its unit"));
    }
    Ok((Amount::from_base(number * unit.base), unit.quantity))
}

pub fn amount_of(text: &str, expected: Quantity) -> Result<Amount> {
    flagged_amount_of("--amount", text, expected)
}

pub fn flagged_amount_of(flag: &str, text: &str, expected: Quantity) -> Result<Amount> {
    match amount(flag, text)? {
        (amount, quantity) if quantity == expected => Ok(amount),
        _ => Err(Problem::input(format!(
            "{flag} {text:?} does not measure {}",
            expected.name()
        ))
        .hint(format!(
            "give it in a unit such as {}",
            expected.large_unit()
        ))),
    }
}

/// A number, or one over another.
pub fn factor(text: &str) -> Result<f64> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    let [above, below] = [above, below].map(|number| number.trim().parse::<f64>().ok());
    let by = above.zip(below).map(|(above, below)| above / below);
    by.filter(|by| (1e-6..=1e6).contains(by) && *by != 1.0).ok_or_else(|| {
        Problem::input(format!("--by {text:?} is not a factor from 0.000001 to 1000000 other than 1"))
            .hint("use a decimal point, as in 2, 0.5 or 400/250; for no energy at all, record a correction")
    })
}
