//! The operator's token. Whoever can reach the database can replace it.

use serde_json::json;
use sitewright_store::{Connection, Store};

use crate::events::Entry;
use crate::support::{Clock, Kind, Timestamp, secret};

/// The tenant that a first start makes.
pub const DEFAULT_TENANT: &str = "default";

/// Makes a new operator token and revokes the old one, also under a running server. The token only
/// counts once `keep` has put it somewhere safe.
pub async fn replace_operator_token(
    store: &Store,
    keep: impl FnOnce(&str) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let transaction = store.begin().await?;
    issue_operator_token(
        transaction,
        "operator_token.replaced",
        &Kind::Operator.generate()?,
        keep,
        Clock::System.now(),
    )
    .await
}

/// Makes `token` the operator's, and commits the transaction once `keep` has stored it.
pub async fn issue_operator_token(
    mut transaction: Connection,
    action: &'static str,
    token: &str,
    keep: impl FnOnce(&str) -> anyhow::Result<()>,
    now: Timestamp,
) -> anyhow::Result<()> {
    transaction.set_operator_token(&secret::digest(token), now.millis()).await?;
    keep(token)?;
    Ok(Entry::by("local command", action, json!({})).commit_global(transaction, now).await?)
}
