//! What is cached between queries, and what invalidates it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::doubts::UsualLoads;
use crate::extents::DataExtents;
use crate::slice_cache::SliceCache;
use crate::topology::Topology;
use cued_core::carbon::{
    BatteryStock, FAR_WINDOW, FactorTable, FuelBurn, Inventory, TopUps, burns,
};
use cued_core::problem::Result;
use cued_core::site::{Factor, Millis, Record, Site, Span, Time};
use cued_ledger::{ChangeKind, View};

pub struct QueryCache {
    pub revision: i64,
    pub topology: Topology,
    pub extents: DataExtents,
    pub declared: Declarations,
    pub sums: CachedSums,
    pub usual: UsualLoads,
    /// Cached estimates after this time may be based on data that has since changed.
    stale_from: Option<Time>,
    /// When estimates were last renewed, and how long that query took.
    pub renewed: (Instant, Option<Duration>),
}

/// Whether a query can do with estimates that the latest commits have moved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Estimates {
    Current,
    /// Up to a minute old, for what is asked again after every commit.
    Recent,
}

/// The factors and records that people entered.
pub struct Declarations {
    /// The config's factors, and those that older wirings name.
    pub factors: BTreeMap<String, Factor>,
    pub records: Vec<Record>,
    pub(crate) top_ups: TopUps,
}

/// Results already computed for this revision of the ledger.
#[derive(Default)]
pub struct CachedSums {
    pub slices: SliceCache,
    /// Whole days of the site's calendar, by their start.
    pub days: BTreeMap<Time, Inventory>,
    /// What batteries held as each day began.
    pub stocks: BTreeMap<Time, BatteryStock>,
    /// By the start of the month.
    pub factors: BTreeMap<Time, Arc<FactorTable>>,
    pub burns: Vec<FuelBurn>,
    /// For each of `burns`, whether its output has been summed.
    pub summed: Vec<bool>,
}

impl QueryCache {
    pub fn read(view: Option<&View<'_>>, site: &Site, now: Time) -> Result<Self> {
        let topology = Topology::read(view, site, now)?;
        let mut cache = Self {
            revision: view.map_or(Ok(0), View::revision)?,
            extents: DataExtents::read(view, &topology)?,
            declared: Declarations::read(view, site)?,
            sums: CachedSums::default(),
            usual: UsualLoads::default(),
            stale_from: None,
            renewed: (Instant::now(), None),
            topology,
        };
        let supplies = cache.topology.history.wirings_in(Span::ALWAYS).rev();
        let supplies: Vec<_> = supplies.flat_map(|resolved| &resolved.sources).collect();
        let fuel_of = |tank: &str| {
            let supply = supplies.iter().find(|supply| supply.tank() == tank)?;
            cache.declared.factors.get(supply.source.factor.as_ref()?)
        };
        cache.sums.burns = burns(&cache.declared.records, fuel_of);
        cache.sums.summed = vec![false; cache.sums.burns.len()];
        Ok(cache)
    }

    /// Drops whatever has changed up to the view's revision, and notes which estimates are stale.
    pub fn catch_up(&mut self, view: &View<'_>, site: &Site, now: Time) -> Result<()> {
        let mut changes = view.changes_since(self.revision)?;
        let revision = changes.last().map_or(self.revision, |last| last.revision);
        // Settings come from the config.
        changes.retain(|change| !matches!(change.kind, ChangeKind::Settings | ChangeKind::Closing));
        let has = |kind| changes.iter().any(|change| change.kind == kind);
        if has(ChangeKind::Wiring) || has(ChangeKind::Record) {
            *self = Self::read(Some(view), site, now)?;
            return Ok(());
        }
        let extents = DataExtents::read(Some(view), &self.topology)?;
        let mut live = Vec::from_iter(extents.moved_since(&self.extents));
        for change in &changes {
            match change.kind {
                ChangeKind::Factor => self.sums.reprice(change.span),
                ChangeKind::Live => live.push(change.span),
                _ => (self.sums).forget(|span, _| span.to > change.span.from - FAR_WINDOW * 2),
            }
        }
        if extents.supply_from != self.extents.supply_from {
            // Top-ups are spread back as far as that.
            self.sums.forget_days(|_, _| true);
        }
        if (changes.iter())
            .any(|change| !matches!(change.kind, ChangeKind::Live | ChangeKind::Factor))
        {
            self.usual = UsualLoads::default();
        }
        if has(ChangeKind::Factor) {
            self.declared = Declarations::read(Some(view), site)?;
        }
        (self.sums).forget(|span, _| live.iter().any(|changed| changed.overlaps(span)));
        let starts = live.iter().map(|span| span.from - FAR_WINDOW * 2);
        self.stale_from = starts.chain(self.stale_from).min();
        self.extents = extents;
        self.revision = revision;
        Ok(())
    }

