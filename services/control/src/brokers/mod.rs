//! Keeping tenants apart on any broker. The embedded one asks the fleet, Mosquitto has its [`accounts`] kept
//! for it, and EMQX calls [`hooks`].

mod accounts;
mod hooks;
mod retained;

use sitewright_protocol::NodeId;

pub(crate) use self::accounts::AccountKeeper;
pub(crate) use self::hooks::Hooks;
pub use self::hooks::{HookRequest, HookVerdict};
use crate::cluster::Shard;
use crate::cluster::questions::SyncAccounts;
use crate::{Control, Result, secret};

/// What a password is sealed for.
fn place(login: &NodeId) -> String {
    format!("logins/{}", login.client_id())
}

impl Control {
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
    pub(crate) async fn disconnect(&self, login: &NodeId) {
        if let Some(broker) = &self.broker {
            broker.disconnect(login).await;
        }
        self.update_accounts().await;
    }

    pub(crate) async fn update_accounts(&self) {
        if self.accounts.is_some() {
            self.tell_holder(Shard::INSTALLATION, SyncAccounts {}).await;
        }
    }
}
