//! The events of a period: those in the ledger, and the mistakes that show when meters are compared.

use crate::{Query, QueryEngine};
use cued_core::carbon::{MeterNode, MeterValue, WiringFinding, findings};
use cued_core::problem::Result;
use cued_core::site::{Millis, Span, Time};
use cued_ledger::StoredEvent;

impl QueryEngine {
    /// Compares the meters over the hour before `now`, then stores and returns the findings.
    pub fn record_findings(&mut self, now: Time) -> Result<Vec<StoredEvent>> {
        let hour = Span::new(now - Millis::HOUR, now);
        let found = self.ask_live(now, |query| query.findings(hour))?;
        let (Some(ledger), Some(cache)) = (&self.ledger, &self.cache) else {
            return Ok(Vec::new());
        };
        for WiringFinding { meter, event } in &found {
            let id = meter.and_then(|meter| cache.topology.ids[meter]);
            ledger.add_events(id, std::slice::from_ref(event))?;
        }
        let names = &cache.topology.history.meters;
        let events = found.into_iter().map(|finding| as_event(finding, names));
        Ok(events.collect())
    }
}

impl Query<'_> {
    /// At most `limit`, the latest first.
    pub fn events(&mut self, span: Span, limit: usize) -> Result<Vec<StoredEvent>> {
        let stored = self.reader.view.map(|view| view.events(span, None, limit));
        let stored = stored.transpose()?.unwrap_or_default();
        let is_new = |new: &StoredEvent| {
            !(stored.iter()).any(|old| old.kind == new.kind && old.meter == new.meter)
        };
        // Imported data has no stored findings, since only the daemon stores them.
        let found = self.miswirings(span)?.into_iter();
        let found: Vec<StoredEvent> = found.filter(is_new).collect();
        Ok(found.into_iter().chain(stored).take(limit).collect())
    }

    /// The mistakes that show when the meters' totals of a span are compared.
    pub fn miswirings(&mut self, span: Span) -> Result<Vec<StoredEvent>> {
        let names = &self.reader.topology.history.meters;
        let found = self.findings(span)?.into_iter();
        Ok(found.map(|finding| as_event(finding, names)).collect())
    }

    fn findings(&mut self, span: Span) -> Result<Vec<WiringFinding>> {
        let history = &self.reader.topology.history;
        let Some(span) = self.reader.extents.data.map(|data| span.within(data)) else {
            return Ok(Vec::new());
        };
        let mut found = Vec::new();
        for resolved in history.wirings_in(span) {
            let span = span.within(resolved.span);
            let totals = self.totals(span)?;
            let value = |node: &MeterNode| totals[node.meter].value(self.service(node, span));
            let values: Vec<MeterValue> = resolved.nodes.iter().map(value).collect();
            found.extend(findings(span, resolved, &history.accounts, &values));
        }
        Ok(found)
    }
}

fn as_event(WiringFinding { meter, event }: WiringFinding, names: &[String]) -> StoredEvent {
    StoredEvent {
        meter: meter.map(|meter| names[meter].clone()),
        kind: event.kind,
        span: event.span,
        detail: event.detail,
        count: 1,
    }
}
