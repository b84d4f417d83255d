//! Enrolments, by which boards get their credentials.

use sea_query::{Expr, ExprTrait};

use crate::record::{Record, page, record};
use crate::scope::of_sites;
use crate::{Millis, Reader, Result};

record! {
    /// An enrolment token. It has a `device` once a board has presented it.
    EnrolmentRow in "enrolments": TenantRecord, SecretRecord {
        id: String,
        digest: String,
        site: Option<String>,
        node: Option<String>,
        device: Option<String>,
        seen_at: Option<Millis>,
        expires_at: Millis,
    }
}

impl Reader {
    /// Lists by id the enrolments that a board has `presented`, or those that none has. With `Some(sites)` it lists
    /// only those sites'.
    pub async fn enrolments(
        &mut self,
        presented: bool,
        sites: Option<&[String]>,
        after: Option<&str>,
        limit: u64,
    ) -> Result<Vec<EnrolmentRow>> {
        let mut query = self.select("enrolments", EnrolmentRow::COLUMNS);
        query.and_where(if presented {
            Expr::col("device").is_not_null()
        } else {
            Expr::col("device").is_null()
        });
        query.and_where_option(of_sites(sites));
        self.connection.all(&page(query, "id", after, limit), EnrolmentRow::read).await
    }
}
