use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{HumanDuration, Name, Param, Params, Value, ValueType};

use crate::{AppFault, Block, ParamSpec, PinClaim, Platform};

/// All that there is to know about a block.
pub struct Descriptor {
    pub name: &'static str,
    pub category: Category,
    pub help: &'static str,
    pub inputs: &'static [PortSpec],
    pub outputs: &'static [PortSpec],
    pub params: &'static [ParamSpec],
    pub platforms: &'static [Platform],
    /// Rules that span parameters. Each parameter has passed its own check by then.
    pub check: fn(Settings<'_>) -> Result<(), AppFault>,
    pub pins: fn(Settings<'_>) -> Vec<PinClaim>,
    pub build: fn(Settings<'_>) -> Box<dyn Block>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    Logic,
    Arithmetic,
    Control,
    /// Its outputs are readings, which come from the node's hardware.
    Sensor,
    /// It drives the node's hardware.
    Actuator,
}

impl Category {
    pub fn is_hardware(self) -> bool {
        matches!(self, Self::Sensor | Self::Actuator)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Logic => "logic",
            Self::Arithmetic => "arithmetic",
            Self::Control => "control",
            Self::Sensor => "sensor",
            Self::Actuator => "actuator",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct PortSpec {
    pub name: &'static str,
    pub ty: ValueType,
    pub event: bool,
    /// The parameter that says how many there are: `in1`, `in2` and so on.
    pub numbered_by: Option<&'static str>,
    /// The parameter whose value's type the port takes.
    pub typed_by: Option<&'static str>,
}

impl PortSpec {
    pub const fn state(name: &'static str, ty: ValueType) -> Self {
        Self { name, ty, event: false, numbered_by: None, typed_by: None }
    }

    pub const fn bool(name: &'static str) -> Self {
        Self::state(name, ValueType::Bool)
    }

    pub const fn real(name: &'static str) -> Self {
        Self::state(name, ValueType::Real)
    }

    pub const fn event(name: &'static str) -> Self {
        Self { event: true, ..Self::bool(name) }
    }

    pub const fn numbered_by(self, param: &'static str) -> Self {
        Self { numbered_by: Some(param), ..self }
    }

    pub const fn typed_by(name: &'static str, param: &'static str) -> Self {
        Self { typed_by: Some(param), ..Self::state(name, ValueType::Any) }
    }
}

/// A port of one app.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: Name,
    pub ty: ValueType,
    pub event: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ports {
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
}

impl Ports {
    pub fn input(&self, name: &str) -> Option<(usize, &Port)> {
        self.inputs.iter().enumerate().find(|(_, port)| port.name == name)
    }

    pub fn output(&self, name: &str) -> Option<(usize, &Port)> {
        self.outputs.iter().enumerate().find(|(_, port)| port.name == name)
    }
}

impl Descriptor {
    /// A block with no ports or parameters, for others to start from.
    pub(crate) const fn new(
        name: &'static str,
        category: Category,
        help: &'static str,
        build: fn(Settings<'_>) -> Box<dyn Block>,
    ) -> Self {
        Self {
            name,
            category,
            help,
            inputs: &[],
            outputs: &[],
            params: &[],
            platforms: Platform::NATIVE,
            check: |_| Ok(()),
            pins: |_| Vec::new(),
            build,
        }
    }

    pub fn param(&self, name: &str) -> Option<&'static ParamSpec> {
        self.params.iter().find(|param| param.name == name)
    }

    pub fn settings<'a>(&'a self, with: &'a Params) -> Settings<'a> {
        Settings { block: self, with }
    }
}

/// An app's parameters, with the block's defaults behind them.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub block: &'a Descriptor,
    with: &'a Params,
}

impl Settings<'_> {
    pub fn get(self, name: &str) -> Option<Value> {
        match self.with.get(name).and_then(Param::as_value) {
            Some(given) => Some(given.clone()),
            None => self.block.param(name)?.fallback.value(),
        }
    }

    pub fn bool(self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value.to_bool())
    }

    pub fn int(self, name: &str) -> i32 {
        self.get(name).map_or(0, |value| value.to_int())
    }

    /// NaN for an absent parameter, so that no comparison with it holds.
    pub fn real(self, name: &str) -> f64 {
        self.get(name).map_or(f64::NAN, |value| value.to_real())
    }

    pub fn text(self, name: &str) -> Option<Name> {
        match self.get(name)? {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn duration(self, name: &str) -> Option<Duration> {
        self.get(name).map(|seconds| HumanDuration::from_seconds(seconds.to_real()).0)
    }

    /// What an input holds while no route feeds it.
    pub fn idle_value(self, input: &Port) -> Value {
        self.get(&input.name).unwrap_or_else(|| input.ty.initial())
    }

    pub fn ports(self) -> Ports {
        Ports { inputs: self.expand(self.block.inputs), outputs: self.expand(self.block.outputs) }
    }

    fn expand(self, specs: &[PortSpec]) -> Vec<Port> {
        let mut ports = Vec::with_capacity(specs.len());
        for spec in specs {
            let typed_like = spec.typed_by.and_then(|param| self.get(param));
            let ty = typed_like.map_or(spec.ty, |value| value.value_type());
            let port = |name| Port { name, ty, event: spec.event };
            match spec.numbered_by {
                Some(param) => ports.extend(
                    (1..=self.int(param)).map(|n| port(format!("{}{n}", spec.name).into())),
                ),
                None => ports.push(port(Name::const_new(spec.name))),
            }
        }
        ports
    }
}
