//! Makes a site from a seed: its calendar, its plant, its tenants and what it buys.

use std::ops::Range;

use fastrand::Rng;
use jiff::civil::date;
use jiff::{SignedDuration, ToSpan, ZonedDateTime};

use super::holes;
use super::site::{
    BATTERY_EFFICIENCY, COGENERATION_EFFICIENCY, Data, Dated, Instrument, Meter, Purchase, Role,
    Site, Step, Tenant, Volume, add,
};

/// One seed in so many is a whole year, which costs as much as many short sites.
const YEAR_EVERY: u64 = 1_000;

const RACKS: [&str; 4] = ["rack-1", "rack-2", "rack-3", "rack-4"];
const TENANTS: [&str; 3] = ["acme", "bolt", "core"];

struct Builder {
    random: Rng,
    /// The chance of each optional part. Plain sites show a fault most clearly.
    richness: f64,
    /// The chance that a power is the same in every season, so that a long gap has a right estimate.
    steadiness: f64,
    site: Site,
}

/// A value for each season.
type BySeason = Vec<f64>;

pub fn site(seed: u64) -> Site {
    let mut random = Rng::with_seed(seed);
    let zones = ["UTC", "Europe/Berlin", "Asia/Kolkata", "America/New_York"];
    let zone = random.choice(zones).unwrap();
    let steps = steps(&mut random, zone, seed.is_multiple_of(YEAR_EVERY));
    let site = Site {
        zone,
        seasons: seasons(&mut random, steps.len()),
        period: 0..steps.len(),
        steps,
        method: "fixed-variable",
        ..Site::default()
    };
    let richness = 0.1 + 0.6 * random.f64();
    let steadiness = random.choice([0.0, 0.3, 0.3, 1.0]).unwrap();
    let mut builder = Builder {
        random,
        richness,
        steadiness,
        site,
    };
    let demand = builder.loads();
    builder.supply(&demand);
    builder.resources();
    builder.tenants();
    builder.purchases();
    builder.declarations();
    holes::punch(&mut builder.site, &mut builder.random);
    builder.records();
    builder.site
}

/// The months of 2025, or two or three days around the end of one, each cut in three.
fn steps(random: &mut Rng, zone: &str, is_year: bool) -> Vec<Step> {
    let midnight = |month| date(2025, month, 1).in_tz(zone).unwrap();
    let edges: Vec<ZonedDateTime> = if is_year {
        (0..=12)
            .map(|months| midnight(1) + months.months())
            .collect()
    } else {
        let first = midnight(random.i8(1..=12));
        let (from, to) = random
            .choice([(-1, 1), (-2, 1), (-2, 1), (-1, 2), (-1, 2)])
            .unwrap();
        (from..=to).map(|days: i32| &first + days.days()).collect()
    };
    let mut steps = Vec::new();
    for pair in edges.windows(2) {
        let month = pair[0].first_of_month().unwrap();
        let month_hours = month.duration_until(&(&month + 1.month())).as_hours();
        let hours = pair[0].duration_until(&pair[1]).as_hours();
        let one = random.i64(2..hours / 2);
        let two = if random.bool() {
            one + 1
        } else {
            random.i64(one + 2..hours - 2)
        };
        for (from, to) in [(0, one), (one, two), (two, hours)] {
            let time = |hours| pair[0].timestamp() + SignedDuration::from_hours(hours);
            steps.push(Step {
                from: time(from),
                to: time(to),
                hours: (to - from) as f64,
                month: month.strftime("%Y-%m").to_string(),
                share_of_month: (to - from) as f64 / month_hours as f64,
                series: None,
            });
        }
    }
    steps
}

fn seasons(random: &mut Rng, steps: usize) -> Vec<Range<usize>> {
    let (mut seasons, mut from) = (Vec::new(), 0);
    while from < steps {
        let to = if steps - from < 6 {
            steps
        } else {
            random.usize(from + 3..=(from + 6).min(steps - 3))
        };
        seasons.push(from..to);
        from = to;
    }
    seasons
}

impl Builder {
    fn maybe(&mut self) -> bool {
        self.random.f64() < self.richness
    }

    fn rarely(&mut self) -> bool {
        self.maybe() && self.random.bool()
    }

    fn one_of<T, const N: usize>(&mut self, options: [T; N]) -> T {
        self.random.choice(options).unwrap()
    }

