//! One poll of one meter.

use super::spec::PrometheusSpec;
use crate::http::{HttpMeter, HttpServer, PageFormat, PollRound};
use crate::measure::Raw;
use crate::{Fault, Outcome};
use cued_core::site::Time;
use cued_parse::encoding;

impl PrometheusSpec {
    /// Each term's numbers, and the first reason for which one has none.
    pub(super) fn numbers(&self, page: &str, now: Time) -> (Vec<Vec<Raw>>, Option<Fault>) {
        let mut first = None;
        let found = self.measures.terms.iter().map(|term| {
            term.location.select(page, now).unwrap_or_else(|fault| {
                first.get_or_insert(fault);
                Vec::new()
            })
        });
        (found.collect(), first)
    }
}

impl HttpMeter for PrometheusSpec {
    const FORMAT: PageFormat = PageFormat {
        accept: "text/plain;version=0.0.4,*/*;q=0.1",
        max_bytes: 32 << 20,
    };

    fn server(&self) -> &HttpServer {
        &self.server
    }

    async fn poll(&mut self, round: &mut PollRound<'_>) -> Result<Vec<Outcome>, Fault> {
        let page = round.get(&self.page).await?;
        let (numbers, fault) = self.numbers(&encoding::text(&page.body), page.stamp.time());
        let mut outcomes = (self.measures).read(page.stamp, |term| numbers[term].iter().copied());
        if outcomes.is_empty() {
            return Err(fault.unwrap_or_else(Fault::no_value));
        }
        outcomes.extend(fault.map(Outcome::Refused));
        Ok(outcomes)
    }
}
