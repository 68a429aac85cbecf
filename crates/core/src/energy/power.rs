//! Power samples in, amounts for each stretch of time out.
//!
//! Nothing is integrated across a silence beyond `max_gap`, and rounding loses no remainder.

use serde::{Deserialize, Serialize};

use super::context::{Context, IMPLAUSIBLE, LATE_DATA, within_factor};
use super::gate::Retiming;
use super::timeline::{Leg, MAX_BOOKING, Moment};
use crate::site::{Amount, Millis, Power, Span, Time};

/// The gaps that late samples can still fill.
const MAX_OPEN_GAPS: usize = 16;
/// The longest that a stored value of a report-on-change sensor holds.
const MAX_STORED_HOLD: Millis = Millis::DAY;

/// The result of integrating over one span.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Integrated {
    /// Indexed by `Direction`.
    Piece(Span, [Amount; 2]),
    Gap(Span),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct PowerSample {
    when: Moment,
    power: Power,
}

/// The latest value of the history that a device is handing in.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredValue {
    /// Its own time, and that from which it is booked.
    dated: Millis,
    tick: Millis,
    /// False if the device had no value from then on.
    valid: bool,
    /// The time since the stored value before it.
    spacing: Millis,
    /// How far live samples had come when it arrived.
    heard: Millis,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct PowerTrack {
    first: Option<PowerSample>,
    /// How far integration has come, and the power there.
    mark: Option<PowerSample>,
    /// The tick of the latest sample. Heartbeats move the mark past it.
    sampled: Option<Millis>,
    /// A report-on-change sensor's last value no longer holds.
    lost: bool,
    /// A sample above the bound, which the next one must confirm.
    doubted: Option<PowerSample>,
    gaps: Vec<(PowerSample, PowerSample)>,
    /// Thousandths that rounding has left over, in each direction.
    carry: [f64; 2],
    /// Stored apart, after what a state of version 1 has.
    #[serde(skip)]
    pub stored: Option<StoredValue>,
}

impl PowerTrack {
    /// The latest power, unless it is too old to stand for `now`.
    pub fn latest(&self, now: Moment, max_gap: Millis) -> Option<Power> {
        let mark = self.mark.filter(|_| !self.lost)?;
        (mark.when.until(now).elapsed() <= max_gap).then_some(mark.power)
    }

    pub fn first(&self) -> Option<Time> {
        self.first.map(|first| first.when.at)
    }

    /// How much of a span has no power, by the gaps that are remembered.
    pub fn unread(&self, span: Span, cx: &Context) -> Millis {
        let is_silent = self.latest(cx.now, cx.rules.max_gap()).is_none();
        let silence = (self.mark.filter(|_| is_silent)).map(|mark| (mark.when.at, cx.now.at));
        let gaps = self
            .gaps
            .iter()
            .map(|(from, to)| (from.when.at, to.when.at));
        let within = |(from, to)| Span::new(from, to).within(span).length().0;
        Millis(gaps.chain(silence).map(within).sum())
    }

    pub fn retime(&mut self, retiming: Retiming) {
        let gaps = self.gaps.iter_mut().flat_map(|(from, to)| [from, to]);
        let ends = [&mut self.first, &mut self.mark, &mut self.doubted];
        for sample in gaps.chain(ends.into_iter().flatten()) {
            sample.when.retime(retiming);
        }
    }

