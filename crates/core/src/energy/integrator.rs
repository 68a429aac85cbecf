//! One meter's readings in, its entries and events out.
//!
//! Every amount is booked once or its time is left open, no time is covered twice, and no reading
//! can make the state grow without bound. The state belongs in the same commit as the entries.

use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::context::{Context, PowerTrust, rate};
use super::crosscheck::Crosscheck;
use super::event_limiter::EventLimiter;
use super::gate::{
    CLOCK_STEP, DeviceClock, HostTime, MeterHistory, Retiming, TimeGate, Verdict, WRONG_TIME,
};
use super::habit::Habit;
use super::import_counter::ImportCounter;
use super::mark::RegisterReading;
use super::net::NetRegister;
use super::power::{Integrated, PowerTrack, StoredValue};
use super::shape::Bin;
use super::timeline::{Moment, Timeline};
use super::{
    Event, EventKind, Flags, IntegratorOutput, LedgerEntry, MeterRules, Reading, Register, Sample,
    Stamp,
};
use crate::site::{Amount, Direction, Millis, Power, Span, Time};

/// The first byte of a stored state. The encoding is positional: any change to a type within
/// [`Integrator`] needs a new version, and the old one must still be read. Version 2 is version 1,
/// followed by [`Learnt`] and the latest stored power.
const VERSION: u8 = 2;
/// Well above the largest state, which is under 10 KiB.
const MAX_STATE_BYTES: usize = 16 * 1024;
/// No register is wider, and sums of such values cannot overflow.
const MAX_REGISTER: u128 = 1 << 110;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Integrator {
    timeline: Timeline,
    /// The latest moment of any reading.
    latest: Option<Moment>,
    peak: Power,
    #[serde(rename = "journal")]
    limiter: EventLimiter,
    meter: MeterState,
    power: Option<Power>,
}

/// The parts that the rules change while they hold a [`Context`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct MeterState {
    track: PowerTrack,
    /// Indexed by `Direction`.
    #[serde(rename = "accounts")]
    channels: [Channel; 2],
    crosscheck: Crosscheck,
    /// Keeps the layout of version 1.
    unused: u8,
    #[serde(skip)]
    learnt: Learnt,
}

/// What the meter has shown of itself.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Learnt {
    /// Indexed by `Direction`.
    habits: [Habit; 2],
    net: NetRegister,
    clock: DeviceClock,
    import: ImportCounter,
}

impl Default for MeterState {
    fn default() -> Self {
        Self {
            track: PowerTrack::default(),
            channels: [Direction::Forward, Direction::Export].map(Channel::new),
            crosscheck: Crosscheck::default(),
            unused: 0,
            learnt: Learnt::default(),
        }
    }
}

impl Integrator {
    /// Takes a live reading, whose time must pass the gate. Returns an event about the host's
    /// clock, if the reading has settled that.
    pub fn accept_live(
        &mut self,
        rules: &MeterRules,
        reading: Reading,
        gate: &mut TimeGate,
        out: &mut IntegratorOutput,
    ) -> Option<Event> {
        let word = gate
            .in_question()
            .and_then(|wall| self.meter.witness(reading, wall));
        let event = word.and_then(|(seen, agrees)| gate.hear(seen, agrees));
        match (gate.restamp(reading.stamp), gate.now()) {
            (None, _) => out.rejected.push("clock"),
            (Some(stamp), Some(now)) if stamp.is_sourced() => {
                self.accept_dated(rules, Reading { stamp, ..reading }, now, out);
            }
            (Some(stamp), now) => {
                let mut sample = reading.sample;
                // Their rise needs a time to have flowed in. They lose nothing by waiting.
                if let Sample::Values { energy, export, .. } = &mut sample
                    && now.is_some_and(|now| now.unsure)
                    && energy.take().or(export.take()).is_some()
                {
                    out.rejected.push("clock");
                }
                self.book(rules, Reading { stamp, sample }, gate.skipped(), out);
            }
        }
        event
    }

