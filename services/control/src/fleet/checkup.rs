//! A site as a rollout's gate sees it.

use std::collections::BTreeMap;

use sitewright_planner::{Observation, Reason};
use sitewright_protocol::{FaultKind, Name, SiteId};

use super::Fleet;
use super::site::LiveSite;
use crate::{Condition, Health};

pub struct Checkup {
    pub observation: Observation,
    pub boots: BTreeMap<Name, u64>,
    /// The server has just started, and a node may yet turn out to be online.
    pub is_awaited: bool,
    pub is_troubled: bool,
}

impl Fleet {
    /// The site is unready until it has loaded `revision`. One that does not exist is offline.
    pub fn checkup(&self, id: &SiteId, revision: Option<i64>, conditions: &[Condition]) -> Checkup {
        let checkup = self.read(id, |site| Checkup {
            observation: site.observe(revision, conditions),
            boots: site
                .planner
                .nodes()
                .map(|(name, node)| (name.clone(), node.boots.count))
                .collect(),
            is_awaited: site
                .planner
                .nodes()
                .any(|(_, node)| node.reason == Some(&Reason::AwaitingReport)),
            is_troubled: site.tally().worst() == Health::Faulty,
        });
        checkup.unwrap_or(Checkup {
            observation: Observation::Offline,
            boots: BTreeMap::new(),
            is_awaited: false,
            is_troubled: false,
        })
    }

    /// The tenant's sites that have all of these labels.
    pub fn labelled(&self, tenant: &str, labels: &[(&str, &str)]) -> Vec<SiteId> {
        let matches = |site: &LiveSite| {
            labels.iter().all(|(key, value)| site.labels.get(*key).is_some_and(|it| it == value))
        };
        let state = self.state.lock();
        state
            .sites
            .iter()
            .filter(|(id, site)| id.tenant == tenant && matches(site))
            .map(|(id, _)| id.clone())
            .collect()
    }
}

impl LiveSite {
    fn observe(&self, revision: Option<i64>, conditions: &[Condition]) -> Observation {
        if self.revision < revision {
            return Observation::Unready("the revision has not been loaded".into());
        }
        let nodes = || self.planner.nodes();
        // A fault on a node that runs the change counts, whatever the other nodes do.
        let reports = || {
            nodes()
                .filter(|(_, node)| node.reason.is_none())
                .filter_map(|(name, node)| Some((name, node.report?)))
        };
        let faults = || {
            reports().flat_map(|(name, report)| {
                report.faults.iter().map(move |fault| (fault.app.as_ref().unwrap_or(name), fault))
            })
        };
        if let Some((app, fault)) =
            faults().find(|(_, fault)| fault.app.is_some() && fault.kind != FaultKind::Failsafe)
        {
            return Observation::Broken(format!("`{app}`: {}", fault.message));
        }
        if nodes()
            .any(|(_, node)| matches!(node.reason, Some(Reason::Offline | Reason::NeverConnected)))
        {
            return Observation::Offline;
        }
        let unconverged =
            nodes().find_map(|(name, node)| Some(format!("`{name}`: {}", node.reason?)));
        if let Some(reason) = unconverged
            .or_else(|| faults().next().map(|(app, fault)| format!("`{app}`: {}", fault.message)))
        {
            return Observation::Unready(reason);
        }
        let unmet = conditions.iter().find_map(|condition| match self.latest(&condition.name) {
            None => Some(Observation::Unready(format!("`{}` has no value", condition.name))),
            Some(value) if condition.holds(value) => None,
            Some(value) => {
                Some(Observation::Unmet(format!("`{condition}` does not hold: it is {value}")))
            }
        });
        unmet.unwrap_or(Observation::Healthy)
    }
}
