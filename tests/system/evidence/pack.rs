//! The evidence pack, before an independent script and before `cued verify`.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde_json::Value;
use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;

use super::{DAYS, MARCH, close_and_change, leased_site, messy_site};
use crate::support::{Demo, Ran, Site, assert_close, cued, python};

const MANIFEST: &str = "MANIFEST.sha256";

type Files = BTreeMap<String, String>;

fn write_pack(site: &Site, period: &[&str]) -> PathBuf {
    site.run(&[&["evidence", "--output", "pack.zip"], period].concat())
        .ok();
    site.path("pack.zip")
}

fn unpack(path: &Path) -> Files {
    let mut zip = zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap();
    let files = (0..zip.len()).map(|index| {
        let (mut file, mut text) = (zip.by_index(index).unwrap(), String::new());
        file.read_to_string(&mut text).unwrap();
        (file.name().unwrap().into_owned(), text)
    });
    files.collect()
}

fn repack(path: &Path, files: &Files) {
    let mut zip = zip::ZipWriter::new(std::fs::File::create(path).unwrap());
    let stored = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, text) in files {
        zip.start_file(name, stored).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap();
}

/// With no config to be found.
fn verify(path: &Path) -> Ran {
    Ran::of(
        cued()
            .arg("verify")
            .arg(path)
            .env("CUED_CONFIG", "/nonexistent"),
    )
}

fn sha256(text: &str) -> String {
    cued_core::text::hex(&Sha256::digest(text))
}

/// Makes the manifest fit the files, and its seal too if `reseal`.
fn mend(files: &mut Files, reseal: bool) {
    let old = files.remove(MANIFEST).unwrap();
    let lines = files
        .iter()
        .map(|(name, text)| format!("{}  {name}\n", sha256(text)));
    let lines = String::from_iter(lines);
    let seal = if reseal {
        format!("# seal {}", sha256(&lines))
    } else {
        old.lines().last().unwrap().into()
    };
    files.insert(MANIFEST.into(), format!("{lines}{seal}\n"));
}

/// The script sees no report and no worksheet. Returns the pack's files.
#[track_caller]
fn assert_gives_the_cue(pack: &Path, report: &Value) -> Files {
    let files = unpack(pack);
    let (mut inputs, blind) = (files.clone(), pack.with_file_name("inputs.zip"));
    inputs.retain(|name, _| {
        name == "pack.json" || (name.ends_with(".csv") && name != "worksheet.csv")
    });
    repack(&blind, &inputs);
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/audit_pack.py");
    let found = Ran::of(python().arg(script).arg(blind)).ok().json();
    // The README's formulas, on the columns that they name.
    let mut worksheet = csv::Reader::from_reader(files["worksheet.csv"].as_bytes());
    let rows = Vec::from_iter(worksheet.records().map(Result::unwrap));
    let sum_of_products = |columns: &str| -> f64 {
        let cell = |row: &csv::StringRecord, column: u8| {
            row[usize::from(column - b'A')].parse().unwrap_or(0.0)
        };
        let product = |row| {
            columns
                .bytes()
                .map(|column| cell(row, column))
                .product::<f64>()
        };
        rows.iter().map(product).sum()
    };
    for (category, columns) in [("category_1", "CGIJ"), ("category_2", "CGIK")] {
        let cue = report["cue"][category].as_f64().unwrap();
        assert_close(found[category].as_f64().unwrap(), cue, 1e-7);
        assert_close(sum_of_products(columns) / sum_of_products("CL"), cue, 1e-9);
        let ranges = columns
            .chars()
            .map(|column| format!("{column}2:{column}{}", rows.len() + 1));
        assert!(files["README.txt"].contains(&Vec::from_iter(ranges).join("*")));
    }
    verify(pack).ok().says("is sound");
    files
}

#[test]
fn an_independent_script_gets_the_demos_cue_from_its_pack_which_holds_no_address() {
    let demo = Demo::start(&["--days", "40", "--scenario", "generator-run"]);
    let from = demo.api("status")["ledger"]["data"]["from"].take();
    let from: jiff::Timestamp = from.as_str().unwrap().parse().unwrap();
    // Up to the present, so that live readings and the end of the data are in it.
    let to = (from + jiff::SignedDuration::from_hours(42 * 24)).to_string();
    let (from, pack) = (from.to_string(), demo.scratch.path().join("demo.zip"));
    let output = ["--output", pack.to_str().unwrap()];
    demo.run(&[&["evidence", "--from", &from, "--to", &to][..], &output].concat())
        .ok();
    let report: Value = serde_json::from_str(&unpack(&pack)["report.json"]).unwrap();
    for (name, text) in assert_gives_the_cue(&pack, &report) {
        for address in ["127.0.0.1", "modbus://", "snmp://", "mqtt://"] {
            assert!(!text.contains(address), "{name} holds {address}");
        }
    }
}

