//! Fetching repositories when they are due, and storing what came of it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use sitewright_integrations::git::{Policy, PushProof, Session, Snapshot, Source};
use sitewright_protocol::is_valid_name;
use sitewright_store::RepositoryRow;
use tokio::sync::Semaphore;
use tracing::error;

use super::review::review;
use super::status::{SyncState, SyncStatus};
use super::{GitService, Repository, RepositorySettings, place};
use crate::cluster::{MOVING, Shard, ShardLease, questions};
use crate::support::{Caller, Error, KeyedLocks, Result, Role, blocking, column, records};

/// How soon a commit that waits for a rollout is tried again.
const WAITING_RETRY: Duration = Duration::from_secs(5);
/// A fetch mostly waits, and a remote that hangs keeps its place until the time limit.
const SYNCS_AT_ONCE: usize = 32;
const SYNCS_PER_TENANT: usize = 4;
/// Each can take a core for a minute.
const REVIEWS_AT_ONCE: usize = 2;
const KEY_CHANGED: &str =
    "the server's secret key has changed; save the repository's settings again";

questions! {
    git: Arc<GitService>;

    SyncRepository {tenant: String, name: String} -> (), in 170 => git.sync_afresh(tenant, name).await;
}

/// The limits on how many repositories are fetched and reviewed at once.
pub struct Syncer {
    pub policy: Policy,
    repositories: KeyedLocks<(String, String)>,
    tenants: KeyedLocks<String, SYNCS_PER_TENANT>,
    /// A tenant's commits are reviewed and deployed one at a time.
    deployments: KeyedLocks<String>,
    syncs: Semaphore,
    reviews: Arc<Semaphore>,
}

impl Syncer {
    pub fn new(policy: Policy) -> Self {
        let syncs = Semaphore::new(SYNCS_AT_ONCE);
        let reviews = Semaphore::new(REVIEWS_AT_ONCE).into();
        let (repositories, tenants, deployments) = Default::default();
        Self { policy, repositories, tenants, deployments, syncs, reviews }
    }
}

/// Whether a commit that was judged before is judged again.
#[derive(Clone, Copy, PartialEq)]
enum Look {
    ForNews,
    Afresh,
}

impl GitService {
    /// Syncs a repository now, also a commit that was refused before.
    pub async fn sync_repository(
        self: &Arc<Self>,
        caller: &Caller,
        tenant: &str,
        name: &str,
    ) -> Result<Repository> {
        caller.require_for_all_sites(tenant, Role::Editor)?;
        self.replicas
            .ask_holder(
                Shard::of_tenant(tenant),
                SyncRepository { tenant: tenant.into(), name: name.into() },
                self,
            )
            .await?;
        self.repository(caller, tenant, name).await
    }

    /// Syncs a repository, and judges its commit again even if that has been judged before.
    pub(crate) async fn sync_afresh(self: &Arc<Self>, tenant: String, name: String) -> Result<()> {
        let turn = self.syncer.repositories.lock(&(tenant.clone(), name.clone())).await;
        let service = self.clone();
        // In a task of its own, so that a caller who hangs up cannot leave a commit stored and not loaded.
        let synced =
            tokio::spawn(async move { (service.sync(&tenant, &name, Look::Afresh).await, turn).0 });
        synced.await.map_err(Error::internal)?
    }

    /// Takes a forge's word that something was pushed, and makes a sync due. Nothing else in `body` is believed.
    pub async fn take_push(
        &self,
        (tenant, name): (&str, &str),
        proof: PushProof<'_>,
        body: &[u8],
    ) -> Result<()> {
        let is_named = is_valid_name(tenant) && is_valid_name(name);
        let row = if is_named {
            self.store.read(tenant).await?.get::<RepositoryRow>(name).await?
        } else {
            None
        };
        let secret = row.and_then(|row| {
            String::from_utf8(self.vault.open(&place(tenant, name), &row.webhook_secret)?).ok()
        });
        if !secret.is_some_and(|secret| proof.is_valid(&secret, body)) {
            return Err(Error::Unauthenticated(
                "the webhook is not signed with this repository's secret",
            ));
        }
        self.tenants.admit_request(tenant, true)?;
        self.update_repository(tenant, name, |row| row.due_at = self.clock.now().millis())
            .await
            .map(drop)
    }

    /// Starts a sync of each repository that is due and is this replica's.
    pub(crate) async fn start_due_syncs(self: &Arc<Self>) -> Result<()> {
        let due = self.store.connect().await?.due_repositories(self.clock.now().millis()).await?;
        for (tenant, RepositoryRow { id, .. }) in due.into_iter().filter(|(tenant, _)| {
            self.tenants.is_active(tenant) && self.replicas.shards.holds(Shard::of_tenant(tenant))
        }) {
            let repository = (tenant.clone(), id.clone());
            let Some(turn) = self.syncer.repositories.try_lock(&repository) else { continue };
            let service = self.clone();
            self.tasks.spawn(async move {
                if let Err(cause) = service.sync(&tenant, &id, Look::ForNews).await {
                    error!(tenant, repository = id, "cannot sync: {cause}");
                }
                drop(turn);
            });
        }
        Ok(())
    }

