//! A net register, which counts down while the meter exports.
//!
//! It is split into an import and an export register that only rise, and whose difference is the
//! net register's change exactly. Power says only how much flowed both ways between two readings.

use serde::{Deserialize, Serialize};

use super::EventKind;
use super::booker::CounterBooker;
use super::channel::Channel;
use super::context::Context;
use super::gate::Retiming;
use super::mark::RegisterReading;
use super::power::PowerTrack;
use super::timeline::Moment;
use crate::site::{Amount, Millis, Span};

pub const NET: EventKind = EventKind::named("counter-net");

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct NetRegister {
    /// The import register less the net one.
    offset: i128,
    /// None unless the register is known to be net, or a spell of export may show that it is.
    watch: Option<Box<Watch>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Watch {
    /// The last value that was split. Until one has been, that from before the spell of export.
    split: Level,
    /// The last value that was read.
    last: Level,
    /// The register has been seen to fall by what power showed to be exported.
    known: bool,
    /// The meter has no export counter of its own.
    gives_export: bool,
}

/// A value of the register, and what has happened since it was first read.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Level {
    value: i128,
    when: Moment,
    /// What power has shown, indexed by `Direction`.
    flowed: [Amount; 2],
    /// It was read again after much had been exported.
    stood: bool,
}

/// The register's change from a level, beside what power has shown.
#[derive(Debug, Clone, Copy)]
struct Change {
    moved: i128,
    drawn: i128,
    exported: i128,
    /// The time without power.
    unread: Millis,
}

impl Level {
    fn new(value: i128, when: Moment, drawn: Amount) -> Self {
        Self {
            value,
            when,
            flowed: [drawn, Amount::ZERO],
            stood: false,
        }
    }

    fn change(self, reading: RegisterReading, track: &PowerTrack, cx: &Context) -> Change {
        let plain = reading.value.saturating_sub(self.value);
        let [drawn, exported] = self.flowed.map(|amount| amount.0.into());
        Change {
            moved: match reading.modulus {
                Some(modulus) if plain > modulus / 2 => plain - modulus,
                Some(modulus) if plain < -modulus / 2 => plain + modulus,
                _ => plain,
            },
            drawn,
            exported,
            unread: track.unread(Span::new(self.when.at, reading.when.at), cx),
        }
    }
}

impl Change {
    /// How far the register is from what power has shown.
    fn error(self) -> i128 {
        (self.moved - self.drawn + self.exported).abs()
    }

    fn is_plausible(self, step: i128, cx: &Context) -> bool {
        let unknown = i128::from((cx.bound() * (self.unread + cx.rules.max_gap())).0);
        self.error() <= (self.drawn + self.exported) / 4 + unknown + step
    }

    fn follows_power(self, step: i128) -> bool {
        self.moved != 0
            && self.unread == Millis::ZERO
            && self.error() <= (self.drawn - self.exported).abs() / 2 + step
    }

    /// A register of import alone may dip by a digit while far more is exported.
    fn shows_net(self, step: i128) -> bool {
        self.follows_power(step)
            && self.exported > 0
            && -self.moved * 4 >= (self.exported - self.drawn).max(1)
    }

    fn export(self) -> i128 {
        if self.unread > Millis::ZERO {
            // Each way, at least what power has shown has flowed.
            return self.exported.max(self.drawn - self.moved);
        }
        let both_ways = (self.drawn + self.exported - self.moved.abs()) / 2;
        (-self.moved).max(0) + both_ways.min(self.drawn).min(self.exported).max(0)
    }
}

