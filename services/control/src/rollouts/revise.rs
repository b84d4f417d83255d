//! Giving one site a rollout's change, and taking it back. Each gives the site's row as it then is.

use sitewright_manifest::{Manifest, Reference, repoint};
use sitewright_store::SiteRow;

use super::drive::Driver;
use super::member::RolloutMember;
use super::views::{RolloutSiteState, Subject};
use crate::sites::{Origin, Revisions};
use crate::support::Result;

/// A site's next manifest and the revision that it is based on, or why the site is left as it is.
type Next = std::result::Result<(Manifest, i64), String>;

/// What came of storing a site's next revision.
enum Stored {
    Done(RolloutMember),
    /// The site or the rollout has changed meanwhile, so the next step looks again.
    Outdated,
    /// The site is left as it is, for this reason.
    Skipped(String),
}

impl Driver {
    /// Gives one site the change.
    pub async fn give(&self, member: RolloutMember) -> Result<RolloutMember> {
        let id = self.id_of(&member);
        let _turn = self.service.live.lock(&id).await;
        let next = match self.service.stored.current_text(&id).await? {
            None => Err("it has been deleted".into()),
            Some((row, text)) => match self.target(&member, &row, &text) {
                Ok(text) => self
                    .service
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
        member: &RolloutMember,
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

    /// Gives one site its earlier manifest back.
    pub async fn undo(&self, member: RolloutMember) -> Result<RolloutMember> {
        let id = self.id_of(&member);
        let given = member.revision.unwrap_or_default();
        let _turn = self.service.live.lock(&id).await;
        let earlier =
            self.service.store.read(&id.tenant).await?.revision(&id.site, given - 1).await?;
        let (next, commit) = match earlier.zip(self.service.stored.current_text(&id).await?) {
            Some((earlier, (row, _))) if row.revision == given => (
                Ok((self.service.stored.parse_for(&id, earlier.manifest.into()).await?, given)),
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

    /// Stores the site's next revision, or notes why the site is left as it is.
    async fn store(
        &self,
        member: RolloutMember,
        next: Next,
        state: RolloutSiteState,
        origin: Origin,
    ) -> Result<RolloutMember> {
        let stored = match next {
            Ok((manifest, base)) => {
                self.store_revision(&member, (&manifest, base), state, &origin).await?
            }
            Err(reason) => Stored::Skipped(reason),
        };
        match stored {
            Stored::Done(changed) => Ok(changed),
            Stored::Outdated => Ok(member),
            Stored::Skipped(reason) => {
                let Some(mut writer) = self.begin().await? else { return Ok(member) };
                let left =
                    RolloutMember { state: RolloutSiteState::Left, note: Some(reason), ..member };
                left.save(&mut writer).await?;
                writer.commit().await?;
                Ok(left)
            }
        }
    }

    async fn store_revision(
        &self,
        member: &RolloutMember,
        (manifest, base): (&Manifest, i64),
        state: RolloutSiteState,
        origin: &Origin,
    ) -> Result<Stored> {
        let Some(mut writer) = self.begin().await? else { return Ok(Stored::Outdated) };
        if writer.site(&member.site).await?.is_none_or(|row| row.revision != base) {
            return Ok(Stored::Outdated);
        }
        let mut revisions = Revisions::new(self.service.clock.now());
        let added = revisions.add(&mut writer, manifest, origin).await?.number;
        let member =
            RolloutMember { state, revision: member.revision.or(Some(added)), ..member.clone() };
        member.save(&mut writer).await?;
        let entries = match revisions.finish(&mut writer).await? {
            Ok(entries) => entries,
            Err(quota) => return Ok(Stored::Skipped(quota.to_string())),
        };
        self.service.events.commit_all(writer, entries).await?;
        self.service.live.reload_or_log(&self.id_of(&member)).await;
        Ok(Stored::Done(member))
    }
}
