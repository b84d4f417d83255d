//! The audit log.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{AuditEntry, Page, Paging};

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit {
    entries: Page<AuditEntry>,
    visit: Visit,
}

/// Shows the tenant's audit log.
pub async fn audit(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    show(Audit {
        entries: visit.control.audit_log(&visit.caller, &visit.tenant, None, &paging).await?,
        visit,
    })
}