    fn between(&mut self, low: u32, high: u32) -> BySeason {
        let seasons = self.site.seasons.len();
        if self.random.f64() < self.steadiness {
            return vec![self.random.u32(low..=high).into(); seasons];
        }
        (0..seasons)
            .map(|_| self.random.u32(low..=high).into())
            .collect()
    }

    /// Between two percentages of `whole`, in whole kilowatts.
    fn part(&mut self, whole: &[f64], low: u32, high: u32) -> BySeason {
        let shares = self.between(low, high).into_iter().zip(whole);
        shares
            .map(|(share, whole)| (whole * share / 100.0).floor())
            .collect()
    }

    /// Any step but the first.
    fn later_step(&mut self) -> usize {
        self.random.usize(1..self.site.steps.len())
    }

    fn by_step(&self, kw: &[f64]) -> Vec<f64> {
        let seasons = self.site.seasons.iter().zip(kw);
        seasons
            .flat_map(|(steps, kw)| steps.clone().map(|_| *kw))
            .collect()
    }

    fn meter(&mut self, name: &'static str, role: Role, kw: &[f64]) -> &mut Meter {
        self.site.meters.push(Meter {
            name,
            role: Dated::always(role),
            parents: Dated::always(&[]),
            tenant: Dated::always(None),
            kw: self.by_step(kw),
            export_kw: Vec::new(),
            data: vec![Data::Metered; self.site.steps.len()],
        });
        self.site.meters.last_mut().unwrap()
    }

    /// Returns the electricity that they all take.
    fn loads(&mut self) -> BySeason {
        let mut demand = self.behind_ups();
        for (name, load, high) in [
            ("chiller", "cooling", 90),
            ("office", "office", 40),
            ("shop", "excluded", 200),
        ] {
            if self.maybe() {
                let kw = self.between(15, high);
                add(&mut demand, &kw);
                self.meter(name, Role::Load(load), &kw);
            }
        }
        if self.rarely() {
            let (kw, step) = (self.between(10, 40), self.later_step());
            add(&mut demand, &kw);
            let load = self.one_of(["office", "excluded", "cooling"]);
            self.meter("annex", Role::Load("lighting"), &kw).role.then =
                Some((step, Role::Load(load)));
        }
        self.site.has_unmetered = self.random.bool();
        if self.site.has_unmetered {
            add(&mut demand, &self.between(5, 30));
        }
        demand
    }

    /// The racks and the one or two UPS that feed them. Returns the electricity that they take.
    fn behind_ups(&mut self) -> BySeason {
        let is_2n = self.maybe();
        let outputs: &[&str] = if is_2n {
            &["ups-a-out", "ups-b-out"]
        } else {
            &["ups-a-out"]
        };
        let racks = if self.maybe() || self.maybe() {
            self.random.usize(2..=4)
        } else {
            0
        };
        self.site.it_at_racks = racks > 0 && self.rarely();
        // What passes no rack's meter.
        let mut output = match racks {
            0 => self.between(100, 250),
            _ if self.maybe() => self.between(3, 9),
            _ => self.between(0, 0),
        };
        for name in &RACKS[..racks] {
            let kw = self.between(40, 70);
            add(&mut output, &kw);
            self.meter(name, Role::Load("it"), &kw).parents.first = outputs;
        }
        let mut demand = self.between(0, 0);
        if !self.site.it_at_racks && self.maybe() {
            let kw = self.between(10, 30);
            // From this season on, it is fed past the UPS.
            let moved = if self.rarely() {
                self.random.usize(1..kw.len())
            } else {
                kw.len()
            };
            add(&mut output, &kw[..moved]);
            demand[moved..].copy_from_slice(&kw[moved..]);
            let then = (self.site.seasons.get(moved)).map(|season| (season.start, &[][..]));
            self.meter("crac", Role::Load("cooling"), &kw).parents = Dated {
                first: outputs,
                then,
            };
        }
        let side_b = if is_2n {
            self.part(&output, 30, 60)
        } else {
            self.between(0, 0)
        };
        let side_a = Vec::from_iter(output.iter().zip(&side_b).map(|(all, b)| all - b));
        let load = if self.site.it_at_racks {
            "distribution"
        } else {
            "it"
        };
        let has_inputs = self.maybe();
        let sides: [(&[&str], _); 2] = [(&["ups-a-in"], side_a), (&["ups-b-in"], side_b)];
        for (name, (input, mut kw)) in outputs.iter().zip(sides) {
            let output = self.meter(name, Role::Load(load), &kw);
            if has_inputs {
                output.parents.first = input;
                add(&mut kw, &self.between(4, 15));
                self.meter(input[0], Role::Load("distribution"), &kw);
            }
            add(&mut demand, &kw);
        }
        demand
    }

