//! The last changes of every app's outputs, and its faults.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt;
use std::time::Duration;

use sitewright_protocol::{Endpoint, Fault, FaultKind, HumanDuration, Name, Value};

/// How many changes are kept for each app, so that a busy one cannot push the others out.
const KEPT_PER_APP: usize = 4;
const SHOWN: usize = 16;

/// A value that an output took, and when.
#[derive(Clone, Debug)]
pub struct Change {
    /// The time since the world began.
    pub at: Duration,
    pub port: Name,
    pub value: Value,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>8}  {} = {}", HumanDuration(self.at).to_string(), self.port, self.value)
    }
}

/// The recent changes and the faults of a world's apps, for explaining a failed scenario.
#[derive(Default)]
pub struct History {
    count: u64,
    apps: BTreeMap<Name, VecDeque<(u64, Duration, Endpoint, Value)>>,
    /// The first of each app and kind.
    faults: BTreeMap<(Option<Name>, FaultKind), Fault>,
}

impl History {
    /// Notes a change, and drops the app's oldest if there are too many.
    pub fn record(&mut self, at: Duration, port: Endpoint, value: Value) {
        self.count += 1;
        let changes = self.apps.entry(port.app.clone()).or_default();
        if changes.len() == KEPT_PER_APP {
            changes.pop_front();
        }
        changes.push_back((self.count, at, port, value));
    }

    /// Notes a fault, unless the app has one of that kind noted already.
    pub fn record_fault(&mut self, fault: Fault) {
        self.faults.entry((fault.app.clone(), fault.kind)).or_insert(fault);
    }

    /// Takes the faults that were noted since the last call.
    pub fn take_faults(&mut self) -> Vec<Fault> {
        std::mem::take(&mut self.faults).into_values().collect()
    }

    /// The last changes of these apps' outputs, the oldest first.
    pub fn last_of(&self, apps: &BTreeSet<Name>) -> Vec<Change> {
        let mut changes: Vec<_> =
            apps.iter().filter_map(|app| self.apps.get(app)).flatten().collect();
        changes.sort_by_key(|(order, ..)| *order);
        let last = changes.split_off(changes.len().saturating_sub(SHOWN));
        let change = |(_, at, port, value): &(u64, Duration, Endpoint, Value)| {
            Some(Change { at: *at, port: port.public_name()?, value: value.clone() })
        };
        last.into_iter().filter_map(change).collect()
    }
}
