//! The commit path: readings go through their integrators into one transaction.
//!
//! A meter's state is only ever stored together with what it booked, so dropping a `Recorder` at
//! any point is a crash from which a new one carries on with nothing doubled. A commit that fails
//! loses nothing: the next one tries again.  It never reads the clock.

use std::collections::BTreeMap;

use rusqlite::Connection;

use crate::backlog::EntryBacklog;
use crate::changes::{self, ChangeKind};
use crate::events::{self, PendingEvent};
use crate::levels::{self, LevelTally};
use crate::live::{self, LastCells, LiveTotals};
use crate::past::DayKeeper;
use crate::sql::grow;
use crate::{LIVE, Ledger, MeterId, Series, clock, spreads};
use cued_core::energy::{
    Event, EventKind, Integrator, IntegratorOutput, MeterRules, Monotonic, Reading, Retiming,
    TimeGate, Verdict, WRONG_TIME,
};
use cued_core::problem::Result;
use cued_core::site::{Amount, Millis, Power, Span, Time};

const CONDENSED: EventKind = EventKind::named("backlog-condensed");

/// What one meter or sensor may have waiting after a failed commit.
const MAX_EVENTS: usize = 16;
const MAX_LEVELS: usize = 192;
/// How often the time is stored while there is nothing else to commit.
const GATE_INTERVAL: Millis = Millis::INTERVAL;

pub struct Recorder {
    ledger: Ledger,
    /// Sorted, and parallel to `meters`, so that a search touches little memory.
    ids: Vec<MeterId>,
    meters: Vec<RecordedMeter>,
    levels: BTreeMap<String, BTreeMap<i64, LevelTally>>,
    gate: TimeGate,
    /// The ledger's time when the gate was last stored.
    gate_stored: Time,
    /// About the host's clock and the times of sensors.
    site_events: Vec<PendingEvent>,
    output: IntegratorOutput,
    revision: i64,
}

struct RecordedMeter {
    rules: MeterRules,
    integrator: Integrator,
    committed: LiveTotals,
    last_cells: LastCells,
    changed: bool,
    backlog: EntryBacklog,
    events: Vec<PendingEvent>,
}

impl RecordedMeter {
    fn totals(&self) -> LiveTotals {
        let mut totals = self.committed;
        for entry in self.backlog.entries() {
            totals.add(entry);
        }
        totals
    }

    fn condense(&mut self) {
        if let Some(span) = self.backlog.condense() {
            let detail = "the ledger could not be written for so long that bookings were joined: \
                their total is exact, but not their timing, and gaps between them may not show";
            let (kind, detail) = (CONDENSED, detail.into());
            events::gather(&mut self.events, Event { kind, span, detail });
        }
        if self.events.len() > MAX_EVENTS {
            for later in std::mem::take(&mut self.events) {
                match (self.events.iter_mut()).find(|first| first.event.kind == later.event.kind) {
                    Some(first) => first.absorb(later.event.span, later.count),
                    None => self.events.push(later),
                }
            }
        }
    }
}

/// The meters as they were last committed, in the order of their ids, and the ledger's revision.
fn load(
    db: &Connection,
    meters: impl IntoIterator<Item = (MeterId, MeterRules)>,
) -> Result<(Vec<MeterId>, Vec<RecordedMeter>, i64)> {
    let fresh = |rules| RecordedMeter {
        rules,
        integrator: Integrator::default(),
        committed: LiveTotals::default(),
        last_cells: LastCells::default(),
        changed: false,
        backlog: EntryBacklog::default(),
        events: Vec::new(),
    };
    let rules = BTreeMap::from_iter(meters);
    let ids = Vec::from_iter(rules.keys().copied());
    let mut meters = Vec::from_iter(rules.into_values().map(fresh));
    LiveTotals::each(db, None, |id, totals, integrator| {
        if let Ok(index) = ids.binary_search(&id) {
            meters[index].integrator = live::decode(id, integrator)?;
            meters[index].committed = totals;
        }
        Ok(())
    })?;
    Ok((ids, meters, changes::latest(db)?))
}

