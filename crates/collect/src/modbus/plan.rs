//! Which requests fetch a meter's values.
//!
//! A value and its exponent always lie within one request, so neither can change under the other.

use super::bus::RequestLimits;
use super::decode::{ByteOrder, NumberType};
use super::field::{Block, RegisterField};
use crate::measure::{Number, Raw};

#[derive(Debug)]
pub struct PlannedRequest {
    pub block: Block,
    pub optional: bool,
    /// The reply in the latest poll; empty if there was none.
    pub words: Vec<u16>,
    /// An optional request that fails is left out of this many polls, and of more each time.
    pub skip: u8,
    pub failures: u8,
}

impl PlannedRequest {
    fn reply_from(&self, register: u16) -> Option<&[u16]> {
        self.words
            .get(register.checked_sub(self.block.first)?.into()..)
    }
}

#[derive(Debug, Default)]
pub struct RequestPlan {
    /// Optional requests come last.
    pub requests: Vec<PlannedRequest>,
    /// For each term: its field, and the index of the request that holds it.
    pub fields: Vec<Option<(RegisterField, usize)>>,
}

impl RequestPlan {
    /// `fields` has one entry for each term, `None` where the device has no such value.
    pub fn new(
        fields: impl IntoIterator<Item = Option<RegisterField>>,
        limits: RequestLimits,
    ) -> Self {
        let placed = |field: Option<RegisterField>| field.map(|field| (field, 0));
        let mut fields: Vec<_> = fields.into_iter().map(placed).collect();
        let mut sorted: Vec<_> = fields.iter_mut().flatten().collect();
        sorted.sort_by_key(|(field, _)| (field.optional, field.table, field.extent()));
        let mut requests: Vec<PlannedRequest> = Vec::new();
        for (field, request) in sorted {
            let (first, end) = field.extent();
            let shares = !limits.request_per_value && !field.optional;
            let last = requests.last_mut().map(|last| &mut last.block);
            let joined = last
                .filter(|block| shares && block.table == field.table)
                .and_then(|block| {
                    let start = u32::from(block.first);
                    let reach = start + u32::from(block.count);
                    let count = end.max(reach) - start;
                    let near = first <= reach + u32::from(limits.max_hole);
                    (near && count <= limits.max_registers.into())
                        .then(|| block.count = count as u16)
                });
            if joined.is_none() {
                requests.push(PlannedRequest {
                    block: Block::new(field.table, first as u16, (end - first) as u16),
                    optional: field.optional,
                    words: Vec::new(),
                    skip: 0,
                    failures: 0,
                });
            }
            *request = requests.len() - 1;
        }
        requests.shrink_to_fit();
        Self { requests, fields }
    }

    fn placed(&self, term: usize) -> Option<(&RegisterField, &PlannedRequest)> {
        let (field, request) = self.fields.get(term)?.as_ref()?;
        Some((field, self.requests.get(*request)?))
    }

    /// A term's field, and its registers as they were sent, if they were.
    pub fn words(&self, term: usize) -> Option<(&RegisterField, Option<&[u16]>)> {
        let (field, request) = self.placed(term)?;
        let words = request
            .reply_from(field.register)
            .and_then(|reply| reply.get(..field.kind.registers().into()));
        Some((field, words))
    }

    /// A term's number in the latest poll.
    pub fn raw(&self, term: usize) -> Option<Raw> {
        let (field, request) = self.placed(term)?;
        let words = request.reply_from(field.register)?;
        if field.standard_no_value && field.kind.is_no_value(words, field.order) {
            return None;
        }
        let number = field.kind.decode(words, field.order)?;
        if field.zero_is_no_value && matches!(number, Number::Integer(0, _)) {
            return None;
        }
        let exponent = match field.exponent_register {
            Some(at) => exponent(request.reply_from(at)?, field.order)?,
            None => 0,
        };
        Some(Raw { number, exponent })
    }
}

