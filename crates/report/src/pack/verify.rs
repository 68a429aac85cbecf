//! Checks a pack, with no config and no ledger.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::archive::PackReader;
use super::contents::{
    CLOSING, CLOSING_ROWS, FORMAT, IMPORTS, INFO, PackInfo, RECOMPUTED, REPORT, VERSION,
    is_of_earlier_method,
};
use super::manifest::{MANIFEST, Manifest, sha256};
use super::{log, recompute};
use crate::closing::Seal;
use crate::content::Report;
use crate::format::escape_formula;
use cued_core::problem::{Problem, Result};
use cued_core::text::{figure, hex, printable};

/// By its first bytes, or else by its name, so that a damaged pack is still taken for one.
pub fn is_pack(path: &Path) -> bool {
    let mut start = [0; 16];
    let read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start));
    let is_named_so = path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("zip"));
    (read.is_ok() && start.starts_with(b"PK")) || (is_named_so && !start.starts_with(b"SQLite"))
}

/// Returns what to tell the user of a sound pack.
pub fn verify(path: &Path) -> Result<String> {
    check(path).map_err(|problem| {
        let message = format!("{} is not a sound pack: {}", path.display(), problem.message());
        Problem::failure(printable(&message))
            .hint("ask for the file as `cued evidence` wrote it, and check it with that version or a later one")
    })
}

fn check(path: &Path) -> Result<String> {
    let mut pack = PackReader::open(path)?;
    let manifest = Manifest::parse(&pack.bytes(MANIFEST)?)?;
    for (name, hash) in &manifest.0 {
        demand(pack.hash(name)? == *hash, || {
            format!("{name} has been edited")
        })?;
    }
    let info: PackInfo = pack.json(INFO)?;
    demand(info.format == FORMAT, || {
        format!("its format is {}, not {FORMAT}", info.format)
    })?;
    let json: Value = pack.json(REPORT)?;
    let report = Report::deserialize(&json)
        .map_err(|error| Problem::failure(format!("{REPORT} cannot be read: {error}")))?;
    let files = info.files(report.closed.is_some());
    for name in pack.names.iter().filter(|name| *name != MANIFEST) {
        let is_own = files.contains(&&**name) && manifest.0.contains_key(name);
        demand(is_own, || format!("{name} has been added"))?;
    }
    for name in files {
        demand(manifest.0.contains_key(name), || {
            format!("{name} is missing")
        })?;
    }
    let is_own = (&info.site, &info.period) == (&report.site, &report.figures.period);
    demand(is_own, || {
        format!("{REPORT} is of another site or period than {INFO}")
    })?;

    let mut lines = vec![format!(
        "The pack of {}, {} is sound.",
        report.site, report.label
    )];
    if info.version == VERSION {
        for (name, bytes) in info.derived_files(&json)? {
            let is_same = manifest.0.get(name) == Some(&sha256(&bytes));
            demand(is_same, || format!("{name} does not follow from {REPORT}"))?;
        }
    } else {
        let version = &info.version;
        lines.push(format!(
            "cued {version} wrote it, so its page is not held against its report."
        ));
    }
    check_imports(&mut pack, &report)?;
    let closed_on = report
        .closed
        .as_ref()
        .and_then(|seal| seal.log_hash.as_ref());
    let last = log::check(&mut pack, closed_on)?;
    lines.extend(
        (!last.is_empty()).then(|| format!("Its log of changes ends with the hash {last}.")),
    );
    if let Some(seal) = &report.closed {
        check_closing(&mut pack, seal, &json, info.recomputed.is_some())?;
        lines.push(format!(
            "It was closed on {}, with the hash {}.",
            seal.date(),
            seal.hash
        ));
    }
    let (cue, agrees) = match (info.recomputed, &report.closed) {
        (None, _) => (
            recompute::cue(&mut pack, &report)?,
            "as the report says".into(),
        ),
        (Some(_), None) => return Err(Problem::failure(format!("{RECOMPUTED} has been added"))),
        (Some(_), Some(_)) => {
            let (today, then) = (pack.json(RECOMPUTED)?, report.figures.cue);
            let [one, two] = [then.category_1, then.category_2].map(|cue| figure(cue, 6));
            let differs = format!(
                "as {RECOMPUTED} says. They are NOT those of the closing, which an earlier version \
                 made, and which gives {one} and {two}"
            );
            (recompute::cue(&mut pack, &today)?, differs)
        }
    };
    let [one, two] = [cue.category_1, cue.category_2].map(|cue| figure(cue, 6));
    lines.push(format!(
        "Its CSV files give a CUE of {one} in category 1 and {two} in category 2, {agrees}."
    ));
    lines.push(format!(
        "Its seal is {}. Have that confirmed by whoever made it.",
        manifest.seal()
    ));
    Ok(lines.iter().map(|line| printable(line) + "\n").collect())
}

fn demand(holds: bool, otherwise: impl FnOnce() -> String) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Problem::failure(otherwise()))
    }
}

/// Every import that the report lists is in the file.
fn check_imports(pack: &mut PackReader, report: &Report) -> Result<()> {
    let listed = report.imports.iter();
    let mut listed = BTreeSet::from_iter(listed.map(|import| {
        let (id, hash) = (
            import.id.to_string(),
            import.sha256.clone().unwrap_or_default(),
        );
        [&id, &import.file, &hash, &import.author].map(|text| escape_formula(text))
    }));
    pack.rows(IMPORTS, |row| {
        listed.remove(&[0, 1, 2, 7].map(|column| row[column].to_owned()));
        Ok(())
    })?;
    demand(listed.is_empty(), || {
        format!("{} lacks an import that {REPORT} lists", IMPORTS.name)
    })
}

fn check_closing(
    pack: &mut PackReader,
    seal: &Seal,
    report: &Value,
    is_recomputed: bool,
) -> Result<()> {
    let body = pack.bytes(CLOSING)?;
    demand(sha256(&body) == seal.hash, || {
        format!("{CLOSING} fails the hash of the closing")
    })?;
    let mut body: Value = serde_json::from_slice(&body).unwrap_or_default();
    demand(!is_recomputed || is_of_earlier_method(&body), || {
        format!("{RECOMPUTED} has been added: no method has been corrected since the closing")
    })?;
    let stored = body.get_mut("report").and_then(Value::as_object_mut);
    let is_same = stored.is_some_and(|stored| {
        stored.insert("closed".into(), report["closed"].clone());
        report.as_object() == Some(stored)
    });
    demand(is_same, || {
        format!("{REPORT} is not the report in {CLOSING}")
    })?;
    let mut hash = Sha256::new();
    pack.rows(CLOSING_ROWS, |row| {
        row.iter().try_for_each(|cell| {
            let number: i64 = cell.parse().map_err(|_| "a cell is no whole number")?;
            hash.update(number.to_le_bytes());
            Ok(())
        })
    })?;
    let is_same = is_recomputed || hex(&hash.finalize()) == seal.rows_hash;
    demand(is_same, || {
        format!(
            "{} fails the hash of the closed intervals",
            CLOSING_ROWS.name
        )
    })
}
