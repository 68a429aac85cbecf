//! ETSI ES 205 200-3-2: the objective KPIs, and the gauge and class of DCCM.

use super::figure::{Caveats, Figure};
use super::figures::Dccm;
use super::finding::Finding;
use super::intervals::Intervals;
use super::resources::is_reuse;
use crate::carbon::{Account, PeriodInventory, Sides};
use crate::site::{DccmPolicy, Millis, Site};

/// One source's line in KPI_CE.
pub struct SourceLine {
    pub source: String,
    pub mwh: Figure,
    /// CEF and CEF_REF, in t/MWh.
    pub factors: [Figure; 2],
    pub kg: Figure,
}

/// Amounts come from the whole period, ratios from `usable`. There are none without it.
pub fn dccm(
    all: &Intervals<'_>,
    usable: Option<&Intervals<'_>>,
    (site, interim): (&Site, bool),
    is_live: bool,
    caveats: &mut Caveats,
) -> Dccm {
    let policy = &site.dccm;
    let emitted = |over: &Intervals<'_>| over.carbon(|site| site.dccm.0);
    let mut dccm = Dccm {
        ec_mwh: caveats.read(&all.energy()).map(|kwh| kwh / 1e3),
        te: usable.and_then(|usable| caveats.read(&usable.pue())),
        ce_t: caveats.read(&emitted(all)).map(|kg| kg / 1e3),
        annualised: interim || all.totals.time > Millis::YEAR + Millis::DAY + Millis::HOUR,
        ..Dccm::default()
    };
    let Some(usable) = usable.filter(|_| dccm.te.is_some()) else {
        return dccm;
    };
    let yearly = if dccm.annualised {
        let totals = &usable.totals;
        (totals.energy).times(Millis::YEAR.hours() / totals.time.hours())
    } else {
        all.totals.energy
    };
    // Tables 1 and 2: each band includes its lower bound.
    let gauge = policy.gauges.partition_point(|bound| *bound <= yearly);
    dccm.gauge = Some(Dccm::GAUGES[gauge].into());

    dccm.cee = caveats.read(&usable.ratio(emitted, |over| over.it().map(|kwh| kwh / 1e3)));
    let unavoided = usable.ratio(emitted, |over| over.carbon(|site| site.reference.0));
    dccm.ae = caveats.read(&unavoided).map(|share| 1.0 - share);
    // DC_CMP applies it to the whole period, so a part of that will not do, nor will an estimate.
    let reusing = Intervals::of(all.period, usable.sides.and(Sides::REUSE));
    let recorded = if is_live {
        reusing.flow(is_reuse).quality.live_share()
    } else {
        reusing.recorded(is_reuse)
    };
    let known = reusing.share_of(usable) * recorded;
    let recycled = reusing.ratio(displaced, emitted);
    dccm.rec = caveats.read(&recycled.only_if(known >= site.min_coverage));
    if dccm.cee.is_some_and(|cee| cee > 0.0) {
        if dccm.ae.is_none() {
            caveats.findings.push(Finding::NoReferenceGrid);
        } else if dccm.rec.is_none() {
            let is_partly_known = known > 0.0;
            (caveats.findings).push(Finding::ReuseUncredited { is_partly_known });
        }
    }
    dccm.cmp = match (dccm.cee, dccm.ae) {
        (Some(0.0), _) => Some(0.0),
        (Some(cee), Some(ae)) => Some(cmp(cee, ae, dccm.rec.unwrap_or(0.0), policy)),
        _ => None,
    };
    dccm.class = dccm.cmp.map(|cmp| class(cmp, policy).into());
    dccm
}

/// DC_CMP (4.2.2.3).
fn cmp(cee: f64, ae: f64, rec: f64, policy: &DccmPolicy) -> f64 {
    cee * (1.0 - policy.w_ae * ae).max(0.0) * (1.0 - policy.w_rec * rec).max(0.0)
}

fn class(cmp: f64, policy: &DccmPolicy) -> &'static str {
    // A sum of many intervals must not fall short of a bound that it meets on paper.
    let cmp = cmp * (1.0 + 1e-9);
    Dccm::CLASSES[policy.classes.partition_point(|bound| *bound <= cmp)]
}

/// What reused energy displaced.
fn displaced(over: &Intervals<'_>) -> Figure {
    let reuses = over.period.accounts().select(is_reuse);
    over.figure(reuses.map(|reuse| over.totals.net[reuse].dccm.0).sum())
}

/// The reused energy that KPI_REC rests on.
pub fn reused(period: &PeriodInventory) -> Figure {
    Intervals::of(period, Sides::USABLE).with_reuse().reused()
}

pub fn sources(period: &PeriodInventory) -> Vec<SourceLine> {
    let all = Intervals::all(period);
    let sources = all.sources(|_| true);
    let line = |(index, account): (usize, &Account)| {
        let (Account::Source(name) | Account::Discharge(name)) = account else {
            return None;
        };
        let (emitted, known) = (all.totals.net[index], all.totals.flows[index].known);
        // Heat and cooling enter KPI_EC as the electricity that they stand for.
        let equivalent = sources
            .get(&index)
            .and_then(|(_, source)| source.electric_equivalent);
        let kwh = emitted.kwh * equivalent.unwrap_or(1.0);
        let own = |value: f64| all.figure(value).only_if(known);
        let per_kwh = |kg: f64| all.ratio(|_| own(kg), |_| own(kwh));
        Some(SourceLine {
            source: name.clone(),
            mwh: own(kwh / 1e3),
            factors: [emitted.dccm.0, emitted.reference.0].map(per_kwh),
            kg: own(emitted.dccm.0),
        })
    };
    period
        .accounts()
        .all()
        .iter()
        .enumerate()
        .filter_map(line)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_class_of_table_2_includes_its_lower_bound() {
        let policy = DccmPolicy::default();
        let cases = [
            (0.0, "A"),
            (39.99, "A"),
            (40.0, "B"),
            (100.0, "C"),
            (179.99, "C"),
        ];
        let more = [
            (180.0, "D"),
            (280.0, "E"),
            (400.0, "F"),
            (539.99, "F"),
            (540.0, "G"),
        ];
        for (cmp, expected) in cases.into_iter().chain(more) {
            assert_eq!(class(cmp, &policy), expected, "{cmp}");
        }
    }

    #[test]
    fn reuse_that_displaces_more_than_the_site_emits_gives_zero() {
        assert_eq!(cmp(500.0, 0.2, 1.5, &DccmPolicy::default()), 0.0);
    }
}
