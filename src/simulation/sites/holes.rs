//! Takes data away from a site's meters, or puts bills and corrections in its place.

use std::ops::Range;

use fastrand::Rng;
use jiff::SignedDuration;

use super::site::{Data, Meter, Role, Site};

pub fn punch(site: &mut Site, random: &mut Rng) {
    match random.u8(..10) {
        0 => rough_gap(site, random),
        1..=4 => (0..random.u8(1..=2)).for_each(|_| unknown_time(site, random)),
        _ => {}
    }
    if !site.has_rough_gap() {
        if !site.it_at_racks && random.u8(..3) == 0 {
            rack_without_data(site, random);
        }
        if random.bool() {
            generator_log(site);
        }
    }
    (0..random.u8(..4)).for_each(|_| gap(site, random, |name| name != "genset"));
    (0..random.u8(..4) / 2).for_each(|_| bill_or_correction(site, random));
    gap(site, random, |name| name == "genset");
}

/// Any meter that has all its data and passes a test.
fn choose(site: &Site, random: &mut Rng, test: impl Fn(usize) -> bool) -> Option<usize> {
    let is_whole = |at: usize| site.meters[at].data.iter().all(|own| *own == Data::Metered);
    let meters = (0..site.meters.len()).filter(|at| is_whole(*at) && test(*at));
    random.choice(Vec::from_iter(meters))
}

/// The steps before a meter's first reading, those after its last, or all of them.
fn an_end(site: &Site, random: &mut Rng) -> Range<usize> {
    let steps = site.steps.len();
    match random.u8(..6) {
        0 => 0..steps,
        1 | 2 if !site.polled => random.usize(1..steps)..steps,
        _ => 0..random.usize(1..steps),
    }
}

fn unknown_time(site: &mut Site, random: &mut Rng) {
    // The incomer is the likeliest, as most figures need it.
    let only_incomer = random.u8(..5) == 0;
    let meter = choose(site, random, |index| {
        let meter = &site.meters[index];
        let may_lack = match meter.role.first {
            // What a battery holds is known only if all that went in is.
            Role::Grid | Role::Gas => !site.has("battery"),
            // Nor would a silent source be told from a generator that ran, or that exported.
            Role::Solar => !site.has("battery") && !site.has("genset"),
            // And fuel without output would be a generator's test.
            Role::Cogeneration => !site.has("battery") && !site.has("genset") && !site.has("gas"),
            Role::Generator | Role::Battery => false,
            // With one side of 2N unknown, the racks cannot be taken from the other.
            _ if site.it_at_racks => !(site.has("ups-b-out") && meter.name.starts_with("ups")),
            _ => !meter.is_rack(),
        };
        may_lack && (index == 0 || !only_incomer)
    });
    if let Some(meter) = meter {
        let steps = an_end(site, random);
        site.meters[meter].data[steps].fill(Data::Unknown);
    }
}

/// One rack at most, so that it is known whose the unexplained IT energy is.
fn rack_without_data(site: &mut Site, random: &mut Rng) {
    if let Some(rack) = choose(site, random, |meter| site.meters[meter].is_rack()) {
        let steps = if random.bool() {
            0..site.steps.len()
        } else {
            an_end(site, random)
        };
        site.meters[rack].data[steps].fill(Data::Unknown);
    }
}

fn generator_log(site: &mut Site) {
    let has_run = |meter: &&mut Meter| meter.name == "genset" && meter.highest_kw() > 0.0;
    if let Some(generator) = site.meters.iter_mut().find(has_run) {
        for step in (0..generator.kw.len()).filter(|step| generator.kw[*step] == 0.0) {
            generator.data[step] = Data::Idle;
        }
    }
}

/// A gap from one season into the next, in a meter whose estimate upsets no other.
fn rough_gap(site: &mut Site, random: &mut Rng) {
    let meter = choose(site, random, |index| {
        let meter = &site.meters[index];
        match meter.role.first {
            Role::Grid => meter.export_kw.is_empty() && !site.has("battery"),
            Role::Load(load) => ["office", "excluded"].contains(&load),
            role => matches!(role, Role::Water(_) | Role::Reuse | Role::DistrictCooling),
        }
    });
    if let Some(meter) = meter {
        let change = site.seasons[random.usize(1..site.seasons.len())].start;
        site.meters[meter].data[change - 1..=change].fill(Data::RoughGap);
    }
}

/// Power is flat within a season, so a bill and a correction are exact there.
fn bill_or_correction(site: &mut Site, random: &mut Rng) {
    if let Some(meter) = choose(site, random, |_| true) {
        let season = random.choice(&site.seasons).unwrap().clone();
        let (steps, data) = if site.hours(season.clone()) > 26.0 && random.bool() {
            (season, Data::Spread)
        } else {
            (
                season.start..random.usize(season.clone()) + 1,
                Data::Entered,
            )
        };
        site.meters[meter].data[steps].fill(data);
    }
}

/// A gap that has a right estimate. A polled meter may also fall silent for good.
fn gap(site: &mut Site, random: &mut Rng, may_have: fn(&str) -> bool) {
    let last = site.steps.len() - usize::from(!site.polled);
    let from = random.usize(1..last);
    let steps = from..last.min(from + random.choice([1, 1, 2, 4]).unwrap());
    // An estimate rests on the hour around it, or else on the day around it.
    let is_short = site.hours(steps.clone()) <= 1.0;
    let reach = SignedDuration::from_hours(if is_short { 1 } else { 25 });
    let (start, end) = site.times(&steps);
    let is_near =
        |step: &usize| site.steps[*step].to > start - reach && site.steps[*step].from < end + reach;
    let is_flat = |kw: &[f64]| {
        (0..kw.len())
            .filter(is_near)
            .all(|step| kw[step] == kw[from])
    };
    // A silent generator is estimated from the site's balance, which must be complete and metered.
    let has_balance = !site.has_unmetered
        && !site.has_rough_gap()
        && !site.any(|meter| meter.has(Data::Unknown))
        && !site.any(|meter| steps.clone().any(|step| meter.data[step] != Data::Metered));
    let meter = choose(site, random, |meter| {
        let meter = &site.meters[meter];
        let has_estimate = is_flat(&meter.kw) && is_flat(&meter.export_kw);
        may_have(meter.name) && has_estimate && (has_balance || meter.name != "genset")
    });
    if let Some(meter) = meter {
        site.meters[meter].data[steps].fill(Data::Gap);
    }
}
