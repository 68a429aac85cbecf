//! The list of a pack's files with their SHA-256, as `sha256sum -c` reads it, and the seal over it.

use std::collections::BTreeMap;
use std::io::{self, Write};

use sha2::{Digest, Sha256};

use cued_core::problem::{Problem, Result};
use cued_core::text::hex;

pub const MANIFEST: &str = "MANIFEST.sha256";
const SEAL: &str = "# seal ";

/// By the file's name.
#[derive(Default)]
pub struct Manifest(pub BTreeMap<String, String>);

impl Manifest {
    fn lines(&self) -> String {
        let lines = self
            .0
            .iter()
            .map(|(name, hash)| format!("{hash}  {name}\n"));
        lines.collect()
    }

    /// One hash that stands for all files.
    pub fn seal(&self) -> String {
        sha256(self.lines().as_bytes())
    }

    pub fn text(&self) -> String {
        format!("{}{SEAL}{}\n", self.lines(), self.seal())
    }

    pub fn parse(text: &[u8]) -> Result<Self> {
        let text = String::from_utf8_lossy(text);
        let entries = text.lines().filter_map(|line| line.split_once("  "));
        let manifest = Self(
            entries
                .map(|(hash, name)| (name.into(), hash.into()))
                .collect(),
        );
        if manifest.text() != text {
            return Err(Problem::failure(format!(
                "{MANIFEST} has been edited: it does not match its seal"
            )));
        }
        Ok(manifest)
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

/// Hashes what it passes on.
pub struct Hashing<W> {
    inner: W,
    hash: Sha256,
}

impl<W> Hashing<W> {
    pub fn new(inner: W) -> Self {
        let hash = Sha256::new();
        Self { inner, hash }
    }

    pub fn finish(self) -> String {
        hex(&self.hash.finalize())
    }
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hash.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
