//! Who makes a change, and why.

use super::context::audit_text;
use cued_core::problem::Result;

#[derive(Clone, clap::Args)]
pub struct Signature {
    /// Why, for the auditor: a delivery note, a service report
    #[arg(long)]
    pub(super) reason: String,
    /// Who enters it [default: the user who runs this]
    #[arg(long, value_name = "NAME")]
    pub(super) author: Option<String>,
}

impl Signature {
    /// The author and the reason. `user` is the author unless another is named.
    pub(super) fn read(&self, user: &str) -> Result<(String, String)> {
        let author = self.author.as_deref().unwrap_or(user);
        Ok((
            audit_text("--author", author)?,
            audit_text("--reason", &self.reason)?,
        ))
    }
}
