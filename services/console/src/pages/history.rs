//! Charts and reports.

use std::collections::BTreeSet;

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Error, ReportQuery, Timestamp};
use sitewright_history::{Chart, DAY, Line, Period, Report};
use sitewright_manifest::Site;
use sitewright_protocol::Name;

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

/// Shows the page of a site's charts.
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

/// Shows a site's report, by default for the last seven days.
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
