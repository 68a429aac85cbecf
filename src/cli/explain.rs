//! `cued explain`.

use super::common::{SiteArgs, print};
use cued_core::problem::{Problem, Result};
use cued_net::clock;
use cued_parse::period::PeriodArgs;
use cued_query::QueryEngine;
use cued_report::explain::explain;

#[derive(clap::Args)]
pub struct Args {
    /// A path in the JSON report, as in cue.category_2 or energy_kwh.sources.grid
    #[arg(required = true, value_name = "FIGURE")]
    figures: Vec<String>,
    #[command(flatten)]
    period: PeriodArgs,
    /// Explain a figure of this tenant's statement, with nothing of any other tenant
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,
    /// For a closed month or year: this edition of it [default: the newest]
    #[arg(long, value_name = "N")]
    edition: Option<u32>,
    /// Print the tree as JSON, one line for each figure
    #[arg(long)]
    json: bool,
}

pub fn run(site: &SiteArgs, args: &Args) -> Result<()> {
    let config = site.load()?;
    let span = args.period.span(&config.site.calendar)?;
    config.context().record_edits()?;
    let mut engine = QueryEngine::new(config.site.clone(), &config.data_dir);
    let explanations = engine.ask(clock::now(), |query| {
        explain(
            query,
            (span, args.edition),
            args.tenant.as_ref(),
            &args.figures,
        )
    })?;
    for (position, explanation) in explanations.iter().enumerate() {
        print(if args.json {
            serde_json::to_string(explanation).map_err(Problem::failure)? + "\n"
        } else {
            format!("{}{explanation}", if position > 0 { "\n" } else { "" })
        })?;
    }
    Ok(())
}
