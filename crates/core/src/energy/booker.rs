//! Books a counter's rises. Power readings spread each rise over time, and replace a silent
//! counter.
//!
//! What is booked adds up to the counter's rise exactly. Whatever power books in the counter's
//! place is taken off the counter's next rises, so nothing counts twice.

use serde::{Deserialize, Serialize};

use super::context::{Context, amount, rate, within_factor};
use super::counter::{Counter, Move};
use super::coverage::TimeCoverage;
use super::gate::Retiming;
use super::habit::MAX_RHYTHM;
use super::mark::RegisterReading;
use super::shape::{Bin, CounterStep, Shape};
use super::timeline::{Backlog, Leg, Moment};
use super::{EventKind, Flags};
use crate::site::{Amount, Millis, Power, Span, Time};

pub const SPREAD: EventKind = EventKind::named("counter-spread");
pub const STALLED: EventKind = EventKind::named("counter-stalled");
pub const STOPPED: EventKind = EventKind::named("counter-stopped");
pub const FALLBACK: EventKind = EventKind::named("power-fallback");

/// How long a counter may stand still beside a power reading before that is judged.
const STALL_TIMEOUT: Millis = Millis(30 * Millis::MINUTE.0);
/// The longest standstill that a single count is spread back over, where there is no power reading.
const MAX_SPREAD_BACK: Millis = Millis(6 * Millis::HOUR.0);
/// Without a power reading, a longer standstill is taken to be a circuit that was off.
const MAX_FREEZE: Millis = Millis(7 * Millis::DAY.0);
/// The power that an idle circuit may read while its counter does not move.
const MAX_IDLE_POWER: Power = Power(20.0);

/// What the counter has done since it last moved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Activity {
    /// It has stood for no longer than is usual for it.
    Counting,
    /// It stands still while power shows a load.
    Stalled,
    /// It has no power reading, and stands still after it had counted steadily.
    Stopped,
    /// It stands still, as it has before or as power bears out.
    Idle,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CounterBooker {
    pub counter: Counter,
    pub shape: Shape,
    backlog: Backlog,
    resolution: Amount,
    /// When the counter last moved.
    stepped: Moment,
    /// The mean rate between its last two steps, and the time between them.
    pace: Option<(Power, Millis)>,
    slope: Option<Power>,
    activity: Activity,
    /// Power before this is accounted for.
    floor: Time,
    /// How long power has been read since the counter's last accepted reading.
    unanswered: Millis,
    /// What power has booked in the counter's place.
    pub advance: Amount,
}

impl CounterBooker {
    pub fn new(first: RegisterReading) -> Self {
        Self {
            counter: Counter::new(first),
            shape: Shape::default(),
            backlog: Backlog::default(),
            resolution: Amount(first.resolution),
            stepped: first.when,
            pace: None,
            slope: None,
            activity: Activity::Counting,
            floor: first.when.at,
            unanswered: Millis::ZERO,
            advance: Amount::ZERO,
        }
    }

    pub fn slope(&self) -> Option<Power> {
        self.slope.filter(|_| self.counter.is_on_course())
    }

    /// Drops the power profile after a clock step, since its times no longer match the next rise's.
    pub fn forget_shape(&mut self) {
        (self.shape, self.floor) = (Shape::default(), Time::MIN);
    }

    /// What power has shown to be drawn since the counter last moved.
    pub fn drawn(&self) -> Amount {
        self.shape.total() + self.advance
    }

    pub fn retime(&mut self, retiming: Retiming) {
        self.counter.retime(retiming);
        self.shape.retime(retiming);
        self.stepped.retime(retiming);
        self.floor = retiming.apply(self.floor);
    }

