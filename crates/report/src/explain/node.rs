//! The tree of an explanation. The field names are the public JSON keys.

use serde::Serialize;

use cued_core::kpi::Quality;
use cued_core::site::Span;

/// A value, and either the inputs that give it or what it was taken from.
#[derive(Debug, Clone, Serialize)]
pub struct Node {
    pub name: String,
    /// NaN, and in JSON null, if it is unknown.
    pub value: f64,
    pub unit: String,
    pub kind: Kind,
    /// In the names of its inputs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub formula: Option<String>,
    /// The sum above it takes it away.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub subtracted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meter: Option<Box<MeterSource>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factor: Option<Box<FactorSource>>,
    /// The numbers of the records behind it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub records: Vec<i64>,
    pub inputs: Vec<Node>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Sum,
    Product,
    /// The first input over the second.
    Ratio,
    Least,
    Greatest,
    Meter,
    Factor,
    Record,
    /// From the config.
    Setting,
    Constant,
    /// A weight or an amount that is worked out interval by interval, by the rule in its note.
    ByInterval,
    /// Its inputs would show other tenants' use.
    Withheld,
    /// A number or a count that nothing is worked out for.
    Listed,
}

#[derive(Debug, Clone, Serialize)]
pub struct MeterSource {
    pub name: String,
    /// It is the export direction.
    pub export: bool,
    /// Of its amount in the intervals that count here.
    pub quality: Quality,
    /// In those, the time with neither data nor an estimate.
    pub missing_hours: f64,
    /// The numbers of the imports behind it.
    pub imports: Vec<i64>,
    /// From the first of those intervals to the last.
    #[serde(skip)]
    pub span: Span,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct FactorSource {
    pub name: String,
    /// The value is a mean of its series, weighted by the amount that it is multiplied by.
    pub series: bool,
    /// Who published the declared value, and for which year.
    pub reference: Option<String>,
    pub year: Option<i16>,
    /// The files and feeds of its series.
    pub origins: Vec<String>,
    /// The numbers of those files' imports.
    pub imports: Vec<i64>,
    /// The ledger's revision that last changed it. None for an edit that the ledger has not seen.
    pub revision: Option<i64>,
}

/// A formula of more names than this is of no use to a reader.
const MAX_NAMED: usize = 8;

impl Node {
    pub fn leaf(kind: Kind, name: impl Into<String>, value: f64, unit: &str) -> Self {
        Self {
            name: name.into(),
            // Adding zero turns a negative zero into the ordinary one.
            value: if value.is_finite() {
                value + 0.0
            } else {
                f64::NAN
            },
            unit: unit.into(),
            kind,
            formula: None,
            subtracted: false,
            note: None,
            meter: None,
            factor: None,
            records: Vec::new(),
            inputs: Vec::new(),
        }
    }

    pub fn constant(value: f64, unit: &str) -> Self {
        Self::leaf(
            Kind::Constant,
            format!("{value} {unit}").trim_end(),
            value,
            unit,
        )
    }

    /// A weight for [`Self::scaled`], which finds its value.
    pub fn weight(name: &str, rule: &str) -> Self {
        Self::leaf(Kind::ByInterval, name, f64::NAN, "").noting(rule)
    }

    pub fn sum(
        name: impl Into<String>,
        unit: &str,
        inputs: impl IntoIterator<Item = Self>,
    ) -> Self {
        let inputs = Vec::from_iter(inputs);
        let value = inputs.iter().map(Self::signed).sum();
        Self::leaf(Kind::Sum, name, value, unit).of(inputs)
    }

    pub fn product(name: impl Into<String>, unit: &str, inputs: Vec<Self>) -> Self {
        let value = inputs.iter().map(|input| input.value).product();
        Self::leaf(Kind::Product, name, value, unit).of(inputs)
    }

    pub fn ratio(name: impl Into<String>, unit: &str, above: Self, below: Self) -> Self {
        Self::leaf(Kind::Ratio, name, above.value / below.value, unit).of(vec![above, below])
    }

