//! Rollouts, and the progress of their sites.

use sea_query::{Expr, ExprTrait, Order};

use crate::record::{Record, record, select, with_tenant};
use crate::scope::is;
use crate::{Connection, Millis, Reader, Result};

record! {
    /// A rollout of one change to many sites. It has no expiry while it is under way.
    RolloutRow in "rollouts": TenantRecord {
        id: String,
        state: String,
        subject: String,
        strategy: String,
        wave: i64,
        passed: i64,
        reason: Option<String>,
        author: String,
        created_at: Millis,
        expires_at: Option<Millis>,
    }
}

record! {
    /// One site's part in a rollout.
    RolloutSiteRow in "rollout_sites": TenantRecord {
        id: String,
        rollout: String,
        site: String,
        state: String,
        wave: Option<i64>,
        standing: Option<String>,
        manifest: Option<String>,
        revision: Option<i64>,
        note: Option<String>,
    }
}

impl Connection {
    /// Lists all rollouts that have not ended, each with its tenant.
    pub async fn rollouts_under_way(&mut self) -> Result<Vec<(String, RolloutRow)>> {
        self.all(
            select::<RolloutRow>().column("tenant").and_where(Expr::col("expires_at").is_null()),
            with_tenant,
        )
        .await
    }
}

impl Reader {
    /// Lists the tenant's rollouts that have not ended.
    pub async fn rollouts_under_way(&mut self) -> Result<Vec<RolloutRow>> {
        let query = self
            .select("rollouts", RolloutRow::COLUMNS)
            .and_where(Expr::col("expires_at").is_null())
            .take();
        self.connection.all(&query, RolloutRow::read).await
    }

    /// Lists the tenant's rollouts, the newest first, starting below `before`.
    pub async fn rollouts(&mut self, before: Option<&str>, limit: u64) -> Result<Vec<RolloutRow>> {
        let mut query = self.select("rollouts", RolloutRow::COLUMNS);
        query
            .and_where_option(before.map(|id| Expr::col("id").lt(id)))
            .order_by("id", Order::Desc)
            .limit(limit);
        self.connection.all(&query, RolloutRow::read).await
    }

    /// Lists a rollout's sites by name.
    pub async fn rollout_sites(&mut self, rollout: &str) -> Result<Vec<RolloutSiteRow>> {
        let mut query = self.select("rollout_sites", RolloutSiteRow::COLUMNS);
        query.and_where(is("rollout", rollout)).order_by("site", Order::Asc);
        self.connection.all(&query, RolloutSiteRow::read).await
    }

    /// Counts a rollout's sites in each state.
    pub async fn rollout_tally(&mut self, rollout: &str) -> Result<Vec<(String, i64)>> {
        let mut query = self.select("rollout_sites", &["state"]);
        query
            .expr_as(Expr::col("id").count(), "sites")
            .and_where(is("rollout", rollout))
            .group_by_col("state");
        self.connection.all(&query, |row| Ok((row.get("state")?, row.get("sites")?))).await
    }
}