    pub fn power(&mut self, bin: Bin, coverage: &mut TimeCoverage, cx: &mut Context) {
        let Some(bin) = bin.within(Span::new(self.floor, Time::MAX)) else {
            return;
        };
        self.shape.add(bin);
        if !cx.trust.trusted {
            return;
        }
        let already = self.has_fallen_back(cx);
        self.unanswered += bin.span.length();
        if self.has_fallen_back(cx) {
            if !already {
                let silent = self.unanswered;
                cx.raise(FALLBACK, self.stepped.until(cx.now).span(), |_| {
                    format!(
                        "the counter has given nothing usable for {silent}: power is booked in \
                         its place, and taken off what the counter shows when it is back"
                    )
                });
            }
            let booked = self.book_shape(bin.span.to, coverage, cx);
            self.advance += booked;
        }
    }

    /// Returns the rise, if the reading was a plain one that power can be compared with.
    pub fn read(
        &mut self,
        mut reading: RegisterReading,
        received: bool,
        coverage: &mut TimeCoverage,
        cx: &mut Context,
    ) -> Option<Amount> {
        self.resolution = Amount(reading.resolution);
        let previous = self.counter.latest().1;
        let leg = previous.until(reading.when);
        let silence = received.then(|| self.backlog.began(leg, cx.rules.period));
        let silence = silence.flatten();
        if received {
            let waited = silence.map(|began| began.until(previous).elapsed());
            reading.slack = cx.rules.max_gap().min(Millis::INTERVAL) + waited.unwrap_or_default();
        }
        let mut moves = Vec::new();
        let lag = self.lag(reading, cx);
        self.counter.accept(reading, lag, cx, &mut moves);
        self.apply(&moves, silence, coverage, cx);
        match moves[..] {
            [Move::Still(_)] => Some(Amount::ZERO),
            [Move::Rise(seen, rise)] if seen == leg && silence.is_none() => Some(amount(rise)),
            _ => None,
        }
    }

    pub fn finish(&mut self, coverage: &mut TimeCoverage, cx: &mut Context) {
        let mut moves = Vec::new();
        self.counter.finish(cx, &mut moves);
        self.apply(&moves, None, coverage, cx);
        if self.counter.is_on_course() && self.activity != Activity::Stalled {
            let still = self.stepped.until(self.counter.latest().1).span();
            coverage.book(still, Amount::ZERO, Flags::NONE, cx);
        }
    }

    /// For how long the register may have lagged, if it now shows about what its power, or its
    /// former pace, says has flowed.
    fn lag(&self, reading: RegisterReading, cx: &Context) -> Option<Millis> {
        let (trust, peak) = (cx.trust, *cx.peak);
        let standstill = self.stepped.until(reading.when).elapsed();
        // A value can be old when it is first seen, which makes the step to it slow.
        let stale = self.pace.map_or(Millis::ZERO, |(pace, took)| {
            let unused = (1.0 - pace.0 / peak.0).max(0.0);
            Millis((took.min(Millis::DAY).0 as f64 * unused) as i64)
        });
        let rise = reading.value.saturating_sub(self.counter.latest().0);
        let round = reading.modulus.filter(|_| rise < 0 && reading.value != 0);
        let rise = rise.saturating_add(round.unwrap_or(0));
        let (slowest, fastest) = match self.pace {
            _ if trust.fresh && trust.trusted => {
                let seen = rate(self.drawn().0.into(), standstill);
                (seen, seen)
            }
            Some((pace, _)) if standstill <= MAX_FREEZE => (pace, peak),
            _ => return None,
        };
        let fits = rate(rise, standstill).0 * 3.0 >= slowest.0
            && rate(rise, standstill + stale).0 <= fastest.0 * 3.0;
        (fits && rise > 0 && self.counter.is_on_course()).then_some(standstill + stale)
    }

    fn has_fallen_back(&self, cx: &Context) -> bool {
        self.unanswered > cx.rules.max_gap().max(Millis::HOUR)
    }

    pub fn book_shape(
        &mut self,
        until: Time,
        coverage: &mut TimeCoverage,
        cx: &mut Context,
    ) -> Amount {
        self.floor = self.floor.max(until);
        let book = |bin: Bin| {
            coverage.book(bin.span, bin.amount, Flags::FROM_POWER, cx);
            bin.amount
        };
        self.shape.take(until).into_iter().map(book).sum()
    }

