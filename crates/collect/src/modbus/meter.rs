//! One poll of one meter.

use super::error::ModbusError;
use super::plan::RequestPlan;
use super::session::{Peer, Session};
use super::spec::{Location, ModbusSpec};
use super::sunspec::{self, Model};
use crate::Outcome;
use crate::pacing::stamp_now;
use cued_core::energy::Stamp;

pub struct ModbusMeter {
    pub spec: ModbusSpec,
    /// With the replies of the latest poll.
    pub plan: RequestPlan,
    is_sunspec: bool,
    /// The connection over which its SunSpec models were listed.
    discovered: Option<u64>,
}

impl ModbusMeter {
    pub fn new(spec: ModbusSpec) -> Self {
        Self {
            plan: plan(&spec, None),
            is_sunspec: spec.is_sunspec(),
            discovered: None,
            spec,
        }
    }

    pub async fn poll(
        &mut self,
        session: &mut Session,
        peer: Peer,
    ) -> Result<Vec<Outcome>, ModbusError> {
        let outcomes = self.fetch(session, peer).await.and_then(|stamp| {
            let outcomes = self.spec.measures.read(stamp, |term| self.plan.raw(term));
            let outcomes = Some(outcomes).filter(|outcomes| !outcomes.is_empty());
            outcomes.ok_or(ModbusError::NoValue)
        });
        if outcomes.is_err() {
            // Behind a gateway, a device can restart with other models on the same connection.
            self.discovered = None;
        }
        outcomes
    }

    /// Sends the plan's requests.
    async fn fetch(&mut self, session: &mut Session, peer: Peer) -> Result<Stamp, ModbusError> {
        if self.is_sunspec {
            session.connect(peer.timeout).await?;
            if self.discovered != Some(session.generation) {
                self.discover(session, peer).await?;
            }
        }
        let mut stamp = None;
        for request in &mut self.plan.requests {
            request.words.clear();
            if !request.optional {
                request.words = session.read(peer, request.block).await?;
            } else if request.skip > 0 {
                request.skip -= 1;
            } else {
                // The wait for an optional value must not date the others.
                stamp.get_or_insert_with(stamp_now);
                match session.read(peer, request.block).await {
                    Ok(words) => (request.words, request.failures) = (words, 0),
                    Err(_) => {
                        request.skip = (1 << request.failures) - 1;
                        request.failures = (request.failures + 1).min(6);
                    }
                }
            }
        }
        if self.is_sunspec && self.discovered != Some(session.generation) {
            // It reconnected under a request, so the addresses may be those of an older layout.
            let asked = std::mem::take(&mut self.plan);
            self.discover(session, peer).await?;
            if self.plan.fields != asked.fields {
                let what = "has changed its SunSpec models";
                return Err(ModbusError::SunSpec(what.into()));
            }
            self.plan = asked;
        }
        Ok(stamp.unwrap_or_else(stamp_now))
    }

    async fn discover(&mut self, session: &mut Session, peer: Peer) -> Result<(), ModbusError> {
        let model = (self.spec.sunspec).pick(&sunspec::discover(session, peer).await?)?;
        self.plan = plan(&self.spec, Some(model));
        self.discovered = Some(session.generation);
        let (id, max) = (model.id, self.spec.bus.limits.max_registers);
        let counts = self.plan.requests.iter().map(|request| request.block.count);
        match counts.max() {
            None => Err(format!("has no such value in SunSpec model {id}")),
            Some(count) if count > max => Err(format!(
                "needs {count} registers in one request for SunSpec model {id}, \
                 but max_registers is {max}"
            )),
            Some(_) => Ok(()),
        }
        .map_err(ModbusError::SunSpec)
    }
}

fn plan(spec: &ModbusSpec, model: Option<Model>) -> RequestPlan {
    let fields = spec.measures.terms.iter().map(|term| match term.location {
        Location::Fixed(field) => Some(field),
        Location::SunSpec(point) => model?.field(point),
    });
    RequestPlan::new(fields, spec.bus.limits)
}
