//! `[export.influxdb]`.

use cued_core::problem::Result;
use cued_core::site::Millis;
use cued_net::http::HeaderValue;
use cued_net::server::PushServer;
use cued_parse::table::Table;
use cued_parse::value::Placed;

/// With the key `overwrites`.
pub fn server(mut table: Table) -> Result<(PushServer, Option<bool>)> {
    let at_url = table.problem("url", "this url is the path that points are written to");
    let example = "\"http://127.0.0.1:8086\"";
    let mut server = PushServer::parse(&mut table, example, "Token", Millis::SECOND * 10)?;
    let (database, policy) = (
        name(&mut table, "database")?,
        name(&mut table, "retention_policy")?,
    );
    let (bucket, org) = (name(&mut table, "bucket")?, name(&mut table, "org")?);
    let overwrites = table.optional("overwrites")?;
    table.refuse_unread()?;
    let (path, query) = match (database, bucket) {
        (Some(database), None) if org.is_none() => {
            ("write", [("db", Some(database)), ("rp", policy)])
        }
        (None, Some(bucket)) if policy.is_none() => {
            ("api/v2/write", [("org", org), ("bucket", Some(bucket))])
        }
        _ => {
            return Err((table.place)
                .problem("export.influxdb must name either a database or a bucket")
                .hint("give database for InfluxDB 1.x; or org, bucket and token for 2.x and 3"));
        }
    };
    let prefix = server.url.path().trim_end_matches('/').to_owned();
    if prefix.ends_with("/write") || prefix.ends_with("/api/v2") {
        return Err(at_url.hint(format!("give only the server, as in {example}")));
    }
    server.url.set_path(&format!("{prefix}/{path}"));
    let stated = query
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)));
    (server.url.query_pairs_mut())
        .extend_pairs(stated)
        .append_pair("precision", "s");
    server.headers = [
        ("content-type", "text/plain; charset=utf-8"),
        ("content-encoding", "gzip"),
    ]
    .map(|(name, value)| (name, HeaderValue::from_static(value)))
    .into();
    Ok((server, overwrites))
}

fn name(table: &mut Table, key: &'static str) -> Result<Option<String>> {
    match table.optional::<Placed<String>>(key)? {
        Some(name) if name.value.trim().is_empty() => {
            Err(name.place.problem(format!("{key} is empty")))
        }
        name => Ok(name.map(|name| name.value)),
    }
}
