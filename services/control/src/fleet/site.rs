//! What is kept in memory of one site.

use std::collections::BTreeMap;

use sitewright_planner::{self as planner, Boots, Reason, SitePlanner};
use sitewright_protocol::{
    Data, Endpoint, Event, Instant, Intervention, Name, NodeConfig, Report, Request, Value,
};
use sitewright_store::{BootRow, NodeRow, SiteRow};
use tracing::debug;

use super::observer::Observer;
use super::ports::PortBoard;
use crate::sites::StoredSite;
use crate::{JsonValue, NodeStatus, Reading, SiteStatus, SiteSummary, Timestamp};

/// A stored site, compiled and ready for its planner.
pub struct Declared {
    row: SiteRow,
    labels: BTreeMap<String, String>,
    configs: BTreeMap<Name, NodeConfig>,
    nodes: Vec<NodeRow>,
    gauges: BTreeMap<Name, Gauge>,
}

/// A point or a variable.
struct Gauge {
    unit: Option<Name>,
    is_reported: bool,
    latest: Option<(Value, Timestamp)>,
}

impl Declared {
    pub fn compile(stored: StoredSite) -> Self {
        let (site, values) = (&stored.current.manifest.site, stored.set_values());
        let points = site.points.iter().map(|(name, point)| {
            (name.clone(), Gauge { unit: point.unit.clone(), is_reported: true, latest: None })
        });
        let variables = site.variables.iter().map(|(name, variable)| {
            let set_at =
                stored.variables.iter().find(|row| row.name == *name).map(|row| row.set_at.into());
            let latest =
                (variable.effective(values.get(name)), set_at.unwrap_or(stored.changed_at));
            let is_reported = variable.host.is_some();
            (
                name.clone(),
                Gauge {
                    unit: variable.unit.clone(),
                    is_reported,
                    latest: (!is_reported).then_some(latest),
                },
            )
        });
        Self {
            labels: site
                .labels
                .iter()
                .map(|(key, value)| (key.to_string(), value.to_string()))
                .collect(),
            configs: site.compile(&values),
            gauges: points.chain(variables).collect(),
            nodes: stored.nodes,
            row: stored.row,
        }
    }
}

/// A composite's input is an app on the node, and goes by the name of that app's output.
fn input_name(input: &Endpoint) -> Option<String> {
    input
        .public_name()
        .or_else(|| Endpoint::local(input.app.clone(), "out").public_name())
        .map(Into::into)
}

struct NodeRecord {
    secret_digest: Option<String>,
    real_hardware: bool,
}

#[derive(Default)]
pub struct LiveSite {
    pub planner: SitePlanner,
    pub observer: Observer,
    pub ports: PortBoard,
    last_intervention: u64,
    /// `None` once the site is deleted.
    pub revision: Option<i64>,
    labels: BTreeMap<String, String>,
    nodes: BTreeMap<Name, NodeRecord>,
    gauges: BTreeMap<Name, Gauge>,
}

impl LiveSite {
    pub fn exists(&self) -> bool {
        self.revision.is_some()
    }

    pub fn declare(&mut self, declared: Declared, now: Instant) {
        let Declared { row, labels, configs, nodes, mut gauges } = declared;
        // A point that no node reports any more, because its app is disabled, has no value.
        for name in configs.values().flat_map(|config| config.points.keys()) {
            if let (Some(gauge), Some(earlier)) = (gauges.get_mut(name), self.gauges.remove(name)) {
                gauge.latest = earlier.latest.filter(|_| earlier.is_reported);
            }
        }
        let boots = |name: &str| {
            let stored = nodes
                .binary_search_by(|node| node.name.as_str().cmp(name))
                .map(|index| &nodes[index].boot);
            stored.map_or(Boots::default(), |boot| Boots {
                count: boot.count as u64,
                last: boot.id.as_ref().and_then(|id| id.parse().ok()),
            })
        };
        self.planner.set_desired(row.generation as u64, configs, boots, now);
        self.observer.declared(&self.planner);

        let record = |NodeRow { name, secret_digest, boot }| {
            let real_hardware =
                self.nodes.get(&*name).map_or(boot.real_hardware, |known| known.real_hardware);
            (name.into(), NodeRecord { secret_digest, real_hardware })
        };
        self.nodes = nodes.into_iter().map(record).collect();
        (self.revision, self.labels, self.gauges) = (Some(row.revision), labels, gauges);
    }

    pub fn withdraw(&mut self, now: Instant) {
        let mut planner = std::mem::take(&mut self.planner);
        planner.set_desired(planner.generation() + 1, BTreeMap::new(), |_| Boots::default(), now);
        *self = Self { planner, ..Self::default() };
    }

    pub fn has_secret(&self, node: &str, digest: &str) -> bool {
        self.nodes.get(node).is_some_and(|node| node.secret_digest.as_deref() == Some(digest))
    }

