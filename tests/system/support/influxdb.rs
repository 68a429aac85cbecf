//! InfluxDB 1.x or 2, with the database or bucket "cued".

use std::process::Command;

use reqwest::Method;
use serde_json::{Map, Value, json};
use tempfile::TempDir;

use super::process::program;
use super::{Process, free_port, http};

/// Of InfluxDB 2's operator.
const TOKEN: &str = "all-access";

pub struct InfluxDb {
    pub process: Process,
    pub url: String,
    /// The id of InfluxDB 2's organisation "dc".
    org: Option<String>,
    _dir: TempDir,
}

impl InfluxDb {
    /// InfluxDB 2, from the path in `CUED_INFLUXD2`, with these flags.
    pub fn version_2(flags: &[&str]) -> Self {
        let path =
            std::env::var_os("CUED_INFLUXD2").expect("CUED_INFLUXD2 names InfluxDB 2's influxd");
        let (dir, port) = (TempDir::new().unwrap(), free_port());
        let mut command = Command::new(std::path::absolute(path).unwrap());
        command.current_dir(dir.path()).env("HOME", dir.path());
        command.args(flags).args([
            "--reporting-disabled",
            "--log-level=warn",
            "--bolt-path=influxd.bolt",
            "--engine-path=engine",
            &format!("--http-bind-address=127.0.0.1:{port}"),
        ]);
        let mut server = Self {
            process: Process::new(command),
            url: format!("http://127.0.0.1:{port}"),
            org: None,
            _dir: dir,
        };
        server.start();
        let setup = json!({
            "username": "admin", "password": "a test's password", "org": "dc", "bucket": "cued", "token": TOKEN,
        });
        let answer = server.api(Method::POST, "setup", &setup);
        server.org = Some(answer["org"]["id"].as_str().unwrap().to_owned());
        server
    }

    /// `[export.influxdb]` for this server.
    pub fn table(&self) -> String {
        let keys = match self.org {
            Some(_) => format!("org = \"dc\"\nbucket = \"cued\"\ntoken = {TOKEN:?}"),
            None => "database = \"cued\"".to_owned(),
        };
        let url = &self.url;
        format!("\n[export.influxdb]\nurl = {url:?}\n{keys}\ninterval = \"1s\"\n")
    }

    /// InfluxDB 2's API, as its operator.
    #[track_caller]
    fn api(&self, method: Method, path: &str, body: &Value) -> Value {
        let request = http::client().request(method, format!("{}/api/v2/{path}", self.url));
        let request = request.header("authorization", format!("Token {TOKEN}"));
        let answer = http::send(request.json(body)).unwrap().ok();
        serde_json::from_str(&answer.body).unwrap_or_default()
    }

    /// A token of InfluxDB 2 that may `read` or `write` every bucket.
    pub fn token_to(&self, action: &str) -> String {
        let resource = json!({ "type": "buckets", "orgID": self.org });
        let permissions = json!([{ "action": action, "resource": resource }]);
        let body = json!({ "orgID": self.org, "permissions": permissions });
        let answer = self.api(Method::POST, "authorizations", &body);
        answer["token"].as_str().unwrap().to_owned()
    }

    pub fn drop_database(&self) {
        if self.org.is_none() {
            self.query("DROP DATABASE cued");
            return;
        }
        let found = self.api(Method::GET, "buckets?name=cued", &Value::Null);
        let id = found["buckets"][0]["id"].as_str().unwrap();
        self.api(Method::DELETE, &format!("buckets/{id}"), &Value::Null);
    }

    /// It keeps points for so many days, or with 0 for ever.
    pub fn create_database(&self, days: u32) {
        if self.org.is_none() {
            self.query(&format!("CREATE DATABASE cued WITH DURATION {days}d"));
            return;
        }
        let rules = json!([{ "type": "expire", "everySeconds": days * 86_400 }]);
        let body = json!({ "orgID": self.org, "name": "cued", "retentionRules": rules });
        self.api(Method::POST, "buckets", &body);
    }

    /// Line protocol, stamped in seconds.
    #[track_caller]
    pub fn write(&self, lines: String) {
        let request = http::client().post(format!("{}/write?db=cued&precision=s", self.url));
        let request = request.header("authorization", format!("Token {TOKEN}"));
        http::send(request.body(lines)).unwrap().ok();
    }

    /// The sum of a field over what follows `FROM`, as in `cued_meter WHERE meter = 'hall'`.
    #[track_caller]
    pub fn sum(&self, field: &str, from: &str) -> f64 {
        let rows = self.query(&format!("SELECT SUM({field}) AS v FROM {from}"));
        rows.first().map_or(0.0, |row| row["v"].as_f64().unwrap())
    }

    /// The sum of a field of `cued_kpi` over all intervals.
    #[track_caller]
    pub fn total(&self, field: &str) -> f64 {
        self.sum(field, r#"cued_kpi WHERE "window" = '15m'"#)
    }

    /// With more lines for the `[http]` table of influxdb.conf.
    pub fn new(http_lines: &str) -> Self {
        let (dir, port) = (TempDir::new().unwrap(), free_port());
        let (root, backup_port) = (dir.path().display(), free_port());
        // Debian's build and upstream's spell the key for usage reports differently.
        let config = format!(
            r#"reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "{root}/meta"
[data]
dir = "{root}/data"
wal-dir = "{root}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
{http_lines}
"#
        );
        let file = dir.path().join("influxdb.conf");
        std::fs::write(&file, config).unwrap();
        let mut command = program("influxd");
        command.args(["run", "-config"]).arg(file);
        let mut server = Self {
            process: Process::new(command),
            url: format!("http://127.0.0.1:{port}"),
            org: None,
            _dir: dir,
        };
        server.start();
        server.query("CREATE DATABASE cued");
        server
    }

    pub fn start(&mut self) {
        self.process.start();
        let ping = format!("{}/ping", self.url);
        self.process
            .wait_for("InfluxDB", |_| http::answers(&ping).then_some(()));
    }

    pub fn stop(&mut self) {
        self.process.terminate();
    }

    /// The rows of one InfluxQL statement, by column and tag; `time` is in Unix seconds.
    #[track_caller]
    pub fn query(&self, statement: &str) -> Vec<Map<String, Value>> {
        let request = http::client().post(format!("{}/query", self.url));
        let request = request.header("authorization", format!("Token {TOKEN}"));
        let request = request.query(&[("db", "cued"), ("epoch", "s"), ("q", statement)]);
        let answer = http::send(request).unwrap().ok().json();
        let result = &answer["results"][0];
        assert!(result["error"].is_null(), "{statement}: {answer}");
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let mut rows = Vec::new();
        for series in list(&result["series"]) {
            let columns = list(&series["columns"]);
            for values in list(&series["values"]) {
                let mut row = series["tags"].as_object().cloned().unwrap_or_default();
                let names = columns.iter().map(|name| name.as_str().unwrap().to_owned());
                row.extend(names.zip(list(&values)));
                rows.push(row);
            }
        }
        rows
    }
}
