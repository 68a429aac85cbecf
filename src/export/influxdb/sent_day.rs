//! What a server holds of one kind of point for one UTC day, and how new points differ from that.
//!
//! A digest for each interval tells whether anything in it has changed. For each field of each
//! series, the intervals in which it was sent tell what is new and what has vanished.

use std::collections::HashMap;

use crc32fast::Hasher;
use serde::{Deserialize, Serialize};

use super::line::{Line, Point};
use cued_core::site::{Millis, Span, Time};

const SLOTS: usize = 96;
/// One bit for each interval of the day.
pub type Slots = u128;
/// By series, then by the field's number.
type SlotsByField = HashMap<String, Vec<Slots>>;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct SentDay {
    /// By interval. None where it is not known what the server holds.
    digests: Vec<Option<u32>>,
    /// The [`digest`] of the figures of the day as a whole, when all its intervals were last compared.
    pub whole: Option<u32>,
    fields: Vec<String>,
    sent: SlotsByField,
}

/// What to send, and what to note once that is done.
#[derive(Default)]
pub struct Difference {
    pub lines: Vec<Line>,
    /// The intervals of those lines.
    pub slots: Slots,
    /// Some field is sent for an interval for the first time.
    pub has_new: bool,
    /// The intervals that have changed on a server that cannot overwrite.
    pub uncorrectable: usize,
    digests: Vec<(usize, Option<u32>)>,
    vanished: SlotsByField,
}

fn slot(time: Time) -> usize {
    ((time - time.floor(Millis::DAY)).0 / Millis::INTERVAL.0) as usize
}

/// The last four digits of a value are left out, since they depend on the order of a sum.
fn bytes(series: u32, (field, value): (&str, f64)) -> [u8; 16] {
    let names = u128::from(series) << 32 | u128::from(crc32fast::hash(field.as_bytes()));
    (names << 64 | u128::from(value.to_bits().wrapping_add(1 << 12) >> 13)).to_le_bytes()
}

pub fn digest(points: &[Point]) -> u32 {
    let mut hash = Hasher::new();
    for point in points {
        let series = crc32fast::hash(point.series.as_bytes());
        (point.fields.iter()).for_each(|field| hash.update(&bytes(series, *field)));
    }
    hash.finalize()
}

impl SentDay {
    pub fn is_empty(&self) -> bool {
        self.sent.is_empty()
    }

    /// For a server that may have lost any of it.
    pub fn forget_values(&mut self) {
        (self.digests, self.whole) = (Vec::new(), None);
    }

    /// `points` are all that there are in `span`. Until [`Self::confirm`], this day then allows for
    /// any part of the difference having arrived.
    pub fn compare(&mut self, span: Span, points: Vec<Point>, overwrites: bool) -> Difference {
        self.digests.resize(SLOTS, None);
        let slots = Vec::from_iter(span.pieces(Millis::INTERVAL).map(|piece| slot(piece.from)));
        let in_span = slots.iter().fold(0, |all: Slots, slot| all | 1 << slot);
        let sent = self.sent.values().flatten();
        let mut unseen: u32 = sent.map(|slots| (slots & in_span).count_ones()).sum();

        // For each interval, a hash of the fields that were sent before, and one of all.
        let mut hashes = vec![[Hasher::new(), Hasher::new()]; SLOTS];
        let mut new_fields = Vec::with_capacity(points.len());
        for point in &points {
            let (slot, series) = (slot(point.time), crc32fast::hash(point.series.as_bytes()));
            if !point.fields.is_empty() && !self.sent.contains_key(&point.series) {
                self.sent.insert(point.series.clone(), Vec::new());
            }
            let mut new = 0u64;
            if let Some(sent) = self.sent.get_mut(&point.series) {
                for (index, field) in point.fields.iter().enumerate() {
                    let (sent, bytes) =
                        (of(sent, &mut self.fields, field.0), bytes(series, *field));
                    if *sent & 1 << slot == 0 {
                        new |= 1 << index;
                    } else {
                        hashes[slot][0].update(&bytes);
                        unseen = unseen.saturating_sub(1);
                    }
                    hashes[slot][1].update(&bytes);
                    *sent |= 1 << slot;
                }
            }
            new_fields.push(new);
        }

        let (mut difference, mut intact) = (Difference::default(), 0);
        for slot in slots {
            let [known, all] = hashes[slot].clone().map(Hasher::finalize);
            let stored = self.digests[slot];
            intact |= Slots::from(stored == Some(known)) << slot;
            difference.uncorrectable +=
                usize::from(!overwrites && stored.unwrap_or(known) != known);
            difference.digests.push((slot, Some(all)));
        }
        if overwrites && unseen > 0 {
            difference.vanished = self.vanished(in_span, &points);
            difference.lines = self.zeros(&difference.vanished, span);
        }
        for (point, new) in points.into_iter().zip(new_fields) {
            let sends_all = overwrites && intact & 1 << slot(point.time) == 0;
            let fields = point.fields.into_iter().enumerate();
            let fields = fields.filter(|(index, _)| sends_all || new & 1 << index != 0);
            let line = Line::new(point.series, fields.map(|(_, field)| field), point.time);
            difference.lines.extend(line);
            difference.has_new |= new != 0;
        }
        for line in &difference.lines {
            difference.slots |= 1 << slot(line.time);
            (self.digests[slot(line.time)], self.whole) = (None, None);
        }
        difference
    }

