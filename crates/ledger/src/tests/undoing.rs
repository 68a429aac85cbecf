//! Withdrawals, rescalings and registers that were read by eye.

use proptest::prelude::*;

use super::*;

const DAY: i64 = 1_440;

fn day(index: i64) -> Span {
    minutes(index * DAY, (index + 1) * DAY)
}

fn days(bench: &TestLedger) -> [Amount; 4] {
    bench.assert_sound();
    [0, 1, 2, 3].map(|index| bench.total(day(index)))
}

fn reading(bench: &TestLedger, day: i64, watt_hours: i64, is_first: bool) -> i64 {
    bench.record(RecordBody::Reading {
        meter: "hall".into(),
        direction: Direction::Forward,
        at: at(day * DAY),
        value: wh(watt_hours),
        quantity: Quantity::Energy,
        is_first,
    })
}

fn void(bench: &TestLedger, id: i64) {
    (bench.ledger.void_record(id, "auditor", "wrong", START)).unwrap();
}

#[test]
fn a_rise_between_two_readings_fills_what_other_data_lacks_and_keeps_its_total() {
    let bench = TestLedger::new();
    reading(&bench, 0, 1_000, false);
    assert_eq!(days(&bench), [Amount::ZERO; 4]);
    reading(&bench, 4, 10_600, false);
    assert_eq!(days(&bench), [2_400; 4].map(wh));
    assert!(bench.cells(day(0))[0].flags.has(Flags::COARSE));

    assert!(bench.import(false, day(1), wh(600)).changed);
    assert_eq!(days(&bench), [3_000, 600, 3_000, 3_000].map(wh));
    let between = reading(&bench, 3, 6_600, false);
    assert_eq!(days(&bench), [2_500, 600, 2_500, 4_000].map(wh));
    void(&bench, between);
    assert_eq!(days(&bench), [3_000, 600, 3_000, 3_000].map(wh));
    assert_eq!(
        bench.view().contradicted_readings(Span::ALWAYS).unwrap(),
        [0; 0]
    );

    bench.import(false, day(2), wh(50_000));
    assert_eq!(days(&bench), [2_400, 600, 50_000, 2_400].map(wh));
    assert_eq!(bench.view().contradicted_readings(day(0)).unwrap(), [2]);
}

#[test]
fn a_new_register_continues_no_reading_before_it() {
    let bench = TestLedger::new();
    for (day, value, is_first) in [
        (0, 9_000, false),
        (1, 9_500, false),
        (2, 90_000, true),
        (3, 90_070, false),
    ] {
        reading(&bench, day, value, is_first);
    }
    assert_eq!(days(&bench), [500, 0, 70, 0].map(wh));
    assert!(bench.cells(day(1)).is_empty());
}

#[test]
fn a_rescaling_multiplies_live_data_and_earlier_imports_and_nothing_else() {
    let bench = TestLedger::new();
    bench.read(&[(0, 1_000), (5, 1_100), (10, 1_400)]);
    bench.import(false, day(1), wh(960));
    bench.record(correction(day(2), wh(96)));
    let id = bench.record(rescale(minutes(0, 4 * DAY), 2.5));
    bench.import(false, day(3), wh(192));
    assert_eq!(days(&bench), [1_000, 2_400, 96, 192].map(wh));
    assert_eq!(
        total(&bench.ledger, bench.hall, Step::Minute, minutes(0, 5)),
        wh(250)
    );
    void(&bench, id);
    assert_eq!(days(&bench), [400, 960, 96, 192].map(wh));
}

#[test]
fn a_withdrawn_import_stays_listed_is_withdrawn_once_and_can_be_imported_again() {
    let bench = TestLedger::new();
    let id = bench.import(false, day(1), wh(960)).id.unwrap();
    let withdraw = |id| bench.ledger.withdraw(id, "auditor", "wrong meter", at(5));
    withdraw(id).unwrap();
    assert!(withdraw(id).unwrap_err().message().contains("already"));
    assert!(
        withdraw(id + 1)
            .unwrap_err()
            .message()
            .contains("no import")
    );
    assert_eq!(bench.view().meters().unwrap()[0].extent, [None; 2]);
    assert_eq!(bench.events("import"), []);
    let entry = bench.view().imports().unwrap().remove(0).withdrawn.unwrap();
    assert_eq!(
        (&*entry.author, entry.reason.as_deref(), entry.time),
        ("auditor", Some("wrong meter"), at(5))
    );
    assert!(bench.import(false, day(1), wh(960)).changed);
    assert_eq!(days(&bench), [0, 960, 0, 0].map(wh));
}

proptest! {
    #![proptest_config(cued_core::testing::seeded(24))]

    /// Days of finer data, and a bill of four days, on a counter's outage or on nothing.
    #[test]
    fn after_a_withdrawal_the_ledger_reads_as_one_that_never_had_that_import(
        has_outage in any::<bool>(),
        order in Just(vec![0, 1, 2, 3, 4]).prop_shuffle(),
        wrong in 0..5i64,
    ) {
        let fill = |without| {
            let (bench, mut id) = (TestLedger::new(), None);
            if has_outage {
                bench.read(&[(0, 1_000), (4 * DAY, 10_600)]);
            }
            for index in order.iter().copied().filter(|index| Some(*index) != without) {
                let own = match index {
                    4 => LedgerEntry { flags: Flags::COARSE, ..entry(minutes(0, 4 * DAY), wh(9_600)) },
                    3 => entry(day(5), wh(96)),
                    _ => entry(day(index), wh(960 * (index + 1))),
                };
                let mut batch = bench.ledger.stage(info(false)).unwrap();
                batch.add(bench.hall, &[own]).unwrap();
                id = batch.publish(START).unwrap().id.filter(|_| index == wrong).or(id);
            }
            (bench, id)
        };
        let ((bench, id), (never, _)) = (fill(None), fill(Some(wrong)));
        if let Some(id) = id {
            bench.ledger.withdraw(id, "auditor", "wrong", START).unwrap();
        }
        prop_assert_eq!(days(&bench), days(&never));
        prop_assert_eq!(bench.total(day(5)), never.total(day(5)));
    }
}
