//! Keeping tenants apart on any broker. The embedded one asks the fleet, Mosquitto has its [`accounts`] kept
//! for it, and EMQX calls [`hooks`].

mod accounts;
mod hooks;
mod retained;

use std::sync::Arc;

use futures_util::future::join_all;
use sitewright_mqtt::EmbeddedBroker;
use sitewright_protocol::NodeId;
use sitewright_store::Store;

pub use self::accounts::AccountKeeper;
pub use self::hooks::{HookRequest, HookVerdict, Hooks};
use crate::cluster::{Replicas, Shard, questions};
use crate::fleet::{Fleet, TenantRegistry};
use crate::support::{Clock, Result, Vault, secret};

/// What a password is sealed for.
fn place(login: &NodeId) -> String {
    format!("logins/{}", login.client_id())
}

questions! {
    brokers: Arc<BrokerService>;

    RenewKey {node: NodeId} -> (), in 2 => brokers.fleet.renew_key(&node, brokers.embedded.is_none());
    SyncAccounts {} -> (), in 5 => brokers.sync_accounts().await;
}

/// Keeps the broker's idea of who may connect in step with the database.
pub struct BrokerService {
    pub(crate) store: Store,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) replicas: Replicas,
    pub(crate) vault: Arc<Vault>,
    pub(crate) clock: Clock,
    /// The broker's URL as nodes reach it.
    pub(crate) url: String,
    pub(crate) embedded: Option<EmbeddedBroker>,
    pub(crate) accounts: Option<AccountKeeper>,
    pub(crate) hooks: Option<Hooks>,
}

impl BrokerService {
    /// A password's digest. Mosquitto must be given the password itself, so for it that is kept too, sealed.
    pub(crate) fn stored_forms(
        &self,
        login: &NodeId,
        password: Option<&str>,
    ) -> Result<(Option<String>, Option<String>)> {
        let kept = password.filter(|_| self.accounts.is_some());
        Ok((
            password.map(secret::digest),
            kept.map(|it| self.vault.seal(&place(login), it.into())).transpose()?,
        ))
    }

    /// Ends the connection of a login whose credentials have changed.
    pub(crate) async fn disconnect(self: &Arc<Self>, login: &NodeId) {
        if let Some(broker) = &self.embedded {
            broker.disconnect(login).await;
        }
        self.update_accounts().await;
    }

    /// Ends the connections of these logins, if the broker is the embedded one.
    pub(crate) async fn release(&self, logins: impl IntoIterator<Item = &NodeId>) {
        if let Some(broker) = &self.embedded {
            join_all(logins.into_iter().map(|login| broker.disconnect(login))).await;
        }
    }

    /// Gives a site's nodes a new LAN key, once the board whose credentials have changed is disconnected.
    pub(crate) async fn renew_lan_key(self: &Arc<Self>, node: &NodeId) {
        self.replicas
            .tell_holder(Shard::of(&node.site), RenewKey { node: node.clone() }, self)
            .await;
    }

    /// Has Mosquitto's accounts compared with the database now, if they are kept from here.
    pub(crate) async fn update_accounts(self: &Arc<Self>) {
        if self.accounts.is_some() {
            self.replicas.tell_holder(Shard::INSTALLATION, SyncAccounts {}, self).await;
        }
    }
}
