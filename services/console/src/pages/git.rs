//! Git repositories.

use askama::Template;
use sitewright_control::{Health, Paging, Repository, SyncState};

use crate::visit::{Shown, Visit, show};

/// The colour of a state, as the class of a health.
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

pub async fn repositories(visit: Visit) -> Shown {
    let repositories = visit
        .control
        .list_repositories(&visit.caller, &visit.tenant, &Paging::LONGEST)
        .await?
        .items;
    show(Repositories { repositories, visit })
}
