//! Lists the imports, and takes one back.

use super::{Context, Signature, existing_ledger};
use cued_core::problem::Result;
use cued_ledger::Ledger;
use cued_report::ListedImport;

/// Of readings and factors, withdrawn ones too, oldest first.
pub fn list(context: &Context<'_>) -> Result<Vec<ListedImport>> {
    let Some(ledger) = Ledger::read(context.data_dir)? else {
        return Ok(Vec::new());
    };
    let view = ledger.view()?;
    let listed = |import| ListedImport::of(import, &view, &context.site.calendar);
    view.imports()?.into_iter().map(listed).collect()
}

/// Returns the import as it is listed afterwards.
pub fn withdraw(
    context: &Context<'_>,
    id: i64,
    signature: &Signature,
) -> Result<Option<ListedImport>> {
    let (author, reason) = signature.read(&context.user)?;
    existing_ledger(context.data_dir)?;
    let ledger = context.ledger()?;
    ledger.withdraw(id, &author, &reason, context.now)?;
    let view = ledger.view()?;
    let import = view.imports()?.into_iter().find(|import| import.id == id);
    import
        .map(|import| ListedImport::of(import, &view, &context.site.calendar))
        .transpose()
}
