//! The config that a backup holds, and the name under which the daemon wrote that backup.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;

use cued_core::problem::{Problem, Result};
use cued_ledger::{Ledger, Verification, View};

const CONFIG_KEY: &str = "backup.config";
const NAME_KEY: &str = "backup.name";
/// Far more than any config that can be loaded.
const MAX_BYTES: u64 = 1 << 30;

/// Text files by their relative paths: JSON in gzip, whose checksum guards it.
#[derive(Debug, Clone)]
pub struct ConfigCopy(Arc<[u8]>);

impl ConfigCopy {
    /// The file that names the others.
    pub const MAIN: &str = "cued.toml";
    /// Its `site.data_dir`.
    pub const DATA_DIR: &str = "data";

    pub fn new(files: &BTreeMap<String, String>) -> Result<Self> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        serde_json::to_writer(std::io::BufWriter::new(&mut encoder), files)
            .map_err(Problem::failure)?;
        Ok(Self(encoder.finish().map_err(Problem::failure)?.into()))
    }

    /// Backs the ledger up with this config. `scheduled` marks the file as one for the daemon to thin.
    pub fn back_up(
        &self,
        ledger: &Ledger,
        target: &Path,
        (overwrite, scheduled): (bool, bool),
    ) -> Result<Verification> {
        let name = target.file_name().filter(|_| scheduled).unwrap_or_default();
        let state = [(CONFIG_KEY, &*self.0), (NAME_KEY, name.as_encoded_bytes())];
        ledger.backup_with(&state, target, overwrite)
    }

    pub fn in_backup(backup: &Path) -> Result<Self> {
        let shown = backup.display();
        if !backup.is_file() {
            return Err(Problem::input(format!("there is no file {shown}")));
        }
        let ledger =
            Ledger::read_file(backup).map_err(|problem| problem.hint("use another backup"))?;
        let stored = ledger.view()?.state(CONFIG_KEY)?.ok_or_else(|| {
            Problem::input(format!(
                "{shown} holds no config, as an older release wrote it"
            ))
            .hint("restore it with a copy of the site's config that has another data_dir")
        })?;
        Ok(Self(stored.into()))
    }

    /// Returns the path of the main file.
    pub fn write_into(&self, dir: &Path) -> Result<PathBuf> {
        let mut json = Vec::new();
        let read = GzDecoder::new(&*self.0)
            .take(MAX_BYTES)
            .read_to_end(&mut json);
        let files = read.ok().and_then(|_| serde_json::from_slice(&json).ok());
        let stays_inside = |name: &String| {
            (Path::new(name).components()).all(|part| matches!(part, Component::Normal(_)))
        };
        let files: BTreeMap<String, String> = files
            .filter(|files: &BTreeMap<_, _>| files.keys().all(stays_inside))
            .ok_or_else(|| {
                Problem::failure("the config in this backup is damaged").hint("use another backup")
            })?;
        for (name, text) in files {
            let path = dir.join(name);
            // Saving says what is wrong if this fails.
            let _ = std::fs::create_dir_all(path.parent().unwrap_or(dir));
            cued_report::save(&path, text.as_bytes())?;
        }
        Ok(dir.join(Self::MAIN))
    }
}

/// Whether the daemon wrote this backup, and under this name.
pub fn was_scheduled(backup: &View<'_>, name: &str) -> Result<bool> {
    Ok(backup.state(NAME_KEY)?.as_deref() == Some(name.as_bytes()))
}
