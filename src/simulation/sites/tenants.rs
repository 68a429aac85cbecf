//! Shares a site's emissions among its tenants, month by month (GHG Protocol ICT Sector Guidance,
//! 4.6.1).

use super::figures::Figure;
use super::model::Balance;
use super::site::{Data, Meter, Site, Tenant, add};

/// What one tenant is charged.
#[derive(Clone, Copy, Default)]
struct Charge {
    it_kwh: f64,
    /// On the bases of [`Balance::to_allocate`].
    kg: [f64; 3],
    /// How far the meters leave its energy and its emissions open.
    open_kwh: f64,
    open_kg: f64,
}

/// What is nobody's is shared among those who are there between two such changes.
fn begins_stretch(site: &Site, step: usize) -> bool {
    let changes = |tenant: &Tenant| {
        [tenant.lease.start, tenant.lease.end].contains(&step)
            || tenant.capacity_kw.changes_at(step)
    };
    let is_unknown = |meter: &Meter, step: usize| meter.data[step] == Data::Unknown;
    site.tenants.iter().any(changes)
        || site.any(|meter| {
            meter.role.changes_at(step)
                || meter.parents.changes_at(step)
                || meter.tenant.changes_at(step)
                || meter.tenant.at(step).is_some()
                    && is_unknown(meter, step) != is_unknown(meter, step - 1)
        })
}

fn shares(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    let share = |weight: &f64| if total > 0.0 { weight / total } else { 0.0 };
    weights.iter().map(share).collect()
}

/// Each tenant's capacity times its time.
fn capacities(site: &Site, steps: &[&Balance]) -> Vec<f64> {
    let capacity = |tenant: &Tenant| {
        let leased = steps.iter().filter(|at| tenant.lease.contains(&at.step));
        let each = leased.map(|at| tenant.capacity_kw.at(at.step) * site.steps[at.step].hours);
        each.sum::<f64>()
    };
    site.tenants.iter().map(capacity).collect()
}

/// One step's IT energy.
struct ItEnergy {
    by_tenant: Vec<f64>,
    nobodys: f64,
    /// Whose this much was cannot be told from the meters.
    open: f64,
}

/// A rack that lacks data counts with its true energy: that is what the hall shows of it.
fn it_energy(site: &Site, balance: &Balance) -> ItEnergy {
    let (step, it) = (balance.step, balance.load("it"));
    let racks = || site.meters.iter().filter(|meter| meter.is_rack());
    let kwh = |racks: &mut dyn Iterator<Item = &Meter>| {
        site.steps[step].hours * racks.map(|rack| rack.kw[step]).sum::<f64>()
    };
    let unexplained = (it - kwh(&mut racks())).max(0.0);
    let unassigned = unexplained + kwh(&mut racks().filter(|rack| rack.tenant.at(step).is_none()));
    let (mut by_tenant, mut claims) = (Vec::new(), Vec::new());
    for tenant in &site.tenants {
        let own = kwh(&mut racks().filter(|rack| rack.tenant.at(step) == Some(tenant.name)));
        let is_in = f64::from(tenant.lease.contains(&step));
        by_tenant.push(is_in * own);
        // A tenant without a meter takes what no tenant's rack explains.
        claims.push(f64::from(own == 0.0) * is_in * tenant.capacity_kw.at(step));
    }
    for (own, share) in by_tenant.iter_mut().zip(shares(&claims)) {
        *own += share * unassigned;
    }

    let has_rival = claims.iter().any(|claim| *claim > 0.0) || site.tenants[0].operator;
    let unknown = kwh(&mut racks().filter(|rack| rack.data[step] == Data::Unknown));
    // What a tenant draws after its racks have gone to another is anybody's guess.
    let has_moved = |(tenant, claim): (&Tenant, &f64)| {
        let name = Some(tenant.name);
        let names = |rack: &Meter| (0..site.steps.len()).any(|at| rack.tenant.at(at) == name);
        *claim > 0.0 && racks().any(names)
    };
    let has_moved = site.tenants.iter().zip(&claims).any(has_moved);
    let open = if site.any(|meter| site.needs(meter) && meter.data[step] == Data::Unknown) {
        it.max(kwh(&mut racks()))
    } else if has_moved {
        unassigned + unknown
    } else if unknown > 0.0 || racks().any(|rack| rack.data[step] == Data::Gap) {
        unexplained + if has_rival { unknown } else { 0.0 }
    } else {
        0.0
    };
    ItEnergy {
        nobodys: it - by_tenant.iter().sum::<f64>(),
        by_tenant,
        open,
    }
}

