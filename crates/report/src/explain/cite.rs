//! Names the imports, records and revisions behind a tree's leaves.

use std::collections::{BTreeMap, BTreeSet};

use super::node::{FactorSource, MeterSource, Node};
use super::sums::TracedPeriod;
use crate::{ListedImport, ListedRecord};
use cued_core::problem::Result;
use cued_core::site::{Millis, Span};
use cued_query::Query;

/// The kinds of record that change what a meter counted.
const OF_METERS: [&str; 3] = ["correction", "reading", "rescale"];

/// Where a factor's values came from, and their revision.
type FactorCitation = (Vec<String>, Option<i64>);

#[derive(Default)]
pub struct Citations {
    /// By the name of a meter or of a factor: the imports in force, each with the time that it holds.
    of_meters: BTreeMap<String, Vec<(i64, Span)>>,
    of_factors: BTreeMap<String, Vec<(i64, Span)>>,
    /// By name, period, and whether the series is meant.
    factors: BTreeMap<(String, Span, bool), FactorCitation>,
    /// What has been cited since [`Self::take`].
    imports: BTreeSet<i64>,
    records: BTreeMap<i64, ListedRecord>,
}

impl Citations {
    /// For figures of any time within `reach`.
    pub fn read(query: &Query<'_>, reach: Span) -> Result<Self> {
        let mut citations = Self::default();
        let Some(view) = query.view() else {
            return Ok(citations);
        };
        let names = BTreeMap::from_iter(view.meter_ids()?.into_iter().map(|(name, id)| (id, name)));
        let imports = view.imports()?.into_iter();
        for import in imports.filter(|own| own.withdrawn.is_none() && own.span.overlaps(reach)) {
            if let Some(factor) = import.factor {
                let own = citations.of_factors.entry(factor).or_default();
                own.push((import.id, import.span));
            }
            for meter in view.imported_meters(import.id)? {
                let name = names
                    .get(&meter.series.meter)
                    .cloned()
                    .unwrap_or(meter.name);
                let own = citations.of_meters.entry(name).or_default();
                own.push((import.id, meter.span));
            }
        }
        Ok(citations)
    }

    pub fn add(&mut self, query: &Query<'_>, period: &TracedPeriod, node: &mut Node) -> Result<()> {
        if let Some(meter) = &mut node.meter {
            meter.imports = within(self.of_meters.get(&meter.name), meter.span);
            self.imports.extend(&meter.imports);
            let own = period
                .records
                .iter()
                .filter(|record| bears_on(record, meter));
            node.records.extend(own.map(|record| record.id));
        }
        if let Some(factor) = &mut node.factor {
            self.factor(query, period.inventory.elapsed, factor)?;
        }
        let cited = period.records.iter();
        for record in cited.filter(|record| node.records.contains(&record.id)) {
            self.records.insert(record.id, record.clone());
        }
        (node.inputs.iter_mut()).try_for_each(|input| self.add(query, period, input))
    }

    /// What has been cited since the last call.
    pub fn take(&mut self, query: &Query<'_>) -> Result<(Vec<ListedImport>, Vec<ListedRecord>)> {
        let (ids, mut imports) = (std::mem::take(&mut self.imports), Vec::new());
        if let Some(view) = query.view().filter(|_| !ids.is_empty()) {
            for import in view
                .imports()?
                .into_iter()
                .filter(|own| ids.contains(&own.id))
            {
                imports.push(ListedImport {
                    // The leaves have what matters of these.
                    totals: Vec::new(),
                    ..ListedImport::of(import, view, &query.site.calendar)?
                });
            }
        }
        Ok((
            imports,
            std::mem::take(&mut self.records).into_values().collect(),
        ))
    }

    fn factor(&mut self, query: &Query<'_>, span: Span, factor: &mut FactorSource) -> Result<()> {
        let (name, key) = (&factor.name, (factor.name.clone(), span, factor.series));
        if let Some(view) = query.view().filter(|_| !self.factors.contains_key(&key)) {
            let found = if factor.series {
                (
                    view.factor_origins(name, span)?,
                    view.series_revision(name, span)?,
                )
            } else {
                let is_stored = view.factors()?.get(name) == query.declared.factors.get(name);
                let entry = view.factor_entry(name)?.filter(|_| is_stored);
                (Vec::new(), entry.map(|entry| entry.revision))
            };
            self.factors.insert(key.clone(), found);
        }
        (factor.origins, factor.revision) = self.factors.get(&key).cloned().unwrap_or_default();
        factor.imports = within(self.of_factors.get(&key.0).filter(|_| factor.series), span);
        self.imports.extend(&factor.imports);
        Ok(())
    }
}

fn within(imports: Option<&Vec<(i64, Span)>>, span: Span) -> Vec<i64> {
    let own = imports
        .into_iter()
        .flatten()
        .filter(|(_, own)| own.overlaps(span));
    Vec::from_iter(BTreeSet::from_iter(own.map(|(id, _)| *id)))
}

/// A reading also bears on the time before and after it.
fn bears_on(record: &ListedRecord, meter: &MeterSource) -> bool {
    let is_near = |dates: Span| dates.length() == Millis::ZERO || dates.overlaps(meter.span);
    OF_METERS.contains(&&*record.what.kind)
        && record.what.subject.as_ref() == Some(&meter.name)
        && record.dates().is_some_and(is_near)
}
