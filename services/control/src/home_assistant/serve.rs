//! The task of each site that publishes its entities to Home Assistant, and carries out its commands.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use sitewright_integrations::home_assistant::{Announcer, Components, EntityCommand, Publication};
use sitewright_protocol::SiteId;
use sitewright_store::HomeAssistantRow;
use tokio::sync::mpsc;
use tracing::{error, info};

use super::{HomeAssistantService, update_row};
use crate::cluster::Shard;
use crate::fleet::{HomeAssistantFeed, HomeAssistantInput};
use crate::support::{Caller, Error, Grant, Identity, Result, Role, column};

const ACTOR: &str = "home-assistant";
/// The shortest time between two rounds of publishing.
const GATHER: Duration = Duration::from_millis(100);
/// Everything is published again this often, so that a lost message costs only time.
const REFRESH: Duration = Duration::from_secs(300);
/// How long a deleted site's Home Assistant stays connected, to hear of it.
const GRACE_TIME: Duration = Duration::from_secs(2);

impl HomeAssistantService {
    /// Starts a job for each site that gets a Home Assistant, for as long as the server runs.
    pub(crate) async fn serve_sites(
        self: Arc<Self>,
        mut feeds: mpsc::UnboundedReceiver<HomeAssistantFeed>,
    ) {
        while let Some(feed) = feeds.recv().await {
            let moved = feed.moved.clone();
            let serving = self.clone().serve_site(feed);
            self.tasks.spawn(async move { _ = moved.run_until_cancelled(serving).await });
        }
    }

    async fn serve_site(
        self: Arc<Self>,
        HomeAssistantFeed { site, mut device, mut messages, .. }: HomeAssistantFeed,
    ) {
        let mut stored = loop {
            match self.known_components(&site).await {
                Ok(known) => break known,
                Err(_) => tokio::time::sleep(GRACE_TIME).await,
            }
        };
        let mut announcer = Announcer::new(Arc::clone(&device.borrow()), stored.clone());
        let mut refresh = tokio::time::interval(REFRESH);
        loop {
            let wait = announcer.next_deadline().map_or(REFRESH, |due| due.since(self.fleet.now()));
            tokio::select! {
                () = tokio::time::sleep(wait) => {}
                changed = device.changed() => if changed.is_err() { break },
                _ = refresh.tick() => announcer.repeat(),
                Some(heard) = messages.recv() => match heard {
                    HomeAssistantInput::Link => announcer.repeat(),
                    HomeAssistantInput::Birth => announcer.welcome(),
                    HomeAssistantInput::Command { topic, payload } => {
                        self.run_command(&site, &topic, announcer.device().wish(&topic, &payload)).await;
                        // A slider sends many, and its last one counts.
                        if !messages.is_empty() {
                            continue;
                        }
                    }
                },
            }
            let declared = Arc::clone(&device.borrow_and_update());
            if !Arc::ptr_eq(&declared, announcer.device()) {
                announcer.declare(declared);
            }
            if !announcer.knows(&stored) {
                match self.store_components(&site, &announcer.known()).await {
                    Ok(()) => stored = announcer.known(),
                    Err(cause) => {
                        error!(tenant = %site.tenant, site = %site.site, "cannot store Home Assistant's entities: {cause}")
                    }
                }
            }
            if let Some(readings) = self.fleet.home_assistant_readings(&site) {
                self.publish_all(announcer.update(&readings, self.fleet.now()));
            }
            tokio::time::sleep(GATHER).await;
        }
        if !self.shards.holds(Shard::of(&site)) {
            return;
        }
        self.publish_all(announcer.farewell());
        // A new site of the same name must not be shown to the old one's household.
        if self.fleet.read(&site, |_| ()).is_err() {
            tokio::time::sleep(GRACE_TIME).await;
        }
        self.brokers.disconnect(&site.home_assistant()).await;
        _ = self.fleet.read(&site, |site| {
            site.home_assistant.as_ref().map(|successor| successor.tell(HomeAssistantInput::Link))
        });
    }

    fn publish_all(&self, publications: Vec<Publication>) {
        for Publication { topic, payload, retain } in publications {
            self.link.publish_to(topic, payload.into(), retain);
        }
    }

    async fn known_components(&self, id: &SiteId) -> Result<Components> {
        let row = self.store.read(&id.tenant).await?.get::<HomeAssistantRow>(&id.site).await?;
        Ok(row.and_then(|row| column::from_json(&row.components).ok()).unwrap_or_default())
    }

    async fn store_components(&self, id: &SiteId, known: &Components) -> Result<()> {
        let mut writer = self.store.write(&id.tenant).await?;
        update_row(&mut writer, &id.site, |row| row.components = json!(known).to_string()).await?;
        Ok(writer.commit().await?)
    }

    /// Carries out a command by the use cases that an operator of the site would call, with their checks and audit
    /// entries.
    async fn run_command(&self, id: &SiteId, topic: &str, command: Option<EntityCommand>) {
        let grant = Grant { role: Role::Operator, sites: Some(vec![id.site.to_string()]) };
        let grants = BTreeMap::from([(
            id.tenant.to_string(),
            self.tenants.is_active(&id.tenant).then_some(grant),
        )]);
        let caller = Caller { name: ACTOR.into(), identity: Identity::Token, grants };
        let done = async {
            caller.require_in_tenant(&id.tenant, Role::Viewer)?;
            self.tenants.admit_request(&id.tenant, true)?;
            match command.ok_or_else(|| Error::Invalid("no entity takes this payload".into()))? {
                EntityCommand::Set { variable, value } => {
                    self.sites.set_variable(&caller, id, &variable, &value).await.map(drop)
                }
                EntityCommand::Inject { port } => self.nodes.inject(&caller, id, &port).await,
                EntityCommand::Restart { node } => {
                    self.nodes.restart_node(&caller, &id.node(node)).await
                }
            }
        };
        if let Err(cause) = done.await {
            info!(tenant = %id.tenant, site = %id.site, topic, "refused a command from Home Assistant: {cause}");
        }
    }
}
