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
    issue(transaction, "operator_token.replaced", &Kind::Operator.generate()?, keep).await
}

async fn issue(
    mut transaction: Connection,
    action: &'static str,
    token: &str,
    keep: impl FnOnce(&str) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    transaction.set_operator_token(&secret::digest(token), Timestamp::now().millis()).await?;
    keep(token)?;
    Ok(Entry::by("local command", action, json!({})).commit_global(transaction).await?)
}

impl Control {
    /// On a first start, makes the default tenant and the operator's token, unless that is `given`, and returns true.
    pub async fn bootstrap(
        &self,
        given: Option<&str>,
        keep: impl FnOnce(&str) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool> {
        let token =
            given.map_or_else(|| Kind::Operator.generate(), |token| Ok(token.trim().into()))?;
        anyhow::ensure!(
            Kind::Operator.matches(&token) && token.len() >= 36,
            "an operator token is `swo_` and 32 or more random characters"
        );
        let mut transaction = self.store.begin().await?;
        // Of replicas that start together, only one can add the tenant. The others wait for it.
        let is_first = !transaction.has_operator_token(None).await?
            && transaction.add_tenant(&new_tenant(DEFAULT_TENANT)).await?;
        if is_first {
            issue(transaction, "installation.created", &token, keep).await?;
        } else {
            drop(transaction);
        }
        self.reload_tenants().await?;
        Ok(is_first)
    }
}