    fn apply(
        &mut self,
        moves: &[Move],
        silence: Option<Moment>,
        coverage: &mut TimeCoverage,
        cx: &mut Context,
    ) {
        // Set if the time of the moves after a break has already been booked from power.
        let mut superseded = false;
        let fallen_back = self.has_fallen_back(cx);
        for &step in moves {
            match step {
                Move::Rise(leg, rise) if superseded => {
                    self.counter.credit(rise.saturating_neg());
                    self.stepped = leg.to;
                }
                Move::Still(_) if superseded => {}
                Move::Still(leg) if self.is_thin(leg, 0, cx) => self.thin(leg, 0, coverage, cx),
                Move::Rise(leg, rise) if self.is_thin(leg, rise, cx) => {
                    self.thin(leg, rise, coverage, cx);
                }
                Move::Still(leg) => self.still(leg, coverage, cx),
                Move::Rise(leg, rise) => self.rise(leg, rise, silence, coverage, cx),
                Move::Break(leg) => {
                    superseded = fallen_back;
                    let until = if superseded { cx.now } else { leg.to };
                    self.bridge(leg.from.until(until), coverage, cx);
                }
            }
            self.unanswered = Millis::ZERO;
        }
    }

    /// Whether the counter rose far too little over a long time in which power was not read either.
    fn is_thin(&self, leg: Leg, rise: i128, cx: &Context) -> bool {
        let time = leg.elapsed().min(leg.to.at - leg.from.at);
        let watched = self.shape.bins().iter().map(|bin| bin.span.length().0);
        cx.is_thin(rise, time) && self.advance == Amount::ZERO && watched.sum::<i64>() * 2 < time.0
    }

    /// Books the rise in the least time that it can have taken, and leaves the rest open. If the
    /// clock is wrong, that is about where it belongs.
    fn thin(&mut self, leg: Leg, rise: i128, coverage: &mut TimeCoverage, cx: &mut Context) {
        let fastest = cx.peak.0.max(cx.habit.steady_rate().unwrap_or_default().0);
        let took = Millis((rise as f64 / fastest * 3_600.0) as i64).max(Millis(1));
        let reached = leg.from.after(took.min(leg.elapsed()));
        let began = if self.activity == Activity::Counting {
            self.stepped
        } else {
            leg.from
        };
        let since = began.until(reached).span().from.min(leg.from.at);
        let flags = if took > cx.rules.max_gap() {
            Flags::SPREAD
        } else {
            Flags::NONE
        };
        coverage.book(Span::new(since, reached.at), amount(rise), flags, cx);
        self.shape.take(leg.to.at);
        (self.stepped, self.floor) = (leg.to, leg.to.at);
        let open = Span::new(reached.at, leg.to.at);
        cx.habit.skipped = Some(open);
        cx.gap(
            open,
            "the counter rose far less than is usual for so long: check the clock",
        );
    }

    fn bridge(&mut self, leg: Leg, coverage: &mut TimeCoverage, cx: &mut Context) {
        if !cx.trust.trusted {
            self.shape.take(leg.to.at);
        }
        let filled = self.book_shape(leg.to.at, coverage, cx) + std::mem::take(&mut self.advance);
        self.counter.credit(filled.0.into());
        (self.stepped, self.pace, self.activity) = (leg.to, None, Activity::Counting);
        if let Some(open) = coverage.open(leg.span()).reduce(Span::hull) {
            cx.gap(open, "the counter went on from another level");
        }
    }

