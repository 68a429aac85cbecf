//! /metrics, InfluxDB and remote write.

/// Makes two tests of each function that takes a server: for InfluxDB 1.x, and for InfluxDB 2.
macro_rules! on_both_versions {
    ($($name:ident),* $(,)?) => {
        mod on_influxdb_1 {$(
            #[test]
            fn $name() {
                super::$name(crate::support::InfluxDb::new(""));
            }
        )*}

        mod on_influxdb_2 {$(
            #[test]
            #[ignore = "needs CUED_INFLUXD2"]
            fn $name() {
                super::$name(crate::support::InfluxDb::version_2(&[]));
            }
        )*}
    };
}

mod corrections;
pub mod fixtures;
mod fleet;
mod influxdb;
mod metrics;
pub mod mock;
mod random_changes;
mod refusals;
mod remote_write;
mod settings;
mod tokens;
