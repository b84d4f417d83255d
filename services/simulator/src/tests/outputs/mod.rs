//! No relay is left wrong: random sites go through random mishaps, and every step is judged.
//!
//! A run has two rounds. Each is a series of mishaps, which then all end. Every relay must be as
//! declared 5 s later if the nodes that lost messages reconnect, and 30 s later if they do not.

mod design;
mod judge;
mod mishaps;

use std::time::Duration;

use fastrand::Rng;
use sitewright_manifest::Site;
use sitewright_protocol::{Endpoint, FaultKind};

use self::design::{Design, INPUTS, NODES, VARIABLES, signal_name};
use self::judge::Judge;
use self::mishaps::Disk;
use super::{LOST, seeds};
use crate::{Faults, World};

const AFTER_RECONNECT: Duration = Duration::from_secs(5);
const AFTER_HEALING: Duration = Duration::from_secs(30);
const AFTER_ONE_LOSS: Duration = Duration::from_secs(2);
/// A node tries again this soon to store its configuration.
const STORE_RETRY: Duration = Duration::from_secs(11);

type Verdict = Result<(), String>;

struct Run {
    rng: Rng,
    world: World,
    design: Design,
    /// `None` while it is deleted.
    site: Option<Site>,
    judge: Judge,
    disks: [Disk; NODES.len()],
    /// By node: whether it has lost messages since all was last mended.
    has_lost: [bool; NODES.len()],
    log: Vec<String>,
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (design, mut world) = (Design::random(&mut rng), World::new(seed));
        world.limit_rates();
        let judge = Judge::new(&design);
        let mut run = Self {
            rng,
            world,
            design,
            site: None,
            judge,
            disks: Default::default(),
            has_lost: Default::default(),
            log: Vec::new(),
        };
        (VARIABLES..INPUTS).for_each(|contact| run.send_reading(contact));
        run
    }

    fn play(&mut self) -> Verdict {
        self.apply_design();
        // The lamps get the time to use up every allowance of writes.
        self.wait(Duration::from_secs(if self.design.has_lamps { 700 } else { 1 }))?;
        for _ in 0..2 {
            for _ in 0..self.rng.usize(2..14) {
                self.meet_mishap()?;
            }
            self.recover()?;
            self.lose_one_state()?;
            self.obey_without_storage()?;
            self.flood()?;
            self.stay_as_declared(STORE_RETRY)?;
            self.judge.note_inputs(&self.design, true, self.world.elapsed());
        }
        Ok(())
    }

    fn note(&mut self, what: String) {
        self.log.push(format!("{:>10.3?}  {what}", self.world.elapsed()));
    }

    fn wait(&mut self, duration: Duration) -> Verdict {
        self.wait_checking(duration, |_, _| Ok(()))
    }

    fn wait_checking(
        &mut self,
        duration: Duration,
        check: impl Fn(&Design, &Judge) -> Verdict,
    ) -> Verdict {
        let (design, judge) = (&self.design, &mut self.judge);
        judge.check(design, &mut self.world)?;
        self.world.try_run_checking(duration, |world| {
            judge.check(design, world).and_then(|()| check(design, judge))
        })?;
        self.note_setpoints();
        self.check_removed_nodes()
    }

    fn apply_design(&mut self) {
        self.site = Some(self.design.site());
        self.send_variables();
    }

    fn send_variables(&mut self) {
        self.site.iter().for_each(|site| self.world.apply(site, &self.design.variables()));
    }

    fn send_reading(&mut self, contact: usize) {
        let (app, level) = (signal_name(contact), self.design.inputs[contact].into());
        // No node may run it just now.
        _ = self.world.emit(&app, "out", &level);
        self.world.readings.insert(Endpoint::local(app, "out"), level);
    }

    fn flip(&mut self, input: usize) {
        self.design.inputs[input] ^= true;
        self.note(format!("{} is {}", signal_name(input), self.design.inputs[input]));
        self.judge.note_inputs(&self.design, false, self.world.elapsed());
        if input < VARIABLES { self.send_variables() } else { self.send_reading(input) }
    }

    /// Ends every mishap.
    fn recover(&mut self) -> Verdict {
        self.world.set_faults(Faults::default());
        self.world.cut_paths().clear();
        self.world.start_server();
        let reconnects = self.rng.bool();
        self.note(format!("all is mended, and the nodes reconnect: {reconnects}"));
        for (node, name) in NODES.iter().enumerate() {
            self.set_disk(node, false);
            if std::mem::take(&mut self.has_lost[node]) && reconnects {
                self.world.set_online(name, false);
            }
            self.world.set_online(name, true);
        }
        // A site that was made again gets a node only once the old board has stored that it has stopped.
        let awaits_old_board = self.world.removed().any(|name| {
            self.world.planner().node(name).is_some()
                && NODES
                    .iter()
                    .zip(&self.disks)
                    .any(|(node, disk)| name == node && disk.is_behind(self.world.elapsed()))
        });
        self.wait(if reconnects { AFTER_RECONNECT } else { AFTER_HEALING })?;
        let cause = if reconnects { "after a reconnect" } else { "after a link has healed" };
        self.check_stopped()
            .and_then(|()| if awaits_old_board { Ok(()) } else { self.check_declared() })
            .map_err(|it| format!("{cause}: {it}"))?;

        // A removed node is listed until it has stored that it has stopped.
        if awaits_old_board || self.world.removed().next().is_some() || self.site.is_none() {
            self.wait(STORE_RETRY)?;
            self.world
                .removed()
                .try_for_each(|node| Err(format!("{node} is still listed as removed")))?;
            self.apply_design();
            self.wait(AFTER_RECONNECT)?;
        }
        self.check_declared()
    }

    fn lose_one_state(&mut self) -> Verdict {
        self.note("the next messages are lost".into());
        self.world.set_faults(LOST);
        let contact = self.rng.usize(VARIABLES..INPUTS);
        self.flip(contact);
        self.wait(Duration::ZERO)?;
        self.world.set_faults(Faults::default());
        self.wait(AFTER_ONE_LOSS)?;
        self.check_declared().map_err(|it| format!("after one lost state: {it}"))
    }

    fn obey_without_storage(&mut self) -> Verdict {
        let (node, variable) = (self.rng.usize(..NODES.len()), self.rng.usize(..VARIABLES));
        let before = self.world.node(NODES[node]).map(|board| board.config().clone());
        self.set_disk(node, true);
        self.flip(variable);
        self.wait(Duration::from_secs(1))?;
        self.check_declared().map_err(|it| format!("without storage: {it}"))?;
        if self.world.node(NODES[node]).map(|board| board.config()) != before.as_ref() {
            self.check_fault(NODES[node], FaultKind::Storage)?;
        }
        self.set_disk(node, false);
        Ok(())
    }

    /// A contact is followed at once, though its node has more to say than the broker takes.
    fn flood(&mut self) -> Verdict {
        if self.design.is_flooding.is_none() {
            return Ok(());
        }
        self.set_flooding(true);
        self.stay_as_declared(Duration::from_secs(15))?;
        self.flip(VARIABLES);
        self.wait(Duration::from_secs(1))?;
        self.check_declared().map_err(|it| format!("in a flood: {it}"))?;
        // Each other node would get 100 messages a second.
        if self.design.declared_nodes().count() == NODES.len() {
            self.check_fault(self.design.home(VARIABLES), FaultKind::Overload)?;
        }
        self.set_flooding(false);
        Ok(())
    }

    fn set_flooding(&mut self, is_flooding: bool) {
        self.note(format!("the flood is on: {is_flooding}"));
        self.design.is_flooding = Some(is_flooding);
        self.send_variables();
    }

    fn stay_as_declared(&mut self, duration: Duration) -> Verdict {
        self.wait_checking(duration, |design, judge| {
            check_levels(design, judge).map_err(|it| format!("while nothing is wrong: {it}"))
        })
    }

    fn check_declared(&self) -> Verdict {
        self.site.as_ref().map_or(Ok(()), |_| check_levels(&self.design, &self.judge))
    }

    fn check_fault(&self, name: &str, kind: FaultKind) -> Verdict {
        let is_shown = self.world.faults().any(|(node, fault)| node == name && fault.kind == kind);
        is_shown.then_some(()).ok_or_else(|| format!("no fault is shown: {kind:?} on {name}"))
    }

    /// The boards that are not declared and still drive something.
    fn still_running(&mut self) -> Vec<&'static str> {
        let declared = Vec::from_iter(self.design.declared_nodes().filter(|_| self.site.is_some()));
        let is_running = |name: &&str| {
            !declared.contains(name)
                && self.world.node(name).is_some_and(|it| !it.hardware().devices.is_empty())
        };
        NODES.into_iter().filter(is_running).collect()
    }

    fn check_stopped(&mut self) -> Verdict {
        self.still_running()
            .first()
            .map_or(Ok(()), |name| Err(format!("the removed {name} still runs")))
    }

    /// A removed node is listed for as long as it runs, and none is shut out that a power cut would start again.
    fn check_removed_nodes(&mut self) -> Verdict {
        for name in self.still_running() {
            if self.world.removed().all(|listed| listed != name) {
                return Err(format!("a removed node runs and is not listed: {name}"));
            }
        }
        self.world.shut_out.drain(..).try_for_each(mishaps::check_stays_off)
    }
}

fn check_levels(design: &Design, judge: &Judge) -> Verdict {
    for (index, relay) in design.relays.iter().enumerate() {
        let (found, declared) =
            (judge.level(index), design.declared[relay.node].then(|| design.level(relay.source)));
        if found != declared {
            return Err(format!("r{index} is {found:?}, and should be {declared:?}"));
        }
    }
    Ok(())
}

#[test]
fn no_relay_is_ever_unjustified_and_each_is_as_declared_in_time() {
    let (mut failures, mut first, mut simulated) = (Vec::new(), None, Duration::ZERO);
    for seed in seeds() {
        let mut run = Run::new(seed);
        if let Err(failure) = run.play() {
            failures.push(format!("seed {seed} at {:.3?}: {failure}", run.world.elapsed()));
            let faults = Vec::from_iter(run.world.faults());
            first.get_or_insert_with(|| {
                format!("{:?}\n{}\n{faults:?}", run.design, run.log.join("\n"))
            });
        }
        simulated += run.world.elapsed();
    }
    println!("{} seeds simulated {} hours", seeds().count(), simulated.as_secs() / 3600);
    assert!(
        failures.is_empty(),
        "{}\n\nThe first:\n{}",
        failures.join("\n"),
        first.unwrap_or_default()
    );
}
