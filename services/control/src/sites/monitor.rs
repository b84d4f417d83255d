//! Watching every port of a running site.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;
use sitewright_protocol::{Name, SiteId, Value};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::{sleep, timeout};
use utoipa::ToSchema;

use super::SiteService;
use super::live::LiveSites;
use super::questions::GetPorts;
use crate::cluster::Shard;
use crate::fleet::{Fleet, Ports, RENEWAL};
use crate::support::{Clock, Credential, JsonValue, Result, Role};

/// Lets the reports of several nodes share one message.
const GATHERING: Duration = Duration::from_millis(50);
/// For a site that another replica has: how often that is asked, and how long it keeps watching after each time.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const POLL_LEASE: Duration = Duration::from_secs(2);

#[derive(Serialize, ToSchema)]
pub struct PortChanges {
    /// By `app.port`, or by a variable's name. An event port counts how often it has fired. Null
    /// says that the port has gone, or that its node is offline.
    #[schema(value_type = Object)]
    pub values: BTreeMap<String, Option<JsonValue>>,
}

/// An open stream of a site's port values.
pub struct PortStream {
    live: Arc<LiveSites>,
    clock: Clock,
    site: SiteId,
    credential: Credential,
    /// While this replica has the site.
    watcher: Option<Watcher>,
    renewal: Instant,
    sent: BTreeMap<Name, Value>,
    _place: OwnedSemaphorePermit,
}

struct Watcher {
    ports: watch::Receiver<Ports>,
    /// Declared after `ports`, so that this watcher has left when it is dropped.
    _lease: Lease,
}

struct Lease {
    fleet: Arc<Fleet>,
    site: SiteId,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.fleet.renew_port_watch(&self.site);
    }
}

impl Watcher {
    fn values(&mut self) -> BTreeMap<Name, Value> {
        self.ports
            .borrow_and_update()
            .iter()
            .map(|(name, port)| (name.clone(), port.value.clone()))
            .collect()
    }
}

impl SiteService {
    /// Opens a stream of the values of all the site's ports.
    pub(crate) async fn monitor(&self, credential: Credential, id: &SiteId) -> Result<PortStream> {
        credential.check().await?.require(id, Role::Viewer)?;
        let place = self.streams.admit(&id.tenant)?;
        self.live.outline(id).await?;
        Ok(PortStream {
            live: Arc::clone(&self.live),
            clock: self.clock.clone(),
            site: id.clone(),
            credential,
            watcher: None,
            renewal: self.clock.instant(),
            sent: BTreeMap::new(),
            _place: place,
        })
    }
}

impl LiveSites {
    fn watch_ports(&self, site: SiteId) -> Result<Watcher> {
        let ports = self.fleet.read(&site, |site| site.ports.subscribe())?;
        self.fleet.renew_port_watch(&site);
        Ok(Watcher { ports, _lease: Lease { fleet: Arc::clone(&self.fleet), site } })
    }

    /// Gives the ports' values to another replica's stream, and keeps watching them until it asks again.
    pub(crate) fn poll_ports(&self, site: SiteId) -> Result<BTreeMap<Name, Value>> {
        let mut watcher = self.watch_ports(site)?;
        let values = watcher.values();
        self.tasks.spawn(async move {
            sleep(POLL_LEASE).await;
            drop(watcher);
        });
        Ok(values)
    }
}

impl PortStream {
    /// Waits for changes. An error ends the stream: the token or the site has gone.
    pub async fn next(&mut self) -> Result<PortChanges> {
        loop {
            let Self { live, site, .. } = self;
            if self.clock.instant() >= self.renewal {
                self.credential.check().await?.require(site, Role::Viewer)?;
                live.fleet.renew_port_watch(site);
                self.renewal = self.clock.instant() + RENEWAL;
            }
            if self.watcher.is_none() && live.replicas.shards.serves(Shard::of(site)) {
                self.watcher = Some(live.watch_ports(site.clone())?);
            }
            let ports = match &mut self.watcher {
                Some(watcher) => watcher.values(),
                None => live.ask(site, GetPorts { site: site.clone() }).await?,
            };
            let values = self.take_changes(ports);
            if !values.is_empty() {
                return Ok(PortChanges { values });
            }
            self.wait().await;
        }
    }

    async fn wait(&mut self) {
        let Some(watcher) = &mut self.watcher else { return sleep(POLL_INTERVAL).await };
        if let Ok(Err(_)) =
            timeout(self.renewal - self.clock.instant(), watcher.ports.changed()).await
        {
            self.watcher = None;
        }
        sleep(GATHERING).await;
    }

    fn take_changes(
        &mut self,
        ports: BTreeMap<Name, Value>,
    ) -> BTreeMap<String, Option<JsonValue>> {
        let gone = self
            .sent
            .keys()
            .filter(|name| !ports.contains_key(*name))
            .map(|name| (name.to_string(), None));
        let news = ports.iter().filter(|(name, value)| self.sent.get(*name) != Some(value));
        let changes = gone
            .chain(news.map(|(name, value)| (name.to_string(), Some(JsonValue(value.clone())))))
            .collect();
        self.sent = ports;
        changes
    }
}
