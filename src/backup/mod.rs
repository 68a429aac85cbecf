//! Backups: the ledger with its config in one file, and the daemon's schedule for them.

mod config_copy;
mod folder;
mod task;

use std::path::PathBuf;

pub use self::config_copy::ConfigCopy;
pub use self::task::BackupTask;
use cued_core::site::Millis;

/// `[backup]`.
#[derive(Debug, Clone)]
pub struct BackupSettings {
    pub folder: PathBuf,
    pub every: Millis,
    pub keep: Millis,
    /// The config as it was loaded.
    pub config: ConfigCopy,
}
