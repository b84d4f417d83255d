//! What an operator can see of running apps, and do to them.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use sitewright_protocol::{Endpoint, Instant, Intervention, Value};

use super::Engine;
use super::app::{App, Force, Input, Slot};
use super::evaluate::Signal;

impl Engine {
    /// What a port holds. For an event port, how often it has fired.
    pub fn value(&self, app: &str, port: &str) -> Option<Value> {
        let app = &self.apps[*self.index.get(app)?];
        Some(app.shown(app.slot(port)?))
    }

    /// Every port of every app, with its value as [`Engine::value`] gives it.
    pub fn port_values(&self) -> impl Iterator<Item = (Endpoint, Value)> {
        self.apps.iter().flat_map(|app| {
            let inputs = app.ports.inputs.iter().zip((0..).map(Slot::Input));
            let ports = inputs.chain(app.ports.outputs.iter().zip((0..).map(Slot::Output)));
            ports.map(|(port, slot)| {
                (Endpoint::local(app.name.clone(), port.name.clone()), app.shown(slot))
            })
        })
    }

    /// The inputs that an operator holds at a value.
    pub fn forced(&self) -> impl Iterator<Item = Endpoint> {
        let of_app = |app: &App, force: &Force| {
            Endpoint::local(app.name.clone(), app.ports.inputs[force.input].name.clone())
        };
        self.apps.iter().flat_map(move |app| app.forces.iter().map(move |force| of_app(app, force)))
    }

    /// Fires, forces or releases a port. It fails if there is no such port, or if it is of the wrong kind.
    pub fn intervene(
        &mut self,
        port: &Endpoint,
        action: Intervention,
        now: Instant,
    ) -> Result<(), String> {
        let found = self
            .index
            .get(&port.app)
            .and_then(|&index| Some((index, self.apps[index].slot(&port.port)?)));
        let (index, slot) = found.ok_or_else(|| format!("there is no port `{port}`"))?;
        let (app, input) = (&mut self.apps[index], |port| Input { app: index, port });
        let deadline_before = app.deadline();
        match (action, slot, app.port(slot).event) {
            (Intervention::Inject, Slot::Input(port), true) => {
                self.deliver(input(port), &Signal::Event)
            }
            (Intervention::Inject, Slot::Output(port), true) => {
                app.io.emitted.push(port);
                self.mark(index);
            }
            (Intervention::Force { value, for_ms }, Slot::Input(port), false) => {
                self.release(index, |force| force.input == port);
                let routed = self.apps[index].io.inputs[port].clone();
                self.hold_input(input(port), &value);
                self.apps[index].forces.push(Force {
                    input: port,
                    routed,
                    until: now + Duration::from_millis(for_ms.into()),
                });
            }
            (Intervention::Release, Slot::Input(port), false) => {
                self.release(index, |force| force.input == port)
            }
            _ => return Err(format!("`{port}` is not the kind of port for that")),
        }
        self.status_changed = true;
        self.doubts_changed = true;
        self.reschedule(index, deadline_before);
        Ok(())
    }

    /// Ends the forces that `ends` picks. Each input gets the value that its route has brought meanwhile.
    pub(super) fn release(&mut self, index: usize, ends: impl Fn(&Force) -> bool) {
        while let Some(position) = self.apps[index].forces.iter().position(&ends) {
            let Force { input, routed, .. } = self.apps[index].forces.swap_remove(position);
            self.hold_input(Input { app: index, port: input }, &routed);
            self.status_changed = true;
            self.doubts_changed = true;
        }
    }
}
