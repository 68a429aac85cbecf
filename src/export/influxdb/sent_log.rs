//! The folder in which the export keeps what it has sent: a file for each day and kind of point.
//!
//! It lies beside the ledger and not in it, so it outlasts a restore. Its saves are numbered, and the
//! cursor in the ledger holds the last number that it knows of. So a restored cursor finds just the
//! days that were sent since the backup.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};

use super::pending::{Pending, PointKind};
use super::sent_day::{Difference, SentDay, Slots};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Millis, Span, Time};

const FOLDER: &str = "influxdb";
const HEADER: &str = "destination.json";
const REFILL_REQUEST: &str = "influxdb.refill";

#[derive(Default, Serialize, Deserialize)]
pub struct Header {
    /// The destination and the ledger.
    owner: String,
    /// It changes when all is to be sent again.
    filling: u64,
    /// The time of a point that was written and read back.
    pub mark: Option<Time>,
    /// A hash of each meter's id and tags.
    pub meters: BTreeSet<u32>,
}

/// How far the folder had come.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct SentPosition {
    filling: u64,
    saves: u64,
}

pub struct SentLog {
    folder: PathBuf,
    /// Keeps out the export of the next config until this one has ended.
    lock: File,
    pub header: Header,
    /// Nothing was known of this destination and ledger.
    pub is_new: bool,
    saves: u64,
    /// From the first day that has a file to the last.
    pub days: Option<Span>,
    /// The last day of each kind that was used.
    kept: Vec<Day>,
}

pub struct Day {
    kind: PointKind,
    start: Time,
    pub sent: SentDay,
    /// The intervals of which its file says that they are being sent.
    open: Slots,
    pub is_unsaved: bool,
}

fn cannot_use(path: &Path, error: impl std::fmt::Display) -> Problem {
    Problem::failure(format!("cannot use {}: {error}", path.display()))
}

pub fn request_refill(data_dir: &Path) -> Result<()> {
    let path = data_dir.join(REFILL_REQUEST);
    fs::write(&path, "").map_err(|error| {
        cannot_use(&path, error)
            .hint("run the command as the owner of the data directory, or as root")
    })
}

