//! The operator's token. Whoever can reach the database can replace it.

use serde_json::json;
use sitewright_store::{Connection, Store};

use crate::journal::Entry;
use crate::secret::{self, Kind};
use crate::tenants::new_tenant;
use crate::{Control, Timestamp};

pub const DEFAULT_TENANT: &str = "default";

/// Makes a new operator token and revokes the old one, also under a running server. The token only
/// counts once `keep` has put it somewhere safe.
pub async fn replace_operator_token(
    store: &Store,
    keep: impl FnOnce(&str) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let transaction = store.begin().await?;
    issue(transaction, "operator_token.replaced", keep).await
}

async fn issue(
    mut transaction: Connection,
    action: &'static str,
    keep: impl FnOnce(&str) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let token = Kind::Operator.generate()?;
    transaction.set_operator_token(&secret::digest(&token), Timestamp::now().millis()).await?;
    keep(&token)?;
    Ok(Entry::by("local command", action, json!({})).commit_global(transaction).await?)
}

impl Control {
    /// On a first start, makes the default tenant and an operator token, and returns true.
    pub async fn bootstrap(
        &self,
        keep: impl FnOnce(&str) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool> {
        let mut transaction = self.store.begin().await?;
        if transaction.has_operator_token(None).await? {
            return Ok(false);
        }
        transaction.add_tenant(&new_tenant(DEFAULT_TENANT)).await?;
        issue(transaction, "installation.created", keep).await?;
        self.reload_tenants().await?;
        Ok(true)
    }
}
