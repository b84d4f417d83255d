use alloc::boxed::Box;
use alloc::vec::Vec;

use sitewright_protocol::{Name, Params, ValueType};

use crate::{AppFault, Block, ParamSpec, PinClaim, Platform, Settings};

/// A block's name, ports, parameters and rules, and the function that builds its behaviour.
#[derive(Clone, Copy)]
pub struct Descriptor<'a> {
    pub name: &'a str,
    pub category: Category,
    pub help: &'a str,
    pub inputs: &'a [PortSpec<'a>],
    pub outputs: &'a [PortSpec<'a>],
    /// The parameters. One that has an input's name gives that input its type in `with`, and its
    /// default.
    pub params: &'a [ParamSpec<'a>],
    pub platforms: &'static [Platform],
    /// The Rhai source of a script. It is empty for a built-in block.
    pub source: &'a str,
    /// Checks the rules that span parameters, after each parameter has passed its own check.
    pub check: fn(Settings<'_>) -> Result<(), AppFault>,
    /// Lists the pins that an app uses, and says which of them it can share.
    pub pins: fn(Settings<'_>) -> Vec<PinClaim>,
    /// Builds the behaviour of one app.
    pub build: Build,
}

pub(crate) type Build = fn(Settings<'_>) -> Box<dyn Block>;

/// The group that a block is listed under. It also tells whether the block needs a driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    Logic,
    Arithmetic,
    Control,
    Timers,
    Counters,
    Flow,
    /// It reads or writes a topic under the site's `ext/`.
    Messages,
    /// The node's hardware supplies its outputs.
    Sensors,
    /// It drives the node's hardware.
    Actuators,
    /// A site's own block, with no pins.
    Custom,
}

impl Category {
    /// Whether blocks of this category need a driver.
    pub fn is_hardware(self) -> bool {
        matches!(self, Self::Sensors | Self::Actuators)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Logic => "logic",
            Self::Arithmetic => "arithmetic",
            Self::Control => "control",
            Self::Timers => "timers",
            Self::Counters => "counters",
            Self::Flow => "flow",
            Self::Messages => "messages",
            Self::Sensors => "sensors",
            Self::Actuators => "actuators",
            Self::Custom => "custom",
        }
    }
}

/// How the runtime treats a port, beyond passing its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// An input that is told of every reading, changed or not.
    News,
    /// An output whose values come from outside the block.
    Reading,
    /// A script's output that switches a pin.
    Pin,
}

/// How one entry of a descriptor turns into the ports of an app.
#[derive(Clone, Copy, Debug)]
pub enum Multiplicity<'a> {
    One,
    /// As many as this parameter says: `in1`, `in2` and so on.
    NumberedBy(&'a str),
    /// One for each row of this table, under the row's `name`.
    ListedBy(&'a str),
}

/// The declaration of a port, or of a series of ports, in a descriptor.
#[derive(Clone, Copy, Debug)]
pub struct PortSpec<'a> {
    pub name: &'a str,
    pub ty: ValueType,
    pub event: bool,
    pub role: Role,
    pub multiplicity: Multiplicity<'a>,
    /// The parameter whose value's type the port takes.
    pub typed_by: Option<&'a str>,
}

impl<'a> PortSpec<'a> {
    /// A port that holds a value, as opposed to an event.
    pub const fn state(name: &'a str, ty: ValueType) -> Self {
        Self {
            name,
            ty,
            event: false,
            role: Role::Plain,
            multiplicity: Multiplicity::One,
            typed_by: None,
        }
    }

    pub const fn bool(name: &'a str) -> Self {
        Self::state(name, ValueType::Bool)
    }

    pub const fn int(name: &'a str) -> Self {
        Self::state(name, ValueType::Int)
    }

    pub const fn real(name: &'a str) -> Self {
        Self::state(name, ValueType::Real)
    }

    pub const fn any(name: &'a str) -> Self {
        Self::state(name, ValueType::Any)
    }

    pub const fn event(name: &'a str) -> Self {
        Self { event: true, ..Self::bool(name) }
    }

    /// A port that takes the type of the value of `param`.
    pub const fn typed_by(name: &'a str, param: &'a str) -> Self {
        Self { typed_by: Some(param), ..Self::any(name) }
    }

    /// Repeats the port. Only the last input or output of a built-in block can be repeated.
    pub const fn times(self, multiplicity: Multiplicity<'a>) -> Self {
        Self { multiplicity, ..self }
    }

    pub const fn role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// Marks an output that a driver or the runtime sets.
    pub const fn reading(self) -> Self {
        self.role(Role::Reading)
    }

    /// The parameter that decides how many of these ports there are.
    pub fn depends_on(&self) -> Option<&'a str> {
        match self.multiplicity {
            Multiplicity::One => None,
            Multiplicity::NumberedBy(param) | Multiplicity::ListedBy(param) => Some(param),
        }
    }
}

/// A port of one app.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: Name,
    pub ty: ValueType,
    pub event: bool,
    pub role: Role,
}

/// The ports of one app, with repeated ports expanded.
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

impl<'a> Descriptor<'a> {
    /// A block with no ports or parameters, for others to start from. It has each of its pins to itself.
    pub(crate) const fn new(
        name: &'a str,
        category: Category,
        help: &'a str,
        build: Build,
    ) -> Self {
        Self {
            name,
            category,
            help,
            inputs: &[],
            outputs: &[],
            params: &[],
            platforms: Platform::NATIVE,
            source: "",
            check: |_| Ok(()),
            pins: PinClaim::all_exclusive,
            build,
        }
    }

    pub fn param(&self, name: &str) -> Option<&'a ParamSpec<'a>> {
        self.params.iter().find(|param| param.name == name)
    }

    /// Combines an app's `with` with this block's defaults.
    pub fn settings<'s>(&'s self, with: &'s Params) -> Settings<'s> {
        Settings::new(self, with)
    }
}