#[test]
fn the_script_gets_the_cue_of_a_messy_site_and_of_leased_space_and_no_cell_is_a_formula() {
    let leased = leased_site();
    assert_gives_the_cue(&write_pack(&leased, &DAYS), &leased.report(&DAYS));
    let site = messy_site();
    let report = site.report(&DAYS);
    let files = assert_gives_the_cue(&write_pack(&site, &DAYS), &report);
    assert_eq!(
        serde_json::from_str::<Value>(&files["report.json"]).unwrap(),
        report
    );
    for (name, text) in files.iter().filter(|(name, _)| name.ends_with(".csv")) {
        for row in csv::Reader::from_reader(text.as_bytes()).records() {
            let is_safe =
                |cell: &str| cell.parse::<f64>().is_ok() || !cell.starts_with(['=', '+', '-', '@']);
            assert!(row.as_ref().unwrap().iter().all(is_safe), "{name}: {row:?}");
        }
    }
    for (name, text) in [
        (
            "energy.csv",
            "2025-03-31T08:00:00+02:00,2025-03-31T08:15:00+02:00,acme-1,10.625,0,kWh,entered,0",
        ),
        ("energy.csv", ",acme-2,5,0,kWh,estimated,5"),
        ("energy.csv", ",feed-a,,,kWh,missing,0"),
        ("wiring.csv", ",'+chiller,M5,load,cooling,"),
        ("factors.csv", ",grid,0.38,0.4,,,,,declared,'=Grid board"),
        (
            "imports.csv",
            &sha256(&std::fs::read_to_string(site.path("water.csv")).unwrap()),
        ),
        ("records.csv", "3,top-up,chiller,3"),
        ("log.csv", "hourly.csv"),
    ] {
        assert!(files[name].contains(text), "{name} lacks {text}");
    }
    for output in ["data/ledger.db", "cued.toml"] {
        site.run(&[&["evidence", "--output", output][..], &DAYS].concat())
            .exits(2);
    }
    let empty = site.run(&["evidence", "--year", "2020", "--output", "none.zip"]);
    empty.exits(2).says("no data in 2020");
    assert!(!site.path("none.zip").exists());
}

#[test]
fn a_closed_months_pack_is_as_it_was_closed_and_fails_on_any_change() {
    let site = messy_site();
    close_and_change(&site);
    let (pack, forged) = (write_pack(&site, &MARCH), site.path("forged.zip"));
    let files = assert_gives_the_cue(&pack, &site.report(&MARCH));
    let stored = site
        .run(&[&["close", "--show"][..], &MARCH].concat())
        .ok()
        .stdout;
    assert_eq!(files["closing.json"], stored);
    assert!(!files.contains_key("recomputed.json"));
    let verdict = |change: &dyn Fn(&mut Files)| {
        let mut files = files.clone();
        change(&mut files);
        repack(&forged, &files);
        verify(&forged)
    };
    verdict(&|files| mend(files, true)).ok();

    for name in files.keys() {
        let edit = |files: &mut Files| files.get_mut(name).unwrap().push('\n');
        verdict(&edit).exits(1).says(name);
        verdict(&|files| drop(files.remove(name)))
            .exits(1)
            .says(name);
        if name != MANIFEST {
            verdict(&|files| (edit(files), mend(files, false)).0).exits(1);
            verdict(&|files| (files.remove(name), mend(files, true)).1)
                .exits(1)
                .says(name);
        }
    }
    let add = |files: &mut Files| drop(files.insert("note.txt".into(), "Approved".into()));
    verdict(&add).exits(1).says("note.txt has been added");
    verdict(&|files| (add(files), mend(files, true)).0)
        .exits(1)
        .says("note.txt has been added");

    // With the seal made to fit too, the files still contradict each other.
    for (name, right, wrong, why) in [
        (
            "energy.csv",
            ",hall,26.5,",
            ",hall,27.5,",
            "for meter \"hall\"",
        ),
        (
            "wiring.csv",
            ",office,M5,load,office,",
            ",office,M5,load,cooling,",
            "load \"office\"",
        ),
        (
            "wiring.csv",
            ",solar,M2,source,solar,",
            ",solar,M2,source,grid,",
            "the meters give",
        ),
        (
            "factors.csv",
            ",grid,0.38,0.4,",
            ",grid,0.38,0.3,",
            "factors are not those",
        ),
        ("worksheet.csv", ",kg,1,0,1300,", ",kg,1,0,130,", "CUE of"),
        ("intervals.csv", ",1,1\r\n", ",0,1\r\n", "whether it counts"),
        (
            "report.json",
            "\"site\": \"messy\"",
            "\"site\": \"messy\", \"audited\": true",
            "not the report in",
        ),
        ("report.html", "messy", "tidy", "does not follow"),
        (
            "README.txt",
            "category 1: 0",
            "category 1: 1",
            "does not follow",
        ),
        (
            "records.csv",
            "top-up,chiller,3",
            "top-up,chiller,0",
            "does not follow",
        ),
        ("imports.csv", "water.csv", "other.csv", "lacks an import"),
        ("log.csv", ",import,", ",record,", "chain of hashes"),
        ("closing.json", "messy", "tidy", "fails the hash"),
        ("closing-rows.csv", ",900000,", ",900001,", "fails the hash"),
    ] {
        assert!(files[name].contains(right), "{name} lacks {right}");
        let edit = |files: &mut Files| {
            files.insert(name.into(), files[name].replacen(right, wrong, 1));
            mend(files, true);
        };
        verdict(&edit).exits(1).says(why);
    }
}

