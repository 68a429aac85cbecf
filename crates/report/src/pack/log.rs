//! The log of changes in a pack, with all that its hashes are taken of.

use std::io::Write;

use serde_json::{Value, json};

use super::archive::PackReader;
use super::contents::LOG;
use super::manifest::sha256;
use super::table::Cell::{self, Integer, Plain, Text};
use super::table::Table;
use crate::format::escape_formula;
use crate::history::ListedEntry;
use cued_core::problem::{Problem, Result};

pub fn write(entries: &[ListedEntry], file: &mut dyn Write) -> Result<()> {
    let (mut table, mut before) = (Table::new(file, LOG.header)?, "");
    for entry in entries {
        let hashed = json!([
            before,
            entry.number,
            entry.revision,
            entry.kind,
            entry.time_ms,
            entry.author,
            entry.reason,
            entry.subject,
            entry.since_ms,
            entry.until_ms,
            entry.detail,
            entry.digest,
        ]);
        // A spreadsheet that splits at semicolons could find a formula after one.
        let hashed = hashed.to_string().replace(';', "\\u003b");
        table.row(&[
            Integer(entry.number),
            Integer(entry.revision),
            Plain(entry.kind),
            Plain(&entry.time),
            Text(&entry.author),
            Cell::text(entry.reason.as_ref()),
            Text(&entry.description),
            Plain(&entry.hash),
            Plain(&hashed),
        ])?;
        before = &entry.hash;
    }
    table.finish().map(drop)
}

/// Checks the chain of hashes, and that it holds the one that a closing names. Returns the last.
pub fn check(pack: &mut PackReader, closed_on: Option<&String>) -> Result<String> {
    let (mut before, mut lacking) = (String::new(), closed_on);
    pack.rows(LOG, |row| {
        let hashed: Value = serde_json::from_str(&row[8]).unwrap_or_default();
        let cell = |at: usize| match &hashed[at] {
            Value::String(text) => escape_formula(text),
            Value::Null => String::new(),
            other => other.to_string(),
        };
        let second = row[3]
            .parse::<jiff::Timestamp>()
            .ok()
            .map(|time| time.as_second());
        let mut columns = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6)].into_iter();
        let is_sound = hashed[0] == before
            && sha256(hashed.to_string().as_bytes()) == row[7]
            && second == hashed[4].as_i64().map(|millis| millis.div_euclid(1_000))
            && columns.all(|(column, at)| cell(at) == row[column]);
        before = row[7].into();
        lacking.take_if(|hash| **hash == before);
        is_sound
            .then_some(())
            .ok_or("the chain of hashes is broken".into())
    })?;
    match lacking {
        None => Ok(before),
        Some(_) => Err(Problem::failure(format!(
            "{} is not the log that the period was closed on",
            LOG.name
        ))),
    }
}