    fn accept_dated(
        &mut self,
        rules: &MeterRules,
        reading: Reading,
        now: HostTime,
        out: &mut IntegratorOutput,
    ) {
        let MeterState {
            channels,
            track,
            learnt,
            ..
        } = &mut self.meter;
        let starts = channels
            .iter()
            .filter_map(|channel| Some(channel.extent()?.from));
        let first = starts.chain(track.first()).min();
        let history = MeterHistory {
            ends: (self.latest).map(|latest| (first.unwrap_or(latest.at), latest.at)),
            expects: &|time| channels.iter().any(|channel| channel.expects(time)),
        };
        let (known, mut released) = (learnt.clock.offset(), Vec::new());
        let verdict = (learnt.clock).judge(reading, now, (rules, &history), &mut released);
        if let Some(offset) = learnt
            .clock
            .offset()
            .filter(|offset| Some(*offset) != known)
        {
            let (size, way) = (
                Millis(offset.0.abs()),
                if offset.0 < 0 { "ahead" } else { "behind" },
            );
            let detail = format!(
                "the device's clock is {size} {way}: its readings are booked when they came, and \
                 so are those that were held"
            );
            self.tell(CLOCK_STEP, now.at, detail, out);
        }
        for reading in released {
            self.accept(rules, reading, out);
        }
        let detail = match verdict {
            Verdict::Accept(time) => {
                let stamp = match reading.stamp {
                    Stamp::Stored(_) => Stamp::Stored(time),
                    _ => Stamp::Source(time),
                };
                return self.accept(rules, Reading { stamp, ..reading }, out);
            }
            Verdict::Hold(why) => {
                format!("{why}. It is held until later messages show where it belongs, if anywhere")
            }
            Verdict::Refuse(why) => format!("{why}. It is dropped"),
        };
        out.rejected.push("clock");
        self.tell(WRONG_TIME, now.at, detail, out);
    }

    /// Raises an event at a time that is no reading's.
    fn tell(&mut self, kind: EventKind, at: Time, detail: String, out: &mut IntegratorOutput) {
        let (span, tick) = (Span::instant(at), self.timeline.moment(at).tick);
        self.limiter.close(tick, out);
        if self.limiter.admits(&kind, span, tick) {
            out.events.push(Event { kind, span, detail });
        }
    }

    /// Takes a reading whose time has been judged.
    pub fn accept(&mut self, rules: &MeterRules, reading: Reading, out: &mut IntegratorOutput) {
        self.book(rules, reading, None, out);
    }

    fn book(
        &mut self,
        rules: &MeterRules,
        reading: Reading,
        leap: Option<Span>,
        out: &mut IntegratorOutput,
    ) {
        if !Span::ALWAYS.contains(reading.stamp.time()) {
            return out.rejected.push("time");
        }
        let (now, step) = self.timeline.place(reading.stamp, rules.period, leap);
        self.limiter.close(now.tick, out);
        let (meter, mut cx) = self.context(rules, now, out);
        cx.leap = leap;
        if let Some(step) = step {
            if step.0.saturating_abs() > Millis::DAY.0 {
                meter.channels.iter_mut().for_each(Channel::forget_shape);
            }
            raise_clock_step(step, &mut cx);
        }
        meter.accept(reading, &mut cx);
        let latest = self.latest.filter(|latest| latest.tick > now.tick);
        let latest = *self.latest.insert(latest.unwrap_or(now));
        self.power = self.meter.power(latest, rules);
    }

