//! What can be done to one node.

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_integrations::bridge;
use sitewright_protocol::{NodeId, SiteId, is_valid_name};
use sitewright_store::Writer;
use utoipa::ToSchema;

use crate::cluster::Shard;
use crate::cluster::questions::{Relay, RenewKey, SetSecret};
use crate::fleet::Order;
use crate::journal::Entry;
use crate::secret::Kind;
use crate::{Caller, Control, Error, EventKind, Result, Role};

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

/// Where a board serves its set-up portal.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Portal {
    /// On an access point of its own.
    WifiApMode,
    /// On the network that it is in.
    SettingsWeb,
}

fn entry(actor: &str, kind: EventKind, id: &NodeId) -> Entry {
    Entry::event(actor, &id.site, kind, json!({"node": id.node}))
}

impl Control {
    /// Replaces the node's credentials, and ends any connection that used the old ones.
    pub async fn issue_credentials(&self, caller: &Caller, id: &NodeId) -> Result<NodeCredentials> {
        caller.require(&id.site, Role::Admin)?;
        let _turn = self.site_locks.lock(&id.site).await;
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
        let _turn = self.site_locks.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        writer.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        writer.add_bridge(&id.site).await?;
        writer.advance_generation(&id.site, 0).await?;
        let credentials =
            self.replace_credentials(writer, caller.name(), &id.mpos_bridge()).await?;
        self.reload_or_log(id).await;
        let broker = self.broker_url.parse().map_err(Error::internal)?;
        Ok(Bridge {
            configuration: bridge::for_mpos(id, &broker, &credentials.password, &topic),
            credentials,
        })
    }

    /// Ends the node's connection, also a removed node's. It goes on running what it has.
    pub async fn revoke_credentials(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Admin)?;
        let _turn = self.site_locks.lock(&id.site).await;
        let entry = entry(caller.name(), EventKind::NodeCredentialsRevoked, id);
        self.set_secret(self.store.write(&id.site.tenant).await?, entry, id, None).await
    }

    /// Shuts a removed node out without waiting for it to stop. It goes on running what it has.
    pub async fn give_up_on(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Admin)?;
        let _turn = self.site_locks.lock(&id.site).await;
        let mut writer = self.store.write(&id.site.tenant).await?;
        let removed = writer.removed_of(&id.site.site).await?;
        let row = removed.iter().find(|row| row.node == id.node);
        let row = row.ok_or_else(|| Error::not_found("removed node", &id.node))?;
        let entry = entry(caller.name(), EventKind::NodeGivenUp, id);
        if !row.is_cut_off() {
            return self.set_secret(writer, entry, id, None).await;
        }
        // The credentials of this name are a new node's.
        writer.forget_removed(&id.site.site, &id.node, None).await?;
        self.commit(writer, entry).await?;
        self.reload_or_log(&id.site).await;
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
        let entry = entry(actor, EventKind::NodeCredentialsIssued, id);
        self.set_secret(writer, entry, id, Some(&password)).await?;
        Ok(NodeCredentials {
            client_id: id.client_id(),
            username: id.client_id(),
            password,
            topic_prefix: id.topic_prefix(),
            broker: self.broker_url.clone(),
        })
    }

    async fn set_secret(
        &self,
        mut writer: Writer,
        entry: Entry,
        id: &NodeId,
        password: Option<&str>,
    ) -> Result<()> {
        let (digest, sealed) = self.stored_forms(id, password)?;
        let not_found = || Error::not_found("node", &id.node);
        if !is_valid_name(&id.node) {
            return Err(not_found());
        }
        let (site, node) = (&id.site.site, &id.node);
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
        if self.cluster.is_some() {
            // So that the site's replica finds the change, if it is not told.
            writer.advance_generation(&id.site.site, 0).await?;
        }
        self.commit(writer, entry).await?;
        self.tell_holder(Shard::of(&id.site), SetSecret { node: id.clone(), digest }).await;
        self.disconnect(id).await;
        // Only now, or the removed board could be given the apps of a new node of its name.
        if was_removed {
            self.reload_or_log(&id.site).await;
        }
        self.tell_holder(Shard::of(&id.site), RenewKey { node: id.clone() }).await;
        Ok(())
    }

    /// Audits an order, and then sends it.
    pub(crate) async fn order(&self, node: &NodeId, entry: Entry, order: Order) -> Result<()> {
        self.commit(self.store.write(&node.site.tenant).await?, entry).await?;
        self.ask(&node.site, Relay { node: node.clone(), order }).await
    }

    /// Asks a connected node to reboot. Nothing is kept for one that is offline.
    pub async fn restart_node(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Operator)?;
        self.outline(&id.site).await?.reachable(&id.node)?;
        self.order(id, entry(caller.name(), EventKind::NodeRestartRequested, id), Order::Restart)
            .await
    }

    /// For admins, since whoever reaches the portal can erase the board.
    pub async fn open_portal(&self, caller: &Caller, id: &NodeId, mode: Portal) -> Result<()> {
        caller.require(&id.site, Role::Admin)?;
        if !self.outline(&id.site).await?.reachable(&id.node)?.has_portal {
            return Err(Error::Conflict(format!("the node `{}` has no set-up portal", id.node)));
        }
        let data = json!({"node": id.node, "mode": mode});
        let entry = Entry::event(caller.name(), &id.site, EventKind::NodePortalRequested, data);
        self.order(id, entry, Order::OpenPortal(mode)).await
    }
}
