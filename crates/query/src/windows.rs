//! The live windows. Each ends where the meters that are up have reported.

use std::collections::BTreeMap;

use crate::query::{PeriodEnd, Query};
use cued_core::carbon::{
    BalanceRole, InstrumentMatching, MeterData, MeterNode, MeterValue, PeriodInventory,
    ResolvedWiring, assess, balance,
};
use cued_core::energy::{Cell, Flags};
use cued_core::kpi::{self, Figures, FiguresPurpose};
use cued_core::problem::Result;
use cued_core::site::{Amount, Millis, Power, Span, Step, Time, Window};

/// What the daemon knows of a live meter just now.
#[derive(Debug, Clone, Copy, Default)]
pub struct LatestReading {
    /// Signed, and only while the meter is up.
    pub power: Option<Power>,
    pub up: bool,
    pub last_seen: Option<Time>,
}

/// Windows do not wait for a meter that answers but has booked nothing for this long.
const MAX_LAG: Millis = Millis(20 * Millis::MINUTE.0);
/// Windows wait this long for a meter that KPIs can do without.
const MAX_WAIT: Millis = Millis(90_000);

impl Query<'_> {
    pub fn windows(
        &mut self,
        latest: &BTreeMap<&str, LatestReading>,
    ) -> Result<BTreeMap<Window, Figures>> {
        let (history, calendar) = (&self.reader.topology.history, &self.site.calendar);
        let resolved = history.wiring_at(self.now);
        let of = |node: &MeterNode| latest.get(&*history.meters[node.meter]).copied();
        let latest: Vec<LatestReading> = (resolved
            .nodes
            .iter()
            .map(|node| of(node).unwrap_or_default()))
        .collect();
        let end = self.reported_until(resolved, &latest);
        let never_read = self.never_read(resolved);
        let purpose = FiguresPurpose::Live {
            never_read: &never_read,
        };
        let year = Window::Months12.span(calendar, end, self.now);
        let matching = self.matching(Span::new(year.from, self.now + Millis::HOUR))?;
        let mut windows = BTreeMap::new();
        for window in Window::of(calendar) {
            let period = match window {
                Window::Now => self.instant(resolved, &latest, end, &matching)?,
                _ => self.period_until(
                    window.span(calendar, end, self.now),
                    PeriodEnd::Running,
                    &matching,
                )?,
            };
            let figures = kpi::figures(&period, self.site, &self.declared.factors, purpose);
            windows.insert(window, figures);
        }
        Ok(windows)
    }

    fn reported_until(&self, resolved: &ResolvedWiring, latest: &[LatestReading]) -> Time {
        let ends = resolved
            .nodes
            .iter()
            .zip(latest)
            .filter_map(|(node, latest)| {
                let end = self.reader.extents.end(node.meter)?;
                let keeps_up = latest.last_seen? - end <= MAX_LAG;
                let counts = latest.up && keeps_up && node.service.contains(self.now);
                counts.then(|| (end.min(self.now), resolved.is_essential(node, |_| true)))
            });
        let ends: Vec<(Time, bool)> = ends.collect();
        let essential = ends.iter().filter(|(_, essential)| *essential);
        let until = essential.map(|(end, _)| *end).min().unwrap_or(self.now);
        let near = ends.iter().filter(|(end, _)| *end >= until - MAX_WAIT);
        near.map(|(end, _)| *end).min().unwrap_or(until)
    }

    /// The polled sources and top IT meters that have neither data nor an assumed power.
    fn never_read(&self, resolved: &ResolvedWiring) -> Vec<usize> {
        let in_service = |node: usize| resolved.nodes[node].service.contains(self.now);
        let lacking = resolved.nodes.iter().filter(|node| {
            (node.live && node.assume.is_none() && node.service.contains(self.now))
                && self.reader.extents.end(node.meter).is_none()
                && (node.balance_role == BalanceRole::Backup
                    || resolved.is_essential(node, in_service))
        });
        lacking.map(|node| node.meter).collect()
    }

    /// An hour at each meter's latest power, and at the factors of this minute.
    fn instant(
        &mut self,
        resolved: &ResolvedWiring,
        latest: &[LatestReading],
        end: Time,
        matching: &InstrumentMatching,
    ) -> Result<PeriodInventory> {
        let hour = Span::starting(self.now, Millis::HOUR);
        let minute = Span::starting(self.now.floor(Millis::MINUTE), Millis::MINUTE);
        let lacks_power = |(node, latest): (&MeterNode, &LatestReading)| {
            latest.power.is_none() && self.reader.extents.end(node.meter).is_some()
        };
        let recent = if resolved.nodes.iter().zip(latest).any(lacks_power) {
            self.reader.read(Step::Minute, minute, None)?.totals
        } else {
            Vec::new()
        };
        // A counter that has stopped gives a power of zero, too.
        let shows_none = |(node, latest): (&MeterNode, &LatestReading)| {
            let is_it = matches!(node.balance_role, BalanceRole::Load { it: true, .. });
            is_it && latest.power == Some(Power(0.0))
        };
        let reported = if resolved.nodes.iter().zip(latest).any(shows_none) {
            let last = Span::starting(end.floor(Millis::MINUTE) - Millis::MINUTE, Millis::MINUTE);
            self.reader.read(Step::Minute, last, None)?.totals
        } else {
            Vec::new()
        };
        let value = |(node, latest): (&MeterNode, &LatestReading)| -> MeterValue {
            let mut evidence = MeterData {
                start: hour.from,
                cells: [Cell::default(); 2],
                extent: self.reader.extents.by_meter[node.meter],
                may_extrapolate: node.live || resolved.has_live_meters,
            };
            if let Some(power) = latest.power {
                let whole = |power: Power| Cell {
                    amount: (power * Millis::HOUR).max(Amount::ZERO),
                    covered: Millis::HOUR.0 as u32,
                    first: 0,
                    last: Millis::HOUR.0 as u32,
                    flags: Flags::FROM_POWER,
                };
                evidence.cells = [whole(power), whole(-power)];
                evidence.extent = [Some(hour); 2];
            }
            let rate = |direction| {
                let total = recent.get(node.meter)?;
                [total.forward, total.export][direction as usize]
                    .total()
                    .over(total.known)
            };
            let mut value = assess(node, hour, &evidence, rate).0;
            if let Some(last) = reported.get(node.meter)
                && shows_none((node, latest))
                && last.metered == Millis::MINUTE
            {
                value.forward.estimated = last.forward.estimated.times(60.0);
                value.stopped = value.forward.estimated > Amount::ZERO;
            }
            value
        };
        let values: Vec<MeterValue> = resolved.nodes.iter().zip(latest).map(value).collect();
        let slice = balance(
            hour,
            resolved,
            &self.reader.topology.history.accounts,
            &values,
        );
        let stock = self.stock_at(end)?;
        let inventory = self.price(hour, &[slice], stock, Some(minute))?;
        let mut period = self.empty_period(Span::new(self.now, self.now), hour)?;
        self.add_month(&mut period, hour, &[inventory], matching)?;
        Ok(period)
    }
}