    /// The server has the difference. Returns whether there was anything to note.
    pub fn confirm(&mut self, difference: Difference) -> bool {
        let mut has_changed = difference.slots != 0;
        for (slot, digest) in difference.digests {
            has_changed |= std::mem::replace(&mut self.digests[slot], digest) != digest;
        }
        for (series, vanished) in difference.vanished {
            if let Some(sent) = self.sent.get_mut(&series) {
                (sent.iter_mut().zip(vanished)).for_each(|(sent, gone)| *sent &= !gone);
                if sent.iter().all(|slots| *slots == 0) {
                    self.sent.remove(&series);
                }
            }
        }
        has_changed && (difference.slots != 0 || !self.is_empty())
    }

    fn vanished(&mut self, in_span: Slots, points: &[Point]) -> SlotsByField {
        let mut vanished = self.sent.clone();
        (vanished.values_mut().flatten()).for_each(|slots| *slots &= in_span);
        for point in points {
            if let Some(sent) = vanished.get_mut(&point.series) {
                for (field, _) in &point.fields {
                    *of(sent, &mut self.fields, field) &= !(1 << slot(point.time));
                }
            }
        }
        vanished.retain(|_, fields| fields.iter().any(|slots| *slots != 0));
        vanished
    }

    /// No server can unset a field, and zero leaves every sum right.
    fn zeros(&self, vanished: &SlotsByField, span: Span) -> Vec<Line> {
        let mut lines = Vec::new();
        for (series, by_field) in vanished {
            for Span { from, .. } in span.pieces(Millis::INTERVAL) {
                let gone = (self.fields.iter().zip(by_field))
                    .filter(|(_, slots)| **slots & 1 << slot(from) != 0);
                let zeros = gone.map(|(field, _)| (field.as_str(), 0.0));
                lines.extend(Line::new(series.clone(), zeros, from));
            }
        }
        lines
    }
}

/// A field's item among those of one series. `fields` numbers the day's fields.
fn of<'a>(sent: &'a mut Vec<Slots>, fields: &mut Vec<String>, field: &str) -> &'a mut Slots {
    let known = fields.iter().position(|known| known == field);
    let number = known.unwrap_or_else(|| {
        fields.push(field.to_owned());
        fields.len() - 1
    });
    if sent.len() <= number {
        sent.reserve_exact(number + 1 - sent.len());
        sent.resize(number + 1, 0);
    }
    &mut sent[number]
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    const HOUR: Span = Span::new(Time(0), Time(3_600_000));
    const FIELDS: [&str; 2] = ["a", "b"];
    /// Values by interval, series and field.
    type Values = BTreeMap<(i64, u8, usize), f64>;

    fn points(values: &Values) -> Vec<Point> {
        let point = |(&(slot, series, field), &value): (&(i64, u8, usize), &f64)| {
            Point::new(series.to_string(), Time(slot * 900_000)).field(FIELDS[field], value)
        };
        values.iter().map(point).collect()
    }

    /// Reads a line as a server would.
    fn receive(line: &Line) -> Vec<((i64, u8, usize), f64)> {
        let [series, fields, seconds] = Vec::from_iter(line.text.split_whitespace())[..] else {
            panic!("{line:?}");
        };
        let field = |pair: &str| {
            let (name, value) = pair.split_once('=').unwrap();
            let slot = seconds.parse::<i64>().unwrap() / 900;
            let key = (slot, series.parse().unwrap(), usize::from(name == "b"));
            (key, value.parse().unwrap())
        };
        fields.split(',').map(field).collect()
    }

    fn values() -> impl Strategy<Value = Values> {
        let value = (1..3).prop_map(f64::from);
        prop::collection::btree_map((0i64..4, 0u8..2, 0usize..2), value, 0..12)
    }

    proptest! {
        #![proptest_config(cued_core::testing::seeded(256))]

        #[test]
        fn a_server_that_overwrites_ends_with_the_last_points_whatever_was_cut_short(
            states in prop::collection::vec((values(), prop::option::of(0usize..6)), 0..6),
            last in values(),
        ) {
            let (mut day, mut server) = (SentDay::default(), Values::new());
            for (values, cut) in states.into_iter().chain([(last.clone(), None)]) {
                let difference = day.compare(HOUR, points(&values), true);
                let arrived = difference.lines.iter().take(cut.unwrap_or(usize::MAX));
                server.extend(arrived.flat_map(receive));
                if cut.is_none() {
                    day.confirm(difference);
                }
            }
            server.retain(|_, value| *value != 0.0);
            prop_assert_eq!(&server, &last);
            prop_assert!(day.compare(HOUR, points(&last), true).lines.is_empty());
        }

        #[test]
        fn a_server_that_cannot_overwrite_gets_each_field_once_with_its_first_value(
            states in prop::collection::vec(values(), 0..6),
        ) {
            let (mut day, mut received, mut first) = (SentDay::default(), Vec::new(), Values::new());
            for values in states {
                let difference = day.compare(HOUR, points(&values), false);
                received.extend(difference.lines.iter().flat_map(receive));
                day.confirm(difference);
                first = values.into_iter().chain(first).collect();
            }
            received.sort_by_key(|(key, _)| *key);
            prop_assert_eq!(received, Vec::from_iter(first));
        }
    }

    #[test]
    fn only_an_interval_that_changed_is_sent_and_of_one_that_grew_only_what_is_new() {
        let mut values = Values::from_iter((0..4).map(|slot| ((slot, 0, 0), 1.0)));
        let mut day = SentDay::default();
        let first = day.compare(HOUR, points(&values), true);
        day.confirm(first);
        values.extend([((1, 0, 0), 2.0), ((2, 1, 0), 3.0), ((3, 0, 0), 1.0 + 1e-15)]);
        let lines = day.compare(HOUR, points(&values), true).lines;
        let texts = Vec::from_iter(lines.into_iter().map(|line| line.text));
        assert_eq!(texts, ["0 a=2 900\n", "1 a=3 1800\n"]);
    }
}
