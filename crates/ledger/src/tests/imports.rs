use proptest::prelude::*;

use super::*;
use cued_core::site::{Basis, FactorPoint};

/// 100 Wh an interval, live, from minute 30 to minute 60.
fn with_live_data() -> TestLedger {
    let bench = TestLedger::new();
    bench.read(&[(30, 1_000), (45, 1_100), (60, 1_200)]);
    bench
}

fn watt_hours(bench: &TestLedger) -> Vec<i64> {
    let cells = bench.cells(minutes(0, 90));
    cells.iter().map(|cell| cell.amount.0 / 1_000).collect()
}

#[test]
fn an_import_fills_only_what_live_data_lacks() {
    let bench = with_live_data();
    let done = bench.import(false, minutes(0, 90), wh(42)).series[&forward(bench.hall)];
    assert_eq!(watt_hours(&bench), [7, 7, 100, 100, 7, 7]);
    assert_eq!(
        (done.added, done.shadowed, done.replaced),
        (wh(28), wh(14), wh(0))
    );
    let imported: Vec<_> = (bench.cells(minutes(15, 45)).iter())
        .map(|cell| cell.flags.has(Flags::IMPORTED))
        .collect();
    assert_eq!(imported, [true, false]);
}

#[test]
fn an_interval_that_is_partly_live_takes_only_the_rest_from_an_import() {
    let bench = TestLedger::new();
    bench.read(&[(10, 1_000), (15, 1_100)]);
    bench.import(false, minutes(0, 15), wh(30));
    assert_eq!(bench.total(minutes(0, 15)), wh(120));
    assert_eq!(
        total(&bench.ledger, bench.hall, Step::Minute, minutes(0, 15)),
        wh(120)
    );
}

#[test]
fn live_data_that_comes_after_an_import_still_wins() {
    let bench = TestLedger::new();
    bench.import(false, minutes(0, 90), wh(42));
    bench.read(&[(30, 1_000), (45, 1_100)]);
    assert_eq!(watt_hours(&bench), [7, 7, 100, 7, 7, 7]);
}

#[test]
fn replacing_overrules_live_data_keeps_it_and_is_logged() {
    let bench = with_live_data();
    let done = bench.import(true, minutes(45, 75), wh(14)).series[&forward(bench.hall)];
    assert_eq!(watt_hours(&bench), [0, 0, 100, 7, 7, 0]);
    assert_eq!(
        (done.added, done.replaced, done.replacing),
        (wh(7), wh(100), wh(7))
    );
    let events = bench.events("data-replaced");
    assert_eq!(events[0].span, minutes(45, 60));
    assert!(events[0].detail.ends_with("wrong ratio"), "{events:?}");
    assert_eq!(bench.recorder().total(bench.hall)[0], wh(200));
    bench.assert_sound();
}

#[test]
fn replacing_needs_a_reason() {
    let reason = Some(" ".into());
    let refused = TestLedger::new()
        .ledger
        .stage(ImportInfo {
            reason,
            ..info(true)
        })
        .err();
    assert!(refused.unwrap().is_bad_input());
}

#[test]
fn an_import_is_hidden_until_published_and_leaves_nothing_if_dropped() {
    let bench = TestLedger::new();
    let (revision, other) = (bench.revision(), Ledger::open(bench.dir.path()).unwrap());
    let mut batch = other.stage(info(false)).unwrap();
    batch
        .add(bench.hall, &[entry(minutes(0, 90), wh(42))])
        .unwrap();
    assert!(batch.preview().unwrap().changed);
    bench.tidy(START);
    assert_eq!(
        (bench.rows("block"), bench.total(minutes(0, 90))),
        (1, wh(0))
    );
    bench.assert_sound();
    drop(batch);
    assert_eq!(
        (bench.rows("block"), bench.rows("layer"), bench.revision()),
        (0, 0, revision)
    );
}

#[test]
fn what_an_import_left_when_its_process_died_is_swept() {
    let bench = TestLedger::new();
    let mut batch = bench.ledger.stage(info(false)).unwrap();
    batch
        .add(bench.hall, &[entry(minutes(0, 90), wh(42))])
        .unwrap();
    batch.preview().unwrap();
    // A copy has the rows, and nobody who holds their lock.
    let dir = TempDir::new().unwrap();
    bench
        .ledger
        .backup(&dir.path().join("ledger.db"), false)
        .unwrap();
    let copy = TestLedger {
        ledger: Ledger::open(dir.path()).unwrap(),
        hall: bench.hall,
        main: bench.main,
        dir,
    };
    assert_eq!(copy.rows("block"), 1);
    copy.tidy(START);
    assert_eq!((copy.rows("block"), copy.rows("layer")), (0, 0));
}

