//! Works out a pack's CUE from its CSV files, and holds them against each other and the report.
//!
//! The worksheet's IT energy, sources and factors must be those that the meters, the wiring and the
//! factors give. Its shares, fuel, batteries and refrigerants are taken as they stand.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use csv::StringRecord;

use super::archive::PackReader;
use super::contents::{ADJUSTMENTS, ENERGY, FACTORS, INTERVALS, SOURCES, WIRING, WORKSHEET};
use super::intervals::TANK;
use crate::content::Report;
use crate::format::escape_formula;
use cued_core::kpi::Categories;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Load, Quantity, Span, Time, Wiring};

/// Of any one kind that is held in memory. A year with 100 sources has fewer.
const MAX_ENTRIES: usize = 4_000_000;
const MAX_NAMES: usize = 400_000;
const MAX_NAME: usize = 2_000;
/// Parts of intervals are rounded, meter by meter.
const ROUNDING_KWH: f64 = 1e-3;

/// The number that stands for a text of the files.
type Name = usize;
/// What is wrong with a row.
type Checked<T = ()> = Result<T, String>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Account {
    Source(Name),
    Load(Name),
    Other,
}

struct Wired {
    account: Account,
    parents: Vec<Name>,
}

#[derive(Default)]
struct Files {
    names: HashMap<String, Name>,
    /// The last time that was read, since most rows repeat it.
    last_time: Option<(String, Time)>,
    /// By the start of each wiring.
    meters: BTreeMap<Time, HashMap<Name, Wired>>,
    /// By source, each wiring's factor for it.
    source_factors: BTreeMap<(Name, Time), Option<Name>>,
    /// The loads that a source of fuel, heat or cooling adds to.
    served: BTreeSet<Name>,
    /// In kWh, by the start of each interval: the sources, and IT energy.
    measured: BTreeMap<(Time, Account), f64>,
    meter_totals: HashMap<Name, [f64; 2]>,
    load_totals: HashMap<Name, f64>,
}

pub fn cue(pack: &mut PackReader, report: &Report) -> Result<Categories> {
    let mut files = Files::default();
    files.read_wiring(pack)?;
    files.read_energy(pack)?;
    files.check_totals(report)?;
    let [co2, co2e, it] = files.read_worksheet(pack)?;
    if let Some(((time, _), _)) = files
        .measured
        .iter()
        .find(|(_, kwh)| kwh.abs() > ROUNDING_KWH)
    {
        let message = format!(
            "{} lacks a line for the interval from {time}",
            WORKSHEET.name
        );
        return Err(Problem::failure(message));
    }
    let stated = report.figures.cue;
    let check = |number: u8, kg: f64, stated: Option<f64>| match stated {
        Some(stated) if !is_close(kg / it, stated, 1e-9) => Err(Problem::failure(format!(
            "the CSV files give a CUE of {} in category {number}, and the report {stated}",
            kg / it
        ))),
        _ => Ok(stated.map(|_| kg / it)),
    };
    Ok(Categories {
        category_1: check(1, co2, stated.category_1)?,
        category_2: check(2, co2e, stated.category_2)?,
    })
}

/// Two unknown values are alike too.
pub fn is_close(one: f64, other: f64, rounding: f64) -> bool {
    (one - other).abs() <= other.abs() * 1e-8 + rounding || (one.is_nan() && other.is_nan())
}

/// NaN for an empty cell.
fn number(row: &StringRecord, column: usize) -> Checked<f64> {
    match &row[column] {
        "" => Ok(f64::NAN),
        text => (text.parse().ok().filter(|number: &f64| number.is_finite()))
            .ok_or_else(|| format!("column {} is no number", column + 1)),
    }
}

fn known(number: f64) -> f64 {
    if number.is_nan() { 0.0 } else { number }
}

fn has_room(count: usize) -> Checked {
    (count < MAX_ENTRIES)
        .then_some(())
        .ok_or_else(|| format!("there are over {MAX_ENTRIES} such rows"))
}

impl Files {
    fn name(&mut self, text: &str) -> Checked<Name> {
        let next = self.names.len();
        match self.names.get(text) {
            Some(name) => Ok(*name),
            None if next >= MAX_NAMES || text.len() > MAX_NAME => {
                Err("a name is too long, or there are too many".into())
            }
            None => Ok(*self.names.entry(text.into()).or_insert(next)),
        }
    }

