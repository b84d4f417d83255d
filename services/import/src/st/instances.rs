//! Calls of function blocks.

use std::collections::BTreeMap;

use sitewright_protocol::HumanDuration;

use super::graph::{App, Signal, Source, TRIGGER};
use super::kinds::Kind;
use super::scan::Scan;
use super::syntax::{Call, Type, Word};
use super::{Fault, Result};

impl Scan<'_, '_> {
    /// Adds the app for a call of an instance, and assigns its outputs.
    pub(super) fn call_instance(&mut self, call: &Call) -> Result<()> {
        let name = &call.callee;
        let refuse = |reason: &str| Err(Fault::new(name.at, format!("`{}` {reason}", name.text)));
        let variable = self.declaration(name)?;
        if self.called.insert(name.key.clone(), BTreeMap::new()).is_some() {
            return refuse("is called twice in a scan");
        }
        let kind = self.project.kind(&variable.ty)?;
        if self.depth > 0 {
            return refuse("is called inside an IF, and no block can be halted like that");
        }
        if variable.is_retained {
            return refuse("is RETAIN, which is not supported for what the program remembers");
        }
        let inputs = self.inputs(&kind, call)?;
        let pulses = |mask: u32| {
            inputs
                .iter()
                .zip(0..31)
                .filter(|(_, bit)| mask >> bit & 1 == 1)
                .fold(mask & TRIGGER, |all, (it, _)| all | it.pulses)
        };
        self.require_steady(
            &Signal { pulses: pulses(kind.steady & !TRIGGER), ..false.into() },
            name.at,
        )?;
        let app = self.app(&kind, &variable.name, &inputs, name.at)?;
        let app = self.graph.push(app);
        let outputs = kind.outputs.iter().map(|port| {
            (
                port.key.clone(),
                Signal {
                    source: Source::Output(app, port.name.clone()),
                    ty: port.idle.ty,
                    pulses: pulses(port.pulses),
                },
            )
        });
        self.called
            .insert(name.key.clone(), outputs.chain([("ENO".into(), true.into())]).collect());
        call.outputs.iter().try_for_each(|(output, target)| {
            self.read_output(name, output).and_then(|value| self.assign(target, value))
        })
    }

    /// Evaluates a call's arguments to one signal for each of the block's inputs.
    fn inputs(&mut self, kind: &Kind, call: &Call) -> Result<Vec<Signal>> {
        let mut inputs: Vec<_> = kind.inputs.iter().map(|port| port.idle.clone()).collect();
        for (position, (name, value)) in call.inputs.iter().enumerate() {
            if name.as_ref().is_some_and(|name| name.key == "EN") {
                if self.typed(value, Type::Bool)?.level() != Some(true) {
                    return Err(Fault::new(
                        value.at,
                        "EN on a function block is not supported: no block can be halted like that",
                    ));
                }
                continue;
            }
            let mut given = kind.inputs.iter().enumerate().filter(|(_, port)| !port.is_global);
            let (index, port) = match name {
                Some(name) => given.find(|(_, port)| port.key == name.key),
                None => given.nth(position),
            }
            .ok_or_else(|| {
                Fault::new(value.at, format!("`{}` has no such input", call.callee.text))
            })?;
            let signal = self.evaluate(value)?;
            // A block that is implemented elsewhere takes its settings as STRING, whatever they are.
            inputs[index] = if port.idle.ty == Type::Text && !kind.is_standard {
                signal
            } else {
                signal.fit(port.idle.ty, value.at)?
            };
        }
        for (index, port) in kind.inputs.iter().enumerate().filter(|(_, port)| port.is_global) {
            inputs[index] =
                self.read_global(&port.key, call.callee.at)?.fit(port.idle.ty, call.callee.at)?;
        }
        Ok(inputs)
    }

    fn app(&mut self, kind: &Kind, owner: &Word, inputs: &[Signal], at: usize) -> Result<App> {
        let mut app = App {
            block: kind.block.clone(),
            with: kind.with.clone(),
            owner: Some(owner.clone()),
            needs_node: !kind.is_standard,
            ..App::default()
        };
        let is_parameter = |name: &str| {
            sitewright_blocks::find(&kind.block).is_some_and(|block| block.param(name).is_some())
        };
        for (port, signal) in kind.inputs.iter().zip(inputs) {
            match signal.constant() {
                Some(time) if signal.ty == Type::Time && is_parameter(&port.name) => {
                    let time = HumanDuration::from_seconds(time.to_real());
                    if time.0.is_zero() && kind.is_standard {
                        return Err(Fault::new(
                            at,
                            "a timer with a PT of zero is not supported, since it only delays by a scan",
                        ));
                    }
                    app.with.insert(port.name.clone(), time.to_string().into());
                }
                Some(_)
                    if signal.ty == Type::Bool
                        && signal.level() == Some(false)
                        && !is_parameter(&port.name) => {}
                _ => app.inputs.push((port.name.clone(), signal.source.clone())),
            }
        }
        // A composite passes on what its apps need. In the program that is left to be filled in.
        if let Some(signature) = &mut self.signature {
            for (parameter, ty) in &kind.needs {
                let outer = self.names.claim(&format!("{}_{parameter}", owner.text));
                app.with.insert(parameter.clone(), format!("${outer}").into());
                signature.params.insert(outer, ty.clone());
            }
        }
        Ok(app)
    }

    /// Evaluates `instance.output`, which is refused before the instance has been called.
    pub(super) fn read_output(&mut self, instance: &Word, output: &Word) -> Result<Signal> {
        let ty = &self.declaration(instance)?.ty;
        let kind = self.project.kind(ty)?;
        let refuse = |reason: &str| {
            Err(Fault::new(instance.at, format!("`{}.{}` {reason}", instance.text, output.text)))
        };
        match (
            self.called.get(&instance.key),
            kind.outputs.iter().find(|port| port.key == output.key),
        ) {
            (None, _) => refuse("is read before it is written in the scan"),
            (Some(outputs), _) if outputs.contains_key(&output.key) => {
                Ok(outputs[&output.key].clone())
            }
            // The call had a fault, which has been reported.
            (_, Some(port)) => Ok(port.idle.clone()),
            _ if output.key == "ET" => {
                refuse("is not supported: timers do not tell their elapsed time")
            }
            _ => refuse("is no output"),
        }
    }
}
