//! `cued evidence`.

use std::path::PathBuf;

use super::common::{SiteArgs, print};
use super::output::refuse_file;
use super::protected::ProtectedFiles;
use cued_core::problem::Result;
use cued_net::clock;
use cued_parse::period::PeriodArgs;
use cued_query::QueryEngine;
use cued_report::pack;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    period: PeriodArgs,
    /// For a closed month or year: this edition of it [default: the newest]
    #[arg(long, value_name = "N")]
    edition: Option<u32>,
    /// The zip file to write
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(site: &SiteArgs, args: &Args) -> Result<()> {
    let config = site.load()?;
    refuse_file(&args.output, &ProtectedFiles::of(&config))?;
    let span = args.period.span(&config.site.calendar)?;
    config.context().record_edits()?;
    let mut engine = QueryEngine::new(config.site.clone(), &config.data_dir);
    let written = engine.ask(clock::now(), |query| {
        pack::write(query, (span, args.edition), &args.output)
    })?;
    print(format!("Wrote {}.\n{written}", args.output.display()))
}
