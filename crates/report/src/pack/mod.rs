//! The evidence pack: a zip file from which an auditor can work out a period's CUE, and which can be
//! checked with no config and no ledger. docs/reference/evidence.md describes its files.

mod archive;
mod contents;
mod intervals;
mod log;
mod manifest;
mod recompute;
mod table;
mod tables;
mod verify;
mod write;

pub use self::verify::{is_pack, verify};
pub use self::write::write;
