//! Follows electricity from its sources to exports, batteries and loads, each at the slice's mix.

use super::SlicePricing;
use crate::carbon::resolved::Supply;
use crate::carbon::{Account, EnergyCarbon, Taker};
use crate::site::{Amount, Contract, ContractVolume, Load, SourceKind, Technology};

/// The electricity of one source or battery that has not been placed yet.
struct Feed {
    account: usize,
    /// None for a battery.
    kind: Option<SourceKind>,
    left: EnergyCarbon,
    /// The share of it that contracts make carbon-free in every interval.
    green: f64,
}

impl SlicePricing<'_> {
    pub(super) fn electricity(&mut self) {
        let (resolved, accounts) = (self.resolved, self.pricing.accounts);
        let mut energy = Amount::ZERO;
        let mut exported = EnergyCarbon::default();
        let mut feeds = Vec::with_capacity(resolved.sources.len() + resolved.storages.len());
        for supply in resolved.electric() {
            let (delivered, mut emitted) = self.emit(supply);
            if delivered == Amount::ZERO && emitted != EnergyCarbon::default() {
                self.place(supply.account, accounts.generator_test, emitted);
                self.derive(accounts.generator_test, Amount::ZERO);
                continue;
            }
            energy += delivered;
            let through = emitted.take(self.amount(supply.through).kwh());
            self.give(Taker::OtherFeed, &[(supply.account, through)], 1.0);
            exported += through;
            feeds.push(Feed {
                account: supply.account,
                kind: Some(supply.source.kind),
                left: emitted,
                green: self.green_share(supply),
            });
        }

        // Exports leave from the cleanest plant first, and earn no credit.
        use SourceKind::{Backup, Grid, Onsite, Renewable};
        let export = self.amount(accounts.export);
        let of_kind = |feeds: &mut [Feed], kind, gone: EnergyCarbon| {
            take(feeds, export.kwh() - gone.kwh, |own| own == Some(kind))
        };
        let renewable = of_kind(&mut feeds, Renewable, exported);
        self.totals().renewable_exported += renewable.kwh;
        exported += renewable;
        exported += of_kind(&mut feeds, Onsite, exported);
        for (account, taken) in parts_taken(&mut feeds, |feeds| {
            exported.kwh += of_kind(feeds, Backup, exported).kwh;
        }) {
            // A standby generator runs for the data centre's sake, wherever its output goes
            // (ISO/IEC 30134-8, formula 2).
            let carbon = EnergyCarbon {
                kwh: 0.0,
                fuel_kwh: 0.0,
                ..taken
            };
            self.place(account, accounts.generator_test, carbon);
            self.derive(accounts.generator_test, Amount::ZERO);
        }
        let stored = parts_taken(&mut feeds, |feeds| energy += self.batteries(feeds));
        for kind in [None, Some(Grid)] {
            exported += take(&mut feeds, export.kwh() - exported.kwh, |own| own == kind);
        }
        energy -= export;
        self.totals().net[accounts.export] += exported;

        let mix: EnergyCarbon = feeds.iter().map(|feed| feed.left).sum();
        // What goes into batteries is shared among the loads as the rest is.
        let share_of_mix = |part: EnergyCarbon| (mix.kwh > 0.0).then(|| part.kwh / mix.kwh);
        let mut unexplained = energy;
        for &(load, outside) in &resolved.loads {
            let amount = self.amount(load);
            unexplained -= amount;
            if outside {
                energy -= amount;
                let mut left = EnergyCarbon::default();
                let direct = parts_taken(&mut feeds, |feeds| {
                    left = take(feeds, amount.kwh(), |_| true);
                });
                let (at_once, later) = match &accounts.all()[load] {
                    Account::Load(name) if name == Load::OFFICE => {
                        (Taker::Offices, Taker::BatteriesForOffices)
                    }
                    _ => (Taker::Excluded, Taker::Excluded),
                };
                self.give(at_once, &direct, 1.0);
                self.give(later, &stored, share_of_mix(left).unwrap_or(0.0));
                self.totals().net[load] += left;
            } else {
                self.totals().net[load] += mix.part(amount.kwh());
            }
        }
        let used: EnergyCarbon = feeds.iter().map(|feed| feed.left).sum();
        let inside = mix.part((energy - unexplained).kwh());
        let carbon_free: f64 = feeds.iter().map(|feed| feed.left.kwh * feed.green).sum();
        let known = self.slice.supply_known;
        self.give(Taker::Batteries, &stored, share_of_mix(used).unwrap_or(1.0));
        let totals = self.totals();
        if inside != used {
            totals.net[accounts.unmetered] += used - inside;
        }
        totals.electricity += used.kwh;
        totals.carbon_free += carbon_free;
        for feed in &feeds {
            totals.net[feed.account] += feed.left;
        }
        if known || !feeds.iter().all(|feed| feed.left.kwh == 0.0) {
            totals.energy += energy;
            self.derive(accounts.unmetered, unexplained);
        }
    }

    /// Notes that a taker had a share of these parts of the feeds.
    fn give(&mut self, taker: Taker, parts: &[(usize, EnergyCarbon)], share: f64) {
        for (account, part) in parts.iter().filter(|(_, part)| part.kwh * share > 0.0) {
            *self.totals().given.entry((*account, taker)).or_default() += *part * share;
        }
    }

    /// Moves charge into stock and discharge out of it. Returns the change in what loads can use.
    fn batteries(&mut self, feeds: &mut Vec<Feed>) -> Amount {
        let (resolved, accounts) = (self.resolved, self.pricing.accounts);
        let mut change = Amount::ZERO;
        let mut released = Vec::new();
        for ((name, storage), &(discharge, charge)) in
            resolved.wiring.storages.iter().zip(&resolved.storages)
        {
            let (charged, discharged) = (self.amount(charge), self.amount(discharge));
            change += discharged - charged;
            let stock = &mut self.inventory.closing;
            let mut output = stock.discharge(name, discharged.kwh());
            let lost = stock.charge(name, *storage, take(feeds, charged.kwh(), |_| true));
            output += stock.discharge(name, discharged.kwh() - output.kwh);
            output += self.of_unknown_stock(discharged - Amount::from_kwh(output.kwh));
            self.place(discharge, accounts.storage_loss, lost);
            self.derive(accounts.storage_loss, Amount::from_kwh(lost.kwh));
            self.totals().energy += Amount::from_kwh(lost.kwh);
            released.push(Feed {
                account: discharge,
                kind: None,
                left: output,
                green: 0.0,
            });
        }
        feeds.append(&mut released);
        change
    }

    /// What a battery held before its records began is taken to have come from the grid.
    fn of_unknown_stock(&self, energy: Amount) -> EnergyCarbon {
        let priced = self.at_reference_grid(energy.max(Amount::ZERO));
        EnergyCarbon {
            kwh: energy.kwh().max(0.0),
            fuel_kwh: 0.0,
            co2: priced.co2,
            electric_co2: priced.co2,
            co2e: priced.co2e,
            lifecycle: priced.lifecycle,
            residual: priced.co2e,
            dccm: priced.yearly,
            reference: priced.yearly,
        }
    }

    fn green_share(&self, supply: &Supply) -> f64 {
        if supply.source.kind == SourceKind::Renewable {
            return 1.0 - supply.source.guarantees_sold;
        }
        let delivered = self.amount(supply.account).kwh();
        let contracts = supply.source.contracts.iter();
        let in_force = contracts.filter(|contract| {
            let is_fossil = contract.technology == Some(Technology::Fossil);
            contract.factor.is_none() && !is_fossil && contract.dates.contains(self.when.from)
        });
        let share = |contract: &Contract| match contract.volume {
            // A tariff is matched over the year, by certificates, and says nothing of this hour.
            ContractVolume::Share(share) if contract.ppa => share,
            ContractVolume::Metered if delivered > 0.0 => {
                let plant = Account::Contract(contract.name.clone());
                let plant = self.pricing.accounts.index(&plant);
                plant.map_or(0.0, |plant| self.amount(plant).kwh() / delivered)
            }
            _ => 0.0,
        };
        let shares = in_force.map(|contract| share(contract) * (1.0 - contract.guarantees_sold));
        shares.sum::<f64>().min(1.0)
    }
}