    /// The sources on the site, and the grid for the rest. The incomer becomes the first meter.
    fn supply(&mut self, demand: &[f64]) {
        let mut net = demand.to_vec();
        let mut source = |builder: &mut Self, name, role, kw: &[f64]| {
            net.iter_mut().zip(kw).for_each(|(net, kw)| *net -= kw);
            builder.meter(name, role, kw);
        };
        if self.maybe() {
            let kw = self.part(demand, 20, 45);
            source(self, "chp", Role::Cogeneration, &kw);
            if self.random.bool() {
                // It does somewhat worse than its declared efficiency, so the meter must be used.
                let fuel = kw
                    .iter()
                    .map(|kw| (1.1 * kw / COGENERATION_EFFICIENCY).floor());
                self.meter("gas", Role::Gas, &Vec::from_iter(fuel));
            }
        }
        if self.maybe() {
            let most = if self.rarely() { 130 } else { 30 };
            let mut kw = self.part(demand, 10, most);
            kw.iter_mut()
                .for_each(|kw| *kw *= f64::from(self.random.bool()));
            source(self, "genset", Role::Generator, &kw);
        }
        if self.maybe() {
            let most = if self.random.bool() { 140 } else { 20 };
            let kw = self.part(demand, 5, most);
            source(self, "solar", Role::Solar, &kw);
        }
        if self.maybe() {
            self.battery(&mut net);
        }
        let mut import = Vec::from_iter(net.iter().map(|net| net.max(0.0)));
        let mut export = Vec::from_iter(net.iter().map(|net| (-net).max(0.0)));
        if self.rarely() {
            let mut second = self.part(&import, 20, 60);
            for (season, second) in second.iter_mut().enumerate() {
                import[season] -= *second;
                // While one feed exports, the other still draws a little.
                if export[season] > 0.0 {
                    (*second, export[season]) = (10.0, export[season] + 10.0);
                }
            }
            self.meter("feed-b", Role::Grid, &second);
        }
        export.retain(|_| net.iter().any(|net| *net < 0.0));
        self.meter("incomer", Role::Grid, &import).export_kw = self.by_step(&export);
        self.site.meters.rotate_right(1);
    }

    /// It starts empty, and never feeds the grid.
    fn battery(&mut self, net: &mut [f64]) {
        let (mut charge, mut discharge) = (self.between(10, 50), self.between(0, 0));
        let mut stock = 0.0;
        for (season, steps) in self.site.seasons.iter().enumerate() {
            let hours = self.site.hours(steps.clone());
            let most = f64::min(0.9 * stock / hours, net[season] / 2.0).floor();
            if most > 0.0 {
                (charge[season], discharge[season]) = (0.0, most);
            }
            stock += (charge[season] * BATTERY_EFFICIENCY - discharge[season]) * hours;
            net[season] += charge[season] - discharge[season];
        }
        self.meter("battery", Role::Battery, &discharge).export_kw = self.by_step(&charge);
    }

    fn resources(&mut self) {
        for (name, role, is_there) in [
            ("district", Role::DistrictCooling, self.rarely()),
            ("water", Role::Water("potable"), self.maybe()),
            ("well", Role::Water("other"), self.rarely()),
            ("heat", Role::Reuse, self.maybe()),
        ] {
            if is_there {
                let kw = self.between(20, 60);
                self.meter(name, role, &kw);
            }
        }
    }

