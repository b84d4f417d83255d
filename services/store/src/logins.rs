//! Who may sign in to the broker: nodes, outside clients, bridges and Home Assistants.

use std::collections::BTreeMap;

use sea_query::{Expr, ExprTrait, Query, SelectStatement};

use crate::record::{Record, record};
use crate::scope::is;
use crate::{Connection, Millis, Result};

const HOME_ASSISTANT: &str = "_ha";

record! {
    /// The credentials with which a client signs in to the broker.
    LoginRow in "" {
        tenant: String,
        site: String,
        node: String,
        secret_digest: Option<String>,
        sealed_secret: Option<String>,
        removed_at: Option<Millis>,
    }
}

fn select(table: &'static str) -> SelectStatement {
    Query::select().from(table).columns(["tenant", "secret_digest", "sealed_secret"]).take()
}

fn not_removed(mut query: SelectStatement) -> SelectStatement {
    query.expr_as(Expr::cust("CAST(NULL AS BIGINT)"), "removed_at").take()
}

fn nodes() -> SelectStatement {
    not_removed(select("nodes").columns(["site", "node"]).take())
}

fn removed_nodes() -> SelectStatement {
    let mut query = select("removed_nodes");
    query
        .columns(["site", "node", "removed_at"])
        .and_where(Expr::col("secret_digest").is_not_null())
        .take()
}

fn home_assistants() -> SelectStatement {
    let mut query = select("home_assistants");
    not_removed(
        query.expr_as(Expr::col("id"), "site").expr_as(Expr::val(HOME_ASSISTANT), "node").take(),
    )
}

/// A removed board keeps its login even if a later site has a node of its name, until that node is given one.
impl Connection {
    /// Lists the logins of every tenant.
    pub async fn logins(&mut self) -> Result<Vec<LoginRow>> {
        let mut logins = BTreeMap::new();
        for query in [nodes(), home_assistants(), removed_nodes()] {
            let key = |row: &LoginRow| [&row.tenant, &row.site, &row.node].map(String::clone);
            let rows = self.all(&query, LoginRow::read).await?;
            logins.extend(rows.into_iter().map(|row| (key(&row), row)));
        }
        Ok(logins.into_values().collect())
    }

    /// Finds one login, which may be a removed node's.
    pub async fn login(
        &mut self,
        tenant: &str,
        site: &str,
        node: &str,
    ) -> Result<Option<LoginRow>> {
        let of_node = |mut query: SelectStatement| {
            query.and_where(is("site", site)).and_where(is("node", node)).take()
        };
        let queries = match node {
            HOME_ASSISTANT => vec![home_assistants().and_where(is("id", site)).take()],
            _ => vec![of_node(nodes()), of_node(removed_nodes())],
        };
        let mut found: Option<LoginRow> = None;
        for mut query in queries {
            if found.as_ref().is_none_or(|row| row.secret_digest.is_none()) {
                let query = query.and_where(is("tenant", tenant));
                found = self.first(query, LoginRow::read).await?.or(found);
            }
        }
        Ok(found)
    }
}
