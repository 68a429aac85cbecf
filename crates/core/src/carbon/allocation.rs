//! The tenants' shares of one month (GHG Protocol ICT Sector Guidance, 4.6.1 and 4.7.9).

use std::collections::BTreeMap;
use std::mem::discriminant;

use super::racks::has_meter;
use super::stretches::{Situation, Stretch};
use super::tenant_energy::{Attribution, Leased, TenantEnergy};
use super::{Account, EnergyQuality, Inventory, WiringHistory};
use crate::site::{Amount, Millis, Power, Span, Tenant, Time};

#[derive(Debug, Clone, Default)]
pub struct MonthShares {
    /// Those that had a lease in the month.
    pub tenants: BTreeMap<String, TenantShare>,
    /// The share of the month in which anybody had one.
    pub leased: f64,
    /// By tenant, its meters at times when it had no lease.
    pub outside_leases: BTreeMap<String, OutsideLease>,
}

#[derive(Debug, Clone, Default)]
pub struct TenantShare {
    pub account: usize,
    /// The parts of the month in which it had a lease.
    pub lease: Vec<Span>,
    /// The tenant's own IT energy, if anything is known of it.
    pub it: Option<Amount>,
    /// What its share rests on, and the time that this accounts for.
    pub quality: EnergyQuality,
    pub accounted: Millis,
    /// Some or all of its energy is not from its meters.
    pub estimated: bool,
    /// The number of a meter of the tenant that had neither data nor an estimate.
    pub silent_meter: Option<usize>,
    /// Its share of what goes by IT energy. The tenants' shares add up to one.
    pub of_energy: f64,
    /// The part of `of_energy` that it bears for IT energy of no tenant.
    pub of_unassigned: f64,
    /// Its share of what goes by provisioned capacity; None unless every tenant states a capacity
    /// of the same kind.
    pub of_capacity: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub struct OutsideLease {
    pub energy: Amount,
    /// When that began.
    pub from: Time,
}

/// A tenant within one month, over all of that month's wirings.
#[derive(Default)]
struct Tenancy {
    share: TenantShare,
    /// Each capacity times the hours for which it held.
    provisioned: f64,
    /// In kWh: its own load, and its part of the IT energy of no tenant.
    weights: [f64; 2],
}

struct Month<'a> {
    span: Span,
    history: &'a WiringHistory,
    /// Every tenant that was ever declared, with its account.
    names: Vec<(&'a String, usize)>,
    /// By account.
    tenancies: BTreeMap<usize, Tenancy>,
    /// Each tenant as each wiring declares it.
    declared: Vec<&'a Tenant>,
    outside_leases: BTreeMap<String, OutsideLease>,
}

pub fn shares(inventory: &Inventory, history: &WiringHistory) -> MonthShares {
    let (accounts, stretches) = (&history.accounts, &inventory.stretches.0);
    let names = (accounts.all().iter().enumerate()).filter_map(|(index, account)| match account {
        Account::Tenant(name) => Some((name, index)),
        _ => None,
    });
    let mut month = Month {
        span: inventory.span,
        history,
        names: names.collect(),
        tenancies: BTreeMap::new(),
        declared: Vec::new(),
        outside_leases: BTreeMap::new(),
    };
    for resolved in history.wirings_in(month.span) {
        for (name, account) in month.names.clone() {
            if let Some(tenant) = resolved.wiring.tenants.get(name) {
                month.lease(account, tenant, resolved.span);
            }
        }
    }
    let supply = |stretch: &Stretch| -> f64 {
        let sources = accounts
            .select(|account| matches!(account, Account::Source(_) | Account::Discharge(_)));
        sources
            .map(|source| stretch.flows[source].amount.kwh())
            .sum()
    };
    let supplied: f64 = stretches.values().map(supply).sum();
    let usual = usual_powers(inventory, &month.names);
    for (situation, stretch) in stretches {
        let (mut leased, outside_leases) = month.leased(situation, stretch);
        let attribution = Attribution {
            situation,
            stretch,
            resolved: history.wiring_at(situation.since),
            usual: &usual,
            site: stretch.flows[accounts.it],
            outside_leases,
        };
        attribution.share_out(&mut leased);
        // Energy at a time for which no supply is known has no emissions to share.
        let weighs = supply(stretch) > 0.0 || supplied <= 0.0;
        for (account, own) in leased {
            let tenancy = month.tenancies.entry(account).or_default();
            tenancy.add(&own, weighs);
            // Where the site's meters leave nothing for a tenant without any, it drew nothing.
            if own.it.known || (situation.it_known && !own.estimated) {
                tenancy.share.accounted += stretch.time;
            }
            let mut gaps = situation.gaps.iter();
            let silent = gaps.find(|gap| gap.tenant == Some(account));
            let share = &mut tenancy.share;
            share.silent_meter = share.silent_meter.or(silent.map(|gap| gap.meter));
        }
    }
    month.finish()
}

/// By account, each tenant's mean power while none of its meters lacked data.
fn usual_powers(inventory: &Inventory, names: &[(&String, usize)]) -> BTreeMap<usize, Power> {
    let stretches = &inventory.stretches.0;
    let usual = |&(_, account): &(&String, usize)| {
        let (mut energy, mut time) = (Amount::ZERO, Millis::ZERO);
        for (situation, stretch) in stretches {
            let (flow, mut gaps) = (stretch.flows[account], situation.gaps.iter());
            if flow.known && gaps.all(|gap| gap.tenant != Some(account)) {
                (energy, time) = (energy + flow.amount, time + stretch.time);
            }
        }
        Some((account, energy.over(time)?))
    };
    // With one stretch there is no other time to go by.
    let names = names.iter().take_while(|_| stretches.len() > 1);
    names.filter_map(usual).collect()
}

impl<'a> Month<'a> {
    /// Notes a tenant's lease, as far as it lies within `during`.
    fn lease(&mut self, account: usize, tenant: &'a Tenant, during: Span) {
        let lease = tenant.service.within(self.span).within(during);
        if !lease.is_empty() {
            let tenancy = self.tenancies.entry(account).or_default();
            tenancy.share.lease.push(lease);
            tenancy.provisioned += tenant.size() * lease.length().hours();
            self.declared.push(tenant);
        }
    }

