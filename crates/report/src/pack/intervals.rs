//! The files with rows for each interval, all from one pass over the period.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{Seek, Write};

use super::contents::{ADJUSTMENTS, ENERGY, FACTORS, INTERVALS, Sheet, WORKSHEET};
use super::table::Cell::{self, Number, Plain, Text};
use super::table::{Table, cannot_write};
use crate::format::escape_formula;
use cued_core::carbon::{
    Account, Availability, EnergyQuality, InputOrigin, MeterValue, Supply, TracedSlice,
};
use cued_core::problem::Result;
use cued_core::site::{Amount, Carrier, Direction, Millis, Quantity, Span};
use cued_query::Query;

/// The rules of `adjustments.csv`. Only the first gives fuel; the others give energy.
pub const TANK: &str = "tank-records";
const UNMETERED: &str = "unmetered-source";
const FROM_FUEL: &str = "output-from-fuel";
const LATE: &str = "late-counter";

/// The start and the end of an interval.
type Times<'a> = [Cell<'a>; 2];

/// Only one file of a zip can be written at a time, so these wait on disk.
pub struct Spooled {
    intervals: Table<File>,
    adjustments: Table<File>,
    factors: Table<File>,
    worksheet: Table<File>,
}

/// Writes `energy.csv`, and returns the other files.
pub fn write(query: &mut Query<'_>, span: Span, energy: &mut dyn Write) -> Result<Spooled> {
    let spool =
        |sheet: Sheet| Table::new(tempfile::tempfile().map_err(cannot_write)?, sheet.header);
    let mut spooled = Spooled {
        intervals: spool(INTERVALS)?,
        adjustments: spool(ADJUSTMENTS)?,
        factors: spool(FACTORS)?,
        worksheet: spool(WORKSHEET)?,
    };
    let (mut energy, calendar) = (Table::new(energy, ENERGY.header)?, &query.site.calendar);
    // Escaped once for each wiring.
    let mut names: (Option<Span>, Vec<String>) = Default::default();
    query.trace(span, |traced| {
        let (slice, meters) = (traced.slice, &traced.resolved.wiring.meters);
        if names.0 != Some(traced.resolved.span) {
            let escaped = meters.keys().map(|name| escape_formula(name));
            names = (Some(traced.resolved.span), escaped.collect());
        }
        let [from, to] = [slice.span.from, slice.span.to].map(|time| calendar.format(time));
        let times @ [from, to] = [Plain(&from), Plain(&to)];
        for ((name, meter), value) in names.1.iter().zip(meters.values()).zip(traced.values) {
            if value.availability != Availability::Absent {
                let [amount, export] = Direction::ALL.map(|direction| {
                    Cell::number(value.counted(direction).map(|own| own.total().thousands()))
                });
                let (unit, quality) = (Plain(meter.quantity.large_unit()), Plain(quality(value)));
                let estimated =
                    Number((value.forward.unmetered() + value.export.unmetered()).thousands());
                energy.row(&[
                    from,
                    to,
                    Plain(name),
                    amount,
                    export,
                    unit,
                    quality,
                    estimated,
                ])?;
            }
        }
        let known = [slice.supply_known, slice.it_known].map(Cell::flag);
        spooled.intervals.row(&[times, known].concat())?;
        spooled.add_factors(traced, times)?;
        spooled.add_lines(traced, times)?;
        let mut sources = traced.resolved.sources.iter();
        sources.try_for_each(|supply| spooled.add_adjustments(traced, supply, times))
    })?;
    energy.finish().map(|_| spooled)
}

/// The least certain kind that the interval holds.
fn quality(value: &MeterValue) -> &'static str {
    let mut both: EnergyQuality = value.forward;
    both += value.export;
    let is_unread = value.silent > Millis::ZERO || value.awaits_import || value.stopped;
    match value.availability {
        Availability::Missing => "missing",
        _ if both.unmetered() > Amount::ZERO || is_unread => "estimated",
        _ if both.entered > Amount::ZERO => "entered",
        _ if both.spread > Amount::ZERO => "spread",
        _ => "metered",
    }
}

impl Spooled {
    pub fn worksheet_rows(&self) -> usize {
        self.worksheet.rows
    }

    /// Each with its name, ready to be read.
    pub fn files(self) -> impl Iterator<Item = Result<(&'static str, File)>> {
        let all = [
            (INTERVALS, self.intervals),
            (ADJUSTMENTS, self.adjustments),
            (FACTORS, self.factors),
            (WORKSHEET, self.worksheet),
        ];
        all.into_iter().map(|(sheet, table)| {
            let mut file = table.finish()?;
            file.rewind().map_err(cannot_write)?;
            Ok((sheet.name, file))
        })
    }

