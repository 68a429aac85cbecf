//! A tenant's figures, month by month.

use std::ops::Range;

use super::carbon::Basis;
use super::energy::KWH;
use super::node::{Kind, Node};
use super::sums::{Scope, TracedPeriod};
use cued_core::carbon::{Account, BookedTo, Sides};
use cued_core::kpi::{AllocatedMonth, Portion};
use cued_core::site::{AllocationMethod, Capacity, Carbon, Load, Span};

const KG: &str = "kg CO₂e";
const PER_KWH: &str = "kg CO₂e/kWh";
const WITHHELD: &str = "its inputs would show what other tenants use";
/// The lines of a statement, in the order of their keys.
const LINES: [&str; 6] = [
    "it_kg",
    "unassigned_it_kg",
    "offices_kg",
    "fixed_overhead_kg",
    "refrigerants_kg",
    "embodied_kg",
];

pub struct TenantView<'a> {
    pub period: &'a TracedPeriod,
    pub name: &'a String,
    /// The tenant is the reader, so nothing shows from which another's use could be worked out.
    pub is_private: bool,
    /// The positions of the months that are meant.
    pub months: Range<usize>,
}

struct TenantMonth<'a> {
    view: &'a TenantView<'a>,
    scope: Scope<'a>,
    all: AllocatedMonth,
    own: Portion,
}

impl TenantView<'_> {
    /// `path` is within the tenant's figures, or within its statement.
    pub fn figure(&self, path: &[&str]) -> Option<Node> {
        let sum = |name: &str, unit, of: &dyn Fn(&TenantMonth<'_>) -> Option<Node>| {
            let months = Vec::from_iter(self.each_month().filter_map(|month| {
                let span = month.scope.part.inventory.span;
                Some((of(&month)?, self.period.site.calendar.describe(span)))
            }));
            let name = format!("{name} of {}", self.name);
            match <[_; 1]>::try_from(months) {
                Ok([(only, _)]) => only.named(name),
                Err(all) => Node::sum(name, unit, all.into_iter().map(|(own, at)| own.named(at))),
            }
        };
        let emissions = |name, of: &dyn Fn(&TenantMonth<'_>) -> Node| {
            sum(name, KG, &|month| month.own.known.then(|| of(month)))
        };
        let lines = |name, keys: &[&str]| emissions(name, &|month| month.lines(keys));
        Some(match path {
            ["it_kwh"] => sum("IT energy", KWH, &|month| month.it(self.name)),
            ["co2e_kg"] => lines("Location-based emissions", &LINES),
            ["variable_kg"] => lines("Variable emissions", &LINES[..3]),
            ["fixed_kg"] => lines("Fixed emissions", &LINES[3..5]),
            ["embodied_kg"] => lines("Embodied emissions", &LINES[5..]),
            ["lines", key] if LINES.contains(key) => lines("One line of the emissions", &[key]),
            ["co2e_market_kg"] => emissions("Market-based emissions", &|month| {
                month.on_basis(month.own.market, || month.scope.market_emissions())
            }),
            ["lifecycle_kg"] => emissions("Life-cycle emissions", &|month| {
                month.on_basis(month.own.lifecycle, || {
                    month.scope.emissions(Basis::Lifecycle)
                })
            }),
            ["quality", key] => self.quality(key)?,
            ["estimated_share"] => self.quality("estimated")?,
            _ => return None,
        })
    }

    fn each_month(&self) -> impl Iterator<Item = TenantMonth<'_>> {
        self.months.clone().filter_map(|position| {
            let (scope, period) = (self.period.month(position), self.period);
            let all = AllocatedMonth::of(scope.part, &period.inventory, &period.site);
            Some(TenantMonth {
                view: self,
                own: *all.tenants.get(self.name)?,
                scope,
                all,
            })
        })
    }

    fn quality(&self, key: &str) -> Option<Node> {
        let mut own = Portion::default();
        self.each_month().for_each(|month| own += month.own);
        let scope = match self.months.len() {
            1 => self.period.month(self.months.start),
            _ => self.period.over(Sides::NONE),
        };
        let account = Account::Tenant(self.name.clone());
        let account = self.period.inventory.accounts().index(&account)?;
        let meters = scope.booked_to(BookedTo::Account(account));
        let node = scope.quality(key, (own.quality(), own.energy), &meters)?;
        let has_others = meters.iter().any(|(booking, _)| booking.subtracted);
        Some(if has_others { self.hidden(node) } else { node })
    }

    /// Without its inputs, if the tenant is the reader.
    fn hidden(&self, node: Node) -> Node {
        if !self.is_private {
            return node;
        }
        withheld(&node.name, node.value, &node.unit)
    }
}

