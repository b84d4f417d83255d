//! Starting, steering and reading rollouts. [`drive`] carries them out.

mod drive;
mod member;
mod revise;
mod strategy;
mod views;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_manifest::{Manifest, Reference, repoint};
use sitewright_protocol::{NodeId, SiteId};
use sitewright_store::{NodeRow, RepositoryRow, RolloutRow, RolloutSiteRow, Store, Writer};
use utoipa::ToSchema;

pub use self::drive::ROLLOUT_TICK;
use self::member::RolloutMember;
pub use self::strategy::{Strategy, WaveSize};
pub use self::views::{
    Rollout, RolloutSite, RolloutSiteState, RolloutState, RolloutTally, Subject,
};
use crate::cluster::{HeldShards, MOVING};
use crate::events::{Entry, EventService};
use crate::fleet::{Fleet, Part};
use crate::library::LibraryService;
use crate::sites::{GetLabelled, LiveSites, StoredSites};
use crate::support::{
    Caller, Clock, Error, KeyedLocks, Page, Paging, Result, Role, Tasks, Timestamp, column,
    records, secret,
};

const MAX_UNDER_WAY: usize = 10;
const MAX_KEPT: i64 = 10_000;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRollout {
    /// A template or block in the library. Sites that name another version of it get this one.
    #[schema(example = "flat@2")]
    pub to: String,
    /// Only sites that have all of these labels, each as `key=value`.
    #[serde(default)]
    #[schema(example = json!(["building=street"]))]
    pub labels: Vec<String>,
    #[serde(default)]
    pub strategy: Strategy,
}

/// What a person can do to a rollout under way.
#[derive(Clone, Copy, PartialEq)]
pub enum Steer {
    Pause,
    Resume,
    /// Rolls back the sites that have the change.
    Abort,
}

/// Changes the row of a repository whose rollout has been undone for this reason, at this time.
pub(crate) type OnUndone = fn(&mut RepositoryRow, &str, Timestamp) -> Result<()>;

/// Whether a site that has `nodes` can get `next` by a rollout.
pub(crate) fn check_fit(
    strategy: &Strategy,
    nodes: &[NodeRow],
    next: &Manifest,
) -> std::result::Result<(), String> {
    let site = &next.site;
    let is_removed = |node: &&NodeRow| {
        !NodeId::is_reserved(&node.name) && !site.nodes.contains_key(node.name.as_str())
    };
    if let Some(NodeRow { name, .. }) = nodes.iter().find(is_removed) {
        return Err(format!(
            "the node `{name}` would go with its credentials, which a rollout could not undo; remove it without one"
        ));
    }
    let is_known = |name: &str| site.points.contains_key(name) || site.variables.contains_key(name);
    match strategy.conditions.iter().find(|condition| !is_known(&condition.name)) {
        Some(condition) => Err(format!("`{condition}` names no point or variable of the site")),
        None => Ok(()),
    }
}

/// Whether the rollout is running or paused, and so neither being undone nor over.
pub(crate) fn is_advancing(row: &RolloutRow) -> Result<bool> {
    Ok(matches!(column::from_word(&row.state)?, RolloutState::Running | RolloutState::Paused))
}

