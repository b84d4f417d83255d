//! A site in Home Assistant: its credentials, what it is told, and what it may ask.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_integrations::bridge;
use sitewright_integrations::home_assistant::{Announcer, Components, Publication, Wish};
use sitewright_protocol::{SiteId, home};
use sitewright_store::{HomeAssistantRow, Writer};
use tokio::sync::mpsc;
use tracing::{error, info};
use utoipa::ToSchema;

use crate::access::Identity;
use crate::cluster::Shard;
use crate::fleet::{HomeAssistantFeed, HomeAssistantInput};
use crate::journal::Entry;
use crate::secret::Kind;
use crate::{Caller, Control, Error, Grant, Result, Role, column};

const ACTOR: &str = "home-assistant";
/// The shortest time between two rounds of publishing.
const GATHER: Duration = Duration::from_millis(100);
/// Everything is published again this often, so that a lost message costs only time.
const REFRESH: Duration = Duration::from_secs(300);
/// How long a deleted site's Home Assistant stays connected, to hear of it.
const GRACE_TIME: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize, ToSchema)]
pub struct HomeAssistantCredentials {
    pub client_id: String,
    pub username: String,
    /// Shown only here.
    pub password: String,
    pub discovery_prefix: String,
    /// The broker's URL.
    pub broker: String,
    /// For a Mosquitto beside Home Assistant. It holds the password.
    pub bridge: String,
}

async fn update_row(
    writer: &mut Writer,
    site: &str,
    change: impl FnOnce(&mut HomeAssistantRow),
) -> Result<()> {
    writer.site(site).await?.ok_or_else(|| Error::not_found("site", site))?;
    let blank = HomeAssistantRow {
        id: site.into(),
        secret_digest: None,
        sealed_secret: None,
        components: "{}".into(),
    };
    let mut row = writer.remove(site).await?.unwrap_or(blank);
    change(&mut row);
    Ok(writer.add(&row).await?)
}

impl Control {
    /// Replaces the earlier ones, and ends their connection.
    pub async fn issue_home_assistant_credentials(
        &self,
        caller: &Caller,
        id: &SiteId,
    ) -> Result<HomeAssistantCredentials> {
        caller.require(id, Role::Admin)?;
        if self.existing_site(id).await?.current.manifest.site.home_assistant.is_none() {
            return Err(Error::Conflict(
                "first add `homeAssistant: {enabled: true}` to the site's manifest".into(),
            ));
        }
        let (password, login) = (Kind::HomeAssistant.generate()?, id.home_assistant().client_id());
        let bridge = bridge::for_home_assistant(
            id,
            &self.broker_url.parse().map_err(Error::internal)?,
            &password,
        );
        self.set_home_secret(caller, id, "home_assistant.credentials_issued", Some(&password))
            .await?;
        let (discovery_prefix, broker) = (home::prefix(id), self.broker_url.clone());
        Ok(HomeAssistantCredentials {
            client_id: login.clone(),
            username: login,
            password,
            discovery_prefix,
            broker,
            bridge,
        })
    }

    pub async fn revoke_home_assistant_credentials(
        &self,
        caller: &Caller,
        id: &SiteId,
    ) -> Result<()> {
        caller.require(id, Role::Admin)?;
        self.set_home_secret(caller, id, "home_assistant.credentials_revoked", None).await
    }

    async fn set_home_secret(
        &self,
        caller: &Caller,
        id: &SiteId,
        action: &'static str,
        password: Option<&str>,
    ) -> Result<()> {
        let secret = self.stored_forms(&id.home_assistant(), password)?;
        let _turn = self.site_locks.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        update_row(&mut writer, &id.site, |row| (row.secret_digest, row.sealed_secret) = secret)
            .await?;
        // So that the next sync loads the site, if that fails now.
        writer.advance_generation(&id.site, 0).await?;
        self.commit(writer, Entry::new(caller, action, json!({})).about(Some(id.site.to_string())))
            .await?;
        self.reload_or_log(id).await;
        self.disconnect(&id.home_assistant()).await;
        Ok(())
    }

    pub(crate) async fn serve_sites(self, mut feeds: mpsc::UnboundedReceiver<HomeAssistantFeed>) {
        while let Some(feed) = feeds.recv().await {
            let (moved, serving) = (feed.moved.clone(), self.clone().serve_site(feed));
            self.spawn(async move { _ = moved.run_until_cancelled(serving).await });
        }
    }

    async fn serve_site(
        self,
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
        if !self.share.holds(Shard::of(&site)) {
            return;
        }
        self.publish_all(announcer.farewell());
        // A new site of the same name must not be shown to the old one's household.
        if self.fleet.read(&site, |_| ()).is_err() {
            tokio::time::sleep(GRACE_TIME).await;
        }
        self.disconnect(&site.home_assistant()).await;
        _ = self.fleet.read(&site, |site| {
            site.home_assistant.as_ref().map(|successor| successor.tell(HomeAssistantInput::Link))
        });
    }

    fn publish_all(&self, publications: Vec<Publication>) {
        for Publication { topic, payload, retain } in publications {
            self.fleet.link.publish_to(topic, payload.into(), retain);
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

    /// By the use cases that an operator of the site would call, with their checks and audit entries.
    async fn run_command(&self, id: &SiteId, topic: &str, wish: Option<Wish>) {
        let grant = Grant { role: Role::Operator, sites: Some(vec![id.site.to_string()]) };
        let grants = BTreeMap::from([(
            id.tenant.to_string(),
            self.tenants.is_active(&id.tenant).then_some(grant),
        )]);
        let caller = Caller { name: ACTOR.into(), identity: Identity::Token, grants };
        let done = async {
            self.admit(&caller, Some(&id.tenant))?;
            match wish.ok_or_else(|| Error::Invalid("no entity takes this payload".into()))? {
                Wish::Set { variable, value } => {
                    self.set_variable(&caller, id, &variable, &value).await.map(drop)
                }
                Wish::Inject { port } => self.inject(&caller, id, &port).await,
                Wish::Restart { node } => self.restart_node(&caller, &id.node(node)).await,
            }
        };
        if let Err(cause) = done.await {
            info!(tenant = %id.tenant, site = %id.site, topic, "refused a command from Home Assistant: {cause}");
        }
    }
}