    /// Takes a value of a device's history, or with None the end of one. A device that reports on
    /// change stores every change, so its values hold however far apart they are.
    pub fn history(&mut self, power: Option<Power>, cx: &mut Context, out: &mut Vec<Integrated>) {
        let (dated, tick, valid) = (cx.now.tick, cx.now.tick, power.is_some());
        let stored = |tick, spacing, heard| StoredValue {
            dated,
            tick,
            valid,
            spacing,
            heard,
        };
        let Some(mark) = self
            .mark
            .filter(|_| self.sampled.is_some_and(|latest| tick <= latest))
        else {
            // It comes before the live values, and is booked as they are.
            match power {
                Some(power) => self.sample(power, true, cx, out),
                None => self.lose_stored(cx, out),
            }
            let tick = self.mark.map_or(tick, |mark| mark.when.tick);
            self.stored = Some(stored(tick, Millis::ZERO, tick));
            return;
        };
        // A device is missed only some time after it has begun to store.
        let reaches = |(from, to): &(PowerSample, PowerSample)| {
            from.when.tick - Millis::INTERVAL <= tick && tick < to.when.tick
        };
        let believable = power.is_none_or(|power| power.0.abs() <= cx.bound().0);
        let Some(index) = self.gaps.iter().rposition(reaches).filter(|_| believable) else {
            // No live value has ended the gap yet, and this is the value at its start.
            let is_next = match self.stored.filter(|last| last.tick == mark.when.tick) {
                Some(last) => dated > last.dated,
                None => self.lost && tick >= mark.when.tick - Millis::INTERVAL,
            };
            match power {
                Some(power) if is_next && believable => {
                    (self.mark, self.lost) = (Some(PowerSample { power, ..mark }), false);
                    self.stored = Some(stored(mark.when.tick, Millis::ZERO, mark.when.tick));
                }
                Some(power) => self.sample(power, true, cx, out),
                None => {}
            }
            return;
        };
        let start = self.gaps[index].0.when.tick;
        if self
            .stored
            .is_some_and(|last| last.tick == start && dated <= last.dated)
        {
            return cx.reject("duplicate");
        }
        let (from, to) = self.gaps.remove(index);
        let when = if tick < from.when.tick {
            from.when
        } else {
            cx.now
        };
        let sample = PowerSample {
            when,
            power: power.unwrap_or(from.power),
        };
        if when != from.when {
            self.join(from, sample, cx, out);
        }
        let spacing = when.tick - from.when.tick;
        let regular = spacing <= cx.rules.max_gap()
            || self.stored.is_some_and(|last| last.spacing == spacing);
        self.stored = Some(stored(when.tick, spacing, mark.when.tick));
        if regular && to.when.tick - when.tick <= spacing {
            self.join(sample, to, cx, out);
        } else {
            self.remember(sample, to);
        }
    }

    fn lose_stored(&mut self, cx: &mut Context, out: &mut Vec<Integrated>) {
        if let Some(mark) = self.mark.filter(|_| cx.rules.on_change && !self.lost) {
            self.advance(
                PowerSample {
                    when: cx.now,
                    ..mark
                },
                cx,
                out,
            );
            self.lost = true;
        }
    }

    /// Once no more history comes, its last value reaches to the end of its gap.
    pub fn end_history(&mut self, cx: &Context, out: &mut Vec<Integrated>) {
        let is_over = |stored: &StoredValue| (cx.now.tick - stored.heard) * 2 > cx.rules.period * 3;
        let Some(stored) = self.stored.filter(is_over) else {
            return;
        };
        if let Some(index) = self
            .gaps
            .iter()
            .position(|(from, _)| from.when.tick == stored.tick)
        {
            let (from, to) = self.gaps.remove(index);
            self.join(from, to, cx, out);
        }
        self.stored = None;
    }

    pub fn sample(
        &mut self,
        power: Power,
        sourced: bool,
        cx: &mut Context,
        out: &mut Vec<Integrated>,
    ) {
        let when = cx.now;
        let sample = PowerSample { when, power };
        if !power.0.is_finite() {
            return cx.reject("no_value");
        }
        match self.sampled.filter(|_| sourced) {
            Some(latest) if when.tick == latest => return cx.reject("duplicate"),
            Some(latest) if when.tick < latest => return self.late(sample, cx, out),
            _ => self.sampled = Some(when.tick),
        }
        if let Some(doubted) = self.doubted.take() {
            if within_factor(doubted.power, power, 10.0) {
                self.advance(doubted, cx, out)
            } else {
                reject_sample(doubted, cx)
            }
        }
        if power.0.abs() <= cx.bound().0 {
            self.advance(sample, cx, out);
        } else if power.0.abs() <= cx.confirmable_bound().0 {
            self.doubted = Some(sample);
        } else {
            reject_sample(sample, cx);
            // The sensor has said that its last value no longer holds.
            self.lose(cx, out);
        }
    }

    /// A report-on-change sensor is alive.
    pub fn hold(&mut self, cx: &mut Context, out: &mut Vec<Integrated>) {
        if !cx.rules.on_change {
            return;
        }
        if let Some(doubted) = self.doubted {
            // Wait for one period: by then the sensor would have corrected a wrong value.
            if doubted.when.until(cx.now).elapsed() < cx.rules.period.min(Millis::MINUTE) {
                return;
            }
            self.doubted = None;
            self.advance(doubted, cx, out);
        }
        let when = cx.now;
        match self.latest(when, cx.rules.max_gap()) {
            Some(power) => self.advance(PowerSample { when, power }, cx, out),
            None => self.lost = true,
        }
    }

    pub fn lose(&mut self, cx: &mut Context, out: &mut Vec<Integrated>) {
        if cx.rules.on_change {
            self.hold(cx, out);
            self.finish(cx);
            self.lost = true;
        }
    }

    pub fn finish(&mut self, cx: &mut Context) {
        if let Some(doubted) = self.doubted.take() {
            reject_sample(doubted, cx);
        }
    }

