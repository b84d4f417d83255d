//! Webhooks.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Page, Paging, Webhook};

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "webhooks.html")]
struct Webhooks {
    webhooks: Page<Webhook>,
    visit: Visit,
}

/// Shows the tenant's webhooks.
pub async fn webhooks(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    show(Webhooks {
        webhooks: visit.control.list_webhooks(&visit.caller, &visit.tenant, &paging).await?,
        visit,
    })
}
