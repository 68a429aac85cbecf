//! What an operator would type for a site: its config file and its records.

use std::ops::Range;

use super::site::{
    BATTERY_EFFICIENCY, COGENERATION_EFFICIENCY, DIESEL, DISTRICT, Data, Dated,
    ELECTRIC_EQUIVALENT, EMBODIED_YEARS, Factor, GAS, GENERATOR_EFFICIENCY, GRID, Instrument,
    LEAK_RATE, Meter, RESIDUAL_MIX, Role, SCORES, SERVICE_YEARS, Site, TANK_KWH, Volume,
};

pub fn text(site: &Site) -> String {
    let mut lines = vec![format!(
        "[site]\nname = 'random'\ntimezone = '{}'",
        site.zone
    )];
    sources(site, &mut lines);
    contracts(site, &mut lines);
    declarations(site, &mut lines);
    for tenant in &site.tenants {
        let capacity = dated(site, tenant.capacity_kw, |kw| Some(format!("'{kw} kW'")));
        lines.push(format!(
            "[tenant.{}]\ncapacity = {}",
            tenant.name,
            capacity.unwrap()
        ));
        let (from, until) = site.times(&tenant.lease);
        lines.extend((tenant.lease.start > 0).then(|| format!("from = {from}")));
        lines.extend((tenant.lease.end < site.steps.len()).then(|| format!("until = {until}")));
        lines.extend(tenant.operator.then(|| "operator = true".to_owned()));
    }
    for (index, own) in site.meters.iter().enumerate() {
        meter(site, own, &mut lines);
        if site.polled {
            // Nothing is ever asked of this address.
            lines.push(format!(
                "url = 'modbus://127.0.0.1'\nunit_id = {}",
                index + 1
            ));
            let unit = unit(own);
            lines.push(format!(
                "energy = {{ register = 0, type = 'u64', unit = '{unit}' }}"
            ));
            if !own.export_kw.is_empty() {
                lines.push("export = { register = 4, type = 'u64', unit = 'kWh' }".into());
            }
        }
    }
    lines.join("\n")
}

fn unit(meter: &Meter) -> &'static str {
    if matches!(meter.role.first, Role::Water(_)) {
        "L"
    } else {
        "kWh"
    }
}

fn factor(name: &str, per: &str, factor: Factor) -> String {
    let (co2, co2e, upstream) = (factor.co2, factor.co2e, factor.upstream);
    format!(
        "[factor.{name}]\nper = '{per}'\nco2 = '{co2} kg/kWh'\nco2e = '{co2e} kg/kWh'\nlifecycle = '{:.3} kg/kWh'",
        co2e + upstream
    )
}

fn sources(site: &Site, lines: &mut Vec<String>) {
    lines.push(factor("grid", "output", GRID));
    lines.push("[source.grid]\nkind = 'grid'\nfactor = 'grid'".into());
    if site.has_residual_mix {
        lines.push(format!(
            "market_factor = 'residual'\n[factor.residual]\nco2e = '{RESIDUAL_MIX} kg/kWh'"
        ));
    }
    if site.has("chp") || site.has("heat") {
        lines.push(factor("gas", "fuel", GAS));
    }
    for meter in &site.meters {
        lines.push(match meter.role.first {
            Role::Solar => "[source.solar]\nkind = 'renewable'".into(),
            Role::Cogeneration => format!(
                "[source.chp]\nkind = 'onsite'\nfactor = 'gas'\nefficiency = {COGENERATION_EFFICIENCY}"
            ),
            Role::Generator => format!(
                "[source.genset]\nkind = 'backup'\nfactor = 'diesel'\nefficiency = {GENERATOR_EFFICIENCY}\n{}\ncalorific_value = '10 kWh/L'",
                factor("diesel", "fuel", DIESEL)
            ),
            Role::DistrictCooling => format!(
                "[source.district]\nkind = 'cooling'\nfactor = 'district'\nload = 'cooling'\nelectric_equivalent = {ELECTRIC_EQUIVALENT}\n{}",
                factor("district", "output", DISTRICT)
            ),
            Role::Battery => format!("[storage.battery]\nefficiency = {BATTERY_EFFICIENCY}"),
            Role::Reuse => "[reuse.town]\ndisplaces = 'gas'".into(),
            _ => continue,
        });
    }
}

fn contracts(site: &Site, lines: &mut Vec<String>) {
    for (index, purchase) in site.purchases.iter().enumerate() {
        if purchase.instrument == Instrument::Certificate {
            continue;
        }
        let ((from, until), technology) = (site.times(&purchase.steps), purchase.technology);
        let is_ppa = purchase.instrument == Instrument::Ppa;
        lines.push(format!(
            "[contract.deal-{index}]\nsource = 'grid'\nppa = {is_ppa}"
        ));
        lines.push(format!("from = {from}\nuntil = {until}"));
        lines.push(format!("technology = '{technology}'"));
        lines.push(match purchase.volume {
            Volume::Share(share) => format!("share = {share}"),
            Volume::Kwh(kwh) => format!("energy = '{kwh} kWh'"),
        });
        if purchase.factor > 0.0 {
            let factor = purchase.factor;
            lines.push(format!(
                "factor = 'deal-{index}'\n[factor.deal-{index}]\nco2e = '{factor} kg/kWh'"
            ));
        }
    }
}

