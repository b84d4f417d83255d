//! The keys that sign access tokens. They are stored sealed.

use std::time::Duration;

use serde_json::json;
use sitewright_store::{Connection, SigningKeyRow};

use super::AccessService;
use crate::events::Entry;
use crate::support::{Caller, Kind, Result, SEALED, Timestamp, secret};

const KEY_ROTATION: Duration = Duration::from_secs(86_400);

/// What a key is sealed for.
fn place(id: &str) -> String {
    format!("signing_keys/{id}")
}

impl AccessService {
    /// Gives the key with its secret in the clear, or `None` if the server's secret key has changed.
    pub(super) fn unseal(&self, key: SigningKeyRow) -> Option<SigningKeyRow> {
        Some(SigningKeyRow { secret: self.vault.open_marked(&place(&key.id), &key.secret)?, ..key })
    }

    /// The key for new tokens. A new one is made if that is old, or cannot be opened.
    pub(super) async fn signing_key(&self, transaction: &mut Connection) -> Result<SigningKeyRow> {
        match transaction.current_signing_key().await?.and_then(|key| self.unseal(key)) {
            Some(key) if Timestamp::from(key.created_at) + KEY_ROTATION > self.clock.now() => {
                Ok(key)
            }
            _ => self.rotate(transaction, self.access_token_lifetime).await,
        }
    }

    /// Makes a new key for access tokens. With `revoke`, access tokens of the earlier keys stop at once; their
    /// sessions can refresh.
    pub async fn rotate_signing_key(&self, caller: &Caller, revoke: bool) -> Result<()> {
        caller.require_operator()?;
        let mut transaction = self.store.begin().await?;
        let grace = if revoke { Duration::ZERO } else { self.access_token_lifetime };
        let key = self.rotate(&mut transaction, grace).await?;
        Entry::new(caller, "signing_key.rotated", json!({"key": key.id, "revoke": revoke}))
            .commit_global(transaction, self.clock.now())
            .await
    }

    /// Makes a new signing key. The earlier ones go on verifying for `grace`.
    async fn rotate(&self, transaction: &mut Connection, grace: Duration) -> Result<SigningKeyRow> {
        let now = self.clock.now();
        transaction.retire_signing_keys((now + grace).millis()).await?;
        let key = SigningKeyRow {
            id: secret::new_id(now)?,
            secret: Kind::Internal.generate()?,
            created_at: now.millis(),
            expires_at: None,
        };
        let secret = self.vault.seal_marked(&place(&key.id), &key.secret)?;
        transaction.add(&SigningKeyRow { secret, ..key.clone() }).await?;
        Ok(key)
    }

    /// Seals the keys that an earlier release has stored in the clear.
    pub(crate) async fn seal_plain_keys(&self) -> Result<()> {
        let keys = self.store.connect().await?.list::<SigningKeyRow>(None, u32::MAX.into()).await?;
        for key in keys.iter().filter(|key| !key.secret.starts_with(SEALED)) {
            let sealed = self.vault.seal_marked(&place(&key.id), &key.secret)?;
            let mut transaction = self.store.begin().await?;
            transaction.set_signing_secret(&key.id, &sealed).await?;
            transaction.commit().await?;
        }
        Ok(())
    }
}
