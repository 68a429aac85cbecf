//! The dates of a file's rows. A slip in a year or a month shows against the rows around it.
//!
//! A real hole leaves the rows in order, and is seldom a whole number of months to the hour.

use jiff::ToSpan;
use jiff::tz::TimeZone;

use super::limits::MAX_STEP;
use crate::site::{Calendar, Millis, Span, Time};

/// Less than any slip of a month, and more than a week.
const MIN_SLIP: Millis = Millis(20 * Millis::DAY.0);
/// A lone row this far from all others is a stray, in whatever order they are.
const MIN_ISOLATION: Millis = Millis(300 * Millis::DAY.0);
/// The longest run of rows that is one slip copied down, or one entry of a sparse log.
const MAX_BRIEF: Millis = Millis(2 * Millis::DAY.0);
/// A file with more runs has no order to go by.
const MAX_RUNS: usize = 10_000;
const MEAN_MONTH: Millis = Millis(2_629_746_000);

/// Rows that follow each other in the file with no jump in their dates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RowRun {
    /// The first line and the last.
    pub lines: (usize, usize),
    pub rows: u64,
    /// The dates on those two lines.
    pub first: Time,
    pub last: Time,
}

/// The order of a file's dates, in memory that does not grow with its rows.
#[derive(Debug, Clone, Default)]
pub struct RowOrder(Vec<RowRun>);

impl RowRun {
    fn extend(&mut self, next: Self) {
        (self.lines.1, self.last) = (next.lines.1, next.last);
        self.rows += next.rows;
    }

    fn span(self) -> Span {
        Span::instant(self.first).hull(Span::instant(self.last))
    }

    /// Short enough to be one slip that was copied down.
    fn is_short(self, all_rows: u64) -> bool {
        self.rows == 1 || (self.rows * 4 <= all_rows && self.span().length() <= MAX_BRIEF)
    }
}

impl RowOrder {
    /// Takes the rows in the order of the file.
    pub fn add(&mut self, line: usize, time: Time) {
        let row = RowRun {
            lines: (line, line),
            rows: 1,
            first: time,
            last: time,
        };
        let is_full = self.0.len() > MAX_RUNS;
        match self.0.last_mut() {
            Some(run) if is_full || (time - run.last).0.abs() < MIN_SLIP.0 => run.extend(row),
            _ => self.0.push(row),
        }
    }

    /// Whether any row is far from the one before it. If not, there is no stray.
    pub fn jumps(&self) -> bool {
        self.0.len() > 1
    }

    /// The runs whose dates are slips. `step` is the usual time from one row to the next, which is
    /// negative if the newest comes first.
    pub fn strays(&self, step: Millis, calendar: &Calendar) -> Vec<RowRun> {
        let rows: u64 = self.0.iter().map(|run| run.rows).sum();
        if rows < 3 || self.0.len() > MAX_RUNS {
            return Vec::new();
        }
        let size = Millis(step.0.abs());
        let onward = |from: Time, to: Time| (to - from) * step.0.signum();
        let is_next = |from, to| (1..=size.0 * 3 / 2).contains(&onward(from, to).0);
        let mut runs: Vec<RowRun> = Vec::new();
        for &run in &self.0 {
            match runs.last_mut() {
                Some(last) if is_next(last.last, run.first) => last.extend(run),
                _ => runs.push(run),
            }
        }
        let isolated = isolated(&runs, size);
        let goes_back = |pair: &&[RowRun]| onward(pair[0].last, pair[1].first) < Millis::ZERO;
        let steps_back = runs.windows(2).filter(goes_back).count();

        // Between two rows that are in order, and have room for it.
        let (mut strays, mut index) = (Vec::new(), 1);
        while let Some(&[before, run, after]) = runs.get(index - 1..=index + 1) {
            let room = Span::instant(before.last).hull(Span::instant(after.first));
            let has_room = onward(before.last, after.first) * 2 > size * 3;
            if run.is_short(rows) && has_room && !(room.from..=room.to).contains(&run.first) {
                strays.push(run);
                runs[index - 1].extend(after);
                runs.drain(index..=index + 1);
            } else {
                index += 1;
            }
        }
        // At either end, whole months from where the next row would put it. Several rows that
        // are in order are as likely what a hole has left.
        let is_lone = |run: RowRun| run.rows == 1 && usual_pause(&runs).is_none();
        if let [first, second, ..] = runs[..]
            && first.is_short(rows)
            && first.rows < second.rows
            && (is_lone(first) || onward(first.last, second.first) < Millis::ZERO)
            && is_slip(second.first - step, first.last, size, calendar)
        {
            strays.push(first);
        }
        if let [.., before, last] = runs[..]
            && last.is_short(rows)
            && last.rows < before.rows
            && (is_lone(last) || onward(before.last, last.first) < Millis::ZERO)
            && is_slip(before.last + step, last.first, size, calendar)
        {
            strays.push(last);
        }
        if steps_back > strays.len() {
            strays.clear();
        }
        let isolated = Vec::from_iter(isolated.filter(|run| !strays.contains(run)));
        strays.extend(isolated);
        strays.sort_by_key(|run| run.lines);
        strays
    }

