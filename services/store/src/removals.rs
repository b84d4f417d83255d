//! Nodes that have left their site, until they have confirmed that they have stopped.

use std::collections::BTreeSet;

use sea_query::{Expr, ExprTrait, OnConflict, Order, Query};

use crate::nodes::{BRIDGE, LOGINS};
use crate::record::{Record, record};
use crate::scope::{is, of_sites};
use crate::{Connection, Millis, Reader, Result, Writer};

const TABLE: &str = RemovedRow::TABLE;
/// The columns that a node takes along when it leaves, and when it comes back.
const NODE_COLUMNS: [&str; 6] =
    ["secret_digest", "sealed_secret", "boots", "boot_id", "real_hardware", "ledger"];

record! {
    /// A node that has left its site, and has yet to confirm that it has stopped.
    RemovedRow in "removed_nodes" {
        site: String,
        node: String,
        secret_digest: Option<String>,
        ledger: Option<String>,
        site_deleted: bool,
        removed_at: Millis,
    }
}

impl RemovedRow {
    /// Whether a new node of its name has been given credentials, so that it cannot be told to stop.
    pub fn is_cut_off(&self) -> bool {
        self.secret_digest.is_none() && self.ledger.is_none()
    }
}

fn now() -> Millis {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as Millis)
}

fn is_node(site: &str, node: &str) -> Expr {
    is("site", site).and(is("node", node))
}

impl Reader {
    /// Lists a site's removed nodes by name. A deleted site's bridge is among them while it has MPOS boards to stop.
    pub async fn removed_of(&mut self, site: &str) -> Result<Vec<RemovedRow>> {
        let mut query = self.select(TABLE, RemovedRow::COLUMNS);
        query.and_where(is("site", site)).order_by("node", Order::Asc);
        self.connection.all(&query, RemovedRow::read).await
    }

    /// Lists the tenant's removed nodes by site and name, starting after `after`. With `Some(sites)` it lists only
    /// those sites'.
    pub async fn removed_nodes(
        &mut self,
        sites: Option<&[String]>,
        after: Option<(&str, &str)>,
        limit: u64,
    ) -> Result<Vec<RemovedRow>> {
        let is_later = |(site, node)| {
            Expr::col("site").gt(site).or(is("site", site).and(Expr::col("node").gt(node)))
        };
        let mut query = self.select(TABLE, RemovedRow::COLUMNS);
        query
            .and_where(is("node", BRIDGE).not())
            .and_where_option(of_sites(sites))
            .and_where_option(after.map(is_later))
            .order_by_columns([("site", Order::Asc), ("node", Order::Asc)]);
        self.connection.all(query.limit(limit), RemovedRow::read).await
    }

    /// Counts the tenant's removed nodes, including the bridges kept for them.
    pub async fn removed_count(&mut self) -> Result<i64> {
        self.count_rows(TABLE).await
    }
}

impl Writer {
    /// Notes the removal of those of these nodes that a board may be running. Call it before their rows go.
    pub(crate) async fn note_removed_nodes(&mut self, site: &str, nodes: &[&str]) -> Result<()> {
        let is_one = Expr::col("node").is_in(nodes.iter().copied());
        self.copy_to_removed(site, is_one.and(Expr::col("node").is_not_in(LOGINS)), false).await
    }

    /// Notes the removal of each node of the site that a board may be running. Call it before the site's rows go.
    pub(crate) async fn note_removed_site(&mut self, site: &str) -> Result<()> {
        let earlier =
            self.update(TABLE).value("site_deleted", true).and_where(is("site", site)).take();
        self.connection.execute(&earlier).await?;
        let is_needed = Expr::col("node").is_not_in(LOGINS).or(is("node", BRIDGE));
        self.copy_to_removed(site, is_needed, true).await?;
        self.forget_idle_bridge(site).await
    }

