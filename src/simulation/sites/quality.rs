//! Holds each `quality` against what the meters have recorded.

use serde_json::Value;

use super::site::{Data, Meter, Role, Site};
use super::verdict::{Verdict, children, near};

const KINDS: [(&str, Data); 3] = [
    ("spread", Data::Spread),
    ("entered", Data::Entered),
    ("estimated", Data::Gap),
];

pub fn check(site: &Site, verdict: &mut Verdict) {
    let mut faults = Vec::new();
    shares_add_up(&verdict.documents, &mut faults);
    for fault in faults {
        verdict.fault("quality", fault);
    }
    for meter in &site.meters {
        of_meter(site, meter, verdict);
    }
    let behind_pue = |meter: &Meter| match meter.role.first {
        Role::Load(load) => site.is_top_it(meter) || ["office", "excluded"].contains(&load),
        role => !matches!(
            role,
            Role::Water(_) | Role::Reuse | Role::Gas | Role::Battery
        ),
    };
    for document in "report iso-30134-8 dccm zero-carbon ghg-ict l1450".split(' ') {
        of_document(site, document, &behind_pue, verdict);
    }
    let has_it = verdict.get("eu-eed.e_it_kwh").is_number();
    let of_return =
        |meter: &Meter| meter.role.first == Role::Grid || has_it && meter.is_ups_output();
    of_document(site, "eu-eed", &of_return, verdict);
    let is_grid = |meter: &Meter| meter.role.first == Role::Grid;
    of_document(site, "esrs-e1", &is_grid, verdict);
    of_tenants(site, verdict);
}

fn shares_add_up(value: &Value, faults: &mut Vec<String>) {
    if let Some(quality) = value
        .get("quality")
        .filter(|quality| quality["metered"].is_number())
    {
        let shares = Vec::from_iter(children(quality).filter_map(Value::as_f64));
        let are_shares =
            shares.len() == 4 && shares.iter().all(|share| (0.0..=1.0).contains(share));
        let recorded = 1.0 - quality["estimated"].as_f64().unwrap_or(f64::NAN);
        // In a tenant's statement, `coverage` is the site's.
        let coverage = value["coverage"]
            .as_f64()
            .filter(|_| value.get("own_coverage").is_none());
        let coverage = coverage.unwrap_or(recorded);
        if !(are_shares && near(shares.iter().sum(), 1.0) && near(coverage, recorded)) {
            faults.push(format!("{quality} beside a coverage of {coverage}"));
        }
    }
    children(value)
        .filter(|child| child.is_object() || child.is_array())
        .for_each(|child| shares_add_up(child, faults));
}

/// The least that a meter's steps of one kind can weigh.
fn kwh(site: &Site, meter: &Meter, data: Data) -> f64 {
    let steps = |data: Data| {
        site.period
            .clone()
            .filter(move |step| meter.data[*step] == data)
    };
    let rough = meter.lowest_kw() * site.hours(steps(Data::RoughGap));
    site.kwh(&meter.kw, steps(data)) + if data == Data::Gap { rough } else { 0.0 }
}

/// The share of the period in which any of these meters is unknown.
fn unknown_share(site: &Site, test: impl Fn(&Meter) -> bool) -> f64 {
    let is_unknown =
        |step: &usize| site.any(|meter| test(meter) && meter.data[*step] == Data::Unknown);
    site.hours(site.period.clone().filter(is_unknown)) / site.hours(site.period.clone())
}

fn expect(verdict: &mut Verdict, owner: &str, kind: &str, least: f64, most: f64) {
    let path = format!("{owner}.quality.{kind}");
    let share = verdict.number(&path);
    if !share.is_some_and(|share| (least - 1e-7..=most + 1e-7).contains(&share)) {
        verdict.fault(
            &path,
            format!("{share:?} is not between {least} and {most}"),
        );
    }
}

/// A meter's own shares are known exactly, by energy, if it counts one way and has no rough gap.
fn of_meter(site: &Site, meter: &Meter, verdict: &mut Verdict) {
    let owner = format!("report.meters.{}", meter.name);
    let known = 1.0 - unknown_share(site, |other| other.name == meter.name);
    let total = site.kwh(&meter.kw, site.period.clone()) - kwh(site, meter, Data::Unknown);
    let is_exact = total > 0.0
        && meter.export_kw.is_empty()
        && !meter.has(Data::RoughGap)
        && meter.lowest_kw() > 0.0;
    if is_exact {
        for (kind, data) in [("metered", Data::Metered), KINDS[0], KINDS[1]] {
            let share = known * kwh(site, meter, data) / total;
            expect(verdict, &owner, kind, share, share);
        }
    } else {
        let is_short = KINDS.iter().any(|(_, data)| kwh(site, meter, *data) > 0.0);
        let most = if is_short { known - 1e-4 } else { known };
        expect(verdict, &owner, "metered", 0.0, most);
    }
}

/// However a document weighs the meters that it rests on, what is estimated, and what is not
/// metered, is at least their energy of that kind over the energy of all meters.
/// A kind that no meter has is zero.
fn of_document(site: &Site, owner: &str, rests_on: &dyn Fn(&Meter) -> bool, verdict: &mut Verdict) {
    let most = |meter: &Meter| (meter.export_kw.iter().copied()).fold(meter.highest_kw(), f64::max);
    let all = site.meters.iter().map(most).sum::<f64>() * site.hours(site.period.clone());
    let has_unknown =
        site.any(|meter| meter.has(Data::Unknown) && (site.it_at_racks || !meter.is_rack()));
    // A tenant without a meter is estimated too.
    let has_unknown = has_unknown || owner == "ghg-ict" && site.has("rack-1");
    let mut unmetered = 0.0;
    for (kind, data) in KINDS {
        let meters = site.meters.iter().filter(|meter| rests_on(meter));
        let share = meters.map(|meter| kwh(site, meter, data)).sum::<f64>() / all;
        unmetered += share;
        let may_have = site.any(|meter| meter.has(data));
        if data == Data::Gap {
            let unusable = unknown_share(site, |meter| rests_on(meter) && site.needs(meter));
            let most = f64::from(may_have || has_unknown || site.has_rough_gap());
            expect(verdict, owner, kind, share.max(unusable), most);
        } else {
            expect(verdict, owner, kind, 0.0, f64::from(may_have));
        }
    }
    expect(verdict, owner, "metered", 0.0, 1.0 - unmetered);
}

/// A tenant's figures are not called metered if one of its own racks was not.
fn of_tenants(site: &Site, verdict: &mut Verdict) {
    for tenant in &site.tenants {
        let leased = || {
            site.period
                .clone()
                .filter(|step| tenant.lease.contains(step))
        };
        let has = |data: Data| {
            site.any(|rack| {
                leased().any(|step| {
                    rack.tenant.at(step) == Some(tenant.name) && rack.data[step] == data
                })
            })
        };
        let has_holes = has(Data::Gap) || has(Data::Unknown);
        let is_short = has_holes || has(Data::Spread) || has(Data::Entered);
        if !is_short {
            continue;
        }
        for owner in [
            tenant.name.to_owned(),
            format!("report.tenants.{}", tenant.name),
        ] {
            expect(verdict, &owner, "metered", 0.0, 1.0 - 1e-4);
            if has_holes {
                expect(verdict, &owner, "estimated", 1e-4, 1.0);
                if verdict.get(&owner)["estimated"] != true {
                    verdict.fault(
                        &format!("{owner}.estimated"),
                        "is not true, though a rack lacks data".into(),
                    );
                }
            }
        }
    }
}
