//! The evidence for a period's figures: invoices, records, imports, refrigerants and events.
//!
//! The field names are the public JSON keys, and a closed month keeps them for ever.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{ListedImport, ListedRecord};
use cued_core::carbon::PeriodInventory;
use cued_core::kpi::{AuditFinding, Period};
use cued_core::problem::Result;
use cued_core::site::{Millis, Record, RecordBody, Span, Time};
use cued_query::Query;

/// More would bury the figures. The API pages through all events.
const MAX_LISTED: usize = 1_000;

/// An invoice against its source's meters, over the invoice's own dates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InvoiceRow {
    /// The number of its record.
    pub id: i64,
    pub source: String,
    pub reference: Option<String>,
    #[serde(flatten)]
    pub period: Period,
    /// Its dates in words.
    pub label: String,
    pub invoiced_kwh: f64,
    pub metered_kwh: Option<f64>,
    /// Metered less invoiced.
    pub difference_kwh: Option<f64>,
    /// The same, as a share of what was invoiced.
    pub difference: Option<f64>,
    /// The site's coverage over those dates.
    pub coverage: f64,
}

/// The entry of the log that gave a factor its declared values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FactorRevision {
    pub factor: String,
    pub revision: i64,
    pub time: String,
    /// Format 1 did not keep it.
    pub author: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RefrigerantRow {
    pub refrigerant: String,
    pub gas: String,
    pub charge_kg: f64,
    /// A year's assumed loss, where no top-up is recorded.
    pub leak_rate: f64,
    pub gwp: f64,
    pub gwp_reference: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReportedEvent {
    #[serde(flatten)]
    pub period: Period,
    /// None for the site as a whole.
    pub meter: Option<String>,
    pub kind: String,
    pub detail: String,
    /// How often it happened in a row.
    pub count: u64,
}

impl InvoiceRow {
    /// None if the two agree, or too little of its time is metered to tell.
    pub fn finding(&self, min_coverage: f64) -> Option<AuditFinding> {
        /// A meter of class 1 and its transformers, and an invoice that is read a day off.
        const TOLERANCE: f64 = 0.05;
        let share = self
            .difference
            .filter(|share| share.abs() > TOLERANCE && self.coverage >= min_coverage)?;
        let (source, record) = (self.source.clone(), self.id);
        Some(AuditFinding::InvoiceDiffers {
            source,
            record,
            share,
        })
    }
}

pub fn invoices(query: &mut Query<'_>, span: Span) -> Result<Vec<InvoiceRow>> {
    let (declared, calendar) = (query.declared, &query.site.calendar);
    let mut invoices = Vec::new();
    let records = declared.records.iter();
    for record in records.filter(|record| record.voided.is_none()) {
        let RecordBody::Invoice {
            source,
            dates,
            energy,
            reference,
        } = &record.body
        else {
            continue;
        };
        if !dates.overlaps(span) {
            continue;
        }
        let inventory = query.period(*dates)?;
        let figures = query.figures(&inventory);
        let metered_kwh = figures.energy_kwh.sources.get(source).copied().flatten();
        let difference_kwh = metered_kwh.map(|kwh| kwh - energy.kwh());
        let invoice = InvoiceRow {
            id: record.id,
            source: source.clone(),
            reference: reference.clone(),
            period: figures.period,
            label: calendar.describe(*dates),
            invoiced_kwh: energy.kwh(),
            difference: (difference_kwh.map(|kwh| kwh / energy.kwh()))
                .filter(|share| share.is_finite()),
            coverage: figures.coverage,
            metered_kwh,
            difference_kwh,
        };
        invoices.push((dates.from, invoice));
    }
    invoices.sort_by_key(|(from, _)| *from);
    Ok(invoices.into_iter().map(|(_, invoice)| invoice).collect())
}

/// The records that bear on a period, voided ones too.
pub fn records(query: &Query<'_>, span: Span) -> Vec<ListedRecord> {
    let all = &query.declared.records;
    // Fuel and a register's rise lie between two readings, and a top-up reaches back to the one before.
    let mut brackets: BTreeMap<(&str, &String), Span> = BTreeMap::new();
    for record in all.iter().filter(|record| record.voided.is_none()) {
        let is_delivery = matches!(record.body, RecordBody::FuelDelivery { .. });
        if let Some((subject, at)) = instant(record).filter(|_| !is_delivery) {
            let bracket = brackets.entry(subject).or_insert(Span::ALWAYS);
            match at {
                _ if at <= span.from => bracket.from = bracket.from.max(at),
                _ if at >= span.to => bracket.to = bracket.to.min(at),
                _ => {}
            }
        }
    }
    let bears = |record: &&Record| match (&record.body, instant(record)) {
        (
            RecordBody::Certificate { dates, .. }
            | RecordBody::Offset { dates, .. }
            | RecordBody::Invoice { dates, .. }
            | RecordBody::Correction { dates, .. }
            | RecordBody::Rescale { dates, .. },
            _,
        ) => dates.overlaps(span),
        (
            RecordBody::TopUp {
                leaked: Some(leaked),
                ..
            },
            _,
        ) if leaked.overlaps(span) => true,
        (_, own) => own.is_some_and(|(subject, at)| {
            let bracket = brackets.get(&subject).unwrap_or(&span);
            (bracket.from..=bracket.to).contains(&at)
        }),
    };
    let listed = |record| ListedRecord::of(record, &query.site.calendar);
    all.iter().filter(bears).map(listed).collect()
}

/// For a record at one instant: the kind and name of what it concerns, and the time.
fn instant(record: &Record) -> Option<((&'static str, &String), Time)> {
    match &record.body {
        RecordBody::FuelDelivery { tank, at, .. } | RecordBody::TankStock { tank, at, .. } => {
            Some((("tank", tank), *at))
        }
        RecordBody::TopUp {
            refrigerant, at, ..
        } => Some((("circuit", refrigerant), *at)),
        RecordBody::Reading { meter, at, .. } => Some((("meter", meter), *at)),
        _ => None,
    }
}

/// The imports of readings that touch a period, withdrawn ones too.
pub fn imports(
    query: &Query<'_>,
    span: Span,
    notes: &mut Vec<String>,
) -> Result<Vec<ListedImport>> {
    /// `cued import list` has the totals of any number.
    const MAX_TOTALS: usize = 20;
    let Some(view) = query.view() else {
        return Ok(Vec::new());
    };
    let mut all = view.imports()?;
    all.retain(|import| import.factor.is_none() && import.span.overlaps(span));
    if all.len() > MAX_LISTED {
        all.drain(..all.len() - MAX_LISTED);
        notes.push(format!("only the last {MAX_LISTED} imports are listed"));
    }
    let listed = |import| {
        let mut listed = ListedImport::of(import, view, &query.site.calendar)?;
        if listed.totals.len() > MAX_TOTALS {
            listed.totals = Vec::new();
        }
        Ok(listed)
    };
    all.into_iter().map(listed).collect()
}

/// Of the factors that a period uses. One that is edited in the config alone has none.
pub fn factor_revisions(
    query: &Query<'_>,
    inventory: &PeriodInventory,
) -> Result<Vec<FactorRevision>> {
    let (mut revisions, Some(view)) = (Vec::new(), query.view()) else {
        return Ok(Vec::new());
    };
    let stored = view.factors()?;
    for name in inventory.factor_uses().keys() {
        if stored.get(name) == query.declared.factors.get(name) {
            revisions.extend(view.factor_entry(name)?.map(|entry| FactorRevision {
                factor: name.clone(),
                revision: entry.revision,
                time: query.site.calendar.format(entry.time.floor(Millis::SECOND)),
                author: Some(entry.author).filter(|author| !author.is_empty()),
            }));
        }
    }
    Ok(revisions)
}

pub fn circuits(inventory: &PeriodInventory) -> Vec<RefrigerantRow> {
    let mut circuits = Vec::new();
    for (name, circuit) in inventory
        .wirings()
        .flat_map(|plan| &plan.wiring.refrigerants)
    {
        let row = RefrigerantRow {
            refrigerant: name.clone(),
            gas: circuit.gas.clone(),
            charge_kg: circuit.charge.base(),
            leak_rate: circuit.leak_rate,
            gwp: circuit.gwp,
            gwp_reference: circuit.gwp_reference.clone(),
        };
        if circuit.service.overlaps(inventory.elapsed) && !circuits.contains(&row) {
            circuits.push(row);
        }
    }
    circuits
}

pub fn events(
    query: &mut Query<'_>,
    span: Span,
    notes: &mut Vec<String>,
) -> Result<Vec<ReportedEvent>> {
    let mut events = query.events(span, MAX_LISTED + 1)?;
    if events.len() > MAX_LISTED {
        events.truncate(MAX_LISTED);
        notes.push(format!("only the last {MAX_LISTED} events are listed"));
    }
    events.sort_by_key(|event| event.span);
    let events = events.into_iter().map(|event| ReportedEvent {
        period: Period::of(event.span, &query.site.calendar),
        meter: event.meter,
        kind: event.kind.name().into(),
        detail: event.detail,
        count: event.count,
    });
    Ok(events.collect())
}
