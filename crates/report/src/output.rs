//! A document ready to be rendered: a report, a statement, a restatement, a design schedule or a group.

use serde_json::{Map, Value};

use crate::charts::Chart;
use crate::headline::Headline;
use cued_core::kpi::Period;
use cued_core::kpi::document::Document;
use cued_core::problem::{Problem, Result};

#[derive(Default)]
pub struct OutputDocument {
    /// The site, or the group.
    pub subject: String,
    /// The period in words.
    pub label: Option<String>,
    pub period: Option<Period>,
    /// Such as "Closed on 2026-12-04".
    pub state: Option<String>,
    pub headline: Option<Headline>,
    pub charts: Vec<Chart>,
    pub document: Document,
    pub json: Map<String, Value>,
}

impl OutputDocument {
    pub(crate) fn about(subject: &str, label: &str, period: &Period) -> Self {
        Self {
            subject: subject.into(),
            label: Some(label.into()),
            period: Some(period.clone()),
            ..Self::default()
        }
    }

    /// Without the site's report around a statement in JSON, which names every tenant.
    pub fn alone(mut self) -> Result<Self> {
        const KEPT: [&str; 7] = [
            "schema",
            "site",
            "period",
            "so_far",
            "closed",
            "tenant",
            "statement",
        ];
        if !self.json.contains_key("statement") || self.json.contains_key("restatement") {
            return Err(Problem::input("only a statement can be given alone")
                .hint("name a standard or a tenant, and ask for no restatement"));
        }
        self.json.retain(|key, _| KEPT.contains(&key.as_str()));
        Ok(self)
    }

    /// "fra1, November 2026".
    pub(super) fn name(&self) -> String {
        match &self.label {
            Some(label) => format!("{}, {label}", self.subject),
            None => self.subject.clone(),
        }
    }

    /// The lines under its name.
    pub(super) fn subtitles(&self) -> Vec<String> {
        let period =
            (self.period.iter()).map(|period| format!("From {} to {}", period.from, period.to));
        period.chain(self.state.clone()).collect()
    }
}

/// A value as a JSON object.
pub fn object(value: &impl serde::Serialize) -> Result<Map<String, Value>> {
    (serde_json::to_value(value).and_then(serde_json::from_value)).map_err(Problem::failure)
}
