//! Git repositories, and the sites that they own.

use sea_query::{Expr, ExprTrait, Order};

use crate::record::{record, select, with_tenant};
use crate::scope::is;
use crate::{Connection, Millis, Reader, Result, Writer};

record! {
    /// A git repository that a tenant syncs from, with the state of its syncing.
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
    /// Lists the repositories that are due a sync, each with its tenant, the longest due first.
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
    /// The names of the sites that a repository owns.
    pub async fn sites_owned_by(&mut self, repository: &str) -> Result<Vec<String>> {
        let query = self.select("sites", &["site"]).and_where(is("repository", repository)).take();
        self.connection.all(&query, |row| row.get("site")).await
    }
}

impl Writer {
    /// Sets or clears the repository that owns a site.
    pub async fn set_owner(&mut self, site: &str, repository: Option<&str>) -> Result<()> {
        let statement =
            self.update("sites").value("repository", repository).and_where(is("site", site)).take();
        self.connection.execute(&statement).await.map(drop)
    }
}