    /// `None` if there is no such node.
    pub fn has_credentials(&self, node: &str) -> Option<bool> {
        self.nodes.get(node).map(|node| node.secret_digest.is_some())
    }

    pub fn set_secret(&mut self, node: &str, digest: Option<String>, now: Instant) {
        if let Some(record) = self.nodes.get_mut(node) {
            record.secret_digest = digest;
            self.planner.forget_boards(node, now);
        }
    }

    /// Gives what to store of a node that has just booted.
    pub fn note_boot(&mut self, node: &str) -> Option<BootRow> {
        let status = self.planner.node(node)?;
        let real_hardware =
            !status.report?.capabilities.iter().any(|it| it == Report::SIMULATED_HARDWARE);
        self.nodes.get_mut(node)?.real_hardware = real_hardware;
        Some(BootRow {
            count: status.boots.count as i64,
            id: status.boots.last.map(|id| id.to_string()),
            real_hardware,
        })
    }

    pub fn handle_event(&mut self, node: &str, event: Event, now: Instant) {
        match event {
            Event::Log { message } => debug!(node, message, "a node's log"),
            Event::Ports { values } => self.ports.record(&self.planner, node, values),
            event => self.planner.handle_event(node, event, now),
        }
    }

    pub fn intervene(&mut self, node: &str, port: Endpoint, action: Intervention) {
        // From the date, so that it also grows across a restart of the server.
        let id = (self.last_intervention + 1).max(Timestamp::now().millis().unsigned_abs());
        self.last_intervention = id;
        self.planner.send(node, |session| Request::Intervene { session, id, port, action });
    }

    /// A node can only report its own points.
    pub fn handle_data(&mut self, node: &str, data: Data) {
        let Some(status) = self.planner.node(node) else { return };
        let received = Timestamp::now().millis();
        for sample in
            data.samples.into_iter().filter(|it| status.desired.points.contains_key(&it.point))
        {
            let age =
                i64::try_from(data.uptime_ms.saturating_sub(sample.at_ms)).unwrap_or(i64::MAX);
            if let Some(gauge) = self.gauges.get_mut(&sample.point) {
                gauge.latest = Some((sample.value, received.saturating_sub(age).into()));
            }
        }
    }

    pub fn readings(&self) -> BTreeMap<String, Reading> {
        let reading = |(name, gauge): (&Name, &Gauge)| {
            let (value, at) = gauge.latest.clone()?;
            Some((
                name.to_string(),
                Reading {
                    value: JsonValue(value),
                    at,
                    unit: gauge.unit.as_deref().map(Into::into),
                },
            ))
        };
        self.gauges.iter().filter_map(reading).collect()
    }

    pub fn summary(&self, row: SiteRow) -> SiteSummary {
        let count = |wanted: fn(&planner::NodeStatus<'_>) -> bool| {
            self.planner.nodes().filter(|(_, node)| wanted(node)).count()
        };
        let (nodes, nodes_converged) = (count(|_| true), count(|node| node.reason.is_none()));
        SiteSummary {
            converged: self.revision == Some(row.revision) && nodes_converged == nodes,
            name: row.name,
            revision: row.revision,
            nodes,
            nodes_online: count(|node| node.online),
            nodes_converged,
            labels: self.labels.clone(),
        }
    }

    pub fn status(&self, now: Instant) -> SiteStatus {
        let nodes = self
            .planner
            .nodes()
            .map(|(name, node)| (name.to_string(), self.node_status(name, &node, now)));
        let nodes: BTreeMap<_, _> = nodes.collect();
        SiteStatus {
            revision: self.revision.unwrap_or(0),
            converged: nodes.values().all(|node| node.converged),
            nodes,
        }
    }

    fn node_status(&self, name: &str, node: &planner::NodeStatus<'_>, now: Instant) -> NodeStatus {
        let (record, live) = (self.nodes.get(name), node.report.filter(|_| node.online));
        let lacks_credentials = self.has_credentials(name) == Some(false);
        NodeStatus {
            online: node.online,
            converged: node.reason.is_none(),
            boots: node.boots.count,
            error: node.reason.map(|reason| match reason {
                Reason::NeverConnected | Reason::Offline if lacks_credentials => {
                    format!("{reason}, and has no credentials")
                }
                _ => reason.to_string(),
            }),
            stuck: node.reason.is_some_and(Reason::is_stuck),
            faults: live.iter().flat_map(|report| &report.faults).map(Into::into).collect(),
            forced: live.iter().flat_map(|report| &report.forced).filter_map(input_name).collect(),
            real_hardware: record.is_some_and(|record| record.real_hardware),
            platform: node.report.map(|report| report.platform.to_string()),
            firmware: node.report.map(|report| report.firmware.to_string()),
            uptime_seconds: live.map(|report| {
                report.uptime_ms.saturating_add(now.millis_since(node.heard_at)) / 1000
            }),
            free_memory: node.report.and_then(|report| report.free_memory),
            dropped: node.report.map(|report| report.dropped),
        }
    }
}
