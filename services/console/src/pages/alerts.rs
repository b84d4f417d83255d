//! The alerts of a tenant, or of one site with its rules.

use std::collections::BTreeMap;

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Alert, Page, Paging, Silence};
use sitewright_protocol::Name;

use crate::visit::{Refusal, Shown, Visit, show};

/// How many firing alerts other pages show at their top.
pub const AT_A_GLANCE: u64 = 5;

#[derive(Template)]
#[template(path = "alerts.html")]
struct Alerts {
    visit: Visit,
    firing: Vec<Alert>,
    past: Page<Alert>,
    rules: BTreeMap<Name, sitewright_manifest::Alert>,
    silences: Vec<Silence>,
}

impl Alerts {
    fn silence_of(&self, rule: &str) -> Option<&Silence> {
        self.silences.iter().find(|silence| silence.rule == rule)
    }
}

fn site_of(visit: &Visit) -> Option<&str> {
    Some(visit.site.as_str()).filter(|site| !site.is_empty())
}

/// Lists up to `limit` firing alerts of the visit's site, or of its tenant outside a site.
pub async fn firing(visit: &Visit, limit: u64) -> Result<Vec<Alert>, Refusal> {
    let paging = Paging { cursor: None, limit: Some(limit) };
    Ok(visit
        .control
        .list_alerts(&visit.caller, &visit.tenant, site_of(visit), true, &paging)
        .await?
        .items)
}

/// Shows firing and past alerts, and for a site its rules and silences.
pub async fn alerts(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let (Visit { control, caller, tenant, .. }, site) = (&visit, site_of(&visit));
    let (mut rules, mut silences) = Default::default();
    if site.is_some() {
        rules =
            control.manifest(caller, &visit.site_id(), None).await?.manifest.site.alerts.clone();
        silences = control.list_silences(caller, tenant, site, &Paging::LONGEST).await?.items;
    }
    show(Alerts {
        firing: firing(&visit, 200).await?,
        past: control.list_alerts(caller, tenant, site, false, &paging).await?,
        rules,
        silences,
        visit,
    })
}
