//! A site's charts, report and floor plan.

use std::collections::BTreeSet;

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Error, FloorPlan, ReportQuery, Timestamp};
use sitewright_history::{Chart, DAY, Line, Period, Report};
use sitewright_manifest::Site;
use sitewright_protocol::Name;

use super::site::brief;
use crate::visit::{Shown, Visit, show};

/// What a report can be narrowed to.
#[derive(Default)]
struct Choices {
    groups: BTreeSet<Name>,
    units: BTreeSet<Name>,
    apps: BTreeSet<Name>,
    points: BTreeSet<Name>,
}

impl Choices {
    fn of(site: &Site) -> Self {
        let mut choices = Self::default();
        for (name, point) in site.reported() {
            choices.apps.extend(
                point
                    .port
                    .app
                    .split('/')
                    .next()
                    .filter(|app| !app.starts_with('$'))
                    .map(Name::from),
            );
            choices.groups.extend(point.group);
            choices.units.extend(point.unit);
            choices.points.insert(name.clone());
        }
        choices
    }
}

#[derive(Template)]
#[template(path = "charts.html")]
struct Charts {
    visit: Visit,
    choices: Choices,
}

pub async fn charts(visit: Visit) -> Shown {
    let manifest = visit.control.manifest(&visit.caller, &visit.site_id(), None).await?.manifest;
    show(Charts { visit, choices: Choices::of(&manifest.site) })
}

#[derive(Template)]
#[template(path = "report.html")]
struct ReportPage {
    visit: Visit,
    choices: Choices,
    query: ReportQuery,
    report: Result<Report, String>,
}

impl ReportPage {
    fn download(&self) -> String {
        let ReportQuery { from, to, group, unit, app, point, .. } = &self.query;
        let pairs = [
            ("from", from),
            ("to", to),
            ("group", group),
            ("unit", unit),
            ("app", app),
            ("point", point),
        ];
        let pairs = pairs.into_iter().filter_map(|(key, value)| Some((key, value.as_ref()?)));
        format!(
            "{}/report?{}",
            self.visit.site_api(),
            form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
        )
    }
}

fn as_json(chart: &Chart) -> String {
    serde_json::json!(chart).to_string()
}

/// By default the last seven days.
pub async fn report(visit: Visit, Query(mut query): Query<ReportQuery>) -> Shown {
    let (Visit { control, caller, .. }, id, now) =
        (&visit, visit.site_id(), Timestamp::now().millis());
    let manifest = control.manifest(caller, &id, None).await?.manifest;
    let local = Period::parse(None, None, &manifest.site.timezone, now).map_err(Error::Invalid)?;
    query.from.get_or_insert_with(|| local.local(now - 6 * DAY).date().to_string());
    query.to.get_or_insert_with(|| local.local(now).date().to_string());
    let report = match control.report(caller, &id, &query).await {
        Err(Error::Invalid(problem)) => Err(problem),
        report => Ok(report?),
    };
    show(ReportPage { visit, choices: Choices::of(&manifest.site), query, report })
}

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
