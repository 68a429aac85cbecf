//! What the exports that push to a server have in common.
//!
//! An export keeps a bookmark in the ledger, of where it has got to. That belongs to one
//! destination: with another, or another `from`, the export starts over. Failing to save it loses
//! nothing, since an older one only makes the export send more.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::live::progress::ExportProgress;
use cued_core::problem::{Problem, Result};
use cued_core::site::Site;
use cued_ledger::Ledger;
use cued_net::server::PushClient;

#[derive(Debug, Clone, Copy)]
pub(super) enum ExportKind {
    InfluxDb,
    RemoteWrite,
}

impl ExportKind {
    /// The key under `[export]`, and the value of the label `export`.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::InfluxDb => "influxdb",
            Self::RemoteWrite => "remote_write",
        }
    }
}

/// An export that pushes, ready to run.
pub struct Export {
    pub(super) kind: ExportKind,
    pub(super) client: PushClient,
    /// Whether a point that is sent again replaces the first. None if the server is to be asked.
    pub(super) overwrites: Option<bool>,
    pub progress: ExportProgress,
    pub(super) site: Arc<Site>,
    pub(super) data_dir: PathBuf,
}

impl Export {
    fn bookmark_key(&self) -> String {
        format!("export.{}", self.kind.name())
    }

    pub(super) fn destination(&self) -> String {
        let server = &self.client.server;
        let from = server.from.map(|date| date.to_string()).unwrap_or_default();
        format!("{} {from} {}", server.url, self.site.name)
    }

    pub(super) fn load_bookmark<T: DeserializeOwned>(&self, ledger: &Ledger) -> Result<Option<T>> {
        let stored = ledger.view()?.state(&self.bookmark_key())?;
        let stored = serde_json::from_slice::<(String, T)>(&stored.unwrap_or_default()).ok();
        let ours = stored.filter(|(destination, _)| *destination == self.destination());
        Ok(ours.map(|(_, position)| position))
    }

    /// Returns whether it was saved.
    pub(super) fn save_bookmark(&self, ledger: &Ledger, position: &impl Serialize) -> bool {
        let key = self.bookmark_key();
        let stored = serde_json::to_vec(&(self.destination(), position)).map_err(Problem::failure);
        let saved = stored.and_then(|stored| ledger.set_state(&key, &stored));
        (saved.inspect_err(|problem| tracing::debug!("cannot save {key}: {}", problem.message())))
            .is_ok()
    }
}
