//! Signing in and out.

use std::net::IpAddr;
use std::time::Duration;

use serde::Serialize;
use serde_json::json;
use sitewright_store::{Connection, SessionRow, SigningKeyRow};
use utoipa::ToSchema;

use super::authenticate::{EXPIRED, INVALID};
use super::invitations::normalise_email;
use super::{AccessService, jwt};
use crate::events::Entry;
use crate::support::{Caller, Error, Identity, Kind, Result, Timestamp, secret};

/// How long a session lasts after its last refresh.
const SESSION_LIFETIME: Duration = Duration::from_secs(30 * 86_400);
/// How long a sign-in to the console lasts.
pub const BROWSER_SESSION_LIFETIME: Duration = Duration::from_secs(7 * 86_400);
const KEY_ROTATION: Duration = Duration::from_secs(86_400);

#[derive(Serialize, ToSchema)]
pub struct SessionTokens {
    /// A JWT, for `Authorization: Bearer`.
    pub access_token: String,
    #[schema(example = "Bearer")]
    pub token_type: String,
    /// Seconds until the access token expires.
    pub expires_in: u64,
    /// Good for one refresh.
    pub refresh_token: String,
}

impl AccessService {
    /// Checks a password, and opens a session.
    pub async fn sign_in(
        &self,
        email: &str,
        password: &str,
        from: IpAddr,
    ) -> Result<SessionTokens> {
        let login = normalise_email(email)?;
        let user = self.store.connect().await?.user_by_login(&login).await?;
        let hash = user.as_ref().and_then(|user| user.password_hash.clone());
        self.passwords.verify(&login, from, password, hash.clone(), self.clock.instant()).await?;

        let mut transaction = self.store.begin().await?;
        // The password may have been changed, to lock a thief out, while it was being checked.
        let user = transaction
            .user_by_login(&login)
            .await?
            .filter(|user| user.password_hash == hash)
            .ok_or(INVALID)?;
        let tokens = self.open_session(&mut transaction, &user.id).await?;
        transaction.commit().await?;
        Ok(tokens)
    }

    /// Stores a new session, and gives its first tokens.
    pub(super) async fn open_session(
        &self,
        transaction: &mut Connection,
        user_id: &str,
    ) -> Result<SessionTokens> {
        let blank = SessionRow {
            id: secret::new_id(self.clock.now())?,
            user_id: user_id.into(),
            digest: String::new(),
            previous_digest: None,
            expires_at: 0,
        };
        let (session, tokens) = self.renew(transaction, blank).await?;
        transaction.add(&session).await?;
        Ok(tokens)
    }

    /// Trades a new session's tokens for one secret that never changes: a browser's tabs could not
    /// agree on who refreshes.
    pub async fn move_to_browser(&self, tokens: SessionTokens) -> Result<String> {
        let secret = Kind::Browser.generate()?;
        let mut transaction = self.store.begin().await?;
        let session = transaction
            .session_by_digest(&secret::digest(tokens.refresh_token))
            .await?
            .ok_or(INVALID)?;
        let expires_at = (self.clock.now() + BROWSER_SESSION_LIFETIME).millis();
        let session = SessionRow { digest: secret::digest(&secret), expires_at, ..session };
        transaction.replace(&session.id, &session).await?;
        transaction.commit().await?;
        Ok(secret)
    }

    /// Trades a refresh token for new tokens. A second use of one ends its session.
    pub async fn refresh(&self, refresh_token: &str) -> Result<SessionTokens> {
        if !Kind::Refresh.matches(refresh_token) {
            return Err(INVALID);
        }
        let digest = secret::digest(refresh_token);
        // Looked up first, so that made-up tokens never queue for the database's writer.
        self.store.connect().await?.session_by_digest(&digest).await?.ok_or(INVALID)?;
        let mut transaction = self.store.begin().await?;
        let session = transaction.session_by_digest(&digest).await?.ok_or(INVALID)?;
        if session.digest != digest {
            transaction.remove::<SessionRow>(&session.id).await?;
            transaction.commit().await?;
            return Err(Error::Unauthenticated(
                "this refresh token has been used before, so its session has ended",
            ));
        }
        if self.clock.has_passed(session.expires_at) {
            return Err(EXPIRED);
        }
        let (session, tokens) = self
            .renew(&mut transaction, SessionRow { previous_digest: Some(digest), ..session })
            .await?;
        transaction.replace(&session.id, &session).await?;
        transaction.commit().await?;
        Ok(tokens)
    }

    /// Ends the caller's session.
    pub async fn sign_out(&self, caller: &Caller) -> Result<()> {
        let Identity::User { session: Some(session), .. } = &caller.identity else {
            return Err(Error::Forbidden("this token is not from a sign-in here".into()));
        };
        let mut transaction = self.store.begin().await?;
        transaction.remove::<SessionRow>(session).await?;
        Ok(transaction.commit().await?)
    }

    async fn renew(
        &self,
        transaction: &mut Connection,
        session: SessionRow,
    ) -> Result<(SessionRow, SessionTokens)> {
        let refresh_token = Kind::Refresh.generate()?;
        let lifetime = self.access_token_lifetime;
        let key = match transaction.current_signing_key().await? {
            Some(key) if Timestamp::from(key.created_at) + KEY_ROTATION > self.clock.now() => key,
            _ => self.rotate(transaction, lifetime).await?,
        };
        let access_token = jwt::sign(&session, self.clock.now() + lifetime, &key)?;
        let digest = secret::digest(&refresh_token);
        let expires_at = (self.clock.now() + SESSION_LIFETIME).millis();
        let tokens = SessionTokens {
            access_token,
            token_type: "Bearer".into(),
            expires_in: lifetime.as_secs(),
            refresh_token,
        };
        Ok((SessionRow { digest, expires_at, ..session }, tokens))
    }

    /// Makes a new key for access tokens. With `revoke`, access tokens of the earlier keys stop at once; their
    /// sessions can refresh.
    pub async fn rotate_signing_key(&self, caller: &Caller, revoke: bool) -> Result<()> {
        caller.require_operator()?;
        let mut transaction = self.store.begin().await?;
        let key = self
            .rotate(
                &mut transaction,
                if revoke { Duration::ZERO } else { self.access_token_lifetime },
            )
            .await?;
        Entry::new(caller, "signing_key.rotated", json!({"key": key.id, "revoke": revoke}))
            .commit_global(transaction, self.clock.now())
            .await
    }

    /// Makes a new signing key. The earlier ones go on verifying for `grace`.
    async fn rotate(&self, transaction: &mut Connection, grace: Duration) -> Result<SigningKeyRow> {
        let now = self.clock.now();
        transaction.retire_signing_keys((now + grace).millis()).await?;
        let key = SigningKeyRow {
            id: secret::new_id(self.clock.now())?,
            secret: Kind::Internal.generate()?,
            created_at: now.millis(),
            expires_at: None,
        };
        transaction.add(&key).await?;
        Ok(key)
    }
}