    fn context<'a>(
        &'a mut self,
        rules: &'a MeterRules,
        now: Moment,
        out: &'a mut IntegratorOutput,
    ) -> (&'a mut MeterState, Context<'a>) {
        let cx = Context {
            rules,
            now,
            leap: None,
            trust: PowerTrust::default(),
            habit: Habit::default(),
            modulus: None,
            peak: &mut self.peak,
            limiter: &mut self.limiter,
            out,
        };
        (&mut self.meter, cx)
    }

    /// Settles what is still open, at the end of a file.
    pub fn finish(&mut self, rules: &MeterRules, out: &mut IntegratorOutput) {
        let Some(now) = self.latest else {
            return;
        };
        let (meter, mut cx) = self.context(rules, now, out);
        meter.track.finish(&mut cx);
        cx.trust = meter.power_trust(&cx);
        meter.each_channel(&mut cx, Channel::finish);
        self.limiter.close(now.tick + Millis::DAY, out);
    }

    /// Moves the state to the right time, if this meter went by the wrong clock. Then it returns
    /// the entries for the time that the clock's leap had left open.
    pub fn retime(&mut self, retiming: Retiming) -> Option<Vec<LedgerEntry>> {
        let latest = self
            .latest
            .as_mut()
            .filter(|latest| self.timeline.is_past(retiming.cut) || retiming.concerns(latest.at))?;
        latest.retime(retiming);
        let (now, rules) = (*latest, MeterRules::every(Millis::MINUTE));
        self.timeline.retime(retiming);
        self.limiter.retime(retiming);
        let mut out = IntegratorOutput::default();
        let (meter, mut cx) = self.context(&rules, now, &mut out);
        meter.track.retime(retiming);
        meter.crosscheck.restart(None);
        meter.learnt.clock.retime(retiming);
        meter.learnt.net.retime(retiming);
        meter.each_channel(&mut cx, |channel, cx| channel.retime(retiming, cx));
        meter.mark_unsplit(0, &mut cx);
        Some(out.entries)
    }

    /// Energy integrated from power since a coarse counter's last step, and not yet booked.
    pub fn pending(&self) -> Vec<LedgerEntry> {
        let channels = self.meter.channels.iter();
        let trusted = channels.filter(|_| self.meter.crosscheck.agrees());
        trusted.flat_map(Channel::pending).collect()
    }

    /// The time at which the newest reading is booked.
    pub fn latest(&self) -> Option<Time> {
        self.latest.map(|latest| latest.at)
    }

    /// The latest power, signed, as read or from a counter's slope.
    pub fn power(&self) -> Option<Power> {
        self.power
    }

    pub fn encode(&self) -> Vec<u8> {
        // Writing plain data into a vector cannot fail.
        let parts = (self, &self.meter.learnt, self.meter.track.stored);
        let mut bytes = Vec::with_capacity(512);
        bytes.push(VERSION);
        postcard::to_extend(&parts, bytes).unwrap_or_default()
    }

    /// `None` for bytes that are damaged, or from a newer version.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (&version, body) = bytes
            .split_first()
            .filter(|_| bytes.len() <= MAX_STATE_BYTES)?;
        let (mut state, mut rest) = postcard::take_from_bytes::<Self>(body).ok()?;
        let meter = &mut state.meter;
        if version == VERSION {
            let added = postcard::take_from_bytes::<(Learnt, Option<StoredValue>)>(rest);
            ((meter.learnt, meter.track.stored), rest) = added.ok()?;
        }
        let is_valid =
            meter.channels.iter().all(Channel::is_valid) && meter.learnt.clock.is_valid();
        ((1..=VERSION).contains(&version) && rest.is_empty() && is_valid).then_some(state)
    }
}

impl MeterState {
    fn accept(&mut self, Reading { stamp, sample }: Reading, cx: &mut Context) {
        let mut flows = Vec::new();
        let mut registers = [None; 2];
        let stored = matches!(stamp, Stamp::Stored(_));
        match sample {
            Sample::Values {
                power,
                energy,
                export,
            } => {
                let import = energy.and_then(|total| {
                    (self.learnt.import).read((total, export), power, cx.now.tick, cx.rules)
                });
                registers = [import, export];
                match power {
                    Some(_) if stored => self.track.history(power, cx, &mut flows),
                    Some(power) => self.track.sample(power, stamp.is_sourced(), cx, &mut flows),
                    None => {}
                }
            }
            Sample::Increment {
                direction,
                amount,
                since,
            } => self.channels[direction as usize].increment(stamp, amount, since, cx),
            Sample::Unchanged => self.track.hold(cx, &mut flows),
            Sample::Lost if stored => self.track.history(None, cx, &mut flows),
            Sample::Lost => self.track.lose(cx, &mut flows),
        }
        if !stored {
            self.track.end_history(cx, &mut flows);
        }
        cx.trust = self.power_trust(cx);
        for flow in flows {
            self.flow(flow, cx);
        }
        for (side, register) in registers.into_iter().enumerate() {
            if let Some(register) = register {
                self.register(side, register, stamp, cx);
            }
        }
    }

    fn flow(&mut self, flow: Integrated, cx: &mut Context) {
        let [forward, export] = &mut self.channels;
        match flow {
            Integrated::Gap(span) if forward.is_fed_by_power() => {
                cx.gap(span, "no usable power came")
            }
            Integrated::Gap(_) => {}
            Integrated::Piece(span, amounts) => {
                self.crosscheck.power(amounts, span.length());
                if let Some(booker) = forward.booker() {
                    self.learnt.net.power(amounts, booker);
                }
                let [drawn, exported] = amounts.map(|amount| Bin { span, amount });
                forward.power(drawn, cx);
                if !(exported.is_idle() && export.is_unused()) {
                    export.power(exported, cx);
                }
            }
        }
    }

