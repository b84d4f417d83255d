//! Floor plans.

use askama::Template;
use sitewright_control::{Error, FloorPlan};
use sitewright_protocol::Name;

use super::sites::brief;
use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "plan.html")]
struct Plan {
    visit: Visit,
    plan: Option<FloorPlan>,
    values: Vec<Placeable>,
}

struct Placeable {
    name: Name,
    title: Name,
    shown: String,
}

impl Plan {
    fn api(&self) -> String {
        format!("{}/floor-plan", self.visit.site_api())
    }

    fn mark_tag(&self) -> &'static str {
        if self.visit.may_edit() { "button" } else { "div" }
    }
}

/// Shows a site's floor plan, with the values that can be placed on it.
pub async fn plan(visit: Visit) -> Shown {
    let (Visit { control, caller, .. }, id) = (&visit, visit.site_id());
    let (manifest, readings) = (
        control.manifest(caller, &id, None).await?.manifest,
        control.values(caller, &id).await?.values,
    );
    let plan = match control.floor_plan(caller, &id).await {
        Err(Error::NotFound(_)) => None,
        plan => Some(plan?),
    };
    let value = |name: &Name| Placeable {
        name: name.clone(),
        title: manifest
            .site
            .points
            .get(name)
            .and_then(|point| point.title.clone())
            .unwrap_or_else(|| name.clone()),
        shown: readings.get(name.as_str()).map_or("–".into(), |it| {
            format!("{} {}", brief(it), it.unit.as_deref().unwrap_or_default())
        }),
    };
    let values =
        manifest.site.points.keys().chain(manifest.site.variables.keys()).map(value).collect();
    show(Plan { visit, plan, values })
}