impl Recorder {
    pub fn new(
        ledger: Ledger,
        meters: impl IntoIterator<Item = (MeterId, MeterRules)>,
    ) -> Result<Self> {
        let gate = ledger.view()?.time_gate()?;
        let mut recorder = Self {
            ledger,
            gate,
            gate_stored: Time::MIN,
            site_events: Vec::new(),
            ids: Vec::new(),
            meters: Vec::new(),
            levels: BTreeMap::new(),
            output: IntegratorOutput::default(),
            revision: 0,
        };
        recorder.set_meters(meters)?;
        Ok(recorder)
    }

    /// Replaces the set of meters. Each continues from its last commit.
    pub fn set_meters(
        &mut self,
        meters: impl IntoIterator<Item = (MeterId, MeterRules)>,
    ) -> Result<()> {
        (self.ids, self.meters, self.revision) = load(self.ledger.view()?.db, meters)?;
        Ok(())
    }

    fn index(&self, meter: MeterId) -> Option<usize> {
        self.ids.binary_search(&meter).ok()
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Shows the gate the host's clocks. Call it before each batch of readings and each commit.
    /// Returns what the operator should be told.
    pub fn set_clock(&mut self, wall: Time, monotonic: Monotonic) -> Option<String> {
        let mut gate = self.gate.clone();
        let change = gate.observe(wall, monotonic);
        if let Some(retiming) = change.retiming {
            // Until that succeeds, readings go on by the ledger's time. A commit will say why not.
            self.retime(retiming, &gate).ok()?;
        }
        self.gate = gate;
        let event = change.event?;
        events::gather(&mut self.site_events, event.clone());
        Some(event.detail)
    }

    fn retime(&mut self, retiming: Retiming, gate: &TimeGate) -> Result<()> {
        self.commit(retiming.now - retiming.by)?;
        let rules = self.meters.iter().map(|meter| meter.rules);
        let rules = Vec::from_iter(self.ids.iter().copied().zip(rules));
        let (ids, meters, revision) = self.ledger.write(|db| {
            clock::retime(db, retiming)?;
            clock::store(db, gate)?;
            load(db, rules)
        })?;
        (self.ids, self.meters, self.revision) = (ids, meters, revision);
        Ok(())
    }

    /// Takes a reading, in memory only. Returns the reasons for any part that was rejected.
    pub fn accept(&mut self, meter: MeterId, reading: Reading) -> &[&'static str] {
        let Some(meter) = self.index(meter).map(|index| &mut self.meters[index]) else {
            return &["unknown_meter"];
        };
        self.output.clear();
        let (gate, output) = (&mut self.gate, &mut self.output);
        if let Some(event) = (meter.integrator).accept_live(&meter.rules, reading, gate, output) {
            events::gather(&mut self.site_events, event);
        }
        meter.changed = true;
        for entry in self.output.entries.drain(..) {
            meter.backlog.push(entry);
        }
        for event in &self.output.events {
            events::gather(&mut meter.events, event.clone());
        }
        &self.output.rejected
    }

    /// The events that the latest reading raised.
    pub fn last_events(&self) -> &[Event] {
        &self.output.events
    }

    /// Takes a plain sensor's value, in memory only. Returns why not, if its time is refused.
    pub fn level(&mut self, sensor: &str, time: Time, value: f64) -> Option<String> {
        match self.gate.judge_level(time) {
            Verdict::Accept(time) => {
                levels::gather(self.levels.entry(sensor.into()).or_default(), time, value);
                None
            }
            Verdict::Hold(why) | Verdict::Refuse(why) => {
                if let Some(now) = self.gate.now() {
                    let (kind, span) = (WRONG_TIME, Span::instant(now.at));
                    let detail = format!("a value of sensor {sensor:?} is refused: {why}");
                    events::gather(&mut self.site_events, Event { kind, span, detail });
                }
                Some(why)
            }
        }
    }

    /// Writes everything that was accepted to disk.
    pub fn commit(&mut self, now: Time) -> Result<()> {
        self.commit_only(&self.ids.clone(), true, now)
    }

    /// Writes the readings of these meters to disk and, with `sensors`, those of all sensors.
    pub fn commit_only(&mut self, meters: &[MeterId], sensors: bool, now: Time) -> Result<()> {
        let mut indexes: Vec<usize> = meters.iter().filter_map(|id| self.index(*id)).collect();
        indexes.retain(|index| self.meters[*index].changed);
        indexes.sort_unstable();
        indexes.dedup();
        let now = self.gate.now().map_or(now, |now| now.at);
        let has_levels = sensors && !self.levels.is_empty();
        let gate_is_due =
            self.gate.now().is_some() && (now - self.gate_stored).0.abs() > GATE_INTERVAL.0;
        if indexes.is_empty() && self.site_events.is_empty() && !has_levels && !gate_is_due {
            self.revision = changes::latest(&self.ledger.db)?;
            return Ok(());
        }
        match self.store(&indexes, sensors, now) {
            Ok(revision) => (self.revision, self.gate_stored) = (revision, now),
            Err(problem) => {
                self.meters.iter_mut().for_each(RecordedMeter::condense);
                self.site_events.truncate(MAX_EVENTS);
                for tallies in self.levels.values_mut() {
                    while tallies.len() > MAX_LEVELS {
                        tallies.pop_first();
                    }
                }
                // On a full disk, the log's own space may be enough for the next try.
                let _ = self.ledger.checkpoint();
                return Err(problem);
            }
        }
        for index in indexes {
            let meter = &mut self.meters[index];
            meter.committed = meter.totals();
            meter.changed = false;
            meter.backlog.clear();
            meter.events = Vec::new();
        }
        self.site_events.clear();
        if sensors {
            self.levels.clear();
        }
        Ok(())
    }

    fn store(&self, indexes: &[usize], sensors: bool, now: Time) -> Result<i64> {
        let levels = self.levels.iter().filter(|_| sensors);
        self.ledger.write(|db| {
            let mut believed = now;
            if self.gate.now().is_some() {
                clock::store(db, &self.gate)?;
                believed = self.gate.believed(now);
            }
            let minutes_from = live::advance_minutes(db, believed)?;
            for event in &self.site_events {
                events::store(db, LIVE, None, event)?;
            }
            let (mut dirty, keeper) = (None, DayKeeper::of(db)?);
            for &index in indexes {
                let (id, meter) = (self.ids[index], &self.meters[index]);
                for entry in meter.backlog.entries() {
                    let direction = entry.direction;
                    keeper.keep(
                        db,
                        Series {
                            meter: id,
                            direction,
                        },
                        entry.span,
                    )?;
                    live::book(db, id, entry, minutes_from, &meter.last_cells)?;
                    // Data after a gap changes the estimate of all that gap.
                    let before = meter.committed.extent[entry.direction as usize];
                    let mut span = entry.span;
                    span.from = before.map_or(span.from, |before| before.to.min(span.from));
                    grow(&mut dirty, span);
                }
                for entry in meter
                    .backlog
                    .entries()
                    .iter()
                    .filter(|entry| spreads::is_stretch(entry))
                {
                    let (meter, direction) = (id, entry.direction);
                    spreads::add_live(db, Series { meter, direction }, entry.span, now)?;
                }
                for event in &meter.events {
                    events::store(db, LIVE, Some(id), event)?;
                }
                meter.totals().store(db, id, &meter.integrator)?;
            }
            for (sensor, tallies) in levels {
                for (slot, tally) in tallies {
                    levels::store(db, LIVE, sensor, *slot, tally)?;
                }
            }
            match dirty {
                Some(span) => changes::record(db, ChangeKind::Live, span),
                None => changes::latest(db),
            }
        })
    }

    /// The ledger's revision at the last commit.
    pub fn revision(&self) -> i64 {
        self.revision
    }

    /// All that a meter ever committed, indexed by `Direction`.
    pub fn total(&self, meter: MeterId) -> [Amount; 2] {
        let meter = self.index(meter).map(|index| &self.meters[index]);
        meter.map(|meter| meter.committed.total).unwrap_or_default()
    }

    /// The time at which a meter's newest reading is booked.
    pub fn latest(&self, meter: MeterId) -> Option<Time> {
        self.meters[self.index(meter)?].integrator.latest()
    }

    pub fn power(&self, meter: MeterId) -> Option<Power> {
        self.meters[self.index(meter)?].integrator.power()
    }
}
