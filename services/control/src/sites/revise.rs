//! Changing a site's manifest. Every way of doing so ends in [`Revisions`].

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_manifest::{Diagnostic, Edit, Library, Manifest, Warning};
use sitewright_protocol::{Command, NodeConfig, NodeId, SiteId};
use sitewright_store::{Revision, RevisionInfo, Writer};
use utoipa::ToSchema;

use crate::journal::Entry;
use crate::sites::{StoredSite, etag};
use crate::tenants::check_quotas;
use crate::{Caller, Control, Error, EventKind, Result, Role, Timestamp};

/// How often a change is worked out again because another server wrote first.
const ATTEMPTS: usize = 5;

/// What must hold of the site for a write to go ahead.
#[derive(Clone, Debug, Default)]
pub enum Precondition {
    #[default]
    None,
    Exists,
    Absent,
    /// Its entity tag is one of these.
    Matches(Vec<String>),
}

impl Precondition {
    /// `current` is the site's revision and entity tag, if it exists.
    pub(crate) fn check(&self, current: Option<(i64, String)>) -> Result<()> {
        let problem = match (self, current) {
            (Self::Exists | Self::Matches(_), None) => "the site does not exist".into(),
            (Self::Absent, Some(_)) => "the site exists already".into(),
            (Self::Matches(tags), Some((revision, tag))) if !tags.contains(&tag) => {
                format!("someone else has changed the site, which is now at revision {revision}")
            }
            _ => return Ok(()),
        };
        Err(Error::PreconditionFailed(problem))
    }
}

#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub precondition: Precondition,
    /// Gives the plan and stores nothing.
    pub dry_run: bool,
}

/// The result of a change to a manifest.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Outcome {
    /// The site's revision now. After a dry run for a new site it is 0.
    pub revision: i64,
    /// Whether the manifest differs from the one before.
    pub changed: bool,
    pub dry_run: bool,
    pub plan: Plan,
    #[serde(skip)]
    pub etag: Option<String>,
}

/// The commands that take each node from the revision before to this one.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Plan {
    /// Nodes that get no commands are left out. Each command has an `op`, as in the node protocol.
    #[schema(value_type = BTreeMap<String, Vec<Object>>)]
    pub nodes: BTreeMap<String, Vec<Command>>,
    /// What is valid in the new manifest, and yet likely to go wrong.
    #[serde(default)]
    pub warnings: Vec<PlanWarning>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct PlanWarning {
    /// Such as `no_failsafe`. Later releases may add kinds.
    pub kind: String,
    pub message: String,
    /// The likely fix.
    pub help: Option<String>,
    /// The keys that lead to it, such as `apps.boiler`.
    pub path: String,
    pub line: u32,
    pub column: u32,
}

impl From<&Warning> for PlanWarning {
    fn from(Warning { kind, diagnostic }: &Warning) -> Self {
        let Diagnostic { at, path, message, help, .. } = diagnostic.clone();
        Self { kind: kind.as_str().into(), message, help, path, line: at.line, column: at.column }
    }
}

impl Outcome {
    /// Before anything is stored.
    pub(crate) fn of(stored: Option<&StoredSite>, next: &Manifest, dry_run: bool) -> Self {
        let current = stored.map(|stored| &stored.current);
        Self {
            revision: current.map_or(0, |it| it.revision),
            changed: current.is_none_or(|it| it.manifest.document() != next.document()),
            dry_run,
            plan: Plan::between(stored, next),
            etag: current.map(|it| it.etag.clone()),
        }
    }
}

impl Plan {
    fn between(stored: Option<&StoredSite>, next: &Manifest) -> Self {
        let values = stored.map(StoredSite::set_values).unwrap_or_default();
        let before = stored.map(|it| it.current.manifest.site.compile(&values)).unwrap_or_default();
        let (after, empty) = (next.site.compile(&values), NodeConfig::default());
        let removed = before.keys().filter(|node| !after.contains_key(*node));
        let diffs = after.keys().chain(removed).map(|node| {
            let [from, to] = [&before, &after].map(|configs| configs.get(node).unwrap_or(&empty));
            (node.to_string(), from.diff(to))
        });
        Self {
            nodes: diffs.filter(|(_, commands)| !commands.is_empty()).collect(),
            warnings: next.warnings().iter().map(Into::into).collect(),
        }
    }
}

/// Who made a revision, and of what.
pub(crate) struct Origin {
    pub author: String,
    pub summary: String,
    pub commit: Option<String>,
}

/// The revisions of one transaction.
#[derive(Default)]
pub(crate) struct Revisions {
    entries: Vec<Entry>,
    more_sites: bool,
    more_nodes: bool,
}

