//! Signing in and out.

use std::net::IpAddr;
use std::time::Duration;

use serde::Serialize;
use sitewright_store::{Connection, SessionRow};
use utoipa::ToSchema;

use super::authenticate::{EXPIRED, INVALID};
use super::invitations::normalise_email;
use super::{AccessService, jwt};
use crate::support::{Caller, Error, Identity, Kind, Result, secret};

/// How long a session lasts after its last refresh.
const SESSION_LIFETIME: Duration = Duration::from_secs(30 * 86_400);
/// How long a sign-in to the console lasts.
pub const BROWSER_SESSION_LIFETIME: Duration = Duration::from_secs(7 * 86_400);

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
        let key = self.signing_key(transaction).await?;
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
}
