//! A live site as people are shown it.

use std::collections::BTreeMap;

use sitewright_blocks::{MQTT_IN, Platform};
use sitewright_mpos::Identity;
use sitewright_planner::{self as planner, Reason};
use sitewright_protocol::{Command, Endpoint, Instant, Name, NodeConfig, NodeId, Report};

use super::overview::{Health, SiteGlance, Tally};
use super::site::LiveSite;
use super::status::{ConfigEntry, NodeDetail, NodeStatus, SiteStatus, SiteSummary, UnclaimedBoard};

const NODES_AT_A_GLANCE: usize = 8;

/// What the node would do better with newer firmware, as far as its apps are concerned.
fn firmware_warnings(node: &planner::NodeStatus<'_>) -> Vec<&'static str> {
    let is_old =
        |it: &Report| it.platform != Platform::Mpos.name() && !it.can(Report::CHECKED_INPUTS);
    if !node.report.is_some_and(is_old) {
        return Vec::new();
    }
    let has_topics = node.desired.apps.values().any(|app| app.block == MQTT_IN.name);
    let lacks = [
        (
            !node.desired.watches.is_empty(),
            "its firmware can pass an input that it has not heard on to an output with a fail-safe; update it",
        ),
        (has_topics, "its firmware takes no retained messages, and reads `ON` as false; update it"),
    ];
    lacks.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
}

/// A composite's input is an app on the node, and goes by the name of that app's output.
fn input_name(input: &Endpoint) -> Option<String> {
    input
        .public_name()
        .or_else(|| Endpoint::local(input.app.clone(), "out").public_name())
        .map(Into::into)
}

/// Desired entries first, in the order in which a node is given them.
fn compare(desired: &NodeConfig, running: Option<&NodeConfig>) -> Vec<ConfigEntry> {
    // By all that a command holds: its description leaves out a script's source.
    let keyed = |command: Command| (serde_json::json!(command).to_string(), command.to_string());
    let mut running: Option<BTreeMap<String, String>> =
        running.map(|it| it.to_commands().into_iter().map(keyed).collect());
    let mut entries = Vec::new();
    for (key, description) in desired.to_commands().into_iter().map(keyed) {
        let is_running = running.as_mut().map(|running| running.remove(&key).is_some());
        entries.push(ConfigEntry { description, is_desired: true, is_running });
    }
    let left_over =
        |(_, description)| ConfigEntry { description, is_desired: false, is_running: Some(true) };
    entries.extend(running.into_iter().flatten().map(left_over));
    entries
}

impl LiveSite {
    /// How many of its nodes have each health.
    pub fn tally(&self) -> Tally {
        self.observer.tally.of_one_site()
    }

    /// Its tally, unless it has been deleted.
    pub(super) fn listed_tally(&self) -> Option<Tally> {
        self.exists().then(|| self.tally())
    }

    /// The site for an overview. It is `None` if nothing in it contains `text`, which is in lower case.
    pub fn glance(&self, name: &str, text: &str) -> Option<SiteGlance> {
        let matches = |candidate: &str| text.is_empty() || candidate.to_lowercase().contains(text);
        let is_found = matches(name)
            || self.labels.iter().any(|(key, value)| matches(&format!("{key}={value}")))
            || self.planner.nodes().any(|(node, _)| matches(node));
        let revision = self.revision.filter(|_| is_found)?;
        let mut nodes: Vec<_> =
            self.planner.nodes().map(|(name, node)| (name, Health::of_node(&node))).collect();
        nodes.sort_by_cached_key(|(name, health)| std::cmp::Reverse((matches(name), *health)));
        let nodes =
            nodes.into_iter().take(NODES_AT_A_GLANCE).map(|(name, it)| (name.to_string(), it));
        Some(SiteGlance {
            name: name.into(),
            revision,
            labels: self.labels.clone(),
            tally: self.tally(),
            nodes: nodes.collect(),
        })
    }

    pub fn node_detail(&self, name: &str, now: Instant) -> Option<NodeDetail> {
        let node = self.planner.node(name)?;
        Some(NodeDetail {
            is_mpos: self.is_mpos(name),
            status: self.node_status(name, &node, now),
            configuration: compare(node.desired, node.running.filter(|_| node.online)),
            log: self.nodes.get(name)?.log.iter().cloned().collect(),
        })
    }

    /// The summary of the revision that is loaded, without what only the database knows.
    pub fn summary(&self, name: &str, stored_generation: u64) -> SiteSummary {
        let count = |wanted: fn(&planner::NodeStatus<'_>) -> bool| {
            self.planner.nodes().filter(|(_, node)| wanted(node)).count()
        };
        let nodes = count(|_| true);
        let nodes_converged = count(|node| node.reason.is_none());
        SiteSummary {
            converged: nodes_converged == nodes && self.planner.generation() >= stored_generation,
            name: name.into(),
            repository: None,
            revision: self.revision.unwrap_or(0),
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
        let unclaimed = |it: &Identity| UnclaimedBoard {
            name: it.name.as_deref().map(Into::into),
            address: it.address.to_string(),
        };
        let nodes: BTreeMap<_, _> = nodes.collect();
        SiteStatus {
            revision: self.revision.unwrap_or(0),
            converged: nodes.values().all(|node| node.converged),
            nodes,
            unclaimed: self.mpos.iter().flat_map(|it| it.unclaimed()).map(unclaimed).collect(),
            removed: self.removed_status(),
        }
    }

    fn node_status(&self, name: &str, node: &planner::NodeStatus<'_>, now: Instant) -> NodeStatus {
        let record = self.nodes.get(name);
        let live = node.report.filter(|_| node.online);
        let lack = match self.is_mpos(name) {
            true => (self.has_credentials(NodeId::MPOS) != Some(true))
                .then_some("the site has no bridge"),
            false => (self.has_credentials(name) == Some(false)).then_some("has no credentials"),
        };
        NodeStatus {
            online: node.online,
            converged: node.reason.is_none(),
            boots: node.boots.count,
            error: node.reason.map(|reason| match (reason, lack) {
                (Reason::NeverConnected | Reason::Offline, Some(lack)) => {
                    format!("{reason}, and {lack}")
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
            lost_readings: node.report.map(|report| report.lost_readings),
            dropped: node.report.map(|report| report.dropped),
            warnings: firmware_warnings(node).into_iter().map(Into::into).collect(),
            capabilities: node
                .report
                .iter()
                .flat_map(|it| &it.capabilities)
                .map(Name::to_string)
                .collect(),
        }
    }
}