pub fn withheld(name: &str, value: f64, unit: &str) -> Node {
    Node::leaf(Kind::Withheld, name, value, unit).noting(WITHHELD)
}

impl TenantMonth<'_> {
    /// Any tenant's IT energy.
    fn it(&self, name: &String) -> Option<Node> {
        let kwh = self.all.tenants.get(name)?.it_kwh()?;
        let accounts = self.view.period.inventory.accounts();
        let account = accounts.index(&Account::Tenant(name.clone()))?;
        let rule = "what no rack explains goes to racks without data, to tenants without meters \
                    and to the operator; time outside a lease is left out";
        let node = (self.scope.booked(account)).with_rest(kwh, "Not from its meters", rule);
        let meters = self.scope.booked_to(BookedTo::Account(account));
        let has_others = meters.iter().any(|(booking, _)| booking.subtracted);
        Some(if has_others {
            self.view.hidden(node)
        } else {
            node
        })
    }

    fn lines(&self, keys: &[&str]) -> Node {
        let lines = keys.iter().map(|key| self.line(key));
        let lines = lines.filter(|line| keys.len() == 1 || line.matters());
        Node::sum("Its lines", KG, lines)
    }

    fn line(&self, key: &str) -> Node {
        let (scope, own, site) = (&self.scope, self.own.lines, self.all.site.lines);
        let leaks = || {
            let leaks = scope.accounts(|account| matches!(account, Account::Refrigerant(_)));
            let leaks = leaks.into_iter().map(|leak| scope.net(leak, Basis::Co2e));
            Node::sum("The site's refrigerants", KG, leaks)
        };
        let fixed = || {
            let share = Node::weight("Share", "of the energy, by allocation.fixed_overhead");
            let name = ("The site's fixed overhead", site.fixed_overhead.0, KG);
            Node::scaled(name, vec![scope.emissions(Basis::Co2e)], share)
        };
        let variable = || {
            let less = [leaks(), fixed()].into_iter().filter(Node::matters);
            let inputs = std::iter::once(scope.emissions(Basis::Co2e)).chain(less.map(Node::minus));
            Node::sum("The site's variable emissions", KG, inputs)
        };
        let offices = || {
            let accounts = self.view.period.inventory.accounts();
            let office = accounts.index(&Account::load(Load::OFFICE));
            let office = office.map(|load| scope.taken(load, Basis::Co2e));
            Node::sum("The site's offices", KG, office)
        };
        match key {
            "it_kg" => self.share("IT energy with its overhead", own.it, false, &variable),
            "unassigned_it_kg" => self.share(
                "IT energy of no tenant",
                own.unassigned_it,
                false,
                &variable,
            ),
            "offices_kg" => self.share("Offices", own.offices, false, &offices),
            "fixed_overhead_kg" => self.share("Fixed overhead", own.fixed_overhead, true, &fixed),
            "refrigerants_kg" => self.share("Refrigerants", own.refrigerants, true, &leaks),
            _ => {
                let owned = scope.embodied("Its own", |owner| owner == Some(self.view.name));
                let common = || scope.embodied("The site's common items", |owner| owner.is_none());
                let kg = own.embodied - Carbon(owned.value);
                let parts = [self.share("Of common items", kg, true, &common), owned];
                Node::sum("Embodied", KG, parts.into_iter().filter(Node::matters))
            }
        }
    }

    /// Its emissions of operation on another basis, and its embodied ones.
    fn on_basis(&self, kg: Carbon, site: impl Fn() -> Node) -> Node {
        let operation = self.share("Operation", kg, false, &site);
        let embodied = Some(self.line(LINES[5])).filter(Node::matters);
        Node::sum("In all", KG, std::iter::once(operation).chain(embodied))
    }

    /// Its part of one of the site's amounts (GHG Protocol ICT Sector Guidance, 4.6.1).
    fn share(&self, name: &str, kg: Carbon, is_fixed: bool, site: &dyn Fn() -> Node) -> Node {
        let (view, title) = (self.view, (name, kg.0, KG));
        let by_capacity = match view.period.site.declared.allocation.method {
            AllocationMethod::Capacity => true,
            AllocationMethod::FixedAndVariable => is_fixed,
            AllocationMethod::Energy => false,
        };
        let by_capacity = by_capacity && self.all.with_capacity.contains(view.name);
        let measure = |name: &String| {
            if by_capacity {
                self.capacity(name)
            } else {
                self.it(name)
            }
        };
        let own = match measure(view.name) {
            _ if kg.0.abs() < 1e-9 => return Node::sum(name, KG, []),
            Some(own) => own,
            None => Node::sum("Its share's measure", "", []).noting("nothing is known of it"),
        };
        if view.is_private {
            let rate = format!("{KG}/{}", own.unit);
            let mut inputs = vec![own];
            inputs.extend(self.main_factor().filter(|_| !by_capacity && !is_fixed));
            let rest = match inputs.len() {
                1 => withheld("The site's amount for each unit", f64::NAN, &rate),
                _ => withheld(
                    "The site's overhead, other sources and contracts",
                    f64::NAN,
                    "",
                ),
            };
            return Node::scaled(title, inputs, rest);
        }
        let all = self.all.tenants.keys().filter_map(measure);
        let all = Node::sum("All tenants", &own.unit, all);
        let share = Node::ratio(format!("Share of {}", view.name), "", own, all);
        let rule = "for time without a lease, IT energy of no tenant, what goes by capacity, and \
                    on other bases offices and tenants' own certificates";
        Node::scaled(title, vec![site(), share], Node::weight("Weight", rule))
    }

    /// The mean factor of the source that emitted most. A statement shows it too.
    fn main_factor(&self) -> Option<Node> {
        let gross = |account: usize| self.scope.totals.gross[account];
        let sources = self.scope.electric();
        let main = sources.max_by(|one, other| {
            (gross(one.account).co2e.0).total_cmp(&gross(other.account).co2e.0)
        })?;
        let mut factor = self
            .scope
            .mean_factor(main.source.factor.as_ref()?, PER_KWH, true);
        factor.value = gross(main.account).co2e.0 / gross(main.account).kwh;
        (factor.value > 0.0).then(|| factor.noting("its mean, weighted by the site's energy"))
    }

    /// A tenant's capacity, times the hours for which it held.
    fn capacity(&self, name: &String) -> Option<Node> {
        let (month, history) = (
            self.scope.part.inventory.span,
            &self.view.period.inventory.history,
        );
        let leases = history.wirings_in(month).filter_map(|resolved| {
            let tenant = resolved.wiring.tenants.get(name)?;
            let lease: Span = tenant.service.within(month).within(resolved.span);
            let (size, unit) = match tenant.capacity.filter(|_| !lease.is_empty())? {
                Capacity::Power(power) => (power.0 / 1e3, "kW"),
                Capacity::SquareMetres(size) => (size, "m²"),
                Capacity::Racks(size) => (size, "racks"),
            };
            let size = Node::leaf(Kind::Setting, format!("Capacity of {name}"), size, unit);
            let hours = Node::leaf(Kind::Setting, "Its lease", lease.length().hours(), "h");
            Some(Node::product(
                "Provisioned",
                &format!("{unit}·h"),
                vec![size, hours],
            ))
        });
        let leases = Vec::from_iter(leases);
        let unit = leases.first()?.unit.clone();
        Some(Node::sum(format!("Provisioned for {name}"), &unit, leases))
    }
}
