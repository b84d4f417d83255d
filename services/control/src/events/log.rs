use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use sitewright_protocol::SiteId;
use sitewright_store::{EventRow, Writer};
use utoipa::ToSchema;

use crate::{Caller, Control, Error, Result, Role, Timestamp, column};

/// How many of a tenant's latest events are kept.
const KEPT_EVENTS: i64 = 100_000;
/// Pruning waits for this many, so that it is rare.
const PRUNE_STEP: i64 = 1_000;

/// Later releases may add kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum EventKind {
    #[serde(rename = "site.revised")]
    SiteRevised,
    #[serde(rename = "site.converged")]
    SiteConverged,
    #[serde(rename = "site.deleted")]
    SiteDeleted,
    #[serde(rename = "variable.set")]
    VariableSet,
    #[serde(rename = "port.injected")]
    PortInjected,
    #[serde(rename = "port.forced")]
    PortForced,
    #[serde(rename = "port.released")]
    PortReleased,
    #[serde(rename = "node.online")]
    NodeOnline,
    #[serde(rename = "node.offline")]
    NodeOffline,
    #[serde(rename = "node.converged")]
    NodeConverged,
    #[serde(rename = "node.stuck")]
    NodeStuck,
    #[serde(rename = "node.stopped")]
    NodeStopped,
    #[serde(rename = "node.given_up")]
    NodeGivenUp,
    #[serde(rename = "node.faults")]
    NodeFaults,
    #[serde(rename = "node.restart_requested")]
    NodeRestartRequested,
    #[serde(rename = "node.portal_requested")]
    NodePortalRequested,
    #[serde(rename = "node.credentials_issued")]
    NodeCredentialsIssued,
    #[serde(rename = "node.credentials_revoked")]
    NodeCredentialsRevoked,
    #[serde(rename = "alert.fired")]
    AlertFired,
    #[serde(rename = "alert.resolved")]
    AlertResolved,
    #[serde(rename = "alert.acknowledged")]
    AlertAcknowledged,
    #[serde(rename = "alert.silenced")]
    AlertSilenced,
}

impl EventKind {
    pub(crate) fn row(self, site: &str, data: &Json) -> EventRow {
        EventRow {
            id: 0,
            at: Timestamp::now().millis(),
            site: site.into(),
            kind: column::word(&self),
            data: data.to_string(),
        }
    }
}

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
    pub(super) fn from_row(
        tenant: &str,
        EventRow { id, at, site, kind, data }: EventRow,
    ) -> Result<Self> {
        let data = serde_json::from_str(&data).map_err(Error::internal)?;
        Ok(Self { id, r#type: kind, at: at.into(), tenant: tenant.into(), site, data })
    }
}

/// The next events after `position`.
pub(super) struct Batch {
    pub events: Vec<SiteEvent>,
    /// Where to go on from once they are dealt with. Events of other sites are passed over.
    pub end: i64,
    /// How many after `position` are no longer kept.
    pub missed: i64,
}

impl Control {
    /// The newest first.
    pub async fn recent_events(&self, caller: &Caller, id: &SiteId) -> Result<Vec<SiteEvent>> {
        const LIMIT: u64 = 10;
        caller.require(id, Role::Viewer)?;
        let rows = self.store.read(&id.tenant).await?.latest_events(&id.site, LIMIT).await?;
        rows.into_iter().map(|row| SiteEvent::from_row(&id.tenant, row)).collect()
    }

    pub(crate) async fn commit_events(
        &self,
        mut writer: Writer,
        events: Vec<EventRow>,
    ) -> Result<()> {
        let (tenant, added) = (writer.name().to_owned(), events.len() as i64);
        let last = writer.add_events(events).await?;
        if last > KEPT_EVENTS && last % PRUNE_STEP < added {
            writer.prune_events(last - KEPT_EVENTS).await?;
        }
        writer.commit().await?;
        self.wake_followers(&tenant);
        self.cluster.iter().for_each(|cluster| cluster.announce_events(&tenant));
        Ok(())
    }

    pub(crate) fn wake_followers(&self, tenant: &str) {
        self.tenants.announce_events(tenant);
        self.sender.wake();
    }

    pub(super) async fn events_after(
        &self,
        tenant: &str,
        position: i64,
        sites: Option<&[String]>,
    ) -> Result<Batch> {
        const LIMIT: usize = 200;
        let mut reader = self.store.read(tenant).await?;
        let last = reader.last_event().await?;
        let rows = reader.events(position, last, sites, LIMIT as u64).await?;
        let first = reader.first_event().await?.unwrap_or(last + 1);
        Ok(Batch {
            end: rows.get(LIMIT - 1).map_or(last, |row| row.id),
            missed: (first - 1).saturating_sub(position).max(0),
            events: rows
                .into_iter()
                .map(|row| SiteEvent::from_row(tenant, row))
                .collect::<Result<_>>()?,
        })
    }
}
