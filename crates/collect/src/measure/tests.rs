use std::path::Path;

use proptest::prelude::*;

use super::*;
use cued_core::energy::Register;
use cued_core::site::Time;
use cued_core::testing::seeded;

/// A term's location is its index `at` in a list of numbers.
fn parse(config: &str) -> Result<Measures<u8>> {
    let mut table = Table::parse(config, Path::new("test"))?;
    let measures = Measures::parse(&mut table, Purpose::Meter, &mut |term| {
        term.required("at", "0")
    })?;
    table.finish().map(|()| measures)
}

fn read(config: &str, numbers: &[Number]) -> (Option<f64>, [Option<Register>; 2]) {
    let measures = parse(config).unwrap();
    let at = |term: usize| usize::from(measures.terms[term].location);
    let fetch = |term| numbers.get(at(term)).copied().map(Raw::from);
    match measures.read(Stamp::Source(Time(0)), fetch).pop() {
        Some(Outcome::Reading(Reading {
            sample:
                Sample::Values {
                    power,
                    energy,
                    export,
                },
            ..
        })) => (power.map(|power| power.0), [energy, export]),
        _ => (None, [None; 2]),
    }
}

#[track_caller]
fn assert_power(config: &str, numbers: &[f64], expected: Option<f64>, share: f64) {
    let numbers: Vec<_> = numbers.iter().copied().map(Number::Double).collect();
    match (read(config, &numbers).0, expected) {
        (Some(got), Some(expected)) if (got - expected).abs() <= share * expected.abs() => {}
        (got, _) => assert_eq!(got, expected, "{config} {numbers:?}"),
    }
}

#[test]
fn power_is_scaled_offset_summed_and_inverted() {
    let sum = "power = [{ at = 0, unit = 'kW' }, { at = 1, unit = 'W', no_value = -1 }]";
    let cases: &[(&str, &[f64], Option<f64>)] = &[
        (
            "power = { at = 0, unit = 'kW', scale = 0.1 }",
            &[129.0],
            Some(12_900.0),
        ),
        (
            "power = { at = 0, unit = 'kW', scale = 2, offset = -8 }",
            &[5.0],
            Some(2_000.0),
        ),
        (
            "power = { at = 0, unit = 'W' }\nct_ratio = 40\ninvert = true",
            &[-5.0],
            Some(200.0),
        ),
        (sum, &[1.0, 20.0], Some(1_020.0)),
        (sum, &[1.0, -1.0], None),
        (sum, &[1.0, f64::NAN], None),
        (sum, &[1.0], None),
    ];
    for (config, numbers, expected) in cases {
        assert_power(config, numbers, *expected, 1e-12);
    }
}

#[test]
fn power_that_volts_and_amps_contradict_is_no_value() {
    let config = "power = { at = 0, unit = 'W' }\nvoltage = { at = 1 }\n\
                  current = { at = 2, scale = 0.1 }";
    for (what, watts, volts, tenths_of_amps, counts) in [
        ("honest", 2_200, 230, 100, true),
        ("fed back", -2_200, 230, 100, true),
        (
            "a power factor of 0.3, and volts between lines",
            690,
            400,
            100,
            true,
        ),
        ("three phases, and one phase's amps", 6_900, 230, 100, true),
        ("volts in tenths", 2_200, 2_300, 100, true),
        ("an idle line", 6, 230, 3, true),
        ("amps that are not measured", 2_200, 230, 0, true),
        ("amps marked with -1", 2_200, 230, -1, true),
        ("kW", 2, 230, 100, false),
        ("tenths of a kW", 50, 2_300, 230, false),
        ("tens of watts", 220, 230, 100, false),
        ("tenths of a watt", 22_000, 230, 100, false),
        ("watts that are not measured", 0, 230, 100, false),
    ] {
        let numbers = [watts, volts, tenths_of_amps].map(|count| Number::Integer(count, None));
        let expected = counts.then_some(watts as f64);
        assert_eq!(read(config, &numbers).0, expected, "{what}");
    }
    let whole_kw = config.replace("'W'", "'kW'");
    assert_power(&whole_kw, &[2.0, 230.0, 100.0], Some(2_000.0), 0.0);
    let behind_cts = format!("{config}\nct_ratio = 40");
    assert_power(&behind_cts, &[220.0, 230.0, 10.0], Some(8_800.0), 0.0);
}

#[test]
fn a_reversed_ct_swaps_the_counters_and_a_ratio_scales_their_wrap() {
    let config = "energy = { at = 0, unit = 'Wh' }\n\
                  export = { at = 1, unit = 'kWh', wrap = '1 MWh' }\ninvert = true\nct_ratio = 2";
    let counts = [7, 900].map(|count| Number::Integer(count, Some(65_536)));
    let counters = read(config, &counts)
        .1
        .map(|slot| slot.map(|counter| (counter.value, counter.modulus)));
    let expected = [
        (1_800_000_000, Some(2_000_000_000)),
        (14_000, Some(131_072_000)),
    ];
    assert_eq!(counters, expected.map(Some));
}

