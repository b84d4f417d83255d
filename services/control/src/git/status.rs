//! What came of the last look at a repository.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_manifest::Diagnostic;
use sitewright_store::RepositoryRow;
use utoipa::ToSchema;

use crate::support::{Result, Timestamp, column};

const MAX_FAULTS: usize = 50;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, strum::Display,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum SyncState {
    /// It has not been looked at with these settings.
    #[default]
    Pending,
    /// The commit is stored, or on its way in a rollout.
    Synced,
    /// The commit is good, and a rollout must end first.
    Waiting,
    /// The commit changes nothing, or its rollout was undone.
    Refused,
    /// The commit could not be fetched. The sites stay as they are.
    Unreachable,
}

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct SyncStatus {
    pub state: SyncState,
    /// The commit that `state` is about.
    pub commit: Option<String>,
    pub error: Option<String>,
    /// The first 50.
    pub faults: Vec<FileFault>,
    pub checked_at: Option<Timestamp>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct FileFault {
    /// From the top of the repository.
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub message: String,
    /// The likely fix.
    pub help: Option<String>,
}

impl FileFault {
    pub(super) fn new(file: &Path, Diagnostic { at, message, help, .. }: Diagnostic) -> Self {
        Self { file: file.display().to_string(), line: at.line, column: at.column, message, help }
    }
}

impl SyncStatus {
    /// A status whose `checked_at` is set when it is stored.
    pub(super) fn new(state: SyncState, error: Option<String>) -> Self {
        Self { state, error, ..Self::default() }
    }

    pub(super) fn refused(reason: impl ToString) -> Self {
        Self::new(SyncState::Refused, Some(reason.to_string()))
    }

    /// The refusal for these faults, or `None` if there are none.
    pub(super) fn of_faults(faults: impl IntoIterator<Item = FileFault>) -> Option<Self> {
        let faults: Vec<_> = faults.into_iter().take(MAX_FAULTS).collect();
        let FileFault { file, line, column, message, .. } = faults.first()?;
        let refusal = Self::refused(format!("{file}:{line}:{column}: {message}"));
        Some(Self { faults, ..refusal })
    }
}

/// Marks a repository's commit as refused, because its rollout was undone.
pub fn note_undone_rollout(
    repository: &mut RepositoryRow,
    reason: &str,
    now: Timestamp,
) -> Result<()> {
    if let SyncStatus { state: SyncState::Synced, commit, .. } =
        column::from_json(&repository.status)?
    {
        let refusal = SyncStatus::refused(format!("its rollout was undone: {reason}"));
        repository.status =
            json!(SyncStatus { commit, checked_at: Some(now), ..refusal }).to_string();
    }
    Ok(())
}
