//! The factors that a period's figures rest on, with their references.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::document::Fact;
use super::finite;
use crate::carbon::{FactorUse, PeriodInventory};
use crate::site::{Basis, Factor, FactorValue, Quantity};

/// By factor, the files and feeds that its series came from.
pub type SeriesOrigins = BTreeMap<String, Vec<String>>;

/// One declared value of a factor, or its series. The field names are the public JSON keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct UsedFactor {
    pub factor: String,
    pub co2: Option<f64>,
    pub co2e: Option<f64>,
    pub lifecycle: Option<f64>,
    pub unit: String,
    pub year: Option<i16>,
    pub reference: Option<String>,
    /// The share of the time for which its series applied.
    pub series_share: Option<f64>,
    /// The values are the series' means, weighted by the energy that took them.
    #[serde(default)]
    pub series: bool,
}

impl UsedFactor {
    /// Those of the inventory and the contracts, and `more`.
    pub fn all(
        period: &PeriodInventory,
        factors: &BTreeMap<String, Factor>,
        origins: &SeriesOrigins,
        more: &[&String],
    ) -> Vec<Self> {
        let span = period.elapsed;
        let mut used = period.whole.inventory.factors.clone();
        used.retain(|_, used| *used != FactorUse::default());
        let contracts = period
            .supplies()
            .flat_map(|supply| &supply.source.contracts);
        let contracts = contracts.filter(|contract| contract.dates.overlaps(span));
        let names = contracts.flat_map(|contract| &contract.factor);
        for name in names.chain(more.iter().copied()) {
            used.entry(name.clone()).or_default();
        }
        let mut rows = Vec::new();
        for (name, used) in &used {
            let values = factors
                .get(name)
                .map_or(&[][..], |factor| factor.values_in(span));
            for value in values {
                rows.push(Self::new(name, Some(value), used));
            }
            if used.series_kwh.iter().any(|kwh| *kwh > 0.0) {
                rows.push(Self::of_series(name, used, origins.get(name)));
            } else if values.is_empty() {
                rows.push(Self::new(name, None, used));
            }
        }
        rows
    }

    fn new(name: &str, value: Option<&FactorValue>, used: &FactorUse) -> Self {
        let stated = Basis::ALL.map(|basis| value?.on(basis));
        let per = stated
            .iter()
            .flatten()
            .next()
            .map(|intensity| intensity.per);
        let [co2, co2e, lifecycle] = stated.map(|intensity| Some(intensity?.kg));
        Self {
            factor: name.into(),
            co2,
            co2e,
            lifecycle,
            unit: format!("kg/{}", per.unwrap_or(Quantity::Energy).large_unit()),
            year: value.and_then(|value| value.year),
            reference: value.and_then(|value| value.reference.clone()),
            series_share: finite(used.series.hours() / (used.series + used.declared).hours()),
            series: false,
        }
    }

    fn of_series(name: &str, used: &FactorUse, origins: Option<&Vec<String>>) -> Self {
        let mean = |basis: usize| finite(used.series_kg[basis] / used.series_kwh[basis]);
        let [co2, co2e, lifecycle] = [0, 1, 2].map(mean);
        Self {
            co2,
            co2e,
            lifecycle,
            reference: origins.map(|origins| origins.join(", ")),
            series: true,
            ..Self::new(name, None, used)
        }
    }

    /// Whether it gave the direct emissions of any time. A declared value does not while a series
    /// covers all of it.
    pub fn is_applied(&self) -> bool {
        self.series || self.series_share.is_none_or(|share| share < 1.0)
    }

    pub fn row(&self) -> Vec<Fact> {
        vec![
            Fact::text("factor", "Factor", Some(&self.factor)),
            Fact::number("co2", "CO₂", self.co2, 4, ""),
            Fact::number("co2e", "CO₂e", self.co2e, 4, ""),
            Fact::number("lifecycle", "Life cycle", self.lifecycle, 4, ""),
            Fact::text("unit", "Unit", Some(&self.unit)),
            Fact::text("year", "Year", self.year),
            Fact::text("reference", "Reference", self.reference.as_ref()),
            Fact::share("series_share", "Time on its series", self.series_share),
            Fact::flag("series", "Taken from a series", self.series),
        ]
    }
}
