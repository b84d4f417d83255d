//! A rollout as it is stored and shown.

use std::fmt;

use serde::{Deserialize, Serialize};
use sitewright_store::{Reader, RolloutRow, RolloutSiteRow};
use utoipa::ToSchema;

use super::strategy::Strategy;
use crate::support::{Result, Timestamp, column};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Serialize,
    Deserialize,
    ToSchema,
    strum::IntoStaticStr,
    strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum RolloutState {
    Running,
    /// No further site gets the change. The gate still watches those that have it.
    Paused,
    RollingBack,
    /// The gate halted it or someone aborted it, and the sites have their earlier manifests.
    RolledBack,
    Done,
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Serialize,
    Deserialize,
    ToSchema,
    strum::IntoStaticStr,
    strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum RolloutSiteState {
    Pending,
    Changed,
    RolledBack,
    /// Someone else changed it meanwhile, and the rollout left it as it was. `note` says more.
    Left,
}

impl RolloutState {
    pub fn has_ended(self) -> bool {
        matches!(self, Self::RolledBack | Self::Done)
    }
}

impl fmt::Display for RolloutState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&<&str>::from(*self).replace('_', " "))
    }
}

impl fmt::Display for RolloutSiteState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&<&str>::from(*self).replace('_', " "))
    }
}

/// What is rolled out.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    /// `name@version`
    Version(String),
    Commit {
        repository: String,
        commit: String,
        message: String,
    },
}

impl Subject {
    pub fn of(row: &RolloutRow) -> Result<Self> {
        column::from_json(&row.subject)
    }

    pub fn repository(&self) -> Option<&str> {
        match self {
            Self::Version(_) => None,
            Self::Commit { repository, .. } => Some(repository),
        }
    }

    pub fn commit(&self) -> Option<String> {
        match self {
            Self::Version(_) => None,
            Self::Commit { commit, .. } => Some(commit.clone()),
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version(version) => version.fmt(f),
            Self::Commit { commit, message, .. } => write!(f, "commit {commit:.7}: {message}"),
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Rollout {
    pub id: String,
    /// A library version, or a commit with its message.
    pub change: String,
    pub repository: Option<String>,
    pub state: RolloutState,
    /// Why it is rolled back.
    pub reason: Option<String>,
    /// From 1; 0 until a chosen site is online.
    pub wave: i64,
    pub sites: RolloutTally,
    pub strategy: Strategy,
    pub author: String,
    pub created_at: Timestamp,
}

/// How many sites are in each state.
#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct RolloutTally {
    pub total: i64,
    pub pending: i64,
    pub changed: i64,
    pub rolled_back: i64,
    pub left: i64,
}

impl Rollout {
    pub(super) async fn read(reader: &mut Reader, row: RolloutRow) -> Result<Self> {
        let subject = Subject::of(&row)?;
        let mut sites = RolloutTally::default();
        for (state, count) in reader.rollout_tally(&row.id).await? {
            sites.total += count;
            *match column::from_word(&state)? {
                RolloutSiteState::Pending => &mut sites.pending,
                RolloutSiteState::Changed => &mut sites.changed,
                RolloutSiteState::RolledBack => &mut sites.rolled_back,
                RolloutSiteState::Left => &mut sites.left,
            } = count;
        }
        Ok(Self {
            change: subject.to_string(),
            repository: subject.repository().map(Into::into),
            state: column::from_word(&row.state)?,
            strategy: column::from_json(&row.strategy)?,
            id: row.id,
            reason: row.reason,
            wave: row.wave,
            sites,
            author: row.author,
            created_at: row.created_at.into(),
        })
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct RolloutSite {
    pub site: String,
    pub state: RolloutSiteState,
    pub wave: Option<i64>,
    /// The revision that gave it the change.
    pub revision: Option<i64>,
    pub note: Option<String>,
}

impl RolloutSite {
    pub(super) fn of(
        RolloutSiteRow { site, state, wave, revision, note, .. }: RolloutSiteRow,
    ) -> Result<Self> {
        Ok(Self { site, state: column::from_word(&state)?, wave, revision, note })
    }
}
