//! A tenant's fleet at a glance.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_planner::{NodeStatus, Reason};

/// How a node is doing, from the best to the worst.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Health {
    Healthy,
    Deploying,
    Offline,
    /// It is stuck, or an app of it has a fault.
    Faulty,
}

impl Health {
    pub const ALL: [Self; 4] = [Self::Healthy, Self::Deploying, Self::Offline, Self::Faulty];

    pub(crate) fn of_node(node: &NodeStatus<'_>) -> Self {
        let has_faults = node.report.is_some_and(|it| !it.faults.is_empty());
        let is_stuck = node.reason.is_some_and(Reason::is_stuck);
        Self::of(node.online, node.reason.is_none(), is_stuck, has_faults)
    }

    pub(crate) fn of(online: bool, converged: bool, stuck: bool, has_faults: bool) -> Self {
        match (stuck || online && has_faults, online, converged) {
            (true, ..) => Self::Faulty,
            (_, false, _) => Self::Offline,
            (_, _, false) => Self::Deploying,
            (_, _, true) => Self::Healthy,
        }
    }

    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// How many sites there are, and how many of their nodes have each health.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub sites: usize,
    nodes: [usize; 4],
}

impl Tally {
    /// Counts a node under `new` in place of `gone`.
    pub(crate) fn recount(&mut self, gone: Option<Health>, new: Option<Health>) {
        gone.into_iter().for_each(|health| self.nodes[health as usize] -= 1);
        new.into_iter().for_each(|health| self.nodes[health as usize] += 1);
    }

    /// These nodes, as those of one site.
    pub(crate) fn of_one_site(self) -> Self {
        Self { sites: 1, ..self }
    }

    /// This, with `gone` counted out and `new` counted in.
    pub(crate) fn exchange(self, gone: Self, new: Self) -> Self {
        let nodes = std::array::from_fn(|at| self.nodes[at] + new.nodes[at] - gone.nodes[at]);
        Self { sites: self.sites + new.sites - gone.sites, nodes }
    }

    pub fn of(&self, health: Health) -> usize {
        self.nodes[health as usize]
    }

    pub fn nodes(&self) -> usize {
        self.nodes.iter().sum()
    }

    /// The health of the node that is doing worst.
    pub fn worst(&self) -> Health {
        Health::ALL.into_iter().rfind(|health| self.of(*health) > 0).unwrap_or(Health::Healthy)
    }
}

/// Which sites an [`Overview`] should list.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    /// A part of the name of a site or a node, or of `label=value`, in any case.
    pub text: String,
    /// Only sites that have such a node.
    pub health: Option<Health>,
    /// The `continues_after` of the page before.
    pub after: String,
}

/// One page of a tenant's sites, with the totals.
#[derive(Default, Serialize, Deserialize)]
pub struct Overview {
    /// Of all the sites that the caller may see, whatever the search.
    pub total: Tally,
    pub sites: Vec<SiteGlance>,
    pub continues_after: Option<String>,
    /// Some sites are missing, because they are moving between replicas.
    pub is_partial: bool,
}

/// One site in an [`Overview`].
#[derive(Serialize, Deserialize)]
pub struct SiteGlance {
    pub name: String,
    pub revision: i64,
    pub labels: BTreeMap<String, String>,
    pub tally: Tally,
    /// A few: those that the search names, and then the worst.
    pub nodes: Vec<(String, Health)>,
}
