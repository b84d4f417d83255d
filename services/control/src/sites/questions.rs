//! What the replica that holds a site is asked by the others.

use std::collections::BTreeMap;

use sitewright_protocol::{Name, NodeId, SiteId, Value};

use super::live::LiveSites;
use crate::cluster::questions;
use crate::fleet::{
    Condition, NodeDetail, Order, Outline, Overview, Part, Search, SiteCheck, SiteStatus,
    SiteSummary, SiteValues, VariableChange,
};

questions! {
    live: LiveSites;

    GetOutline {site: SiteId} -> Outline, in 3 => live.fleet.outline(&site);
    GetStatus {site: SiteId} -> SiteStatus, in 3 =>
        live.caught_up(&site).await?.read(&site, |it| it.status(live.fleet.now()));
    GetValues {site: SiteId} -> SiteValues, in 3 =>
        live.caught_up(&site).await?.read(&site, |it| SiteValues { values: it.readings() });
    GetNode {node: NodeId} -> Option<NodeDetail>, in 3 => {
        let fleet = live.caught_up(&node.site).await?;
        fleet.read(&node.site, |it| it.node_detail(&node.node, fleet.now()))
    };
    /// The values of the site's ports. It also keeps the nodes reporting them for a moment.
    GetPorts {site: SiteId} -> BTreeMap<Name, Value>, in 3 => live.poll_ports(site);
    Relay {node: NodeId, order: Order} -> (), in 3 => live.fleet.relay(&node, order);

    /// An earlier release sends no `set`, and ignores it.
    Reload {site: SiteId, set: Option<VariableChange>} -> (), in 2 =>
        live.take_change(&site, set).await;
    SetSecret {node: NodeId, digest: Option<String>} -> (), in 2 =>
        live.fleet.set_secret(&node, digest);
    ReloadTenants {} -> (), in 2 => live.fleet.reload_tenants(&live.store).await;
    Resync {} -> (), in 2 => live.resync().await;

    // Every replica answers these for the sites that it serves.
    /// Each site comes with the generation that it must have loaded to count as converged.
    GetSummaries {tenant: String, sites: Vec<(String, u64)>} -> Vec<SiteSummary>, in 2 =>
        Ok(live.fleet.summaries(&tenant, &sites));
    GetOverview {tenant: String, visible: Option<Vec<String>>, search: Search}
        -> Part<Overview>, in 2 => Ok(live.fleet.overview(&tenant, visible.as_deref(), &search));
    GetLabelled {tenant: String, labels: Vec<(String, String)>} -> Part<Vec<SiteId>>, in 3 =>
        Ok(live.fleet.labelled(&tenant, &labels));
    /// Each site comes with the revision that it must have loaded.
    GetCheckups {tenant: String, sites: Vec<(String, Option<i64>)>, conditions: Vec<Condition>}
        -> BTreeMap<String, SiteCheck>, in 3 =>
        Ok(live.fleet.site_checks(&tenant, sites, &conditions));
}
