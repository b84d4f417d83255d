//! The tenants in memory, so that a request or a message can be admitted without a query.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sitewright_protocol::{Name, NodeId};
use sitewright_store::{Store, TenantRow};
use tokio::sync::watch;
use utoipa::ToSchema;

use super::Fleet;
use crate::support::{Bucket, Clock, Error, Rate, Result, column};

const REQUEST_BURST_SECONDS: f64 = 2.0;
/// A whole fleet reports at once after an outage.
const MESSAGE_BURST_SECONDS: f64 = 10.0;
const NODE_MESSAGES: Rate = Rate { per_second: 200.0, burst: 2_000.0 };
/// A message counts once more for each of these that it holds.
const BYTES_PER_MESSAGE: usize = 4096;
/// A message that would have to wait longer is dropped.
const LONGEST_DELAY: Duration = Duration::from_secs(2);

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    strum::Display,
    strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum TenantState {
    Active,
    /// Its people, tokens and webhooks are shut out. Its nodes stay connected and reconciled.
    Locked,
    /// Its nodes are shut out as well, so no value crosses between them and fail-safes take over.
    Suspended,
}

struct Live {
    state: TenantState,
    requests_per_second: i64,
    messages_per_second: i64,
    requests: Bucket,
    messages: Bucket,
    nodes: HashMap<NodeId, Bucket>,
    events: watch::Sender<()>,
}

/// Each tenant's state and rates, and the signal that it has new events.
pub struct TenantRegistry {
    tenants: Mutex<HashMap<Name, Live>>,
    /// Held from reading the tenants until they are here, so that an older list cannot win.
    reloading: tokio::sync::Mutex<()>,
    clock: Clock,
}

fn rate(per_second: i64, burst_seconds: f64) -> Rate {
    Rate { per_second: per_second as f64, burst: per_second as f64 * burst_seconds }
}

impl TenantRegistry {
    pub fn new(clock: Clock) -> Self {
        Self { tenants: Mutex::default(), reloading: tokio::sync::Mutex::default(), clock }
    }

    /// Reads the tenants from the database, and gives those that have just been suspended.
    pub async fn reload(&self, store: &Store) -> Result<Vec<Name>> {
        let _turn = self.reloading.lock().await;
        self.replace(store.connect().await?.tenants(None, i64::MAX as u64).await?)
    }

    fn replace(&self, rows: Vec<TenantRow>) -> Result<Vec<Name>> {
        let states = rows.iter().map(|row| column::from_word(&row.state));
        let states: Vec<TenantState> = states.collect::<Result<_>>()?;
        let now = self.clock.instant();
        let mut tenants = self.tenants.lock();
        let mut earlier = std::mem::take(&mut *tenants);
        let mut suspended = Vec::new();
        for (row, state) in rows.into_iter().zip(states) {
            let TenantRow { tenant, requests_per_second, messages_per_second, .. } = row;
            let mut live = earlier.remove(tenant.as_str()).unwrap_or_else(|| Live {
                state,
                requests_per_second,
                messages_per_second,
                requests: Bucket::full(now),
                messages: Bucket::full(now),
                nodes: HashMap::new(),
                events: watch::Sender::new(()),
            });
            if state == TenantState::Suspended && live.state != state {
                suspended.push(tenant.as_str().into());
            }
            live.nodes.retain(|_, bucket| !bucket.is_full(now));
            tenants.insert(
                tenant.into(),
                Live { state, requests_per_second, messages_per_second, ..live },
            );
        }
        Ok(suspended)
    }

    pub fn names(&self) -> Vec<Name> {
        self.tenants.lock().keys().cloned().collect()
    }

    fn state(&self, tenant: &str) -> Option<TenantState> {
        self.tenants.lock().get(tenant).map(|live| live.state)
    }

    /// Whether the tenant's people and tokens are let in.
    pub fn is_active(&self, tenant: &str) -> bool {
        self.state(tenant) == Some(TenantState::Active)
    }

    /// Whether the tenant's nodes are let in.
    pub fn admits_nodes(&self, tenant: &str) -> bool {
        self.state(tenant).is_some_and(|state| state != TenantState::Suspended)
    }

    /// Fails if the tenant is unknown, or if the request `counts` and is over its rate.
    pub fn admit_request(&self, tenant: &str, counts: bool) -> Result<()> {
        let mut tenants = self.tenants.lock();
        let live = tenants.get_mut(tenant).ok_or_else(|| Error::not_found("tenant", tenant))?;
        let rate = rate(live.requests_per_second, REQUEST_BURST_SECONDS);
        match counts.then(|| live.requests.take(rate, 1.0, Duration::ZERO, self.clock.instant())) {
            Some(Err(retry_after)) => {
                Err(Error::Throttled { what: "requests from this tenant", retry_after })
            }
            _ => Ok(()),
        }
    }

