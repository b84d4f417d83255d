//! A tenant's git repositories. [`sync`] looks at them, [`review`] judges a commit, and [`deploy`]
//! stores it.

mod deploy;
mod review;
mod status;
mod sync;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_integrations::git::{Login, Source};
use sitewright_protocol::is_valid_name;
use sitewright_store::{RepositoryRow, Store};
use utoipa::ToSchema;

pub use self::status::{FileFault, SyncState, SyncStatus, note_undone_rollout};
pub use self::sync::{Syncer, answer};
use crate::cluster::Replicas;
use crate::events::{Entry, EventService};
use crate::fleet::TenantRegistry;
use crate::library::LibraryService;
use crate::rollouts::{RolloutService, Strategy};
use crate::sites::LiveSites;
use crate::support::{
    Caller, Clock, Error, Kind, Lifetime, Page, Paging, Result, Role, Tasks, Timestamp, Vault,
    column, records,
};

const MAX_REPOSITORIES: i64 = 20;
const USUAL_POLL: Duration = Duration::from_secs(60);
const SHORTEST_POLL: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRepository {
    #[schema(example = "sites", pattern = "^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$")]
    pub name: String,
    #[schema(example = "https://example.com/acme/sites.git")]
    pub url: String,
    /// `main` unless given.
    pub branch: Option<String>,
    /// The folder with the manifests; the top one unless given.
    pub path: Option<String>,
    /// For HTTPS. It is never shown again.
    pub token: Option<String>,
    /// For a token that only works under a certain user name.
    pub username: Option<String>,
    /// For SSH: a private key with no passphrase. It is never shown again.
    pub ssh_key: Option<String>,
    /// The SSH server's keys. Without them, the first one seen is kept.
    pub known_hosts: Option<String>,
    /// Deletes a site when its file goes.
    #[serde(default)]
    pub prune: bool,
    /// From `5s`; `1m` unless given.
    pub poll_every: Option<Lifetime>,
    /// With it, a change of template or library version goes out in waves.
    pub rollout: Option<Strategy>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct RepositorySettings {
    pub url: String,
    pub branch: String,
    pub path: String,
    pub prune: bool,
    pub poll_every: Lifetime,
    pub rollout: Option<Strategy>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Repository {
    pub name: String,
    #[serde(flatten)]
    pub settings: RepositorySettings,
    pub known_hosts: Option<String>,
    pub status: SyncStatus,
    pub created_at: Timestamp,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ConnectedRepository {
    #[serde(flatten)]
    pub repository: Repository,
    /// Where the forge's push webhook goes, on this server.
    pub webhook_path: String,
    /// The webhook's secret. Shown only here.
    pub webhook_secret: String,
}

impl TryFrom<RepositoryRow> for Repository {
    type Error = Error;

    fn try_from(row: RepositoryRow) -> Result<Self> {
        let settings = column::from_json(&row.settings)?;
        let status = column::from_json(&row.status)?;
        Ok(Self {
            name: row.id,
            settings,
            known_hosts: row.known_hosts,
            status,
            created_at: row.created_at.into(),
        })
    }
}

impl NewRepository {
    fn check(self, allow_private: bool) -> Result<(RepositorySettings, Login)> {
        let invalid = |problem: &str| Err(Error::Invalid(problem.into()));
        let login = match (self.token, self.ssh_key) {
            _ if !is_valid_name(&self.name) => {
                return invalid("a name has up to 63 letters, digits, `_` and `-`");
            }
            _ if self.known_hosts.is_some_and(|it| it.contains('\0')) => {
                return invalid("`known_hosts` is not text");
            }
            (Some(_), Some(_)) => return invalid("give `token` or `ssh_key`, not both"),
            (Some(token), None) => Login::Token { username: self.username, token },
            (None, Some(key)) => Login::SshKey(key),
            (None, None) => Login::None,
        };
        let poll_every = self.poll_every.unwrap_or(Lifetime(USUAL_POLL));
        if poll_every.0 < SHORTEST_POLL {
            return invalid("`poll_every` is at least 5s");
        }
        let source = Source::new(
            &self.url,
            self.branch.as_deref().unwrap_or("main"),
            &self.path.unwrap_or_default(),
        );
        let source = source.and_then(|it| it.check(&login, allow_private).map(|()| it));
        let Source { remote, branch, path } =
            source.map_err(|error| Error::Invalid(error.to_string()))?;
        self.rollout.iter().try_for_each(Strategy::check)?;
        let url = remote.url().into();
        let prune = self.prune;
        let rollout = self.rollout;
        Ok((RepositorySettings { url, branch, path, prune, poll_every, rollout }, login))
    }
}

/// What a repository's secrets are sealed for.
fn place(tenant: &str, name: &str) -> String {
    format!("repositories/{tenant}/{name}")
}

/// Connects repositories, and deploys what is committed to them.
pub struct GitService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) library: Arc<LibraryService>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) rollouts: Arc<RolloutService>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) replicas: Replicas,
    pub(crate) vault: Arc<Vault>,
    pub(crate) tasks: Tasks,
    pub(crate) clock: Clock,
    pub(crate) syncer: Syncer,
}

