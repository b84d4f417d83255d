//! Which sites and which background duties this replica is in charge of.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use sitewright_protocol::SiteId;
use sitewright_store::{Store, Writer};
use tokio::sync::Notify;

use super::replicas::MOVING;
use crate::support::{Clock, Error, Result};

/// One of 256 groups of sites and duties. They are leased by the group, so that the cost of leases does not grow with
/// the fleet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Shard(pub u8);

/// FNV-1a with a final mix. It must be the same in every release, since two may run side by side.
fn hash<'a>(bytes: impl IntoIterator<Item = &'a u8>) -> u64 {
    let sum = bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, |sum: u64, byte| {
        (sum ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)
    });
    (sum ^ sum >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Shard {
    /// The shard whose holder does what is done once for the whole installation.
    pub const INSTALLATION: Self = Self(0);
    pub const COUNT: usize = 256;

    pub fn all() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).map(Self)
    }

    /// The shard of a site.
    pub fn of(site: &SiteId) -> Self {
        Self(
            (hash([site.tenant.as_bytes(), b"/", site.site.as_bytes()].into_iter().flatten()) >> 56)
                as u8,
        )
    }

    /// The shard whose holder runs a tenant's syncs, rollouts, webhooks and pruning.
    pub fn of_tenant(tenant: &str) -> Self {
        Self::of(&SiteId::new(tenant, ""))
    }

    /// Every replica comes to the same choice, and one that joins or leaves moves only its own shards.
    pub fn choose<'a>(self, replicas: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
        replicas.into_iter().max_by_key(|replica| hash([self.0].iter().chain(replica.as_bytes())))
    }
}

#[derive(Clone, Copy)]
struct Holding {
    /// Differs each time that the shard is taken.
    term: u64,
    is_loaded: bool,
}

struct State {
    holdings: [Option<Holding>; Shard::COUNT],
    last_term: u64,
    /// `None` for a server on its own.
    valid_until: Option<Instant>,
}

/// The shards that this replica holds.
pub struct HeldShards {
    state: RwLock<State>,
    /// Notified when the sites in memory should be compared with the database.
    pub changed: Arc<Notify>,
    clock: Clock,
}

/// One unbroken stretch of being in charge of a shard.
#[derive(Clone)]
pub struct ShardLease {
    shards: Arc<HeldShards>,
    shard: Shard,
    term: u64,
}

impl HeldShards {
    /// Every shard, for a server on its own.
    pub(super) fn whole(clock: Clock) -> Self {
        let holdings = [Some(Holding { term: 0, is_loaded: false }); _];
        let state = State { holdings, last_term: 0, valid_until: None };
        Self { state: RwLock::new(state), changed: Arc::default(), clock }
    }

    /// No shard, for a replica that has yet to join.
    pub(super) fn empty(clock: Clock) -> Self {
        let state = State { holdings: [None; _], last_term: 0, valid_until: Some(clock.instant()) };
        Self { state: RwLock::new(state), changed: Arc::default(), clock }
    }

    /// Whether its leases have been renewed in time. The monotonic clock runs on while the process is frozen, so this
    /// is false from the moment that it runs again.
    pub fn is_valid(&self) -> bool {
        self.state.read().valid_until.is_none_or(|until| self.clock.instant() < until)
    }

    fn holding(&self, shard: Shard) -> Option<Holding> {
        let holding = self.state.read().holdings[usize::from(shard.0)];
        holding.filter(|_| self.is_valid())
    }

    pub fn holds(&self, shard: Shard) -> bool {
        self.holding(shard).is_some()
    }

    /// Whether it holds the shard, and has loaded its sites.
    pub fn serves(&self, shard: Shard) -> bool {
        self.holding(shard).is_some_and(|holding| holding.is_loaded)
    }

    /// Fails unless it holds the shard.
    pub fn require(&self, shard: Shard) -> Result<()> {
        if self.holds(shard) { Ok(()) } else { Err(Error::Unavailable(MOVING.into())) }
    }

