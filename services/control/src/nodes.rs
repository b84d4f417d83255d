//! What can be done to one node.

use serde::{Deserialize, Serialize};
use sitewright_protocol::{NodeId, is_valid_name};
use utoipa::ToSchema;

use crate::{Caller, Control, Error, Result, Role, secret};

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

impl Control {
    /// Replaces the node's credentials, and ends any connection that used the old ones.
    pub async fn issue_credentials(&self, caller: &Caller, id: &NodeId) -> Result<NodeCredentials> {
        caller.require(&id.site, Role::Admin)?;
        let password = secret::generate("swn")?;
        let digest = secret::digest(&password);

        let _turn = self.site_locks.lock(&id.site).await;
        let mut writer = self.store.write(&id.site.tenant).await?;
        if !is_valid_name(&id.node)
            || !writer.set_node_secret(&id.site.site, &id.node, Some(&digest)).await?
        {
            return Err(Error::not_found("node", &id.node));
        }
        writer.commit().await?;
        self.fleet.set_secret(id, Some(digest));
        if let Some(broker) = &self.broker {
            broker.disconnect(id).await;
        }
        Ok(NodeCredentials {
            client_id: id.client_id(),
            username: id.client_id(),
            password,
            topic_prefix: id.topic_prefix(),
            broker: self.broker_url.clone(),
        })
    }

    /// Asks a connected node to reboot. Nothing is kept for one that is offline.
    pub fn restart_node(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Operator)?;
        self.fleet.restart(id)
    }
}