/// What `work` takes from each feed, by its account.
fn parts_taken(
    feeds: &mut Vec<Feed>,
    work: impl FnOnce(&mut Vec<Feed>),
) -> Vec<(usize, EnergyCarbon)> {
    let before = Vec::from_iter(feeds.iter().map(|feed| feed.left));
    work(feeds);
    let lessened = (before.into_iter().zip(&*feeds)).filter(|(had, feed)| feed.left.kwh < had.kwh);
    let taken = lessened.map(|(had, feed)| (feed.account, had.part(had.kwh - feed.left.kwh)));
    taken.collect()
}

/// Takes up to `kwh` of electricity, pro rata, from the feeds of the chosen kinds.
fn take(feeds: &mut [Feed], kwh: f64, chosen: impl Fn(Option<SourceKind>) -> bool) -> EnergyCarbon {
    let offered = feeds.iter().filter(|feed| chosen(feed.kind));
    let offered: f64 = offered.map(|feed| feed.left.kwh).sum();
    if kwh <= 0.0 || offered <= 0.0 {
        return EnergyCarbon::default();
    }
    let feeds = feeds.iter_mut().filter(|feed| chosen(feed.kind));
    feeds
        .map(|feed| feed.left.take(feed.left.kwh * kwh / offered))
        .sum()
}