impl SentLog {
    /// The files of another owner are deleted.
    pub async fn open(data_dir: &Path, owner: String) -> Result<Self> {
        let folder = data_dir.join(FOLDER);
        let lock = match fs::create_dir(&folder) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => File::open(&folder),
        };
        let lock = lock.map_err(|error| cannot_use(&folder, error))?;
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        let stored = read(&folder.join(HEADER))?.unwrap_or_default();
        let header = serde_json::from_slice::<Header>(&stored).ok();
        let header = header.filter(|header| header.owner == owner);
        let log = Self {
            is_new: header.is_none(),
            header: header.unwrap_or_else(|| Header {
                filling: fastrand::u64(..),
                owner,
                ..Header::default()
            }),
            saves: 0,
            days: None,
            kept: Vec::new(),
            folder,
            lock,
        };
        if log.is_new {
            let header = stored.first().map(|_| log.folder.join(HEADER));
            let days = log.files()?.into_iter().map(|(.., path)| path);
            for path in header.into_iter().chain(days) {
                fs::remove_file(&path).map_err(|error| cannot_use(&path, error))?;
            }
        }
        Ok(log)
    }

    /// Call it first. Returns whether a cursor with this position belongs to the folder, and days to
    /// compare: those that it does not account for, and the few that hold months.
    pub fn since(&mut self, position: Option<SentPosition>) -> Result<(bool, Pending)> {
        let position = position.filter(|position| position.filling == self.header.filling);
        let mut later = Pending::default();
        for (kind, start, path) in self.files()? {
            let mut stamp = [0; 8];
            let read = File::open(&path).and_then(|mut file| file.read_exact(&mut stamp));
            let stamp = read.map_or(1, |()| u64::from_le_bytes(stamp));
            let (save, is_open, day) = (stamp >> 1, stamp & 1 == 1, self.note_day(start));
            self.saves = self.saves.max(save);
            if is_open || kind == PointKind::Months || position.is_some_and(|own| save > own.saves)
            {
                later.of(kind).add(day);
            }
        }
        self.saves = self.saves.max(position.map_or(0, |own| own.saves));
        Ok((position.is_some(), later))
    }

    pub fn position(&self) -> SentPosition {
        SentPosition {
            filling: self.header.filling,
            saves: self.saves,
        }
    }

    pub fn save_header(&self) -> Result<()> {
        let bytes = serde_json::to_vec(&self.header).map_err(Problem::failure)?;
        self.write(&self.folder.join(HEADER), &bytes)
    }

    pub fn is_refill_requested(&self) -> bool {
        self.folder.with_file_name(REFILL_REQUEST).exists()
    }

    /// From here on, the server is taken to hold none of what was sent.
    pub fn begin_refill(&mut self) -> Result<()> {
        self.kept.clear();
        (self.header.filling, self.header.mark) = (fastrand::u64(..), None);
        self.save_header()?;
        let request = self.folder.with_file_name(REFILL_REQUEST);
        match fs::remove_file(&request) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(cannot_use(&request, error)),
            _ => Ok(()),
        }
    }

    /// The day that holds this time. Unless it is given back, it stays as it was last saved.
    pub fn take(&mut self, kind: PointKind, time: Time, overwrites: bool) -> Result<Day> {
        let start = time.floor(Millis::DAY);
        if let Some(index) = self.kept.iter().position(|day| day.kind == kind) {
            let mut day = self.kept.swap_remove(index);
            if day.start == start {
                return Ok(day);
            }
            self.save(&mut day)?;
        }
        let path = self.path(kind, start);
        let stored = read(&path)?.map(|bytes| decode(&bytes));
        if let Some(None) = stored {
            tracing::warn!("{} is damaged, so its day is sent again", path.display());
        }
        let sent = match stored.flatten() {
            Some((filling, sent)) if filling == self.header.filling => sent,
            // Its series may still be there, and have to be overwritten if they vanish.
            Some((_, mut sent)) if overwrites => {
                sent.forget_values();
                sent
            }
            _ => SentDay::default(),
        };
        Ok(Day {
            kind,
            start,
            sent,
            open: 0,
            is_unsaved: false,
        })
    }

    pub fn give_back(&mut self, day: Day) {
        self.kept.push(day);
    }

    /// Makes sure that the day's file allows for a difference having arrived, before it is sent.
    /// An interval that is sent every few seconds is saved only the first time.
    pub fn save_ahead(&mut self, day: &mut Day, difference: &Difference) -> Result<()> {
        if difference.has_new || difference.slots & !day.open != 0 {
            self.write_day(day, difference.slots)?;
        }
        Ok(())
    }

    /// Saves what has changed in the days that were given back.
    pub fn flush(&mut self) -> Result<()> {
        let mut kept = std::mem::take(&mut self.kept);
        let saved = kept.iter_mut().try_for_each(|day| self.save(day));
        self.kept = kept;
        saved
    }

    pub fn save(&mut self, day: &mut Day) -> Result<()> {
        if day.is_unsaved {
            self.write_day(day, 0)?;
        }
        Ok(())
    }

    /// Eight bytes hold the save's number and whether any interval is open. The rest is gzip, whose
    /// checksum guards it.
    fn write_day(&mut self, day: &mut Day, open: Slots) -> Result<()> {
        self.saves += 1;
        let stamp = (self.saves << 1 | u64::from(open != 0)).to_le_bytes();
        let body = postcard::to_stdvec(&(self.header.filling, &day.sent));
        let mut encoder = GzEncoder::new(stamp.to_vec(), Compression::fast());
        let written = encoder.write_all(&body.map_err(Problem::failure)?);
        let bytes = (written.and_then(|()| encoder.finish())).map_err(Problem::failure)?;
        self.write(&self.path(day.kind, day.start), &bytes)?;
        self.note_day(day.start);
        (day.open, day.is_unsaved) = (open, false);
        Ok(())
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        // Someone may have deleted it. Saving says what is wrong if it is still not there.
        let _ = fs::create_dir(&self.folder);
        cued_report::save(path, bytes)?;
        // Not every file system can sync a folder.
        let _ = self.lock.sync_all();
        Ok(())
    }

    fn note_day(&mut self, start: Time) -> Span {
        let day = Span::starting(start, Millis::DAY);
        self.days = Some(self.days.map_or(day, |days| days.hull(day)));
        day
    }

    fn path(&self, kind: PointKind, start: Time) -> PathBuf {
        let date = start.timestamp().strftime("%Y-%m-%d");
        self.folder.join(format!("{date}.{}", kind.name()))
    }

    fn files(&self) -> Result<Vec<(PointKind, Time, PathBuf)>> {
        let paths = fs::read_dir(&self.folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let paths: Vec<PathBuf> = paths.map_err(|error| cannot_use(&self.folder, error))?;
        let file = |path: PathBuf| {
            let (date, kind) = path.file_name()?.to_str()?.split_once('.')?;
            let kind = PointKind::ALL.into_iter().find(|own| own.name() == kind)?;
            let start: jiff::Timestamp = format!("{date}T00:00Z").parse().ok()?;
            Some((kind, start.into(), path))
        };
        Ok(paths.into_iter().filter_map(file).collect())
    }
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some).map_err(|error| cannot_use(path, error)),
    }
}

fn decode(bytes: &[u8]) -> Option<(u64, SentDay)> {
    let mut body = Vec::new();
    io::copy(&mut GzDecoder::new(bytes.get(8..)?), &mut body).ok()?;
    postcard::from_bytes(&body).ok()
}
