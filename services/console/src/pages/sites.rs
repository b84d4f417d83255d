//! A site, and one of its revisions.

use askama::Template;
use serde::Deserialize;
use similar::{ChangeTag, TextDiff};
use sitewright_api::{Path, Query};
use sitewright_control::{
    Alert, Page, Paging, Reading, RevisionSummary, SiteEvent, SiteStatus, StoredManifest,
};
use sitewright_manifest::{Point, Variable};
use sitewright_protocol::Value;

use super::alerts;
use crate::visit::{Refusal, Shown, Visit, show};

const REVISIONS_PER_PAGE: u64 = 10;
const CONTEXT_LINES: usize = 3;
/// How long the search for a diff may take. After that the diff is still right, but may not be the shortest.
const DIFF_TIME: std::time::Duration = std::time::Duration::from_millis(200);

#[derive(Template)]
#[template(path = "site.html")]
struct Site {
    visit: Visit,
    status: SiteStatus,
    firing: Vec<Alert>,
    points: Vec<(String, Option<Reading>)>,
    controls: Vec<Setting>,
    events: Vec<SiteEvent>,
    revisions: Page<RevisionSummary>,
    template: Option<String>,
    /// Where to make changes, if git owns the site.
    git_notice: Option<String>,
    has_home_assistant: bool,
    has_mpos_nodes: bool,
}

/// A variable that operators set.
struct Setting {
    name: String,
    variable: Variable,
    value: Value,
}

impl Setting {
    fn path(&self) -> String {
        self.name.replace('/', "%2F")
    }
}

/// A reading's value for display. A real from 1 to 10⁹ in size is rounded to three decimals, since a sensor's last
/// digits are noise.
pub fn brief(reading: &Reading) -> Value {
    match reading.value.0 {
        Value::Real(number) if (1.0..1e9).contains(&number.abs()) => {
            ((number * 1e3).round() / 1e3).into()
        }
        ref other => other.clone(),
    }
}

/// Shows a site's status, values, controls, events and revisions.
pub async fn overview(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let (Visit { control, caller, .. }, id) = (&visit, visit.site_id());
    let manifest = control.manifest(caller, &id, None).await?.manifest;
    let mut values = control.values(caller, &id).await?.values;
    let title = |name: &str, point: &Point| {
        // Titles may repeat from one group to the next.
        let group = point.group.iter().map(|group| format!("{group} · "));
        group.chain([point.title.as_deref().unwrap_or(name).into()]).collect()
    };
    let points = manifest
        .site
        .reported()
        .map(|(name, point)| (title(name, &point), values.remove(name.as_str())))
        .collect();
    let controls = manifest.site.variables.iter().filter_map(|(name, variable)| {
        let value = values.remove(name.as_str())?.value.0;
        Some(Setting { name: name.to_string(), variable: variable.clone(), value })
    });
    let paging = Paging { limit: Some(REVISIONS_PER_PAGE), ..paging };
    show(Site {
        firing: alerts::firing(&visit, alerts::AT_A_GLANCE).await?,
        status: control.status(caller, &id).await?,
        template: manifest.site.template.as_ref().map(|(reference, _)| reference.to_string()),
        git_notice: control.git_notice(caller, &id).await?,
        has_mpos_nodes: manifest.site.nodes.iter().any(|(name, node)| node.handle(name).is_some()),
        has_home_assistant: manifest.site.home_assistant.is_some(),
        points,
        controls: controls.collect(),
        events: control.recent_events(caller, &id).await?,
        revisions: control.list_revisions(caller, &id, &paging).await?,
        visit,
    })
}

#[derive(Template)]
#[template(path = "revision.html")]
struct Revision {
    visit: Visit,
    revision: i64,
    current: StoredManifest,
    /// What it changed from the revision before.
    changes: Vec<Hunk>,
    /// What a rollback to it would change.
    rollback: Vec<Hunk>,
    git_notice: Option<String>,
}

type Hunk = Vec<(ChangeTag, String)>;

/// The path parameter that has a revision's number.
#[derive(Deserialize)]
pub struct Numbered {
    revision: i64,
}

/// Shows what a revision changed, and what a rollback to it would change.
pub async fn revision(visit: Visit, Path(Numbered { revision }): Path<Numbered>) -> Shown {
    let (Visit { control, caller, .. }, id) = (&visit, visit.site_id());
    let load = async |number| control.manifest(caller, &id, number).await.map_err(Refusal::from);
    let (this, current) = (load(Some(revision)).await?, load(None).await?);
    let before = if revision > 1 { Some(load(Some(revision - 1)).await?) } else { None };
    let (changes, rollback) =
        (differences(before.as_ref(), &this), differences(Some(&current), &this));
    show(Revision {
        git_notice: control.git_notice(caller, &id).await?,
        visit,
        revision,
        current,
        changes,
        rollback,
    })
}

/// Compares two manifests line by line. Both are written afresh, so that spacing and comments do not hide what matters.
fn differences(from: Option<&StoredManifest>, to: &StoredManifest) -> Vec<Hunk> {
    let [from, to] =
        [from, Some(to)].map(|it| it.map(|it| it.manifest.to_plain_yaml()).unwrap_or_default());
    let diff = TextDiff::configure().timeout(DIFF_TIME).diff_lines(&from, &to);
    let hunk = |group: &Vec<_>| {
        let changes = group.iter().flat_map(|operation| diff.iter_changes(operation));
        changes.map(|change| (change.tag(), change.value().trim_end().to_owned())).collect()
    };
    diff.grouped_ops(CONTEXT_LINES).iter().map(hunk).collect()
}