impl GitService {
    /// The row, with no webhook secret yet.
    fn repository_row(&self, tenant: &str, new: NewRepository) -> Result<RepositoryRow> {
        let id = new.name.clone();
        let known_hosts = new.known_hosts.clone();
        let now = self.clock.now().millis();
        let (settings, login) = new.check(self.syncer.policy.allow_private)?;
        Ok(RepositoryRow {
            settings: json!(settings).to_string(),
            login: self.vault.seal(&place(tenant, &id), json!(login).to_string().into())?,
            webhook_secret: String::new(),
            known_hosts,
            status: json!(SyncStatus::default()).to_string(),
            due_at: now,
            created_at: now,
            id,
        })
    }

    /// Connects a repository, whose first sync follows within a second. `webhook_path` gives the route that takes its
    /// pushes, from its name.
    pub async fn create_repository(
        &self,
        caller: &Caller,
        tenant: &str,
        new: NewRepository,
        webhook_path: impl FnOnce(&str) -> String,
    ) -> Result<ConnectedRepository> {
        caller.require_tenant_admin(tenant)?;
        let mut row = self.repository_row(tenant, new)?;
        let webhook_secret = Kind::GitWebhook.generate()?;
        row.webhook_secret =
            self.vault.seal(&place(tenant, &row.id), webhook_secret.clone().into())?;
        let mut writer = self.store.write(tenant).await?;
        if writer.get::<RepositoryRow>(&row.id).await?.is_some() {
            return Err(Error::Conflict(format!("the repository `{}` exists already", row.id)));
        }
        records::add_within(&mut writer, &row, MAX_REPOSITORIES, "repositories").await?;
        let repository = Repository::try_from(row)?;
        self.events.commit(writer, entry(caller, "repository.connected", &repository)).await?;
        let webhook_path = webhook_path(&repository.name);
        Ok(ConnectedRepository { repository, webhook_path, webhook_secret })
    }

    /// Replaces a repository's settings. Credentials are replaced too, so that a changed URL never gets those of the
    /// old one.
    pub async fn change_repository(
        &self,
        caller: &Caller,
        tenant: &str,
        name: &str,
        new: NewRepository,
    ) -> Result<Repository> {
        caller.require_tenant_admin(tenant)?;
        let row = self.repository_row(tenant, new)?;
        let mut writer = self.store.write(tenant).await?;
        let RepositoryRow { webhook_secret, created_at, .. } =
            records::existing(&mut writer, "repository", name).await?;
        if row.id != name {
            return Err(Error::Invalid("a repository cannot be renamed".into()));
        }
        let row = RepositoryRow { webhook_secret, created_at, ..row };
        writer.replace(name, &row).await?;
        let repository = Repository::try_from(row)?;
        self.events.commit(writer, entry(caller, "repository.changed", &repository)).await?;
        Ok(repository)
    }

    /// Lists a tenant's repositories.
    pub async fn list_repositories(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<Repository>> {
        caller.require_for_all_sites(tenant, Role::Viewer)?;
        records::list::<RepositoryRow, _>(&self.store, tenant, paging, Repository::try_from, |it| {
            it.name.clone()
        })
        .await
    }

    /// Gives a repository, with what came of its last sync.
    pub async fn repository(
        &self,
        caller: &Caller,
        tenant: &str,
        name: &str,
    ) -> Result<Repository> {
        caller.require_for_all_sites(tenant, Role::Viewer)?;
        records::existing::<RepositoryRow>(&mut self.store.read(tenant).await?, "repository", name)
            .await?
            .try_into()
    }

    /// Removes a repository. Its sites stay, and can be changed by hand again.
    pub async fn disconnect_repository(
        &self,
        caller: &Caller,
        tenant: &str,
        name: &str,
    ) -> Result<()> {
        caller.require_tenant_admin(tenant)?;
        let mut writer = self.store.write(tenant).await?;
        let repository = records::existing::<RepositoryRow>(&mut writer, "repository", name)
            .await?
            .try_into()?;
        for site in writer.sites_owned_by(name).await? {
            writer.set_owner(&site, None).await?;
        }
        writer.remove::<RepositoryRow>(name).await?;
        self.events.commit(writer, entry(caller, "repository.disconnected", &repository)).await
    }
}

fn entry(
    caller: &Caller,
    action: &'static str,
    Repository { name, settings, .. }: &Repository,
) -> Entry {
    let RepositorySettings { url, branch, path, prune, .. } = settings;
    Entry::new(
        caller,
        action,
        json!({"name": name, "url": url, "branch": branch, "path": path, "prune": prune}),
    )
}
