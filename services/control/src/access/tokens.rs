//! API tokens, for programs.

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_store::TokenRow;
use utoipa::ToSchema;

use super::AccessService;
use crate::events::Entry;
use crate::support::{
    Caller, Grant, Kind, Lifetime, Page, Paging, Result, Role, Timestamp, column, records, secret,
};

const MAX_TOKENS: i64 = 1_000;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewToken {
    /// What it is for. The audit log shows this.
    #[schema(example = "ci", min_length = 1, max_length = 100)]
    pub name: String,
    pub role: Role,
    /// The sites that the role is narrowed to. Null stands for all.
    pub sites: Option<Vec<String>>,
    /// Without it the token lasts until it is revoked.
    pub expires_in: Option<Lifetime>,
}

#[derive(Serialize, ToSchema)]
pub struct ApiToken {
    pub id: String,
    pub name: String,
    pub role: Role,
    pub sites: Option<Vec<String>>,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedToken {
    pub id: String,
    /// Shown only here.
    pub token: String,
    pub expires_at: Option<Timestamp>,
}

fn api_token(row: TokenRow) -> Result<ApiToken> {
    let Grant { role, sites } = Grant::from_columns(&row.role, row.sites.as_deref())?;
    let created_at = row.created_at.into();
    let expires_at = row.expires_at.map(Into::into);
    Ok(ApiToken { id: row.id, name: row.name, role, sites, created_at, expires_at })
}

impl AccessService {
    /// Makes an API token, which is shown only now.
    pub async fn create_token(
        &self,
        caller: &Caller,
        tenant: &str,
        new: NewToken,
    ) -> Result<IssuedToken> {
        caller.require_tenant_admin(tenant)?;
        let (role, sites) = Grant { role: new.role, sites: new.sites }.to_columns()?;
        let id = secret::new_id(self.clock.now())?;
        let token = Kind::Api.generate()?;
        let now = self.clock.now();
        let expires_at = new.expires_in.map(|lifetime| now + lifetime.0);
        let row = TokenRow {
            id: id.clone(),
            digest: secret::digest(&token),
            name: column::label("name", new.name)?,
            role,
            sites,
            created_at: now.millis(),
            expires_at: expires_at.map(Timestamp::millis),
        };

        let mut writer = self.store.write(tenant).await?;
        records::add_within(&mut writer, &row, MAX_TOKENS, "API tokens").await?;
        self.events
            .commit(writer, Entry::new(caller, "token.created", json!(api_token(row)?)))
            .await?;
        Ok(IssuedToken { id, token, expires_at })
    }

    /// Lists a tenant's API tokens, without their secrets.
    pub async fn list_tokens(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<ApiToken>> {
        caller.require_tenant_admin(tenant)?;
        records::list(&self.store, tenant, paging, api_token, |it| it.id.clone()).await
    }

    /// Deletes an API token.
    pub async fn revoke_token(&self, caller: &Caller, tenant: &str, id: &str) -> Result<()> {
        self.events
            .remove_for_admin(caller, tenant, id, ("token", "token.revoked"), api_token)
            .await
    }
}
