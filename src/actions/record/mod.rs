//! Records: what no meter sees. They are entered and voided, never erased.

mod amounts;
mod conflict;
mod entry;
mod registers;

use self::conflict::sentence;
pub use self::entry::RecordArgs;
use super::{Context, Signature};
use cued_core::problem::{Problem, Result};
use cued_core::site::Record;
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

pub fn enter(context: &Context<'_>, entry: &RecordArgs) -> Result<EnteredRecord> {
    let (site, now) = (context.site, context.now);
    let (author, reason) = entry.signature().read(&context.user)?;
    let body = entry.body(site, now)?;
    // Before the config is applied, so that a refusal changes nothing.
    conflict::refuse(&body, &reason, &all(context)?, site)?;
    let ledger = context.ledger()?;
    let applied = ledger.apply(site, now, None)?;
    if applied.rewires() {
        tracing::info!("{applied}");
    }
    let mut stored = body.clone();
    if let Some(meter) = stored.meter_mut() {
        *meter = applied.stored_name(meter).to_owned();
    }
    let refuse = |records: &[Record]| conflict::refuse(&stored, &reason, records, site);
    let id = ledger.add_record_unless(stored.clone(), (&author, &reason), now, refuse)?;
    let records = ledger.view()?.records()?;
    let fuel = conflict::unexplained_fuel(&body, &records, site);
    let rise = registers::rise(&stored, &records, &site.calendar);
    let doubts = [entry.ambiguity_warning(), entry.cycle_warning(site)];
    Ok(EnteredRecord {
        id,
        sentence: sentence(&body, &site.calendar) + &rise.unwrap_or_default(),
        warnings: doubts.into_iter().flatten().chain(fuel).collect(),
    })
}

/// Returns the voided record in words.
pub fn void(context: &Context<'_>, id: i64, signature: &Signature) -> Result<String> {
    let records = all(context)?;
    let (author, reason) = signature.read(&context.user)?;
    let record = records
        .iter()
        .find(|record| record.id == id)
        .ok_or_else(|| {
            Problem::input(format!("there is no record {id}")).hint("`cued record list` shows them")
        })?;
    context
        .ledger()?
        .void_record(id, &author, &reason, context.now)?;
    Ok(sentence(&record.body, &context.site.calendar))
}
