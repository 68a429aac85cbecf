//! Intermediate amounts that no figure holds, for explaining those that rest on them.

use std::collections::BTreeSet;

use super::figure::Caveats;
use super::intervals::Intervals;
use super::portion::Portion;
use super::tenants::{Allocation, Portions};
use crate::carbon::{PeriodInventory, PeriodPart, Sides, shares};
use crate::site::Site;

/// One month, allocated to its tenants.
pub struct AllocatedMonth {
    /// All that there is to allocate.
    pub site: Portion,
    pub tenants: Portions,
    /// Those that have a share by capacity.
    pub with_capacity: BTreeSet<String>,
}

impl AllocatedMonth {
    pub fn of(month: &PeriodPart, period: &PeriodInventory, site: &Site) -> Self {
        let alone = PeriodInventory {
            whole: month.clone(),
            months: vec![month.clone()],
            history: period.history.clone(),
            ..*period
        };
        let allocation = Allocation::new(&alone, site, period.elapsed.from);
        let mut months = allocation.by_month(site.declared.allocation.method);
        let shares = shares(&month.inventory, &period.history)
            .tenants
            .into_iter();
        Self {
            site: allocation.whole(&Portions::new()),
            tenants: months.pop().map(|(_, tenants)| tenants).unwrap_or_default(),
            with_capacity: (shares.filter_map(|(name, share)| share.of_capacity.and(Some(name))))
                .collect(),
        }
    }
}

/// The renewable energy in REF, in kWh: what was bought, and what the site generated.
pub fn renewable_kwh(period: &PeriodInventory) -> [Option<f64>; 2] {
    let parts = Intervals::of(period, Sides::USABLE).renewables();
    [parts.guarantees + parts.ppa, parts.on_site].map(|part| Caveats::default().read(&part))
}
