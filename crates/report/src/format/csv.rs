//! A document as one long table, with a line for each figure, so that the files of many months and
//! sites can be stacked and pivoted.

use crate::OutputDocument;
use cued_core::kpi::document::{Block, Fact, FactCell};
use cued_core::text::printable;

const COLUMNS: [&str; 9] = [
    "site", "from", "to", "table", "row", "key", "label", "value", "unit",
];

pub fn render(output: &OutputDocument) -> csv::Result<Vec<u8>> {
    // Without the mark, Excel reads UTF-8 in a legacy encoding.
    let mut csv = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::from("\u{feff}"));
    csv.write_record(COLUMNS)?;
    let site = escape_formula(&output.subject);
    let period = output.period.clone().unwrap_or_default();
    let mut line = |table: &str, row: &str, fact: &Fact| {
        let value = match &fact.cell {
            FactCell::Unknown => String::new(),
            FactCell::Text(text) => escape_formula(text),
            other => other.json().to_string(),
        };
        let [row, label, unit] = [row, &fact.label, &fact.unit].map(escape_formula);
        let (from, to, key) = (&period.from, &period.to, &fact.key);
        csv.write_record([&site, from, to, table, &row, key, &label, &value, &unit] as [&str; 9])
    };
    if let Some(headline) = &output.headline {
        (headline.facts.iter()).try_for_each(|fact| line("", "", fact))?;
        for earlier in &headline.against {
            for (then, change) in &earlier.figures {
                line(earlier.key, &earlier.label, then)?;
                line(earlier.key, &earlier.label, change)?;
            }
        }
    }
    for section in output.document.filled() {
        for entry in section.entries() {
            line(entry.table, &entry.row, entry.fact)?;
        }
        if let Block::List { key, items } = &section.block {
            for (index, item) in items.iter().enumerate() {
                let fact = Fact::text("text", &section.title, Some(item));
                line(key, &(index + 1).to_string(), &fact)?;
            }
        }
    }
    csv.into_inner().map_err(|error| error.into_error().into())
}

/// Escapes text so that no spreadsheet takes it for a formula, even one that splits at semicolons.
pub fn escape_formula(text: &str) -> String {
    let guard = |part: &str| {
        let first = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let is_formula = first.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    let parts: Vec<String> = printable(text).split(';').map(guard).collect();
    parts.join(";")
}

#[cfg(test)]
mod tests {
    use super::escape_formula;

    #[test]
    fn no_cell_begins_as_a_formula_whichever_separator_is_assumed() {
        for (text, written) in [
            ("hall-1", "hall-1"),
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("a;+1;b", "a;'+1;b"),
            ("a\t=1\r\n-2", r"a\t=1\r\n-2"),
        ] {
            assert_eq!(escape_formula(text), written);
        }
    }
}
