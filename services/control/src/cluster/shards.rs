//! What this replica is in charge of.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use sitewright_protocol::SiteId;

/// Sites and duties are leased in 256 shards, so that the leases' cost does not grow with the fleet.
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
    /// For what is done once for the whole installation.
    pub const INSTALLATION: Self = Self(0);
    pub const COUNT: usize = 256;

    pub fn all() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).map(Self)
    }

    pub fn of(site: &SiteId) -> Self {
        Self(
            (hash([site.tenant.as_bytes(), b"/", site.site.as_bytes()].into_iter().flatten()) >> 56)
                as u8,
        )
    }

    /// For what is done once for a tenant: its syncs, rollouts, webhooks and pruning.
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

pub struct HeldShards(RwLock<State>);

/// One unbroken stretch of being in charge of a shard.
#[derive(Clone)]
pub struct ShardLease {
    share: Arc<HeldShards>,
    shard: Shard,
    term: u64,
}

impl HeldShards {
    pub fn whole() -> Self {
        Self(RwLock::new(State {
            holdings: [Some(Holding { term: 0, is_loaded: true }); _],
            last_term: 0,
            valid_until: None,
        }))
    }

    pub fn empty() -> Self {
        Self(RwLock::new(State {
            holdings: [None; _],
            last_term: 0,
            valid_until: Some(Instant::now()),
        }))
    }

    /// The monotonic clock runs on while the process is frozen, so this is false from the moment that it thaws.
    pub fn is_valid(&self) -> bool {
        self.0.read().valid_until.is_none_or(|until| Instant::now() < until)
    }

    fn holding(&self, shard: Shard) -> Option<Holding> {
        let holding = self.0.read().holdings[usize::from(shard.0)];
        holding.filter(|_| self.is_valid())
    }

    pub fn holds(&self, shard: Shard) -> bool {
        self.holding(shard).is_some()
    }

    /// Whether it holds the shard, and has loaded its sites.
    pub fn serves(&self, shard: Shard) -> bool {
        self.holding(shard).is_some_and(|holding| holding.is_loaded)
    }

    pub fn lease(self: &Arc<Self>, shard: Shard) -> Option<ShardLease> {
        self.holding(shard).map(|Holding { term, .. }| ShardLease {
            share: Arc::clone(self),
            shard,
            term,
        })
    }

    pub(super) fn held(&self) -> BTreeSet<Shard> {
        let state = self.0.read();
        Shard::all().filter(|shard| state.holdings[usize::from(shard.0)].is_some()).collect()
    }

    pub(super) fn extend(&self, until: Instant) {
        self.0.write().valid_until = Some(until);
    }

    /// Makes these the shards that it holds.
    pub(super) fn set(&self, shards: &BTreeSet<Shard>) {
        let State { holdings, last_term, .. } = &mut *self.0.write();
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
        self.share.holding(self.shard).is_some_and(|holding| holding.term == self.term)
    }

    pub fn mark_loaded(&self) {
        let holding = &mut self.share.0.write().holdings[usize::from(self.shard.0)];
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
    fn a_duty_ends_with_the_lease_and_does_not_come_back_with_its_shard() {
        let (share, shards) = (Arc::new(HeldShards::empty()), BTreeSet::from([Shard(1)]));
        share.set(&shards);
        assert!(share.lease(Shard(1)).is_none());
        share.extend(Instant::now() + Duration::from_secs(3600));
        let lease = share.lease(Shard(1)).unwrap();
        [BTreeSet::new(), shards].iter().for_each(|shards| share.set(shards));
        lease.mark_loaded();
        assert!(share.holds(Shard(1)) && !lease.holds() && !share.serves(Shard(1)));
    }
}