    fn register(&mut self, side: usize, register: Register, stamp: Stamp, cx: &mut Context) {
        if register.value.unsigned_abs() > MAX_REGISTER {
            return cx.reject("no_value");
        }
        if let Some((_, latest)) = self.channels[side].latest().filter(|_| stamp.is_sourced()) {
            if cx.now.tick == latest.tick {
                return cx.reject("duplicate");
            } else if cx.now.tick < latest.tick {
                // A later reading holds its energy, so nothing is lost and there is no event.
                return cx.reject("late");
            }
        }
        let reading = RegisterReading {
            value: register.value,
            when: cx.now,
            resolution: register.resolution.0.max(0),
            modulus: register.modulus.filter(|modulus| *modulus > 0),
            slack: Millis::ZERO,
        };
        if side == Direction::Export as usize {
            self.learnt.net.leave_export();
            self.count(side, reading, stamp, cx);
            return;
        }
        let first_entry = cx.out.entries.len();
        let (import, export) =
            (self.learnt.net).read(reading, &self.track, &mut self.channels[1], cx);
        if let Some(export) = export {
            self.count(Direction::Export as usize, export, stamp, cx);
        }
        let rise = self.count(side, import, stamp, cx);
        (self.crosscheck).counter(rise, Amount(reading.resolution), cx);
        self.mark_unsplit(first_entry, cx);
    }

    /// Without power, a net counter hides what flowed both ways, so neither direction is metered.
    fn mark_unsplit(&self, first_entry: usize, cx: &mut Context) {
        for index in (first_entry..cx.out.entries.len()).filter(|_| self.learnt.net.is_known()) {
            if self.track.unread(cx.out.entries[index].span, cx) > Millis::ZERO {
                cx.out.entries[index].flags |= Flags::SPREAD | Flags::COARSE;
            }
        }
    }

    /// Returns the rise, if the reading was a plain one that power can be compared with.
    fn count(
        &mut self,
        side: usize,
        reading: RegisterReading,
        stamp: Stamp,
        cx: &mut Context,
    ) -> Option<Amount> {
        (cx.trust, cx.habit) = (self.power_trust(cx), self.learnt.habits[side]);
        cx.modulus = reading.modulus;
        let rise = self.channels[side].counter(reading, matches!(stamp, Stamp::Received(..)), cx);
        self.learnt.habits[side] = cx.habit;
        rise
    }

    fn each_channel(&mut self, cx: &mut Context, mut work: impl FnMut(&mut Channel, &mut Context)) {
        for (channel, habit) in self.channels.iter_mut().zip(&mut self.learnt.habits) {
            cx.habit = *habit;
            work(channel, cx);
            *habit = cx.habit;
        }
    }

    /// When a steady counter showed its last value, and whether it has since risen by what the wall clock
    /// says has passed. None if it cannot tell.
    fn witness(&self, reading: Reading, wall: Time) -> Option<(Span, bool)> {
        let Sample::Values {
            energy: Some(total),
            export,
            ..
        } = reading.sample
        else {
            return None;
        };
        let register = self.learnt.import.import(total, export)?;
        let (high, habit) = (
            self.channels[0].booker()?.counter.high(),
            self.learnt.habits[0],
        );
        let (since, rise) = (high.seen.from.at, register.value.saturating_sub(high.value));
        let share = rate(rise, wall - since).0 / habit.steady_rate()?.0;
        // One step of a slow counter is no proof of a day.
        let agrees = (0.75..=2.0).contains(&share) && habit.is_thin(0, wall - since);
        let tells = agrees || habit.is_thin(rise, wall - since);
        (tells && !reading.stamp.is_sourced())
            .then_some((Span::new(since, high.seen.to.at), agrees))
    }

    fn power_trust(&self, cx: &Context) -> PowerTrust {
        PowerTrust {
            fresh: self.track.latest(cx.now, cx.rules.max_gap()).is_some(),
            trusted: self.crosscheck.agrees(),
        }
    }

    fn power(&self, now: Moment, rules: &MeterRules) -> Option<Power> {
        let [forward, export] = &self.channels;
        let counted = !(forward.is_unused() && export.is_unused());
        let net = || Some(forward.slope()? - export.slope()?).filter(|_| counted);
        self.track.latest(now, rules.max_gap()).or_else(net)
    }
}

fn raise_clock_step(step: Millis, cx: &mut Context) {
    let size = Millis(step.0.saturating_abs());
    let way = if step.0 < 0 { "back" } else { "forward" };
    cx.raise(CLOCK_STEP, Span::instant(cx.now.at), |_| {
        format!(
            "this machine's clock stepped {way} by {size}: bookings move, amounts do not change"
        )
    });
}
