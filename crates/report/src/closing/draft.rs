//! Computes what a closing freezes.

use super::basis::ClosingBasis;
use super::corrections::CORRECTIONS;
use super::review::{self, Review};
use super::stored::ClosingBody;
use crate::{ReportKind, ReportSet};
use cued_core::problem::{Problem, Result};
use cued_core::site::{Span, Time};
use cued_ledger::{Closing, EntryKind, View};
use cued_query::Query;

pub struct Signing<'a> {
    pub author: &'a str,
    /// Why it supersedes the edition before it.
    pub reason: Option<&'a str>,
    pub now: Time,
}

/// A period that is ready to be stored.
pub struct ClosingDraft {
    pub closing: Closing,
    pub review: Review,
}

/// The period's report, the statement of every standard and that of every tenant, from the ledger
/// alone as it stood at a checkpoint. To verify it is to do the same again.
pub fn freeze(
    view: &View<'_>,
    checkpoint: i64,
    span: Span,
    signing: &Signing<'_>,
) -> Result<ClosingDraft> {
    let view = view.as_closed_at(checkpoint)?;
    let settings = view
        .settings()?
        .ok_or_else(|| Problem::failure("the ledger has no settings"))?;
    Query::afresh(&view, &view.site(settings)?, signing.now, |query| {
        let inventory = query.period(span)?;
        let reports = ReportSet::of(query, &inventory, &ReportKind::all())?;
        let review = review::of_reports(query, span, &reports)?;
        let body = ClosingBody {
            version: env!("CARGO_PKG_VERSION").into(),
            corrections: CORRECTIONS.iter().map(|known| known.name.into()).collect(),
            log_hash: Some(view.entry(EntryKind::Checkpoint, checkpoint)?.hash),
            reason: signing.reason.map(String::from),
            accepted: review.findings.clone(),
            basis: ClosingBasis::read(query, &inventory)?,
            reports,
        };
        let closing = Closing {
            period: review.period.clone(),
            edition: review.editions + 1,
            closed: signing.now,
            author: signing.author.into(),
            revision: checkpoint,
            rows_hash: view.hash_rows(span)?,
            body: serde_json::to_string(&body).map_err(Problem::failure)? + "\n",
            span,
        };
        Ok(ClosingDraft { closing, review })
    })
}
