//! Sites' nodes: their credentials, boots and MPOS ledgers.

use std::collections::{BTreeMap, BTreeSet};

use sea_query::{Expr, ExprTrait, OnConflict, Order};

use crate::database::Row;
use crate::scope::is;
use crate::{CursorRow, Reader, Result, Writer};

/// The name of the row of a site's bridge. No manifest declares it, so no revision removes it.
pub(crate) const BRIDGE: &str = "mpos";
/// The names of the rows that are only logins, and not nodes.
pub(crate) const LOGINS: [&str; 2] = ["ext", BRIDGE];

/// What is stored of a node besides its manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeRow {
    pub name: String,
    pub secret_digest: Option<String>,
    pub boot: BootRow,
    pub ledger: Option<String>,
}

/// How often a node has booted, and what is known of its latest boot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BootRow {
    pub count: i64,
    pub id: Option<String>,
    pub real_hardware: bool,
}

fn node_row(row: &Row) -> Result<NodeRow> {
    let boot = BootRow {
        count: row.get("boots")?,
        id: row.get("boot_id")?,
        real_hardware: row.get("real_hardware")?,
    };
    Ok(NodeRow {
        name: row.get("node")?,
        secret_digest: row.get("secret_digest")?,
        boot,
        ledger: row.get("ledger")?,
    })
}

impl Reader {
    /// Lists the site's nodes by name.
    pub async fn nodes(&mut self, site: &str) -> Result<Vec<NodeRow>> {
        let mut query = self.select(
            "nodes",
            &["node", "secret_digest", "boots", "boot_id", "real_hardware", "ledger"],
        );
        self.connection
            .all(query.and_where(is("site", site)).order_by("node", Order::Asc), node_row)
            .await
    }
}

impl Writer {
    /// Makes the site's nodes exactly `names`, and returns true if there are more than before. A node that goes is
    /// noted as removed. If it returns before its board has stopped, it gets its credentials back.
    pub async fn set_nodes(&mut self, site: &str, names: &BTreeSet<&str>) -> Result<bool> {
        let present = self.nodes(site).await?;
        let present: BTreeSet<&str> =
            present.iter().map(|node| node.name.as_str()).filter(|name| *name != BRIDGE).collect();
        if !present.is_subset(names) {
            let gone = Vec::from_iter(present.difference(names).copied());
            self.note_removed_nodes(site, &gone).await?;
            let mut statement = self.delete("nodes");
            statement.and_where(is("site", site)).and_where(Expr::col("node").is_in(gone));
            self.connection.execute(&statement).await?;
        }
        let added = names - &present;
        for &name in &added {
            let statement = self.insert("nodes", [("site", site.into()), ("node", name.into())]);
            self.connection.execute(&statement).await?;
        }
        if !added.is_empty() {
            self.restore_removed_nodes(site, &added).await?;
        }
        Ok(names.len() > present.len())
    }

    /// Adds the row for the login of the site's bridge, unless it is there.
    pub async fn add_bridge(&mut self, site: &str) -> Result<()> {
        let mut statement = self.insert("nodes", [("site", site.into()), ("node", BRIDGE.into())]);
        self.connection
            .execute(statement.on_conflict(OnConflict::new().do_nothing().to_owned()))
            .await
            .map(drop)
    }

    /// Stores the record of what an MPOS board has been given.
    pub async fn set_ledger(&mut self, site: &str, node: &str, ledger: &str) -> Result<()> {
        let statement = self
            .update("nodes")
            .value("ledger", ledger)
            .and_where(is("site", site))
            .and_where(is("node", node))
            .take();
        self.connection.execute(&statement).await.map(drop)
    }

    /// Sets or clears a node's secret. Returns false if there is no such node.
    pub async fn set_node_secret(
        &mut self,
        site: &str,
        node: &str,
        digest: Option<&str>,
        sealed: Option<&str>,
    ) -> Result<bool> {
        let mut statement = self.update("nodes");
        statement
            .value("secret_digest", digest)
            .value("sealed_secret", sealed)
            .and_where(is("site", site))
            .and_where(is("node", node));
        Ok(self.connection.execute(&statement).await? > 0)
    }

    /// Stores nodes' boots, which are keyed by site and node. A node that has left its manifest meanwhile is not
    /// brought back.
    pub async fn record_boots(&mut self, boots: BTreeMap<(&str, &str), &BootRow>) -> Result<()> {
        let [sites, nodes] = [
            BTreeSet::from_iter(boots.keys().map(|it| it.0)),
            boots.keys().map(|it| it.1).collect(),
        ];
        let known = self.cursors(Vec::from_iter(sites), Vec::from_iter(nodes)).await?;
        let rows = known.iter().filter_map(|CursorRow { site, node, .. }| {
            let BootRow { count, id, real_hardware } =
                BootRow::clone(boots.get(&(site.as_str(), node.as_str()))?);
            Some(vec![
                ("site", site.into()),
                ("node", node.into()),
                ("boots", count.into()),
                ("boot_id", id.into()),
                ("real_hardware", real_hardware.into()),
            ])
        });
        let upsert = OnConflict::columns(["tenant", "site", "node"])
            .update_columns(["boots", "boot_id", "real_hardware"])
            .to_owned();
        self.insert_all("nodes", rows.collect(), Some(upsert)).await
    }
}