    async fn update_repository(
        &self,
        tenant: &str,
        name: &str,
        change: impl FnOnce(&mut RepositoryRow),
    ) -> Result<RepositoryRow> {
        let mut writer = self.store.write(tenant).await?;
        let mut row = records::existing(&mut writer, "repository", name).await?;
        change(&mut row);
        writer.replace(name, &row).await?;
        writer.commit().await?;
        Ok(row)
    }

    async fn sync(&self, tenant: &str, name: &str, look: Look) -> Result<()> {
        let _turn = self.syncer.tenants.lock(&tenant.into()).await;
        let _place = self.syncer.syncs.acquire().await.map_err(Error::internal)?;
        let lease = self
            .replicas
            .shards
            .lease(Shard::of_tenant(tenant))
            .ok_or_else(|| Error::Unavailable(MOVING.into()))?;
        let row = records::existing::<RepositoryRow>(
            &mut self.store.read(tenant).await?,
            "repository",
            name,
        )
        .await?;
        let settings: RepositorySettings = column::from_json(&row.settings)?;
        // The next look is planned first, so that a push announced during this one is not lost.
        let next = (self.clock.now() + settings.poll_every.0).millis();
        self.update_repository(tenant, name, |it| {
            it.due_at = if it.login == row.login { next } else { it.due_at }
        })
        .await?;

        let (fetched, known_hosts) = self.fetch(tenant, &row, &settings, look).await;
        let status = match fetched {
            Err(reason) => Some(SyncStatus::new(SyncState::Unreachable, Some(reason))),
            Ok(None) => None,
            Ok(Some(snapshot)) => {
                let commit = Some(snapshot.commit.clone());
                Some(SyncStatus {
                    commit,
                    ..self.take_commit((tenant, &lease), &row, &settings, snapshot).await?
                })
            }
        };
        self.update_repository(tenant, name, |it| {
            // New settings always come with a newly sealed login, and get a look of their own.
            let Some(earlier) =
                column::from_json(&it.status).ok().filter(|_| it.login == row.login)
            else {
                return;
            };
            let status =
                SyncStatus { checked_at: Some(self.clock.now()), ..status.unwrap_or(earlier) };
            if status.state == SyncState::Waiting {
                it.due_at = it.due_at.min((self.clock.now() + WAITING_RETRY).millis());
            }
            (it.status, it.known_hosts) =
                (json!(status).to_string(), it.known_hosts.take().or(known_hosts));
        })
        .await
        .map(drop)
    }

    /// Gives no snapshot if the branch has not moved. Also gives the SSH server's key.
    async fn fetch(
        &self,
        tenant: &str,
        row: &RepositoryRow,
        RepositorySettings { url, branch, path, .. }: &RepositorySettings,
        look: Look,
    ) -> (std::result::Result<Option<Snapshot>, String>, Option<String>) {
        let login = self.vault.open(&place(tenant, &row.id), &row.login);
        let Some(login) = login.and_then(|json| serde_json::from_slice(&json).ok()) else {
            return (Err(KEY_CHANGED.into()), None);
        };
        let status: SyncStatus = column::from_json(&row.status).unwrap_or_default();
        let judged =
            status.commit.filter(|_| look == Look::ForNews && status.state != SyncState::Waiting);
        let mut known_hosts = None;
        let fetched = async {
            let source = Source::new(url, branch, path)?;
            let session =
                Session::open(&source, &login, row.known_hosts.as_deref(), &self.syncer.policy)
                    .await?;
            let head = session.head().await?;
            known_hosts = session.known_hosts();
            if judged == Some(head) { Ok(None) } else { session.fetch().await.map(Some) }
        };
        (fetched.await.map_err(|error| error.to_string()), known_hosts)
    }

    async fn take_commit(
        &self,
        (tenant, lease): (&str, &ShardLease),
        row: &RepositoryRow,
        settings: &RepositorySettings,
        snapshot: Snapshot,
    ) -> Result<SyncStatus> {
        let Snapshot { commit, subject, files } = snapshot;
        let files = match files {
            Ok(files) => files,
            Err(reason) => return Ok(SyncStatus::refused(reason)),
        };
        let _turn = self.syncer.deployments.lock(&tenant.into()).await;
        let library = self
            .library
            .library_for(tenant, &files.values().map(Vec::as_slice).collect::<Vec<_>>())
            .await?;
        let permit =
            Arc::clone(&self.syncer.reviews).acquire_owned().await.map_err(Error::internal)?;
        let clock = self.clock.clone();
        let folder = match blocking(permit, move || review(files, library, &clock)).await? {
            Ok(folder) => folder,
            Err(refusal) => return Ok(refusal),
        };
        match self.deploy_commit((tenant, lease), (row, settings), (commit, subject), &folder).await
        {
            Err(Error::Forbidden(quota)) => Ok(SyncStatus::refused(quota)),
            deployed => deployed,
        }
    }
}