fn declarations(site: &Site, lines: &mut Vec<String>) {
    let [management, monitoring] = SCORES;
    lines.push(format!(
        "[zero_carbon]\nmanagement = {management}\nmonitoring = {monitoring}"
    ));
    lines.push(format!("[allocation]\nmethod = '{}'", site.method));
    lines.push(if site.it_at_racks {
        let outputs = site.meter("rack-1").unwrap().parents.first;
        format!("[facility]\npue_category = 2\n[eu_eed]\nit_meters = {outputs:?}")
    } else {
        "[facility]\npue_category = 1".into()
    });
    if site.refrigerant_kg > 0.0 {
        lines.push(format!(
            "[refrigerant.circuit]\ngas = 'R134a'\ncharge = '{} kg'\nleak_rate = {LEAK_RATE}\nservice_life = '{SERVICE_YEARS} years'",
            site.refrigerant_kg
        ));
    }
    if site.embodied_kg > 0.0 {
        lines.push(format!(
            "[embodied.building]\nco2e = '{} kg'\nfrom = 2015-01-01\nlifetime = '{EMBODIED_YEARS} years'",
            site.embodied_kg
        ));
    }
}

fn meter(site: &Site, meter: &Meter, lines: &mut Vec<String>) {
    lines.push(format!("[meter.{}]", meter.name));
    lines.push(match meter.role.first {
        Role::Grid => "source = 'grid'".into(),
        Role::Gas => "source = 'chp'\nmeasures = 'fuel'".into(),
        Role::Battery => "storage = 'battery'".into(),
        Role::Water(kind) => format!("water = '{kind}'"),
        Role::Reuse => "reuse = 'town'".into(),
        Role::Load(_) => {
            let load = dated(site, meter.role, |role| match role {
                Role::Load(load) => Some(format!("'{load}'")),
                _ => None,
            });
            format!("load = {}", load.unwrap())
        }
        _ => format!("source = '{}'", meter.name),
    });
    let parents = dated(site, meter.parents, |names| {
        (!names.is_empty()).then(|| format!("{names:?}"))
    });
    lines.extend(parents.map(|parents| format!("parent = {parents}")));
    let tenant = dated(site, meter.tenant, |name| Some(format!("'{}'", name?)));
    lines.extend(tenant.map(|tenant| format!("tenant = {tenant}")));
}

/// `write` gives None for a value that stands for none.
fn dated<T>(site: &Site, dated: Dated<T>, write: impl Fn(T) -> Option<String>) -> Option<String> {
    let first = write(dated.first)?;
    let Some((step, then)) = dated.then else {
        return Some(first);
    };
    let time = site.steps[step].from;
    Some(match write(then) {
        Some(then) => format!("[{{ value = {first} }}, {{ value = {then}, from = {time} }}]"),
        None => format!("[{{ value = {first}, until = {time} }}]"),
    })
}

/// The arguments of each `cued record`.
pub fn records(site: &Site) -> Vec<String> {
    let dates = |steps: &Range<usize>| {
        let (from, to) = site.times(steps);
        format!("--from {from} --to {to} --reason known")
    };
    let mut records = Vec::new();
    for purchase in &site.purchases {
        if let (Instrument::Certificate, Volume::Kwh(kwh)) = (purchase.instrument, purchase.volume)
        {
            let (dates, technology) = (dates(&purchase.steps), purchase.technology);
            records.push(format!(
                "certificate --amount {kwh}kWh --technology {technology} {dates}"
            ));
        }
    }
    if site.offsets_kg > 0.0 {
        let dates = dates(&(0..site.steps.len()));
        records.push(format!("offset --amount {}kg {dates}", site.offsets_kg));
    }
    let at = |step: usize| format!("--at {} --reason known", site.steps[step].from);
    if let Some((step, kg)) = site.top_up {
        records.push(format!(
            "top-up --refrigerant circuit --amount {kg}kg {}",
            at(step)
        ));
    }
    if let Some(genset) = site.meter("genset").filter(|_| !site.tank.is_empty()) {
        let litres = site.kwh(&genset.kw, site.tank.clone()) * TANK_KWH / 10.0;
        for (step, litres) in [(site.tank.start, litres + 50.0), (site.tank.end, 50.0)] {
            records.push(format!(
                "tank-stock --tank genset --amount {litres}L {}",
                at(step)
            ));
        }
    }
    for meter in &site.meters {
        let is_entered = |data: &Data| *data == Data::Entered;
        let Some(from) = meter.data.iter().position(is_entered) else {
            continue;
        };
        let steps = from..meter.data.iter().rposition(is_entered).unwrap() + 1;
        for (flag, kw) in [("", &meter.kw), ("--export", &meter.export_kw)] {
            if !kw.is_empty() {
                let (name, amount) = (meter.name, site.kwh(kw, steps.clone()));
                let (unit, dates) = (unit(meter), dates(&steps));
                records.push(format!(
                    "correction --meter {name} --amount {amount}{unit} {flag} {dates}"
                ));
            }
        }
    }
    records
}