#[test]
fn a_pack_that_is_cut_off_or_past_a_limit_is_refused() {
    let site = leased_site();
    let (pack, bad) = (write_pack(&site, &DAYS), site.path("bad.zip"));
    let (files, bytes) = (unpack(&pack), std::fs::read(&pack).unwrap());
    for length in [0, 3, bytes.len() / 2] {
        verify(&site.write("bad.zip", &bytes[..length]))
            .exits(1)
            .says("no sound zip file");
    }
    // The size of the first file, where the zip's directory states it.
    let entry = bytes
        .windows(4)
        .position(|start| start == b"PK\x01\x02")
        .unwrap();
    for (size, why) in [
        (4_000_000_000_u32, "200 times its size"),
        (10, "cannot be read"),
    ] {
        let mut bytes = bytes.clone();
        bytes[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
        verify(&site.write("bad.zip", bytes)).exits(1).says(why);
    }
    let mut many = files.clone();
    many.extend((0..64).map(|number| (number.to_string(), String::new())));
    repack(&bad, &many);
    verify(&bad).exits(1).says("over 64 files");
    let mut long = files;
    *long.get_mut("intervals.csv").unwrap() += &format!("a,b,c,\"{}", "\n".repeat(9 << 20));
    mend(&mut long, true);
    repack(&bad, &long);
    verify(&bad).exits(1).says("is over 8 MiB");
}

#[test]
fn a_month_of_the_first_release_has_a_pack_and_says_where_its_method_has_been_corrected() {
    let site = crate::reports::corrected::released();
    let [january, february] = ["2025-01", "2025-02"].map(|month| ["--month", month]);
    let explain = |period: &[&str]| {
        site.run(&[&["explain", "cue.category_2"], period].concat())
            .ok()
    };
    let report = site.report(&january);
    let files = assert_gives_the_cue(&write_pack(&site, &january), &report);
    assert_eq!(report["closed"]["hash"], sha256(&files["closing.json"]));
    assert!(!files.contains_key("recomputed.json"));
    assert!(
        !explain(&january)
            .says("CUE = 0.52 kg")
            .stdout
            .contains("Note:")
    );

    // That release took the generator to run between its two tests, of 100 kWh at 0.8 kg/kWh.
    let cue = (130.0 * 672.0 * 0.4 + 160.0) / (100.0 * 672.0);
    let right = serde_json::json!({ "cue": { "category_1": cue, "category_2": cue } });
    let pack = write_pack(&site, &february);
    let files = assert_gives_the_cue(&pack, &right);
    assert_eq!(
        serde_json::from_str::<Value>(&files["report.json"]).unwrap(),
        site.report(&february)
    );
    verify(&pack).ok().says("NOT those of the closing");
    explain(&february)
        .says("Note: it was closed as")
        .says("CUE = 0.522381 kg");
}