    fn advance(&mut self, mut sample: PowerSample, cx: &mut Context, out: &mut Vec<Integrated>) {
        cx.record_peak(sample.power);
        self.first.get_or_insert(sample);
        if self.mark.is_some_and(|mark| cx.is_over_rating(mark.power))
            && cx.is_over_rating(sample.power)
        {
            cx.over_rating(sample.power, Span::instant(sample.when.at));
        }
        match self.mark {
            // A change that its source stamped before the last heartbeat takes effect from there.
            Some(mark) if sample.when.tick <= mark.when.tick => sample.when = mark.when,
            Some(mark) => {
                if self.lost {
                    self.remember(mark, sample);
                }
                let joined = !self.lost && self.join(mark, sample, cx, out);
                out.extend((!joined).then(|| Integrated::Gap(mark.when.until(sample.when).span())));
            }
            None => {}
        }
        (self.mark, self.lost) = (Some(sample), false);
    }

    fn late(&mut self, sample: PowerSample, cx: &mut Context, out: &mut Vec<Integrated>) {
        if sample.power.0.abs() > cx.bound().0 {
            return reject_sample(sample, cx);
        }
        let tick = sample.when.tick;
        let around =
            |(from, to): &(PowerSample, PowerSample)| from.when.tick < tick && tick < to.when.tick;
        if let Some(index) = self.gaps.iter().position(around) {
            let (from, to) = self.gaps.remove(index);
            self.join(from, sample, cx, out);
            self.join(sample, to, cx, out);
        } else if let Some(first) = self.first.filter(|first| tick < first.when.tick) {
            self.first = Some(sample);
            self.join(sample, first, cx, out);
        } else {
            return cx.too_late();
        }
        cx.raise(LATE_DATA, Span::instant(sample.when.at), |_| {
            "a power sample came late, and was put in the gap that it belongs to".into()
        });
    }

    /// Integrates between two samples, or else remembers the gap and returns false.
    fn join(
        &mut self,
        from: PowerSample,
        to: PowerSample,
        cx: &Context,
        out: &mut Vec<Integrated>,
    ) -> bool {
        let leg = from.when.until(to.when);
        let longest = match self.stored.filter(|stored| stored.tick == from.when.tick) {
            Some(stored) if !stored.valid => Millis::ZERO,
            Some(_) if cx.rules.on_change => cx.rules.max_gap().max(MAX_STORED_HOLD),
            _ => cx.rules.max_gap(),
        };
        if leg.elapsed() > longest.min(MAX_BOOKING) {
            self.remember(from, to);
            return false;
        }
        let end = if cx.rules.on_change { from } else { to };
        self.integrate(leg, from.power.0, end.power.0, out);
        true
    }

    fn remember(&mut self, from: PowerSample, to: PowerSample) {
        if self.gaps.len() >= MAX_OPEN_GAPS {
            self.gaps.remove(0);
        }
        self.gaps.push((from, to));
    }

    fn integrate(&mut self, leg: Leg, start: f64, end: f64, out: &mut Vec<Integrated>) {
        let span = leg.span();
        let length = span.length();
        let along = |time: Time| (time - span.from).0 as f64 / length.0 as f64;
        let step = match length {
            _ if start == end => Time::MAX - Time::MIN,
            short if short <= Millis::MINUTE * 5 => Millis::MINUTE,
            long if long <= Millis::DAY * 32 => Millis::INTERVAL,
            _ => Millis::DAY,
        };
        let crossing = if start * end < 0.0 {
            span.from + Millis((length.0 as f64 * start / (start - end)).round() as i64)
        } else {
            span.to
        };
        let crossing = crossing.min(span.to).max(span.from);
        let sides = [Span::new(span.from, crossing), Span::new(crossing, span.to)];
        for piece in sides.into_iter().flat_map(|side| side.pieces(step)) {
            let (from, to) = (along(piece.from), along(piece.to));
            let mean = start + (end - start) * (from + to) / 2.0;
            let exact = mean * (to - from) * leg.elapsed().0 as f64 / 3_600.0;
            let side = usize::from(exact < 0.0);
            let due = exact.abs() + self.carry[side];
            let mut amounts = [Amount::ZERO; 2];
            if exact != 0.0 {
                let whole = due.round().max(0.0);
                (amounts[side], self.carry[side]) = (Amount(whole as i64), due - whole);
            }
            out.push(Integrated::Piece(piece, amounts));
        }
    }
}

fn reject_sample(sample: PowerSample, cx: &mut Context) {
    cx.reject("implausible");
    cx.raise(IMPLAUSIBLE, Span::instant(sample.when.at), |cx| {
        let (power, bound) = (cx.show_rate(sample.power), cx.show_bound());
        format!("a sample of {power} was set aside: it is above {bound}")
    });
}
