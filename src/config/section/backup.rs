//! `[backup]`.

use crate::backup::{BackupSettings, ConfigCopy};
use cued_core::problem::Result;
use cued_core::site::Millis;
use cued_parse::quantity;
use cued_parse::table::Table;
use cued_parse::value::Placed;

pub fn read(mut table: Table, config: ConfigCopy) -> Result<BackupSettings> {
    let folder: Placed<String> = table.required("folder", "\"/var/backups/cued\"")?;
    if folder.value.trim().is_empty() || folder.value.starts_with('~') {
        return Err((folder.place)
            .problem("backup.folder must be a path, and ~ is not expanded")
            .hint("write it in full, or relative to this file"));
    }
    let too_short = table.problem("keep", "backup.keep is shorter than backup.every");
    let every = quantity::time(&mut table, "every", Millis::SECOND..=Millis::DAY * 31)?;
    let every = every.unwrap_or(Millis::HOUR);
    let keep = table.optional("keep")?.unwrap_or(Millis::DAY * 35);
    table.finish()?;
    if keep < every {
        return Err(too_short.hint("keep is how long old backups stay, as in \"35d\""));
    }
    Ok(BackupSettings {
        folder: folder.place.path(&folder.value),
        every,
        keep,
        config,
    })
}
