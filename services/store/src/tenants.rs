//! Tenants and their quotas.

use sea_query::{Expr, ExprTrait, OnConflict, Query, Value};

use crate::record::{Record, page, record, select};
use crate::scope::{insert, is};
use crate::{CapacityRow, Connection, Millis, Reader, Result, Writer};

record! {
    /// A tenant, with its state and quotas.
    TenantRow in "tenants" {
        tenant: String,
        state: String,
        max_sites: i64,
        max_nodes: i64,
        requests_per_second: i64,
        messages_per_second: i64,
        created_at: Millis,
    }
}

impl Connection {
    /// Creates a tenant. Returns false if the name is taken.
    pub async fn add_tenant(&mut self, tenant: &TenantRow) -> Result<bool> {
        self.insert_tenant(tenant.values()).await
    }

    /// Creates a tenant with these quotas on memory and disk. Returns false if the name is taken.
    pub async fn add_tenant_with(
        &mut self,
        tenant: &TenantRow,
        capacity: &CapacityRow,
    ) -> Result<bool> {
        self.insert_tenant([tenant.values(), capacity.values()].concat()).await
    }

    async fn insert_tenant(&mut self, values: Vec<(&'static str, Value)>) -> Result<bool> {
        let mut statement = insert("tenants", values);
        statement.on_conflict(OnConflict::column("tenant").do_nothing().to_owned());
        Ok(self.execute(&statement).await? > 0)
    }

    /// Lists the tenants by name, starting after `after`.
    pub async fn tenants(&mut self, after: Option<&str>, limit: u64) -> Result<Vec<TenantRow>> {
        self.all(&page(select::<TenantRow>(), "tenant", after, limit), TenantRow::read).await
    }
}

impl Reader {
    /// Reads the tenant's own row.
    pub async fn tenant(&mut self) -> Result<TenantRow> {
        self.own_columns().await
    }

    pub async fn site_count(&mut self) -> Result<i64> {
        self.count_rows("sites").await
    }

    /// Counts the tenant's nodes, without the logins of outside clients and bridges.
    pub async fn node_count(&mut self) -> Result<i64> {
        let nodes =
            Expr::case(Expr::col("node").is_not_in(crate::nodes::LOGINS), Expr::col("node"));
        Ok(self.aggregate("nodes", Expr::Case(nodes.into()).count()).await?.unwrap_or(0))
    }
}

impl Writer {
    /// Overwrites all of the tenant's row but its name.
    pub async fn update_tenant(&mut self, tenant: &TenantRow) -> Result<()> {
        self.set_own_columns(tenant).await
    }

    /// Deletes every row of the tenant, and the users who are members of no other.
    pub async fn delete_tenant(&mut self) -> Result<()> {
        self.connection.lift_limits().await?;
        let members = self.select("members", &["id"]);
        let of_others = Query::select()
            .from("members")
            .column("id")
            .and_where(is("tenant", self.name()).not())
            .take();
        let mut users = Query::delete();
        users.from_table("users").and_where(Expr::col("id").in_subquery(members));
        self.connection
            .execute(users.and_where(Expr::col("id").not_in_subquery(of_others)))
            .await?;
        let tenant = self.delete("tenants");
        self.connection.execute(&tenant).await.map(drop)
    }
}
