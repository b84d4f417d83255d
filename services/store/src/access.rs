//! Users, their sessions and memberships, and API tokens.

use sea_query::{Expr, ExprTrait, Query};

use crate::record::{Record, record, select, with_tenant};
use crate::scope::is;
use crate::{Connection, Millis, Result};

record! {
    /// A person who can sign in, and may be a member of several tenants.
    UserRow in "users": GlobalRecord {
        id: String,
        login: String,
        password_hash: Option<String>,
        created_at: Millis,
    }
}

record! {
    /// A user's session, with the digests of its current and previous refresh tokens.
    SessionRow in "sessions": GlobalRecord {
        id: String,
        user_id: String,
        digest: String,
        previous_digest: Option<String>,
        expires_at: Millis,
    }
}

record! {
    /// A key that signs access tokens. The current one has no expiry.
    SigningKeyRow in "signing_keys": GlobalRecord {
        id: String,
        secret: String,
        created_at: Millis,
        expires_at: Option<Millis>,
    }
}

record! {
    /// A user's membership of a tenant. Its `id` is the user's.
    MemberRow in "members": TenantRecord {
        id: String,
        email: String,
        role: String,
        sites: Option<String>,
        created_at: Millis,
    }
}

record! {
    /// An invitation to join a tenant with a role.
    InvitationRow in "invitations": TenantRecord, SecretRecord {
        id: String,
        digest: String,
        email: String,
        role: String,
        sites: Option<String>,
        expires_at: Millis,
    }
}

record! {
    /// A tenant's API token, of whose secret only the digest is kept.
    TokenRow in "api_tokens": TenantRecord, SecretRecord {
        id: String,
        digest: String,
        name: String,
        role: String,
        sites: Option<String>,
        created_at: Millis,
        expires_at: Option<Millis>,
    }
}

impl Connection {
    pub async fn user_by_login(&mut self, login: &str) -> Result<Option<UserRow>> {
        self.first(select::<UserRow>().and_where(is("login", login)), UserRow::read).await
    }

    /// Lists a user's memberships, each with its tenant.
    pub async fn memberships(&mut self, user_id: &str) -> Result<Vec<(String, MemberRow)>> {
        self.all(select::<MemberRow>().column("tenant").and_where(is("id", user_id)), with_tenant)
            .await
    }

    /// The session whose current or previous refresh token has this digest, locked until the commit.
    pub async fn session_by_digest(&mut self, digest: &str) -> Result<Option<SessionRow>> {
        let mut query = select::<SessionRow>();
        query.and_where(is("digest", digest).or(is("previous_digest", digest))).lock_exclusive();
        self.first(&query, SessionRow::read).await
    }

    /// Deletes all of a user's sessions.
    pub async fn end_sessions(&mut self, user_id: &str) -> Result<()> {
        self.execute(Query::delete().from_table("sessions").and_where(is("user_id", user_id)))
            .await
            .map(drop)
    }

    /// The key that signs new tokens.
    pub async fn current_signing_key(&mut self) -> Result<Option<SigningKeyRow>> {
        self.first(
            select::<SigningKeyRow>().and_where(Expr::col("expires_at").is_null()),
            SigningKeyRow::read,
        )
        .await
    }

    /// Replaces a key's secret, and nothing else of it.
    pub async fn set_signing_secret(&mut self, id: &str, secret: &str) -> Result<()> {
        let mut statement = Query::update();
        statement.table("signing_keys").value("secret", secret).and_where(is("id", id));
        self.execute(&statement).await.map(drop)
    }

    /// Makes every key that would outlast `at` expire then.
    pub async fn retire_signing_keys(&mut self, at: Millis) -> Result<()> {
        let outlasts = Expr::col("expires_at").is_null().or(Expr::col("expires_at").gt(at));
        self.execute(
            Query::update().table("signing_keys").value("expires_at", at).and_where(outlasts),
        )
        .await
        .map(drop)
    }
}
