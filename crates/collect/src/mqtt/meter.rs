//! One device's messages, turned into readings.
//!
//! A sum is given only when all of its parts are at hand. A report-on-change sensor holds its power
//! only for as long as no change can have been missed.

use super::decode;
use super::spec::{MqttSpec, TermNumbers};
use super::two_way::TwoWayCounter;
use crate::json::{Element, Position};
use crate::measure::{Number, Raw, Slot};
use crate::{Device, Fault, Observation, Outcome};
use cued_core::energy::{MeterRules, Monotonic, Reading, Sample, Stamp};
use cued_core::site::{Millis, Time};
use cued_net::clock;

/// A change may be this long on its way, so "unchanged" is claimed only up to then.
const MAX_TRANSIT: Millis = Millis(2_000);

#[derive(Debug, Clone, Copy)]
pub struct Now(pub Time, pub Monotonic);

impl Now {
    pub fn read() -> Self {
        Self(clock::now(), clock::monotonic())
    }
}

pub struct MqttMeter {
    pub device: Device<MqttSpec>,
    /// Not yet handed to the ledger.
    pub observations: Vec<Observation>,
    /// One for each term.
    parts: Vec<TermState>,
    offline: bool,
    /// While the last value holds: when it was last confirmed, on the monotonic clock.
    confirmed_at: Option<Millis>,
    level: Option<f64>,
    /// The latest time that the ledger was given.
    latest_stamp: Time,
    /// The time of the latest values that the device had stored.
    latest_stored: Option<Time>,
    two_way: Option<TwoWayCounter>,
}

#[derive(Default)]
struct TermState {
    numbers: Vec<Raw>,
    at: Millis,
    /// The latest time that a message stated for it.
    source_time: Option<Time>,
    /// The latest that the device had stored.
    stored: Vec<Raw>,
    /// The name of the element at the path's position, and whether it was there twice running.
    element: Option<(String, bool)>,
    /// The most decimals seen: JSON drops trailing zeros, so 41 may be 41.00.
    decimals: u8,
}

impl MqttMeter {
    pub fn new(device: Device<MqttSpec>) -> Self {
        let terms = device.spec.measures.terms.iter();
        Self {
            parts: terms.map(|_| TermState::default()).collect(),
            two_way: device.spec.two_way_counter().map(TwoWayCounter::new),
            device,
            observations: Vec::new(),
            offline: false,
            confirmed_at: None,
            level: None,
            latest_stamp: Time::MIN,
            latest_stored: None,
        }
    }

    pub fn report(&mut self, outcome: Outcome) {
        self.observations.push(Observation {
            device: self.device.id,
            outcome,
            late: None,
        });
    }

    fn report_values(&mut self, outcomes: Vec<Outcome>, now: Now) {
        for outcome in outcomes {
            match (&mut self.two_way, outcome) {
                (Some(counter), Outcome::Reading(reading)) => {
                    for reading in counter.split(reading, now.1.elapsed).into_iter().flatten() {
                        self.report(Outcome::Reading(reading));
                    }
                }
                (_, outcome) => self.report(outcome),
            }
        }
    }

    /// A live message on one of the topics of this device's values.
    pub fn on_message(&mut self, topic: &str, payload: Element<'_>, now: Now) {
        let values = match self.device.spec.values(topic, payload, now.0) {
            Ok(values) => values,
            Err(fault) if fault.reason == "no_value" => {
                return self.report(Outcome::Refused(fault));
            }
            Err(fault) => return self.missed(fault, now),
        };
        for (term, position) in values.positions {
            let field = &self.device.spec.measures.terms[term].location;
            if self.parts[term].element.is_none() {
                tracing::warn!("on the topic {topic:?}, {}", position.advice(&field.path));
            }
            if !self.parts[term].is_same_element(&position) {
                let detail = format!("another element has come: {}", position.advice(&field.path));
                return self.missed(Fault::new("position", detail), now);
            }
        }
        for (time, values) in values.by_time {
            self.on_values(values, time, now);
        }
    }

