mod fields;
mod sparkplug;

use std::path::Path;
use std::sync::Arc;

use super::*;
use crate::measure::Purpose;
use crate::mqtt::MAX_TOPICS;
use crate::{DeviceId, DeviceKeys, Protocol};
use cued_core::energy::{Monotonic, Sample, Stamp};
use cued_core::problem::Result;
use cued_parse::table::Table;
use cued_parse::value::Placed;

/// 2026-01-01T00:00:00Z, in seconds.
const START: i64 = 1_767_225_600;

const BARE: &str = "topic = 'm'\npower = { unit = 'W' }\n";

fn spec(keys: &str) -> Result<MqttSpec> {
    let mut device = Table::parse(keys, Path::new("test"))?;
    let place = device.place.clone();
    let spec = MqttSpec::parse(DeviceKeys {
        connection: &mut Table::empty("", place.clone()),
        url: &Placed {
            value: "mqtt://127.0.0.1".parse().unwrap(),
            place,
        },
        device: &mut device,
        purpose: Purpose::Meter,
    })?;
    device.finish().map(|()| spec)
}

fn device(spec: MqttSpec) -> Device<MqttSpec> {
    Device {
        id: DeviceId(0),
        name: "m".into(),
        interval: Millis::MINUTE,
        timeout: Millis::SECOND,
        spec,
    }
}

fn router(keys: &str) -> Router {
    Router::new([device(spec(keys).unwrap())])
}

fn at(second: i64) -> Now {
    let elapsed = Millis::SECOND * second;
    Now(Time(START * 1_000) + elapsed, Monotonic { run: 1, elapsed })
}

fn message(topic: &str, payload: &str) -> Message {
    Message {
        topic: topic.into(),
        payload: Some(payload.to_owned().into()),
        retained: false,
        id: None,
    }
}

/// What has come out, each reading with its second.
fn taken(router: &mut Router) -> String {
    let describe = |observation: Observation| match observation.outcome {
        Outcome::Reading(reading) => {
            let what = match reading.sample {
                Sample::Values {
                    power: Some(power), ..
                } => format!("{} W", power.0),
                Sample::Values {
                    energy: Some(counter),
                    ..
                } => format!("{} mWh", counter.value),
                Sample::Values {
                    export: Some(counter),
                    ..
                } => format!("{} mWh out", counter.value),
                other => format!("{other:?}"),
            };
            let is_stored = matches!(reading.stamp, Stamp::Stored(_));
            let stored = if is_stored { "stored " } else { "" };
            format!(
                "{stored}{what} at {}",
                reading.stamp.time().0 / 1_000 - START
            )
        }
        Outcome::Failed(fault) => format!("down: {}", fault.reason),
        Outcome::Refused(fault) => format!("refused: {}", fault.reason),
        Outcome::Level(_, level) => level.to_string(),
    };
    Vec::from_iter(router.take().into_iter().map(describe)).join(", ")
}

/// Each step is a second, a topic (none for a tick), a payload and what must come out.
#[track_caller]
fn play(keys: &str, steps: &[(i64, &str, &str, &str)]) {
    let mut router = router(keys);
    for &(second, topic, payload, expected) in steps {
        match topic {
            "" => router.tick(at(second)),
            _ => assert_eq!(router.route(&message(topic, payload), at(second)), None),
        }
        assert_eq!(taken(&mut router), expected, "at second {second}");
    }
}

#[test]
fn retained_and_oversized_messages_are_refused() {
    let mut router = router(BARE);
    router.route(
        &Message {
            retained: true,
            ..message("m", "9000")
        },
        at(0),
    );
    router.route(
        &Message {
            payload: None,
            ..message("m", "")
        },
        at(0),
    );
    assert_eq!(taken(&mut router), "refused: retained, refused: too_large");
}

#[test]
fn a_topic_that_no_meter_wants_is_given_up() {
    let mut router = router(BARE);
    let mut unwanted = |topic| router.route(&message(topic, "1"), at(0)).unwrap();
    assert_eq!(unwanted("old"), "old");
    assert_eq!(unwanted("spBv1.0/g/DDATA/n/d"), "spBv1.0/g/+/n/#");
}

#[test]
fn a_sum_over_topics_waits_for_all_of_its_parts_and_uses_each_once() {
    play(
        "power = [{ topic = 'a', unit = 'W' }, { topic = 'b', unit = 'W' }]",
        &[
            (0, "a", "1", ""),
            (1, "b", "2", "3 W at 1"),
            (2, "b", "4", ""),
            (500, "a", "8", ""),
            (501, "b", "16", "24 W at 501"),
        ],
    );
}

