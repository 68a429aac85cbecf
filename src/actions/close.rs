//! Reviews a month or a year, and closes it.

use super::context::audit_text;
use super::{Context, existing_ledger};
use cued_core::problem::{Problem, Result};
use cued_core::site::Span;
use cued_ledger::Closing;
use cued_query::Query;
use cued_report::closing::{self, Review, Signing};

#[derive(Default)]
pub struct CloseRequest {
    pub author: Option<String>,
    /// Why a period that is closed gets a new edition.
    pub supersede: Option<String>,
    /// Close it in spite of the review's findings.
    pub incomplete: bool,
    pub dry_run: bool,
}

/// From the period's intervals, and no cached sum.
pub fn review(context: &Context<'_>, span: Span) -> Result<Review> {
    let ledger = existing_ledger(context.data_dir)?;
    let view = ledger.view()?;
    Query::afresh(&view, context.site, context.now, |query| {
        closing::review(query, span)
    })
}

/// Returns the review, and what was frozen unless this is a dry run.
pub fn close(
    context: &Context<'_>,
    span: Span,
    request: &CloseRequest,
) -> Result<(Review, Option<Closing>)> {
    let author = audit_text("--author", request.author.as_ref().unwrap_or(&context.user))?;
    let reason = request
        .supersede
        .as_ref()
        .map(|reason| audit_text("--reason", reason))
        .transpose()?;
    let seen = review(context, span)?;
    refuse(context, &seen, request)?;
    if request.dry_run {
        return Ok((seen, None));
    }
    let (ledger, site, now) = (context.ledger()?, context.site, context.now);
    let applied = ledger.apply(site, now, None)?;
    ledger.declare(site, now)?;
    let checkpoint = ledger.add_checkpoint(&author, now)?;
    let signing = Signing {
        author: &author,
        reason: reason.as_deref(),
        now,
    };
    let draft = closing::freeze(&ledger.view()?, checkpoint, span, &signing)?;
    if applied.is_deferred() && applied.rewires() && draft.review.differs_from(&seen) {
        let message = format!(
            "the daemon runs on another wiring, which gives {} other figures",
            seen.period
        );
        let hint = "reload the daemon first: `systemctl reload cued`, or send it SIGHUP";
        return Err(Problem::input(message).hint(hint));
    }
    // Something may have been entered meanwhile.
    refuse(context, &draft.review, request)?;
    ledger.add_closing(&draft.closing, signing.reason)?;
    Ok((draft.review, Some(draft.closing)))
}

fn refuse(context: &Context<'_>, review: &Review, request: &CloseRequest) -> Result<()> {
    let period = &review.period;
    let flag = if period.contains('-') {
        "--month"
    } else {
        "--year"
    };
    match (review.editions, &request.supersede) {
        (0, Some(_)) => {
            let message = format!("{period} is not closed, so there is nothing to supersede");
            return Err(Problem::input(message).hint("leave out --supersede and --reason"));
        }
        (1.., None) => {
            let closing = existing_ledger(context.data_dir)?.view()?.closing(period)?;
            let (author, closed) = closing
                .map(|own| (own.author, context.site.calendar.date(own.closed)))
                .unwrap_or_default();
            return Err(Problem::input(format!("{author} closed {period} already, on {closed}")).hint(format!(
                "`cued report {flag} {period} --restated` shows what has changed since; --supersede --reason TEXT makes a new edition"
            )));
        }
        _ => {}
    }
    if let Some(obstacle) = review.obstacle() {
        let message = format!("{period} cannot be closed: {}", obstacle.message);
        return Err(Problem::input(message).hint(&obstacle.remedy));
    }
    if review.findings.is_empty() || request.incomplete {
        return Ok(());
    }
    let findings = Vec::from_iter(review.findings.iter().map(|finding| &*finding.message));
    Err(Problem::input(format!("{period} is not complete: {}", findings.join("; "))).hint(format!(
        "`cued review {flag} {period}` gives the remedy for each; --incomplete closes it as it is"
    )))
}
