//! Carbon, down to energy and factors.

use super::energy::KWH;
use super::node::{FactorSource, Kind, Node};
use super::sums::{Application, Applied, Scope};
use cued_core::carbon::{Account, EnergyCarbon, InputOrigin, Supply};
use cued_core::site::{Carrier, Per, Quantity, SourceKind};

const TIMING: [&str; 2] = [
    "Timing",
    "the mix of each interval, weighted by this energy, against the mean",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    Co2,
    /// The CO₂ of electricity alone.
    Category1,
    Co2e,
    Lifecycle,
    /// CO₂e at the declared yearly factors.
    Dccm,
}

impl Basis {
    pub fn of(self, emitted: EnergyCarbon) -> f64 {
        match self {
            Self::Co2 => emitted.co2.0,
            Self::Category1 => emitted.electric_co2.0,
            Self::Co2e => emitted.co2e.0,
            Self::Lifecycle => emitted.lifecycle.0,
            Self::Dccm => emitted.dccm.0,
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Co2 | Self::Category1 => "kg CO₂",
            Self::Co2e | Self::Lifecycle | Self::Dccm => "kg CO₂e",
        }
    }
}

impl Scope<'_> {
    /// A factor's mean, for [`Node::scaled`] to find.
    pub fn mean_factor(&self, name: &str, unit: &str, may_be_series: bool) -> Node {
        let used = self.period.inventory.factor_uses().get(name);
        let series = may_be_series && used.is_some_and(|used| used.series.0 > 0);
        let factor = self.period.factors.get(name);
        let last = self.part.inventory.span.to;
        let declared =
            factor.and_then(|own| own.values.iter().rposition(|value| value.valid.from < last));
        let leaf = self.factor(name, (series, declared), f64::NAN, unit);
        leaf.noting(match factor.map(|factor| factor.per) {
            Some(Per::Fuel) => "as it works out for each kWh of output, not of fuel",
            _ => "its mean, weighted by this energy",
        })
    }

    fn factor(&self, name: &str, (series, at): (bool, Option<usize>), kg: f64, unit: &str) -> Node {
        let factor = self.period.factors.get(name);
        let declared = factor.and_then(|factor| factor.values.get(at.filter(|_| !series)?));
        let source = FactorSource {
            name: name.into(),
            series,
            reference: declared.and_then(|value| value.reference.clone()),
            year: declared.and_then(|value| value.year),
            ..FactorSource::default()
        };
        Node {
            factor: Some(Box::new(source)),
            ..Node::leaf(Kind::Factor, format!("Factor {name}"), kg, unit)
        }
    }

    /// All that a source or a refrigerant emitted.
    pub fn gross(&self, account: usize, basis: Basis) -> Node {
        let kg = basis.of(self.totals.gross[account]);
        let (Account::Source(name) | Account::Refrigerant(name) | Account::Discharge(name)) =
            self.account(account)
        else {
            return Node::sum("Emissions", basis.unit(), []);
        };
        let title = format!("Emissions of {name}");
        let Some(supply) = self.supplies().remove(&account) else {
            return self.leak(title, name, (kg, basis.unit()));
        };
        let own = self.sums.applied.iter();
        let own = Vec::from_iter(own.filter(|(application, _)| application.account == account));
        let is_electric = supply.source.kind.carrier() == Carrier::Electricity;
        if supply.source.factor.is_none() && own.is_empty() {
            return Node::sum(title, basis.unit(), []).noting("it is renewable, and has no factor");
        } else if basis == Basis::Category1 && !is_electric {
            return Node::sum(title, basis.unit(), []).noting("category 1 holds electricity alone");
        }
        let alike = own.chunk_by(|(one, _), (other, _)| {
            (one.origin, one.quantity) == (other.origin, other.quantity)
        });
        let parts = Vec::from_iter(alike.map(|alike| self.applied(supply, alike, basis)));
        match <[Node; 1]>::try_from(parts) {
            Ok([only]) => only.named(title),
            Err(parts) => Node::sum(title, basis.unit(), parts),
        }
    }

    /// One kind of input, times the values of the factors that it took.
    fn applied(&self, supply: &Supply, alike: &[(&Application, &Applied)], basis: Basis) -> Node {
        let mut all = Applied::default();
        alike.iter().for_each(|(_, applied)| all += **applied);
        let (origin, quantity) = (alike[0].0.origin, alike[0].0.quantity);
        let output = || self.part_of(all.gross.kwh, self.energy(supply.account));
        let (how, amount) = match origin {
            InputOrigin::Output => ("its energy", output()),
            InputOrigin::FuelMeter => {
                let metered = self.booked(supply.fuel[quantity as usize]);
                ("its metered fuel", self.part_of(all.amount, metered))
            }
            InputOrigin::TankRecords => {
                let fuel = self.tank_fuel(supply, all.amount, quantity.large_unit());
                ("its tank's records", fuel)
            }
            InputOrigin::Efficiency => {
                let share = all.gross.kwh / all.amount;
                let efficiency = Node::leaf(Kind::Setting, "efficiency", share, "");
                let name = format!("Fuel energy of {}", supply.name);
                (
                    "its efficiency",
                    Node::ratio(name, KWH, output(), efficiency),
                )
            }
        };
        let title = format!("By {how}");
        if all.amount == 0.0 {
            return Node::product(title, basis.unit(), vec![amount]);
        }
        let unit = format!("{}/{}", basis.unit(), quantity.large_unit());
        let mut values = Vec::new();
        for (application, applied) in alike.iter().filter(|(_, own)| own.amount != 0.0) {
            let declared = application.declared;
            let series = application.series && (basis != Basis::Dccm || declared.is_none());
            let kg = basis.of(applied.gross) / applied.amount;
            let factor = self.factor(&application.factor, (series, declared), kg, &unit);
            values.push((factor, applied.amount / all.amount));
        }
        let weighted = |(factor, share): (Node, f64)| {
            let share = Node::leaf(Kind::ByInterval, "Share", share, "");
            let share = share.noting("of the amount, in the intervals of this value");
            Node::product(
                format!("{}, weighted", factor.name),
                &unit,
                vec![factor, share],
            )
        };
        let factor = match <[_; 1]>::try_from(values) {
            Ok([(only, _)]) => only,
            Err(values) => Node::sum("Mean factor", &unit, values.into_iter().map(weighted)),
        };
        Node::product(title, basis.unit(), vec![amount, factor])
    }

    fn leak(&self, title: String, name: &str, (kg, unit): (f64, &str)) -> Node {
        let mut wirings = self.period.inventory.wirings().rev();
        let circuit = wirings.find_map(|resolved| resolved.wiring.refrigerants.get(name));
        let Some(circuit) = circuit.filter(|_| kg != 0.0) else {
            return Node::sum(title, unit, []);
        };
        let lost = ("Refrigerant lost", kg / circuit.gwp, "kg");
        let records = self.period.records_of(&["top-up"], Some(name));
        let lost = if records.is_empty() {
            let charge = Node::leaf(Kind::Setting, "charge", circuit.charge.base(), "kg");
            let rate = Node::leaf(Kind::Setting, "leak_rate", circuit.leak_rate, "a year");
            let rule = "a twelfth for each month, as far as the supply is known";
            Node::scaled(lost, vec![charge, rate], Node::weight("Years", rule))
        } else {
            let rule = "each top-up is spread back to the one before; other time takes leak_rate";
            let leaf = Node::leaf(Kind::Record, lost.0, lost.1, lost.2).noting(rule);
            Node { records, ..leaf }
        };
        let gwp = format!("GWP of {}", circuit.gas);
        let gwp = Node::leaf(Kind::Setting, gwp, circuit.gwp, "kg CO₂e/kg");
        Node::product(title, unit, vec![lost, gwp.noting(&circuit.gwp_reference)])
    }

    /// A source's, a battery's or a refrigerant's part of C_DC.
    pub fn net(&self, account: usize, basis: Basis) -> Node {
        let (net, gross) = (self.totals.net[account], self.totals.gross[account]);
        let (kg, unit) = (basis.of(net), basis.unit());
        if let Account::Discharge(name) = self.account(account) {
            let rule = "what a battery gives or loses has the mean carbon of its stock, which is \
                        that of the intervals in which it was charged";
            let inputs = vec![self.kept(account), self.mix(basis)];
            let title = format!("Carbon from the stock of {name}");
            return Node::scaled((&title, kg, unit), inputs, Node::weight(TIMING[0], rule));
        }
        let (all, gone) = (self.gross(account, basis), basis.of(gross - net));
        let title = format!("{}, within the boundary", all.name);
        if gone.abs() <= kg.abs() * 1e-12 || kg.is_nan() {
            return all;
        }
        let supply = self.supplies().remove(&account);
        let factor = supply.and_then(|supply| Some((supply, supply.source.factor.as_ref()?)));
        let Some((supply, factor)) = factor.filter(|_| gone.is_finite()) else {
            let rule = "of the intervals in which its load lay within the boundary";
            return Node::scaled((&title, kg, unit), vec![all], Node::weight("Share", rule));
        };
        let factor = self.mean_factor(factor, &format!("{unit}/kWh"), basis != Basis::Dccm);
        let gone = ("Exported, stored or used outside", gone, unit);
        let gone = Node::scaled(gone, vec![self.gone(supply)], factor);
        Node::sum(title, unit, [all, gone.minus()])
    }

    /// The energy of a source that did not stay within the boundary.
    fn gone(&self, supply: &Supply) -> Node {
        let kwh = self.totals.gross[supply.account].kwh - self.totals.net[supply.account].kwh;
        if supply.source.kind.carrier() != Carrier::Electricity {
            return self.part_of(kwh, self.energy(supply.account));
        }
        let all = Node::sum("Electricity that left", KWH, self.departures());
        let rule = "exports leave from renewable, on-site and backup sources first; all else by \
                    each interval's mix";
        let (name, share) = (
            format!("From {}", supply.name),
            Node::weight("Its share", rule),
        );
        Node::scaled((&name, kwh, KWH), vec![all], share)
    }

    /// The energy of a source or a battery that is in C_DC.
    pub fn kept(&self, account: usize) -> Node {
        let (all, kwh) = (self.energy(account), self.totals.net[account].kwh);
        let name = format!("{}, within the boundary", all.name);
        let Some(supply) = self.supplies().remove(&account) else {
            let rule = "its losses count, and what was exported or used outside does not";
            return Node::sum(name, KWH, [all]).with_rest(kwh, "Losses, less what left", rule);
        };
        match self.gone(supply) {
            gone if gone.value.abs() < 1e-6 => all,
            gone => Node::sum(name, KWH, [all, gone.minus()]),
        }
    }

    /// The carbon of a kilowatt-hour, over all sources of electricity.
    pub fn mix(&self, basis: Basis) -> Node {
        let sources = || self.electric().map(|supply| supply.account);
        let carbon = sources().map(|account| self.gross(account, basis));
        let carbon = Node::sum("Emissions of electricity", basis.unit(), carbon);
        let energy = sources().map(|account| self.energy(account));
        let energy = Node::sum("Electricity from all sources", KWH, energy);
        Node::ratio("Mean mix", &format!("{}/kWh", basis.unit()), carbon, energy)
    }

    /// C_DC.
    pub fn emissions(&self, basis: Basis) -> Node {
        let parts = self.emitters().into_iter();
        let parts = parts.map(|account| self.net(account, basis));
        let name = "Emissions of the data centre (C_DC)";
        Node::sum(name, basis.unit(), parts.filter(Node::matters))
    }

    /// The accounts of sources, batteries and refrigerants.
    pub fn emitters(&self) -> Vec<usize> {
        use Account::{Discharge, Refrigerant, Source};
        self.accounts(|account| matches!(account, Source(_) | Discharge(_) | Refrigerant(_)))
    }

    /// The carbon of a load, or of the export.
    pub fn taken(&self, account: usize, basis: Basis) -> Node {
        let (accounts, unit) = (self.period.inventory.accounts(), basis.unit());
        let mut kg = basis.of(self.totals.net[account]);
        let mut direct = Vec::new();
        for ((load, from), placed) in &self.sums.placed {
            if *load == account && basis.of(*placed) != 0.0 {
                kg -= basis.of(*placed);
                direct.push(self.part_of(basis.of(*placed), self.gross(*from, basis)));
            }
        }
        let (name, timing) = (
            "Emissions of its electricity",
            Node::weight(TIMING[0], TIMING[1]),
        );
        let electric = if account == accounts.generator_test {
            let burners = self
                .electric()
                .filter(|own| own.source.kind != SourceKind::Grid);
            let burnt = burners.map(|supply| self.gross(supply.account, basis));
            let burnt = Node::sum("Emissions of generators", unit, burnt.filter(Node::matters));
            let rule = "fuel that was burnt with no output, or for a standby generator's export";
            Node::scaled((name, kg, unit), vec![burnt], Node::weight("Share", rule))
        } else {
            let energy = if [accounts.unmetered, accounts.storage_loss].contains(&account) {
                self.energy(account)
            } else {
                self.booked(account)
            };
            match energy {
                _ if energy.value == 0.0 && kg.abs() < 1e-6 => {
                    Node::product(name, unit, vec![energy])
                }
                _ => Node::scaled((name, kg, unit), vec![energy, self.mix(basis)], timing),
            }
        };
        let title = match self.account(account) {
            Account::Load(name) => format!("Emissions of {name}"),
            _ => "Emissions of the export".into(),
        };
        if direct.is_empty() {
            return electric.named(title);
        }
        Node::sum(title, unit, std::iter::once(electric).chain(direct))
    }

    /// What reused energy displaced.
    pub fn displaced(&self, basis: Basis) -> Node {
        let wirings = self.period.inventory.wirings();
        let reuses = Vec::from_iter(wirings.flat_map(|resolved| &resolved.wiring.reuses));
        let accounts = self.accounts(|account| matches!(account, Account::Reuse(_)));
        let displaced = accounts.into_iter().filter_map(|account| {
            let is_own = |name: &String| *self.account(account) == Account::Reuse(name.clone());
            let (name, reuse) = reuses.iter().rfind(|(name, _)| is_own(name))?;
            let unit = format!("{}/kWh", basis.unit());
            let factor = self.mean_factor(&reuse.displaces, &unit, basis != Basis::Dccm);
            let kg = basis.of(self.totals.net[account]);
            let title = (&*format!("Displaced by {name}"), kg, basis.unit());
            Some(Node::scaled(title, vec![self.energy(account)], factor))
        });
        Node::sum("Emissions that reuse displaced", basis.unit(), displaced)
    }

    /// C_DC at CEF_REF (ETSI ES 205 200-3-2, 4.1.3.4).
    pub fn at_reference(&self) -> Node {
        let (supplies, unit) = (self.supplies(), Basis::Dccm.unit());
        let grids = || (supplies.values()).filter(|own| own.source.kind == SourceKind::Grid);
        let policy = self.period.site.dccm.reference_grid.as_ref();
        let grid = (grids().find(|grid| Some(&grid.name) == policy)).or(grids().next());
        let part = |account: usize| {
            let own = supplies.get(&account);
            let priced = own
                .filter(|own| own.source.kind == SourceKind::Backup)
                .or(grid);
            let factor = priced.and_then(|supply| supply.source.factor.as_deref());
            let factor = match factor {
                Some(name) => self.mean_factor(name, &format!("{unit}/kWh"), false),
                None => Node::weight("CEF_REF", "the site has no grid to take it from"),
            };
            let mut inputs = vec![self.kept(account)];
            let equivalent = own.and_then(|own| own.source.electric_equivalent);
            let setting = |share| Node::leaf(Kind::Setting, "electric_equivalent", share, "");
            inputs.extend(equivalent.map(setting));
            let title = format!("{} at CEF_REF", inputs[0].name);
            let kg = self.totals.net[account].reference.0;
            Node::scaled((&title, kg, unit), inputs, factor)
        };
        let emitters = self.emitters().into_iter();
        let emitters = emitters.filter(|account| self.totals.net[*account].reference.0 != 0.0);
        Node::sum(
            "Emissions at the reference factor",
            unit,
            emitters.map(part),
        )
    }

    /// Market-based: all that a source or a refrigerant emitted.
    pub fn market_gross(&self, account: usize) -> Node {
        let (market, unit) = (&self.part.market, Basis::Co2e.unit());
        let supply = self.supplies().remove(&account);
        let Some(supply) = supply.filter(|supply| supply.source.kind == SourceKind::Grid) else {
            return self.gross(account, Basis::Co2e);
        };
        let per_kwh = format!("{unit}/{}", Quantity::Energy.large_unit());
        let mut kg = market.gross.get(&account).map_or(0.0, |kg| kg.0);
        let (mut uncovered, mut parts) = (vec![self.energy(account)], Vec::new());
        for ((_, label), used) in market.uses.iter().filter(|((grid, _), _)| *grid == account) {
            let covered = self.covered(label, used.kwh, used.record);
            if let Some(name) = &used.factor {
                let title = (&*format!("Emissions of {label}"), used.carbon.0, unit);
                let factor = self.mean_factor(name, &per_kwh, false);
                parts.push(Node::scaled(title, vec![covered.clone()], factor));
                kg -= used.carbon.0;
            }
            uncovered.push(covered.minus());
        }
        let mut uncovered = Node::sum("Energy that nothing covers", KWH, uncovered);
        if uncovered.value.abs() < 1e-6 {
            uncovered.value = 0.0;
        }
        let factor = (supply.source.market_factor.as_ref()).or(supply.source.factor.as_ref());
        let factor = self.mean_factor(factor.map_or("", |name| name), &per_kwh, true);
        parts.insert(
            0,
            Node::scaled(("Emissions of the rest", kg, unit), vec![uncovered], factor),
        );
        Node::sum(
            format!("Market-based emissions of {}", supply.name),
            unit,
            parts,
        )
    }

    /// What a contract or a certificate covers.
    pub fn covered(&self, label: &str, kwh: f64, record: Option<i64>) -> Node {
        let kind = if record.is_some() {
            Kind::Record
        } else {
            Kind::Setting
        };
        let rule = "the same share of the grid's energy at all times within its dates";
        Node {
            records: record.into_iter().collect(),
            ..Node::leaf(kind, format!("Covered by {label}"), kwh, KWH).noting(rule)
        }
    }

    /// Market-based: a source's, a battery's or a refrigerant's part of C_DC.
    pub fn market_net(&self, account: usize) -> Node {
        let kg = self.part.market.net.get(&account).map_or(0.0, |kg| kg.0);
        let kind = self.supplies().get(&account).map(|own| own.source.kind);
        let (whole, by) = match (self.account(account), kind) {
            (Account::Discharge(_), _) => (
                self.net(account, Basis::Co2e),
                Node::weight(
                    "Share left",
                    "it is covered as the grid's energy is at the time",
                ),
            ),
            (_, Some(SourceKind::Grid)) => (
                self.market_gross(account),
                Node::weight("Share that stayed", "as for its location-based emissions"),
            ),
            _ => return self.net(account, Basis::Co2e),
        };
        let (name, unit) = (format!("{}, its part", whole.name), whole.unit.clone());
        Node::scaled((&name, kg, &unit), vec![whole], by)
    }

    /// Market-based C_DC.
    pub fn market_emissions(&self) -> Node {
        let parts = self.emitters().into_iter();
        let parts = parts.map(|account| self.market_net(account));
        // A grid that is covered in full is why the figure is low.
        let is_shown = |part: &Node| part.matters() || !part.inputs.is_empty();
        let name = "Market-based emissions of the data centre";
        Node::sum(name, Basis::Co2e.unit(), parts.filter(is_shown))
    }

    /// Of the items that `chosen` picks by their owner.
    pub fn embodied(&self, name: &str, chosen: impl Fn(Option<&String>) -> bool) -> Node {
        let (site, span, unit) = (
            &self.period.site,
            self.part.inventory.span,
            Basis::Co2e.unit(),
        );
        let span = span.within(self.period.inventory.elapsed);
        let items = site.declared.embodied.iter();
        let items = items.filter(|(_, item)| chosen(item.tenant.as_ref()));
        let parts = items.map(|(name, item)| {
            let whole = Node {
                note: item.reference.clone(),
                ..Node::leaf(
                    Kind::Setting,
                    format!("embodied.{name}"),
                    item.carbon.0,
                    unit,
                )
            };
            let kg = item.amortised(span, &site.calendar).0;
            let share = Node::weight("Share of its life", "by calendar months");
            Node::scaled((&format!("Part of {name}"), kg, unit), vec![whole], share)
        });
        Node::sum(name, unit, parts)
    }
}