    fn still(&mut self, leg: Leg, coverage: &mut TimeCoverage, cx: &mut Context) {
        let standstill = self.stepped.until(leg.to);
        let longest = MAX_SPREAD_BACK.max(cx.habit.rhythm());
        let usual = self.pace.map(|(_, spacing)| spacing.min(longest));
        if standstill.elapsed() > usual.map_or(cx.rules.max_gap(), |usual| usual * 2) {
            self.slope = Some(Power(0.0));
        }
        if !cx.trust.fresh {
            return self.still_alone(leg, coverage, cx);
        }
        let mut zero = |span, flags, cx: &mut Context| coverage.book(span, Amount::ZERO, flags, cx);
        for bin in self.shape.bins().iter().filter(|bin| bin.is_idle()) {
            zero(bin.span.within(standstill.span()), Flags::NONE, cx);
        }
        let pending = self.shape.total();
        let load = rate(pending.0.into(), standstill.elapsed());
        let loaded = pending > self.resolution.times(3.0)
            && load.0 > MAX_IDLE_POWER.0.max(cx.peak.0 / 100.0);
        let long = standstill.elapsed() > STALL_TIMEOUT.max(cx.rules.max_gap());
        if long && loaded && standstill.elapsed() > usual.unwrap_or_default() * 3 {
            if std::mem::replace(&mut self.activity, Activity::Stalled) != Activity::Stalled {
                cx.raise(STALLED, standstill.span(), |cx| {
                    let (time, load) = (standstill.elapsed(), cx.show_rate(load));
                    format!(
                        "the counter has stood still for {time} while power reads {load}: \
                         nothing is booked until it moves"
                    )
                });
            }
        } else if !loaded && self.activity != Activity::Stalled && (long || pending == Amount::ZERO)
        {
            // The standstill is accepted as zero. The power profile is kept to spread the next
            // step.
            let known = self
                .shape
                .bins()
                .last()
                .map_or(Time::MIN, |bin| bin.span.to);
            let until = if long { Time::MAX } else { known };
            let span = standstill.span().within(Span::new(Time::MIN, until));
            zero(span, Flags::NONE, cx);
            if standstill.elapsed() > cx.habit.patience() {
                self.activity = Activity::Idle;
                cx.habit.idle();
            }
        }
    }

    /// A standstill with no power reading beside it.
    fn still_alone(&mut self, leg: Leg, coverage: &mut TimeCoverage, cx: &mut Context) {
        let standstill = self.stepped.until(leg.to);
        let is_due = standstill.elapsed() > cx.habit.patience().max(cx.rules.max_gap());
        if is_due && self.activity == Activity::Counting {
            self.activity = Activity::Idle;
            if cx.habit.is_established() {
                self.activity = Activity::Stopped;
                cx.raise(STOPPED, standstill.span(), |cx| {
                    let usual = cx.show_rate(cx.habit.steady_rate().unwrap_or_default());
                    format!(
                        "the counter has stood still for {} after counting about {usual}: the \
                         circuit is off, or the register has stopped",
                        standstill.elapsed()
                    )
                });
            }
            cx.habit.idle();
        }
        let span = match self.activity {
            _ if cx.habit.rhythm() <= Millis::HOUR => leg.span(),
            // A slow counter will say what flowed. Until then that is unknown, and not zero.
            Activity::Counting => return,
            _ => standstill.span(),
        };
        let flags = match self.activity {
            Activity::Stopped => Flags::STILL | Flags::DOUBTED,
            _ => Flags::STILL,
        };
        coverage.book(span, Amount::ZERO, flags, cx);
    }

    /// Learns from a rise, and tells of three in a row that are above the rating.
    fn learn(&self, rise: Amount, whole: Leg, leg: Leg, cx: &mut Context) {
        let watched = leg.elapsed() <= cx.rules.max_gap();
        (cx.habit).learn(rise, whole.elapsed(), whole != leg, watched);
        let certain = rate((rise - self.resolution).0.max(0).into(), whole.elapsed());
        let excesses = cx.habit.excesses.saturating_add(1);
        cx.habit.excesses = if cx.is_over_rating(certain) {
            excesses
        } else {
            0
        };
        if cx.habit.excesses >= 3 {
            cx.over_rating(rate(rise.0.into(), whole.elapsed()), whole.span());
        }
    }

