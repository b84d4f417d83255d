//! Changing a site's manifest by a request: applying, editing and rolling back.

use std::sync::Arc;

use sitewright_manifest::{Edit, Library, Manifest};
use sitewright_protocol::SiteId;

use super::SiteService;
use super::plan::Outcome;
use super::revisions::{Origin, Revisions};
use super::stored::{StoredSite, etag};
use crate::support::{Caller, Error, Result, Role};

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
    /// Fails unless it holds. `current` is the site's revision and entity tag, if it exists.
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

/// How a change to a manifest is to be made.
#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub precondition: Precondition,
    /// Gives the plan and stores nothing.
    pub dry_run: bool,
}

#[derive(Clone)]
enum Change {
    Replace(Arc<Manifest>),
    Edit(Edit),
}

impl SiteService {
    /// Makes `source` the site's manifest, and makes the site if it is new.
    pub async fn apply(
        &self,
        caller: &Caller,
        id: &SiteId,
        source: Vec<u8>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        caller.require(id, Role::Editor)?;
        let manifest = self.stored.parse_for(id, source).await?;
        self.revise(caller, id, Change::Replace(Arc::new(manifest)), "apply".into(), options).await
    }

    /// Changes one app or route of the manifest, as a new revision.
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
        let _turn = self.live.lock(id).await;
        let origin = Origin { author: caller.name().into(), summary, commit: None };
        for _ in 0..ATTEMPTS {
            // A dry run is how a pull request is planned.
            if !options.dry_run {
                self.stored.refuse_if_owned(id).await?;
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
            let mut revisions = Revisions::new(self.clock.now());
            let info = revisions.add(&mut writer, &next, &origin).await?;
            let entries = revisions.finish(&mut writer).await??;
            self.events.commit_all(writer, entries).await?;
            self.live.reload_or_log(id).await;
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
        let stored = self.stored.stored_site(id).await?;
        let library = match (&change, &stored) {
            (Change::Edit(edit), Some(StoredSite { current, .. })) => {
                self.library
                    .library_for(&id.tenant, &[current.manifest.text().as_bytes(), edit.body()])
                    .await?
            }
            _ => Library::default(),
        };
        let (site, WriteOptions { precondition, dry_run }) = (id.site.clone(), options.clone());
        self.workers
            .run(&id.tenant, move || {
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
