//! Works out what a config changes in the stored wirings, and stores that.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::Connection;

use crate::backdating::{self, Backdate};
use crate::changes::{self, ChangeKind};
use crate::config_changes::Rewiring;
use crate::sql::Sql;
use crate::wirings::{self, StoredWiring, WiringItem};
use crate::{EntryKind, LIVE, LogEntry, View, events};
use cued_core::energy::EARLIEST;
use cued_core::energy::EventKind;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Millis, Site, Span, Time, Wiring, amend};

const ADDED: EventKind = EventKind::named("meter-added");
const RETIRED: EventKind = EventKind::named("meter-retired");
const REWIRED: EventKind = EventKind::named("wiring-changed");

impl View<'_> {
    /// `renamed` leads from old meter names to new ones.
    pub(super) fn rewiring(
        &self,
        site: &Site,
        renamed: &BTreeMap<String, String>,
        backdate: Option<&Backdate>,
        now: Time,
    ) -> Result<Option<Rewiring>> {
        let (config, calendar) = (&site.wiring, &site.calendar);
        let in_force = |order: &str| -> Result<Vec<StoredWiring>> {
            let mut stored =
                self.wirings_where(&format!("superseded_by IS NULL ORDER BY {order}"))?;
            for StoredWiring { wiring, .. } in &mut stored {
                *wiring = wirings::with_renames(std::mem::take(wiring), renamed);
            }
            Ok(stored)
        };
        let applied_from = |from| StoredWiring {
            from,
            wiring: config.clone(),
            applied: now,
            author: None,
            reason: None,
        };
        let mut rewiring = Rewiring::default();
        let Some(last) = in_force("since DESC LIMIT 1")?.pop() else {
            rewiring.first = Some(config.meters.len());
            rewiring.wirings = vec![applied_from(Time::MIN)];
            return Ok(Some(rewiring));
        };
        let is_new = last.wiring != *config;
        if !is_new && backdate.is_none() {
            return Ok(None);
        }

        let (stored, start) = (in_force("since")?, self.start_of_change(now)?);
        let mut amended = Vec::from_iter(stored.iter().map(|old| (old.from, old.wiring.clone())));
        for amendment in amend(&mut amended, config, start) {
            let (kind, name) = (amendment.kind, amendment.name);
            let when = (amendment.from, calendar.day_or_time(amendment.from));
            let items = rewiring.dated.entry(when).or_default();
            items.insert(WiringItem { kind, name });
        }
        let mut new = stored.clone();
        for (new, (_, wiring)) in new.iter_mut().zip(amended) {
            new.wiring = wiring;
        }
        let mut is_recorded = !is_new;
        if let Some(request) = backdate {
            let (rewired, backdating) = backdating::backdate(&new, config, request, now, is_new)?;
            is_recorded |= rewired != new;
            rewiring.set_backdating(request.start(now)?, backdating, calendar);
            new = rewired;
        }
        let last = new.last().unwrap_or(&last);
        rewiring
            .from_now
            .add(&last.wiring.at(start), &config.at(start));
        if last.wiring != *config || !is_recorded {
            let from = start.max(last.from);
            new.retain(|earlier| earlier.from < from);
            new.push(applied_from(from));
        }
        let same = stored
            .iter()
            .zip(&new)
            .take_while(|(old, new)| old == new)
            .count();
        rewiring.wirings = new.split_off(same);
        refuse_cycles(&rewiring.wirings, site)?;
        Ok((!rewiring.wirings.is_empty() || !rewiring.kept.is_empty()).then_some(rewiring))
    }

    /// When a change that is made now begins. A clock that is unset or behind must not backdate it.
    fn start_of_change(&self, now: Time) -> Result<Time> {
        let applied = "SELECT max(applied) FROM wiring WHERE ?1";
        let applied: Option<Time> = self.db.value(applied, [now < EARLIEST])?;
        let now = self.time_gate()?.not_behind(now);
        Ok(now.max(applied.unwrap_or(now)).floor(Millis::INTERVAL))
    }
}

/// Each state of the config is sound, but its dated parents may clash with the stored ones.
fn refuse_cycles(wirings: &[StoredWiring], site: &Site) -> Result<()> {
    for pair in wirings.windows(2) {
        for (span, wiring) in pair[0].wiring.states(Span::new(pair[0].from, pair[1].from)) {
            if let Some(name) = meter_in_cycle(&wiring) {
                let when = site.calendar.day_or_time(span.from);
                return Err(Problem::input(format!(
                    "with the wiring that the ledger has for that time, meter {name:?} would sit behind itself from {when}"
                ))
                .hint("give the changes of both meters' parents their dates, or backdate them together"));
            }
        }
    }
    Ok(())
}

fn meter_in_cycle(wiring: &Wiring) -> Option<&String> {
    let mut left: BTreeSet<&String> = wiring.meters.keys().collect();
    loop {
        let parents_of = |name: &String| {
            let parents = wiring
                .meters
                .get(name)
                .into_iter()
                .flat_map(|meter| &meter.parents);
            parents.filter(|parent| left.contains(parent))
        };
        // Those at the top and at the bottom are in none.
        let parents = left.iter().flat_map(|name| parents_of(name));
        let inner = BTreeSet::from_iter(parents.filter(|name| parents_of(name).next().is_some()));
        if inner.len() == left.len() {
            return left.first().copied();
        }
        left = inner;
    }
}

pub fn store(
    db: &Connection,
    rewiring: &Rewiring,
    backdate: Option<&Backdate>,
    (author, now): (&str, Time),
) -> Result<()> {
    if rewiring.wirings.is_empty() {
        return Ok(());
    }
    let changed = Span::new(rewiring.changes_from(), Time::MAX);
    let revision = changes::record(db, ChangeKind::Wiring, changed)?;
    let (ids, instant) = (View::of(db)?.meter_ids()?, Span::instant(now));
    let log = |parts: &BTreeSet<WiringItem>, kind: EventKind, detail| -> Result<()> {
        let meters = parts.iter().filter(|part| part.kind == "meter");
        for meter in meters.filter_map(|part| ids.get(&part.name)) {
            events::log(db, LIVE, Some(*meter), &kind, instant, detail)?;
        }
        Ok(())
    };
    for difference in [&rewiring.from_now, &rewiring.backdated] {
        log(&difference.added, ADDED, "added to the wiring")?;
        log(
            &difference.removed,
            RETIRED,
            "retired from the wiring; its history is kept",
        )?;
    }
    // First, because a long detail is cut short.
    let signed = backdate.map(|by| format!("Backdated by {} ({}).", by.author, by.reason));
    let sentences = Vec::from_iter(signed.into_iter().chain(rewiring.sentences()));
    let span = Span::new(
        rewiring.restates_from().map_or(now, |from| from.min(now)),
        now,
    );
    events::log(db, LIVE, None, &REWIRED, span, &sentences.join(" "))?;
    (rewiring.wirings.iter()).try_for_each(|new| wirings::store(db, new, &ids, revision))?;
    let author = backdate.map_or(author, |by| &by.author);
    let entry = LogEntry {
        reason: backdate.map(|by| by.reason.clone()),
        span: changed,
        detail: rewiring.sentences().join(" "),
        ..LogEntry::new(EntryKind::Wiring, revision, now, author)
    };
    entry.append(db)
}
