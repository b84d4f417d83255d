//! What the lists of members, invitations, tokens and webhooks have in common.

use sitewright_protocol::is_valid_name;
use sitewright_store::{Reader, Store, TenantRecord, Writer};

use super::error::{Error, Result};
use super::page::{Page, Paging};

/// The row with this id, or a 404 that calls it a `kind`.
pub async fn existing<R: TenantRecord>(reader: &mut Reader, kind: &str, id: &str) -> Result<R> {
    let row = if is_valid_name(id) { reader.get(id).await? } else { None };
    row.ok_or_else(|| Error::not_found(kind, id))
}

/// Adds a row, unless the tenant has `limit` of them already.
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

/// One page of a tenant's rows, each turned into its `view`.
pub async fn list<R: TenantRecord, T>(
    store: &Store,
    tenant: &str,
    paging: &Paging,
    view: fn(R) -> Result<T>,
    id: fn(&T) -> String,
) -> Result<Page<T>> {
    let mut reader = store.read(tenant).await?;
    let rows = reader.list(paging.key::<String>()?.as_deref(), paging.rows()?).await?;
    Ok(paging.page(rows.into_iter().map(view).collect::<Result<Vec<_>>>()?, id))
}
