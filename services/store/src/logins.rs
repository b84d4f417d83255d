//! Who may sign in to the broker: nodes, outside clients, bridges and Home Assistants.

use sea_query::{Expr, Query, SelectStatement};

use crate::record::{Record, record};
use crate::scope::is;
use crate::{Connection, Result};

const HOME_ASSISTANT: &str = "_ha";

record! {
    LoginRow in "" {
        tenant: String,
        site: String,
        node: String,
        secret_digest: Option<String>,
        sealed_secret: Option<String>,
    }
}

fn nodes() -> SelectStatement {
    Query::select().from("nodes").columns(LoginRow::COLUMNS.iter().copied()).take()
}

fn households() -> SelectStatement {
    let mut query = Query::select();
    query.from("home_assistants").columns(["tenant", "secret_digest", "sealed_secret"]);
    query.expr_as(Expr::col("id"), "site").expr_as(Expr::val(HOME_ASSISTANT), "node").take()
}

impl Connection {
    pub async fn logins(&mut self) -> Result<Vec<LoginRow>> {
        Ok([
            self.all(&nodes(), LoginRow::read).await?,
            self.all(&households(), LoginRow::read).await?,
        ]
        .concat())
    }

    pub async fn login(
        &mut self,
        tenant: &str,
        site: &str,
        node: &str,
    ) -> Result<Option<LoginRow>> {
        let mut query = match node {
            HOME_ASSISTANT => households().and_where(is("id", site)).take(),
            _ => nodes().and_where(is("site", site)).and_where(is("node", node)).take(),
        };
        self.first(query.and_where(is("tenant", tenant)), LoginRow::read).await
    }
}
