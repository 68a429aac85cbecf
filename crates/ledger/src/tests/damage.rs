use std::fs;

use super::*;
use cued_core::site::{Basis, FactorPoint};

/// A packed day, an open one with its minutes, and an import.
fn filled() -> TestLedger {
    let bench = TestLedger::new();
    bench.read(&[(0, 1_000), (1, 1_100), (1_500, 9_000), (1_501, 9_010)]);
    bench.import(false, minutes(-60, 0), wh(40));
    bench.tidy(at(1_501));
    bench.assert_sound();
    bench
}

#[test]
fn verify_names_each_kind_of_damage() {
    for (damage, finding) in [
        (
            "UPDATE block SET total = total + 1 WHERE layer = 0",
            "of meter \"hall\" fails its checksum",
        ),
        (
            "UPDATE block SET day = day - 9 WHERE layer <> 0",
            "fails its checksum",
        ),
        (
            "DELETE FROM block WHERE layer = 0",
            "meter \"hall\" counted 8.01 in all",
        ),
        (
            "DELETE FROM block WHERE layer <> 0",
            "\"bms.csv\" has 0 of its 1 blocks",
        ),
        ("DELETE FROM layer", "import number 1 is missing"),
        (
            "UPDATE interval SET amount = amount + 1",
            "its intervals hold 8.010001",
        ),
        ("UPDATE interval SET covered = 900001", "impossible"),
        (
            "UPDATE minute SET amount = amount + 1",
            "differ from their interval",
        ),
        ("DELETE FROM stretch", "differ from their interval"),
        (
            "UPDATE live SET forward = forward + 1",
            "fails its checksum",
        ),
        ("DELETE FROM live", "counted 0 in all"),
        (
            "DELETE FROM meter WHERE name = 'hall'",
            "belongs to no meter",
        ),
        ("UPDATE wiring SET body = '{'", "a wiring cannot be read"),
        ("DELETE FROM wiring", "the first wiring is missing"),
        ("UPDATE factor SET body = '7'", "a factor cannot be read"),
    ] {
        let bench = filled();
        bench.execute(damage);
        let faults = bench.ledger.verify().unwrap().faults;
        assert!(
            faults.iter().any(|fault| fault.contains(finding)),
            "{damage}: {faults:?}"
        );
    }
}

/// With a row in every table, and a closing.
fn with_everything() -> TestLedger {
    let bench = filled();
    let mut batch = bench.ledger.stage(info(false)).unwrap();
    batch.add_levels("aisle", &[(at(0), 21.5)]).unwrap();
    batch.publish(START).unwrap();
    let point = FactorPoint {
        span: minutes(0, 60),
        basis: Basis::Co2,
        kg_per_kwh: 0.5,
        provisional: false,
    };
    (bench
        .ledger
        .put_factor_points("grid", "feed", &[point], START))
    .unwrap();
    let wrong = bench.import(true, minutes(0, 15), wh(9)).id.unwrap();
    bench
        .ledger
        .withdraw(wrong, "auditor", "wrong", START)
        .unwrap();
    let wrong = bench.record(correction(minutes(15, 30), wh(9)));
    bench
        .ledger
        .void_record(wrong, "auditor", "wrong", START)
        .unwrap();
    bench.close();
    bench.assert_sound();
    bench
}

/// All that a report may read, through a new connection.
fn read_everything(bench: &TestLedger) -> Result<()> {
    let (ledger, all) = (
        Ledger::read(bench.dir.path())?.unwrap(),
        minutes(-1_440, 3_000),
    );
    let view = ledger.view()?;
    view.cells(Step::Interval, all, None)?;
    view.cells(Step::Minute, all, None)?;
    view.factor_points("grid", all)?;
    view.levels("aisle", all)?;
    view.events(all, None, 10)?;
    view.log()?;
    view.imported_meters(1)?;
    view.as_closed_at(view.closing("2026-03")?.unwrap().revision)
        .map(drop)
}

#[test]
fn any_edit_or_deletion_is_an_error_on_reading_and_in_verify() {
    let bench = with_everything();
    read_everything(&bench).unwrap();
    let backup = bench.dir.path().join("copy.db");
    bench.ledger.backup(&backup, false).unwrap();
    for (table, edit) in [
        ("meter", "name = name || '2'"),
        ("minute", "flags = 8"),
        ("interval", "covered = covered - 1"),
        ("stretch", "covers = 0"),
        ("block", "day = day + 400"),
        ("layer", "replaces = NOT replaces"),
        ("file", "sha256 = 'other'"),
        ("reach", "total = 1"),
        ("withdrawal", "revision = 99"),
        ("imported", "until = until + 1"),
        ("wiring", "since = 1"),
        ("factor", "body = replace(body, '0.4', '0.2')"),
        ("factor_series", "longest = 0"),
        ("factor_point", "kg_per_kwh = kg_per_kwh / 2"),
        ("settings", "body = replace(body, 'UTC', 'CET')"),
        ("record", "body = replace(body, '9000', '8000')"),
        ("voiding", "revision = 99"),
        ("closing", "author = 'another'"),
        ("checkpoint", "until = 0"),
        ("sensor", "name = 'other'"),
        ("level", "sum = 20"),
        ("event", "detail = ''"),
        ("mark", "time = 0"),
        ("log", "author = 'another'"),
        ("tally", "sum = sum + 1"),
    ] {
        let last = "DELETE FROM log WHERE id = (SELECT max(id) FROM log)".to_owned();
        let deletion = if table == "log" {
            last
        } else {
            format!("DELETE FROM {table}")
        };
        for damage in [format!("UPDATE {table} SET {edit}"), deletion] {
            let dir = TempDir::new().unwrap();
            fs::copy(&backup, dir.path().join("ledger.db")).unwrap();
            let db = rusqlite::Connection::open(dir.path().join("ledger.db")).unwrap();
            db.execute_batch(&damage).unwrap();
            let ledger = Ledger::read(dir.path()).unwrap().unwrap();
            let copy = TestLedger {
                ledger,
                dir,
                hall: bench.hall,
                main: bench.main,
            };
            assert_ne!(copy.ledger.verify().unwrap().faults, [""; 0], "{damage}");
            let refused = read_everything(&copy).expect_err(&damage);
            assert!(
                refused.message().starts_with("the ledger is damaged"),
                "{damage}: {refused}"
            );
        }
    }
}

