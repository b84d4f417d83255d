//! Which levels a relay may have. It sees the inputs, the power cuts and the pins, and nothing of the runtime.

use std::time::Duration;

use super::design::{Design, INPUTS, NODES, Relay, Signal, VARIABLES};
use crate::World;

/// When each level last held, by the level. `Duration::MAX` is now, and `None` is never.
type LastHeld = [Option<Duration>; 2];

/// A relay that starts gives its inputs this long before its fail-safe begins to count.
const SETTLING: Duration = Duration::from_secs(5);
/// What a message may take on each hop, with the grace that a receiver adds.
const TRANSIT: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
struct Pin {
    /// `None` while the relay does not run.
    level: Option<bool>,
    is_rebooting: bool,
    last_held: LastHeld,
    /// When it started, as long as it is still at a level that it may start with.
    at_boot_level_since: Option<Duration>,
    /// The longest that it may go on with a level that its inputs no longer give.
    patience: Duration,
}

impl Pin {
    /// A relay that does not run counts as off, since that is what it restores if it has stored nothing.
    fn note_held(&mut self, now: Duration) {
        if !std::mem::take(&mut self.is_rebooting) {
            self.last_held[usize::from(self.level == Some(true))] = Some(now);
        }
    }
}

pub struct Judge {
    inputs: [LastHeld; INPUTS],
    /// By signal: the latest time from which on the inputs have given each level.
    signals: Vec<LastHeld>,
    /// By signal: whether it can be on, if any input that has not been heard counts as off.
    can_be_on: Vec<bool>,
    pins: Vec<Pin>,
    /// By node: a power cut cannot undo what happened before this time.
    pub stored_until: [Duration; NODES.len()],
}

impl Judge {
    pub fn new(design: &Design) -> Self {
        // Each node on the way needs three signs of life, a tenth of the time apart, to notice a silence.
        let pin = |relay: &Relay| {
            let after = relay.failsafe.map_or(Duration::ZERO, |it| it.after);
            let per_gate = after * 3 / 10 + TRANSIT;
            Pin {
                patience: after + TRANSIT + per_gate * design.depth(relay.source),
                ..Pin::default()
            }
        };
        let mut judge = Self {
            inputs: Default::default(),
            signals: Vec::new(),
            can_be_on: Vec::new(),
            pins: design.relays.iter().map(pin).collect(),
            stored_until: Default::default(),
        };
        judge.note_inputs(design, false, Duration::ZERO);
        judge
    }

    /// A variable's old level holds until `has_told_all`, since no fail-safe watches the server.
    pub fn note_inputs(&mut self, design: &Design, has_told_all: bool, now: Duration) {
        for (input, (last_held, level)) in self.inputs.iter_mut().zip(design.inputs).enumerate() {
            last_held[usize::from(level)] = Some(Duration::MAX);
            if has_told_all || input >= VARIABLES {
                last_held[usize::from(!level)].iter_mut().for_each(|at| *at = now.min(*at));
            }
        }
        (self.signals, self.can_be_on) = Default::default();
        for (index, (signal, _)) in design.signals.iter().enumerate() {
            let (held, on) = (&self.signals, &self.can_be_on);
            let (last_held, can_be_on) = match *signal {
                Signal::Variable | Signal::Contact => {
                    (self.inputs[index], self.inputs[index][1].is_some())
                }
                Signal::Not(a) => ([held[a][1], held[a][0]], true),
                Signal::And(a, b) => {
                    ([held[a][0].max(held[b][0]), held[a][1].min(held[b][1])], on[a] && on[b])
                }
                Signal::Or(a, b) => {
                    ([held[a][0].min(held[b][0]), held[a][1].max(held[b][1])], on[a] || on[b])
                }
            };
            self.signals.push(last_held);
            self.can_be_on.push(can_be_on);
        }
    }

    /// Call [`Judge::check`] before the cut, and after it.
    pub fn note_power_cut(&mut self, design: &Design, node: usize, now: Duration) {
        for (index, relay) in design.relays.iter().enumerate().filter(|(_, it)| it.node == node) {
            self.switch(index, relay, None, now);
            self.pins[index].is_rebooting = true;
        }
    }

    pub fn level(&self, relay: usize) -> Option<bool> {
        self.pins[relay].level
    }

    /// Checks the levels that have lasted until now, and each that a pin has had since the last call.
    pub fn check(&mut self, design: &Design, world: &mut World) -> Result<(), String> {
        let now = world.elapsed();
        (0..self.pins.len()).try_for_each(|index| self.check_relay(design, index, now))?;
        for (node, name) in NODES[..design.declared.len()].iter().enumerate() {
            let Some(board) = world.node(name) else {
                self.note_power_cut(design, node, now);
                continue;
            };
            while let Some((app, levels)) = board.hardware().next_change() {
                let Some(Ok(index)) = app.strip_prefix('r').map(str::parse::<usize>) else {
                    continue;
                };
                self.switch(
                    index,
                    &design.relays[index],
                    levels.first().map(|it| it.to_bool()),
                    now,
                );
                self.check_relay(design, index, now)?;
            }
        }
        self.pins.iter_mut().for_each(|pin| pin.is_rebooting = false);
        Ok(())
    }

    fn switch(&mut self, index: usize, relay: &Relay, level: Option<bool>, now: Duration) {
        let pin = &mut self.pins[index];
        pin.note_held(now);
        let is_boot_level = |level: bool| match relay.on_boot {
            Some(boot_level) => level == boot_level,
            None => pin.last_held[usize::from(level)] >= Some(self.stored_until[relay.node]),
        };
        let starts = pin.level.is_none() && level.is_some_and(is_boot_level);
        pin.at_boot_level_since = starts.then_some(now);
        pin.level = level;
    }

    fn check_relay(&self, design: &Design, index: usize, now: Duration) -> Result<(), String> {
        let (relay, pin) = (&design.relays[index], &self.pins[index]);
        let Some(level) = pin.level else { return Ok(()) };
        let last_given = self.signals[relay.source][usize::from(level)];
        let is_recent = |at: Duration| now.saturating_sub(at) <= pin.patience;
        let is_justified = match relay.failsafe {
            None => !level || self.can_be_on[relay.source] || pin.at_boot_level_since.is_some(),
            Some(failsafe) => {
                level == failsafe.level
                    || last_given.is_some_and(is_recent)
                    || pin.at_boot_level_since.is_some_and(|at| is_recent(at + SETTLING))
            }
        };
        let last = || last_given.map_or("never".into(), |at| format!("last at {at:?}"));
        is_justified.then_some(()).ok_or_else(|| {
            format!("an unjustified level: r{index} is {level}, which its inputs gave {}", last())
        })
    }
}
