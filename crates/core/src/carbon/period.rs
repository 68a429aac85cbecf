//! A period's inventory, whole and month by month: what every standard's figures start from.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::resolved::Supply;
use super::{
    Accounts, BalanceRole, FactorUse, Inventory, MarketBased, MeterIssues, MeterNode,
    ResolvedWiring, Sides, WiringHistory,
};
use crate::site::{Meter, Millis, Span};

#[derive(Debug, Clone)]
pub struct PeriodInventory {
    /// As asked for.
    pub span: Span,
    /// The part of `span` that is not in the future.
    pub elapsed: Span,
    pub history: Arc<WiringHistory>,
    pub whole: PeriodPart,
    /// Cut by the site's calendar. They add up to `whole`.
    pub months: Vec<PeriodPart>,
}

#[derive(Debug, Clone)]
pub struct PeriodPart {
    pub inventory: Inventory,
    pub market: MarketBased,
}

impl PeriodInventory {
    pub fn accounts(&self) -> &Accounts {
        &self.history.accounts
    }

    /// Adds a month that `whole` holds already. A standby generator's log has rows only for its
    /// runs, so no more are awaited in a month that it reaches: `reaches` takes a meter's number.
    pub fn push_month(&mut self, mut month: PeriodPart, reaches: impl Fn(usize) -> bool) {
        let (history, span) = (&self.history, month.inventory.span);
        let is_log = |meter: usize| {
            let mut nodes = history
                .wirings_in(span)
                .flat_map(|resolved| &resolved.nodes);
            nodes.any(|node| node.meter == meter && node.balance_role == BalanceRole::Backup)
        };
        for (&meter, own) in &mut month.inventory.issues {
            if own.provisional > Millis::ZERO && reaches(meter) && is_log(meter) {
                let whole = self.whole.inventory.issues.entry(meter).or_default();
                whole.provisional = whole.provisional - std::mem::take(&mut own.provisional);
            }
        }
        for inventory in [&mut month.inventory, &mut self.whole.inventory] {
            (inventory.issues).retain(|_, issues| *issues != MeterIssues::default());
        }
        self.months.push(month);
    }

    /// Whether its supply is known for all but a trifle of the time, so that its amounts may be
    /// held against those of another period, or against a budget.
    pub fn is_whole(&self) -> bool {
        let known = self.whole.inventory.time(Sides::SUPPLY);
        known > Millis::ZERO && known.hours() >= 0.995 * self.elapsed.length().hours()
    }

    /// From the first interval in which both supply and IT energy are known to the last.
    pub fn usable_span(&self) -> Option<Span> {
        self.whole.inventory.usable_span
    }

    /// How each factor was applied.
    pub fn factor_uses(&self) -> &BTreeMap<String, FactorUse> {
        &self.whole.inventory.factors
    }

    /// The wirings of the period, in order of time.
    pub fn wirings(&self) -> impl DoubleEndedIterator<Item = &ResolvedWiring> {
        self.history.wirings_in(self.elapsed)
    }

    /// The sources of each of those wirings. A source comes once for every wiring that has it.
    pub(crate) fn supplies(&self) -> impl Iterator<Item = &Supply> {
        self.wirings().flat_map(|resolved| &resolved.sources)
    }

    /// Whether a source of the period has this as its location-based factor.
    pub(crate) fn is_source_factor(&self, name: &str) -> bool {
        self.supplies()
            .any(|supply| supply.source.factor.as_deref() == Some(name))
    }

    /// Whether a meter of this account was part of the site. One that reaches back is so only
    /// where it has data.
    pub fn has_meter(&self, account: usize) -> bool {
        let mut parts = self.whole.inventory.parts.values();
        parts.any(|totals| totals.flows[account].known) || self.has_meter_in_service(account)
    }

    /// Whether a meter of this account was due to give data.
    pub fn has_meter_in_service(&self, account: usize) -> bool {
        let mut nodes = self.wirings().flat_map(|resolved| &resolved.nodes);
        nodes.any(|node| {
            node.account == Some(account)
                && !node.reaches_back
                && node.service.overlaps(self.elapsed)
        })
    }

    /// Every meter of the period that `chosen` picks, by name, as it was last wired.
    pub fn meters(
        &self,
        chosen: impl Fn(&ResolvedWiring, &MeterNode) -> bool,
    ) -> BTreeMap<&String, (&Meter, &MeterNode)> {
        let mut meters = BTreeMap::new();
        for resolved in self.wirings() {
            for ((name, meter), node) in resolved.wiring.meters.iter().zip(&resolved.nodes) {
                if chosen(resolved, node) {
                    meters.insert(name, (meter, node));
                }
            }
        }
        meters
    }

    /// The wiring at the end of the period.
    pub fn last_wiring(&self) -> &ResolvedWiring {
        let span = self.elapsed;
        (self.history).wiring_at((span.to - Millis(1)).max(span.from))
    }
}