    fn add_factors(&mut self, traced: &TracedSlice<'_>, times: Times<'_>) -> Result<()> {
        let sources = traced.resolved.sources.iter();
        for name in BTreeSet::from_iter(sources.flat_map(|supply| &supply.source.factor)) {
            let rates = Quantity::ALL.map(|quantity| traced.rate(name, quantity));
            let factor = traced.factors.get(name);
            let declared = factor.and_then(|factor| factor.values.get(rates[0].declared?));
            let (origin, reference) = match declared {
                _ if rates[0].series => ("series", None),
                Some(value) => ("declared", value.reference.as_ref()),
                None => ("", None),
            };
            let mut row = [&times[..], &[Text(name)]].concat();
            row.extend(
                rates
                    .iter()
                    .flat_map(|rate| [Number(rate.co2), Number(rate.co2e)]),
            );
            row.extend([Plain(origin), Cell::text(reference)]);
            self.factors.row(&row)?;
        }
        Ok(())
    }

    fn add_adjustments(
        &mut self,
        traced: &TracedSlice<'_>,
        supply: &Supply,
        [from, to]: Times<'_>,
    ) -> Result<()> {
        let mut add = |rule, amount, quantity: Quantity| {
            let (name, unit) = (Text(&supply.name), Plain(quantity.large_unit()));
            self.adjustments
                .row(&[from, to, name, Plain(rule), Number(amount), unit])
        };
        let input = traced.input(supply);
        if input.origin == InputOrigin::TankRecords {
            add(TANK, input.amount, input.quantity)?;
        }
        let meters = traced.resolved.nodes.iter().zip(traced.values);
        let meters = meters.filter(|(node, _)| node.account == Some(supply.account));
        let metered: Amount = meters.map(|(_, value)| value.forward.total()).sum();
        let rule = match (supply.source.unmetered, supply.has_output_meter) {
            (Some(_), _) => UNMETERED,
            (None, false) => FROM_FUEL,
            (None, true) => LATE,
        };
        match traced.totals.flows[supply.account].amount - metered {
            Amount::ZERO => Ok(()),
            more => add(rule, more.kwh(), Quantity::Energy),
        }
    }

    /// The worksheet's lines.
    fn add_lines(&mut self, traced: &TracedSlice<'_>, [from, to]: Times<'_>) -> Result<()> {
        let (totals, counts) = (traced.totals, Cell::flag(traced.slice.is_usable()));
        let mut add = |line, name: &str, (kwh, amount, unit), weights: [f64; 3], it| {
            let head = [
                from,
                to,
                counts,
                Plain(line),
                Text(name),
                Number(kwh),
                Number(amount),
                Plain(unit),
            ];
            self.worksheet
                .row(&[&head[..], &weights.map(Number), &[Number(it)]].concat())
        };
        const NONE: f64 = f64::NAN;
        let it = totals.flows[traced.accounts.it];
        if it.known || it.amount != Amount::ZERO {
            add("it", "", (NONE, NONE, ""), [NONE; 3], it.amount.kwh())?;
        }
        for supply in &traced.resolved.sources {
            let (net, gross) = (totals.net[supply.account], totals.gross[supply.account]);
            let input = traced.input(supply);
            if gross.kwh == 0.0 && input.amount == 0.0 {
                continue;
            }
            let rate =
                (supply.source.factor.as_ref()).map(|name| traced.rate(name, input.quantity));
            let (co2, co2e) = rate.map_or((0.0, 0.0), |rate| (rate.co2, rate.co2e));
            // A standby generator's carbon stays even where its energy is exported.
            let share = if gross.co2e.0 > 0.0 {
                net.co2e.0 / gross.co2e.0
            } else {
                net.kwh / gross.kwh
            };
            let is_electric = supply.source.kind.carrier() == Carrier::Electricity;
            let (line, co2) = if is_electric {
                ("electricity", co2)
            } else {
                ("other-energy", 0.0)
            };
            let amounts = (gross.kwh, input.amount, input.quantity.large_unit());
            add(line, &supply.name, amounts, [share, co2, co2e], NONE)?;
        }
        let (wiring, mut gases) = (&traced.resolved.wiring, BTreeMap::new());
        for (name, (account, _)) in wiring.storages.keys().zip(&traced.resolved.storages) {
            let net = totals.net[*account];
            if net.kwh != 0.0 {
                let weights = [1.0, net.electric_co2.0 / net.kwh, net.co2e.0 / net.kwh];
                add("battery", name, (NONE, net.kwh, "kWh"), weights, NONE)?;
            }
        }
        // A line for each circuit would outgrow a spreadsheet.
        for (name, circuit) in &wiring.refrigerants {
            let account = traced.accounts.index(&Account::Refrigerant(name.clone()));
            let kg = account.map_or(0.0, |account| totals.net[account].co2e.0);
            if kg != 0.0 {
                *gases
                    .entry((&circuit.gas, circuit.gwp.to_bits()))
                    .or_insert(0.0) += kg / circuit.gwp;
            }
        }
        gases.into_iter().try_for_each(|((gas, gwp), kg)| {
            add(
                "refrigerant",
                gas,
                (NONE, kg, "kg"),
                [1.0, 0.0, f64::from_bits(gwp)],
                NONE,
            )
        })
    }
}
