//! Who is calling: accounts, sessions, memberships and tokens.

mod authenticate;
mod invitations;
mod jwt;
mod members;
mod oidc;
mod operator;
mod passwords;
mod sessions;
mod signing_keys;
mod tokens;
mod users;

use std::sync::Arc;
use std::time::Duration;

use sitewright_store::Store;

pub use self::invitations::{Invitation, IssuedInvitation, NewInvitation};
pub use self::members::Member;
pub use self::oidc::{OidcSettings, Provider};
pub use self::operator::{DEFAULT_TENANT, issue_operator_token, replace_operator_token};
pub use self::passwords::Passwords;
pub use self::sessions::{BROWSER_SESSION_LIFETIME, SessionTokens};
pub use self::tokens::{ApiToken, IssuedToken, NewToken};
pub use self::users::{Me, Membership, User};
use crate::events::EventService;
use crate::fleet::TenantRegistry;
use crate::support::{Clock, Result, Vault};

/// Signs people in, checks tokens, and manages who belongs to a tenant.
pub struct AccessService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) vault: Arc<Vault>,
    pub(crate) clock: Clock,
    pub(crate) passwords: Passwords,
    pub(crate) oidc: Option<Provider>,
    pub(crate) access_token_lifetime: Duration,
}

impl AccessService {
    /// Forgets old failed sign-ins, and deletes the rows that have expired.
    pub(crate) async fn delete_expired(&self) -> Result<()> {
        self.passwords.forget_old_failures(self.clock.instant());
        let mut transaction = self.store.begin().await?;
        transaction.delete_expired(self.clock.now().millis()).await?;
        Ok(transaction.commit().await?)
    }
}

#[cfg(test)]
mod tests;
