//! Judging a commit's files by themselves.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use sitewright_manifest::{Diagnostic, Folder, Library};
use sitewright_simulator::run_scenario_until;

use super::status::{FileFault, SyncStatus};
use crate::support::Clock;

/// For all the scenarios of a commit.
const SCENARIO_TIME: Duration = Duration::from_secs(60);

/// Gives the folder if every file is valid and every scenario passes.
pub fn review(
    mut files: BTreeMap<PathBuf, Vec<u8>>,
    library: Library,
    clock: &Clock,
) -> Result<Folder, SyncStatus> {
    files.retain(|_, bytes| !Folder::is_foreign(bytes));
    let mut folder = Folder::read(&files, library);
    folder.refuse_twins();
    let faults = folder.faults().map(|(file, fault)| FileFault::new(file, fault.clone()));
    SyncStatus::of_faults(faults).map_or(Ok(()), Err)?;
    if folder.sites().next().is_none() {
        return Err(SyncStatus::refused(
            "the folder is missing or holds no site, so nothing is changed or pruned",
        ));
    }

    let deadline = clock.instant() + SCENARIO_TIME;
    let failures = folder.scenarios().filter_map(|(file, scenario)| {
        let load = |path: &str| {
            let bytes = files
                .get(&Folder::beside(file, path))
                .ok_or(format!("`{path}` is not in the folder"))?;
            Ok(folder.parse_site(bytes).map_err(|faults| format!("`{path}`, {faults}"))?.site)
        };
        let failure = run_scenario_until(scenario, load, Some(deadline)).err()?;
        Some(FileFault::new(file, Diagnostic::new(failure.at, failure.message)))
    });
    SyncStatus::of_faults(failures).map_or(Ok(()), Err)?;
    Ok(folder)
}
