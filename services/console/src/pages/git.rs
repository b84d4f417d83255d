//! Git repositories.

use askama::Template;
use sitewright_control::{Health, Paging, Repository, SyncState};

use crate::visit::{Shown, Visit, show};

/// The health whose colour a sync state is shown in.
fn sync_tone(state: &SyncState) -> Health {
    match state {
        SyncState::Synced => Health::Healthy,
        SyncState::Pending | SyncState::Waiting => Health::Deploying,
        SyncState::Unreachable | SyncState::Refused => Health::Faulty,
    }
}

#[derive(Template)]
#[template(path = "repositories.html")]
struct Repositories {
    repositories: Vec<Repository>,
    visit: Visit,
}

/// Shows the tenant's repositories and how their syncs stand.
pub async fn repositories(visit: Visit) -> Shown {
    let repositories = visit
        .control
        .list_repositories(&visit.caller, &visit.tenant, &Paging::LONGEST)
        .await?
        .items;
    show(Repositories { repositories, visit })
}
