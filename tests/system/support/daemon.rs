//! A running daemon.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::http::{self, Response};
use super::{Metrics, Process};

pub struct Daemon {
    pub process: Process,
    /// With port 0 in the config, this changes at each start.
    pub address: SocketAddr,
    address_file: PathBuf,
}

impl Daemon {
    pub fn start(command: Command, data_dir: &Path) -> Self {
        let mut process = Process::new(command);
        let address_file = data_dir.join("address");
        let address = launch(&mut process, &address_file);
        Self {
            process,
            address,
            address_file,
        }
    }

    /// After `stop` or `kill`.
    pub fn start_again(&mut self) {
        self.address = launch(&mut self.process, &self.address_file);
    }

    /// SIGTERM; asserts a clean exit.
    #[track_caller]
    pub fn stop(&mut self) {
        let status = self.process.terminate();
        assert!(status.success(), "the daemon ended with {status}");
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    pub fn restart(&mut self) {
        self.stop();
        self.start_again();
    }

    pub fn log(&self) -> String {
        self.process.log()
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Response {
        http::get(&self.url(path))
    }

    #[track_caller]
    pub fn metrics(&self) -> Metrics {
        Metrics::parse(self.get("/metrics").ok().body)
    }

    /// Waits until an export, `influxdb` or `rollup`, has no backlog, and holds every change that
    /// the ledger has now. Returns its status.
    #[track_caller]
    pub fn wait_until_caught_up(&self, export: &str) -> serde_json::Value {
        let ledger = cued_ledger::Ledger::read(self.address_file.parent().unwrap());
        let revision = ledger.unwrap().unwrap().view().unwrap().revision().unwrap();
        super::wait_for(&format!("{export} to reach revision {revision}"), || {
            let status = self.get("/api/v1/status").ok().json();
            let mut exports = status["exports"].as_array().unwrap().iter();
            let own = exports.find(|own| own["name"] == export)?;
            let has_all = own["revision"].as_i64() >= Some(revision);
            (has_all && own["backlog_seconds"] == 0.0).then(|| own.clone())
        })
    }

    /// Waits until a series has a value that is `wanted`, and returns that value.
    #[track_caller]
    pub fn wait_for_metric(
        &self,
        name: &str,
        labels: &[(&str, &str)],
        wanted: impl Fn(f64) -> bool,
    ) -> f64 {
        let mut shown = None;
        super::wait_for(&format!("{name} {labels:?}"), || {
            let value = self.metrics().value(name, labels);
            if shown.replace(value) != Some(value) {
                eprintln!("{name} {labels:?} = {value:?}");
            }
            value.filter(|value| wanted(*value))
        })
    }
}

fn launch(process: &mut Process, address_file: &Path) -> SocketAddr {
    // A killed daemon leaves its address behind, and that port may be another's by now.
    if address_file.exists() {
        std::fs::remove_file(address_file).unwrap();
    }
    process.start();
    process.wait_for("the daemon to be ready", |_| {
        let text = std::fs::read_to_string(address_file).ok()?;
        let address: SocketAddr = text.trim().parse().ok()?;
        http::answers(&format!("http://{address}/readyz")).then_some(address)
    })
}
