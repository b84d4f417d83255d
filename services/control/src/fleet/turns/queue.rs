//! Decides which site has the next turn. It reads no clock and starts no thread.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::time::Duration;

use sitewright_protocol::{Name, SiteId};

/// How much of one tenant's input may wait.
const MAX_WAITING_BYTES: usize = 16 << 20;
/// How much input one turn takes, unless a single item is larger.
const TURN_BYTES: usize = 256 << 10;

/// The input that waits for each site.
///
/// The tenant that has had the least time goes first, and its sites go in rotation. A site has one turn at a time, so
/// its input stays in order.
pub struct TurnQueue<T> {
    /// Only those with input that waits, or with a turn under way.
    tenants: HashMap<Name, Tenant<T>>,
    /// The tenants that could start a turn, by the time that they have had.
    ready: BTreeSet<(Duration, Name)>,
    /// The time of the tenant that went last. One that was idle starts from here, so idling earns it nothing.
    floor: Duration,
    turns_per_tenant: usize,
}

struct Tenant<T> {
    /// The input with its sizes. A site has an entry while it waits or has its turn.
    inputs: HashMap<Name, VecDeque<(T, usize)>>,
    waiting_sites: VecDeque<Name>,
    turns: usize,
    bytes: usize,
    used: Duration,
}

impl<T> TurnQueue<T> {
    /// Makes a queue in which a tenant can have this many turns at once.
    pub fn new(turns_per_tenant: usize) -> Self {
        let floor = Duration::ZERO;
        Self { tenants: HashMap::new(), ready: BTreeSet::new(), floor, turns_per_tenant }
    }

    /// Adds input for a site. Returns false if its tenant has no room; input of no size always has room.
    pub fn push(&mut self, id: &SiteId, input: T, bytes: usize) -> bool {
        let tenant = self.tenants.entry(id.tenant.clone()).or_insert_with(|| Tenant {
            inputs: HashMap::new(),
            waiting_sites: VecDeque::new(),
            turns: 0,
            bytes: 0,
            used: self.floor,
        });
        if tenant.bytes + bytes > MAX_WAITING_BYTES {
            return false;
        }
        tenant.bytes += bytes;
        match tenant.inputs.get_mut(&id.site) {
            Some(inputs) => inputs.push_back((input, bytes)),
            None => {
                tenant.inputs.insert(id.site.clone(), [(input, bytes)].into());
                tenant.waiting_sites.push_back(id.site.clone());
                self.rank(&id.tenant);
            }
        }
        true
    }

    /// Whether [`TurnQueue::begin`] would give a turn.
    pub fn is_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Starts the next turn, and gives its site and input. Call [`TurnQueue::end`] after it.
    pub fn begin(&mut self) -> Option<(SiteId, Vec<T>)> {
        let (used, name) = self.ready.pop_first()?;
        self.floor = self.floor.max(used);
        let tenant = self.tenants.get_mut(&name)?;
        let site = tenant.waiting_sites.pop_front()?;
        let waiting = tenant.inputs.get_mut(&site)?;
        let (mut inputs, mut bytes) = (Vec::new(), 0);
        while let Some((input, size)) = waiting.pop_front_if(|_| bytes < TURN_BYTES) {
            inputs.push(input);
            bytes += size;
        }
        tenant.bytes -= bytes;
        tenant.turns += 1;
        self.rank(&name);
        Some((SiteId::new(name, site), inputs))
    }

    /// Ends a site's turn, and charges its tenant the time that it took.
    pub fn end(&mut self, id: &SiteId, took: Duration) {
        let Some(tenant) = self.tenants.get_mut(&id.tenant) else { return };
        self.ready.remove(&(tenant.used, id.tenant.clone()));
        tenant.used += took;
        tenant.turns -= 1;
        if tenant.inputs.get(&id.site).is_some_and(|inputs| !inputs.is_empty()) {
            tenant.waiting_sites.push_back(id.site.clone());
        } else {
            tenant.inputs.remove(&id.site);
        }
        if tenant.inputs.is_empty() {
            self.tenants.remove(&id.tenant);
        }
        self.rank(&id.tenant);
    }

    fn rank(&mut self, name: &Name) {
        let can_begin =
            |it: &&Tenant<T>| !it.waiting_sites.is_empty() && it.turns < self.turns_per_tenant;
        if let Some(tenant) = self.tenants.get(name).filter(can_begin) {
            self.ready.insert((tenant.used, name.clone()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MILLISECOND: Duration = Duration::from_millis(1);

    fn site(tenant: &str, number: usize) -> SiteId {
        SiteId::new(tenant, number.to_string())
    }

    #[test]
    fn a_quiet_tenant_goes_ahead_of_ten_thousand_waiting_sites() {
        let mut queue = TurnQueue::new(1);
        (0..10_000).for_each(|number| assert!(queue.push(&site("loud", number), (), 100)));
        let (first, _) = queue.begin().unwrap();
        queue.push(&site("quiet", 0), (), 100);
        queue.end(&first, MILLISECOND);
        assert_eq!(queue.begin().unwrap().0, site("quiet", 0));
    }

    #[test]
    fn busy_tenants_get_equal_time_however_long_their_turns_are() {
        let mut queue = TurnQueue::new(1);
        ["slow", "quick"].iter().for_each(|tenant| _ = queue.push(&site(tenant, 0), (), 1));
        let mut slow_turns = 0;
        for _ in 0..1010 {
            let (id, _) = queue.begin().unwrap();
            queue.push(&id, (), 1);
            slow_turns += u32::from(id.tenant == "slow");
            queue.end(&id, MILLISECOND * if id.tenant == "slow" { 100 } else { 1 });
        }
        assert_eq!(slow_turns, 10);
    }

    #[test]
    fn a_site_has_one_turn_at_a_time_and_a_tenant_leaves_a_thread_free() {
        let mut queue = TurnQueue::new(2);
        queue.push(&site("a", 0), 1, 1);
        assert_eq!(queue.begin(), Some((site("a", 0), vec![1])));
        [2, 3].into_iter().for_each(|input| _ = queue.push(&site("a", 0), input, 1));
        assert_eq!(queue.begin(), None);

        [1, 2].into_iter().for_each(|number| _ = queue.push(&site("a", number), 0, 1));
        assert!(queue.begin().is_some() && queue.begin().is_none());
        queue.end(&site("a", 0), MILLISECOND);
        assert_eq!(queue.begin(), Some((site("a", 2), vec![0])));
        queue.end(&site("a", 2), MILLISECOND);
        assert_eq!(queue.begin(), Some((site("a", 0), vec![2, 3])));
    }

    #[test]
    fn a_flood_fills_only_its_own_tenants_room_and_leaves_nothing_behind() {
        let mut queue = TurnQueue::new(1);
        assert_eq!((0..100).filter(|_| queue.push(&site("loud", 0), (), 1 << 20)).count(), 16);
        assert!(queue.push(&site("loud", 0), (), 0) && queue.push(&site("quiet", 0), (), 1 << 20));
        while let Some((id, _)) = queue.begin() {
            queue.end(&id, MILLISECOND);
        }
        assert!(queue.tenants.is_empty());
    }
}
