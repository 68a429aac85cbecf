//! The ledger at earlier revisions.

use proptest::prelude::*;

use super::*;

const DAY: i64 = 1_440;

#[test]
fn a_closed_month_stays_and_each_edition_is_stored_once() {
    let bench = TestLedger::new();
    bench.read(&[(30, 1_000), (60, 1_200)]);
    let first = bench.close();
    assert!(
        bench
            .ledger
            .add_closing(&first, None)
            .unwrap_err()
            .is_bad_input()
    );
    let closings = || bench.ledger.verify().unwrap().closings;
    assert_eq!(closings(), [("2026-03".into(), true)]);

    bench.import(false, minutes(0, 15), wh(1));
    assert_eq!(closings(), [("2026-03".into(), false)]);
    let second = bench.close();
    assert_eq!(closings(), [("2026-03".into(), true)]);
    assert_eq!(bench.view().closing("2026-03").unwrap(), Some(second));
    assert_eq!(
        bench.view().edition("2026-03", Some(1)).unwrap(),
        Some(first)
    );
    bench.assert_sound();
}

#[test]
fn an_earlier_revision_has_the_names_of_its_time() {
    let bench = TestLedger::new();
    let before = bench.revision();
    let mut renamed = site().with_meter("room", Meter::of_load("it"));
    renamed
        .wiring
        .meters
        .insert("hall".into(), Meter::of_load("cooling"));
    renamed.renames.insert("room".into(), "hall".into());
    bench.ledger.apply(&renamed, at(60), None).unwrap();
    let (view, hall) = (bench.view(), bench.hall);
    assert_eq!(view.meter_ids().unwrap()["room"], hall);
    let then = view.at(before).unwrap();
    assert_eq!(then.meter_ids().unwrap()["hall"], hall);
    let wirings = then.wirings().unwrap();
    assert_eq!(
        Vec::from_iter(wirings.iter().map(|stored| &stored.wiring)),
        [&site().wiring]
    );
}

proptest! {
    #![proptest_config(cued_core::testing::seeded(16))]

    #[test]
    fn a_checkpoint_reads_the_same_whatever_comes_after_it(
        steps in prop::collection::vec((0..9u8, 0..400i64, 1..200i64), 4..24),
    ) {
        let (bench, all) = (TestLedger::new(), minutes(0, 40 * DAY));
        let read = |view: &View<'_>| {
            let mut extents = Vec::new();
            view.visit_extents(|series, span| extents.push((series, span))).unwrap();
            (view.cells(Step::Interval, all, None).unwrap(), extents, view.records().unwrap())
        };
        let (mut minute, mut seen) = (0, Vec::new());
        for (kind, first, count) in steps {
            let span = minutes(15 * first, 15 * (first + count));
            match kind {
                // The counter stands still or rises, within an interval or days later.
                0..=2 => {
                    minute += if kind == 0 { 11 * count } else { count % 7 + 1 };
                    bench.read(&[(minute, 1_000 + minute / 10 * 100)]);
                }
                3 => drop(bench.import(first % 2 == 0, span, wh(count))),
                4 => drop(bench.ledger.withdraw(first % 3 + 1, "auditor", "wrong", START)),
                5 if first % 2 == 0 => drop(bench.record(correction(span, wh(count)))),
                5 => drop(bench.record(rescale(span, 2.0))),
                6 => drop(bench.ledger.void_record(first % 2 + 1, "auditor", "wrong", START)),
                7 => bench.tidy(at(minute + first * 15)),
                _ => {}
            }
            if kind == 8 || count % 3 == 0 {
                seen.push((bench.close().revision, read(&bench.view())));
            }
        }
        for (revision, then) in seen {
            prop_assert!(read(&bench.view().as_closed_at(revision).unwrap()) == then, "at {revision}");
        }
        bench.assert_sound();
    }
}
