//! Writes a period's pack.

use std::io::Write;
use std::path::Path;

use serde_json::Value;

use super::archive::PackWriter;
use super::contents::{
    CLOSING, CLOSING_ROWS, ENERGY, FORMAT, IMPORTS, INFO, LOG, PackInfo, RECOMPUTED, REPORT,
    VERSION, is_of_earlier_method,
};
use super::recompute::is_close;
use super::table::{self, Cell, Table, cannot_write};
use super::{intervals, log, tables};
use crate::closing::ClosedPeriod;
use crate::content::Report;
use crate::format::save_with;
use crate::{Format, ListedImport, ReportKind, ReportSet};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Millis, Span};
use cued_core::text::figure;
use cued_ledger::View;
use cued_query::Query;

/// A leap year, with a change of the clock.
const MAX_PERIOD: Millis = Millis(367 * Millis::DAY.0);

/// A closed period's pack holds the ledger and the config as they were at its closing. Returns what
/// to tell the user.
pub fn write(
    query: &mut Query<'_>,
    (span, edition): (Span, Option<u32>),
    path: &Path,
) -> Result<String> {
    if span.length() > MAX_PERIOD {
        return Err(Problem::input("a pack holds a year at most").hint("write one for each year"));
    }
    let closed = ClosedPeriod::of_edition(query, span, edition)?;
    let stored = query.view().zip(closed.as_ref());
    let stored = stored.map(|(view, own)| view.edition(&own.month, Some(own.edition)));
    let stored = stored.transpose()?.flatten();
    save_with(path, |file| {
        let mut pack = PackWriter::new(file);
        pack.stream(LOG.name, |file| {
            log::write(&crate::history::listed(query)?, file)
        })?;
        (stored.iter()).try_for_each(|closing| pack.add(CLOSING, closing.body.as_bytes()))?;
        let notes = match &closed {
            Some(own) => own.replay(query, |query| fill(&mut pack, query, span, Some(own)))?,
            None => fill(&mut pack, query, span, None)?,
        };
        let body = || serde_json::from_str(&stored.as_ref()?.body).ok();
        if !notes.is_empty() && !body().is_some_and(|body| is_of_earlier_method(&body)) {
            return Err(
                Problem::failure("the closed period cannot be reproduced from the ledger")
                    .hint("`cued verify` says what differs"),
            );
        }
        let seal = pack.finish()?;
        Ok(format!(
            "{notes}Its seal, to be passed on apart from the file, is {seal}.\n"
        ))
    })
}

/// Returns a warning if a closed period does not come out as it was closed.
fn fill(
    pack: &mut PackWriter<'_>,
    query: &mut Query<'_>,
    span: Span,
    closed: Option<&ClosedPeriod>,
) -> Result<String> {
    let span = closed.map_or(span, |own| own.span);
    let (calendar, inventory) = (&query.site.calendar, query.period(span)?);
    let has_data = query.data().is_some_and(|data| data.overlaps(span));
    let Some(view) = query.view().filter(|_| has_data) else {
        let message = format!("there is no data in {}", calendar.title(span));
        return Err(
            Problem::input(message).hint("`cued report` on that period says what is lacking")
        );
    };
    let fresh = ReportSet::of(query, &inventory, &[])?;
    let published = closed
        .map_or(&fresh, |own| &own.reports)
        .output(&ReportKind::Report)?;
    pack.add(REPORT, &*published.render(Format::Json)?)?;
    let mut recomputed = None;
    if let Some(closed) = closed {
        let hash = pack.stream(CLOSING_ROWS.name, |file| closing_rows(view, span, file))?;
        if hash != closed.seal.rows_hash || !is_same(&closed.reports.report, &fresh.report) {
            recomputed = Some(fresh.report.figures.cue);
            pack.add(
                RECOMPUTED,
                &*fresh.output(&ReportKind::Report)?.render(Format::Json)?,
            )?;
        }
    }
    let spooled = pack.stream(ENERGY.name, |file| intervals::write(query, span, file))?;
    let info = PackInfo {
        format: FORMAT,
        version: VERSION.into(),
        site: fresh.report.site.clone(),
        period: fresh.report.figures.period.clone(),
        timezone: calendar.zone().iana_name().map(String::from),
        supply_from: calendar.format(query.supply_from()),
        revision: view.revision()?,
        worksheet_rows: spooled.worksheet_rows(),
        recomputed,
    };
    for file in spooled.files() {
        let (name, file) = file?;
        pack.add(name, file)?;
    }
    let mut imports = view.imports()?;
    imports.retain(|import| import.span.overlaps(span));
    let imports = imports.into_iter().map(|import| {
        let listed = ListedImport::of(import, view, calendar);
        listed.map(|listed| ListedImport {
            totals: Vec::new(),
            ..listed
        })
    });
    let imports =
        serde_json::to_value(imports.collect::<Result<Vec<_>>>()?).map_err(cannot_write)?;
    let others = [
        (IMPORTS.name, table::of_json(IMPORTS.header, &imports)?),
        (
            INFO,
            serde_json::to_vec_pretty(&info).map_err(cannot_write)?,
        ),
    ];
    let derived = info.derived_files(&Value::from(published.json))?;
    for (name, bytes) in (tables::of(query, &inventory)?.into_iter())
        .chain(derived)
        .chain(others)
    {
        pack.add(name, &*bytes)?;
    }
    Ok(recomputed.map_or_else(String::new, |cue| {
        let [one, two] = [cue.category_1, cue.category_2].map(|cue| figure(cue, 6));
        format!(
            "An earlier version closed this period, and this one does not work it out the same. The \
             pack holds both reports, and its CSV files give a CUE of {one} and {two}.\n"
        )
    }))
}

/// In all that a pack is checked against.
fn is_same(closed: &Report, fresh: &Report) -> bool {
    let numbers = |report: &Report| {
        let figures = &report.figures;
        let meters = report
            .meters
            .values()
            .flat_map(|own| [own.amount, own.export_kwh]);
        let loads = figures.energy_kwh.loads.values().copied();
        let all = meters
            .chain(loads)
            .chain([figures.cue.category_1, figures.cue.category_2]);
        Vec::from_iter(all.map(|number| number.unwrap_or(f64::NAN)))
    };
    let (then, now) = (numbers(closed), numbers(fresh));
    closed.meters.keys().eq(fresh.meters.keys())
        && then.len() == now.len()
        && then
            .into_iter()
            .zip(now)
            .all(|(then, now)| is_close(then, now, 0.0))
}

/// Returns their hash.
fn closing_rows(view: &View<'_>, span: Span, file: &mut dyn Write) -> Result<String> {
    let mut table = Table::new(file, CLOSING_ROWS.header)?;
    let hash = view.hash_each_row(span, |numbers| table.row(&numbers.map(Cell::Integer)))?;
    table.finish().map(|_| hash)
}
