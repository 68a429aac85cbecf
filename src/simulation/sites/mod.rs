//! Random sites with random holes: the real config loader, ledger, queries and statements, judged
//! by a model that shares no code with them.
//!
//! Only [`product`] uses cued. A seed decides a site, and `CUED_SIMULATION_SEED` repeats one,
//! or a range such as `0..1000`.

mod adding_up;
mod config;
mod figures;
mod holes;
mod judge;
mod model;
mod product;
mod quality;
mod random;
mod site;
mod tenants;
mod verdict;

use std::collections::BTreeMap;
use std::sync::Mutex;

use self::verdict::Verdict;

/// How often each thing was met, by name.
type Census = BTreeMap<String, u64>;

fn judge_site(seed: u64) -> Verdict {
    let site = random::site(seed);
    let mut verdict = Verdict::new(product::documents(&site));
    judge::figures(&site, &mut verdict);
    quality::check(&site, &mut verdict);
    adding_up::check(&site, &mut verdict);
    site.features().iter().for_each(|name| verdict.count(name));
    verdict
}

/// The verdicts of a run.
#[derive(Default)]
struct Tally {
    census: Census,
    /// By kind, which is a site's first fault: how many sites, and the smallest one's size, seed
    /// and faults.
    kinds: BTreeMap<String, (u64, (usize, u64, String))>,
}

impl Tally {
    fn add(&mut self, seed: u64, verdict: Verdict) {
        if let Some((kind, _)) = verdict.faults.first() {
            let faults =
                (verdict.faults.iter()).map(|(subject, fault)| format!("\n  {subject}: {fault}"));
            let case = (verdict.census.len(), seed, faults.collect::<String>());
            let (count, smallest) = self.kinds.entry(kind.clone()).or_insert((0, case.clone()));
            (*count, *smallest) = (*count + 1, case.min(smallest.clone()));
        }
        for (name, count) in verdict.census {
            *self.census.entry(name).or_default() += count;
        }
    }

    fn assert_no_faults(&self) {
        for (kind, (count, (_, seed, faults))) in &self.kinds {
            println!("{count} sites fail at {kind}. The smallest has the seed {seed}:{faults}");
        }
        if let Some((_, seed, _)) = self.kinds.values().map(|(_, case)| case).min() {
            let site = random::site(*seed);
            let (config, records) = (config::text(&site), config::records(&site).join("\n"));
            panic!("The smallest is CUED_SIMULATION_SEED={seed}:\n{config}\n{site}{records}");
        }
    }
}

/// Judges every site before it fails, so that each kind of fault is shown on its smallest site.
fn judge_sites(sites: u64, threads: usize) {
    let only = std::env::var("CUED_SIMULATION_SEED").ok();
    let seeds = Mutex::new(
        match only.as_deref().map(|only| (only, only.split_once(".."))) {
            None => 0..sites,
            Some((_, Some((from, to)))) => from.parse().unwrap()..to.parse().unwrap(),
            Some((seed, None)) => seed.parse().map(|seed: u64| seed..seed + 1).unwrap(),
        },
    );
    let next_seed = || seeds.lock().unwrap().next();
    let tally = Mutex::new(Tally::default());
    let work = || {
        while let Some(seed) = next_seed() {
            // The thread's name puts the seed into any panic.
            let thread = std::thread::Builder::new().name(format!("CUED_SIMULATION_SEED={seed}"));
            let run = thread.spawn(move || judge_site(seed));
            let verdict = run.unwrap().join().unwrap_or_else(|_| {
                let mut verdict = Verdict::new(Default::default());
                verdict.fault("a panic", "see above".into());
                verdict
            });
            tally.lock().unwrap().add(seed, verdict);
        }
    };
    std::thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(work))));
    let tally = tally.into_inner().unwrap();
    println!("{:?}", tally.census);
    tally.assert_no_faults();
    if only.is_none() {
        assert_met_everything(&tally.census);
    }
}

/// A run would prove nothing if it met no holes, or if most figures were excused.
fn assert_met_everything(census: &Census) {
    for name in site::FEATURES.split_whitespace() {
        assert!(census.contains_key(name), "no site with {name}");
    }
    let count = |name: &str| census.get(name).copied().unwrap_or(0);
    let excused = count(judge::ABSENT) + count(judge::MARKED) + count(judge::APPROXIMATE);
    assert!(count(judge::RIGHT) > 3 * excused, "{census:?}");
}

#[test]
fn on_random_sites_each_figure_is_right_or_absent_or_marked_and_all_parts_add_up() {
    judge_sites(150, 1);
}

/// `cargo test --bin cued long_run_of_random_sites -- --ignored --nocapture`
#[test]
#[ignore = "takes minutes"]
fn long_run_of_random_sites() {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    judge_sites(10_000, threads);
}
