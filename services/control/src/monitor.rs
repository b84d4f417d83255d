//! Watching every port of a running site.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;
use sitewright_protocol::{Name, SiteId, Value};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::{Instant, sleep, timeout_at};
use utoipa::ToSchema;

use crate::fleet::{Ports, RENEWAL};
use crate::{Control, Error, JsonValue, Result, Role};

/// Lets the reports of several nodes share one message.
const GATHERING: Duration = Duration::from_millis(50);

#[derive(Serialize, ToSchema)]
pub struct PortChanges {
    /// By `app.port`, or by a variable's name. An event port counts how often it has fired. Null
    /// says that the port has gone, or that its node is offline.
    #[schema(value_type = Object)]
    pub values: BTreeMap<String, Option<JsonValue>>,
}

pub struct PortStream {
    token: String,
    ports: watch::Receiver<Ports>,
    /// Declared after `ports`, so that this watcher has left when it is dropped.
    lease: Lease,
    renewal: Instant,
    sent: BTreeMap<Name, Value>,
    _place: OwnedSemaphorePermit,
}

struct Lease {
    control: Control,
    site: SiteId,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.control.fleet.tend_ports(&self.site);
    }
}

impl Control {
    /// It takes the token itself, because the stream outlasts the check of it.
    pub async fn monitor(&self, token: &str, id: &SiteId) -> Result<PortStream> {
        self.authenticate(token).await?.require(id, Role::Viewer)?;
        let place = self.place_for_stream(&id.tenant)?;
        Ok(PortStream {
            token: token.into(),
            ports: self.fleet.read(id, |site| site.ports.subscribe())?,
            lease: Lease { control: self.clone(), site: id.clone() },
            renewal: Instant::now(),
            sent: BTreeMap::new(),
            _place: place,
        })
    }
}

impl PortStream {
    /// Waits for changes. An error ends the stream: the token or the site has gone.
    pub async fn next(&mut self) -> Result<PortChanges> {
        loop {
            if Instant::now() >= self.renewal {
                let Lease { control, site } = &self.lease;
                control.authenticate(&self.token).await?.require(site, Role::Viewer)?;
                control.fleet.tend_ports(site);
                self.renewal = Instant::now() + RENEWAL;
            }
            let values = self.take_changes();
            if !values.is_empty() {
                return Ok(PortChanges { values });
            }
            if let Ok(Err(_)) = timeout_at(self.renewal, self.ports.changed()).await {
                return Err(Error::not_found("site", &self.lease.site.site));
            }
            sleep(GATHERING).await;
        }
    }

    fn take_changes(&mut self) -> BTreeMap<String, Option<JsonValue>> {
        let ports = self.ports.borrow_and_update();
        let gone = self.sent.extract_if(.., |name, _| !ports.contains_key(name));
        let mut changes: BTreeMap<_, _> = gone.map(|(name, _)| (name.into(), None)).collect();
        for (name, port) in ports.iter() {
            if self.sent.get(name) != Some(&port.value) {
                self.sent.insert(name.clone(), port.value.clone());
                changes.insert(name.to_string(), Some(JsonValue(port.value.clone())));
            }
        }
        changes
    }
}
