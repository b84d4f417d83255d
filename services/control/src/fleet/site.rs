//! What is kept in memory of one site.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sitewright_integrations::home_assistant::DiscoveryDevice;
use sitewright_manifest::Alert;
use sitewright_mpos::{Contact, Gateway};
use sitewright_planner::{Boots, HashedConfig, SitePlanner};
use sitewright_protocol::{
    Data, Endpoint, Event, Instant, Intervention, Name, NodeId, Report, Request, Sample, SiteKey,
    Value,
};
use sitewright_store::{BootRow, Millis, NodeRow, RemovedRow, SiteRow};
use tracing::debug;

use super::alert_rules::{AlertRules, Visibility};
use super::home_assistant::{HomeAssistantChannel, HomeAssistantInput};
use super::keys::Offer;
use super::observer::Observer;
use super::ports::WatchedPorts;
use super::status::Reading;
use crate::support::{JsonValue, Timestamp};

const LOG_LINES: usize = 20;
const LOG_LINE_CHARS: usize = 300;

/// A stored site, compiled and ready for its planner.
pub struct Declared {
    pub row: SiteRow,
    pub labels: BTreeMap<String, String>,
    pub configs: BTreeMap<Name, HashedConfig>,
    /// Of every node; `None` for a native one.
    pub contacts: BTreeMap<Name, Option<Contact>>,
    pub nodes: Vec<NodeRow>,
    pub removed: Vec<RemovedRow>,
    /// As stored. It is given only for a site that is not in memory yet.
    pub retained: Option<Vec<u8>>,
    pub latest_values: BTreeMap<Name, LatestValue>,
    pub timezone: Name,
    pub alerts: BTreeMap<Name, Alert>,
    /// By subject and rule.
    pub firing: BTreeSet<(Name, Name)>,
    /// What Home Assistant is shown, and the digest of its password. `None` if it never was enabled.
    pub home_assistant: Option<(DiscoveryDevice, Option<String>)>,
}

/// A variable's new value, with the site's revision and generation as they were stored with it.
#[derive(Clone, Serialize, Deserialize)]
pub struct VariableChange {
    pub name: Name,
    pub value: Value,
    pub at: Millis,
    pub revision: i64,
    pub generation: u64,
}

/// The latest value of a point or a variable.
pub struct LatestValue {
    pub unit: Option<Name>,
    /// `None` for a variable that operators set, which no node reports.
    pub cadence: Option<Duration>,
    pub latest: Option<(Value, Timestamp)>,
}

/// What is kept of a node beside the planner's view of it.
pub(super) struct NodeRecord {
    pub secret_digest: Option<String>,
    pub key_offer: Option<Offer>,
    pub real_hardware: bool,
    /// The newest first.
    pub log: VecDeque<(Timestamp, String)>,
}

/// All that is kept in memory of one site.
#[derive(Default)]
pub struct LiveSite {
    pub planner: SitePlanner,
    /// For a site with MPOS nodes, or with a bridge to find some by.
    pub mpos: Option<Box<Gateway>>,
    pub observer: Observer,
    pub ports: WatchedPorts,
    pub home_assistant: Option<HomeAssistantChannel>,
    pub alert_rules: AlertRules,
    pub timezone: Name,
    /// When this replica first had it.
    pub(super) loaded_at: Option<Instant>,
    last_intervention: u64,
    pub(super) lan_key: Option<SiteKey>,
    /// `None` once the site is deleted.
    pub revision: Option<i64>,
    pub(super) labels: BTreeMap<String, String>,
    pub(super) nodes: BTreeMap<Name, NodeRecord>,
    pub(super) removed: BTreeMap<Name, RemovedRow>,
    /// Removed nodes that cannot be told to stop, and are only listed.
    pub(super) cut_off: Vec<RemovedRow>,
    /// Removed MPOS nodes whose boards other nodes stand for now, until that has been stored.
    pub(super) taken_over: Vec<Name>,
    /// The logins whose connections are to end.
    pub(super) released: Vec<Name>,
    /// The broker has yet to get [`LiveSite::logins`].
    pub(super) has_new_logins: bool,
    /// The time at which it stands among the fleet's timers.
    pub(super) scheduled: Option<Instant>,
    values: BTreeMap<Name, LatestValue>,
}

