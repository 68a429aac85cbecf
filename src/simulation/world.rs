//! The daemon's life: polls, commits, crashes, reloads, imports and a wall clock that steps and leaps.

use cued_core::energy::{Flags, LedgerEntry, Monotonic};
use cued_core::site::{Amount, Direction, Millis, Span, Time};
use cued_ledger::{ImportInfo, Ledger, MeterId, Recorder};
use cued_query::QueryEngine;
use fastrand::Rng;
use tempfile::TempDir;

use super::Census;
use super::clock::{Episode, Tick};
use super::kinds::{Leap, MeterKind, SITE};
use super::load::START;
use super::meter::{Plan, SimulatedMeter};
use crate::config::Config;

const CONFIG: &str = "
[site]
name = 'simulated'
timezone = 'Europe/Berlin'
data_dir = 'data'
[factor.grid]
co2 = '0.4 kg/kWh'
co2e = '0.42 kg/kWh'
[factor.diesel]
co2 = '0.8 kg/kWh'
[source.grid]
kind = 'grid'
factor = 'grid'
[source.genset]
kind = 'backup'
factor = 'diesel'
[refrigerant.chiller]
gas = 'R134a'
charge = '500 kg'
leak_rate = 0.1
load = 'cooling'
";

pub struct World {
    pub config: Config,
    pub meters: Vec<(MeterId, SimulatedMeter)>,
    /// The true time of the last poll.
    pub now: Time,
    /// Each meter's lifetime total as it was last published.
    pub published: Vec<Amount>,
    /// The times that were imported for the wrapping meter.
    pub imported: Vec<Span>,
    pub census: Census,
    pub engine: QueryEngine,
    plan: Plan,
    random: Rng,
    /// None while the daemon is down.
    recorder: Option<Recorder>,
    /// Its number, and when it began.
    run: (u32, Time),
    skew: Millis,
    episode: Option<Episode>,
    folder: TempDir,
}

/// The ticks at which things happen next.
#[derive(Default)]
struct Schedule {
    commit: i64,
    /// The daemon commits, takes a few readings more, crashes, and is down for a while.
    next_crash: i64,
    crash: i64,
    back: i64,
    step: i64,
    stepped: i64,
    episode: i64,
    episodes: usize,
}

/// `renamed` is the index of a meter, and the name that it had.
fn config(names: &[&str], renamed: Option<(usize, &str)>, folder: &TempDir) -> Config {
    let mut text = CONFIG.to_owned();
    for (index, (name, (_, role, ..))) in names.iter().zip(SITE).enumerate() {
        text += &format!("[meter.{name}]\npoint = 'M5'\n{role}\n");
        if let Some((_, was)) = renamed.filter(|(renamed, _)| *renamed == index) {
            text += &format!("was = '{was}'\n");
        }
    }
    Config::parse(&text, &folder.path().join("cued.toml")).unwrap()
}

impl World {
    pub fn new(plan: Plan, seed: u64) -> Self {
        let (folder, mut random) = (TempDir::new().unwrap(), Rng::with_seed(seed));
        let config = config(&SITE.map(|(name, ..)| name), None, &folder);
        let ledger = Ledger::open(&config.data_dir).unwrap().without_fsync();
        ledger.apply(&config.site, START, None).unwrap();
        let ids = ledger.view().unwrap().meter_ids().unwrap();
        let meter = |(name, _, kind, kw): (&str, _, _, _)| {
            (
                ids[name],
                SimulatedMeter::new(name, kind, kw, plan, random.fork()),
            )
        };
        Self {
            engine: QueryEngine::new(config.site.clone(), &config.data_dir),
            config,
            meters: SITE.map(meter).into(),
            now: START,
            published: vec![Amount::ZERO; SITE.len()],
            imported: Vec::new(),
            census: Census::new(),
            plan,
            random,
            recorder: None,
            run: (0, START),
            skew: Millis::ZERO,
            episode: None,
            folder,
        }
    }

    fn ticks(&self, time: Millis) -> i64 {
        time.0 / self.plan.period.0
    }

