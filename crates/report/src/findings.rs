//! The findings that come from records, events and the meters' papers, and not from the figures.

use cued_core::carbon::PeriodInventory;
use cued_core::kpi::{AuditFinding, Finding};
use cued_core::problem::Result;
use cued_core::site::{Millis, Record, RecordBody, Span};
use cued_query::Query;

/// More of one kind would bury the others.
const MAX_OF_A_KIND: usize = 10;

pub fn of(query: &Query<'_>, period: &PeriodInventory) -> Result<Vec<Finding>> {
    let (span, mut found) = (period.span, Vec::new());
    for burn in query.burns() {
        if burn.amount.is_none() && burn.span.overlaps(span) {
            let dates = query.site.calendar.describe(burn.span);
            found.push(Finding::TankRecords(burn.tank.clone(), dates));
        }
    }
    if let Some(view) = query.view() {
        let meters = view.meters_with_event("over-rating", span)?;
        found.extend(meters.into_iter().map(Finding::OverRating));
        let meters = view.meters_with_event("spread-contradicted", span)?;
        found.extend(meters.into_iter().map(Finding::SpreadContradicted));
        for id in view
            .contradicted_readings(span)?
            .into_iter()
            .take(MAX_OF_A_KIND)
        {
            let record = query.declared.records.iter().find(|record| record.id == id);
            if let Some(RecordBody::Reading { meter, .. }) = record.map(|record| &record.body) {
                found.push(Finding::Audit(AuditFinding::ReadingContradicted(
                    meter.clone(),
                    id,
                )));
            }
        }
        let stored = view.factors()?;
        let mut edited = Vec::from_iter(period.factor_uses().keys().cloned());
        edited.retain(|name| stored.get(name) != query.declared.factors.get(name));
        found.extend(
            edited
                .into_iter()
                .map(|name| Finding::Audit(AuditFinding::FactorUnrecorded(name))),
        );
    }
    found.extend(of_records(query, span).into_iter().take(MAX_OF_A_KIND));
    found.extend(overdue(query, period).take(MAX_OF_A_KIND));
    Ok(found)
}

fn of_records(query: &Query<'_>, span: Span) -> Vec<Finding> {
    let records = query.declared.records.iter();
    let records: Vec<&Record> = records.filter(|record| record.voided.is_none()).collect();
    let finding = |(index, record): (usize, &&Record)| match &record.body {
        RecordBody::Certificate { dates, .. } | RecordBody::Offset { dates, .. }
            if dates.overlaps(span) =>
        {
            let first =
                (records[..index].iter()).find(|earlier| record.body.repeats(&earlier.body))?;
            Some(Finding::RepeatedReference(record.id, first.id))
        }
        RecordBody::TopUp {
            refrigerant,
            at,
            amount,
            leaked,
        } if amount.0 > 0 => {
            let lost = leaked.map_or(*at - Millis(1), |leaked| leaked.from);
            let is_unplaced = query.data().is_none() || lost < query.supply_from();
            (is_unplaced && (span.contains(lost) || span.contains(*at)))
                .then(|| Finding::TopUpBeforeData(refrigerant.clone(), record.id))
        }
        _ => None,
    };
    records.iter().enumerate().filter_map(finding).collect()
}

/// The meters that served in the period after their calibration was due.
fn overdue<'a>(
    query: &Query<'a>,
    period: &'a PeriodInventory,
) -> impl Iterator<Item = Finding> + use<'a> {
    let (site, elapsed) = (query.site, period.elapsed);
    let meters = period.meters(|_, node| node.service.overlaps(elapsed));
    meters.into_iter().filter_map(move |(name, (then, node))| {
        // Evidence about a device may be added after the period, so today's config comes first.
        let asset = &site.wiring.meters.get(name).unwrap_or(then).asset;
        let last_day = site
            .calendar
            .date(node.service.within(elapsed).to - Millis(1));
        let due = asset.calibration_due.filter(|due| *due < last_day)?;
        let was_done = asset.calibrated.is_some_and(|done| done >= due);
        (!was_done).then(|| Finding::CalibrationOverdue(name.clone(), due))
    })
}
