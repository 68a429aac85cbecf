//! `cued rewire`.

use super::common::{SiteArgs, print};
use crate::actions::rewire;
use cued_core::problem::Result;
use cued_ledger::Backdate;

#[derive(clap::Args)]
pub struct Args {
    /// Since when the config has been right: a local date, an RFC 3339 time, or "start"
    #[arg(long, value_name = "DATE")]
    from: String,
    /// Why; it is kept for the audit
    #[arg(long, value_name = "TEXT")]
    reason: String,
    /// Who; by default the user who runs the command
    #[arg(long, value_name = "NAME")]
    author: Option<String>,
    /// Backdate these entries alone, as in meter.rack-a01 or tenant.acme
    #[arg(long, value_name = "KIND.NAME", num_args = 1..)]
    only: Vec<String>,
    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(site: &SiteArgs, args: Args) -> Result<()> {
    let config = site.load()?;
    let backdate = Backdate {
        from: rewire::start(&args.from, &config.site.calendar)?,
        author: args.author.unwrap_or(config.context().user),
        reason: args.reason,
        only: args.only,
    };
    if args.dry_run {
        let planned = rewire::preview(&config.context(), &backdate)?;
        return print(format!(
            "{planned}\nThis was a dry run: nothing was changed.\n"
        ));
    }
    print(format!("{}\n", rewire::apply(&config.context(), backdate)?))
}
