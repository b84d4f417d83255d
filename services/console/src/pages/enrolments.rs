//! Enrolment tokens and unclaimed boards.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Enrolment, Page, Paging};

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "boards.html")]
struct Boards {
    visit: Visit,
    unclaimed: Page<Enrolment>,
    tokens: Vec<Enrolment>,
}

/// Shows the unclaimed boards and the unused enrolment tokens.
pub async fn boards(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let unclaimed = control.list_enrolments(caller, tenant, true, &paging).await?;
    let tokens = control.list_enrolments(caller, tenant, false, &Paging::LONGEST).await?.items;
    show(Boards { visit, unclaimed, tokens })
}