fn charge_month(site: &Site, month: &[&Balance], charges: &mut [Charge]) {
    let (mut energy, mut open, mut movable) = (vec![0.0; charges.len()], 0.0, 0.0);
    for stretch in
        month.chunk_by(|one, next| one.step + 1 == next.step && !begins_stretch(site, next.step))
    {
        let (mut own, mut rest, open_before) = (vec![0.0; charges.len()], 0.0, open);
        for step in stretch {
            let it = it_energy(site, step);
            add(&mut own, &it.by_tenant);
            (rest, open) = (rest + it.nobodys, open + it.open);
        }
        let is_operator =
            |tenant: &Tenant| tenant.operator && tenant.lease.contains(&stretch[0].step);
        if let Some(operator) = site.tenants.iter().position(is_operator) {
            own[operator] += std::mem::take(&mut rest);
        }
        // Energy that goes to another takes its part of what is shared pro rata along.
        let (owned, own_open) = (own.iter().sum::<f64>(), open - open_before);
        if own_open > 0.0 {
            movable += (2.0 * own_open).max((own_open / owned).min(1.0) * (owned + rest));
        }
        // If none of those who are there has used anything, it goes by capacity.
        let weights = if own.iter().any(|kwh| *kwh > 0.0) {
            own.clone()
        } else {
            capacities(site, stretch)
        };
        for (tenant, share) in shares(&weights).into_iter().enumerate() {
            charges[tenant].it_kwh += own[tenant];
            energy[tenant] += own[tenant] + share * rest;
        }
    }
    let it: f64 = energy.iter().sum();
    let (by_energy, by_capacity) = (shares(&energy), shares(&capacities(site, month)));
    let sum = |of: &dyn Fn(&Balance) -> f64| month.iter().map(|step| of(step)).sum::<f64>();
    let variable = [0, 1, 2].map(|basis| sum(&|step| step.to_allocate()[basis]));
    let fixed = sum(&|step| step.refrigerant_kg + step.embodied_kg);
    for (tenant, charge) in charges.iter_mut().enumerate() {
        let (of_fixed, of_variable) = match site.method {
            "energy" => (by_energy[tenant], by_energy[tenant]),
            "capacity" => (by_capacity[tenant], by_capacity[tenant]),
            _ => (by_capacity[tenant], by_energy[tenant]),
        };
        if open > 0.0 {
            let share = (movable / it).min(1.0);
            charge.open_kwh += open;
            charge.open_kg += share * (fixed + variable[1].max(variable[2]));
        }
        add(
            &mut charge.kg,
            &variable.map(|kg| of_fixed * fixed + of_variable * kg),
        );
    }
}

pub fn figures(site: &Site, steps: &[&Balance]) -> Vec<Figure> {
    let mut charges = vec![Charge::default(); site.tenants.len()];
    // No tenant bears the time in which none has a lease.
    let is_leased = |at: &&Balance| site.tenants.iter().any(|own| own.lease.contains(&at.step));
    let steps = Vec::from_iter(steps.iter().copied().filter(is_leased));
    let month_of = |at: &Balance| &site.steps[at.step].month;
    for month in steps.chunk_by(|one, next| month_of(one) == month_of(next)) {
        charge_month(site, month, &mut charges);
    }
    let mut figures = Vec::new();
    for (tenant, charge) in site.tenants.iter().zip(charges) {
        if !site.has_lease(tenant) {
            continue;
        }
        let name = tenant.name;
        let all =
            |key| format!("{name}.{key} report.tenants.{name}.{key} ghg-ict.tenants.{name}.{key}");
        let own = [
            (all("it_kwh"), charge.it_kwh, charge.open_kwh),
            (all("co2e_kg"), charge.kg[0], charge.open_kg),
            (all("co2e_market_kg"), charge.kg[1], charge.open_kg),
            (format!("{name}.lifecycle_kg"), charge.kg[2], charge.open_kg),
        ];
        figures.extend(own.map(|(paths, value, slack)| Figure {
            paths,
            value,
            is_ratio: false,
            slack,
        }));
    }
    figures
}