    fn tenants(&mut self) {
        if !self.site.has("rack-1") || self.random.u8(..5) == 0 {
            return;
        }
        let (steps, names) = (self.site.steps.len(), &TENANTS[..self.random.usize(2..=3)]);
        for name in names {
            let mut capacity_kw = Dated::always(f64::from(self.random.u32(300..600)));
            if self.rarely() {
                capacity_kw.then = Some((self.later_step(), capacity_kw.first + 60.0));
            }
            let lease = match (self.maybe(), self.random.bool()) {
                (false, _) => 0..steps,
                (true, true) => 0..self.later_step(),
                (true, false) => self.later_step()..steps,
            };
            let operator = *name == TENANTS[0] && self.rarely();
            self.site.tenants.push(Tenant {
                name,
                capacity_kw,
                lease,
                operator,
            });
        }
        // Racks come first among the meters, after the incomer. A third tenant may get none.
        let racks = self.site.meters.iter().filter(|meter| meter.is_rack());
        for index in 0..racks.count() {
            let mut tenant = Dated::always(names.get(index).copied());
            if index >= names.len() && self.random.bool() {
                tenant.first = Some(names[0]);
            }
            if tenant.first.is_some() && self.rarely() {
                let next = Some(names[(index + 1) % 2]).filter(|next| Some(*next) != tenant.first);
                tenant.then = Some((self.later_step(), next));
            }
            self.site.meters[index + 1].tenant = tenant;
        }
        if self.rarely() {
            self.site.method = self.one_of(["energy", "capacity"]);
        }
    }

    /// One term or two, each with at most a contract and a certificate.
    fn purchases(&mut self) {
        let steps = self.site.steps.len();
        let cut = if self.maybe() {
            self.later_step()
        } else {
            steps
        };
        for steps in [0..cut, cut..steps] {
            let feeds = (self.site.meters.iter()).filter(|meter| meter.role.first == Role::Grid);
            let drawn = feeds.map(|feed| self.site.kwh(&feed.kw, steps.clone()));
            let drawn: f64 = drawn.sum();
            let contract = self.one_of([Instrument::Ppa, Instrument::Tariff]);
            for instrument in [contract, Instrument::Certificate] {
                if drawn == 0.0 || !self.maybe() {
                    continue;
                }
                let is_contract = instrument == contract;
                let technology = self.one_of(["wind", "solar", "hydro", "nuclear", "fossil"]);
                let (technology, factor) = match technology {
                    "fossil" if is_contract => ("fossil", 0.35),
                    "fossil" => ("biomass", 0.0),
                    "wind" if is_contract => ("wind", 0.011),
                    technology => (technology, 0.0),
                };
                // Together they may be more than was drawn.
                let share = f64::from(self.random.u8(10..=70)) / 100.0;
                let volume = if is_contract && self.random.bool() {
                    Volume::Share(share)
                } else {
                    Volume::Kwh((share * drawn).ceil())
                };
                let steps = steps.clone();
                self.site.purchases.push(Purchase {
                    instrument,
                    steps,
                    volume,
                    technology,
                    factor,
                });
            }
        }
    }

    /// A top-up and a tank's burn are spread over the time for which the supply is known.
    fn records(&mut self) {
        let is_unknown = |meter: &Meter| meter.role.first == Role::Grid && meter.has(Data::Unknown);
        if self.site.any(is_unknown) {
            return;
        }
        if self.site.refrigerant_kg > 0.0 && self.random.bool() {
            self.site.top_up = Some((self.later_step(), self.random.u8(1..9).into()));
        }
        let last = self.later_step();
        let steps = self.random.usize(..last)..last;
        let ran = |genset: &Meter| self.site.kwh(&genset.kw, steps.clone()) > 0.0;
        if self.site.meter("genset").is_some_and(ran) && self.random.bool() {
            self.site.tank = steps;
        }
    }

    fn declarations(&mut self) {
        let steps = self.site.steps.len();
        self.site.polled = self.maybe();
        self.site.has_residual_mix = self.maybe();
        self.site.refrigerant_kg = if self.maybe() { 500.0 } else { 0.0 };
        self.site.embodied_kg = if self.maybe() { 2e6 } else { 0.0 };
        self.site.offsets_kg = if self.maybe() {
            20.0 * self.site.hours(0..steps)
        } else {
            0.0
        };
        if self.maybe() {
            for step in self.random.usize(..steps / 2)..self.random.usize(steps / 2 + 1..=steps) {
                self.site.steps[step].series = Some(f64::from(self.random.u8(10..70)) / 100.0);
            }
        }
        if self.rarely() && self.site.hours(0..steps) < 8e3 {
            self.site.period = self.random.usize(..3)..self.random.usize(steps - 2..=steps);
        }
    }
}
