//! The ledger's formats, and the way up from each to the next.

use rusqlite::Connection;

use crate::sql::{explain, pragma, set_pragma};
use cued_core::problem::Result;

/// What makes each format of the one before it, from an empty database on.
const STEPS: [&str; 2] = [include_str!("schema.sql"), include_str!("format_2.sql")];
pub const NEWEST: i64 = STEPS.len() as i64;

pub fn of(db: &Connection) -> Result<i64> {
    pragma(db, "user_version")
}

/// Brings a database to the newest format. Call it in a transaction.
pub fn upgrade(db: &Connection) -> Result<()> {
    for step in STEPS.iter().skip(of(db)?.try_into().unwrap_or(0)) {
        db.execute_batch(step).map_err(explain)?;
    }
    set_pragma(db, "user_version", NEWEST)
}

/// Gives this connection the tables that an older format lacks, as temporary ones.
pub fn overlay(db: &Connection) -> Result<()> {
    for step in STEPS.iter().skip(of(db)?.try_into().unwrap_or(0)) {
        let temporary = step.replace("CREATE TABLE", "CREATE TEMP TABLE");
        db.execute_batch(&temporary).map_err(explain)?;
    }
    Ok(())
}

/// The tables that a format has.
pub fn tables(format: i64) -> impl Iterator<Item = &'static str> {
    let steps = STEPS.into_iter().take(format.try_into().unwrap_or(0));
    let lines = steps.flat_map(str::lines);
    lines.filter_map(|line| line.strip_prefix("CREATE TABLE ")?.strip_suffix(" ("))
}