    fn rise(
        &mut self,
        leg: Leg,
        rise: i128,
        silence: Option<Moment>,
        coverage: &mut TimeCoverage,
        cx: &mut Context,
    ) {
        let net = rise.saturating_sub(self.advance.0.into());
        let (due, advanced) = (amount(net), self.advance > Amount::ZERO);
        self.advance = amount(net.saturating_neg());
        let since = std::cmp::min_by_key(self.stepped, leg.from, |moment| moment.tick);
        let (whole, mut seen) = (since.until(leg.to), leg.span());
        let bins = self.shape.take(leg.to.at);
        let floor = std::mem::replace(&mut self.floor, leg.to.at);
        let activity = std::mem::replace(&mut self.activity, Activity::Counting);
        self.stepped = leg.to;
        if let Some(began) = silence.filter(|began| began.tick <= leg.from.tick) {
            let span = began.until(leg.to).span();
            return coverage.book(span, due, Flags::SPREAD, cx);
        }

        let (mean, max_gap) = (rate(rise.max(0), whole.elapsed()), cx.rules.max_gap());
        let pace = self.pace.replace((mean, whole.elapsed()));
        let habit = cx.habit;
        self.learn(amount(rise), whole, leg, cx);
        self.slope = Some(mean).filter(|_| whole.elapsed() > Millis::ZERO);
        if advanced && seen.contains(floor) && seen.to - floor > max_gap {
            // Power is booked up to `floor`, so the rest of the rise flowed after the samples
            // stopped.
            coverage.book(Span::new(seen.from, floor), Amount::ZERO, Flags::SPREAD, cx);
            seen.from = floor;
        }
        let far = leg.elapsed() > max_gap;
        if far && due > Amount::ZERO {
            cx.raise(SPREAD, seen, |cx| {
                let (due, time) = (cx.show(due.0.into()), leg.elapsed());
                format!("{due} is spread over {time} between two good readings: the total is exact")
            });
        }
        let spread = |is: bool| if is { Flags::SPREAD } else { Flags::NONE };
        if !bins.is_empty() {
            let step = CounterStep {
                amount: due,
                seen,
                resolution: self.resolution,
                max_gap,
            };
            for (bin, blind) in step.lay_over(bins) {
                coverage.book(
                    bin.span,
                    bin.amount,
                    spread(blind || activity == Activity::Stalled),
                    cx,
                );
            }
            return coverage.book(whole.span(), Amount::ZERO, Flags::NONE, cx);
        }
        let too_fast = due > cx.bound() * leg.elapsed().max(cx.rules.period) + self.resolution;
        // The first value after a long outage was an old one, and this is the rest.
        if let Some(open) = habit.skipped.filter(|open| open.to == since.at && too_fast)
            && !habit.is_thin(rise, open.length())
        {
            return coverage.book(open.hull(seen), due, Flags::SPREAD, cx);
        }
        if since == leg.from {
            return coverage.book(seen, due, spread(far), cx);
        }
        // A load that stands idle at times, such as a generator, may just have started.
        let has_started =
            (far || activity != Activity::Counting) && due <= (*cx.peak * leg.elapsed()).times(1.5);
        let steady = !has_started && pace.is_some_and(|(usual, _)| within_factor(usual, mean, 2.0));
        let regular =
            steady || (habit.rhythm() > Millis::ZERO && whole.elapsed() <= habit.patience());
        if too_fast
            || (steady && activity == Activity::Stopped)
            || (regular && whole.elapsed() <= MAX_RHYTHM)
            || (due <= self.resolution && whole.elapsed() <= MAX_SPREAD_BACK)
        {
            let flags = Flags::RESUMED | spread(whole.elapsed() > max_gap);
            return coverage.book(whole.span(), due, flags, cx);
        }
        coverage.book(
            whole.span().within(Span::new(Time::MIN, seen.from)),
            Amount::ZERO,
            Flags::STILL,
            cx,
        );
        coverage.book(seen, due, Flags::RESUMED | spread(far), cx);
    }
}