/// Stores a new rollout. Each of `sites` comes with the manifest that a commit gives it, if one does.
pub(crate) async fn add(
    writer: &mut Writer,
    author: &str,
    subject: &Subject,
    strategy: &Strategy,
    sites: BTreeMap<&str, Option<&str>>,
    now: Timestamp,
) -> Result<(RolloutRow, Entry)> {
    let others = writer.rollouts_under_way().await?;
    if others.len() >= MAX_UNDER_WAY {
        return Err(Error::Forbidden(format!(
            "a tenant is limited to {MAX_UNDER_WAY} rollouts under way"
        )));
    }
    for RolloutRow { id, .. } in others {
        if let Some(shared) =
            writer.rollout_sites(&id).await?.iter().find(|it| sites.contains_key(it.site.as_str()))
        {
            return Err(Error::Conflict(format!(
                "`{}` is in the rollout {id}, which has not ended",
                shared.site
            )));
        }
    }
    let row = RolloutRow {
        id: secret::new_id(now)?,
        state: column::word(RolloutState::Running),
        subject: json!(subject).to_string(),
        strategy: json!(strategy).to_string(),
        wave: 0,
        passed: 0,
        reason: None,
        author: author.into(),
        created_at: now.millis(),
        expires_at: None,
    };
    records::add_within(writer, &row, MAX_KEPT, "rollouts in 90 days").await?;
    let details = json!({"id": row.id, "change": subject.to_string(), "sites": sites.len()});
    for (site, manifest) in sites {
        writer.add(&RolloutMember::pending(&row.id, site, manifest).to_row()).await?;
    }
    Ok((row, Entry::by(author, "rollout.started", details)))
}

/// Starts, steers and drives rollouts.
pub struct RolloutService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) library: Arc<LibraryService>,
    pub(crate) stored: Arc<StoredSites>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) shards: Arc<HeldShards>,
    pub(crate) tasks: Tasks,
    pub(crate) clock: Clock,
    /// Lets the repository that a rollout came from note that it was undone.
    pub(crate) on_undone: OnUndone,
    /// The ids of the rollouts that have a driver.
    pub(crate) driven: KeyedLocks<String>,
}

impl RolloutService {
    /// Starts a rollout of a library version. Every chosen site's new manifest is checked first.
    pub async fn start_rollout(
        &self,
        caller: &Caller,
        tenant: &str,
        NewRollout { to, labels, strategy }: NewRollout,
    ) -> Result<Rollout> {
        caller.require_for_all_sites(tenant, Role::Editor)?;
        strategy.check()?;
        let selector: Option<Vec<_>> = labels
            .iter()
            .map(|label| label.split_once('=').map(|(key, value)| (key.into(), value.into())))
            .collect();
        let selector =
            selector.ok_or_else(|| Error::Invalid("a label is written `key=value`".into()))?;
        let target = Reference::parse(&to)
            .ok_or_else(|| Error::Invalid("`to` is written `name@version`".into()))?;
        self.library.library_block(caller, tenant, &to).await?;

        let mut chosen = BTreeSet::new();
        let parts =
            self.live.ask_all(GetLabelled { tenant: tenant.into(), labels: selector }).await?;
        if !Part::cover_all(&parts) {
            return Err(Error::Unavailable(MOVING.into()));
        }
        for id in parts.into_iter().flat_map(|part| part.found) {
            let Some((_, text)) = self.stored.current_text(&id).await? else { continue };
            let Some(text) = repoint(&text, &target) else { continue };
            if let Some(notice) = self.stored.ownership_notice(&id).await? {
                return Err(Error::Conflict(format!(
                    "{notice}, and give its repository a `rollout`"
                )));
            }
            self.fit(&id, text, &strategy)
                .await?
                .map_err(|problem| Error::Invalid(format!("{}: {problem}", id.site)))?;
            chosen.insert(id.site);
        }
        if chosen.is_empty() {
            return Err(Error::Invalid(format!(
                "no site with these labels names another version of `{}`",
                target.name
            )));
        }
        let mut writer = self.store.write(tenant).await?;
        let subject = Subject::Version(target.to_string());
        let sites = chosen.iter().map(|site| (site.as_str(), None)).collect();
        let (row, entry) =
            add(&mut writer, caller.name(), &subject, &strategy, sites, self.clock.now()).await?;
        let rollout = Rollout::read(&mut writer, row).await?;
        self.events.commit(writer, entry).await?;
        Ok(rollout)
    }

    /// The manifest, or why the site cannot get it by a rollout.
    async fn fit(
        &self,
        id: &SiteId,
        text: String,
        strategy: &Strategy,
    ) -> Result<std::result::Result<Manifest, String>> {
        let next = match self.stored.parse_for(id, text.into()).await {
            Err(Error::FaultyManifest(faults)) => return Ok(Err(faults.to_string())),
            parsed => parsed?,
        };
        let nodes = self.store.read(&id.tenant).await?.nodes(&id.site).await?;
        Ok(check_fit(strategy, &nodes, &next).map(|()| next))
    }

