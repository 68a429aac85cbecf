//! Which months are due, and what makes a rollup out of date. Time is an argument.

use crate::live::changes::is_routine;
use cued_core::site::{Calendar, Millis, Span, Time};
use cued_ledger::Change;

/// For so long, new readings can move a month through a certificate, a tank or a gap.
const FOLLOWED_DAILY: Millis = Millis(368 * Millis::DAY.0);

/// The months of a span whose grace period is over, or that need none; oldest first.
pub fn due(
    calendar: &Calendar,
    data: Span,
    (now, grace): (Time, Millis),
    without_grace: &[String],
) -> Vec<Span> {
    let is_due = |month: &Span| {
        month.to + grace <= now || without_grace.contains(&calendar.month_name(month.from))
    };
    calendar.months(data).filter(is_due).collect()
}

/// It changes each day for a year from the month's end, and then each 30 days.
pub fn age(month: Span, now: Time) -> i64 {
    let age = now - month.to;
    let step = if age <= FOLLOWED_DAILY { 1 } else { 30 };
    age.0 / Millis::DAY.0 / step * step
}

/// Whether a change calls for comparing a month at once. Its report also looks a year back.
pub fn touches(calendar: &Calendar, month: Span, change: &Change, now: Time) -> bool {
    let own = Span::new(calendar.year_before(month.from), month.to);
    !is_routine(change, now) || change.span.overlaps(own)
}

#[cfg(test)]
mod tests {
    use jiff::tz::TimeZone;

    use super::*;
    use cued_ledger::ChangeKind;

    fn berlin() -> Calendar {
        Calendar::new(TimeZone::get("Europe/Berlin").unwrap())
    }

    fn at(text: &str) -> Time {
        berlin().parse(text).unwrap()
    }

    #[test]
    fn a_month_is_due_when_its_grace_ends_by_the_site_s_clock_or_once_it_is_closed() {
        let data = Span::new(at("2025-01-20"), at("2025-04-03"));
        let due = |now, closed: &[String]| -> Vec<String> {
            let months = due(&berlin(), data, (at(now), Millis::DAY * 3), closed);
            months
                .iter()
                .map(|month| berlin().month_name(month.from))
                .collect()
        };
        assert_eq!(due("2025-04-03T23:59", &[]), ["2025-01", "2025-02"]);
        assert_eq!(
            due("2025-04-04T00:00", &[]),
            ["2025-01", "2025-02", "2025-03"]
        );
        assert_eq!(due("2025-04-01T08:00", &["2025-03".into()]).len(), 3);
        assert_eq!(due("2027-01-01", &[]).len(), 4);
    }

    #[test]
    fn a_rollup_is_compared_daily_for_a_year_and_then_every_30_days() {
        let march = Span::new(at("2025-03-01"), at("2025-04-01"));
        let comparisons = |days: std::ops::Range<i64>| {
            let age = |day: i64| age(march, march.to + Millis::DAY * day);
            days.filter(|day| age(*day) != age(day - 1)).count()
        };
        assert_eq!((comparisons(1..366), comparisons(400..700)), (365, 10));
    }

    #[test]
    fn today_s_readings_leave_a_rollup_alone_and_late_ones_and_any_edit_do_not() {
        let march = Span::new(at("2025-03-01"), at("2025-04-01"));
        let touches = |kind, from| {
            let (revision, span) = (1, Span::starting(at(from), Millis::HOUR));
            let change = Change {
                revision,
                kind,
                span,
            };
            touches(&berlin(), march, &change, at("2025-04-02"))
        };
        assert!(!touches(ChangeKind::Live, "2025-04-01"));
        assert!(!touches(ChangeKind::Factor, "2025-04-01"));
        assert!(touches(ChangeKind::Live, "2025-03-31T23:00"));
        assert!(touches(ChangeKind::Factor, "2020-03-05"));
        assert!(touches(ChangeKind::Import, "2020-03-05"));
    }
}