    pub fn on_values(&mut self, values: TermNumbers, time: Option<Time>, now: Now) {
        let on_change = self.device.spec.on_change;
        if let Some(time) = time {
            let wrong = decode::plausible(time, now.0).err();
            let is_sensor = self.device.spec.measures.terms[0].slot == Slot::Level;
            let is_older = |(term, _): &(usize, _)| Some(time) < self.parts[*term].source_time;
            // An older one is a repeat, or a change under a clock that stepped back: there is no
            // telling.
            let breaks_hold = on_change && (wrong.is_some() || values.iter().any(is_older));
            if let Some(fault) = wrong.filter(|_| is_sensor) {
                return self.missed(fault, now);
            } else if breaks_hold {
                self.forget_values(None, now);
                self.report_past(&values, Stamp::Source(time), now);
                return self.forget_stored();
            }
        }
        let stamp = match time {
            Some(time) if !on_change => Stamp::Source(time),
            time => self.stamp(time, now),
        };
        let (slots, any_empty) = self.store(values, time, now);
        let terms = &self.device.spec.measures.terms;
        let complete = |slot: &Slot| {
            let mut parts = terms.iter().zip(&self.parts);
            parts.all(|(term, part)| term.slot != *slot || !part.numbers.is_empty())
        };
        let (complete, incomplete): (Vec<Slot>, Vec<Slot>) = slots.into_iter().partition(complete);
        let measures = &self.device.spec.measures;
        let outcomes = measures.read(stamp, |term| {
            let is_complete = complete.contains(&terms[term].slot);
            (self.parts[term].numbers.iter().copied()).filter(move |_| is_complete)
        });
        for (term, part) in terms.iter().zip(&mut self.parts) {
            let waits = !complete.contains(&term.slot) && self.device.spec.is_spread(term.slot);
            if !on_change && !waits {
                part.numbers.clear();
            }
        }
        let holds = |slot: &Slot| matches!(slot, Slot::Power | Slot::Level);
        let counts_only = !terms.iter().any(|term| holds(&term.slot));
        let is_value = |slot: &Slot| !slot.only_checks();
        let is_contradicted = matches!(
            outcomes.last(),
            Some(Outcome::Failed(_) | Outcome::Refused(_))
        );
        if outcomes.is_empty() && (any_empty || complete.iter().any(is_value)) {
            let detail = "a message holds no usable number, or marks it as bad";
            let fault = Fault::new("no_value", detail);
            self.report(Outcome::Refused(fault));
        } else if on_change
            && !outcomes.is_empty()
            && !is_contradicted
            && (counts_only || complete.iter().any(holds))
        {
            self.confirmed_at = Some(now.1.elapsed);
        }
        if let Some(Outcome::Level(_, level)) = outcomes.last() {
            self.level = Some(*level);
        }
        self.report_values(outcomes, now);
        let ends_hold = |slot: &Slot| holds(slot) || (counts_only && *slot == Slot::Energy);
        if is_contradicted || incomplete.iter().any(ends_hold) {
            self.end_hold(time, now);
        }
    }

    /// Returns the slots that were mentioned, and whether any part was without a value.
    fn store(&mut self, values: TermNumbers, time: Option<Time>, now: Now) -> (Vec<Slot>, bool) {
        let spec = &self.device.spec;
        let max_gap = MeterRules::every(self.device.interval).max_gap();
        for part in &mut self.parts {
            if !spec.on_change && now.1.elapsed - part.at > max_gap {
                part.numbers.clear();
            }
        }
        let (mut slots, mut any_empty) = (Vec::new(), false);
        for (index, numbers) in values {
            let (term, part) = (&spec.measures.terms[index], &mut self.parts[index]);
            let raw = |number| part.with_known_decimals(number).into();
            part.numbers = numbers.into_iter().map(raw).collect();
            (part.at, part.source_time) = (now.1.elapsed, time);
            if !part.numbers.iter().all(|raw| term.accepts(*raw)) {
                part.numbers.clear();
            }
            any_empty |= part.numbers.is_empty() && !term.slot.only_checks();
            slots.push(term.slot);
        }
        (slots, any_empty)
    }

    /// Values that the device stored while it could not send them. They say nothing of the present.
    pub fn on_history(&mut self, values: &TermNumbers, time: Time, now: Now) {
        if self.latest_stored.is_some_and(|latest| time < latest) {
            self.forget_stored();
        }
        self.latest_stored = Some(time);
        if !self.report_past(values, Stamp::Stored(time), now) {
            self.end_stored_hold(time);
        }
    }

    /// A part that is not mentioned is as it last was in this history. False if the values leave
    /// power unknown.
    fn report_past(&mut self, values: &TermNumbers, stamp: Stamp, now: Now) -> bool {
        let measures = &self.device.spec.measures;
        let mut slots = Vec::new();
        for (term, numbers) in values {
            self.parts[*term].stored = numbers.iter().copied().map(Raw::from).collect();
            slots.push(measures.terms[*term].slot);
        }
        let outcomes = measures.read(stamp, |term| {
            let has_come = slots.contains(&measures.terms[term].slot);
            (self.parts[term].stored.iter().copied()).filter(move |_| has_come)
        });
        let has_power = outcomes.iter().any(|outcome| {
            matches!(
                outcome,
                Outcome::Reading(Reading {
                    sample: Sample::Values { power: Some(_), .. },
                    ..
                })
            )
        });
        self.report_values(outcomes, now);
        has_power || !slots.contains(&Slot::Power)
    }

