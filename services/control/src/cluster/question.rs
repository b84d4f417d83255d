//! All that needs the memory of the replica in charge. The asker has checked the caller's rights.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use sitewright_protocol::{Name, NodeId, SiteId, Value};

use crate::fleet::{Order, Outline, Part, SiteCheck};
use crate::{
    Condition, Control, Error, NodeDetail, Overview, Result, Search, SiteStatus, SiteSummary,
    SiteValues,
};

pub trait Question: Serialize + DeserializeOwned + Send + Sync {
    const NAME: &'static str;
    const PATIENCE: Duration;
    type Answer: Serialize + DeserializeOwned + Send;

    fn answer(self, control: &Control) -> impl Future<Output = Result<Self::Answer>> + Send;
}

/// Each is `Name {fields} -> Answer, in seconds => how it is answered`. Replicas of two releases may meet, so
/// a question keeps its name and its fields.
macro_rules! questions {
    ($control:ident; $($(#[$doc:meta])* $name:ident {$($field:ident: $type:ty),*} -> $answer:ty, in $seconds:literal => $body:expr;)*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Serialize, Deserialize)]
            pub struct $name { $(pub $field: $type),* }

            impl Question for $name {
                const NAME: &'static str = stringify!($name);
                const PATIENCE: Duration = Duration::from_secs($seconds);
                type Answer = $answer;

                async fn answer(self, $control: &Control) -> Result<$answer> {
                    let Self { $($field),* } = self;
                    $body
                }
            }
        )*

        pub async fn answer(control: &Control, name: &str, body: Json) -> Result<Json> {
            match name {
                $(stringify!($name) => Ok(json!(serde_json::from_value::<$name>(body).map_err(Error::internal)?.answer(control).await?)),)*
                _ => Err(Error::Unavailable("the replica that is in charge is of an older release".into())),
            }
        }
    };
}

questions! { control;
    GetOutline {site: SiteId} -> Outline, in 3 => control.fleet.outline(&site);
    GetStatus {site: SiteId} -> SiteStatus, in 3 => control.caught_up(&site).await?.read(&site, |it| it.status(control.fleet.now()));
    GetValues {site: SiteId} -> SiteValues, in 3 => control.caught_up(&site).await?.read(&site, |it| SiteValues { values: it.readings() });
    GetNode {node: NodeId} -> Option<NodeDetail>, in 3 => control.caught_up(&node.site).await?.read(&node.site, |it| it.node_detail(&node.node, control.fleet.now()));
    /// It also keeps the nodes reporting for a moment.
    GetPorts {site: SiteId} -> BTreeMap<Name, Value>, in 3 => control.poll_ports(site);
    Relay {node: NodeId, order: Order} -> (), in 3 => control.fleet.relay(&node, order);

    Reload {site: SiteId} -> (), in 2 => control.lock_and_load(&site).await;
    SetSecret {node: NodeId, digest: Option<String>} -> (), in 2 => control.fleet.set_secret(&node, digest);
    RenewKey {node: NodeId} -> (), in 2 => control.fleet.renew_key(&node, control.broker.is_none());
    ReloadTenants {} -> (), in 2 => control.reload_tenants().await;
    Resync {} -> (), in 2 => control.resync().await;
    SyncAccounts {} -> (), in 5 => control.sync_accounts().await;
    SyncRepository {tenant: String, name: String} -> (), in 170 => control.sync_afresh(tenant, name).await;

    // Every replica answers these for the sites that it serves.
    /// Each site with the generation that it must have loaded to count as converged.
    GetSummaries {tenant: String, sites: Vec<(String, u64)>} -> Vec<SiteSummary>, in 2 => Ok(control.fleet.summaries(&tenant, &sites));
    GetOverview {tenant: String, visible: Option<Vec<String>>, search: Search} -> Part<Overview>, in 2 => Ok(control.fleet.overview(&tenant, visible.as_deref(), &search));
    GetLabelled {tenant: String, labels: Vec<(String, String)>} -> Part<Vec<SiteId>>, in 3 => Ok(control.fleet.labelled(&tenant, &labels));
    /// Each site with the revision that it must have loaded.
    GetCheckups {tenant: String, sites: Vec<(String, Option<i64>)>, conditions: Vec<Condition>} -> BTreeMap<String, SiteCheck>, in 3 => Ok(control.fleet.site_checks(&tenant, sites, &conditions));
}
