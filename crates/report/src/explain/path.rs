//! Finds a figure in a report's JSON by its path, as people type it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use cued_core::problem::{Problem, Result, nearest};

const MAX_SUGGESTED: usize = 12;

/// A document's values, each with its keys, by those keys joined with dots.
pub struct Paths<'a>(BTreeMap<String, (Vec<String>, &'a Value)>);

impl<'a> Paths<'a> {
    pub fn of(document: &'a Value) -> Self {
        let (mut paths, mut open) = (BTreeMap::new(), vec![(Vec::new(), document)]);
        while let Some((keys, value)) = open.pop() {
            let below = |key: String| [&keys[..], &[key]].concat();
            match value {
                Value::Object(all) => {
                    open.extend(all.iter().map(|(key, value)| (below(key.clone()), value)));
                }
                Value::Array(all) => {
                    let all = all.iter().enumerate();
                    open.extend(all.map(|(at, value)| (below(at.to_string()), value)));
                }
                _ => drop(paths.insert(keys.join("."), (keys, value))),
            }
        }
        Self(paths)
    }

    /// The keys and the value of the first of these paths that is a number or absent. What lies
    /// under an absent part is absent too.
    pub fn find(&self, typed: &str, meant: &[String]) -> Result<(Vec<String>, Option<f64>)> {
        for path in meant {
            match self.0.get(path) {
                Some((keys, value)) if value.is_number() || value.is_null() => {
                    return Ok((keys.clone(), value.as_f64()));
                }
                Some((_, value)) => {
                    let hint = match path.rsplit(['.', '_']).next() {
                        Some("class") => "the class follows from dccm.cmp",
                        Some("gauge") => "the gauge follows from dccm.ec_mwh, for a year",
                        _ => "only numbers are explained",
                    };
                    return Err(
                        Problem::input(format!("{path} is {value}, not a number")).hint(hint)
                    );
                }
                None => {}
            }
            let whole = path.split('.').next().and_then(|first| self.0.get(first));
            if let Some((keys, Value::Null)) = whole
                && ["previous", "year_before", "quality"].contains(&&*keys[0])
            {
                return Ok((keys.clone(), None));
            }
        }
        Err(
            Problem::input(format!("there is no figure {typed:?} in this report"))
                .hint(self.near(meant)),
        )
    }

    /// Those under it, or else a likely typo, or else those that end alike, or else the top ones.
    fn near(&self, meant: &[String]) -> String {
        let figures = self.0.iter();
        let figures = figures.filter(|(_, (_, value))| value.is_number() || value.is_null());
        let figures = Vec::from_iter(figures.map(|(path, _)| path.as_str()));
        let listed = |mut paths: Vec<&str>| {
            paths.sort_by_key(|path| path.matches('.').count());
            let more = if paths.len() > MAX_SUGGESTED {
                ", …"
            } else {
                ""
            };
            paths.truncate(MAX_SUGGESTED);
            (!paths.is_empty()).then(|| format!("did you mean {}{more}?", paths.join(", ")))
        };
        let chosen = |is_chosen: &dyn Fn(&str) -> bool| {
            listed(
                figures
                    .iter()
                    .copied()
                    .filter(|path| is_chosen(path))
                    .collect(),
            )
        };
        let under = |path: &String| chosen(&|known| known.starts_with(&format!("{path}.")));
        let typo = |path: &String| listed(Vec::from_iter(nearest(path, figures.iter().copied())));
        let alike = |path: &String| {
            let last = path
                .rsplit('.')
                .next()
                .filter(|last| last.len() > 1)?
                .to_lowercase();
            chosen(&|known| known.to_lowercase().contains(&last))
        };
        let found = (meant.iter().find_map(under))
            .or_else(|| meant.iter().find_map(typo))
            .or_else(|| meant.iter().find_map(alike));
        found.unwrap_or_else(|| {
            let tops =
                BTreeSet::from_iter(figures.iter().filter_map(|path| path.split('.').next()));
            format!(
                "a path starts with one of {}",
                Vec::from_iter(tops).join(", ")
            )
        })
    }
}

/// With dots alone, from a path as jq, JSONPath or JSON Pointer writes it.
pub fn plain(typed: &str) -> String {
    let typed = typed.trim();
    let path = match typed.strip_prefix('/') {
        Some(pointer) => pointer.replace('/', "."),
        None => typed.replace(".[", "[").replace('[', "."),
    };
    let path = path.replace([']', '"', '\''], "");
    path.trim_start_matches(['$', '.']).into()
}

/// The path in a period's figures of what a step or an earlier period has under these keys.
pub fn of_summary<'a>(keys: &[&'a str]) -> Vec<&'a str> {
    match *keys {
        ["total_kwh"] => vec!["energy_kwh", "total"],
        ["it_kwh"] => vec!["energy_kwh", "it"],
        ["estimated_kwh"] => vec!["energy_kwh", "estimated"],
        ["sources_kwh", name] => vec!["energy_kwh", "sources", name],
        ["loads_kwh", name] => vec!["energy_kwh", "loads", name],
        ["sources_co2e_kg", name] => vec!["sources", name, "emissions_kg", "co2e"],
        ["loads_coverage", name] => vec!["loads", name, "coverage"],
        ["dccm_cmp"] => vec!["dccm", "cmp"],
        ["co2e_kg"] => vec!["emissions_kg", "co2e"],
        ["co2e_market_kg"] => vec!["emissions_kg", "co2e_market"],
        ["cue_1"] => vec!["cue", "category_1"],
        ["cue_2"] => vec!["cue", "category_2"],
        _ => keys.to_vec(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_found_however_it_is_written_or_near_ones_are_named() {
        let report = serde_json::json!({
            "cue": { "category_1": 0.5, "category_2": null, "interim": true },
            "days": [{ "pue": 1.5 }],
            "meters": { "hall.1": { "kwh": 7 } },
            "previous": null,
        });
        let paths = Paths::of(&report);
        for (typed, expected) in [
            ("cue.category_1", "cue/category_1 Some(0.5)"),
            ("$.cue.category_2", "cue/category_2 None"),
            (".days[0].pue", "days/0/pue Some(1.5)"),
            ("/days/0/pue", "days/0/pue Some(1.5)"),
            ("meters.hall.1.kwh", "meters/hall.1/kwh Some(7.0)"),
            (".meters.[\"hall.1\"].kwh", "meters/hall.1/kwh Some(7.0)"),
            ("previous.pue", "previous None"),
            ("cue", "did you mean cue.category_1, cue.category_2?"),
            ("cue.catgory_1", "did you mean cue.category_1?"),
            ("KWH", "did you mean meters.hall.1.kwh?"),
            ("cue.interim", "is true, not a number"),
            ("", "starts with one of cue, days, meters, previous"),
        ] {
            let found = match paths.find(typed, &[plain(typed)]) {
                Ok((keys, value)) => format!("{} {value:?}", keys.join("/")),
                Err(problem) => problem.to_string(),
            };
            assert!(found.contains(expected), "{typed}: {found}");
        }
    }
}
