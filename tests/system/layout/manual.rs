//! The documents say what the code does, and name tests that exist.

use std::collections::BTreeSet;
use std::path::Path;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// All the Rust source under a folder.
fn source(path: &Path) -> String {
    if path.is_dir() {
        let entries = std::fs::read_dir(path).unwrap();
        entries
            .map(|entry| source(&entry.unwrap().path()))
            .collect()
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        std::fs::read_to_string(path).unwrap()
    } else {
        String::new()
    }
}

/// What stands between each `before` and the next `after`.
fn between<'a>(text: &'a str, before: &str, after: &str) -> BTreeSet<&'a str> {
    let rests = text.split(before).skip(1);
    rests
        .filter_map(|rest| Some(rest.split_once(after)?.0))
        .collect()
}

#[test]
fn the_manual_lists_every_kind_of_event_and_no_other() {
    let code = source(&root().join("crates/core/src/energy"));
    let kinds = between(&code, "EventKind::named(\"", "\"");
    let page = std::fs::read_to_string(root().join("docs/methods/energy.md")).unwrap();
    let table = between(&page, "\n## Events", "\n## ").pop_first().unwrap();
    assert_eq!(between(table, "\n| `", "`"), kinds);
}

#[test]
fn every_test_that_a_guarantee_names_exists() {
    let code = ["src", "crates", "tests/system"]
        .map(|folder| source(&root().join(folder)))
        .concat();
    let tests = between(&code, "test]", "(").into_iter();
    let mut tests: BTreeSet<&str> = tests.filter_map(|head| head.rsplit("fn ").next()).collect();
    let lists = between(&code, "\non_both_versions! {", "}").into_iter();
    tests.extend(lists.flat_map(|list| list.split(',')).map(str::trim));
    let page = std::fs::read_to_string(root().join("docs/methods/guarantees.md")).unwrap();
    for promise in page.split("\n### ").skip(1) {
        let named = between(promise, "\n- `", "`");
        assert!(!named.is_empty(), "no test stands behind: {promise}");
        let missing: Vec<_> = named.difference(&tests).collect();
        assert!(missing.is_empty(), "no such tests: {missing:?}");
    }
}
