//! One node.

use askama::Template;
use serde::Deserialize;
use sitewright_api::Path;
use sitewright_control::{Enrolment, NodeDetail, Paging};
use sitewright_protocol::HumanDuration;

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "node.html")]
struct Node {
    visit: Visit,
    name: String,
    node: NodeDetail,
    unclaimed: Vec<Enrolment>,
}

impl Node {
    fn uptime(&self) -> Option<HumanDuration> {
        self.node.status.uptime_seconds.map(|it| HumanDuration(std::time::Duration::from_secs(it)))
    }

    fn free_memory(&self) -> Option<String> {
        self.node.status.free_memory.map(|bytes| match bytes >> 20 {
            0..10 => format!("{} KiB", bytes >> 10),
            mebibytes => format!("{mebibytes} MiB"),
        })
    }
}

/// The path parameter that names a node.
#[derive(Deserialize)]
pub struct Named {
    node: String,
}

/// Shows a node, and to an admin the unclaimed boards.
pub async fn node(visit: Visit, Path(Named { node: name }): Path<Named>) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let node = control.node_detail(caller, &visit.site_id().node(&*name)).await?;
    let unclaimed = match visit.may_enrol() {
        true => control.list_enrolments(caller, tenant, true, &Paging::default()).await?.items,
        false => Vec::new(),
    };
    show(Node { visit, name, node, unclaimed })
}
