//! What befalls a site.

use std::time::Duration;

use sitewright_protocol::{BootId, Instant, Value};

use super::design::{INPUTS, NODES, VARIABLES};
use super::{Run, STORE_RETRY, Verdict};
use crate::{Faults, Path, VirtualNode};

/// A node with working storage has written a change by then.
const WRITE_TIME: Duration = Duration::from_secs(6);

/// What is known of one node's storage.
#[derive(Default)]
pub struct Disk {
    /// The last time without writes, from its beginning until the node has caught up.
    outage: Option<(Duration, Duration)>,
    /// The node's setpoint, and when it was first seen at that value.
    setpoint: (Option<Value>, Duration),
}

impl Disk {
    pub fn is_behind(&self, now: Duration) -> bool {
        self.outage.is_some_and(|(_, until)| now <= until)
    }

    fn stored_until(&self, now: Duration) -> Duration {
        let outage = self.outage.filter(|(_, until)| now <= *until);
        outage.map_or(now, |(from, _)| from).saturating_sub(WRITE_TIME)
    }
}

impl Run {
    /// Something happens, and then time passes: mostly little, and now and then over a minute.
    pub(super) fn meet_mishap(&mut self) -> Verdict {
        let node = self.rng.usize(..self.design.declared.len());
        let name = NODES[node];
        match self.rng.u8(..24) {
            0..4 => {
                let contact = self.rng.usize(VARIABLES..INPUTS);
                self.flip(contact);
            }
            4..7 => {
                let variable = self.rng.usize(..VARIABLES);
                self.flip(variable);
            }
            7..10 => self.cut_power(node)?,
            10..13 => {
                let path = self.rng.choice([Path::To, Path::From]).unwrap()(name.into());
                self.note(format!("{path:?} is cut or mended"));
                self.has_lost[node] = true;
                if !self.world.cut_paths().remove(&path) {
                    self.world.cut_paths().insert(path);
                }
            }
            13 | 14 => {
                let online = !self.world.is_online(name);
                self.note(format!("{name} is online: {online}"));
                self.world.set_online(name, online);
            }
            15 | 16 => self.remove_or_take_back(node),
            17 | 18 => self.stop_or_start_server(),
            19 => self.set_disk(node, true),
            20 => {
                let delay = Duration::from_millis(self.rng.u64(..300));
                let faults =
                    Faults { loss: self.rng.f64() * 0.5, repeat: self.rng.f64() * 0.2, delay };
                self.note(format!("{faults:.2?}"));
                self.world.set_faults(faults);
                self.has_lost.fill(true);
            }
            21 if self.design.is_flooding == Some(false) => self.set_flooding(true),
            _ => {
                self.note(format!("the setpoint of {name} is lowered"));
                // The node may not run its apps just now.
                _ = self.world.emit(&format!("{name}_key"), "pressed", &true.into());
                self.note_setpoints();
            }
        }
        let is_long = self.rng.f64() < 0.05 && self.design.is_flooding != Some(true);
        let seconds =
            if is_long { 70.0 + self.rng.f64() * 30.0 } else { self.rng.f64().powi(3) * 20.0 };
        self.wait(Duration::from_millis((seconds * 1000.0) as u64))
    }

    /// The first node stands for the whole site.
    fn remove_or_take_back(&mut self, node: usize) {
        if node > 0 {
            self.design.declared[node] ^= true;
            self.note(format!("{} is declared: {}", NODES[node], self.design.declared[node]));
            self.apply_design();
        } else if self.site.take().is_some() {
            self.note("the site is deleted".into());
            self.world.delete_site();
        } else {
            self.note("the site is made again".into());
            self.apply_design();
        }
    }

    fn stop_or_start_server(&mut self) {
        let what = match self.rng.u8(..3) {
            0 => {
                self.world.stop_replica();
                "the replica dies"
            }
            1 => {
                self.world.stop_server();
                "the server dies"
            }
            _ => {
                self.world.restart_server();
                NODES.iter().for_each(|name| self.world.set_online(name, true));
                "the server starts, and the nodes connect"
            }
        };
        self.note(what.into());
    }

    pub(super) fn set_disk(&mut self, node: usize, is_full: bool) {
        let (now, outage) = (self.world.elapsed(), &mut self.disks[node].outage);
        if is_full {
            let from = outage.filter(|(_, until)| now <= *until).map_or(now, |(from, _)| from);
            *outage = Some((from, Duration::MAX));
            self.note(format!("the disk of {} is full", NODES[node]));
        } else {
            outage.iter_mut().for_each(|(_, until)| *until = (now + STORE_RETRY).min(*until));
        }
        self.world.node(NODES[node]).into_iter().for_each(|board| board.storage().full = is_full);
    }

    fn setpoint(&mut self, node: usize) -> Option<Value> {
        self.world.node(NODES[node])?.value(&format!("{}_target", NODES[node]), "output")
    }

    pub(super) fn note_setpoints(&mut self) {
        for node in 0..self.design.declared.len() {
            let value = self.setpoint(node);
            if self.disks[node].setpoint.0 != value {
                self.disks[node].setpoint = (value, self.world.elapsed());
            }
        }
    }

    /// The pins fall, and only what was stored comes back.
    fn cut_power(&mut self, node: usize) -> Verdict {
        let (name, now) = (NODES[node], self.world.elapsed());
        self.note(format!("the power of {name} is cut"));
        let was_online = self.world.is_online(name);
        let Some(board) = self.world.node(name) else { return Ok(()) };
        let (profile, storage) = (board.profile().clone(), board.storage().clone());
        let stored_until = self.disks[node].stored_until(now);
        self.judge.stored_until[node] = stored_until;
        self.judge.note_power_cut(&self.design, node, now);
        self.world.boot(profile, (Default::default(), storage));
        self.world.set_online(name, was_online);
        let (found, (before, since)) = (self.setpoint(node), &self.disks[node].setpoint);
        if *since < stored_until && before.is_some() && found != *before {
            return Err(format!(
                "a power cut has undone a setpoint: {before:?} of {since:?} is {found:?}"
            ));
        }
        self.note_setpoints();
        Ok(())
    }
}

pub fn check_stays_off(mut board: VirtualNode) -> Verdict {
    let (profile, storage) = (board.profile().clone(), board.storage().clone());
    let rebooted =
        VirtualNode::boot(profile, (Default::default(), storage), BootId(0), None, Instant::ORIGIN);
    let is_off = board.hardware().devices.is_empty() && rebooted.config().apps.is_empty();
    is_off
        .then_some(())
        .ok_or_else(|| format!("a removed node is shut out and runs: {}", board.profile().id.node))
}
