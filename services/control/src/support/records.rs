//! What the lists of members, invitations, tokens and webhooks have in common.

use serde::Serialize;
use sitewright_protocol::is_valid_name;
use sitewright_store::{Reader, TenantRecord, Writer};

use crate::journal::Entry;
use crate::{Caller, Control, Error, Page, Paging, Result};

pub async fn existing<R: TenantRecord>(reader: &mut Reader, kind: &str, id: &str) -> Result<R> {
    let row = if is_valid_name(id) { reader.get(id).await? } else { None };
    row.ok_or_else(|| Error::not_found(kind, id))
}

pub async fn add_within<R: TenantRecord + Sync>(
    writer: &mut Writer,
    row: &R,
    limit: i64,
    what: &str,
) -> Result<()> {
    if writer.count::<R>().await? >= limit {
        return Err(Error::Forbidden(format!("a tenant is limited to {limit} {what}")));
    }
    Ok(writer.add(row).await?)
}

impl Control {
    pub(crate) async fn list_for_admin<R: TenantRecord, T>(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
        view: fn(R) -> Result<T>,
        id: fn(&T) -> String,
    ) -> Result<Page<T>> {
        caller.require_tenant_admin(tenant)?;
        self.list_records(tenant, paging, view, id).await
    }

    pub(crate) async fn list_records<R: TenantRecord, T>(
        &self,
        tenant: &str,
        paging: &Paging,
        view: fn(R) -> Result<T>,
        id: fn(&T) -> String,
    ) -> Result<Page<T>> {
        let rows = self
            .store
            .read(tenant)
            .await?
            .list(paging.key::<String>()?.as_deref(), paging.rows()?)
            .await?;
        Ok(paging.page(rows.into_iter().map(view).collect::<Result<Vec<_>>>()?, id))
    }

    pub(crate) async fn remove_for_admin<R: TenantRecord, T: Serialize>(
        &self,
        caller: &Caller,
        tenant: &str,
        id: &str,
        (kind, action): (&str, &'static str),
        view: fn(R) -> Result<T>,
    ) -> Result<()> {
        caller.require_tenant_admin(tenant)?;
        let mut writer = self.store.write(tenant).await?;
        let details = serde_json::json!(view(existing(&mut writer, kind, id).await?)?);
        writer.remove::<R>(id).await?;
        self.commit(writer, Entry::new(caller, action, details)).await
    }
}