    pub fn run(mut self) -> Self {
        let Plan {
            period,
            length,
            rarity,
        } = self.plan;
        let mut next = Schedule {
            next_crash: 30,
            crash: -1,
            step: self.random.i64(50..self.ticks(length)),
            stepped: i64::MIN,
            episode: self.random.i64(200..400),
            episodes: self.random.usize(..Leap::ALL.len()),
            ..Schedule::default()
        };
        let mut readings = Vec::new();
        for index in 0.. {
            let jitter = Millis(self.random.i64(0..period.0 / 20) * index.min(1));
            self.now = START + period * index + jitter;
            let tick = self.begin_tick(index, &mut next);
            if let Some(recorder) = &mut self.recorder {
                recorder.set_clock(tick.wall, tick.monotonic);
            }
            for (id, meter) in &mut self.meters {
                meter.read(&tick, &mut readings);
                for reading in readings.drain(..) {
                    self.recorder.as_mut().unwrap().accept(*id, reading);
                }
            }
            let closing = index > self.ticks(length);
            let is_up = tick.running && index > next.crash;
            let is_calm = is_up
                && tick.quiet
                && self.episode.is_none()
                && self.meters.iter().all(|(_, meter)| meter.is_settled());
            self.plan_ahead(index, &mut next, is_calm, closing);
            let done = closing && is_calm;
            if tick.running && (index >= next.commit || done) {
                self.commit(&tick);
                next.commit = index + self.random.i64(5..100 * rarity);
            }
            if done {
                self.count("Readings", (index as u64 + 1) * SITE.len() as u64);
                break;
            }
        }
        self.recorder = None;
        self
    }

    fn begin_tick(&mut self, index: i64, next: &mut Schedule) -> Tick {
        if index == next.crash {
            self.crash();
        }
        if index == next.back {
            self.start();
        }
        if index == next.step {
            self.skew = Millis(self.random.i64(-Millis::HOUR.0..Millis::HOUR.0));
            self.count("ClockStep", 1);
        }
        self.episode.take_if(|episode| episode.is_over(index));
        let behind = (self.episode).filter(|episode| episode.leap == Leap::BehindAtStart);
        if behind.is_some_and(|episode| index == episode.ends) {
            // Only now does the daemon learn how long it was down.
            (self.meters.iter_mut()).for_each(|(_, meter)| meter.interrupted = true);
        }
        let leapt = self
            .episode
            .map_or(Millis::ZERO, |episode| episode.at(index));
        let restart = self.episode.filter(|episode| episode.leap.is_at_start());
        Tick {
            now: self.now,
            wall: self.now + self.skew + leapt,
            skew: self.skew,
            monotonic: Monotonic {
                run: self.run.0,
                elapsed: self.now - self.run.1,
            },
            running: self.recorder.is_some(),
            adrift: behind.is_some() && leapt != Millis::ZERO,
            stepping: next.step - index <= 1,
            near_step: next.step - index < 24
                || index < next.stepped + self.ticks(Millis::HOUR * 5) + 8
                || self.episode.is_some(),
            quiet: index > self.ticks(self.plan.length)
                || self
                    .episode
                    .map_or(index >= next.episode, |episode| episode.needs_quiet(index)),
            blur: self.plan.period * restart.map_or(0, |episode| 4 * episode.downtime),
        }
    }

    fn plan_ahead(&mut self, index: i64, next: &mut Schedule, is_calm: bool, closing: bool) {
        let rarity = self.plan.rarity;
        if index == next.step {
            next.stepped = index;
            next.step += self
                .random
                .i64(50..(1_000 * rarity).max(self.ticks(Millis::DAY)));
        }
        let has_caught_up = index > next.stepped + self.ticks(Millis::HOUR * 4);
        if is_calm && has_caught_up && index >= next.episode && !closing {
            let leap = Leap::ALL[next.episodes % Leap::ALL.len()];
            let episode = Episode::new(leap, index, self.plan.period, &mut self.random);
            self.count(&format!("{leap:?}"), 1);
            if leap.is_at_start() {
                (next.commit, next.crash, next.back) = (index, index + 1, episode.begins);
            }
            next.step = next.step.max(episode.ends + 100);
            next.episode = episode.ends + self.random.i64(100..900 * rarity);
            (self.episode, next.episodes) = (Some(episode), next.episodes + 1);
        }
        match self.episode {
            Some(Episode {
                leap: Leap::AheadForOneRun,
                ends,
                downtime,
                ..
            }) if index == ends - 1 => {
                (next.commit, next.crash, next.back) = (index, ends, ends + downtime);
            }
            None if index >= next.next_crash && next.step - index > 24 && !closing => {
                (next.commit, next.crash) = (index, index + self.random.i64(1..5));
                next.back = next.crash + self.random.i64(0..8);
                next.next_crash = index + self.random.i64(40..400 * rarity);
            }
            _ => {}
        }
    }

