//! What a change to a manifest would do to the nodes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_manifest::{Diagnostic, Manifest, Warning};
use sitewright_protocol::{Command, NodeConfig};
use utoipa::ToSchema;

use super::stored::StoredSite;

/// The result of a change to a manifest.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Outcome {
    /// The site's revision now. After a dry run for a new site it is 0.
    pub revision: i64,
    /// Whether the manifest differs from the one before.
    pub changed: bool,
    pub dry_run: bool,
    pub plan: Plan,
    #[serde(skip)]
    pub etag: Option<String>,
}

/// The commands that take each node from the revision before to this one.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Plan {
    /// Nodes that get no commands are left out. Each command has an `op`, as in the node protocol.
    #[schema(value_type = BTreeMap<String, Vec<Object>>)]
    pub nodes: BTreeMap<String, Vec<Command>>,
    /// What is valid in the new manifest, and yet likely to go wrong.
    #[serde(default)]
    pub warnings: Vec<PlanWarning>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct PlanWarning {
    /// Such as `no_failsafe`. Later releases may add kinds.
    pub kind: String,
    pub message: String,
    /// The likely fix.
    pub help: Option<String>,
    /// The keys that lead to it, such as `apps.boiler`.
    pub path: String,
    pub line: u32,
    pub column: u32,
}

impl From<&Warning> for PlanWarning {
    fn from(Warning { kind, diagnostic }: &Warning) -> Self {
        let Diagnostic { at, path, message, help, .. } = diagnostic.clone();
        Self { kind: kind.as_str().into(), message, help, path, line: at.line, column: at.column }
    }
}

impl Outcome {
    /// The outcome that `next` would have, before anything is stored.
    pub(crate) fn of(stored: Option<&StoredSite>, next: &Manifest, dry_run: bool) -> Self {
        let current = stored.map(|stored| &stored.current);
        Self {
            revision: current.map_or(0, |it| it.revision),
            changed: current.is_none_or(|it| it.manifest.document() != next.document()),
            dry_run,
            plan: Plan::between(stored, next),
            etag: current.map(|it| it.etag.clone()),
        }
    }
}

impl Plan {
    fn between(stored: Option<&StoredSite>, next: &Manifest) -> Self {
        let values = stored.map(StoredSite::set_values).unwrap_or_default();
        let before = stored.map(|it| it.current.manifest.site.compile(&values)).unwrap_or_default();
        let after = next.site.compile(&values);
        let empty = NodeConfig::default();
        let removed = before.keys().filter(|node| !after.contains_key(*node));
        let diffs = after.keys().chain(removed).map(|node| {
            let [from, to] = [&before, &after].map(|configs| configs.get(node).unwrap_or(&empty));
            (node.to_string(), from.diff(to))
        });
        Self {
            nodes: diffs.filter(|(_, commands)| !commands.is_empty()).collect(),
            warnings: next.warnings().iter().map(Into::into).collect(),
        }
    }
}
