//! Writes one CSV file of a pack, row by row.

use std::fmt::{Display, Write as _};
use std::io::Write;

use serde_json::Value;

use crate::format::escape_formula;
use cued_core::problem::{Problem, Result};

/// Without it, Excel reads UTF-8 in a legacy encoding.
const BYTE_ORDER_MARK: &str = "\u{feff}";

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    /// Users' text.
    Text(&'a str),
    /// Text that can be no formula: our own, or escaped already.
    Plain(&'a str),
    /// NaN is an empty cell.
    Number(f64),
    Integer(i64),
}

impl<'a> Cell<'a> {
    pub const EMPTY: Self = Self::Plain("");

    pub fn text(text: Option<&'a String>) -> Self {
        text.map_or(Self::EMPTY, |text| Self::Text(text))
    }

    pub fn number(number: Option<f64>) -> Self {
        Self::Number(number.unwrap_or(f64::NAN))
    }

    pub fn flag(is_set: bool) -> Self {
        Self::Plain(if is_set { "1" } else { "0" })
    }
}

pub struct Table<W: Write> {
    csv: csv::Writer<W>,
    digits: String,
    /// Without the header.
    pub rows: usize,
}

impl<W: Write> Table<W> {
    /// `header` has a comma between its columns.
    pub fn new(mut to: W, header: &str) -> Result<Self> {
        write!(to, "{BYTE_ORDER_MARK}{header}\r\n").map_err(cannot_write)?;
        let mut csv = csv::WriterBuilder::new();
        csv.terminator(csv::Terminator::CRLF)
            .buffer_capacity(1 << 16);
        Ok(Self {
            csv: csv.from_writer(to),
            digits: String::new(),
            rows: 0,
        })
    }

    pub fn row(&mut self, cells: &[Cell<'_>]) -> Result<()> {
        for cell in cells {
            match *cell {
                Cell::Text(text) => self.csv.write_field(escape_formula(text)),
                Cell::Plain(text) => self.csv.write_field(text),
                Cell::Number(number) if !number.is_finite() => self.csv.write_field(""),
                Cell::Number(number) => self.digits(number + 0.0),
                Cell::Integer(number) => self.digits(number),
            }
            .map_err(cannot_write)?;
        }
        self.rows += 1;
        self.csv.write_record(None::<&[u8]>).map_err(cannot_write)
    }

    fn digits(&mut self, number: impl Display) -> csv::Result<()> {
        self.digits.clear();
        write!(self.digits, "{number}").map_err(std::io::Error::other)?;
        self.csv.write_field(&self.digits)
    }

    pub fn finish(self) -> Result<W> {
        self.csv.into_inner().map_err(cannot_write)
    }
}

/// A whole file from JSON objects. A column such as `voided_time` is `time` within `voided`.
pub fn of_json(header: &str, rows: &Value) -> Result<Vec<u8>> {
    let mut table = Table::new(Vec::new(), header)?;
    for row in rows.as_array().into_iter().flatten() {
        let within = |column: &str| {
            let (outer, inner) = column.split_once('_')?;
            row.get(outer)?.get(inner)
        };
        let values = header
            .split(',')
            .map(|column| row.get(column).or_else(|| within(column)));
        let texts = Vec::from_iter(values.map(|value| match value {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => escape_formula(text),
            Some(Value::Bool(is_set)) => u8::from(*is_set).to_string(),
            Some(Value::Array(all)) => {
                escape_formula(&Vec::from_iter(all.iter().filter_map(Value::as_str)).join(", "))
            }
            Some(other) => other.to_string(),
        }));
        table.row(&Vec::from_iter(texts.iter().map(|text| Cell::Plain(text))))?;
    }
    table.finish()
}

pub fn cannot_write(error: impl Display) -> Problem {
    Problem::failure(format!("cannot write the pack: {error}"))
        .hint("check that its folder and the folder for temporary files have room")
}
