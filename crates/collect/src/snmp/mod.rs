//! The SNMP collector: v1, v2c and v3, single objects and table columns.
//!
//! It sends GET, GETNEXT and GETBULK, and never SET.

mod agent;
mod column;
mod decode;
mod meter;
mod pattern;
mod poll;
mod probe;
mod session;
mod spec;

pub(crate) use poll::start;
pub use probe::probe;
pub use spec::SnmpSpec;