    /// Lists a tenant's rollouts, the newest first.
    pub async fn list_rollouts(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<Rollout>> {
        caller.require_for_all_sites(tenant, Role::Viewer)?;
        let mut reader = self.store.read(tenant).await?;
        let mut rollouts = Vec::new();
        for row in reader.rollouts(paging.key::<String>()?.as_deref(), paging.rows()?).await? {
            rollouts.push(Rollout::read(&mut reader, row).await?);
        }
        Ok(paging.page(rollouts, |it| it.id.clone()))
    }

    /// Gives a rollout, with how many of its sites are in each state.
    pub async fn rollout(&self, caller: &Caller, tenant: &str, id: &str) -> Result<Rollout> {
        caller.require_for_all_sites(tenant, Role::Viewer)?;
        let mut reader = self.store.read(tenant).await?;
        let row = records::existing(&mut reader, "rollout", id).await?;
        Rollout::read(&mut reader, row).await
    }

    /// Lists the sites of a rollout, by name.
    pub async fn list_rollout_sites(
        &self,
        caller: &Caller,
        tenant: &str,
        id: &str,
        paging: &Paging,
    ) -> Result<Page<RolloutSite>> {
        caller.require_for_all_sites(tenant, Role::Viewer)?;
        let mut reader = self.store.read(tenant).await?;
        records::existing::<RolloutRow>(&mut reader, "rollout", id).await?;
        let after = format!("{id}/{}", paging.key::<String>()?.unwrap_or_default());
        let rows = reader.list::<RolloutSiteRow>(Some(&after), paging.rows()?).await?;
        let sites = rows.into_iter().take_while(|row| row.rollout == id).map(RolloutSite::of);
        Ok(paging.page(sites.collect::<Result<Vec<_>>>()?, |it| it.site.clone()))
    }

    /// Pauses, resumes or aborts a rollout.
    pub async fn steer_rollout(
        &self,
        caller: &Caller,
        tenant: &str,
        id: &str,
        steer: Steer,
    ) -> Result<Rollout> {
        caller.require_for_all_sites(tenant, Role::Editor)?;
        let reason = (steer == Steer::Abort).then(|| format!("{} aborted it", caller.name()));
        self.steer(tenant, id, caller.name(), steer, reason).await?;
        self.rollout(caller, tenant, id).await
    }

    /// Rolls it back, unless it is past that.
    pub(crate) async fn supersede_rollout(
        &self,
        tenant: &str,
        id: &str,
        actor: &str,
        reason: String,
    ) -> Result<()> {
        match self.steer(tenant, id, actor, Steer::Abort, Some(reason)).await {
            Err(Error::Conflict(_)) => Ok(()),
            steered => steered,
        }
    }

    async fn steer(
        &self,
        tenant: &str,
        id: &str,
        actor: &str,
        steer: Steer,
        reason: Option<String>,
    ) -> Result<()> {
        let mut writer = self.store.write(tenant).await?;
        let row: RolloutRow = records::existing(&mut writer, "rollout", id).await?;
        if !is_advancing(&row)? {
            return Err(Error::Conflict(format!(
                "the rollout is {}",
                column::from_word::<RolloutState>(&row.state)?
            )));
        }
        let (state, action) = match steer {
            Steer::Pause => (RolloutState::Paused, "rollout.paused"),
            Steer::Resume => (RolloutState::Running, "rollout.resumed"),
            Steer::Abort => (RolloutState::RollingBack, "rollout.halted"),
        };
        let entry = Entry::by(actor, action, json!({"id": id, "reason": reason}));
        writer.replace(id, &RolloutRow { state: column::word(state), reason, ..row }).await?;
        self.events.commit(writer, entry).await
    }
}