    /// `kind` is `Least` or `Greatest`.
    pub fn bounded(self, kind: Kind, bound: f64) -> Self {
        let value = match kind {
            Kind::Least if self.value > bound => bound,
            Kind::Greatest if self.value < bound => bound,
            _ => return self,
        };
        let bounded = Self::leaf(kind, self.name.clone(), value, &self.unit);
        bounded.of(vec![self.named("As worked out"), Self::constant(bound, "")])
    }

    /// A sum that is known to be `value`. What the inputs leave of that is `rest`, one more input.
    pub fn with_rest(mut self, value: f64, rest: &str, rule: &str) -> Self {
        /// Parts of intervals are rounded, meter by meter.
        const ROUNDING: f64 = 1e-3;
        let left = value - self.value;
        if left.abs() > ROUNDING + value.abs() * 1e-9 {
            let leaf = Self::leaf(Kind::ByInterval, rest, left.abs(), &self.unit).noting(rule);
            self.inputs
                .push(if left < 0.0 { leaf.minus() } else { leaf });
        }
        let inputs = std::mem::take(&mut self.inputs);
        Self { value, ..self }.of(inputs)
    }

    /// A product that is known to be `value`, of the inputs and of `by`, a leaf whose value follows
    /// from that. A weight of 1 is left out.
    pub fn scaled(
        (name, value, unit): (&str, f64, &str),
        mut inputs: Vec<Self>,
        mut by: Self,
    ) -> Self {
        let product: f64 = inputs.iter().map(|input| input.value).product();
        by.value = value / product;
        let is_idle = product == 0.0 && value.abs() < 1e-9;
        if inputs.is_empty() || !(by.value.is_finite() || value.is_nan() || is_idle) {
            let kind = match by.kind {
                Kind::Withheld => Kind::Withheld,
                _ => Kind::ByInterval,
            };
            let note = by
                .note
                .or(Some("its usual inputs are zero or unknown".into()));
            return Self {
                note,
                ..Self::leaf(kind, name, value, unit)
            };
        }
        let is_neutral = by.kind == Kind::ByInterval && (by.value - 1.0).abs() < 1e-9;
        if !is_idle && !is_neutral {
            inputs.push(by);
        }
        match <[Self; 1]>::try_from(inputs) {
            Ok([only]) if only.unit == unit => only,
            Ok([only]) => Self::leaf(Kind::Product, name, value, unit).of(vec![only]),
            Err(inputs) => Self::leaf(Kind::Product, name, value, unit).of(inputs),
        }
    }

    pub fn named(self, name: impl Into<String>) -> Self {
        let name = name.into();
        Self { name, ..self }
    }

    pub fn noting(self, note: impl Into<String>) -> Self {
        let note = Some(note.into());
        Self { note, ..self }
    }

    pub fn minus(self) -> Self {
        Self {
            subtracted: true,
            ..self
        }
    }

    /// Whether it changes a sum, or leaves it unknown.
    pub fn matters(&self) -> bool {
        self.value != 0.0
    }

    /// What stands before an input in the formula.
    pub fn sign_of(&self, position: usize, input: &Self) -> &'static str {
        match self.kind {
            _ if input.subtracted => "− ",
            _ if position == 0 => "",
            Kind::Sum => "+ ",
            Kind::Product => "× ",
            Kind::Ratio => "÷ ",
            Kind::Least => "at most ",
            _ => "at least ",
        }
    }

    fn signed(&self) -> f64 {
        if self.subtracted {
            -self.value
        } else {
            self.value
        }
    }

    fn of(self, inputs: Vec<Self>) -> Self {
        let named = inputs.iter().enumerate();
        let named = named.map(|(at, input)| format!("{}{}", self.sign_of(at, input), input.name));
        let formula = match inputs.len() {
            0 => "0".into(),
            1..=MAX_NAMED => Vec::from_iter(named).join(" "),
            count => format!("the sum of {count} inputs"),
        };
        Self {
            formula: Some(formula),
            inputs,
            ..self
        }
    }
}
