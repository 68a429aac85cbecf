//! The integrator as its callers see it: readings in, amounts and events out.

mod bench;
mod clocks;
mod counters;
mod device_clocks;
mod field_data;
mod habits;
mod increments;
mod net;
mod power;
mod properties;
mod row_dates;
mod shaping;
mod state;
