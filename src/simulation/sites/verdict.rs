//! A site's documents, and what has been found wrong with them.

use std::collections::BTreeMap;

use serde_json::Value;

pub struct Verdict {
    pub documents: Value,
    /// Each with the figure or the rule that it is about.
    pub faults: Vec<(String, String)>,
    pub census: BTreeMap<String, u64>,
}

/// Equal but for rounding. The ledger's estimates are whole milliwatt-hours.
pub fn near(one: f64, other: f64) -> bool {
    (one - other).abs() <= 1e-7 * (1.0 + one.abs().min(other.abs()))
}

/// Follows a path such as `dccm.sources.grid.cef`. A table's row goes by the name in it.
pub fn follow<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    path.split('.').try_fold(value, |value, key| match value {
        Value::Array(rows) => rows
            .iter()
            .find(|row| children(row).any(|cell| cell == key)),
        _ => value.get(key),
    })
}

/// The rows of a table, or the values of an object.
pub fn children(value: &Value) -> impl Iterator<Item = &Value> {
    let values = value
        .as_object()
        .into_iter()
        .flat_map(|object| object.values());
    values.chain(value.as_array().into_iter().flatten())
}

impl Verdict {
    pub fn new(documents: Value) -> Self {
        Self {
            documents,
            faults: Vec::new(),
            census: BTreeMap::new(),
        }
    }

    pub fn get(&self, path: &str) -> &Value {
        follow(&self.documents, path).unwrap_or(&Value::Null)
    }

    /// None for a figure that is absent. A key that is not even there is a fault.
    pub fn number(&mut self, path: &str) -> Option<f64> {
        let value = follow(&self.documents, path).map(Value::as_f64);
        if value.is_none() {
            self.fault(path, "there is no such key".into());
        }
        value?
    }

    pub fn fault(&mut self, subject: &str, fault: String) {
        self.faults.push((subject.into(), fault));
    }

    pub fn count(&mut self, name: &str) {
        *self.census.entry(name.into()).or_default() += 1;
    }
}