    /// Every commit moves the estimates of the past day a little. The live windows of a large site
    /// would do nothing but recompute them, so there that gets at most a twentieth of the time.
    pub fn renew_estimates(&mut self, needed: Estimates) {
        const NEGLIGIBLE: Duration = Duration::from_millis(250);
        let (at, took) = (self.renewed.0, self.renewed.1.unwrap_or_default());
        let due = needed == Estimates::Current
            || took < NEGLIGIBLE
            || at.elapsed() > (took * 20).min(Duration::from_secs(60));
        if let Some(from) = self.stale_from.take_if(|_| due) {
            self.sums
                .forget(|span, unsettled| unsettled && span.to > from);
            self.renewed = (Instant::now(), None);
        }
    }

    /// Notes how long the query took, and trims the cache to its limits.
    pub fn finish_query(&mut self) {
        const MAX_DAYS: usize = 800;
        const MAX_MONTHS: usize = 30;
        let (at, took) = &mut self.renewed;
        took.get_or_insert(at.elapsed());
        while self.sums.days.len() > MAX_DAYS {
            self.sums.days.pop_first();
        }
        while self.sums.factors.len() > MAX_MONTHS {
            self.sums.factors.pop_first();
        }
    }
}

impl Declarations {
    fn read(view: Option<&View<'_>>, site: &Site) -> Result<Self> {
        let mut factors = view.map(View::factors).transpose()?.unwrap_or_default();
        factors.extend(site.factors.clone());
        let records = view.map(View::records).transpose()?.unwrap_or_default();
        Ok(Self {
            factors,
            top_ups: TopUps::new(&records),
            records,
        })
    }
}

impl CachedSums {
    /// Drops the sums for which `stale` holds, given their span and whether they are unsettled.
    fn forget(&mut self, stale: impl Fn(Span, bool) -> bool) {
        self.slices.forget(&stale);
        let mut respread = Vec::new();
        for (burn, summed) in self.burns.iter().zip(&mut self.summed) {
            if *summed && stale(burn.span, true) {
                *summed = false;
                respread.push(burn.span);
            }
        }
        self.forget_days(|span, unsettled| {
            stale(span, unsettled) || respread.iter().any(|burn| burn.overlaps(span))
        });
    }

    fn reprice(&mut self, changed: Span) {
        const MAX_DAYS_IN_MONTH: i64 = 32;
        let month = |from| Span::starting(from, Millis::DAY * MAX_DAYS_IN_MONTH);
        self.factors
            .retain(|from, _| !month(*from).overlaps(changed));
        self.forget_days(|span, _| span.overlaps(changed));
    }

    fn forget_days(&mut self, stale: impl Fn(Span, bool) -> bool) {
        self.days.retain(|_, day| !stale(day.span, day.unsettled));
        // A battery carries each day into the next.
        let starts = || self.stocks.keys().copied();
        let mut days = starts().zip(starts().skip(1));
        let first = days.find(|(from, to)| stale(Span::new(*from, *to), true));
        if let Some((from, _)) = first {
            self.days.split_off(&from);
            self.stocks.retain(|start, _| *start <= from);
        }
    }
}