impl LiveSite {
    pub fn exists(&self) -> bool {
        self.revision.is_some()
    }

    /// Whether it is deleted, and its nodes have stopped.
    pub fn has_ended(&self) -> bool {
        !self.exists()
            && self.planner.is_empty()
            && self.mpos.as_ref().is_none_or(|it| it.is_empty())
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.planner
            .next_deadline()
            .into_iter()
            .chain(self.mpos.as_ref().map(|it| it.next_deadline()))
            .min()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.planner.handle_timeout(now);
        self.mpos.iter_mut().for_each(|gateway| gateway.handle_timeout(now));
    }

    /// Asks every node to report again, since their earlier messages may have been missed.
    pub fn ask_afresh(&mut self, now: Instant) {
        self.planner.discover(now);
        self.mpos.iter_mut().for_each(|gateway| gateway.start_afresh(now));
        self.home_assistant
            .iter()
            .for_each(|home_assistant| home_assistant.tell(HomeAssistantInput::Link));
    }

    /// Replaces what the site should run.
    pub fn declare(&mut self, declared: Declared, now: Instant) {
        let Declared {
            row,
            labels,
            configs,
            contacts,
            nodes,
            removed,
            latest_values: mut values,
            timezone,
            alerts,
            firing,
            ..
        } = declared;
        self.timezone = timezone;
        self.alert_rules.declare(alerts, &firing, now);
        // A point that no node reports any more, because its app is disabled, has no value.
        for name in configs.values().flat_map(|config| config.points.keys()) {
            if let (Some(entry), Some(earlier)) = (values.get_mut(name), self.values.remove(name)) {
                entry.latest = earlier.latest.filter(|_| earlier.cadence.is_some());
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
        self.declare_boards(&contacts, &nodes, now);
        let removed = self.take_removed(removed, |node| configs.contains_key(node), now);
        self.planner.declare_hashed(row.generation as u64, configs, &removed, boots, now);
        self.observer.declared(&self.planner);

        let mut earlier = std::mem::take(&mut self.nodes);
        let record = |NodeRow { name, secret_digest, boot, .. }| {
            let (real_hardware, log) =
                earlier.remove(&*name).map_or((boot.real_hardware, VecDeque::new()), |known| {
                    (known.real_hardware, known.log)
                });
            (name.into(), NodeRecord { secret_digest, key_offer: None, real_hardware, log })
        };
        self.nodes = nodes.into_iter().map(record).collect();
        self.revision = Some(row.revision);
        self.labels = labels;
        self.values = values;
        self.has_new_logins = true;
    }

    /// Returns false unless the change is the next one after what is loaded, or has been loaded already.
    pub fn set_variable(&mut self, change: &VariableChange, now: Instant) -> bool {
        let VariableChange { name, value, at, revision, generation } = change;
        let loaded = self.planner.generation();
        if self.revision != Some(*revision) || loaded + 1 != *generation {
            return self.revision == Some(*revision) && loaded == *generation;
        }
        if let Some(entry) = self.values.get_mut(name) {
            entry.latest = Some((value.clone(), (*at).into()));
        }
        self.observer.note_cause();
        self.planner.set_variable(*generation, name, value, now);
        true
    }

    /// Forgets a deleted site, but for the nodes that must still be stopped.
    pub fn withdraw(&mut self, removed: Vec<RemovedRow>, now: Instant) {
        let planner = std::mem::take(&mut self.planner);
        let (mpos, scheduled) = (self.mpos.take(), self.scheduled);
        *self = Self { planner, mpos, scheduled, has_new_logins: true, ..Self::default() };
        let removed = self.take_removed(removed, |_| false, now);
        self.planner.withdraw(&removed, now);
    }

    /// The digest of the password of each login that has one. A removed board keeps its name until it has stopped.
    pub fn logins(&self) -> HashMap<Name, String> {
        let declared = self.nodes.iter().filter(|(name, _)| !self.removed.contains_key(*name));
        let declared = declared.map(|(name, node)| (name.as_str(), &node.secret_digest));
        let removed = self.removed.iter().map(|(name, row)| (name.as_str(), &row.secret_digest));
        let home_assistant =
            self.home_assistant.iter().map(|it| (NodeId::HOME_ASSISTANT, &it.secret_digest));
        let all = declared.chain(removed).chain(home_assistant);
        all.filter_map(|(name, digest)| Some((name.into(), digest.clone()?))).collect()
    }

    /// Whether a node has been given credentials. It is `None` if there is no such node.
    pub fn has_credentials(&self, node: &str) -> Option<bool> {
        self.nodes.get(node).map(|node| node.secret_digest.is_some())
    }

    pub fn set_secret(&mut self, node: &str, digest: Option<String>, now: Instant) {
        self.has_new_logins = true;
        self.removed.remove(node);
        if let Some(record) = self.nodes.get_mut(node) {
            record.secret_digest = digest;
            self.planner.forget_boards(node, now);
        }
    }

    /// Gives what to store of a node that has just booted.
    pub fn note_boot(&mut self, node: &str) -> Option<BootRow> {
        let status = self.planner.node(node)?;
        let real_hardware = !status.report?.can(Report::SIMULATED_HARDWARE);
        self.nodes.get_mut(node)?.real_hardware = real_hardware;
        Some(BootRow {
            count: status.boots.count as i64,
            id: status.boots.last.map(|id| id.to_string()),
            real_hardware,
        })
    }

    /// Takes a node's event. The planner acts on it at its next time-out.
    pub fn note_event(&mut self, node: &str, event: Event, now: Instant, date: Timestamp) {
        match event {
            Event::Log { message } => {
                debug!(node, message, "a node's log");
                if let Some(NodeRecord { log, .. }) = self.nodes.get_mut(node) {
                    log.push_front((date, message.chars().take(LOG_LINE_CHARS).collect()));
                    log.truncate(LOG_LINES);
                }
            }
            Event::Ports { values } => self.ports.record(&self.planner, node, values),
            event => self.planner.note_event(node, event, now),
        }
    }

    pub fn intervene(&mut self, node: &str, port: Endpoint, action: Intervention, date: Timestamp) {
        // From the date, so that it also grows across a restart of the server.
        let id = (self.last_intervention + 1).max(date.millis().unsigned_abs());
        self.last_intervention = id;
        self.planner.send(node, |session| Request::Intervene { session, id, port, action });
    }

    pub(super) fn handle_data(&mut self, data: &Data, received: Millis, visibility: Visibility) {
        for Sample { point, value, at_ms } in &data.samples {
            if let Some(entry) = self.values.get_mut(point) {
                entry.latest = Some((
                    value.clone(),
                    received.saturating_sub_unsigned(data.uptime_ms.saturating_sub(*at_ms)).into(),
                ));
                self.alert_rules.hear(point, value, data.repeat, visibility);
            }
        }
    }

    pub(super) fn cadences(&self) -> impl Iterator<Item = (Name, Option<Duration>)> {
        self.values.iter().map(|(name, entry)| (name.clone(), entry.cadence))
    }

    /// How often a point is reported. It is `None` unless a node reports it.
    pub fn cadence(&self, name: &str) -> Option<Duration> {
        self.values.get(name)?.cadence
    }

    pub(super) fn latest(&self, name: &str) -> Option<&Value> {
        self.values.get(name)?.latest.as_ref().map(|(value, _)| value)
    }

    /// The latest value of each point and variable that has one.
    pub fn readings(&self) -> BTreeMap<String, Reading> {
        let reading = |(name, entry): (&Name, &LatestValue)| {
            let (value, at) = entry.latest.clone()?;
            Some((
                name.to_string(),
                Reading {
                    value: JsonValue(value),
                    at,
                    unit: entry.unit.as_deref().map(Into::into),
                },
            ))
        };
        self.values.iter().filter_map(reading).collect()
    }
}
