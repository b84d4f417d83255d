//! A tenant's quotas and retention.

use askama::Template;
use sitewright_control::{Retention, Tally, Tenant};

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "quotas.html")]
struct Quotas {
    visit: Visit,
    tenant: Tenant,
    used: Tally,
    retention: Retention,
}

/// Shows the tenant's quotas, its use of them, and its retention.
pub async fn quotas(visit: Visit) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let used = control.overview(caller, tenant, &Default::default()).await?.total;
    show(Quotas {
        retention: control.retention(caller, tenant).await?,
        tenant: control.tenant(caller, tenant).await?,
        visit,
        used,
    })
}