impl NetRegister {
    pub fn is_known(&self) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.known)
    }

    /// Takes what power has shown, before the import's booker does.
    pub fn power(&mut self, amounts: [Amount; 2], import: &CounterBooker) {
        if self.watch.is_none() && amounts[1] > Amount::ZERO {
            let (high, (latest, when)) = (import.counter.high(), import.counter.latest());
            let level = |value: i128, when, drawn| {
                Level::new(value.saturating_sub(self.offset), when, drawn)
            };
            self.watch = Some(Box::new(Watch {
                split: level(high.value, high.seen.from, import.drawn()),
                last: level(latest, when, Amount::ZERO),
                known: false,
                gives_export: false,
            }));
        }
        for level in self.levels() {
            level.flowed = [0, 1].map(|side| level.flowed[side] + amounts[side]);
        }
    }

    /// The meter has given an export counter.
    pub fn leave_export(&mut self) {
        if let Some(watch) = &mut self.watch {
            watch.gives_export = false;
        }
    }

    pub fn retime(&mut self, retiming: Retiming) {
        self.levels().for_each(|level| level.when.retime(retiming));
    }

    fn levels(&mut self) -> impl Iterator<Item = &mut Level> {
        (self.watch.iter_mut()).flat_map(|watch| [&mut watch.split, &mut watch.last])
    }

    /// The import register, and the export register if it has a new reading. A value that cannot be
    /// split is left to the import's counter to judge.
    pub fn read(
        &mut self,
        reading: RegisterReading,
        track: &PowerTrack,
        export: &mut Channel,
        cx: &mut Context,
    ) -> (RegisterReading, Option<RegisterReading>) {
        // Devices often report zero when they have no value.
        if reading.value == 0 {
            return (reading, None);
        }
        let rise = self.split(reading, track, export, cx);
        let export = rise.zip(export.latest());
        let export = export.map(|(rise, (value, _))| RegisterReading {
            value: value.saturating_add(rise),
            modulus: None,
            ..reading
        });
        let value = reading.value.saturating_add(self.offset);
        (RegisterReading { value, ..reading }, export)
    }

    /// Returns the export register's rise.
    fn split(
        &mut self,
        reading: RegisterReading,
        track: &PowerTrack,
        export: &mut Channel,
        cx: &mut Context,
    ) -> Option<i128> {
        let watch = self.watch.as_mut()?;
        let step = i128::from(reading.resolution);
        let [whole, latest] = [watch.split, watch.last].map(|from| from.change(reading, track, cx));
        let (level, is_new) = (
            Level::new(reading.value, reading.when, Amount::ZERO),
            !watch.known,
        );
        let (split, last) = (watch.split, watch.last);
        if latest.moved != 0 {
            watch.last = level;
        }
        if is_new && !(whole.shows_net(step) || latest.shows_net(step)) {
            if latest.exported == 0 && latest.follows_power(step) {
                self.watch = None;
            }
            return None;
        }
        if whole.moved == 0 && !is_new {
            watch.split.stood |= whole.exported > 4 * step;
            return watch.gives_export.then_some(0);
        }
        let ignores_export = whole.moved > 0 && whole.exported > 4 * whole.drawn;
        if split.stood && ignores_export && whole.unread == Millis::ZERO {
            if watch.gives_export {
                export.give_up_counter(cx);
            }
            self.watch = None;
            return None;
        }
        let (from, change) = if whole.is_plausible(step, cx) {
            (split, whole)
        } else if latest.follows_power(step) {
            // It goes on from another level. Up to there, only power knows the export.
            (last, latest)
        } else {
            return None;
        };
        let across_zero = change.moved - (reading.value - from.value);
        self.offset = self.offset.saturating_add(change.export() + across_zero);
        let rise = change.export() + whole.exported - change.exported;
        watch.split = level;
        if !is_new {
            return watch.gives_export.then_some(rise);
        }
        cx.raise(NET, Span::instant(reading.when.at), |_| {
            "the counter falls while power is negative, so it nets export against import: it is \
             split by the sign of power. If nothing can export here, check the CT"
                .into()
        });
        (watch.known, watch.gives_export) = (true, export.is_fed_by_power());
        if watch.gives_export {
            let first = RegisterReading {
                value: 0,
                modulus: None,
                ..reading
            };
            export.take_over(first, split.when, rise - whole.exported, cx);
        }
        None
    }
}
