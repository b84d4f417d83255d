//! API tokens.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{ApiToken, Page, Paging};

use super::members::ROLES;
use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "tokens.html")]
struct Tokens {
    tokens: Page<ApiToken>,
    visit: Visit,
}

/// Shows the tenant's API tokens.
pub async fn tokens(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    show(Tokens {
        tokens: visit.control.list_tokens(&visit.caller, &visit.tenant, &paging).await?,
        visit,
    })
}