    /// How long a node's message must wait, or `None` if it is to be dropped.
    ///
    /// Waiting slows only the node that sent it, and loses nothing. Each connection has one message
    /// waiting at most, so a noisy node gets no more than its turn of the tenant's rate.
    pub fn pace(&self, node: &NodeId, bytes: usize, now: Instant) -> Option<Duration> {
        let mut tenants = self.tenants.lock();
        // A deleted tenant's nodes are still being told to stop, and must be able to answer.
        let Some(live) = tenants.get_mut(&node.site.tenant) else {
            return Some(LONGEST_DELAY / 100);
        };
        let amount = (1 + bytes / BYTES_PER_MESSAGE) as f64;
        let own = live.nodes.entry(node.clone()).or_insert_with(|| Bucket::full(now));
        let own = own.take(NODE_MESSAGES, amount, LONGEST_DELAY, now).ok()?;
        let shared = live.messages.take(
            rate(live.messages_per_second, MESSAGE_BURST_SECONDS),
            amount,
            LONGEST_DELAY,
            now,
        );
        Some(own.max(shared.ok()?))
    }

    /// Wakes those who follow the tenant's events.
    pub fn announce_events(&self, tenant: &str) {
        if let Some(live) = self.tenants.lock().get(tenant) {
            live.events.send_replace(());
        }
    }

    /// A signal that changes when the tenant has new events, and closes when it is deleted.
    pub fn follow_events(&self, tenant: &str) -> Result<watch::Receiver<()>> {
        self.tenants
            .lock()
            .get(tenant)
            .map(|live| live.events.subscribe())
            .ok_or_else(|| Error::not_found("tenant", tenant))
    }
}

impl Fleet {
    /// Reads the tenants from the database, and disconnects the nodes of any that has just been suspended.
    pub async fn reload_tenants(&self, store: &Store) -> Result<()> {
        self.tenants.reload(store).await?.iter().for_each(|tenant| self.release_tenant(tenant));
        Ok(())
    }

    /// Ends the connections of all the tenant's nodes.
    fn release_tenant(&self, tenant: &str) {
        self.sites.for_each(
            |id| id.tenant == tenant,
            |id, site| {
                let releases = &mut self.pending.lock().releases;
                let nodes = site.planner.nodes().chain(site.planner.removed());
                releases.extend(nodes.map(|(name, _)| id.node(name.clone())));
                releases.extend([id.external(), id.home_assistant(), id.mpos_bridge()]);
            },
        );
        self.writes_pending.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use sitewright_protocol::SiteId;

    use super::*;

    fn registry(messages_per_second: i64) -> TenantRegistry {
        let tenant = |name: &str| TenantRow {
            tenant: name.into(),
            state: TenantState::Active.to_string(),
            max_sites: 1,
            max_nodes: 1,
            requests_per_second: 1,
            messages_per_second,
            created_at: 0,
        };
        let registry = TenantRegistry::new(Clock::manual());
        registry.replace(vec![tenant("loud"), tenant("quiet")]).unwrap();
        registry
    }

    /// Sends as fast as the node is let for a minute. Gives the count, and the time at the end.
    fn flood(registry: &TenantRegistry, bytes: usize) -> (u32, Instant) {
        let node = SiteId::new("loud", "s").node("noisy");
        let start = registry.clock.instant();
        let mut now = start;
        let mut sent = 0;
        while now < start + Duration::from_secs(60) {
            now += registry.pace(&node, bytes, now).unwrap();
            sent += 1;
        }
        (sent, now)
    }

    #[test]
    fn a_noisy_node_is_held_to_its_rate_and_its_neighbour_is_not_delayed() {
        let registry = registry(1_000);
        let (sent, now) = flood(&registry, 100);
        assert!(sent.abs_diff(2_000 + 60 * 200) <= 2, "{sent}");
        assert_eq!(
            registry.pace(&SiteId::new("loud", "s").node("calm"), 100, now),
            Some(Duration::ZERO)
        );
    }

    #[test]
    fn a_tenant_is_held_to_its_rate_in_bytes_too_and_another_is_not_delayed() {
        let registry = registry(10);
        let (sent, now) = flood(&registry, BYTES_PER_MESSAGE);
        assert!(sent.abs_diff((100 + 60 * 10) / 2) <= 2, "{sent}");
        assert_eq!(registry.pace(&SiteId::new("loud", "s").node("calm"), 256 << 10, now), None);
        assert_eq!(
            registry.pace(&SiteId::new("quiet", "s").node("n"), 100, now),
            Some(Duration::ZERO)
        );
    }
}