    /// Whether a row reaches into the future, by more than today's row or a wrong zone would.
    pub fn is_future(span: Span, now: Time) -> bool {
        span.to > now + MAX_STEP
    }

    /// Whether the start or the end of a row is a slip, in a file whose rows are usually `usual`
    /// long. `before` is where the row before it ends, and `next` where the next starts.
    pub fn is_stray_span(
        span: Span,
        usual: Millis,
        [before, next]: [Option<Time>; 2],
        calendar: &Calendar,
    ) -> bool {
        let length = span.to - span.from;
        if length < Millis::ZERO {
            return span.from - span.to >= MIN_SLIP.min(usual * 2).max(Millis::DAY * 2);
        }
        let is_near = |time: Option<Time>, own: Time| {
            time.is_some_and(|time| (time - own).0.abs() <= Millis::DAY.0)
        };
        let meets = [is_near(before, span.from), is_near(next, span.to)];
        if length * 2 <= usual * 7 || meets == [true; 2] {
            return false;
        }
        let is_overrun =
            next.is_some_and(|next| next > span.from && (next - span.from) * 2 < usual * 3);
        // A bill is whole days long, and the rows of a sparse log meet no others.
        let is_days_out = meets != [false; 2]
            && are_days_apart(span.from + usual, span.to, calendar)
            && !are_days_apart(span.from, span.to, calendar);
        if is_overrun || is_days_out {
            return true;
        } else if length < usual + MIN_SLIP {
            return false;
        }
        // A bill for a quarter or a year may stand beside finer rows.
        let whole_months = months_between(span.from, span.to, usual, calendar);
        if usual >= MIN_SLIP {
            return whole_months != Some(12);
        }
        whole_months.is_none()
            && (length > Millis::DAY * 100 || is_slip(span.from + usual, span.to, usual, calendar))
    }
}

/// The median time between runs, if they are a sparse log such as that of a generator's tests.
/// There, a jump is no sign of a slip.
fn usual_pause(runs: &[RowRun]) -> Option<Millis> {
    let is_brief = |run: &&RowRun| run.span().length() <= MAX_BRIEF;
    let pause = |pair: &[RowRun]| Millis((pair[1].first - pair[0].last).0.abs());
    let mut pauses = Vec::from_iter(runs.windows(2).map(pause));
    pauses.sort_unstable();
    let is_sparse = runs.len() >= 4 && runs.iter().filter(is_brief).count() * 2 > runs.len();
    is_sparse.then(|| pauses[(pauses.len() - 1) / 2])
}

/// The earliest and the latest run, if they are lone rows far from all others.
fn isolated(runs: &[RowRun], step: Millis) -> impl Iterator<Item = RowRun> + use<> {
    let mut runs = runs.to_vec();
    runs.sort_by_key(|run| run.span());
    let reach = MIN_ISOLATION
        .max(step * 100)
        .max(usual_pause(&runs).unwrap_or_default() * 3);
    let is_far = |run: &RowRun, others: &[RowRun]| {
        let body = others.iter().map(|run| run.span()).reduce(Span::hull);
        let near = body.map(|body| body.widened(reach));
        run.rows == 1 && near.is_some_and(|near| !near.contains(run.first))
    };
    let ends = [runs.split_first(), runs.split_last()];
    let far = ends.map(|end| end.filter(|(run, others)| is_far(run, others)));
    far.map(|end| end.map(|(run, _)| *run))
        .into_iter()
        .flatten()
}

/// Whether `written` is `expected` with another month or year. Among rows of a month or more, a
/// missing month looks the same, so only whole years count.
fn is_slip(expected: Time, written: Time, step: Millis, calendar: &Calendar) -> bool {
    // A file in UTC knows no summer time.
    let in_utc = || months_between(expected, written, step, &Calendar::new(TimeZone::UTC));
    months_between(expected, written, step, calendar)
        .or_else(in_utc)
        .is_some_and(|months| {
            months != 0 && (step < MIN_SLIP || (months % 12 == 0 && step < MEAN_MONTH * 6))
        })
}

/// Whether two times differ by whole days, on the calendar or in a file that knows no summer time.
fn are_days_apart(from: Time, to: Time, calendar: &Calendar) -> bool {
    (to - from).0 % Millis::DAY.0 == 0 || calendar.local(from).time() == calendar.local(to).time()
}

/// The whole number of months between two times, as exactly as rows of this step can show it.
fn months_between(from: Time, to: Time, step: Millis, calendar: &Calendar) -> Option<i64> {
    let months = ((to - from).0 as f64 / MEAN_MONTH.0 as f64).round() as i64;
    let later = calendar
        .local(from)
        .checked_add(months.clamp(-3_000, 3_000).months());
    let off = (calendar.instant(later.ok()?) - to).0.abs();
    let tolerance = if step < MIN_SLIP {
        step.min(Millis::DAY).0 / 2
    } else {
        MEAN_MONTH.0 / 3
    };
    (off <= tolerance).then_some(months)
}