    async fn copy_to_removed(&mut self, site: &str, which: Expr, site_deleted: bool) -> Result<()> {
        let mut cut_off = self.delete(TABLE);
        cut_off.and_where(is("site", site)).and_where(which.clone());
        cut_off.and_where(Expr::col("secret_digest").is_null().and(Expr::col("ledger").is_null()));
        self.connection.execute(&cut_off).await?;
        let columns = [&["tenant", "site", "node"][..], &NODE_COLUMNS].concat();
        let has_board =
            Expr::col("secret_digest").is_not_null().or(Expr::col("ledger").is_not_null());
        let mut nodes = self.select("nodes", &columns);
        nodes.exprs([Expr::val(site_deleted), Expr::val(now())]);
        nodes.and_where(is("site", site)).and_where(which).and_where(has_board);
        let mut statement = Query::insert();
        statement
            .into_table(TABLE)
            .columns(columns.into_iter().chain(["site_deleted", "removed_at"]));
        statement.select_from(nodes).expect("as many values as columns");
        self.connection
            .execute(statement.on_conflict(OnConflict::new().do_nothing().to_owned()))
            .await
            .map(drop)
    }

    /// Restores the credentials, boots and ledger of each added node that had been removed from this site. Nodes of a
    /// deleted site of the same name are not restored.
    pub(crate) async fn restore_removed_nodes(
        &mut self,
        site: &str,
        added: &BTreeSet<&str>,
    ) -> Result<()> {
        for row in self.removed_of(site).await? {
            if row.site_deleted || !added.contains(row.node.as_str()) {
                continue;
            }
            let kept = NODE_COLUMNS.map(|column| {
                let value =
                    self.select(TABLE, &[column]).and_where(is_node(site, &row.node)).take();
                (column, Expr::from(value))
            });
            let statement =
                self.update("nodes").values(kept).and_where(is_node(site, &row.node)).take();
            self.connection.execute(&statement).await?;
            self.forget_removed(site, &row.node, None).await?;
        }
        Ok(())
    }

    /// Ends the node's credentials, and leaves it listed. Returns false if there is no such removed node.
    pub async fn cut_off_removed(&mut self, site: &str, node: &str) -> Result<bool> {
        let ended = ["secret_digest", "sealed_secret", "ledger"]
            .map(|column| (column, Expr::val(None::<String>)));
        let statement = self.update(TABLE).values(ended).and_where(is_node(site, node)).take();
        Ok(self.connection.execute(&statement).await? > 0)
    }

    /// Deletes a removed node, which ends its credentials. With `Some(removed_at)`, it does so only if the node was
    /// removed at that time. Returns false if there is no such removed node.
    pub async fn forget_removed(
        &mut self,
        site: &str,
        node: &str,
        removed_at: Option<Millis>,
    ) -> Result<bool> {
        let mut statement = self.delete(TABLE);
        statement
            .and_where(is_node(site, node))
            .and_where_option(removed_at.map(|at| is("removed_at", at)));
        let was_there = self.connection.execute(&statement).await? > 0;
        if was_there {
            self.forget_idle_bridge(site).await?;
        }
        Ok(was_there)
    }

    /// A deleted site's bridge is kept only to reach its MPOS boards.
    async fn forget_idle_bridge(&mut self, site: &str) -> Result<()> {
        if self.removed_of(site).await?.iter().all(|row| row.ledger.is_none()) {
            let statement = self.delete(TABLE).and_where(is_node(site, BRIDGE)).take();
            self.connection.execute(&statement).await?;
        }
        Ok(())
    }
}

impl Connection {
    /// Each tenant and site that has removed nodes, with how many.
    pub async fn removal_counts(&mut self) -> Result<Vec<(String, String, i64)>> {
        let mut query = Query::select();
        query.from(TABLE).columns(["tenant", "site"]).expr_as(Expr::col("node").count(), "count");
        self.all(query.group_by_columns(["tenant", "site"]), |row| {
            Ok((row.get("tenant")?, row.get("site")?, row.get("count")?))
        })
        .await
    }
}
