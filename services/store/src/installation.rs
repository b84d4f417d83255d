use sea_query::{Expr, OnConflict, Query};

use crate::scope::{insert, is};
use crate::{Millis, Result, Store};

/// What belongs to the installation as a whole.
pub struct Installation<'a>(&'a Store);

/// Enough of a site to tell whether a copy in memory is current.
#[derive(Debug, PartialEq, Eq)]
pub struct SiteVersion {
    pub tenant: String,
    pub site: String,
    pub generation: i64,
}

impl Store {
    pub fn installation(&self) -> Installation<'_> {
        Installation(self)
    }
}

impl Installation<'_> {
    pub async fn ping(&self) -> Result<()> {
        self.0.connect().await?.execute(Query::select().expr(Expr::cust("1"))).await.map(drop)
    }

    /// Returns false if the name is taken.
    pub async fn create_tenant(&self, tenant: &str, now: Millis) -> Result<bool> {
        let mut statement =
            insert("tenants", [("tenant", tenant.into()), ("created_at", now.into())]);
        statement.on_conflict(OnConflict::column("tenant").do_nothing().to_owned());
        let mut transaction = self.0.begin().await?;
        let created = transaction.execute(&statement).await? > 0;
        transaction.commit().await?;
        Ok(created)
    }

    pub async fn add_operator_token(&self, digest: &str, now: Millis) -> Result<()> {
        let mut transaction = self.0.begin().await?;
        transaction
            .execute(&insert(
                "operator_tokens",
                [("digest", digest.into()), ("created_at", now.into())],
            ))
            .await?;
        transaction.commit().await
    }

    /// Whether there is a token with this digest, or with `None` any at all.
    pub async fn has_operator_token(&self, digest: Option<&str>) -> Result<bool> {
        let mut query = Query::select();
        query
            .from("operator_tokens")
            .column("digest")
            .and_where_option(digest.map(|it| is("digest", it)))
            .limit(1);
        Ok(self.0.connect().await?.first(&query, |_| Ok(())).await?.is_some())
    }

    pub async fn site_versions(&self) -> Result<Vec<SiteVersion>> {
        let query = Query::select().from("sites").columns(["tenant", "site", "generation"]).take();
        let read = |row: &crate::database::Row| {
            Ok(SiteVersion {
                tenant: row.get("tenant")?,
                site: row.get("site")?,
                generation: row.get("generation")?,
            })
        };
        self.0.connect().await?.all(&query, read).await
    }
}
