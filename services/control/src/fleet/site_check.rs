//! A site as a rollout's gate sees it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_planner::{Observation, Reason};
use sitewright_protocol::{FaultKind, Name, SiteId};

use super::Fleet;
use super::condition::Condition;
use super::overview::Health;
use super::site::LiveSite;
use crate::cluster::Shard;
use crate::support::Error;

/// A site's health, as a rollout's gate needs it.
#[derive(Serialize, Deserialize)]
pub struct SiteCheck {
    #[serde(with = "Observed")]
    pub observation: Observation,
    pub boots: BTreeMap<Name, u64>,
    /// The site has just been loaded, and a node may yet turn out to be online.
    pub is_awaited: bool,
    pub is_troubled: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Observation")]
enum Observed {
    Healthy,
    Unready(String),
    Unmet(String),
    Broken(String),
    Offline,
}

impl SiteCheck {
    /// The check of a site that no replica has answered for.
    pub fn unserved() -> Self {
        Self {
            observation: Observation::Unready("no replica serves it".into()),
            boots: BTreeMap::new(),
            is_awaited: true,
            is_troubled: false,
        }
    }
}

impl Fleet {
    /// Checks those of `sites` that this replica serves.
    pub fn site_checks(
        &self,
        tenant: &str,
        sites: Vec<(String, Option<i64>)>,
        conditions: &[Condition],
    ) -> BTreeMap<String, SiteCheck> {
        let checkup = |(name, revision): (String, _)| {
            let id = Some(SiteId::new(tenant, name.as_str()))
                .filter(|id| self.shards.serves(Shard::of(id)))?;
            Some((name, self.checkup(&id, revision, conditions)?))
        };
        sites.into_iter().filter_map(checkup).collect()
    }

    /// The site is unready until it has loaded `revision`. One that does not exist is offline.
    fn checkup(
        &self,
        id: &SiteId,
        revision: Option<i64>,
        conditions: &[Condition],
    ) -> Option<SiteCheck> {
        let checkup = self.read(id, |site| SiteCheck {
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
        match checkup {
            Err(Error::NotFound(_)) => Some(SiteCheck {
                observation: Observation::Offline,
                is_awaited: false,
                ..SiteCheck::unserved()
            }),
            checkup => checkup.ok(),
        }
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
