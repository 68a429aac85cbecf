//! A file as rows of cells, whatever its encoding, separator or container.
//!
//! Rows are streamed, and can be read any number of times. What a file is follows from its bytes,
//! never from its name.

mod input;
mod lines;
mod row;
mod text;
mod workbook;

use std::fmt;
use std::io::{Read, Seek};
use std::ops::ControlFlow;
use std::path::Path;

pub use self::input::SheetFormat;
use self::input::{MAX_BYTES, seekable, sha256, unreadable};
pub use self::row::{Row, RowVisitor, SheetPlaces};
use self::text::TextFile;
use self::workbook::Workbook;
use cued_core::problem::{Problem, Result};

pub struct Sheet {
    path: String,
    content: Content,
    /// Of the file's bytes, in hexadecimal.
    pub sha256: String,
}

enum Content {
    Text(TextFile),
    Workbook(Box<Workbook>),
}

impl Sheet {
    /// `-` is standard input. A workbook opens at the sheet that is named, or else at its first.
    pub fn open(path: &Path, format: &SheetFormat) -> Result<Self> {
        let name = path.display().to_string();
        let (content, sha256) = Content::open(path, format).map_err(|problem| problem.at(&name))?;
        Ok(Self {
            path: name,
            content,
            sha256,
        })
    }

    /// Visits each row that holds something, from the first.
    pub fn scan(&mut self, visit: RowVisitor) -> Result<()> {
        let place = self.places();
        let visit: RowVisitor = &mut |row| {
            if row.text.is_empty() {
                Ok(ControlFlow::Continue(()))
            } else {
                visit(row)
            }
        };
        match &mut self.content {
            Content::Text(text) => text.scan(&place, visit),
            Content::Workbook(workbook) => workbook.scan(&place, visit),
        }
    }

    /// The first rows that hold something: `max_rows` of them, or fewer if they are very long.
    pub fn head(&mut self, max_rows: usize) -> Result<Vec<Row>> {
        const MAX_MEMORY: usize = 16 << 20;
        let (mut rows, mut memory) = (Vec::new(), 0);
        self.scan(&mut |row| {
            memory += row.size();
            rows.push(row.clone());
            Ok(if rows.len() < max_rows && memory < MAX_MEMORY {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        Ok(rows)
    }

    /// Every row that holds something, or a refusal if there are more than `max_rows`.
    pub fn rows(&mut self, max_rows: usize) -> Result<Vec<Row>> {
        const MAX_MEMORY: usize = 256 << 20;
        let (mut rows, mut memory, place) = (Vec::new(), 0, self.places());
        self.scan(&mut |row| {
            memory += row.size();
            if rows.len() == max_rows || memory > MAX_MEMORY {
                let limit = format!("the table has more than {max_rows} rows or 256 MiB");
                return Err(Problem::input(limit)
                    .at(place.line(row.line))
                    .hint("split the file"));
            }
            rows.push(row.clone());
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(rows)
    }

    /// The visible sheets of a workbook whose first `head` rows satisfy `fits`; none for a text
    /// file. Selects the first of them, or else the first of all.
    pub fn select_first_matching(
        &mut self,
        head: usize,
        fits: impl Fn(&[Row]) -> bool,
    ) -> Vec<String> {
        let all = match &self.content {
            Content::Text(_) => return Vec::new(),
            Content::Workbook(workbook) => workbook.visible(),
        };
        let mut fitting = all.clone();
        fitting.retain(|name| {
            self.select(name);
            self.head(head).is_ok_and(|rows| fits(&rows))
        });
        if let Some(first) = fitting.first().or(all.first()) {
            self.select(first);
        }
        fitting
    }

    fn select(&mut self, sheet: &str) {
        if let Content::Workbook(workbook) = &mut self.content {
            sheet.clone_into(&mut workbook.sheet);
        }
    }

    /// The character between the cells of a text file.
    pub fn separator(&self) -> Option<u8> {
        match &self.content {
            Content::Text(text) => Some(text.separator),
            Content::Workbook(_) => None,
        }
    }

    /// Whether the file is in a legacy encoding that nothing named.
    pub fn encoding_is_a_guess(&self) -> bool {
        matches!(&self.content, Content::Text(text) if text.guessed)
    }

    pub fn places(&self) -> SheetPlaces {
        SheetPlaces(match &self.content {
            Content::Text(_) => self.path.clone(),
            Content::Workbook(workbook) => {
                format!("{}[{}]", self.path, workbook.sheet.escape_debug())
            }
        })
    }
}

impl fmt::Display for Sheet {
    /// What the file was taken to be.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.content {
            Content::Text(text) => text.fmt(f),
            Content::Workbook(workbook) => write!(f, "workbook, sheet {:?}", workbook.sheet),
        }
    }
}

impl Content {
    fn open(path: &Path, format: &SheetFormat) -> Result<(Self, String)> {
        let mut file = seekable(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        if size > MAX_BYTES {
            return Err(Problem::input("the file is larger than 2 GiB")
                .hint("split it, by year for instance, and import each part"));
        }
        let (mut start, sha256) = (Vec::new(), sha256(&file).map_err(unreadable)?);
        file.rewind().map_err(unreadable)?;
        (&file)
            .take(8)
            .read_to_end(&mut start)
            .map_err(unreadable)?;
        let other = |what: &str, remedy: &str| {
            Err(Problem::input(format!("the file is {what}, which cannot be read")).hint(remedy))
        };
        let content = match start.as_slice() {
            [] => Err(Problem::input("the file is empty").hint("export it again")),
            [b'P', b'K', 3, 4, ..] => Ok(Self::Workbook(Workbook::open(file, format)?.into())),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => other(
                "an Excel 97 workbook or one with a password",
                "save it as .xlsx without a password, or as CSV",
            ),
            [0x1F, 0x8B, ..] => other("compressed with gzip", "unpack it first"),
            [b'%', b'P', b'D', b'F', ..] => other("a PDF", "ask for the data as CSV or .xlsx"),
            _ => Ok(Self::Text(TextFile::open(file, size, format)?)),
        };
        Ok((content?, sha256))
    }
}
