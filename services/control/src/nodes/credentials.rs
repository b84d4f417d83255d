//! The credentials of nodes and of MPOS bridges.

use serde::{Deserialize, Serialize};
use sitewright_integrations::bridge;
use sitewright_protocol::{NodeId, SiteId, is_valid_name};
use sitewright_store::Writer;
use utoipa::ToSchema;

use super::NodeService;
use crate::cluster::Shard;
use crate::events::{Entry, Event};
use crate::sites::SetSecret;
use crate::support::{Caller, Error, Kind, Result, Role};

/// What `sitewright-node --credentials` reads. The password is not stored, and is shown only here.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct NodeCredentials {
    pub client_id: String,
    pub username: String,
    pub password: String,
    pub topic_prefix: String,
    /// The broker's URL.
    pub broker: String,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewBridge {
    /// The one that the boards share; `pnos` by default.
    #[schema(pattern = "^[A-Za-z0-9/_.:-]{1,200}$")]
    pub topic: Option<String>,
}

/// The way in for a site's MPOS boards.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Bridge {
    #[serde(flatten)]
    pub credentials: NodeCredentials,
    /// For the Mosquitto that the boards use. It holds the password.
    pub configuration: String,
}

impl NodeService {
    /// Replaces the node's credentials, and ends any connection that used the old ones.
    pub async fn issue_credentials(&self, caller: &Caller, id: &NodeId) -> Result<NodeCredentials> {
        caller.require(&id.site, Role::Admin)?;
        let _turn = self.live.lock(&id.site).await;
        self.replace_credentials(self.store.write(&id.site.tenant).await?, caller.name(), id).await
    }

    /// Replaces the bridge's credentials. They are revoked as those of the node `mpos`.
    pub async fn issue_bridge(
        &self,
        caller: &Caller,
        id: &SiteId,
        NewBridge { topic }: NewBridge,
    ) -> Result<Bridge> {
        caller.require(id, Role::Admin)?;
        let topic = Some(topic.unwrap_or("pnos".into())).filter(|it| bridge::is_plain_topic(it));
        let topic = topic.ok_or_else(|| {
            Error::Invalid("the topic has up to 200 letters, digits and `/_-.:`".into())
        })?;
        let _turn = self.live.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        writer.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        writer.add_bridge(&id.site).await?;
        writer.advance_generation(&id.site, 0).await?;
        let credentials =
            self.replace_credentials(writer, caller.name(), &id.mpos_bridge()).await?;
        self.live.reload_or_log(id).await;
        let broker = self.brokers.url.parse().map_err(Error::internal)?;
        Ok(Bridge {
            configuration: bridge::for_mpos(id, &broker, &credentials.password, &topic),
            credentials,
        })
    }

    /// Shuts a node out, also a removed one. It goes on running what it has.
    pub async fn revoke_credentials(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Admin)?;
        let _turn = self.live.lock(&id.site).await;
        let entry = Entry::event(caller.name(), &id.site, Event::NodeCredentialsRevoked(id.into()));
        self.set_secret(self.store.write(&id.site.tenant).await?, entry, id, None).await
    }

    /// Shuts a removed node out without waiting for it to stop. It goes on running what it has.
    pub async fn give_up_on(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Admin)?;
        let _turn = self.live.lock(&id.site).await;
        let mut writer = self.store.write(&id.site.tenant).await?;
        let removed = writer.removed_of(&id.site.site).await?;
        let row = removed.iter().find(|row| row.node == id.node);
        let row = row.ok_or_else(|| Error::not_found("removed node", &id.node))?;
        let entry = Entry::event(caller.name(), &id.site, Event::NodeGivenUp(id.into()));
        if !row.is_cut_off() {
            return self.set_secret(writer, entry, id, None).await;
        }
        // The credentials of this name are a new node's.
        writer.forget_removed(&id.site.site, &id.node, None).await?;
        self.events.commit(writer, entry).await?;
        self.live.reload_or_log(&id.site).await;
        Ok(())
    }

    /// The caller holds the site's lock.
    pub(crate) async fn replace_credentials(
        &self,
        writer: Writer,
        actor: &str,
        id: &NodeId,
    ) -> Result<NodeCredentials> {
        let password = Kind::Node.generate()?;
        let entry = Entry::event(actor, &id.site, Event::NodeCredentialsIssued(id.into()));
        self.set_secret(writer, entry, id, Some(&password)).await?;
        Ok(NodeCredentials {
            client_id: id.client_id(),
            username: id.client_id(),
            password,
            topic_prefix: id.topic_prefix(),
            broker: self.brokers.url.clone(),
        })
    }

    async fn set_secret(
        &self,
        mut writer: Writer,
        entry: Entry,
        id: &NodeId,
        password: Option<&str>,
    ) -> Result<()> {
        let (digest, sealed) = self.brokers.stored_forms(id, password)?;
        let not_found = || Error::not_found("node", &id.node);
        if !is_valid_name(&id.node) {
            return Err(not_found());
        }
        let site = &id.site.site;
        let node = &id.node;
        let is_declared =
            writer.set_node_secret(site, node, digest.as_deref(), sealed.as_deref()).await?;
        // A removed board of this name is shut out as any earlier one is. Unless that was the point, it stays listed.
        let was_removed = match password.filter(|_| node != NodeId::MPOS) {
            Some(_) => writer.cut_off_removed(site, node).await?,
            None => writer.forget_removed(site, node, None).await?,
        };
        if !(is_declared || was_removed && password.is_none()) {
            return Err(not_found());
        }
        if self.replicas.is_cluster() {
            // So that the site's replica finds the change, if it is not told.
            writer.advance_generation(&id.site.site, 0).await?;
        }
        self.events.commit(writer, entry).await?;
        self.replicas
            .tell_holder(Shard::of(&id.site), SetSecret { node: id.clone(), digest }, &self.live)
            .await;
        self.brokers.disconnect(id).await;
        // Only now, or the removed board could be given the apps of a new node of its name.
        if was_removed {
            self.live.reload_or_log(&id.site).await;
        }
        self.brokers.renew_lan_key(id).await;
        Ok(())
    }
}