    /// The tenants that have a lease in a stretch, and what the meters of the others counted.
    fn leased(&mut self, situation: &Situation, stretch: &Stretch) -> (Leased<'a>, Amount) {
        let (history, since) = (self.history, situation.since);
        let wiring = &history.wiring_at(since).wiring;
        let (mut leased, mut outside) = (Leased::new(), Amount::ZERO);
        for (name, account) in self.names.clone() {
            let flow = stretch.flows[account];
            let has_meter = has_meter(account, &stretch.flows, &situation.gaps);
            let mut tenant = wiring.tenants.get(name);
            // A tenant that was declared later is one wherever its meters count.
            if tenant.is_none() && has_meter {
                let mut later = history.wirings_in(Span::new(since, Time::MAX));
                tenant = later.find_map(|later| later.wiring.tenants.get(name));
                if let Some(tenant) = tenant {
                    let counted = self.tenancies.get(&account).and_then(|own| {
                        own.share
                            .lease
                            .iter()
                            .rfind(|lease| lease.overlaps(stretch.span))
                    });
                    let from = counted.map_or(stretch.span.from, |lease| lease.to);
                    self.lease(account, tenant, Span::new(from, stretch.span.to));
                }
            }
            match tenant {
                Some(tenant) if tenant.service.contains(since) => {
                    leased.insert(account, TenantEnergy::new(tenant, flow));
                }
                // A meter may wait for its tenant's lease to begin.
                Some(tenant) if since < tenant.service.from && flow.amount == Amount::ZERO => {}
                _ if has_meter => {
                    let (energy, from) = (Amount::ZERO, stretch.span.from);
                    let sum = self.outside_leases.entry(name.clone());
                    sum.or_insert(OutsideLease { energy, from }).energy += flow.amount;
                    outside += flow.amount;
                }
                _ => {}
            }
        }
        (leased, outside)
    }

    fn finish(mut self) -> MonthShares {
        let tenancies = self.tenancies.values();
        let leases = tenancies.clone().flat_map(|tenancy| &tenancy.share.lease);
        let leased = covered(leases.copied().collect()).hours() / self.span.length().hours();
        let mut kinds =
            (self.declared.iter()).map(|tenant| tenant.capacity.as_ref().map(discriminant));
        let first = kinds.next().flatten();
        let is_comparable = first.is_some() && kinds.all(|kind| kind == first);
        let all_energy: f64 = tenancies.clone().flat_map(|tenancy| tenancy.weights).sum();
        let all_capacity: f64 = tenancies.clone().map(|tenancy| tenancy.provisioned).sum();
        let hours = |tenancy: &Tenancy| covered(tenancy.share.lease.clone()).hours();
        let all_hours: f64 = tenancies.map(hours).sum();
        let share = |&(name, account): &(&String, usize)| {
            let tenancy = self.tenancies.remove(&account)?;
            let of_capacity =
                (is_comparable && all_capacity > 0.0).then(|| tenancy.provisioned / all_capacity);
            let [own, unassigned] = if all_energy > 0.0 {
                tenancy.weights.map(|kwh| kwh / all_energy)
            } else {
                [of_capacity.unwrap_or(hours(&tenancy) / all_hours), 0.0]
            };
            let share = TenantShare {
                account,
                of_energy: own + unassigned,
                of_unassigned: unassigned,
                of_capacity,
                ..tenancy.share
            };
            Some((name.clone(), share))
        };
        MonthShares {
            tenants: self.names.iter().filter_map(share).collect(),
            outside_leases: self.outside_leases,
            leased,
        }
    }
}

/// The time that these spans cover between them.
pub fn covered(mut spans: Vec<Span>) -> Millis {
    spans.sort_unstable();
    let (mut time, mut until) = (Millis::ZERO, Time::MIN);
    for span in spans {
        time += Span::new(span.from.max(until), span.to).length();
        until = until.max(span.to);
    }
    time
}

impl Tenancy {
    fn add(&mut self, own: &TenantEnergy<'_>, weighs: bool) {
        let share = &mut self.share;
        if own.it.known {
            *share.it.get_or_insert_default() += own.it.amount;
            share.quality += own.it.quality;
            share.quality.estimated += own.presumed;
        }
        share.estimated |= own.estimated;
        if weighs {
            self.weights[0] += own.load().kwh();
            self.weights[1] += own.shared_kwh;
        }
    }
}
