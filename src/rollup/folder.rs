//! One month's folder, and the hidden note in it of what its files hold.
//!
//! The note outlasts a restore, which sets back what the ledger knows of the files.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use cued_core::problem::{Problem, Result};
use cued_report::{Format, ReportKind};

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Note {
    /// Of the ledger that wrote it.
    pub origin: String,
    /// Empty while the files are being written.
    pub digest: String,
    /// The files that last only while they are true: restatements, an open month's tenants, and
    /// all of a month that is open again.
    pub passing: Vec<String>,
    pub closed: Option<ClosedFiles>,
}

/// The files of one edition of a closed month.
#[derive(Debug, Serialize, Deserialize)]
pub struct ClosedFiles {
    pub hash: String,
    pub files: Vec<String>,
}

pub struct MonthFolder {
    path: PathBuf,
    /// The name of the report in JSON. Sites that share a folder differ in it.
    report: String,
}

fn cannot(verb: &str, path: &Path, error: &std::io::Error) -> Problem {
    Problem::failure(format!("cannot {verb} {}: {error}", path.display()))
}

impl MonthFolder {
    pub fn new(folder: &Path, site: &str, month: &str) -> Self {
        Self {
            path: folder.join(month),
            report: cued_report::file_name(site, month, &ReportKind::Report, false, Format::Json),
        }
    }

    fn note_path(&self) -> PathBuf {
        (self.path.join(format!(".{}", self.report))).with_extension("note")
    }

    pub fn note(&self) -> Option<Note> {
        serde_json::from_slice(&std::fs::read(self.note_path()).ok()?).ok()
    }

    /// The edition that the folder's report shows, and that site's files, where no note tells them.
    pub fn closed_without_note(&self) -> Option<ClosedFiles> {
        let report = std::fs::read(self.path.join(&self.report)).ok()?;
        let report: serde_json::Value = serde_json::from_slice(&report).ok()?;
        let entries = std::fs::read_dir(&self.path).ok()?.flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        let stem = self.report.trim_end_matches(".json");
        let is_own = |name: &String| name.starts_with(stem) && !name.contains(".restated.");
        Some(ClosedFiles {
            hash: report["closed"]["hash"].as_str()?.to_owned(),
            files: names.filter(is_own).collect(),
        })
    }

    pub fn save_note(&self, note: &Note) -> Result<()> {
        std::fs::create_dir_all(&self.path)
            .map_err(|error| cannot("create", &self.path, &error))?;
        let bytes = serde_json::to_vec(note).map_err(Problem::failure)?;
        cued_report::save(&self.note_path(), &bytes)
    }

    pub fn has(&self, file: &str) -> bool {
        self.path.join(file).exists()
    }

    pub fn save(&self, file: &str, bytes: &[u8]) -> Result<()> {
        cued_report::save(&self.path.join(file), bytes)
    }

    /// It may have been moved already.
    pub fn remove(&self, file: &str) {
        if is_plain(file) {
            let _ = std::fs::remove_file(self.path.join(file));
        }
    }

    /// Moves an edition's files into a folder of their own.
    pub fn put_aside(&self, closed: &ClosedFiles) -> Result<()> {
        let hash = closed.hash.chars().filter(char::is_ascii_hexdigit).take(12);
        let aside = self
            .path
            .join(format!("closed-{}", String::from_iter(hash)));
        std::fs::create_dir_all(&aside).map_err(|error| cannot("create", &aside, &error))?;
        for file in closed.files.iter().filter(|file| is_plain(file)) {
            match std::fs::rename(self.path.join(file), aside.join(file)) {
                Err(error) if error.kind() != ErrorKind::NotFound => {
                    return Err(cannot("move", &self.path.join(file), &error));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// No note can name a file outside its folder.
fn is_plain(file: &str) -> bool {
    Path::new(file).file_name().is_some_and(|name| name == file)
}
