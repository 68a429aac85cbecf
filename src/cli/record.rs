//! `cued record`: what no meter sees.

use super::common::{SiteArgs, print};
use crate::actions::Signature;
use crate::actions::record::{self, RecordArgs};
use cued_core::problem::Result;
use cued_core::text::columns;
use cued_report::ListedRecord;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    #[command(flatten)]
    Enter(Box<RecordArgs>),
    /// List the records, voided ones too
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Withdraw a record; it stays in the list
    Void {
        /// The record's number, as `cued record list` shows it
        id: i64,
        #[command(flatten)]
        signature: Signature,
    },
}

pub fn run(site: &SiteArgs, args: Args) -> Result<()> {
    let config = site.load()?;
    let (context, calendar) = (&config.context(), &config.site.calendar);
    match args.action {
        Action::List { json } => {
            let records = record::all(context)?;
            let listed = records
                .iter()
                .map(|record| ListedRecord::of(record, calendar));
            let listed = Vec::from_iter(listed);
            if json {
                print(format!("{:#}\n", serde_json::json!(listed)))
            } else {
                print(text(listed))
            }
        }
        Action::Void { id, signature } => {
            let sentence = record::void(context, id, &signature)?;
            print(format!("Voided record {id}: {sentence}\n"))
        }
        Action::Enter(entry) => {
            let entered = record::enter(context, &entry)?;
            for warning in entered.warnings {
                eprintln!("warning: {warning}");
            }
            print(format!(
                "Entered record {}: {}\n",
                entered.id, entered.sentence
            ))
        }
    }
}

fn text(records: Vec<ListedRecord>) -> String {
    if records.is_empty() {
        return "There are no records.\n".into();
    }
    let mut rows = vec![
        ["Id", "Entered", "Author", "Record"]
            .map(String::from)
            .to_vec(),
    ];
    for record in records {
        let what = format!("{} ({})", record.what, record.reason);
        rows.push(vec![
            record.id.to_string(),
            record.entered,
            record.author,
            what,
        ]);
        rows.extend(record.voided.map(|void| {
            vec![
                String::new(),
                void.time,
                void.author,
                format!("voided ({})", void.reason),
            ]
        }));
    }
    columns(&rows, "rlll")
}
