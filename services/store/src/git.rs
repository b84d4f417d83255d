//! Git repositories, and the sites that they own.

use sea_query::{Expr, ExprTrait, Order};

use crate::record::{record, select, with_tenant};
use crate::scope::is;
use crate::{Connection, Millis, Reader, Result, Writer};

record! {
    RepositoryRow in "repositories": TenantRecord {
        id: String,
        settings: String,
        login: String,
        webhook_secret: String,
        known_hosts: Option<String>,
        status: String,
        due_at: Millis,
        created_at: Millis,
    }
}

impl Connection {
    /// With their tenants, the longest due first.
    pub async fn due_repositories(&mut self, now: Millis) -> Result<Vec<(String, RepositoryRow)>> {
        let mut query = select::<RepositoryRow>();
        query
            .column("tenant")
            .and_where(Expr::col("due_at").lte(now))
            .order_by("due_at", Order::Asc);
        self.all(&query, with_tenant).await
    }
}

impl Reader {
    pub async fn sites_owned_by(&mut self, repository: &str) -> Result<Vec<String>> {
        let query = self.select("sites", &["site"]).and_where(is("repository", repository)).take();
        self.connection.all(&query, |row| row.get("site")).await
    }
}

impl Writer {
    pub async fn set_owner(&mut self, site: &str, repository: Option<&str>) -> Result<()> {
        let statement =
            self.update("sites").value("repository", repository).and_where(is("site", site)).take();
        self.connection.execute(&statement).await.map(drop)
    }
}
