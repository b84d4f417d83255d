use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Health, Overview, Search};

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "fleet.html")]
struct Fleet {
    overview: Overview,
    visit: Visit,
    search: Search,
}

pub async fn fleet(visit: Visit, Query(search): Query<Search>) -> Shown {
    show(Fleet {
        overview: visit.control.overview(&visit.caller, &visit.tenant, &search)?,
        visit,
        search,
    })
}
