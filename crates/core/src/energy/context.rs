//! What the integrator's rules share: the meter's plausibility bounds, and the output for their
//! entries and events.

use super::event_limiter::EventLimiter;
use super::habit::Habit;
use super::timeline::{MAX_BOOKING, Moment};
use super::{Event, EventKind, IntegratorOutput, MeterRules};
use crate::site::{Amount, Millis, Power, Quantity, Span};

/// Nothing is metered for this time.
pub const GAP: EventKind = EventKind::named("gap");
/// A value was above what the meter can carry.
pub const IMPLAUSIBLE: EventKind = EventKind::named("implausible");
/// Readings came out of order.
pub const LATE_DATA: EventKind = EventKind::named("late-data");

/// More than `max_power` was booked.
pub const OVER_RATING: EventKind = EventKind::named("over-rating");

/// Circuits do run above their rating for a while. Misread values are far further out.
const MAX_OVERLOAD: f64 = 1.5;
/// The lowest bound, in watts, of a meter without `max_power`.
const MIN_UNRATED_BOUND: f64 = 1e6;
/// More than a large country draws. It also keeps every amount within 64 bits.
const MAX_RATE: f64 = 1e11;

/// Whether the meter's power reading can be used together with its counter.
#[derive(Debug, Clone, Copy, Default)]
pub struct PowerTrust {
    pub fresh: bool,
    /// It has not been found to disagree with the counter.
    pub trusted: bool,
}

pub struct Context<'a> {
    pub rules: &'a MeterRules,
    pub now: Moment,
    /// Time that the host's clock skipped, and that never passed.
    pub leap: Option<Span>,
    pub trust: PowerTrust,
    /// That of the counter that is being read.
    pub habit: Habit,
    pub modulus: Option<i128>,
    /// The highest rate booked.
    pub peak: &'a mut Power,
    pub limiter: &'a mut EventLimiter,
    pub out: &'a mut IntegratorOutput,
}

impl Context<'_> {
    pub fn is_rated(&self) -> bool {
        self.rules.max_power.is_some()
    }

    /// The highest rate that is accepted from a single reading.
    pub fn bound(&self) -> Power {
        let rating = self.rules.max_power;
        rating.map_or(self.learnt_bound(), |rating| {
            Power((rating.0.abs() * MAX_OVERLOAD).min(MAX_RATE))
        })
    }

    /// The bound that follows from what the meter has booked.
    pub fn learnt_bound(&self) -> Power {
        Power((self.peak.0 * 10.0).clamp(MIN_UNRATED_BOUND, MAX_RATE))
    }

    /// The highest rate that is accepted once a second reading confirms it.
    pub fn confirmable_bound(&self) -> Power {
        match self.rules.max_power {
            Some(_) => self.bound(),
            None if self.peak.0 > 0.0 => Power(MAX_RATE.min(self.bound().0 * 100.0)),
            None => Power(MAX_RATE),
        }
    }

    /// Whether the register may have gone round unseen in this time, besides showing this rise.
    pub fn may_hide_wrap(&self, rise: i128, time: Millis) -> bool {
        let fastest = self.rules.max_power.unwrap_or(Power(self.peak.0 * 2.0));
        let hides = |modulus| rise.saturating_add(modulus) <= (fastest * time).0.into();
        time > self.rules.max_gap() && self.modulus.is_some_and(hides)
    }

    /// Whether a small rise over more than a day vouches for its amount, but not for that time.
    pub fn is_thin(&self, rise: i128, time: Millis) -> bool {
        let is_blind = || time > MAX_BOOKING || (rise > 0 && self.may_hide_wrap(rise, time));
        let is_small = || (0..=(*self.peak * Millis::DAY).0.into()).contains(&rise);
        time > Millis::DAY && (self.habit.is_thin(rise, time) || (is_blind() && is_small()))
    }

    pub fn is_over_rating(&self, rate: Power) -> bool {
        (self.rules.max_power).is_some_and(|rating| rate.0.abs() > rating.0.abs())
    }

    pub fn over_rating(&mut self, rate: Power, span: Span) {
        let rating = self.rules.max_power.unwrap_or_default();
        self.raise(OVER_RATING, span, |cx| {
            let [rate, rating] = [rate, rating].map(|power| cx.show_rate(power));
            format!("{rate} is booked, although it is above max_power ({rating})")
        });
    }

    pub fn record_peak(&mut self, rate: Power) {
        self.peak.0 = self.peak.0.max(rate.0.abs().min(MAX_RATE));
    }

    pub fn reject(&mut self, reason: &'static str) {
        self.out.rejected.push(reason);
    }

    pub fn raise(&mut self, kind: EventKind, span: Span, detail: impl FnOnce(&Self) -> String) {
        if self.limiter.admits(&kind, span, self.now.tick) {
            let detail = detail(self);
            self.out.events.push(Event { kind, span, detail });
        }
    }

    pub fn gap(&mut self, span: Span, cause: &str) {
        if !span.is_empty() {
            let length = span.length();
            self.raise(GAP, span, |_| {
                format!("nothing is metered for {length}: {cause}")
            });
        }
    }

    pub fn too_late(&mut self) {
        self.reject("late");
        self.raise(LATE_DATA, Span::instant(self.now.at), |_| {
            "a reading came after later ones had accounted for its time, and was set aside".into()
        });
    }

    pub fn show(&self, thousandths: i128) -> String {
        let unit = self.rules.quantity.large_unit();
        format!("{} {unit}", thousandths as f64 / 1e6)
    }

    pub fn show_rate(&self, rate: Power) -> String {
        let unit = match self.rules.quantity {
            Quantity::Energy => "kW",
            Quantity::Volume => "m3/h",
            Quantity::Mass => "t/h",
        };
        match rate.0.round() / 1e3 {
            large if large.abs() >= 1e12 => format!("{large:.2e} {unit}"),
            plain => format!("{plain} {unit}"),
        }
    }

    /// Names the bound, and how to change it.
    pub fn show_bound(&self) -> String {
        let shown = self.show_rate(self.rules.max_power.unwrap_or(self.bound()));
        if self.is_rated() {
            format!("{MAX_OVERLOAD} times max_power ({shown})")
        } else {
            format!("{shown}, the bound while max_power is not set")
        }
    }
}

/// The mean rate, taking at least a millisecond to have passed.
pub fn rate(thousandths: i128, time: Millis) -> Power {
    Power(thousandths as f64 / 1e3 / time.max(Millis(1)).hours())
}

pub fn amount(thousandths: i128) -> Amount {
    Amount(thousandths.clamp(0, i64::MAX.into()) as i64)
}

/// Whether two rates have one sign, and neither is more than `factor` times the other.
pub fn within_factor(one: Power, other: Power, factor: f64) -> bool {
    (1.0 / factor..=factor).contains(&(one.0 / other.0))
}