    pub fn count(&mut self, name: &str, times: u64) {
        *self.census.entry(name.into()).or_default() += times;
    }

    fn start(&mut self) {
        let ledger = Ledger::open(&self.config.data_dir).unwrap().without_fsync();
        let rules = self.meters.iter().map(|(id, meter)| (*id, meter.rules));
        self.recorder = Some(Recorder::new(ledger, rules).unwrap());
        let starting = self.plan.period * self.episode.map_or(0, |episode| episode.downtime / 2);
        self.run = (self.run.0 + 1, self.now - starting);
        self.publish();
    }

    fn crash(&mut self) {
        self.recorder = None;
        self.meters.iter_mut().for_each(|(_, meter)| meter.crash());
        self.count("Crash", 1);
    }

    fn commit(&mut self, tick: &Tick) {
        let recorder = self.recorder.as_mut().unwrap();
        recorder.commit(tick.wall).unwrap();
        while recorder.ledger().tidy(tick.wall).unwrap() {}
        let gate = recorder.ledger().view().unwrap().time_gate().unwrap();
        let believed = gate.believed(tick.wall);
        assert!(
            believed <= self.now + Millis::HOUR * 2,
            "a month could be closed at {believed}, at {}: {:?} {gate:?}",
            self.now,
            self.episode
        );
        self.meters.iter_mut().for_each(|(_, meter)| meter.commit());
        let now = self.now + self.skew;
        match self.random.u8(..32) {
            0 | 1 => drop(
                self.engine
                    .figures(Span::new(START, now.ceil(Millis::INTERVAL)), now)
                    .unwrap(),
            ),
            2 => self.rename(tick),
            chance => self.import(chance < 6),
        }
        self.publish();
    }

    /// Reloads with another name for one meter.
    fn rename(&mut self, tick: &Tick) {
        let index = self.random.usize(..SITE.len());
        let name = format!("{}-{}", SITE[index].0, self.now.0);
        let was = std::mem::replace(&mut self.meters[index].1.name, name);
        let names = Vec::from_iter(self.meters.iter().map(|(_, meter)| meter.name.as_str()));
        self.config = config(&names, Some((index, &was)), &self.folder);
        self.engine = QueryEngine::new(self.config.site.clone(), &self.config.data_dir);
        let recorder = self.recorder.as_mut().unwrap();
        recorder
            .ledger()
            .apply(&self.config.site, tick.wall, None)
            .unwrap();
        let ids = recorder.ledger().view().unwrap().meter_ids().unwrap();
        let rules = self
            .meters
            .iter()
            .map(|(_, meter)| (ids[&meter.name], meter.rules));
        recorder.set_meters(rules).unwrap();
        self.count("Rename", 1);
    }

    /// Imports the true intervals of the last day or two, by chance or because the meter is out.
    fn import(&mut self, by_chance: bool) {
        let is_wrapping = |(_, meter): &&(_, SimulatedMeter)| meter.kind == MeterKind::Wrapping;
        let (id, meter) = self.meters.iter().find(is_wrapping).unwrap();
        let end = (self.now - Millis::HOUR * 2).floor(Millis::INTERVAL);
        let span = Span::new(end - Millis::HOUR * self.random.i64(1..48), end);
        if !(by_chance || meter.is_long_out(self.now)) || span.from < START + Millis::HOUR * 2 {
            return;
        }
        let entry = |span: Span| LedgerEntry {
            direction: Direction::Forward,
            span,
            amount: Amount(meter.truth(span.to) - meter.truth(span.from)),
            covers: true,
            flags: Flags::NONE,
        };
        let ledger = self.recorder.as_ref().unwrap().ledger();
        let mut batch = ledger.stage(ImportInfo::default()).unwrap();
        batch
            .add(
                *id,
                &Vec::from_iter(span.pieces(Millis::INTERVAL).map(entry)),
            )
            .unwrap();
        if batch.publish(self.now).unwrap().changed {
            self.imported.push(span);
        }
        self.count("Import", 1);
    }

    fn publish(&mut self) {
        for ((id, meter), published) in self.meters.iter().zip(&mut self.published) {
            let [total, _] = self.recorder.as_ref().unwrap().total(*id);
            assert!(total >= *published, "the counter of {} fell", meter.name);
            *published = total;
        }
    }
}
