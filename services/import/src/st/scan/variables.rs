//! What each variable becomes: a port, a pin, a variable of the site, or only a wire.

use serde_json::json;
use sitewright_blocks::MAX_DECLARED;
use sitewright_blocks::builtin::{digital_in, relay};
use sitewright_protocol::Value;

use super::{Scan, Written};
use crate::draft::record;
use crate::st::graph::{App, Signal, Source};
use crate::st::kinds::Port;
use crate::st::syntax::{Literal, Section, Type, Variable, Word, integer_range};
use crate::st::{Fault, Result};

/// Whether a variable is temporary, or one of the editor's wires. The editor names its wires `_TMP_AND6_OUT`, or in
/// older versions `AND6_OUT`.
fn is_wire(Variable { name, section, .. }: &Variable) -> bool {
    let stem = name.key.strip_suffix("_OUT").or(name.key.strip_suffix("_ENO"));
    *section == Section::Temporary
        || name.key.starts_with("_TMP_")
        || stem.is_some_and(|it| it.ends_with(|c: char| c.is_ascii_digit()))
}

fn is_at(variable: &Variable, prefix: &str) -> bool {
    variable.location.as_ref().is_some_and(|it| it.key.starts_with(prefix))
}

impl Variable {
    /// The variable's initial value, or the zero of its type.
    pub fn start(&self) -> Result<Signal> {
        let ty = Type::named(&self.ty.key).ok_or_else(|| {
            Fault::new(self.ty.at, format!("the type `{}` is not supported here", self.ty.text))
        })?;
        Signal::from(self.initial.clone().unwrap_or(ty.zero())).fit(ty, self.name.at)
    }
}

