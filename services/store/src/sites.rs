//! Sites, and the revisions of their manifests.

use sea_query::{Expr, ExprTrait, OnConflict, Order};

use crate::database::Row;
use crate::record::page;
use crate::scope::{is, of_sites};
use crate::usage::{HISTORY, REVISIONS, ROW_BYTES};
use crate::{Millis, Reader, Result, Writer};

/// A site, with the number of its current revision and its generation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SiteRow {
    pub name: String,
    pub revision: i64,
    pub generation: i64,
    /// The repository that owns it.
    pub repository: Option<String>,
    /// Made-up readings have been loaded into its history.
    pub simulated: bool,
}

/// A revision without its manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RevisionInfo {
    pub number: i64,
    pub author: String,
    pub summary: String,
    pub commit: Option<String>,
    pub created_at: Millis,
}

/// One stored version of a site's manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Revision {
    pub info: RevisionInfo,
    pub manifest: String,
}

const SITE: &[&str] = &["site", "revision", "generation", "repository", "simulated"];
const REVISION_INFO: &[&str] = &["revision", "author", "summary", "git_commit", "created_at"];

fn site_row(row: &Row) -> Result<SiteRow> {
    Ok(SiteRow {
        name: row.get("site")?,
        revision: row.get("revision")?,
        generation: row.get("generation")?,
        repository: row.get("repository")?,
        simulated: row.get("simulated")?,
    })
}

fn revision_info(row: &Row) -> Result<RevisionInfo> {
    Ok(RevisionInfo {
        number: row.get("revision")?,
        author: row.get("author")?,
        summary: row.get("summary")?,
        commit: row.get("git_commit")?,
        created_at: row.get("created_at")?,
    })
}

impl Reader {
    pub async fn site(&mut self, site: &str) -> Result<Option<SiteRow>> {
        let query = self.select("sites", SITE).and_where(is("site", site)).take();
        self.connection.first(&query, site_row).await
    }

    /// Lists the tenant's sites by name, starting after `after`, and with `Some(names)` only those.
    pub async fn sites(
        &mut self,
        names: Option<&[String]>,
        after: Option<&str>,
        limit: u64,
    ) -> Result<Vec<SiteRow>> {
        let query = self.select("sites", SITE).and_where_option(of_sites(names)).take();
        self.connection.all(&page(query, "site", after, limit), site_row).await
    }

    pub async fn revision(&mut self, site: &str, number: i64) -> Result<Option<Revision>> {
        let mut query = self.select("revisions", REVISION_INFO);
        query.column("manifest").and_where(is("site", site)).and_where(is("revision", number));
        self.connection
            .first(&query, |row| {
                Ok(Revision { info: revision_info(row)?, manifest: row.get("manifest")? })
            })
            .await
    }

    /// Lists a site's revisions, the newest first, starting below `before`.
    pub async fn revisions(
        &mut self,
        site: &str,
        before: Option<i64>,
        limit: u64,
    ) -> Result<Vec<RevisionInfo>> {
        let mut query = self.select("revisions", REVISION_INFO);
        query
            .and_where(is("site", site))
            .and_where_option(before.map(|number| Expr::col("revision").lt(number)));
        self.connection
            .all(query.order_by("revision", Order::Desc).limit(limit), revision_info)
            .await
    }
}

impl Writer {
    /// Makes `revision` the site's current one, and creates the site with its first.
    pub async fn add_revision(&mut self, site: &str, revision: &Revision) -> Result<()> {
        let RevisionInfo { number, author, summary, commit, created_at } = revision.info.clone();
        let mut upsert = self.insert(
            "sites",
            [("site", site.into()), ("revision", number.into()), ("generation", 1i64.into())],
        );
        let mut on_conflict = OnConflict::columns(["tenant", "site"]);
        on_conflict
            .update_column("revision")
            .value("generation", Expr::col(("sites", "generation")).add(1i64));
        self.connection.execute(upsert.on_conflict(on_conflict)).await?;

        let row = [
            ("site", site.into()),
            ("revision", number.into()),
            ("author", author.into()),
            ("summary", summary.into()),
            ("git_commit", commit.into()),
            ("created_at", created_at.into()),
            ("manifest", revision.manifest.as_str().into()),
        ];
        let statement = self.insert("revisions", row);
        self.connection.execute(&statement).await?;
        self.count_bytes(REVISIONS, ROW_BYTES + revision.manifest.len() as i64).await
    }

    /// Raises the site's generation by one, and in any case above `past`.
    pub async fn advance_generation(&mut self, site: &str, past: i64) -> Result<()> {
        let Some(current) = self.site(site).await? else { return Ok(()) };
        let mut statement = self.update("sites");
        statement
            .value("generation", Ord::max(current.generation, past).saturating_add(1))
            .and_where(is("site", site));
        self.connection.execute(&statement).await.map(drop)
    }

    /// Deletes the site with its revisions, variables and nodes. The nodes are noted as removed.
    pub async fn delete_site(&mut self, site: &str) -> Result<()> {
        self.note_removed_site(site).await?;
        self.connection.lift_limits().await?;
        for table in [HISTORY, REVISIONS] {
            self.delete_counted(table, is("site", site)).await?;
        }
        let statement = self.delete("sites").and_where(is("site", site)).take();
        self.connection.execute(&statement).await.map(drop)
    }
}