/// SunSpec allows -10 to 10, which also rules out its "not implemented", -32768.
fn exponent(words: &[u16], order: ByteOrder) -> Option<i32> {
    let exponent = NumberType::Signed(1).decode(words, order)?.value() as i32;
    (-10..=10).contains(&exponent).then_some(exponent)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::modbus::field::RegisterTable;
    use cued_core::testing::seeded;

    fn limits(max_registers: u16, max_hole: u16, request_per_value: bool) -> RequestLimits {
        RequestLimits {
            max_registers,
            max_hole,
            request_per_value,
        }
    }

    fn pair(register: u16) -> RegisterField {
        RegisterField::new(RegisterTable::Holding, register, NumberType::Unsigned(2))
    }

    fn requests(fields: &[RegisterField], limits: RequestLimits) -> Vec<(u16, u16)> {
        let plan = RequestPlan::new(fields.iter().copied().map(Some), limits);
        let blocks = plan.requests.iter().map(|request| request.block);
        blocks.map(|block| (block.first, block.count)).collect()
    }

    #[test]
    fn neighbours_share_a_request_as_far_as_the_limits_allow() {
        let fields = [14, 0, 2, 10].map(pair);
        let cases: [(RequestLimits, &[(u16, u16)]); 5] = [
            (limits(125, 0, false), &[(0, 4), (10, 2), (14, 2)]),
            (limits(125, 5, false), &[(0, 4), (10, 6)]),
            (limits(125, 6, false), &[(0, 16)]),
            (limits(12, 6, false), &[(0, 12), (14, 2)]),
            (limits(125, 6, true), &[(0, 2), (2, 2), (10, 2), (14, 2)]),
        ];
        for (limits, expected) in cases {
            assert_eq!(requests(&fields, limits), expected, "{limits:?}");
        }
    }

    #[test]
    fn an_optional_value_and_another_table_are_asked_for_apart() {
        let (mut optional, mut input) = (pair(0), pair(4));
        (optional.optional, input.table) = (true, RegisterTable::Input);
        let asked = requests(&[optional, pair(2), input], limits(125, 9, false));
        assert_eq!(asked, [(2, 2), (4, 2), (0, 2)]);
    }

    fn field() -> impl Strategy<Value = RegisterField> {
        let register = prop_oneof![0..60_u16, 65_480..65_525_u16];
        let exponent = proptest::option::of(4..8_u16);
        (register, 1..=4_u8, exponent, any::<[bool; 2]>()).prop_map(
            |(register, length, exponent, [input, optional])| RegisterField {
                exponent_register: exponent.map(|offset| register + offset),
                optional,
                standard_no_value: false,
                ..RegisterField::new(
                    RegisterTable::ALL[usize::from(input)].1,
                    register,
                    NumberType::Unsigned(length),
                )
            },
        )
    }

    proptest! {
        #![proptest_config(seeded(512))]

        #[test]
        fn every_value_comes_whole_from_requests_within_the_limits(
            fields in proptest::collection::vec(field(), 1..12),
            limits in (8..=125_u16, 0..20_u16, any::<bool>()).prop_map(|(a, b, c)| limits(a, b, c)),
        ) {
            // Small enough to be an exponent, and unlike its neighbours and the other table.
            let memory = |table: RegisterTable, at: u32| ((at * 3 + table as u32) % 11) as u16;
            let mut plan = RequestPlan::new(fields.iter().copied().map(Some), limits);
            prop_assert!(plan.requests.len() <= fields.len());
            for PlannedRequest { block, words, .. } in &mut plan.requests {
                prop_assert!(block.count <= limits.max_registers);
                let covered = (0..block.count.into()).map(|at: u32| at + u32::from(block.first));
                *words = covered.clone().map(|at| memory(block.table, at)).collect();
                let mut hole = 0;
                for at in covered {
                    let covers = |(first, end)| (first..end).contains(&at);
                    let wanted = (fields.iter())
                        .any(|field| field.table == block.table && covers(field.extent()));
                    hole = if wanted { 0 } else { hole + 1 };
                    prop_assert!(hole <= limits.max_hole);
                }
                prop_assert_eq!(hole, 0);
            }
            for (term, field) in fields.iter().enumerate() {
                let at = |register: u16| memory(field.table, register.into());
                let words = (0..field.kind.registers()).map(|offset| at(field.register + offset));
                let expected = words.fold(0, |value, word| value * 65_536 + i128::from(word));
                let raw = plan.raw(term).unwrap();
                prop_assert!(matches!(raw.number, Number::Integer(value, _) if value == expected));
                prop_assert_eq!(raw.exponent, i32::from(field.exponent_register.map_or(0, at)));
            }
        }
    }
}