    /// The start of a row's time.
    fn start(&mut self, row: &StringRecord) -> Checked<Time> {
        if let Some((_, time)) = self.last_time.as_ref().filter(|(text, _)| *text == row[0]) {
            return Ok(*time);
        }
        let time = row[0].parse::<jiff::Timestamp>().map(Time::from).ok();
        let time = time.filter(|time| Span::ALWAYS.contains(*time));
        let time = time.ok_or("column 1 is no time")?;
        Ok(self.last_time.insert((row[0].into(), time)).1)
    }

    fn read_wiring(&mut self, pack: &mut PackReader) -> Result<()> {
        let mut count = 0;
        pack.rows(WIRING, |row| {
            let (from, meter, of) = (self.start(row)?, self.name(&row[2])?, self.name(&row[5])?);
            let account = match &row[4] {
                "source" => Account::Source(of),
                "load" => Account::Load(of),
                _ => Account::Other,
            };
            let parents = row.iter().skip(10).filter(|parent| !parent.is_empty());
            let parents: Vec<Name> = parents
                .map(|name| self.name(name))
                .collect::<Checked<_>>()?;
            count += parents.len().max(1);
            self.meters
                .entry(from)
                .or_default()
                .insert(meter, Wired { account, parents });
            has_room(count)
        })?;
        pack.rows(SOURCES, |row| {
            let key = (self.name(&row[2])?, self.start(row)?);
            let factor = (!row[4].is_empty())
                .then(|| self.name(&row[4]))
                .transpose()?;
            let load = self.name(&row[6])?;
            self.source_factors.insert(key, factor);
            self.served.insert(load);
            has_room(self.source_factors.len())
        })
    }

    fn read_energy(&mut self, pack: &mut PackReader) -> Result<()> {
        let it = Account::Load(self.name(Load::IT).map_err(Problem::failure)?);
        let (mut start, mut amounts) = (Time::MIN, HashMap::new());
        pack.rows(ENERGY, |row| {
            let (from, meter) = (self.start(row)?, self.name(&row[2])?);
            if from < start {
                return Err("it is out of order".into());
            } else if from > start {
                self.balance(std::mem::replace(&mut start, from), &amounts, it);
                amounts.clear();
            }
            let (amount, export) = (number(row, 3)?, number(row, 4)?);
            let totals = self.meter_totals.entry(meter).or_default();
            *totals = [totals[0] + known(amount), totals[1] + known(export)];
            if !amount.is_nan() && amounts.insert(meter, amount).is_some() {
                return Err("its meter has a row for this interval already".into());
            }
            has_room(self.measured.len())
        })?;
        self.balance(start, &amounts, it);
        pack.rows(ADJUSTMENTS, |row| {
            let key = (self.start(row)?, Account::Source(self.name(&row[2])?));
            if row[3] != *TANK {
                *self.measured.entry(key).or_default() += known(number(row, 4)?);
            }
            has_room(self.measured.len())
        })
    }

    /// A load's meter adds to its load, and is taken from that of the nearest meter above it that
    /// has an amount.
    fn balance(&mut self, start: Time, amounts: &HashMap<Name, f64>, it: Account) {
        let Some((_, wiring)) = self.meters.range(..=start).next_back() else {
            return;
        };
        let load = |name: &Name| {
            wiring
                .get(name)
                .filter(|own| matches!(own.account, Account::Load(_)))
        };
        let mut book = |account: Account, kwh: f64| {
            if let Account::Load(load) = account {
                *self.load_totals.entry(load).or_default() += kwh;
            }
            if account == it || matches!(account, Account::Source(_)) {
                *self.measured.entry((start, account)).or_default() += kwh;
            }
        };
        for (meter, amount) in amounts {
            let line = std::iter::successors(load(meter), |own| own.parents.iter().find_map(load));
            let parents = line.take(Wiring::MAX_DEPTH).flat_map(|own| &own.parents);
            let above = parents
                .filter(|name| amounts.contains_key(*name))
                .find_map(load);
            let own = wiring.get(meter).map_or(Account::Other, |own| own.account);
            let above = above.map_or(Account::Other, |above| above.account);
            if own != above {
                book(own, *amount);
                book(above, -amount);
            }
        }
    }

