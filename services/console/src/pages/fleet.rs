//! A tenant's overview of its sites, and the page for importing one.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Alert, Health, Overview, Paging, RemovedNode, Search};
use sitewright_manifest::Platform;

use super::alerts;
use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "fleet.html")]
struct Fleet {
    overview: Overview,
    firing: Vec<Alert>,
    removed: Vec<RemovedNode>,
    visit: Visit,
    search: Search,
}

/// Shows the tenant's sites, with firing alerts and removed nodes.
pub async fn fleet(visit: Visit, Query(search): Query<Search>) -> Shown {
    show(Fleet {
        overview: visit.control.overview(&visit.caller, &visit.tenant, &search).await?,
        firing: alerts::firing(&visit, alerts::AT_A_GLANCE).await?,
        removed: visit
            .control
            .removed_nodes(&visit.caller, &visit.tenant, &Paging::default())
            .await?
            .items,
        visit,
        search,
    })
}

#[derive(Template)]
#[template(path = "import.html")]
struct Import {
    platforms: Vec<Platform>,
    visit: Visit,
}

/// Shows the page for importing another tool's files.
pub async fn import(visit: Visit) -> Shown {
    // The form's default is the first, and that is the Pi.
    let mut platforms = Platform::NATIVE.to_vec();
    platforms.sort_by_key(|platform| *platform != Platform::Pi);
    show(Import { platforms, visit })
}
