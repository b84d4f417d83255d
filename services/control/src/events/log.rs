//! Storing a tenant's events, and reading them in order.

use serde::Serialize;
use serde_json::Value as Json;
use sitewright_protocol::SiteId;
use sitewright_store::{EventRow, Writer};
use utoipa::ToSchema;

use super::EventService;
use super::kinds::{Event, EventKind};
use crate::support::{Caller, Error, Result, Role, Timestamp};

/// How many of a tenant's latest events are kept.
const KEPT_EVENTS: i64 = 100_000;
/// Pruning waits for this many, so that it is rare.
const PRUNE_STEP: i64 = 1_000;

/// What the event stream and webhooks carry.
#[derive(Serialize, ToSchema)]
pub struct SiteEvent {
    /// Grows by one with each event of the tenant.
    pub id: i64,
    #[schema(value_type = EventKind)]
    pub r#type: String,
    pub at: Timestamp,
    pub tenant: String,
    pub site: String,
    #[schema(value_type = Object)]
    pub data: Json,
}

impl SiteEvent {
    /// Its type and data as Rust types. It is `None` for a kind that a later release has stored.
    pub fn event(&self) -> Option<Event> {
        serde_json::from_value(serde_json::json!({"type": self.r#type, "data": self.data})).ok()
    }

    pub(super) fn from_row(
        tenant: &str,
        EventRow { id, at, site, kind, data }: EventRow,
    ) -> Result<Self> {
        let data = serde_json::from_str(&data).map_err(Error::internal)?;
        Ok(Self { id, r#type: kind, at: at.into(), tenant: tenant.into(), site, data })
    }
}

/// The next events after `position`.
pub struct EventBatch {
    pub events: Vec<SiteEvent>,
    /// Where to go on from once they are dealt with. Events of other sites are passed over.
    pub end: i64,
    /// How many after `position` are no longer kept.
    pub missed: i64,
}

impl EventService {
    /// Gives a site's last ten events, the newest first.
    pub async fn recent_events(&self, caller: &Caller, id: &SiteId) -> Result<Vec<SiteEvent>> {
        const LIMIT: u64 = 10;
        caller.require(id, Role::Viewer)?;
        let rows = self.store.read(&id.tenant).await?.latest_events(&id.site, LIMIT).await?;
        rows.into_iter().map(|row| SiteEvent::from_row(&id.tenant, row)).collect()
    }

    /// Commits a transaction together with events, and wakes those who follow them.
    pub(crate) async fn commit_events(
        &self,
        mut writer: Writer,
        events: Vec<EventRow>,
    ) -> Result<()> {
        let tenant = writer.name().to_owned();
        let added = events.len() as i64;
        let last = writer.add_events(events).await?;
        if last > KEPT_EVENTS && last % PRUNE_STEP < added {
            writer.prune_events(last - KEPT_EVENTS).await?;
        }
        writer.commit().await?;
        self.wake_followers(&tenant);
        self.replicas.announce_events(&tenant);
        Ok(())
    }

    /// Wakes the tenant's streams and the webhooks on this replica.
    pub(crate) fn wake_followers(&self, tenant: &str) {
        self.tenants.announce_events(tenant);
        self.added.notify_one();
    }

    /// Reads the next events after `position`, of `sites` or of all.
    pub(crate) async fn events_after(
        &self,
        tenant: &str,
        position: i64,
        sites: Option<&[String]>,
    ) -> Result<EventBatch> {
        const LIMIT: usize = 200;
        let mut reader = self.store.read(tenant).await?;
        let last = reader.last_event().await?;
        let rows = reader.events(position, last, sites, LIMIT as u64).await?;
        let first = reader.first_event().await?.unwrap_or(last + 1);
        Ok(EventBatch {
            end: rows.get(LIMIT - 1).map_or(last, |row| row.id),
            missed: (first - 1).saturating_sub(position).max(0),
            events: rows
                .into_iter()
                .map(|row| SiteEvent::from_row(tenant, row))
                .collect::<Result<_>>()?,
        })
    }
}
