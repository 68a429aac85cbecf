//! What the ledger keeps of the rollups. All of it can be recomputed, so an entry that cannot be
//! read, or fails its checksum, is treated as missing.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use cued_core::kpi::Figures;
use cued_core::problem::{Problem, Result};
use cued_ledger::{Ledger, View};

const INDEX: &str = "rollups";

/// The field names are the public JSON keys.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Rollup {
    /// As in 2026-11.
    pub month: String,
    /// When it last changed.
    pub written: String,
    /// The figures are those with which the month was closed.
    pub closed: bool,
    /// Today's figures differ from them.
    pub restated: bool,
    /// Within the folder of the rollups.
    pub files: Vec<String>,
    #[serde(flatten)]
    pub figures: Figures,
}

/// What each month was last computed from, by its name.
pub type RollupIndex = BTreeMap<String, RollupStamp>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RollupStamp {
    pub revision: i64,
    /// A hash of everything else that it depends on.
    pub circumstances: u32,
    /// A hash of its content. None for a month without data.
    pub digest: Option<String>,
}

impl Rollup {
    pub fn read(view: &View<'_>, month: &str) -> Result<Option<Self>> {
        read(view, &format!("rollup.{month}"))
    }

    pub fn store(&self, ledger: &Ledger) -> Result<()> {
        store(ledger, &format!("rollup.{}", self.month), self)
    }
}

/// Each month that has a rollup, oldest first, and a text that changes whenever it does.
pub fn digests(
    view: &View<'_>,
) -> Result<impl DoubleEndedIterator<Item = (String, String)> + use<>> {
    let stamps = index(view)?.into_iter();
    Ok(stamps.filter_map(|(month, stamp)| Some((month, stamp.digest?))))
}

pub fn index(view: &View<'_>) -> Result<RollupIndex> {
    Ok(read(view, INDEX)?.unwrap_or_default())
}

pub fn store_index(ledger: &Ledger, index: &RollupIndex) -> Result<()> {
    store(ledger, INDEX, index)
}

/// A value is JSON, then a line with its checksum, which the first release did not write.
fn read<T: DeserializeOwned>(view: &View<'_>, key: &str) -> Result<Option<T>> {
    let stored = view.state(key)?.unwrap_or_default();
    let checked = str::from_utf8(&stored).ok().and_then(|text| {
        let Some((json, sum)) = text.split_once('\n') else {
            return Some(text);
        };
        (sum == checksum(key, json)).then_some(json)
    });
    Ok(checked.and_then(|json| serde_json::from_str(json).ok()))
}

fn store(ledger: &Ledger, key: &str, value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string(value).map_err(Problem::failure)?;
    ledger.set_state(key, format!("{json}\n{}", checksum(key, &json)).as_bytes())
}

fn checksum(key: &str, json: &str) -> String {
    format!("{:08x}", crc32fast::hash([key, json].concat().as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_flipped_bit_makes_a_stored_value_read_as_another() {
        let dir = tempfile::tempdir().unwrap();
        let ledger = Ledger::open(dir.path()).unwrap();
        let read = || read::<Vec<f64>>(&ledger.view().unwrap(), "key").unwrap();
        store(&ledger, "key", &[1.5]).unwrap();
        assert_eq!(read(), Some(vec![1.5]));
        let stored = ledger.view().unwrap().state("key").unwrap().unwrap();
        for bit in 0..stored.len() * 8 {
            let mut flipped = stored.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            ledger.set_state("key", &flipped).unwrap();
            assert_eq!(read(), None, "bit {bit}");
        }
        ledger.set_state("key", b"[2.5]").unwrap();
        assert_eq!(read(), Some(vec![2.5]));
    }
}
