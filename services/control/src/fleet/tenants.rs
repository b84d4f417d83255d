//! What must be known of each tenant on every request and message, without a query.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sitewright_protocol::{Name, NodeId};
use tokio::sync::watch;

use crate::bucket::{Bucket, Rate};
use crate::{Error, Quotas, Result, Tenant, TenantState};

const REQUEST_BURST_SECONDS: f64 = 2.0;
/// A whole fleet reports at once after an outage.
const MESSAGE_BURST_SECONDS: f64 = 10.0;
const NODE_MESSAGES: Rate = Rate { per_second: 200.0, burst: 2_000.0 };
/// A message counts once more for each of these that it holds.
const BYTES_PER_MESSAGE: usize = 4096;
/// A message that would have to wait longer is dropped.
const LONGEST_DELAY: Duration = Duration::from_secs(2);

struct Live {
    state: TenantState,
    quotas: Quotas,
    requests: Bucket,
    messages: Bucket,
    nodes: HashMap<NodeId, Bucket>,
    events: watch::Sender<()>,
}

#[derive(Default)]
pub struct TenantRegistry {
    tenants: Mutex<HashMap<Name, Live>>,
    /// Held from reading the tenants until they are here, so that an older list cannot win.
    pub reloading: tokio::sync::Mutex<()>,
}

fn rate(per_second: i64, burst_seconds: f64) -> Rate {
    Rate { per_second: per_second as f64, burst: per_second as f64 * burst_seconds }
}

impl TenantRegistry {
    /// Gives the tenants that have just been suspended.
    pub fn replace(&self, current: Vec<Tenant>) -> Vec<Name> {
        let (mut tenants, now) = (self.tenants.lock(), Instant::now());
        let mut earlier = std::mem::take(&mut *tenants);
        let mut suspended = Vec::new();
        for Tenant { name, state, quotas, .. } in current {
            let mut live = earlier.remove(name.as_str()).unwrap_or_else(|| {
                let (requests, messages) = (Bucket::full(now), Bucket::full(now));
                Live {
                    state,
                    quotas,
                    requests,
                    messages,
                    nodes: HashMap::new(),
                    events: watch::Sender::new(()),
                }
            });
            if state == TenantState::Suspended && live.state != state {
                suspended.push(name.as_str().into());
            }
            live.nodes.retain(|_, bucket| !bucket.is_full(now));
            tenants.insert(name.into(), Live { state, quotas, ..live });
        }
        suspended
    }

    pub fn names(&self) -> Vec<Name> {
        self.tenants.lock().keys().cloned().collect()
    }

    fn state(&self, tenant: &str) -> Option<TenantState> {
        self.tenants.lock().get(tenant).map(|live| live.state)
    }

    pub fn is_active(&self, tenant: &str) -> bool {
        self.state(tenant) == Some(TenantState::Active)
    }

    pub fn admits_nodes(&self, tenant: &str) -> bool {
        self.state(tenant).is_some_and(|state| state != TenantState::Suspended)
    }

    pub fn admit_request(&self, tenant: &str, counts: bool) -> Result<()> {
        let mut tenants = self.tenants.lock();
        let live = tenants.get_mut(tenant).ok_or_else(|| Error::not_found("tenant", tenant))?;
        let rate = rate(live.quotas.requests_per_second, REQUEST_BURST_SECONDS);
        match counts.then(|| live.requests.take(rate, 1.0, Duration::ZERO, Instant::now())) {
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
            rate(live.quotas.messages_per_second, MESSAGE_BURST_SECONDS),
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

    pub fn follow_events(&self, tenant: &str) -> Result<watch::Receiver<()>> {
        self.tenants
            .lock()
            .get(tenant)
            .map(|live| live.events.subscribe())
            .ok_or_else(|| Error::not_found("tenant", tenant))
    }
}

#[cfg(test)]
mod tests {
    use sitewright_protocol::SiteId;

    use super::*;
    use crate::Timestamp;

    fn registry(messages_per_second: i64) -> TenantRegistry {
        let quotas = Quotas { sites: 1, nodes: 1, requests_per_second: 1, messages_per_second };
        let tenant = |name: &str| Tenant {
            name: name.into(),
            state: TenantState::Active,
            quotas,
            created_at: Timestamp::now(),
        };
        let registry = TenantRegistry::default();
        registry.replace(vec![tenant("loud"), tenant("quiet")]);
        registry
    }

    /// Sends as fast as the node is let for a minute. Gives the count, and the time at the end.
    fn flood(registry: &TenantRegistry, bytes: usize) -> (u32, Instant) {
        let (node, start) = (SiteId::new("loud", "s").node("noisy"), Instant::now());
        let (mut now, mut sent) = (start, 0);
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
