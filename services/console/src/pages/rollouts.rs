//! Rollouts.

use askama::Template;
use serde::Deserialize;
use sitewright_api::{Path, Query};
use sitewright_control::{Health, LibraryEntry, Page, Paging, Rollout, RolloutSite, RolloutState};
use sitewright_protocol::SiteId;

use crate::visit::{Shown, Visit, show};

fn rollout_tone(state: &RolloutState) -> Health {
    match state {
        RolloutState::Done => Health::Healthy,
        RolloutState::Running => Health::Deploying,
        RolloutState::Paused => Health::Offline,
        RolloutState::RollingBack | RolloutState::RolledBack => Health::Faulty,
    }
}

#[derive(Template)]
#[template(path = "rollouts.html")]
struct Rollouts {
    rollouts: Page<Rollout>,
    library: Vec<LibraryEntry>,
    visit: Visit,
}

/// Shows the tenant's rollouts and its library.
pub async fn rollouts(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let rollouts =
        control.list_rollouts(caller, tenant, &Paging { limit: Some(20), ..paging }).await?;
    let mut library = control.list_library(caller, tenant, &Paging::LONGEST).await?.items;
    library.sort_by_key(|entry| std::cmp::Reverse(entry.created_at));
    show(Rollouts { rollouts, library, visit })
}

#[derive(Template)]
#[template(path = "rollout.html")]
struct OneRollout {
    rollout: Rollout,
    /// The sites, each with its health unless it has been deleted meanwhile.
    sites: Page<(RolloutSite, Option<Health>)>,
    visit: Visit,
}

/// The path parameter that has a rollout's id.
#[derive(Deserialize)]
pub struct Identified {
    id: String,
}

/// Shows one rollout, with the state and health of its sites.
pub async fn rollout(
    visit: Visit,
    Path(Identified { id }): Path<Identified>,
    Query(paging): Query<Paging>,
) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let Page { items, next_cursor } =
        control.list_rollout_sites(caller, tenant, &id, &paging).await?;
    let mut sites = Page { items: Vec::new(), next_cursor };
    for member in items {
        let status = control.status(caller, &SiteId::new(&**tenant, &*member.site)).await.ok();
        sites.items.push((
            member,
            status.and_then(|status| status.nodes.values().map(|node| node.health()).max()),
        ));
    }
    show(OneRollout { rollout: control.rollout(caller, tenant, &id).await?, sites, visit })
}
