//! The people of a tenant, each with a role.

use serde::Serialize;
use serde_json::json;
use sitewright_store::MemberRow;
use utoipa::ToSchema;

use super::AccessService;
use crate::events::Entry;
use crate::support::{Caller, Grant, Page, Paging, Result, Role, Timestamp, records};

#[derive(Serialize, ToSchema)]
pub struct Member {
    pub id: String,
    /// The address that the invitation was for.
    pub email: String,
    pub role: Role,
    pub sites: Option<Vec<String>>,
    pub created_at: Timestamp,
}

pub(super) fn member(row: MemberRow) -> Result<Member> {
    let Grant { role, sites } = Grant::from_columns(&row.role, row.sites.as_deref())?;
    Ok(Member { id: row.id, email: row.email, role, sites, created_at: row.created_at.into() })
}

impl AccessService {
    /// Lists the people of a tenant.
    pub async fn list_members(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<Member>> {
        caller.require_tenant_admin(tenant)?;
        records::list(&self.store, tenant, paging, member, |it| it.id.clone()).await
    }

    /// Gives a member another role.
    pub async fn change_member(
        &self,
        caller: &Caller,
        tenant: &str,
        id: &str,
        grant: &Grant,
    ) -> Result<Member> {
        caller.require_tenant_admin(tenant)?;
        let (role, sites) = grant.to_columns()?;
        let mut writer = self.store.write(tenant).await?;
        let row = MemberRow { role, sites, ..records::existing(&mut writer, "member", id).await? };
        writer.replace(id, &row).await?;
        let changed = member(row)?;
        self.events.commit(writer, Entry::new(caller, "member.changed", json!(changed))).await?;
        Ok(changed)
    }

    /// Takes a person out of the tenant. Their account stays.
    pub async fn remove_member(&self, caller: &Caller, tenant: &str, id: &str) -> Result<()> {
        self.events.remove_for_admin(caller, tenant, id, ("member", "member.removed"), member).await
    }
}