/// Enthalpies are from the steam tables of IAPWS-IF97; 83.74 kJ/kg is that of T/AIAC 004 A.10.
#[test]
fn steam_carries_the_enthalpy_of_the_steam_tables() {
    let steam =
        |conditions: &str| format!("[steam]\nflow = {{ at = 0, unit = 'kg/s' }}\n{conditions}");
    let both = steam("pressure = { at = 1, unit = 'MPa' }\ntemperature = { at = 2, unit = 'K' }");
    let watts = |enthalpy: f64| Some((enthalpy - 83.74) * 1e3);
    assert_power(&both, &[1.0, 0.0035, 700.0], watts(3_335.683_75), 1e-7);
    assert_power(
        &steam("pressure = '8.98675 barg'"),
        &[1.0],
        watts(2_777.12),
        1e-5,
    );
    assert_power(
        &steam("temperature = '100 C'"),
        &[1.0],
        watts(2_675.57),
        1e-5,
    );
    // At 1 MPa water boils at 453.04 K: a sensor 2 K low must not turn the steam into water.
    assert_power(&both, &[1.0, 1.0, 451.0], watts(2_777.12), 1e-5);
    assert_power(&both, &[1.0, 1.0, 300.0], None, 0.0);
}

#[test]
fn water_carries_its_flow_times_its_temperature_difference() {
    let pipe = |service: &str, more: &str| {
        let measured = "flow = { at = 0, unit = 'L/s' }\nsupply = { at = 1 }\nreturn = { at = 2 }";
        format!("[{service}]\n{measured}\n{more}")
    };
    let glycol = pipe(
        "cooling",
        "specific_heat = '3.6 kJ/(kg K)'\ndensity = '1050 kg/m3'",
    );
    // Handbook values: 0.9999 kg/L at 7 °C, 4.196 kJ/(kg K); 0.9718 kg/L at 80 °C, 4.190.
    assert_power(
        &pipe("cooling", ""),
        &[10.0, 7.0, 12.0],
        Some(209_780.0),
        2e-3,
    );
    assert_power(&pipe("heat", ""), &[1.0, 80.0, 60.0], Some(81_437.0), 2e-3);
    assert_power(&glycol, &[2.0, -5.0, 0.0], Some(37_800.0), 1e-12);
    // Swapped sensors and a broken one give no value; in a still pipe they do not matter.
    assert_power(&pipe("cooling", ""), &[10.0, 12.0, 7.0], None, 0.0);
    assert_power(&pipe("heat", ""), &[1.0, 850.0, 60.0], None, 0.0);
    assert_power(&pipe("heat", ""), &[0.0, 20.0, 60.0], Some(0.0), 0.0);
}

#[test]
fn a_config_that_would_count_wrongly_is_refused() {
    for (config, complaint) in [
        ("power = { at = 0, unit = 'kWh' }", "which is an amount"),
        ("energy = { at = 0, unit = 'kW' }", "which is a rate"),
        ("power = { at = 0, unit = 'W', scale = 0 }", "scale of zero"),
        (
            "power = { at = 0, unit = 'W' }\nvoltage = { at = 1 }",
            "both voltage and current",
        ),
        (
            "power = { at = 0, unit = 'W' }\nenergy = { at = 1, unit = 'L' }",
            "measures both",
        ),
        (
            "energy = { at = 0, unit = 'Wh', wrap = '5 kg' }",
            "returns to zero",
        ),
        (
            "steam = { flow = { at = 0, unit = 'm3/h' }, pressure = '8 barg' }",
            "cannot measure",
        ),
        (
            "cooling = { flow = { at = 0, unit = 'L/s' }, supply = '7 C' }",
            "return temperature",
        ),
        (
            "heat = { total = { at = 0, unit = 't' }, supply = { at = 1 } }",
            "must be fixed",
        ),
    ] {
        let problem = parse(config).unwrap_err();
        assert!(problem.message().contains(complaint), "{problem}");
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn a_sum_of_64_bit_counters_loses_no_count(one: u64, other: u64) {
        let config = "energy = [{ at = 0, unit = 'Wh', scale = 10 }, { at = 1, unit = 'kWh' }]";
        let counts = [one, other].map(|count| Number::Integer(count.into(), None));
        let expected = i128::from(one) * 10_000 + i128::from(other) * 1_000_000;
        prop_assert_eq!(read(config, &counts).1[0].map(|counter| counter.value), Some(expected));
    }

    #[test]
    fn no_sensor_values_give_heat_that_is_negative_or_not_finite(
        one in prop_oneof![-60.0..900.0, 0.0..17.0, proptest::num::f64::ANY],
        other in prop_oneof![-60.0..900.0, proptest::num::f64::ANY],
    ) {
        for conditions in [
            "[steam]\npressure = { at = 1, unit = 'MPa' }\ntemperature = { at = 2 }",
            "[steam]\npressure = { at = 1, unit = 'MPa' }",
            "[steam]\ntemperature = { at = 1 }",
            "[heat]\nsupply = { at = 1 }\nreturn = { at = 2 }",
        ] {
            let config = format!("{conditions}\nflow = {{ at = 0, unit = 'kg/s' }}");
            let power = read(&config, &[1.0, one, other].map(Number::Double)).0;
            prop_assert!(power.is_none_or(|watts| (0.0..5e6).contains(&watts)), "{power:?}");
        }
    }
}
