//! A site on a virtual clock: faulty meters, wrong clocks and crashes, the real integrator and the real ledger.
//!
//! The model knows the true energy and none of the integrator's rules. A seed decides everything,
//! and `CUED_SIMULATION_SEED` repeats the run that a failure names.

mod accounts;
mod clock;
mod judge;
mod kinds;
mod load;
mod meter;
mod net;
mod sites;
mod totals;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};

use self::kinds::{Fault, Leap, SITE};
use self::meter::Plan;
use self::world::World;
use cued_core::site::Millis;

/// How often each thing happened, by name.
type Census = BTreeMap<String, u64>;

/// Runs and judges one site for each seed, on as many threads.
fn simulate(plan: Plan, seeds: u64, threads: usize) -> Census {
    let only = std::env::var("CUED_SIMULATION_SEED").ok();
    let first = only.as_ref().map_or(0, |seed| seed.parse().unwrap());
    let end = first + only.map_or(seeds, |_| 1);
    let next = AtomicU64::new(first);
    let work = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let site = |seed| {
            // The thread's name puts the seed into any panic.
            let thread = std::thread::Builder::new().name(format!("CUED_SIMULATION_SEED={seed}"));
            let run = thread.spawn(move || judge::judge(World::new(plan, seed).run()));
            run.unwrap().join().map_err(|_| seed)
        };
        Vec::from_iter(seeds.take_while(|seed| *seed < end).map(site))
    };
    let (mut census, mut failed) = (Census::new(), BTreeSet::new());
    std::thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|_| scope.spawn(work)));
        for site in workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap())
        {
            failed.extend(site.as_ref().err().copied());
            for (name, count) in site.into_iter().flatten() {
                *census.entry(name).or_default() += count;
            }
        }
    });
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    println!("0 mWh lost or doubled: {census:?}");
    census
}

/// A run that met no faults would prove nothing.
fn assert_met_everything(census: &Census) {
    let faults = Fault::ALL.map(|fault| format!("{fault:?}"));
    let leaps = Leap::ALL.map(|leap| format!("{leap:?}"));
    let names = faults.iter().chain(&leaps).map(String::as_str);
    for name in names.chain(["Crash", "ClockStep", "Rename", "Import"]) {
        assert!(census.contains_key(name), "no {name} in {census:?}");
    }
}

#[test]
fn faults_and_crashes_lose_and_double_nothing_at_15_minutes() {
    let plan = Plan {
        period: Millis::INTERVAL,
        length: Millis::DAY * 45,
        rarity: 1,
    };
    assert_met_everything(&simulate(plan, 3, 1));
}

#[test]
fn faults_and_crashes_lose_and_double_nothing_at_5_seconds() {
    let plan = Plan {
        period: Millis::SECOND * 5,
        length: Millis::HOUR * 8,
        rarity: 1,
    };
    let census = simulate(plan, 1, 1);
    assert!(census["Crash"] > 0 && census["Zero"] > 0, "{census:?}");
}

/// `cargo test --release --bin cued simulation::long_run -- --ignored --nocapture`
#[test]
#[ignore = "takes minutes in a release build"]
fn long_run() {
    let years = std::env::var("CUED_SIMULATION_YEARS").unwrap_or("1000".into());
    let meters = SITE.len() as u64;
    let sites = years.parse::<u64>().unwrap().div_ceil(meters);
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let year = Plan {
        period: Millis::INTERVAL,
        length: Millis::DAY * 366,
        rarity: 8,
    };
    assert_met_everything(&simulate(year, sites, threads));
    let fast = Plan {
        period: Millis::SECOND * 5,
        length: Millis(year.length.0 / meters as i64),
        ..year
    };
    simulate(fast, sites.div_ceil(100), threads);
}
