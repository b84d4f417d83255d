//! A site in Home Assistant, and the credentials with which that connects.

mod serve;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_integrations::bridge;
use sitewright_mqtt::Link;
use sitewright_protocol::{SiteId, home};
use sitewright_store::{HomeAssistantRow, Store, Writer};
use utoipa::ToSchema;

use crate::brokers::BrokerService;
use crate::cluster::HeldShards;
use crate::events::{Entry, EventService};
use crate::fleet::{Fleet, TenantRegistry};
use crate::nodes::NodeService;
use crate::sites::{LiveSites, SiteService, StoredSites};
use crate::support::{Caller, Error, Kind, Result, Role, Tasks};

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

/// Shows sites to their Home Assistant, and takes its commands.
pub struct HomeAssistantService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) stored: Arc<StoredSites>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) sites: Arc<SiteService>,
    pub(crate) nodes: Arc<NodeService>,
    pub(crate) brokers: Arc<BrokerService>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) link: Arc<Link>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) shards: Arc<HeldShards>,
    pub(crate) tasks: Tasks,
}

impl HomeAssistantService {
    /// Makes the credentials of a site's Home Assistant. They replace the earlier ones, whose connection ends.
    pub async fn issue_home_assistant_credentials(
        &self,
        caller: &Caller,
        id: &SiteId,
    ) -> Result<HomeAssistantCredentials> {
        caller.require(id, Role::Admin)?;
        if self.stored.existing_site(id).await?.current.manifest.site.home_assistant.is_none() {
            return Err(Error::Conflict(
                "first add `homeAssistant: {enabled: true}` to the site's manifest".into(),
            ));
        }
        let password = Kind::HomeAssistant.generate()?;
        let login = id.home_assistant().client_id();
        let bridge = bridge::for_home_assistant(
            id,
            &self.brokers.url.parse().map_err(Error::internal)?,
            &password,
        );
        self.set_home_secret(caller, id, "home_assistant.credentials_issued", Some(&password))
            .await?;
        let discovery_prefix = home::prefix(id);
        let broker = self.brokers.url.clone();
        Ok(HomeAssistantCredentials {
            client_id: login.clone(),
            username: login,
            password,
            discovery_prefix,
            broker,
            bridge,
        })
    }

    /// Shuts a site's Home Assistant out.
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
        let secret = self.brokers.stored_forms(&id.home_assistant(), password)?;
        let _turn = self.live.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        update_row(&mut writer, &id.site, |row| (row.secret_digest, row.sealed_secret) = secret)
            .await?;
        // So that the next sync loads the site, if that fails now.
        writer.advance_generation(&id.site, 0).await?;
        self.events
            .commit(writer, Entry::new(caller, action, json!({})).about(Some(id.site.to_string())))
            .await?;
        self.live.reload_or_log(id).await;
        self.brokers.disconnect(&id.home_assistant()).await;
        Ok(())
    }
}
