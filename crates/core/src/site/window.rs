//! The live windows.

use super::{Calendar, Millis, Span, Time};

/// A live window.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Window {
    /// From the latest power of each meter.
    Now,
    Minutes5,
    Minutes15,
    Hour,
    Hours24,
    Days30,
    Months12,
    Today,
    MonthToDate,
    YearToDate,
    FiscalYearToDate,
}

impl Window {
    pub const ALL: [Self; 11] = [
        Self::Now,
        Self::Minutes5,
        Self::Minutes15,
        Self::Hour,
        Self::Hours24,
        Self::Days30,
        Self::Months12,
        Self::Today,
        Self::MonthToDate,
        Self::YearToDate,
        Self::FiscalYearToDate,
    ];

    /// Those of a site: all, but `fytd` only where it says when its year starts.
    pub fn of(calendar: &Calendar) -> impl Iterator<Item = Self> {
        let is_kept = |window: &Self| *window != Self::FiscalYearToDate || calendar.states_year();
        Self::ALL.into_iter().filter(is_kept)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Now => "now",
            Self::Minutes5 => "5m",
            Self::Minutes15 => "15m",
            Self::Hour => "1h",
            Self::Hours24 => "24h",
            Self::Days30 => "30d",
            Self::Months12 => "12mo",
            Self::Today => "today",
            Self::MonthToDate => "mtd",
            Self::YearToDate => "ytd",
            Self::FiscalYearToDate => "fytd",
        }
    }

    /// The window that ends at `end`. A calendar window begins in the period that holds `now`.
    pub fn span(self, calendar: &Calendar, end: Time, now: Time) -> Span {
        let today = calendar.date(now);
        let from = match self {
            Self::Now => end,
            Self::Minutes5 => end - Millis::MINUTE * 5,
            Self::Minutes15 => end - Millis::INTERVAL,
            Self::Hour => end - Millis::HOUR,
            Self::Hours24 => end - Millis::DAY,
            Self::Days30 => end - Millis::DAY * 30,
            Self::Months12 => calendar.year_before(end),
            Self::Today => calendar.day(today).from,
            Self::MonthToDate => calendar.month(today).from,
            Self::YearToDate => calendar.year(today).from,
            Self::FiscalYearToDate => calendar.fiscal_year(today).from,
        };
        Span::new(from, end.max(from))
    }
}