#[test]
fn an_edit_that_keeps_the_checksums_is_still_not_in_the_log() {
    for (edit, finding) in [
        (
            "UPDATE factor_point SET kg_per_kwh = 0.25",
            "the series of revision",
        ),
        (
            "UPDATE record SET reason = 'another'",
            "the record of revision",
        ),
        (
            "UPDATE closing SET author = 'another'",
            "the closing of revision",
        ),
        ("DELETE FROM closing", "whether closing number 1 exists"),
        ("DELETE FROM withdrawal", "whether withdrawal number"),
        (
            "INSERT INTO factor SELECT 9, name, applied, revision, body FROM factor",
            "whether factor number 9",
        ),
        ("DELETE FROM log WHERE id = 2", "broken at entry 3"),
        (
            "DELETE FROM interval",
            "2026-03 has changed without a revision",
        ),
    ] {
        let bench = with_everything();
        bench
            .ledger
            .write(|db| crate::sql::Sql::run(db, edit, ()))
            .unwrap();
        let faults = bench.ledger.verify().unwrap().faults;
        assert!(
            faults.iter().any(|fault| fault.contains(finding)),
            "{edit}: {faults:?}"
        );
        assert!(
            !faults.iter().any(|fault| fault.contains("the table")),
            "{edit}: {faults:?}"
        );
    }
}

#[test]
fn a_damaged_block_is_an_error_and_never_a_figure() {
    let bench = filled();
    bench.execute("UPDATE block SET cells = x'0180' WHERE layer = 0");
    let refused = bench
        .view()
        .cells(Step::Interval, minutes(0, 15), None)
        .unwrap_err();
    assert!(refused.message().starts_with("the ledger is damaged"));
}

#[test]
fn a_damaged_ledger_never_replaces_a_good_backup() {
    let (bench, elsewhere) = (filled(), TempDir::new().unwrap());
    let file = elsewhere.path().join("copy.db");
    bench.ledger.backup(&file, false).unwrap();
    let good = fs::read(&file).unwrap();
    bench.execute("DELETE FROM interval");
    assert!(
        bench
            .ledger
            .backup(&file, true)
            .unwrap_err()
            .message()
            .contains("damaged")
    );
    assert!(fs::read(&file).unwrap() == good);
    assert_eq!(fs::read_dir(elsewhere.path()).unwrap().count(), 1);
}

#[test]
fn any_page_that_is_wiped_is_found_on_opening_and_the_file_is_left_alone() {
    let (bench, dir) = (filled(), TempDir::new().unwrap());
    let file = dir.path().join("ledger.db");
    bench.ledger.backup(&file, false).unwrap();
    let good = fs::read(&file).unwrap();
    for page in 0..good.len() / 4_096 {
        let mut bad = good.clone();
        bad[page * 4_096..][..4_096].fill(0);
        fs::write(&file, &bad).unwrap();
        let refused = Ledger::open(dir.path()).unwrap_err();
        assert!(
            refused.message().contains("damaged"),
            "page {page}: {refused}"
        );
        assert!(fs::read(&file).unwrap() == bad, "page {page}");
    }
}

#[test]
fn a_log_without_its_ledger_is_not_taken_for_a_fresh_start() {
    let dir = TempDir::new().unwrap();
    fs::write(dir.path().join("ledger.db-wal"), "frames").unwrap();
    assert!(
        Ledger::open(dir.path())
            .unwrap_err()
            .message()
            .contains("is missing")
    );
}

#[test]
fn a_file_that_has_replaced_an_open_ledger_is_refused() {
    let [dir, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    drop(crate::Ledger::open(other.path()).unwrap());
    let ledger = crate::Ledger::open(dir.path()).unwrap();
    drop(ledger.view().unwrap());
    let _files = crate::OpenFiles::of(dir.path()).unwrap();
    let [from, to] = [&other, &dir].map(|dir| dir.path().join("ledger.db"));
    std::fs::rename(from, to).unwrap();
    let refusal = crate::Ledger::open(dir.path()).err().unwrap().to_string();
    assert!(refusal.contains("has been replaced"), "{refusal}");
}
