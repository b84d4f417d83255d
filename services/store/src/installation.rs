//! What concerns the installation as a whole.

use sea_query::{Expr, ExprTrait, Query};

use crate::record::{Record, record, select};
use crate::scope::{insert, is};
use crate::{Connection, Millis, Result};

/// Tables whose rows are of no use once `expires_at` has passed.
const EXPIRING: [&str; 8] = [
    "rollouts",
    "sessions",
    "signing_keys",
    "invitations",
    "enrolments",
    "replays",
    "silences",
    "mails",
];

record! {
    /// A site's generation, which tells whether a copy in memory is current.
    SiteVersion in "sites" {
        tenant: String,
        site: String,
        generation: i64,
    }
}

record! {
    /// A request with an idempotency key, and its answer once there is one.
    ReplayRow in "replays": GlobalRecord {
        id: String,
        tenant: Option<String>,
        request: String,
        answer: Option<String>,
        expires_at: Millis,
    }
}

impl Connection {
    /// Checks that the database answers.
    pub async fn ping(&mut self) -> Result<()> {
        self.execute(Query::select().expr(Expr::cust("1"))).await.map(drop)
    }

    /// Stores the digest of the operator's token, in place of any earlier one.
    pub async fn set_operator_token(&mut self, digest: &str, now: Millis) -> Result<()> {
        self.execute(Query::delete().from_table("operator_tokens")).await?;
        self.execute(&insert(
            "operator_tokens",
            [("digest", digest.into()), ("created_at", now.into())],
        ))
        .await
        .map(drop)
    }

    /// Whether there is an operator's token with this digest, or with `None` any at all.
    pub async fn has_operator_token(&mut self, digest: Option<&str>) -> Result<bool> {
        let mut query = Query::select();
        query
            .from("operator_tokens")
            .column("digest")
            .and_where_option(digest.map(|it| is("digest", it)))
            .limit(1);
        Ok(self.first(&query, |_| Ok(())).await?.is_some())
    }

    /// Lists the generation of every site of every tenant.
    pub async fn site_versions(&mut self) -> Result<Vec<SiteVersion>> {
        self.all(&select::<SiteVersion>(), SiteVersion::read).await
    }

    /// Deletes the sessions, invitations, mails and other rows that have expired.
    pub async fn delete_expired(&mut self, now: Millis) -> Result<()> {
        for table in EXPIRING {
            self.execute(
                Query::delete().from_table(table).and_where(Expr::col("expires_at").lte(now)),
            )
            .await?;
        }
        Ok(())
    }
}
