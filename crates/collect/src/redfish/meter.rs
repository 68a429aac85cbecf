//! One poll of one meter. Discovery is repeated only when what it found has gone or is empty.

use super::field::ResourceField;
use super::{RedfishSpec, discover, status};
use crate::http::{self, HttpMeter, HttpServer, PageFormat, PollRound};
use crate::measure::{Measures, Raw};
use crate::{Device, Fault, Outcome, TaskPlanner};
use cued_core::energy::Stamp;
use cued_core::problem::Result;

/// Discovery takes many requests, so after a failure this many polls pass before the next.
const POLLS_BETWEEN_DISCOVERIES: u8 = 10;
/// After the state of the metered unit was found good, it is not asked for in this many polls.
const POLLS_BETWEEN_STATES: u8 = 20;

pub struct RedfishMeter {
    spec: RedfishSpec,
    discovered: Option<Result<Measures<ResourceField>, Fault>>,
    failures: u8,
    /// How many more polls take the unit's state as good.
    trusted_polls: u8,
}

pub fn start(devices: Vec<Device<RedfishSpec>>, planner: &mut TaskPlanner) -> Result<()> {
    let meter = |device: &Device<RedfishSpec>| {
        device.with_spec(RedfishMeter {
            spec: device.spec.clone(),
            discovered: None,
            failures: 0,
            trusted_polls: 0,
        })
    };
    http::start(devices.iter().map(meter).collect(), planner)
}

impl HttpMeter for RedfishMeter {
    const FORMAT: PageFormat = PageFormat {
        accept: "application/json",
        max_bytes: 1 << 20,
    };

    fn server(&self) -> &HttpServer {
        &self.spec.server
    }

    async fn poll(&mut self, round: &mut PollRound<'_>) -> Result<Vec<Outcome>, Fault> {
        if let Some(measures) = &self.spec.measures {
            return read(round, measures, &mut self.trusted_polls).await;
        }
        let discovered = match self.discovered.take() {
            Some(discovered) => discovered,
            None => match discover::only_unit(round, &self.spec.resource).await {
                Err(fault) if !is_about_layout(&fault) => return Err(fault),
                unit => unit.and_then(|unit| unit.measures()),
            },
        };
        let outcomes = match &discovered {
            Ok(measures) => read(round, measures, &mut self.trusted_polls).await,
            Err(fault) => Err(fault.clone()),
        };
        self.failures = match &outcomes {
            Err(fault) if is_about_layout(fault) => self.failures % POLLS_BETWEEN_DISCOVERIES + 1,
            _ => 0,
        };
        self.discovered = (self.failures < POLLS_BETWEEN_DISCOVERIES).then_some(discovered);
        outcomes
    }
}

fn is_about_layout(fault: &Fault) -> bool {
    ["not_found", "no_value", "ambiguous"].contains(&fault.reason)
}

async fn read(
    round: &mut PollRound<'_>,
    measures: &Measures<ResourceField>,
    trusted_polls: &mut u8,
) -> Result<Vec<Outcome>, Fault> {
    let trusted = std::mem::take(trusted_polls);
    let found = PolledNumbers::of(round, measures, trusted == 0).await?;
    if found.faults.iter().all(status::is_absent) {
        *trusted_polls = trusted.checked_sub(1).unwrap_or(POLLS_BETWEEN_STATES);
    }
    let outcomes = measures.read(found.stamp, |term| found.numbers[term]);
    if outcomes.is_empty() {
        Err(found.no_value())
    } else {
        Ok(outcomes)
    }
}

pub struct PolledNumbers {
    /// One for each term.
    pub numbers: Vec<Option<Raw>>,
    /// Why some have none.
    pub faults: Vec<Fault>,
    /// The time of the last.
    stamp: Stamp,
}

impl PolledNumbers {
    pub async fn of(
        round: &mut PollRound<'_>,
        measures: &Measures<ResourceField>,
        thorough: bool,
    ) -> Result<Self, Fault> {
        let (mut numbers, mut faults, mut latest) = (Vec::new(), Vec::new(), None);
        for term in measures.terms.iter() {
            let (number, stamp) = status::read(round, &term.location, thorough).await?;
            numbers.push(
                number
                    .map_err(|fault| faults.push(fault))
                    .ok()
                    .map(Raw::from),
            );
            latest = Some(stamp);
        }
        let stamp = latest.ok_or_else(Fault::no_value)?;
        Ok(Self {
            numbers,
            faults,
            stamp,
        })
    }

    pub fn no_value(&self) -> Fault {
        self.faults.first().cloned().unwrap_or_else(Fault::no_value)
    }
}
