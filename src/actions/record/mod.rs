//! Records: what no meter sees. They are entered and voided, never erased.

mod conflict;
mod entry;

use self::conflict::sentence;
pub use self::entry::{RecordArgs, Signature};
use super::Context;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Record, RecordBody};
use cued_ledger::Ledger;

pub struct EnteredRecord {
    pub id: i64,
    /// The record in words.
    pub sentence: String,
    pub warnings: Vec<Problem>,
}

/// Every record, voided ones too.
pub fn all(context: &Context<'_>) -> Result<Vec<Record>> {
    match Ledger::read(context.data_dir)? {
        Some(ledger) => ledger.view()?.records(),
        None => Ok(Vec::new()),
    }
}

pub fn enter(context: &Context<'_>, entry: &RecordArgs, user: &str) -> Result<EnteredRecord> {
    let (site, now, records) = (context.site, context.now, all(context)?);
    let (author, reason) = entry.common().1.read(user)?;
    let body = entry.body(site, now)?;
    conflict::refuse(&body, &reason, &records, site)?;
    let ledger = Ledger::open(context.data_dir)?;
    let applied = ledger.apply(site, now, None)?;
    if applied.rewires() {
        tracing::info!("{applied}");
    }
    let mut stored = body.clone();
    if let RecordBody::Correction { meter, .. } = &mut stored {
        *meter = applied.stored_name(meter).to_owned();
    }
    let id = ledger.add_record(stored, &author, &reason, now)?;
    let fuel = conflict::unexplained_fuel(&body, &ledger.view()?.records()?, site);
    let doubts = [entry.ambiguity_warning(), entry.cycle_warning(site)];
    Ok(EnteredRecord {
        id,
        sentence: sentence(&body, &site.calendar),
        warnings: doubts.into_iter().flatten().chain(fuel).collect(),
    })
}

/// Returns the voided record in words.
pub fn void(context: &Context<'_>, id: i64, signature: &Signature, user: &str) -> Result<String> {
    let records = all(context)?;
    let (author, reason) = signature.read(user)?;
    let record = records
        .iter()
        .find(|record| record.id == id)
        .ok_or_else(|| {
            Problem::input(format!("there is no record {id}")).hint("`cued record list` shows them")
        })?;
    Ledger::open(context.data_dir)?.void_record(id, &author, &reason, context.now)?;
    Ok(sentence(&record.body, &context.site.calendar))
}
