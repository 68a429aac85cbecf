//! The zip file: written with the hash of each file, and read within limits.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use csv::StringRecord;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::contents::{CLOSING_ROWS, ENERGY, Sheet};
use super::manifest::{Hashing, MANIFEST, Manifest};
use super::table::cannot_write;
use cued_core::problem::{Problem, Result};

const MAX_FILES: usize = 64;
/// For a file that is read whole. The report of a site with 100,000 meters is a quarter of this.
const MAX_WHOLE: u64 = 128 << 20;
/// All files together may unpack to `MAX_WHOLE`, and so many times the size of the pack.
const MAX_RATIO: u64 = 200;
const MAX_ROW: u64 = 8 << 20;

pub struct PackWriter<'a> {
    zip: ZipWriter<BufWriter<&'a mut File>>,
    manifest: Manifest,
}

impl<'a> PackWriter<'a> {
    pub fn new(file: &'a mut File) -> Self {
        Self {
            zip: ZipWriter::new(BufWriter::new(file)),
            manifest: Manifest::default(),
        }
    }

    pub fn stream<T>(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        let is_large = [ENERGY.name, CLOSING_ROWS.name].contains(&name);
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Deflated)
            .compression_level(Some(2))
            .large_file(is_large);
        self.zip.start_file(name, options).map_err(cannot_write)?;
        let mut file = Hashing::new(&mut self.zip);
        let answer = write(&mut file)?;
        self.manifest.0.insert(name.into(), file.finish());
        Ok(answer)
    }

    pub fn add(&mut self, name: &str, mut content: impl Read) -> Result<()> {
        self.stream(name, |file| {
            io::copy(&mut content, file).map(drop).map_err(cannot_write)
        })
    }

    /// Returns the seal.
    pub fn finish(mut self) -> Result<String> {
        let (text, seal) = (self.manifest.text(), self.manifest.seal());
        self.add(MANIFEST, text.as_bytes())?;
        let mut file = self.zip.finish().map_err(cannot_write)?;
        file.flush().map(|()| seal).map_err(cannot_write)
    }
}

pub struct PackReader {
    zip: ZipArchive<BufReader<File>>,
    pub names: BTreeSet<String>,
}

impl PackReader {
    pub fn open(path: &Path) -> Result<Self> {
        let damaged =
            |error: &dyn Display| Problem::failure(format!("it is no sound zip file: {error}"));
        let file = File::open(path).map_err(|error| damaged(&error))?;
        let size = file.metadata().map_err(|error| damaged(&error))?.len();
        let zip = ZipArchive::new(BufReader::new(file)).map_err(|error| damaged(&error))?;
        if zip.len() > MAX_FILES || zip.has_duplicate_names() {
            return Err(Problem::failure(format!(
                "it holds over {MAX_FILES} files, or two of one name"
            )));
        }
        let (mut names, mut unpacked) = (BTreeSet::new(), 0_u64);
        for index in 0..zip.len() {
            let entry = zip.by_index_data(index).map_err(|error| damaged(&error))?;
            names.insert(String::from_utf8_lossy(entry.name_raw()).into_owned());
            unpacked = unpacked.saturating_add(entry.size());
        }
        if unpacked > size.saturating_mul(MAX_RATIO).saturating_add(MAX_WHOLE) {
            return Err(Problem::failure(format!(
                "it would unpack to over {MAX_RATIO} times its size"
            )));
        }
        Ok(Self { zip, names })
    }

    /// Never more than the size that the zip states, and a byte by which to tell.
    fn file(&mut self, name: &str) -> Result<(impl Read, u64)> {
        if !self.names.contains(name) {
            return Err(Problem::failure(format!("{name} is missing")));
        }
        let file = self
            .zip
            .by_name(name)
            .map_err(|error| unreadable(name, error))?;
        let size = file.size();
        Ok((file.take(size.saturating_add(1)), size))
    }

    fn copy(&mut self, name: &str, most: u64, to: &mut dyn Write) -> Result<()> {
        let (mut file, size) = self.file(name)?;
        if size > most {
            return Err(unreadable(name, format!("it is over {} MiB", most >> 20)));
        }
        match io::copy(&mut file, to).map_err(|error| unreadable(name, error))? {
            copied if copied == size => Ok(()),
            _ => Err(unreadable(
                name,
                "its size is not the one that the zip states",
            )),
        }
    }

    pub fn hash(&mut self, name: &str) -> Result<String> {
        let mut hash = Hashing::new(io::sink());
        self.copy(name, u64::MAX, &mut hash).map(|()| hash.finish())
    }

    pub fn bytes(&mut self, name: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy(name, MAX_WHOLE, &mut bytes).map(|()| bytes)
    }

    pub fn json<T: serde::de::DeserializeOwned>(&mut self, name: &str) -> Result<T> {
        serde_json::from_slice(&self.bytes(name)?).map_err(|error| unreadable(name, error))
    }

    /// Visits each row. It has at least the sheet's columns, in their order. A refusal is the
    /// visitor's words for what is wrong with the row.
    pub fn rows(
        &mut self,
        sheet: Sheet,
        mut visit: impl FnMut(&StringRecord) -> Result<(), String>,
    ) -> Result<()> {
        let (name, mut row) = (sheet.name, StringRecord::new());
        let file = self.file(name)?.0.take(MAX_ROW);
        let mut csv = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(file);
        for line in 1_u64.. {
            csv.get_mut().set_limit(MAX_ROW);
            let has_row = csv
                .read_record(&mut row)
                .map_err(|error| unreadable(name, error))?;
            let mut columns = sheet.header.split(',').enumerate();
            if csv.get_ref().limit() == 0 {
                return Err(unreadable(
                    name,
                    format!("line {line} is over {} MiB", MAX_ROW >> 20),
                ));
            } else if line == 1 && !columns.all(|(at, column)| row.get(at) == Some(column)) {
                return Err(unreadable(name, "it has other columns than a pack's"));
            } else if !has_row {
                break;
            } else if line > 1 {
                visit(&row)
                    .map_err(|why| Problem::failure(format!("{name}, line {line}: {why}")))?;
            }
        }
        Ok(())
    }
}

fn unreadable(name: &str, why: impl Display) -> Problem {
    Problem::failure(format!("{name} cannot be read: {why}"))
}
