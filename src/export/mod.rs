//! Prometheus and InfluxDB. Both are outputs: the ledger never waits for either.

mod influxdb;
pub mod metrics;
mod push;
mod remote_write;

use std::path::Path;
use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

pub use self::push::Export;
use self::push::ExportKind;
use crate::live::progress::ExportProgress;
use crate::live::snapshot::Snapshots;
use cued_core::problem::{Problem, Result};
use cued_core::site::{Millis, Site};
use cued_net::server::PushServer;
use cued_parse::table::Table;

/// The `[export]` section.
#[derive(Debug, Clone, Default)]
pub struct ExportSettings(pub Vec<ExportTarget>);

/// One table of that section.
#[derive(Debug, Clone)]
pub struct ExportTarget {
    kind: ExportKind,
    server: PushServer,
    overwrites: Option<bool>,
}

impl ExportSettings {
    pub fn parse(mut section: Table) -> Result<Self> {
        let mut all = Vec::new();
        for kind in [ExportKind::InfluxDb, ExportKind::RemoteWrite] {
            if let Some(table) = section.optional(kind.name())? {
                let (server, overwrites) = match kind {
                    ExportKind::InfluxDb => influxdb::server(table)?,
                    ExportKind::RemoteWrite => (remote_write::server(table)?, Some(false)),
                };
                all.push(ExportTarget {
                    kind,
                    server,
                    overwrites,
                });
            }
        }
        section.finish()?;
        Ok(Self(all))
    }

    /// Has the daemon send InfluxDB all history again, now or when it next runs.
    pub fn request_refill(&self, data_dir: &Path) -> Result<()> {
        if !(self.0.iter()).any(|target| matches!(target.kind, ExportKind::InfluxDb)) {
            return Err(Problem::input("the config has no [export.influxdb]")
                .hint("remote write starts over when its `from` changes"));
        }
        influxdb::request_refill(data_dir)
    }
}

impl ExportTarget {
    pub fn name(&self) -> &'static str {
        self.kind.name()
    }

    /// Reads the secrets and certificates. Nothing is sent yet.
    pub fn prepare(&self, site: &Arc<Site>, data_dir: &Path) -> Result<Export> {
        let progress = ExportProgress::new(self.name(), self.server.url.to_string());
        // It has yet to find out whether anything waits.
        progress.waiting(Some(Millis::INTERVAL));
        Ok(Export {
            kind: self.kind,
            client: self.server.client()?,
            overwrites: self.overwrites,
            progress,
            site: site.clone(),
            data_dir: data_dir.to_owned(),
        })
    }
}

impl Export {
    /// Reads the ledger, so it needs a thread of its own. A failed send never ends it.
    /// `rolled_up` is the revision that the rollups have reached.
    pub async fn run(
        self,
        snapshots: Snapshots,
        rolled_up: watch::Receiver<i64>,
        stop: CancellationToken,
    ) -> Result<()> {
        match self.kind {
            ExportKind::InfluxDb => influxdb::run(self, snapshots, rolled_up, stop).await,
            ExportKind::RemoteWrite => remote_write::run(self, snapshots, stop).await,
        }
    }
}
