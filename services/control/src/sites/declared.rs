//! Compiling a stored site for the fleet.

use sitewright_integrations::home_assistant::DiscoveryDevice;
use sitewright_mpos::Contact;
use sitewright_protocol::SiteId;

use super::stored::StoredSite;
use crate::fleet::{Declared, Fleet, LatestValue};

/// Gives each node's configuration, and all else that the fleet keeps of the site.
pub(super) fn compile(id: &SiteId, stored: StoredSite, fleet: &Fleet) -> Declared {
    let site = &stored.current.manifest.site;
    let values = stored.set_values();
    let reported = site.reported().map(|(name, point)| {
        (
            name.clone(),
            LatestValue {
                cadence: Some(site.cadence(&point.port)),
                unit: point.unit,
                latest: None,
            },
        )
    });
    let set = site.variables.iter().filter(|(_, variable)| variable.host.is_none()).map(
        |(name, variable)| {
            let set_at =
                stored.variables.iter().find(|row| row.name == *name).map(|row| row.set_at.into());
            let latest =
                (variable.effective(values.get(name)), set_at.unwrap_or(stored.current.created_at));
            (
                name.clone(),
                LatestValue { unit: variable.unit.clone(), cadence: None, latest: Some(latest) },
            )
        },
    );
    let device = DiscoveryDevice::of(id, site)
        .or_else(|| stored.home_assistant.as_ref().map(|_| DiscoveryDevice::absent(id)));
    let configs = site.compile(&values).into_iter();
    Declared {
        home_assistant: device
            .map(|device| (device, stored.home_assistant.and_then(|row| row.secret_digest))),
        labels: site
            .labels
            .iter()
            .map(|(key, value)| (key.to_string(), value.to_string()))
            .collect(),
        configs: configs.map(|(node, config)| (node, fleet.share_config(config))).collect(),
        contacts: site
            .nodes
            .iter()
            .map(|(name, spec)| {
                (
                    name.clone(),
                    spec.handle(name)
                        .map(|handle| Contact { handle, is_name_first: spec.is_name_first }),
                )
            })
            .collect(),
        latest_values: reported.chain(set).collect(),
        timezone: site.timezone.clone(),
        alerts: site.alerts.clone(),
        firing: stored
            .firing
            .into_iter()
            .map(|row| (row.subject.into(), row.rule.into()))
            .collect(),
        nodes: stored.nodes,
        removed: stored.removed,
        retained: None,
        row: stored.row,
    }
}