impl<'a> Scan<'_, 'a> {
    /// Checks a declaration and notes it. One that a composite is given from outside becomes an input.
    pub(super) fn declare(&mut self, own: &'a Variable) -> Result<()> {
        let refuse =
            |reason: &str| Err(Fault::new(own.name.at, format!("`{}` {reason}", own.name.text)));
        let global = self.project.file.globals.iter().find(|it| it.name.key == own.name.key);
        let variable = match (own.section, global) {
            (Section::InOut, _) => return refuse("is VAR_IN_OUT, which is not supported"),
            (Section::External, None) => return refuse("has no VAR_GLOBAL"),
            (Section::External, Some(global)) if self.signature.is_none() => global,
            _ => own,
        };
        if self.declared.insert(&own.name.key, variable).is_some() {
            return refuse("is declared twice");
        }
        let (is_pin, is_written) = (
            is_at(variable, "%IX") || is_at(variable, "%QX"),
            self.targets.contains(own.name.key.as_str()),
        );
        let is_given = self.is_port(own, Section::Input) || self.is_port(own, Section::External);
        match &variable.location {
            Some(_) if self.signature.is_some() => {
                return refuse("has a location inside a function block, which is not supported");
            }
            Some(at) if !is_pin && !is_at(variable, "%M") => {
                return refuse(&format!(
                    "is at {}, and only %IX, %QX and %M are supported",
                    at.text
                ));
            }
            Some(_) if is_pin && variable.ty.key != "BOOL" => {
                return refuse("is at a bit, so it must be a BOOL");
            }
            _ if is_written && (is_given || variable.is_constant || is_at(variable, "%I")) => {
                return refuse("is given from outside or constant, and must not be written");
            }
            _ if is_given => _ = self.add_input(own)?,
            _ if own.section == Section::Temporary && is_written => {
                self.assign(&own.name, own.start()?)?
            }
            _ => {}
        }
        Ok(())
    }

    fn add_input(&mut self, variable: &Variable) -> Result<Signal> {
        let (start, name) = (variable.start()?, self.names.claim(&variable.name.text));
        let inputs = &mut self.signature.get_or_insert_default().inputs;
        if inputs.len() == MAX_DECLARED {
            return Err(Fault::new(
                variable.name.at,
                format!("a function block is limited to {MAX_DECLARED} inputs"),
            ));
        }
        let signal =
            Signal { source: Source::Named(name.clone()), ty: start.ty, pulses: 1 << inputs.len() };
        inputs.push(Port {
            is_global: variable.section != Section::Input,
            ..Port::new(&variable.name.key, &name, start)
        });
        self.fixed.insert(variable.name.key.clone(), signal.clone());
        Ok(signal)
    }

    /// Reads a global for a composite that needs it, whether or not this unit declares it.
    pub(in crate::st) fn read_global(&mut self, key: &str, at: usize) -> Result<Signal> {
        let name = Word { text: key.into(), key: key.into(), at };
        let global = self
            .project
            .file
            .globals
            .iter()
            .find(|it| it.name.key == key)
            .ok_or_else(|| Fault::new(at, format!("`{key}` has no VAR_GLOBAL")))?;
        match self.declared.get(key) {
            Some(own) if !std::ptr::eq(*own, global) && own.section != Section::External => {
                return Err(Fault::new(
                    at,
                    format!(
                        "this needs the global `{}`, which a local variable hides",
                        global.name.text
                    ),
                ));
            }
            Some(_) => {}
            None if self.signature.is_none() => self.declare(global)?,
            None => {
                self.declared.insert(&global.name.key, global);
                self.add_input(global)?;
            }
        }
        self.read(&name)
    }

    /// Writes a variable, unless an earlier read has fixed its value for the scan.
    pub(in crate::st) fn assign(&mut self, name: &Word, value: Signal) -> Result<()> {
        if self.fixed.contains_key(&name.key) {
            return Err(Fault::new(
                name.at,
                format!(
                    "`{}` was read before this, when it could still hold a value from the scan before",
                    name.text
                ),
            ));
        }
        let value = value.fit(self.declaration(name)?.start()?.ty, name.at)?;
        self.branched.insert(name.key.clone());
        self.written.insert(name.key.clone(), Written { value, when: true.into() });
        Ok(())
    }

    /// Gives the signal that a variable holds at this point of the scan.
    pub(super) fn read(&mut self, name: &Word) -> Result<Signal> {
        let variable = self.declaration(name)?;
        let too_early = || {
            Err(Fault::new(
                name.at,
                format!("`{}` is read before it is written in the scan", name.text),
            ))
        };
        let signal = match (self.fixed.get(&name.key), self.written.get(&name.key).cloned()) {
            (Some(signal), _) => return Ok(signal.clone()),
            (_, Some(Written { value, when })) if when.level() == Some(true) => return Ok(value),
            (_, Some(_)) if self.depth > 0 && self.branched.contains(&name.key) => {
                return too_early();
            }
            (_, Some(_)) if variable.is_retained => {
                return Err(Fault::new(
                    variable.name.at,
                    "RETAIN is not supported for what the program remembers",
                ));
            }
            (_, Some(Written { value, when })) => {
                self.graph.hold(&variable.start()?, &value, &when)
            }
            (_, None) if self.targets.contains(name.key.as_str()) => return too_early(),
            (_, None) => self.unwritten(variable)?,
        };
        self.fixed.insert(name.key.clone(), signal.clone());
        Ok(signal)
    }

    fn unwritten(&mut self, variable: &Variable) -> Result<Signal> {
        let mut start = variable.start()?;
        if is_at(variable, "%IX") {
            let app = App::new(digital_in::NAME, json!({"pull": "down", "debounce": "0s"}));
            let app = self.graph.push(App {
                owner: Some(variable.name.clone()),
                needs_node: true,
                ..app
            });
            return Ok(Signal { source: Source::Output(app, "out".into()), ..start });
        }
        // Diagrams that are meant for several nodes keep their settings as STRING.
        if let Some(Value::Text(text)) = start.constant() {
            start = match Value::from_plain_text(&text.to_lowercase()) {
                Value::Text(_) => start,
                Value::Bool(level) => level.into(),
                number => Literal::new(number.to_real(), Type::Real).into(),
            };
        }
        let is_inner = self.signature.is_some()
            && (variable.initial.is_none() || variable.section == Section::Output);
        if variable.is_constant || is_wire(variable) || is_inner {
            return Ok(start);
        }
        let (min, max) = integer_range(&variable.ty.key).unzip();
        let (name, unit) =
            (self.names.claim(&variable.name.text), (start.ty == Type::Time).then_some("s"));
        let declaration = [
            ("default", json!(start.constant())),
            ("min", json!(min)),
            ("max", json!(max)),
            ("unit", json!(unit)),
        ];
        self.graph.variables.insert(name.clone(), record(declaration));
        Ok(Signal { source: Source::Named(name), ..start })
    }

    /// Passes on what the variable holds at the end of the scan, if anyone could look at it.
    pub(super) fn conclude(&mut self, name: &Word) -> Result<()> {
        let variable = self.declaration(name)?;
        let (is_output, is_written) =
            (self.is_port(variable, Section::Output), self.targets.contains(name.key.as_str()));
        let is_seen =
            is_output || is_at(variable, "%QX") || self.signature.is_none() && !is_wire(variable);
        let is_idle =
            !is_written && variable.initial.is_none() && !is_output && !is_at(variable, "%QX");
        if !is_seen || is_idle || Type::named(&variable.ty.key).is_none() && !is_output {
            return Ok(());
        }
        let signal = self.read(name)?;
        if is_at(variable, "%QX") {
            self.require_steady(&signal, name.at)?;
            let relay = App {
                inputs: vec![("state".into(), signal.source)],
                ..App::new(relay::NAME, json!({"on_boot": "off"}))
            };
            self.graph.push(App { owner: Some(name.clone()), needs_node: true, ..relay });
        } else if is_output || is_written {
            let own = self.names.claim(&name.text);
            match &mut self.signature {
                Some(signature) => signature.outputs.push(Port {
                    pulses: signal.pulses,
                    ..Port::new(&name.key, &own, signal.ty.zero().into())
                }),
                None => {
                    _ = self
                        .graph
                        .variables
                        .insert(own.clone(), json!({"default": variable.start()?.constant()}))
                }
            }
            self.graph.add_result(name, own, signal.source);
        }
        Ok(())
    }
}
