//! Following events as they happen.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::EventService;
use super::log::{EventBatch, SiteEvent};
use crate::support::{Credential, Error, Result};

/// How often a quiet stream checks that its token still holds.
const RECHECK: Duration = Duration::from_secs(5);

/// One message of an event stream.
pub enum StreamItem {
    Event(SiteEvent),
    /// The stream has got this far. It comes first, so that a client can always resume.
    Position(i64),
    /// Events after the one resumed from are not there any more. Read the state afresh.
    Gap,
}

/// An open stream of events.
pub struct EventStream {
    events: Arc<EventService>,
    credential: Credential,
    tenant: String,
    site: Option<String>,
    position: i64,
    opening: Vec<StreamItem>,
    is_behind: bool,
    news: watch::Receiver<()>,
    _place: OwnedSemaphorePermit,
}

impl EventService {
    /// Opens a stream of a site's or a tenant's events, from now or from `after` an id.
    pub(crate) async fn follow_events(
        self: &Arc<Self>,
        credential: Credential,
        tenant: &str,
        site: Option<&str>,
        after: Option<i64>,
    ) -> Result<EventStream> {
        credential.check().await?.visible_sites(tenant, site)?;
        let place = self.streams.admit(tenant)?;
        let news = self.tenants.follow_events(tenant)?;

        let mut reader = self.store.read(tenant).await?;
        if let Some(site) = site {
            reader.site(site).await?.ok_or_else(|| Error::not_found("site", site))?;
        }
        let last = reader.last_event().await?;
        let position = after.map_or(last, |after| after.clamp(0, last));
        // An id from the future is from before a backup was restored.
        let gap = after.is_some_and(|after| after > last).then_some(StreamItem::Gap);
        Ok(EventStream {
            events: Arc::clone(self),
            credential,
            tenant: tenant.into(),
            site: site.map(Into::into),
            position,
            opening: gap.into_iter().chain([StreamItem::Position(position)]).collect(),
            is_behind: position < last,
            news,
            _place: place,
        })
    }
}

impl EventStream {
    /// Waits for more. An error ends the stream: the token or the tenant has gone, or the database.
    pub async fn next(&mut self) -> Result<Vec<StreamItem>> {
        let mut items = std::mem::take(&mut self.opening);
        while items.is_empty() {
            if !self.is_behind
                && matches!(tokio::time::timeout(RECHECK, self.news.changed()).await, Ok(Err(_)))
            {
                return Err(Error::not_found("tenant", &self.tenant));
            }
            let caller = self.credential.check().await?;
            let sites = caller.visible_sites(&self.tenant, self.site.as_deref())?;
            let EventBatch { events, end, missed } =
                self.events.events_after(&self.tenant, self.position, sites.as_deref()).await?;
            (self.position, self.is_behind) = (end, !events.is_empty());
            items.extend((missed > 0).then_some(StreamItem::Gap));
            items.extend(events.into_iter().map(StreamItem::Event));
        }
        Ok(items)
    }
}
