//! Readings in, ledger entries and events out.
//!
//! Pure: time is an argument.

mod booker;
mod cell;
mod channel;
mod context;
mod counter;
mod coverage;
mod crosscheck;
mod event;
mod event_limiter;
mod gate;
mod habit;
mod import_counter;
mod increments;
mod integrator;
mod mark;
mod net;
mod power;
mod reading;
mod shape;
mod suspect_run;
#[cfg(test)]
mod tests;
mod timeline;

pub use cell::{Cell, Flags, LedgerEntry};
pub use event::{Event, EventKind, IntegratorOutput};
pub use gate::{
    CLOCK_STEP, ClockChange, EARLIEST, Retiming, RowOrder, RowRun, TimeGate, Verdict, WRONG_TIME,
};
pub use integrator::Integrator;
pub use reading::{MeterRules, Monotonic, Reading, Register, Sample, Stamp};
