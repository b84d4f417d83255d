//! From a bearer token to a [`Caller`]. Nothing is cached, so a revocation holds from the next request.

use std::collections::BTreeMap;
use std::sync::Arc;

use jsonwebtoken::Algorithm;
use sitewright_protocol::is_valid_name;
use sitewright_store::{Connection, SessionRow, SigningKeyRow, TokenRow, UserRow};

use super::{AccessService, jwt};
use crate::support::{Caller, Credential, Error, Grant, Identity, Kind, Result, secret};

pub(super) const INVALID: Error = Error::Unauthenticated("the token is not valid");
pub(super) const EXPIRED: Error = Error::Unauthenticated("the token has expired");

impl AccessService {
    /// Checks a bearer token of any kind, and gives its caller.
    pub async fn authenticate(&self, token: &str) -> Result<Caller> {
        if Kind::Operator.matches(token) {
            return self.as_operator(token).await;
        }
        if Kind::Api.matches(token) {
            return self.as_api_token(token).await;
        }
        if Kind::Browser.matches(token) {
            return self.as_browser(token).await;
        }
        let header = jsonwebtoken::decode_header(token).map_err(|_| INVALID)?;
        match (&self.oidc, header.alg) {
            (_, Algorithm::HS256) => self.as_session(token, &header.kid.ok_or(INVALID)?).await,
            (Some(provider), _) => {
                self.as_outside_user(provider.verify(token, &header).await?).await
            }
            (None, _) => Err(INVALID),
        }
    }

    /// Keeps a token, so that a stream can check it again and again.
    pub(crate) fn credential(self: &Arc<Self>, token: &str) -> Credential {
        let shared = Arc::new((Arc::clone(self), token.to_owned()));
        Credential(Box::new(move || {
            let shared = Arc::clone(&shared);
            Box::pin(async move {
                let (access, token) = &*shared;
                access.authenticate(token).await
            })
        }))
    }

    async fn as_operator(&self, token: &str) -> Result<Caller> {
        if !self.store.connect().await?.has_operator_token(Some(&secret::digest(token))).await? {
            return Err(INVALID);
        }
        Ok(Caller {
            name: "operator".into(),
            identity: Identity::Operator,
            grants: BTreeMap::new(),
        })
    }

    async fn as_api_token(&self, token: &str) -> Result<Caller> {
        let found =
            self.store.connect().await?.find_secret::<TokenRow>(&secret::digest(token)).await?;
        let (tenant, row) = found.ok_or(INVALID)?;
        if row.expires_at.is_some_and(|at| self.clock.has_passed(at)) {
            return Err(EXPIRED);
        }
        let grants = [self.grant_in(tenant, &row.role, row.sites.as_deref())?].into();
        Ok(Caller {
            name: format!("token:{} ({})", row.id, row.name),
            identity: Identity::Token,
            grants,
        })
    }

    async fn as_session(&self, token: &str, key_id: &str) -> Result<Caller> {
        if !is_valid_name(key_id) {
            return Err(INVALID);
        }
        let mut database = self.store.connect().await?;
        let key = database.get::<SigningKeyRow>(key_id).await?;
        let key = key
            .filter(|key| !key.expires_at.is_some_and(|at| self.clock.has_passed(at)))
            .and_then(|key| self.unseal(key))
            .ok_or(INVALID)?;
        let session_id = jwt::verify(token, &key)?;
        let session = database
            .get::<SessionRow>(&session_id)
            .await?
            .ok_or(Error::Unauthenticated("the session has ended"))?;
        let user = database.get::<UserRow>(&session.user_id).await?.ok_or(INVALID)?;
        self.as_user(&mut database, user, Some(session.id)).await
    }

    async fn as_browser(&self, token: &str) -> Result<Caller> {
        let mut database = self.store.connect().await?;
        let session = database.session_by_digest(&secret::digest(token)).await?.ok_or(INVALID)?;
        if self.clock.has_passed(session.expires_at) {
            return Err(EXPIRED);
        }
        let user = database.get::<UserRow>(&session.user_id).await?.ok_or(INVALID)?;
        self.as_user(&mut database, user, Some(session.id)).await
    }

    async fn as_outside_user(&self, login: String) -> Result<Caller> {
        let mut database = self.store.connect().await?;
        match database.user_by_login(&login).await? {
            Some(user) => self.as_user(&mut database, user, None).await,
            None => {
                Ok(Caller { name: login, identity: Identity::Outsider, grants: BTreeMap::new() })
            }
        }
    }

    async fn as_user(
        &self,
        database: &mut Connection,
        user: UserRow,
        session: Option<String>,
    ) -> Result<Caller> {
        let memberships = database.memberships(&user.id).await?.into_iter();
        let grants =
            memberships.map(|(tenant, row)| self.grant_in(tenant, &row.role, row.sites.as_deref()));
        Ok(Caller {
            grants: grants.collect::<Result<_>>()?,
            name: user.login,
            identity: Identity::User { id: user.id, session },
        })
    }

    fn grant_in(
        &self,
        tenant: String,
        role: &str,
        sites: Option<&str>,
    ) -> Result<(String, Option<Grant>)> {
        let grant = self.tenants.is_active(&tenant).then_some(Grant::from_columns(role, sites)?);
        Ok((tenant, grant))
    }
}