    fn end_stored_hold(&mut self, time: Time) {
        let (stamp, sample) = (Stamp::Stored(time), Sample::Lost);
        self.report(Outcome::Reading(Reading { stamp, sample }));
    }

    fn forget_stored(&mut self) {
        self.latest_stored = None;
        self.parts.iter_mut().for_each(|part| part.stored.clear());
    }

    /// A message that could not be used, and may have been a change.
    pub fn missed(&mut self, fault: Fault, now: Now) {
        if let Some(latest) = self.latest_stored {
            self.end_stored_hold(latest + Millis(1));
        }
        self.forget_values(None, now);
        self.report(Outcome::Refused(fault));
    }

    /// A message on the availability topic. A retained one counts: it is the present state.
    pub fn on_availability(&mut self, payload: Element<'_>, now: Now) {
        let Some(availability) = &self.device.spec.availability else {
            return;
        };
        self.offline = availability.says_offline(payload);
        if self.offline {
            let detail = format!("{:?} says that the device is offline", availability.topic);
            self.down(Fault::new("offline", detail), Some(now.0), now);
        }
    }

    pub fn down(&mut self, fault: Fault, since: Option<Time>, now: Now) {
        self.forget_values(since, now);
        self.report(Outcome::Failed(fault));
    }

    /// Forgets all values. A held one ends at `since`, or else when it was last confirmed.
    pub fn forget_values(&mut self, since: Option<Time>, now: Now) {
        self.parts.iter_mut().for_each(|part| part.numbers.clear());
        self.forget_stored();
        self.end_hold(since, now);
    }

    fn end_hold(&mut self, since: Option<Time>, now: Now) {
        if self.confirmed_at.take().is_some() && self.level.take().is_none() {
            self.report_sample(Sample::Lost, since.unwrap_or(Time::MIN), now);
        }
    }

    /// Call while the broker is connected.
    pub fn tick(&mut self, now: Now) {
        let overdue = self
            .two_way
            .as_mut()
            .and_then(|counter| counter.overdue(now.1.elapsed));
        if let Some(reading) = overdue {
            self.report(Outcome::Reading(reading));
        }
        let is_due = |confirmed_at| now.1.elapsed - confirmed_at >= self.device.interval;
        if !self.confirmed_at.is_some_and(is_due) {
            return;
        }
        if self.offline {
            return self.forget_values(None, now);
        }
        self.confirmed_at = Some(now.1.elapsed);
        match self.level {
            Some(level) => self.report(Outcome::Level(now.0, level)),
            None => self.report_sample(Sample::Unchanged, now.0 - MAX_TRANSIT, now),
        }
    }

    fn report_sample(&mut self, sample: Sample, time: Time, now: Now) {
        let stamp = self.stamp(self.device.spec.is_dated().then_some(time), now);
        self.report(Outcome::Reading(Reading { stamp, sample }));
    }

    /// A report-on-change sensor mixes source times with the local clock. Its stamps are made to
    /// rise, because a change that was set aside as late would leave the old power holding.
    fn stamp(&mut self, time: Option<Time>, now: Now) -> Stamp {
        let Some(time) = time else {
            return Stamp::Received(now.0, now.1);
        };
        self.latest_stamp = time.max(self.latest_stamp + Millis(1));
        Stamp::Source(self.latest_stamp)
    }
}

impl TermState {
    /// Some devices give each element of each message a new id. So another name shows another
    /// element only if the earlier one had lasted, or is still there.
    fn is_same_element(&mut self, position: &Position<'_>) -> bool {
        let name = position.name();
        match &mut self.element {
            Some((known, lasted)) if *known == name => *lasted = true,
            Some((known, lasted)) if *lasted || position.is_beside(known) => return false,
            element => *element = Some((name, false)),
        }
        true
    }

    fn with_known_decimals(&mut self, number: Number) -> Number {
        if let Number::Decimal(_, decimals) = number {
            self.decimals = self.decimals.max(decimals);
        }
        match number {
            Number::Decimal(..) | Number::Integer(_, None) if self.decimals > 0 => {
                Number::Decimal(number.value(), self.decimals)
            }
            other => other,
        }
    }
}
