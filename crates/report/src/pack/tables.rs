//! The files that say how the site was built: meters, sources, batteries and refrigerants.

use super::contents::{REFRIGERANTS, SOURCES, STORAGE, WIRING};
use super::table::Cell::{self, Number, Plain, Text};
use super::table::Table;
use cued_core::carbon::{PeriodInventory, ResolvedWiring};
use cued_core::problem::Result;
use cued_core::site::{Per, Quantity, Role, SourceKind, Time, Unmetered};
use cued_query::Query;

/// Each with its name. Each has its rows again for every wiring of the period.
pub fn of(query: &Query<'_>, period: &PeriodInventory) -> Result<[(&'static str, Vec<u8>); 4]> {
    let meters = period.wirings().flat_map(|own| own.wiring.meters.values());
    let parents = meters.map(|meter| meter.parents.len()).fold(1, usize::max);
    let further = String::from_iter((2..=parents).map(|number| format!(",parent_{number}")));
    let mut wiring = Table::new(Vec::new(), &format!("{}{further}", WIRING.header))?;
    let mut sources = Table::new(Vec::new(), SOURCES.header)?;
    let mut storage = Table::new(Vec::new(), STORAGE.header)?;
    let mut refrigerants = Table::new(Vec::new(), REFRIGERANTS.header)?;
    let format = |time: Time| match time {
        Time::MIN | Time::MAX => String::new(),
        _ => query.site.calendar.format(time),
    };
    for resolved in period.wirings() {
        let span = resolved.span.within(period.span);
        let [from, to] = [span.from, span.to].map(|time| query.site.calendar.format(time));
        let row = |table: &mut Table<Vec<u8>>, name: &str, cells: &[Cell<'_>]| {
            table.row(&[&[Plain(&from), Plain(&to), Text(name)], cells].concat())
        };
        for (name, meter) in &resolved.wiring.meters {
            let (role, of) = role(&meter.role);
            let mut cells = vec![
                Plain(meter.point.name()),
                Plain(role),
                Text(of),
                Plain(meter.quantity.large_unit()),
                Cell::text(resolved.wiring.tenant_of(meter)),
                Cell::text(meter.asset.serial.as_ref()),
                Cell::text(meter.asset.accuracy_class.as_ref()),
            ];
            cells.extend((0..parents).map(|at| Cell::text(meter.parents.get(at))));
            row(&mut wiring, name, &cells)?;
        }
        for (name, source) in &resolved.wiring.sources {
            let factor = (source.factor.as_ref()).and_then(|name| query.declared.factors.get(name));
            let kwh_per =
                |from| Cell::number(factor.and_then(|own| own.ratio(from, Quantity::Energy)));
            let (unmetered, pue) = match source.unmetered {
                Some(Unmetered::SumOfLoads) => ("sum-of-loads", None),
                Some(Unmetered::Pue(pue)) => ("pue", Some(pue)),
                None => ("", None),
            };
            let cells = [
                Plain(source.kind.name()),
                Cell::text(source.factor.as_ref()),
                Plain(match factor.map(|factor| factor.per) {
                    Some(Per::Output) => "output",
                    Some(Per::Fuel) => "fuel",
                    None => "",
                }),
                Cell::text(source.load.as_ref().map(|load| &load.0)),
                Cell::number(source.efficiency),
                Cell::number(source.electric_equivalent),
                Plain(unmetered),
                Cell::number(pue),
                kwh_per(Quantity::Volume),
                kwh_per(Quantity::Mass),
                Cell::text(source.tank.as_ref()),
                Cell::flag(reference_grid(query, resolved) == Some(name)),
            ];
            row(&mut sources, name, &cells)?;
        }
        for (name, battery) in &resolved.wiring.storages {
            let stock = period.whole.inventory.opening.0.get(name);
            let stock = stock.copied().unwrap_or_default();
            let cells = [
                Cell::number(battery.capacity.map(|capacity| capacity.kwh())),
                Cell::number(battery.efficiency),
                Number(stock.kwh),
                Number(stock.electric_co2.0),
                Number(stock.co2e.0),
            ];
            row(&mut storage, name, &cells)?;
        }
        for (name, circuit) in &resolved.wiring.refrigerants {
            let [since, until] = [circuit.service.from, circuit.service.to].map(format);
            let cells = [
                Text(&circuit.gas),
                Number(circuit.charge.base()),
                Number(circuit.leak_rate),
                Number(circuit.gwp),
                Text(&circuit.gwp_reference),
                Text(&circuit.load.0),
                Plain(&since),
                Plain(&until),
            ];
            row(&mut refrigerants, name, &cells)?;
        }
    }
    Ok([
        (WIRING.name, wiring.finish()?),
        (SOURCES.name, sources.finish()?),
        (STORAGE.name, storage.finish()?),
        (REFRIGERANTS.name, refrigerants.finish()?),
    ])
}

/// Its kind, and what it refers to.
fn role(role: &Role) -> (&'static str, &str) {
    match role {
        Role::Source(name) => ("source", name),
        Role::Fuel(name) => ("fuel", name),
        Role::Load(load) => ("load", &load.0),
        Role::Reuse(name) => ("reuse", name),
        Role::Storage(name) => ("storage", name),
        Role::Contract(name) => ("contract", name),
        Role::CheckOf(name) => ("check_of", name),
        Role::Water { potable: true } => ("water", "potable"),
        Role::Water { potable: false } => ("water", "other"),
    }
}

/// Whose factor is taken for what a battery held before its data begins.
fn reference_grid<'a>(query: &Query<'_>, resolved: &'a ResolvedWiring) -> Option<&'a String> {
    let grids = resolved.wiring.sources.iter();
    let mut grids = grids.filter_map(|(name, own)| (own.kind == SourceKind::Grid).then_some(name));
    let named = query.site.dccm.reference_grid.as_ref();
    (grids.clone().find(|name| Some(*name) == named)).or(grids.next())
}