    /// Opens a transaction for what only a site's holder may write, so that a replica that has lost the site cannot
    /// overwrite its successor.
    pub async fn write_as_holder(&self, store: &Store, site: &SiteId) -> Result<Writer> {
        let writer = store.write(&site.tenant).await?;
        self.require(Shard::of(site)).map(|()| writer)
    }

    /// The current lease of a shard, if it is held.
    pub fn lease(self: &Arc<Self>, shard: Shard) -> Option<ShardLease> {
        self.holding(shard).map(|Holding { term, .. }| ShardLease {
            shards: Arc::clone(self),
            shard,
            term,
        })
    }

    pub(super) fn held(&self) -> BTreeSet<Shard> {
        let state = self.state.read();
        Shard::all().filter(|shard| state.holdings[usize::from(shard.0)].is_some()).collect()
    }

    pub(super) fn extend(&self, until: Instant) {
        self.state.write().valid_until = Some(until);
    }

    /// Makes these the shards that it holds.
    pub(super) fn set(&self, shards: &BTreeSet<Shard>) {
        let State { holdings, last_term, .. } = &mut *self.state.write();
        *last_term += 1;
        for (shard, holding) in Shard::all().zip(holdings) {
            *holding = shards
                .contains(&shard)
                .then(|| holding.unwrap_or(Holding { term: *last_term, is_loaded: false }));
        }
    }
}

impl ShardLease {
    /// Asked inside a tenant's transaction, it also proves that no successor has written yet.
    pub fn holds(&self) -> bool {
        self.shards.holding(self.shard).is_some_and(|holding| holding.term == self.term)
    }

    /// Notes that the shard's sites are in memory, so that it can be served.
    pub fn mark_loaded(&self) {
        let holding = &mut self.shards.state.write().holdings[usize::from(self.shard.0)];
        holding.iter_mut().filter(|it| it.term == self.term).for_each(|it| it.is_loaded = true);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn shares_are_fair_and_a_replica_that_leaves_moves_only_its_own() {
        let replicas = [
            "sitewright_19b3c0a1f2e0c41d7a9",
            "sitewright_19b3c0a1f2e8b0e5512",
            "sitewright_19b3c0a1f2f03aa90c4",
        ];
        let sites: Vec<_> = (0..3000)
            .map(|number| Shard::of(&SiteId::new("acme", format!("flat{number}"))))
            .collect();
        for replica in replicas {
            let count =
                sites.iter().filter(|shard| shard.choose(replicas) == Some(replica)).count();
            assert!((750..1250).contains(&count), "{count}");
        }
        let stays = |shard: Shard| {
            [Some(replicas[2]), shard.choose(replicas[..2].iter().copied())]
                .contains(&shard.choose(replicas))
        };
        assert!(Shard::all().all(stays));
    }

    #[test]
    fn a_sites_shard_never_changes() {
        assert_eq!(
            [Shard::of(&SiteId::new("default", "heating")), Shard::of_tenant("default")],
            [Shard(174), Shard(30)]
        );
    }

    #[test]
    fn a_lease_runs_out_and_does_not_come_back_with_its_shard() {
        let clock = Clock::manual();
        let held = Arc::new(HeldShards::empty(clock.clone()));
        let shards = BTreeSet::from([Shard(1)]);
        held.set(&shards);
        assert!(held.lease(Shard(1)).is_none());
        held.extend(clock.instant() + Duration::from_secs(10));
        let lease = held.lease(Shard(1)).unwrap();
        [BTreeSet::new(), shards].iter().for_each(|shards| held.set(shards));
        lease.mark_loaded();
        assert!(held.holds(Shard(1)) && !lease.holds() && !held.serves(Shard(1)));
        clock.advance(Duration::from_secs(10));
        assert!(held.require(Shard(1)).is_err());
    }
}
