//! Puts a backup in the ledger's place, and keeps the old files.
//!
//! However the process ends, the directory holds the old ledger or the new one, whole. Only where
//! the old one is damaged, and has a write-ahead log, may it hold an empty file that nothing opens.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;
use tempfile::TempPath;

use crate::files::{self, LEDGER, cannot};
use crate::open::temp_file;
use crate::{DaemonLock, Ledger, Verification};
use cued_core::problem::{Problem, Result};

/// A verified copy of a backup, in the data directory. No daemon starts while it exists.
pub struct StagedRestore {
    _no_daemon: DaemonLock,
    copy: TempPath,
    /// The ledger's path, through any link.
    target: PathBuf,
    pub verification: Verification,
}

impl StagedRestore {
    pub fn new(backup: &Path, data_dir: &Path) -> Result<Self> {
        let shown = backup.display();
        if !backup.is_file() {
            return Err(Problem::input(format!("there is no file {shown}")));
        }
        let target = data_dir.join(LEDGER);
        let target = target.canonicalize().unwrap_or(target);
        if backup.canonicalize().is_ok_and(|real| real == target) {
            return Err(
                Problem::input(format!("{shown} is the ledger itself")).hint("name a backup")
            );
        }
        let unusable = |problem: Problem| {
            if problem.message().starts_with("cannot write") {
                return problem;
            }
            Problem::failure(format!("{shown} cannot be restored: {}", problem.message()))
                .hint("nothing was changed; use another backup")
        };
        let source = Ledger::read_file(backup).map_err(unusable)?;
        files::create_dir(data_dir)?;
        if DaemonLock::keep_out(data_dir)?.is_none() {
            let message = format!("a daemon or a restore is running on {}", data_dir.display());
            return Err(
                Problem::failure(message).hint("stop it first, as with `systemctl stop cued`")
            );
        }
        let no_daemon = DaemonLock::take(data_dir)?;
        let (copy, verification) = source
            .verified_copy(&[], &target, 0o664)
            .map_err(unusable)?;
        Ok(Self {
            _no_daemon: no_daemon,
            copy,
            target,
            verification,
        })
    }

    /// What would be put in place.
    pub fn ledger(&self) -> Result<Ledger> {
        Ledger::read_file(&self.copy)
    }

    /// Close every connection to either ledger first. Returns where the old ledger is kept, if there
    /// was one: in a new folder whose name begins with `folder`.
    pub fn put_in_place(self, folder: &str) -> Result<Option<PathBuf>> {
        let (target, dir) = (&self.target, files::parent(&self.target));
        let _no_command = lock(target)?;
        let mut old = Vec::new();
        for suffix in ["", "-wal", "-journal"] {
            if files::length(&files::side_file(target, suffix))? > Some(0) {
                old.push(suffix);
            }
        }
        let kept = (!old.is_empty())
            .then(|| keep(target, &old, folder))
            .transpose()?;
        let replace = |file: TempPath| {
            (file.persist(target)).map_err(|failed| cannot("write", target, &failed.error))?;
            files::sync_dir(dir)
        };
        // The old file must not be read without its log, nor the new one with it.
        if old.iter().any(|suffix| !suffix.is_empty()) {
            replace(temp_file(dir, 0o664)?)?;
        }
        for side in ["-wal", "-shm", "-journal"].map(|suffix| files::side_file(target, suffix)) {
            match fs::remove_file(&side) {
                Err(error) if error.kind() != ErrorKind::NotFound => {
                    return Err(cannot("remove", &side, &error));
                }
                _ => {}
            }
        }
        files::sync_dir(dir)?;
        replace(self.copy)?;
        Ok(kept)
    }
}

/// Every open connection holds a lock on the file, so this fails while there is one.
fn lock(ledger: &Path) -> Result<Option<File>> {
    let Ok(file) = File::options().write(true).open(ledger) else {
        return Ok(None);
    };
    match fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive) {
        Err(Errno::AGAIN | Errno::ACCESS) => Err(Problem::failure(
            "another program has the ledger open",
        )
        .hint("nothing was changed; wait for that command to end, or close the sqlite3 shell")),
        _ => Ok(Some(file)),
    }
}

/// Gives the ledger's files second names in a new folder.
fn keep(ledger: &Path, suffixes: &[&str], name: &str) -> Result<PathBuf> {
    let mut folder = ledger.with_file_name(name);
    for number in 2.. {
        if files::length(&folder)?.is_none() {
            break;
        }
        folder.set_file_name(format!("{name}-{number}"));
    }
    files::create_dir(&folder)?;
    let kept = folder.join(LEDGER);
    for suffix in suffixes {
        let (from, to) = (
            files::side_file(ledger, suffix),
            files::side_file(&kept, suffix),
        );
        // Some file systems have no hard links.
        let copy = |_| fs::copy(&from, &to).and_then(|_| File::open(&to)?.sync_all());
        (fs::hard_link(&from, &to).or_else(copy)).map_err(|error| cannot("keep", &from, &error))?;
    }
    files::sync_dir(&folder)?;
    Ok(kept)
}
