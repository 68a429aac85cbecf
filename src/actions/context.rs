//! What every action needs: the site, its ledger, and text that is fit for an audit.

use std::path::Path;
use std::sync::Arc;

use cued_core::problem::{Problem, Result};
use cued_core::site::{Site, Time};
use cued_ledger::Ledger;

pub struct Context<'a> {
    pub site: &'a Arc<Site>,
    pub data_dir: &'a Path,
    pub now: Time,
    /// The author of what is done, unless a request names another.
    pub user: String,
}

impl Context<'_> {
    /// Opens the ledger to write, and creates it if there is none.
    pub fn ledger(&self) -> Result<Ledger> {
        Ok(Ledger::open(self.data_dir)?.as_user(&self.user))
    }

    /// Gives a factor or setting that was edited in the config its revision, so that no figure rests
    /// on a value without one. That is left to a running daemon, and to a user who may write.
    pub fn record_edits(&self) -> Result<()> {
        let Some(reader) =
            Ledger::read(self.data_dir)?.filter(|ledger| !ledger.is_of_older_format())
        else {
            return Ok(());
        };
        let edits = reader.view()?.preview_declarations(self.site)?;
        if edits.edits_declarations() {
            let stored = self.ledger().and_then(|ledger| {
                if ledger.has_daemon()? {
                    return Ok(());
                }
                ledger.declare(self.site, self.now)
            });
            stored.unwrap_or_else(|problem| {
                tracing::debug!("the config's edits are not stored: {problem}")
            });
        }
        Ok(())
    }
}

/// Opens the site's ledger for reading. It is an error if there is none.
pub fn existing_ledger(data_dir: &Path) -> Result<Ledger> {
    Ledger::read(data_dir)?.ok_or_else(|| {
        Problem::failure(format!("there is no ledger in {}", data_dir.display()))
            .hint("`cued run` or `cued import` creates it; if one has run, check data_dir")
    })
}

/// Checks an author, reason or reference that an auditor will read.
pub fn audit_text(flag: &str, text: &str) -> Result<String> {
    const MAX_CHARS: usize = 1_000;
    match text.trim() {
        "" => Err(Problem::input(format!("{flag} is empty")).hint("an auditor will read it")),
        text if text.chars().count() > MAX_CHARS => Err(Problem::input(format!(
            "{flag} is longer than {MAX_CHARS} characters"
        ))
        .hint("refer to the document instead of quoting it")),
        text => Ok(text.into()),
    }
}
