//! Giving one site a rollout's change, and taking it back. Each gives the site's row as it then is.

use sitewright_manifest::{Manifest, Reference, repoint};
use sitewright_store::{RolloutSiteRow, SiteRow};

use super::drive::Driver;
use super::{RolloutSiteState, Subject};
use crate::revise::{Origin, Revisions};
use crate::{Error, Result, column};

/// A site's next manifest and the revision that it is based on, or why the site is left as it is.
type Next = std::result::Result<(Manifest, i64), String>;

impl Driver {
    pub async fn give(&self, member: RolloutSiteRow) -> Result<RolloutSiteRow> {
        let id = self.id_of(&member);
        let _turn = self.control.site_locks.lock(&id).await;
        let next = match self.control.current_text(&id).await? {
            None => Err("it has been deleted".into()),
            Some((row, text)) => match self.target(&member, &row, &text) {
                Ok(text) => self
                    .control
                    .fit(&id, text, &self.strategy)
                    .await?
                    .map(|next| (next, row.revision)),
                Err(reason) => Err(reason.into()),
            },
        };
        let origin = Origin {
            author: self.row.author.clone(),
            summary: format!("rollout of {}", self.subject),
            commit: self.subject.commit(),
        };
        self.store(member, next, RolloutSiteState::Changed, origin).await
    }

    fn target(
        &self,
        member: &RolloutSiteRow,
        site: &SiteRow,
        text: &str,
    ) -> std::result::Result<String, &'static str> {
        let target = match &self.subject {
            subject if subject.repository() != site.repository.as_deref() => {
                return Err("its owner has changed");
            }
            Subject::Version(version) => {
                Reference::parse(version).and_then(|version| repoint(text, &version))
            }
            Subject::Commit { .. } => member.manifest.clone(),
        };
        target.ok_or("it names no other version any more")
    }

    pub async fn undo(&self, member: RolloutSiteRow) -> Result<RolloutSiteRow> {
        let (id, given) = (self.id_of(&member), member.revision.unwrap_or_default());
        let _turn = self.control.site_locks.lock(&id).await;
        let earlier =
            self.control.store.read(&id.tenant).await?.revision(&id.site, given - 1).await?;
        let (next, commit) = match earlier.zip(self.control.current_text(&id).await?) {
            Some((earlier, (row, _))) if row.revision == given => (
                Ok((self.control.parse_for(&id, earlier.manifest.into()).await?, given)),
                earlier.info.commit,
            ),
            _ => {
                (Err("it has been edited or deleted since, so it was not rolled back".into()), None)
            }
        };
        let origin = Origin {
            author: self.row.author.clone(),
            summary: format!("rollback to {} after a halted rollout", given - 1),
            commit,
        };
        self.store(member, next, RolloutSiteState::RolledBack, origin).await
    }

    /// If the site or the rollout has changed meanwhile, nothing is stored and the next step looks again.
    async fn store(
        &self,
        member: RolloutSiteRow,
        next: Next,
        state: RolloutSiteState,
        origin: Origin,
    ) -> Result<RolloutSiteRow> {
        let stored = match next {
            Ok((manifest, base)) => {
                self.store_revision(&member, (&manifest, base), state, &origin).await
            }
            Err(reason) => Err(Error::Forbidden(reason)),
        };
        // A quota refuses in the same way.
        let Err(Error::Forbidden(reason)) = stored else { return Ok(stored?.unwrap_or(member)) };
        let Some(mut writer) = self.begin().await? else { return Ok(member) };
        let left = RolloutSiteRow {
            state: column::word(&RolloutSiteState::Left),
            note: Some(reason),
            ..member
        };
        writer.replace(&left.id, &left).await?;
        writer.commit().await?;
        Ok(left)
    }

    async fn store_revision(
        &self,
        member: &RolloutSiteRow,
        (manifest, base): (&Manifest, i64),
        state: RolloutSiteState,
        origin: &Origin,
    ) -> Result<Option<RolloutSiteRow>> {
        let Some(mut writer) = self.begin().await? else { return Ok(None) };
        if writer.site(&member.site).await?.is_none_or(|row| row.revision != base) {
            return Ok(None);
        }
        let mut revisions = Revisions::default();
        let added = revisions.add(&mut writer, manifest, origin).await?.number;
        let member = RolloutSiteRow {
            state: column::word(&state),
            revision: member.revision.or(Some(added)),
            ..member.clone()
        };
        writer.replace(&member.id, &member).await?;
        let entries = revisions.finish(&mut writer).await?;
        self.control.commit_all(writer, entries).await?;
        self.control.reload_or_log(&self.id_of(&member)).await;
        Ok(Some(member))
    }
}