impl Revisions {
    pub async fn add(
        &mut self,
        writer: &mut Writer,
        next: &Manifest,
        origin: &Origin,
    ) -> Result<RevisionInfo> {
        let (id, Origin { author, summary, commit }) =
            (SiteId::new(writer.name(), next.site.name.clone()), origin);
        let info = RevisionInfo {
            number: writer.site(&id.site).await?.map_or(0, |row| row.revision) + 1,
            author: author.clone(),
            summary: summary.clone(),
            commit: commit.clone(),
            created_at: Timestamp::now().millis(),
        };
        let revision = Revision { info, manifest: next.text().into() };
        writer.add_revision(&id.site, &revision).await?;
        let clients = next.site.nodes.keys().map(|name| name.as_str()).chain([NodeId::EXTERNAL]);
        self.more_nodes |= writer.set_nodes(&id.site, &clients.collect()).await?;
        self.more_sites |= revision.info.number == 1;
        let details = json!({"revision": revision.info.number, "summary": summary});
        self.entries.push(Entry::event(author, &id, EventKind::SiteRevised, details));
        Ok(revision.info)
    }

    /// Checks the quotas, and gives the entries to commit with.
    pub async fn finish(self, writer: &mut Writer) -> Result<Vec<Entry>> {
        check_quotas(writer, self.more_sites, self.more_nodes).await?;
        Ok(self.entries)
    }
}

#[derive(Clone)]
enum Change {
    Replace(Arc<Manifest>),
    Edit(Edit),
}

impl Control {
    pub async fn apply(
        &self,
        caller: &Caller,
        id: &SiteId,
        source: Vec<u8>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        caller.require(id, Role::Editor)?;
        let manifest = self.parse_for(id, source).await?;
        self.revise(caller, id, Change::Replace(Arc::new(manifest)), "apply".into(), options).await
    }

    pub async fn edit(
        &self,
        caller: &Caller,
        id: &SiteId,
        edit: Edit,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        caller.require(id, Role::Editor)?;
        let summary = match &edit {
            Edit::PutApp { name, .. } => format!("put app {name}"),
            Edit::DeleteApp { name } => format!("delete app {name}"),
            Edit::AddRoute { .. } => "add route".into(),
            Edit::RemoveRoute { .. } => "remove route".into(),
        };
        self.revise(caller, id, Change::Edit(edit), summary, options).await
    }

    /// Makes a new revision with the manifest of an earlier one.
    pub async fn rollback(
        &self,
        caller: &Caller,
        id: &SiteId,
        revision: i64,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        caller.require(id, Role::Editor)?;
        let earlier = self.manifest(caller, id, Some(revision)).await?.manifest;
        self.revise(
            caller,
            id,
            Change::Replace(earlier),
            format!("rollback to {revision}"),
            options,
        )
        .await
    }

    async fn revise(
        &self,
        caller: &Caller,
        id: &SiteId,
        change: Change,
        summary: String,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        let _turn = self.site_locks.lock(id).await;
        let origin = Origin { author: caller.name().into(), summary, commit: None };
        for _ in 0..ATTEMPTS {
            // A dry run is how a pull request is planned.
            if !options.dry_run {
                self.refuse_if_owned(id).await?;
            }
            let (next, outcome) = self.work_out(id, change.clone(), options).await?;
            if options.dry_run || !outcome.changed {
                return Ok(outcome);
            }
            let mut writer = self.store.write(&id.tenant).await?;
            if writer.site(&id.site).await?.map_or((0, None), |row| (row.revision, row.repository))
                != (outcome.revision, None)
            {
                continue;
            }
            let mut revisions = Revisions::default();
            let info = revisions.add(&mut writer, &next, &origin).await?;
            let entries = revisions.finish(&mut writer).await?;
            self.commit_all(writer, entries).await?;
            self.reload_or_log(id).await;
            return Ok(Outcome { revision: info.number, etag: Some(etag(&info)), ..outcome });
        }
        Err(Error::Conflict("the site keeps changing; try again".into()))
    }

    /// The manifest that `change` leads to, and the outcome as a dry run would give it.
    async fn work_out(
        &self,
        id: &SiteId,
        change: Change,
        options: &WriteOptions,
    ) -> Result<(Arc<Manifest>, Outcome)> {
        let stored = self.stored_site(id).await?;
        let library = match (&change, &stored) {
            (Change::Edit(edit), Some(StoredSite { current, .. })) => {
                self.library_for(&id.tenant, &[current.manifest.text().as_bytes(), edit.body()])
                    .await?
            }
            _ => Library::default(),
        };
        let (site, WriteOptions { precondition, dry_run }) = (id.site.clone(), options.clone());
        self.heavy(&id.tenant, move || {
            let current = stored.as_ref().map(|stored| &stored.current);
            let next = match (change, current) {
                (Change::Replace(manifest), _) => manifest,
                (Change::Edit(edit), Some(current)) => {
                    Arc::new(current.manifest.edit(&edit, &library)?)
                }
                (Change::Edit(_), None) => return Err(Error::not_found("site", site)),
            };
            precondition.check(current.map(|it| (it.revision, it.etag.clone())))?;
            let outcome = Outcome::of(stored.as_ref(), &next, dry_run);
            Ok((next, outcome))
        })
        .await?
    }
}
