//! Readings: the intake that they come into, and the chunks that they end up in.

use std::ops::Range;

use sea_query::{Expr, ExprTrait, Func, OnConflict, Order, Query};

use crate::record::{Record, record};
use crate::scope::is;
use crate::usage::HISTORY;
use crate::{Connection, Millis, Reader, Result, Writer};

record! {
    /// The encoded readings or roll-ups of one point, for the span of time that begins at `start`.
    ChunkRow in "chunks" {
        tier: i64,
        start: Millis,
        point: String,
        data: Vec<u8>,
    }
}

record! {
    /// A node's cursors, which say which of its readings have been stored.
    CursorRow in "nodes" {
        site: String,
        node: String,
        cursors: Option<String>,
    }
}

record! {
    /// How many days a tenant keeps raw readings and roll-ups, where it has set that.
    RetentionRow in "tenants" {
        raw_days: Option<i64>,
        rollup_days: Option<i64>,
    }
}

impl Connection {
    /// Lists each tenant and site that has readings in the intake.
    pub async fn sites_with_intake(&mut self) -> Result<Vec<(String, String)>> {
        let query = Query::select().distinct().from("intake").columns(["tenant", "site"]).take();
        self.all(&query, |row| Ok((row.get("tenant")?, row.get("site")?))).await
    }
}

impl Reader {
    pub async fn retention(&mut self) -> Result<RetentionRow> {
        self.own_columns().await
    }

    /// Reads the cursors of the nodes that have one of these names in one of these sites.
    pub async fn cursors(&mut self, sites: Vec<&str>, nodes: Vec<&str>) -> Result<Vec<CursorRow>> {
        let mut query = self.select("nodes", CursorRow::COLUMNS);
        query.and_where(Expr::col("site").is_in(sites)).and_where(Expr::col("node").is_in(nodes));
        self.connection.all(&query, CursorRow::read).await
    }

    /// The id and the size in bytes of each of the site's oldest rows in the intake.
    pub async fn intake_sizes(&mut self, site: &str, limit: u64) -> Result<Vec<(i64, i64)>> {
        let mut query = self.select("intake", &["id"]);
        query.expr_as(
            Expr::from(Func::cust("length").arg(Expr::col("readings"))).cast_as("BIGINT"),
            "size",
        );
        query.and_where(is("site", site)).order_by("id", Order::Asc).limit(limit);
        self.connection.all(&query, |row| Ok((row.get("id")?, row.get("size")?))).await
    }

    /// Lists the chunks of these points that start within `starts`, the earliest first.
    pub async fn chunks(
        &mut self,
        site: &str,
        points: &[&str],
        tier: i64,
        starts: Range<Millis>,
        limit: u64,
    ) -> Result<Vec<ChunkRow>> {
        let mut query = self.select("chunks", ChunkRow::COLUMNS);
        query
            .and_where(is("site", site))
            .and_where(is("tier", tier))
            .and_where(Expr::col("start").between(starts.start, starts.end - 1));
        query
            .and_where(Expr::col("point").is_in(points.iter().copied()))
            .order_by("start", Order::Asc)
            .limit(limit);
        self.connection.all(&query, ChunkRow::read).await
    }

    /// Lists the chunks of these points that start at one of these times.
    pub async fn chunks_at(
        &mut self,
        site: &str,
        points: &[&str],
        tier: i64,
        starts: &[Millis],
    ) -> Result<Vec<ChunkRow>> {
        let bounds = starts.iter().min().zip(starts.iter().max());
        let Some((&first, &last)) = bounds else { return Ok(Vec::new()) };
        let mut query = self.select("chunks", ChunkRow::COLUMNS);
        // With no statistics yet, PostgreSQL would go through all of the site's chunks for the list alone.
        query
            .and_where(is("site", site))
            .and_where(is("tier", tier))
            .and_where(Expr::col("start").between(first, last))
            .and_where(Expr::col("start").is_in(starts.iter().copied()));
        self.connection
            .all(query.and_where(Expr::col("point").is_in(points.iter().copied())), ChunkRow::read)
            .await
    }

    /// The start of the earliest chunk of any point that starts at `from` or later.
    pub async fn first_chunk(
        &mut self,
        site: &str,
        tier: i64,
        from: Millis,
    ) -> Result<Option<Millis>> {
        let mut query = self.select("chunks", &["start"]);
        query
            .and_where(is("site", site))
            .and_where(is("tier", tier))
            .and_where(Expr::col("start").gte(from));
        self.connection
            .first(query.order_by("start", Order::Asc).limit(1), |row| row.get("start"))
            .await
    }
}

impl Writer {
    pub async fn set_retention(&mut self, row: RetentionRow) -> Result<()> {
        self.set_own_columns(&row).await
    }

    /// Stores nodes' cursors. The nodes must exist.
    pub async fn set_cursors(&mut self, rows: &[CursorRow]) -> Result<()> {
        let upsert =
            OnConflict::columns(["tenant", "site", "node"]).update_column("cursors").to_owned();
        self.insert_all("nodes", rows.iter().map(Record::values).collect(), Some(upsert)).await
    }

    /// Adds encoded readings to the intake, each row with the name of its site.
    pub async fn add_intake(&mut self, rows: Vec<(&str, Vec<u8>)>) -> Result<()> {
        self.insert_all(
            "intake",
            rows.into_iter()
                .map(|(site, readings)| vec![("site", site.into()), ("readings", readings.into())])
                .collect(),
            None,
        )
        .await
    }

    /// Deletes the site's rows of the intake up to and including an id, and gives them in order.
    pub async fn take_intake(&mut self, site: &str, through: i64) -> Result<Vec<Vec<u8>>> {
        let mut statement = self.delete("intake");
        statement
            .and_where(is("site", site))
            .and_where(Expr::col("id").lte(through))
            .returning(Query::returning().columns(["id", "readings"]));
        let mut rows: Vec<(i64, _)> = self
            .connection
            .all(&statement, |row| Ok((row.get("id")?, row.get("readings")?)))
            .await?;
        rows.sort_by_key(|(id, _)| *id);
        Ok(rows.into_iter().map(|(_, readings)| readings).collect())
    }

    /// Stores chunks, replacing any with the same tier, start and point.
    pub async fn put_chunks(&mut self, site: &str, chunks: &[ChunkRow]) -> Result<()> {
        let upsert = OnConflict::columns(["tenant", "site", "tier", "start", "point"])
            .update_column("data")
            .to_owned();
        let rows = chunks
            .iter()
            .map(|chunk| chunk.values().into_iter().chain([("site", site.into())]).collect());
        self.insert_all("chunks", rows.collect(), Some(upsert)).await
    }

    /// Deletes the site's chunks of one tier that start before a time.
    pub async fn delete_chunks(
        &mut self,
        site: &str,
        tier: i64,
        starting_before: Millis,
    ) -> Result<()> {
        let expired = is("site", site).and(is("tier", tier));
        self.delete_counted(HISTORY, expired.and(Expr::col("start").lt(starting_before))).await
    }

    /// Notes that made-up readings have been loaded into the site's history.
    pub async fn mark_simulated(&mut self, site: &str) -> Result<()> {
        let statement =
            self.update("sites").value("simulated", true).and_where(is("site", site)).take();
        self.connection.execute(&statement).await.map(drop)
    }
}