    fn check_totals(&self, report: &Report) -> Result<()> {
        let name = |name: &String| self.names.get(&escape_formula(name));
        let check = |what: String, found: f64, stated: Option<f64>| match stated.unwrap_or(0.0) {
            stated if is_close(found, stated, ROUNDING_KWH) => Ok(()),
            stated => Err(Problem::failure(format!(
                "{} gives {found} for {what}, and the report {stated}",
                ENERGY.name
            ))),
        };
        for (meter, figures) in &report.meters {
            let totals = name(meter).and_then(|name| self.meter_totals.get(name));
            let [amount, export] = totals.copied().unwrap_or_default();
            check(format!("meter {meter:?}"), amount, figures.amount)?;
            check(
                format!("the export of meter {meter:?}"),
                export,
                figures.export_kwh.or(Some(export)),
            )?;
        }
        for (load, stated) in &report.figures.energy_kwh.loads {
            let is_derived = [Load::UNMETERED, Load::STORAGE].contains(&load.as_str());
            if !is_derived && !name(load).is_some_and(|name| self.served.contains(name)) {
                let found = name(load).and_then(|name| self.load_totals.get(name));
                check(
                    format!("load {load:?}"),
                    found.copied().unwrap_or(0.0),
                    *stated,
                )?;
            }
        }
        Ok(())
    }

    /// The sums of CO₂, CO₂e and IT energy. What it has a line for is taken out of `measured`.
    fn read_worksheet(&mut self, pack: &mut PackReader) -> Result<[f64; 3]> {
        let (mut usable, mut rates) = (BTreeSet::new(), BTreeMap::new());
        pack.rows(INTERVALS, |row| {
            usable.extend((&row[2] == "1" && &row[3] == "1").then_some(self.start(row)?));
            has_room(usable.len())
        })?;
        pack.rows(FACTORS, |row| {
            let [a, b, c, d, e, f] = [3, 4, 5, 6, 7, 8].map(|column| number(row, column));
            rates.insert(
                (self.start(row)?, self.name(&row[2])?),
                [[a?, b?], [c?, d?], [e?, f?]],
            );
            has_room(rates.len())
        })?;
        let mut sums = [0.0; 3];
        pack.rows(WORKSHEET, |row| {
            let (from, counts, line) = (self.start(row)?, &row[2] == "1", &row[3]);
            let [delivered, amount, share, co2, co2e, it] =
                [5, 6, 8, 9, 10, 11].map(|at| number(row, at));
            let (amount, factors, it) = (amount?, [co2?, co2e?], it?);
            let stated = match line {
                "it" => Some((Account::Load(self.name(Load::IT)?), it)),
                "electricity" | "other-energy" => {
                    Some((Account::Source(self.name(&row[4])?), delivered?))
                }
                _ => None,
            };
            if counts != usable.contains(&from) {
                return Err(format!(
                    "{} says otherwise of whether it counts",
                    INTERVALS.name
                ));
            }
            if let Some((account, stated)) = stated {
                let measured = self.measured.remove(&(from, account)).unwrap_or(0.0);
                if !is_close(measured, stated, ROUNDING_KWH) {
                    return Err(format!(
                        "it has {stated} kWh, and the meters give {measured}"
                    ));
                }
            }
            if let Some((Account::Source(source), _)) = stated {
                let mut wired = self
                    .source_factors
                    .range((source, Time::MIN)..=(source, from));
                let unit = Quantity::ALL
                    .iter()
                    .position(|own| *own.large_unit() == row[7]);
                let rate = |factor: Name| Some(rates.get(&(from, factor))?[unit?]);
                let factor = wired.next_back().and_then(|(_, factor)| *factor);
                let [co2, co2e] = factor.map_or(Some([0.0; 2]), rate).unwrap_or([f64::NAN; 2]);
                let co2 = if line == "electricity" { co2 } else { 0.0 };
                if !is_close(factors[0], co2, 0.0) || !is_close(factors[1], co2e, 0.0) {
                    return Err(format!("its factors are not those of {}", FACTORS.name));
                }
            }
            let kept = known(amount * share?) * f64::from(u8::from(counts));
            let it = known(it) * f64::from(u8::from(counts));
            let terms = [known(kept * factors[0]), known(kept * factors[1]), it];
            sums = [0, 1, 2].map(|at| sums[at] + terms[at]);
            Ok(())
        })?;
        Ok(sums)
    }
}
