//! One site's part in a rollout, as the driver works with it.

use sitewright_planner::Standing;
use sitewright_store::{RolloutSiteRow, Writer};

use super::views::RolloutSiteState;
use crate::support::{Result, column};

/// A row of `rollout_sites`, with its words read as types.
#[derive(Clone)]
pub(super) struct RolloutMember {
    pub rollout: String,
    pub site: String,
    pub state: RolloutSiteState,
    /// `None` until a wave has drawn the site.
    pub wave: Option<i64>,
    /// The site's health when it was drawn.
    pub standing: Option<Standing>,
    /// The manifest that a commit gives it.
    pub manifest: Option<String>,
    /// The revision that gave it the change.
    pub revision: Option<i64>,
    pub note: Option<String>,
}

impl RolloutMember {
    /// A site that waits for its wave.
    pub fn pending(rollout: &str, site: &str, manifest: Option<&str>) -> Self {
        Self {
            rollout: rollout.into(),
            site: site.into(),
            state: RolloutSiteState::Pending,
            wave: None,
            standing: None,
            manifest: manifest.map(Into::into),
            revision: None,
            note: None,
        }
    }

    pub fn from_row(row: RolloutSiteRow) -> Result<Self> {
        let RolloutSiteRow { rollout, site, wave, manifest, revision, note, .. } = row;
        let state = column::from_word(&row.state)?;
        let standing = row.standing.and_then(|word| word.parse().ok());
        Ok(Self { rollout, site, state, wave, standing, manifest, revision, note })
    }

    pub fn to_row(&self) -> RolloutSiteRow {
        let Self { rollout, site, state, wave, standing, manifest, revision, note } = self.clone();
        let id = format!("{rollout}/{site}");
        let standing = standing.map(column::word);
        RolloutSiteRow {
            id,
            rollout,
            site,
            state: column::word(state),
            wave,
            standing,
            manifest,
            revision,
            note,
        }
    }

    pub async fn save(&self, writer: &mut Writer) -> Result<()> {
        let row = self.to_row();
        writer.replace(&row.id, &row).await?;
        Ok(())
    }

    /// The site's health before it got the change. One that has not been drawn counts as offline.
    pub fn standing(&self) -> Standing {
        self.standing.unwrap_or(Standing::Offline)
    }
}