#[test]
fn a_correction_overrules_everything_until_it_is_voided() {
    let bench = with_live_data();
    let hash = bench.view().hash_rows(minutes(0, 90)).unwrap();
    let id = bench.record(correction(minutes(15, 45), wh(10)));
    assert_eq!(watt_hours(&bench), [0, 5, 5, 100, 0, 0]);
    assert_ne!(bench.view().hash_rows(minutes(0, 90)).unwrap(), hash);
    bench
        .ledger
        .void_record(id, "auditor", "it was shut", at(100))
        .unwrap();
    assert_eq!(bench.view().hash_rows(minutes(0, 90)).unwrap(), hash);
    assert!(bench.view().records().unwrap()[0].voided.is_some());
    assert!(
        bench
            .ledger
            .void_record(id, "auditor", "twice", at(101))
            .is_err()
    );
}

#[test]
fn a_factor_series_takes_only_points_that_are_new_or_revised() {
    let bench = TestLedger::new();
    let point = |hour: i64, kg_per_kwh| FactorPoint {
        span: minutes(60 * hour, 60 * hour + 60),
        basis: Basis::ALL[0],
        kg_per_kwh,
        provisional: false,
    };
    let put = |points: &[FactorPoint]| {
        bench
            .ledger
            .put_factor_points("grid", "feed", points, START)
    };
    assert_eq!(put(&[point(0, 0.5), point(1, 0.1)]), Ok(2));
    let revision = bench.revision();
    assert_eq!(put(&[point(0, 0.5), point(1, 0.1)]), Ok(0));
    assert!(put(&[point(2, 0.3), point(3, f64::NAN)]).is_err());
    assert_eq!(put(&[point(0, 0.5), point(1, 0.2)]), Ok(1));
    let changes = bench.view().changes_since(revision).unwrap();
    assert_eq!(
        changes.iter().map(|change| change.span).collect::<Vec<_>>(),
        [minutes(60, 120)]
    );
    let stored = bench
        .view()
        .factor_points("grid", minutes(90, 999))
        .unwrap();
    assert_eq!(stored, [point(1, 0.1), point(1, 0.2)]);
}

proptest! {
    #![proptest_config(cued_core::testing::seeded(24))]

    /// The model keeps one amount for each interval of three days.
    #[test]
    fn layers_read_as_the_model_says_and_every_change_takes_a_revision(
        live in (0..200i64, 1..88i64),
        imports in prop::collection::vec((0..200i64, 1..88i64, 0..4i64, any::<bool>()), 1..6),
    ) {
        let (bench, all) = (TestLedger::new(), minutes(0, 288 * 15));
        let mut model = [None; 288];
        bench.read(&[(15 * live.0, 1_000), (15 * (live.0 + live.1), 1_000 + 100 * live.1)]);
        model[live.0 as usize..][..live.1 as usize].fill(Some(wh(100)));
        for (first, count, each, replace) in imports {
            let (before, seen) = (model, bench.revision());
            for amount in &mut model[first as usize..][..count as usize] {
                *amount = amount.filter(|_| !replace).or(Some(wh(each)));
            }
            let span = minutes(15 * first, 15 * (first + count));
            prop_assert_eq!(bench.import(replace, span, wh(each * count)).changed, model != before);
            let read: Vec<_> = (bench.cells(all).iter())
                .map(|cell| (!cell.is_empty()).then_some(cell.amount))
                .collect();
            prop_assert_eq!(&read, &model);
            let changes = bench.view().changes_since(seen).unwrap();
            prop_assert_eq!(changes.len(), usize::from(model != before));
            prop_assert!(changes.iter().all(|change| change.span.within(span) == span));
        }
        bench.assert_sound();
    }

    #[test]
    fn importing_twice_changes_nothing_however_ragged_the_data(
        live in (0..30i64, 1..30i64),
        pieces in prop::collection::vec((0..600_000i64, 1..900_000i64, 0..1_000_000i64), 1..8),
        replace in any::<bool>(),
    ) {
        let (bench, mut time) = (TestLedger::new(), START);
        bench.read(&[(live.0, 1_000), (live.0 + live.1, 1_777)]);
        let entries = Vec::from_iter(pieces.into_iter().map(|(gap, length, amount)| {
            let span = Span::starting(time + Millis(gap), Millis(length));
            time = span.to;
            entry(span, Amount(amount))
        }));
        let import = || {
            let mut batch = bench.ledger.stage(info(replace)).unwrap();
            batch.add(bench.hall, &entries).unwrap();
            batch.publish(START).unwrap();
            (bench.cells(minutes(0, 300)), bench.revision(), bench.rows("block"), bench.rows("event"))
        };
        prop_assert_eq!(import(), import());
    }
}
