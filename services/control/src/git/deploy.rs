//! Storing a good commit: all of it in one transaction, or none.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use sitewright_manifest::{Diagnostic, Folder, Manifest, is_same_content, place_of, references};
use sitewright_protocol::SiteId;
use sitewright_store::{RepositoryRow, Writer};

use super::status::{FileFault, SyncState, SyncStatus};
use super::{GitService, RepositorySettings};
use crate::cluster::{MOVING, ShardLease};
use crate::events::{Entry, Event, SiteDeletedEvent};
use crate::library;
use crate::rollouts::{self, Subject};
use crate::sites::{Origin, Revisions};
use crate::support::{Error, Result};

/// What a commit does to the sites.
#[derive(Default)]
struct Changes<'a> {
    at_once: Vec<&'a Manifest>,
    /// By site.
    in_waves: BTreeMap<&'a str, &'a Manifest>,
    /// Sites that the repository does not own yet.
    claimed: Vec<&'a str>,
    /// Sites that it owns, and that have no file any more.
    gone: BTreeSet<String>,
    faults: Vec<FileFault>,
}

fn fault(file: &Path, text: &str, key: &str, message: impl ToString) -> FileFault {
    FileFault::new(file, Diagnostic::new(place_of(text, key), message.to_string()))
}

impl<'a> Changes<'a> {
    async fn work_out(
        writer: &mut Writer,
        repository: &str,
        settings: &RepositorySettings,
        folder: &'a Folder,
    ) -> Result<Self> {
        let mut changes = Self {
            gone: writer.sites_owned_by(repository).await?.into_iter().collect(),
            ..Self::default()
        };
        for (file, manifest) in folder.sites() {
            let site = manifest.site.name.as_str();
            let text = manifest.text();
            if !changes.gone.remove(site) {
                changes.claimed.push(site);
            }
            let Some(row) = writer.site(site).await? else {
                changes.at_once.push(manifest);
                continue;
            };
            let stored = writer
                .revision(site, row.revision)
                .await?
                .map(|it| it.manifest)
                .unwrap_or_default();
            match (row.repository, &settings.rollout) {
                (Some(owner), _) if owner != repository => changes.faults.push(fault(
                    file,
                    text,
                    "name",
                    format!("`{site}` belongs to the repository `{owner}`"),
                )),
                _ if is_same_content(&stored, text) => {}
                (_, Some(strategy)) if references(&stored) != references(text) => {
                    match rollouts::check_fit(strategy, &writer.nodes(site).await?, manifest) {
                        Ok(()) => _ = changes.in_waves.insert(site, manifest),
                        Err(problem) => changes.faults.push(fault(file, text, "name", problem)),
                    }
                }
                _ => changes.at_once.push(manifest),
            }
        }
        Ok(changes)
    }

    /// Leaves to rollouts under way what they are bringing anyway. Gives one that is in the way, and
    /// whether it is an earlier commit's.
    async fn yield_to_rollouts(
        &mut self,
        writer: &mut Writer,
        repository: &str,
        folder: &Folder,
    ) -> Result<Option<(String, bool)>> {
        let wanted: BTreeMap<&str, &str> =
            folder.sites().map(|(_, it)| (it.site.name.as_str(), it.text())).collect();
        for rollout in writer.rollouts_under_way().await? {
            let is_own = Subject::of(&rollout)?.repository() == Some(repository);
            let is_advancing = rollouts::is_advancing(&rollout)?;
            for member in writer.rollout_sites(&rollout.id).await? {
                let site = member.site.as_str();
                match (wanted.get(site), &member.manifest) {
                    (Some(text), Some(target))
                        if is_own && is_advancing && is_same_content(text, target) =>
                    {
                        self.in_waves.remove(site);
                    }
                    (None, _) if !self.gone.contains(site) => {}
                    _ => return Ok(Some((rollout.id, is_own))),
                }
            }
        }
        Ok(None)
    }
}

impl GitService {
    /// Stores a reviewed commit, or starts its rollout, and gives the repository's new status.
    pub(super) async fn deploy_commit(
        &self,
        (tenant, lease): (&str, &ShardLease),
        (row, settings): (&RepositoryRow, &RepositorySettings),
        (commit, message): (String, String),
        folder: &Folder,
    ) -> Result<SyncStatus> {
        let name = row.id.as_str();
        let author = format!("git:{}", row.id);
        let mut writer = self.store.write(tenant).await?;
        // Another replica may have stored a later commit.
        if !lease.holds() {
            return Err(Error::Unavailable(MOVING.into()));
        }
        if writer.get::<RepositoryRow>(name).await?.is_none_or(|current| current.login != row.login)
        {
            return Ok(SyncStatus::default());
        }
        let mut changes = Changes::work_out(&mut writer, name, settings, folder).await?;
        let mut entries = Vec::new();
        for (file, entry) in folder.library_entries() {
            match library::add(&mut writer, &author, entry, self.clock.now()).await {
                Err(Error::Conflict(problem)) => {
                    changes.faults.push(fault(file, &entry.text, "version", problem))
                }
                added => entries.extend(added?.1),
            }
        }
        if let Some(refusal) = SyncStatus::of_faults(std::mem::take(&mut changes.faults)) {
            return Ok(refusal);
        }
        if let Some((rollout, is_own)) =
            changes.yield_to_rollouts(&mut writer, name, folder).await?
        {
            drop(writer);
            if is_own {
                self.rollouts
                    .supersede_rollout(
                        tenant,
                        &rollout,
                        &author,
                        format!("the commit {commit:.7} supersedes it"),
                    )
                    .await?;
            }
            return Ok(SyncStatus::new(
                SyncState::Waiting,
                Some(format!("waiting for the rollout {rollout} to end")),
            ));
        }

        let subject = Subject::Commit { repository: name.into(), commit: commit.clone(), message };
        let origin = Origin { author, summary: subject.to_string(), commit: Some(commit) };
        let mut revisions = Revisions::new(self.clock.now());
        for manifest in &changes.at_once {
            revisions.add(&mut writer, manifest, &origin).await?;
        }
        for site in &changes.claimed {
            writer.set_owner(site, Some(name)).await?;
        }
        for site in &changes.gone {
            writer.set_owner(site, None).await?;
            if settings.prune {
                writer.delete_site(site).await?;
                let id = SiteId::new(tenant, site.as_str());
                entries.push(Entry::event(
                    &origin.author,
                    &id,
                    Event::SiteDeleted(SiteDeletedEvent {
                        revision: None,
                        commit: origin.commit.clone(),
                    }),
                ));
            }
        }
        if let Some(strategy) = settings.rollout.as_ref().filter(|_| !changes.in_waves.is_empty()) {
            let sites = changes
                .in_waves
                .iter()
                .map(|(site, manifest)| (*site, Some(manifest.text())))
                .collect();
            entries.push(
                rollouts::add(
                    &mut writer,
                    &origin.author,
                    &subject,
                    strategy,
                    sites,
                    self.clock.now(),
                )
                .await?
                .1,
            );
        }
        entries.extend(revisions.finish(&mut writer).await??);
        self.events.commit_all(writer, entries).await?;

        let stored = changes.at_once.iter().map(|manifest| manifest.site.name.as_str());
        for id in stored
            .chain(changes.gone.iter().map(String::as_str))
            .map(|site| SiteId::new(tenant, site))
            .collect::<Vec<_>>()
        {
            let _turn = self.live.lock(&id).await;
            self.live.reload_or_log(&id).await;
        }
        Ok(SyncStatus::new(SyncState::Synced, None))
    }
}