#[test]
fn a_sparse_topic_may_bring_the_parts_of_a_sum_apart() {
    play(
        "topic = 'm'\nsparse = true\npower = [{ field = 'a', unit = 'W' }, { field = 'b', unit = 'W' }]",
        &[
            (0, "m", r#"{"a":1}"#, ""),
            (1, "m", r#"{"wifi":-60}"#, ""),
            (2, "m", r#"{"b":2}"#, "3 W at 2"),
        ],
    );
}

#[test]
fn a_message_without_its_number_or_its_time_is_refused() {
    play(
        "topic = 'm'\npower = { field = 'w', unit = 'W' }\ntime = { field = 't' }",
        &[
            (9, "m", r#"{"w":5,"t":1767225603}"#, "5 W at 3"),
            (9, "m", r#"{"w":null,"t":1767225604}"#, "refused: no_value"),
            (9, "m", r#"{"kw":5,"t":1767225605}"#, "refused: no_value"),
            (9, "m", r#"{"w":5}"#, "refused: time"),
            (9, "m", r#"{"w":5,"t":1767139200}"#, "5 W at -86400"),
            (9, "m", r#"{"w":5"#, "refused: payload"),
        ],
    );
}

#[test]
fn a_value_holds_only_while_no_change_can_have_been_missed() {
    play(
        &format!("{BARE}on_change = true\navailability = 'lwt'"),
        &[
            (0, "", "", ""),
            (1, "m", "7", "7 W at 1"),
            (30, "", "", ""),
            (61, "", "", "Unchanged at 61"),
            (70, "lwt", "Offline", "Lost at 70, down: offline"),
            (80, "lwt", "Online", ""),
            (200, "", "", ""),
            (201, "m", "8", "8 W at 201"),
            (202, "m", "{", "Lost at 202, refused: payload"),
            (400, "", "", ""),
        ],
    );
}

#[test]
fn a_wrong_date_goes_on_to_the_ledger_but_never_holds_or_makes_others_late() {
    play(
        "topic = 'm'\non_change = true\npower = { field = 'w', unit = 'W' }\ntime = { field = 't' }",
        &[
            (0, "m", r#"{"w":5,"t":1767225600}"#, "5 W at 0"),
            (
                9,
                "m",
                r#"{"w":6,"t":1767312000}"#,
                "Lost at 0, 6 W at 86400",
            ),
            (100, "", "", ""),
            (101, "m", r#"{"w":7,"t":1767225701}"#, "7 W at 101"),
        ],
    );
}

#[test]
fn a_broken_connection_ends_a_held_value() {
    let mut router = router(&format!("{BARE}on_change = true"));
    router.route(&message("m", "7"), at(0));
    router.disconnected(Some(&Fault::new("connect", "")), at(5));
    router.tick(at(100));
    assert_eq!(taken(&mut router), "7 W at 0, Lost at 5, down: connect");
}

#[test]
fn births_are_asked_for_only_where_allowed_and_not_too_often() {
    let keys = |rebirth| {
        format!(
            "sparkplug = {{ group = 'g', node = 'n', rebirth = {rebirth} }}\n\
             power = {{ metric = 'Power', unit = 'W' }}"
        )
    };
    assert_eq!(router(&keys(false)).rebirths(at(0)), []);
    let mut router = router(&keys(true));
    assert_eq!(router.rebirths(at(0))[0].0, "spBv1.0/g/NCMD/n");
    router.route(&message("spBv1.0/g/NDATA/n", "\u{7f}"), at(1));
    assert_eq!(router.rebirths(at(2)), []);
    assert_eq!(router.rebirths(at(30)).len(), 1);
}

#[test]
fn a_whole_topic_may_stand_for_its_beginning() {
    for topic in ["tele/plug", "tele/plug/", "tele/plug/SENSOR"] {
        let keys = "availability = '{topic}/LWT'\npower = { topic = '{topic}/SENSOR', unit = 'W' }";
        let router = router(&format!("topic = '{topic}'\n{keys}"));
        assert_eq!(router.filters(), ["tele/plug/LWT", "tele/plug/SENSOR"]);
    }
}

#[test]
fn a_config_that_would_count_wrongly_is_refused() {
    let increments = "topic = 'm'\nenergy = { unit = 'Wh', kind = 'interval' }";
    let cases = [
        (
            "topic = 'plant/+/power'\npower = { unit = 'W' }",
            "wildcard",
        ),
        ("topic = '$share/g/m'\npower = { unit = 'W' }", "shared"),
        ("power = { unit = 'W' }", "has no topic"),
        (increments, "would count twice"),
    ];
    for (keys, words) in cases {
        let problem = spec(keys).unwrap_err().to_string();
        assert!(problem.contains(words), "{problem}");
    }
}

#[test]
fn a_session_takes_only_so_many_topics() {
    let model = spec(BARE).unwrap();
    let numbered = |number: usize| {
        let mut spec = model.clone();
        Arc::make_mut(&mut spec.measures.terms)[0].location.topic = number.to_string();
        device(spec)
    };
    let devices = Vec::from_iter((0..=MAX_TOPICS).map(numbered));
    assert!(MqttSpec::check(&devices[1..]).is_ok());
    assert!(
        MqttSpec::check(&devices)
            .unwrap_err()
            .message()
            .contains("over 50000 topics")
    );
}
