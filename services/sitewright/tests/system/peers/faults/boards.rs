//! Real runtimes on simulated boards, each with a witness of what must never happen.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use sitewright_host::{Credentials, Host, Senses};
use sitewright_protocol::{Instant, Name, Value};
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Node, Platform, Profile};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

pub const PER_SITE: usize = 10;

/// Each node's pump is held on from the next node.
pub fn manifest(site: &str) -> String {
    let each = |line: &str| {
        String::from_iter((0..PER_SITE).map(|n| {
            line.replace('#', &n.to_string()).replace('%', &((n + 1) % PER_SITE).to_string())
        }))
    };
    let nodes = each("\n  n#: {platform: linux}");
    let apps =
        each("\n  run#: {node: n#, block: not}\n  pump#: {node: n#, block: relay, with: {pin: 7}}");
    let routes = each("\n  - {from: run%.out, to: pump#.state}");
    format!(
        "apiVersion: sitewright/v1\nkind: Site\nname: {site}\nnodes:{nodes}\napps:{apps}\nroutes:{routes}\n"
    )
}

#[derive(Default)]
pub struct Witness {
    /// Edits only add apps, so one that goes means an older revision.
    pub apps: BTreeSet<Name>,
    pub is_pumping: bool,
    pub wrongs: Vec<String>,
    generation: u64,
}

impl Witness {
    fn observe(&mut self, node: &mut Node<SimulatedHardware, MemoryStorage>) {
        let (apps, generation) = (
            BTreeSet::from_iter(node.config().apps.keys().cloned()),
            node.report(Instant::ORIGIN).generation,
        );
        if !apps.is_superset(&self.apps) || generation < self.generation {
            self.wrongs.push(format!(
                "{:?} went back from {} to {generation}",
                node.profile().id,
                self.generation
            ));
        }
        (self.apps, self.generation) = (apps, generation);
        while let Some((relay, levels)) = node.hardware().next_change() {
            if self.is_pumping {
                self.wrongs.push(format!("{relay} of {:?} went to {levels:?}", node.profile().id));
            }
            self.is_pumping = levels == [Value::Bool(true)];
        }
    }
}

pub struct Board {
    pub witness: Arc<Mutex<Witness>>,
    power: Arc<Mutex<CancellationToken>>,
    _task: AbortOnDropHandle<()>,
}

impl Board {
    pub fn start(credentials: Credentials, broker: sitewright_link::Broker) -> Self {
        let (witness, power) =
            (Arc::<Mutex<Witness>>::default(), Arc::<Mutex<CancellationToken>>::default());
        let (seen, switch) = (Arc::clone(&witness), Arc::clone(&power));
        let task = tokio::spawn(async move {
            let (mut board, senses) = (Default::default(), &mut Senses::default());
            loop {
                let (profile, stop) = (
                    Profile::new(credentials.node().unwrap(), Platform::Linux),
                    switch.lock().clone(),
                );
                let mut host = Host {
                    profile,
                    broker: broker.clone(),
                    login: credentials.login(),
                    senses,
                    stop,
                };
                board = host.run(board, |node| seen.lock().observe(node)).await.unwrap();
            }
        });
        Self { witness, power, _task: AbortOnDropHandle::new(task) }
    }

    pub fn reboot(&self) {
        std::mem::take(&mut *self.power.lock()).cancel();
    }
}
