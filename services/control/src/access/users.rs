//! Accounts, as their owners and the operator see them.

use std::net::IpAddr;

use serde::Serialize;
use serde_json::json;
use sitewright_protocol::is_valid_name;
use sitewright_store::{Connection, UserRow};
use utoipa::ToSchema;

use super::AccessService;
use crate::events::Entry;
use crate::support::{Caller, Error, Grant, Identity, Page, Paging, Result, Role, Timestamp};

#[derive(Serialize, ToSchema)]
pub struct Me {
    /// As the audit log has it.
    pub name: String,
    pub operator: bool,
    /// Suspended tenants are left out.
    pub memberships: Vec<Membership>,
}

#[derive(Serialize, ToSchema)]
pub struct Membership {
    pub tenant: String,
    pub role: Role,
    pub sites: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
pub struct User {
    pub id: String,
    /// An e-mail address, or `oidc:ISSUER#SUBJECT`.
    pub login: String,
    pub created_at: Timestamp,
}

impl Caller {
    /// The caller's name and memberships.
    pub fn describe(&self) -> Me {
        let membership = |(tenant, grant): (&String, &Option<Grant>)| {
            grant.clone().map(|Grant { role, sites }| Membership {
                tenant: tenant.clone(),
                role,
                sites,
            })
        };
        Me {
            name: self.name.clone(),
            operator: self.is_operator(),
            memberships: self.grants.iter().filter_map(membership).collect(),
        }
    }
}

async fn existing_user(database: &mut Connection, id: &str) -> Result<UserRow> {
    let user = if is_valid_name(id) { database.get(id).await? } else { None };
    user.ok_or_else(|| Error::not_found("user", id))
}

impl AccessService {
    /// Changes the caller's password, and ends all their sessions.
    pub async fn change_password(
        &self,
        caller: &Caller,
        current: &str,
        new: &str,
        from: IpAddr,
    ) -> Result<()> {
        let Identity::User { id, session: Some(_) } = &caller.identity else {
            return Err(Error::Forbidden("this token is not from a sign-in here".into()));
        };
        let user = existing_user(&mut self.store.connect().await?, id).await?;
        self.passwords
            .verify(&user.login, from, current, user.password_hash, self.clock.instant())
            .await?;
        self.set_password(caller, id, new).await
    }

    /// Sets the password of a user who has forgotten theirs. Only the operator may, since an account spans tenants.
    pub async fn reset_password(&self, caller: &Caller, id: &str, new: &str) -> Result<()> {
        caller.require_operator()?;
        self.set_password(caller, id, new).await
    }

    /// Ends every session of the user.
    async fn set_password(&self, caller: &Caller, id: &str, password: &str) -> Result<()> {
        let hash = self.passwords.hash(password).await?;
        let mut transaction = self.store.begin().await?;
        let user = existing_user(&mut transaction, id).await?;
        if user.password_hash.is_none() {
            return Err(Error::Conflict("this user signs in at the OpenID provider".into()));
        }
        let entry =
            Entry::new(caller, "user.password_changed", json!({"id": id, "login": user.login}));
        transaction.replace(id, &UserRow { password_hash: Some(hash), ..user }).await?;
        transaction.end_sessions(id).await?;
        entry.commit_global(transaction, self.clock.now()).await
    }

    /// Whether any account exists. It needs no caller, since the sign-in page asks it.
    pub async fn has_users(&self) -> Result<bool> {
        Ok(!self.store.connect().await?.list::<UserRow>(None, 1).await?.is_empty())
    }

    /// Lists every account of the installation.
    pub async fn list_users(&self, caller: &Caller, paging: &Paging) -> Result<Page<User>> {
        caller.require_operator()?;
        let rows = self
            .store
            .connect()
            .await?
            .list(paging.key::<String>()?.as_deref(), paging.rows()?)
            .await?;
        let user = |UserRow { id, login, created_at, .. }| User {
            id,
            login,
            created_at: created_at.into(),
        };
        Ok(paging.page(rows.into_iter().map(user), |it| it.id.clone()))
    }

    /// Deletes an account with its sessions and memberships.
    pub async fn delete_user(&self, caller: &Caller, id: &str) -> Result<()> {
        caller.require_operator()?;
        let mut transaction = self.store.begin().await?;
        let user = existing_user(&mut transaction, id).await?;
        let tenants: Vec<String> =
            transaction.memberships(id).await?.into_iter().map(|(tenant, _)| tenant).collect();
        transaction.remove::<UserRow>(id).await?;
        Entry::new(
            caller,
            "user.deleted",
            json!({"id": id, "login": user.login, "tenants": tenants}),
        )
        .commit_global(transaction, self.clock.now())
        .await
    }
}
