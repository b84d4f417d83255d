//! Descriptors for a site's own blocks, so that they are checked as the built-in ones are.

use alloc::string::String;
use alloc::vec::Vec;

use sitewright_protocol::{Declaration, Declared, Interface, NodeConfig, ValueType};

use crate::{
    Category, Descriptor, Fallback, ParamSpec, ParamType, Platform, PortSpec, Role, find, python,
    script,
};

/// An error in a script's source, with its position.
#[derive(Debug, PartialEq, Eq)]
pub struct ScriptError {
    /// The line within the script, counted from 1.
    pub line: u32,
    pub column: u32,
    pub message: String,
}

/// Where an app's descriptor comes from.
pub enum Blueprint<'a> {
    BuiltIn(&'static Descriptor<'static>),
    Custom(Custom<'a>),
}

/// The ports and parameters of a site's own block, which its descriptor borrows.
pub struct Custom<'a> {
    name: &'a str,
    source: Option<&'a str>,
    is_python: bool,
    inputs: Vec<PortSpec<'a>>,
    outputs: Vec<PortSpec<'a>>,
    params: Vec<ParamSpec<'a>>,
}

fn port(declaration: &Declaration) -> PortSpec<'_> {
    let name = &declaration.name;
    match declaration.ty {
        Declared::Event => PortSpec::event(name),
        Declared::InputPin => PortSpec::bool(name).reading(),
        Declared::OutputPin => PortSpec::bool(name).role(Role::Pin),
        Declared::Bool => PortSpec::bool(name),
        Declared::Integer | Declared::Pin => PortSpec::int(name),
        Declared::Real | Declared::Duration => PortSpec::real(name),
        Declared::Text => PortSpec::state(name, ValueType::Text),
        Declared::Any => PortSpec::any(name),
    }
}

impl From<Declared> for ParamType {
    fn from(ty: Declared) -> Self {
        match ty {
            Declared::Bool | Declared::Event => Self::Bool,
            Declared::Integer => ValueType::Int.into(),
            Declared::Real => Self::Real,
            Declared::Text => Self::Text,
            Declared::Any => Self::Any,
            Declared::Duration => Self::Duration { min: 0.0 },
            Declared::Pin | Declared::InputPin | Declared::OutputPin => Self::Pin,
        }
    }
}

impl<'a> Blueprint<'a> {
    /// The block that a node runs under this name.
    pub fn find(config: &'a NodeConfig, name: &str) -> Option<Self> {
        match config.scripts.get_key_value(name) {
            Some((name, script)) => {
                Some(Self::custom(name, &script.interface, Some(&script.source)))
            }
            None => find(name).map(Self::BuiltIn),
        }
    }

    /// Describes a script, or without `source` a composite. Each pin of a script is also an output.
    pub fn custom(name: &'a str, interface: &'a Interface, source: Option<&'a str>) -> Self {
        let pins = interface
            .params
            .iter()
            .filter(|it| matches!(it.ty, Declared::InputPin | Declared::OutputPin));
        let param = |it: &'a Declaration| {
            ParamSpec::new(
                &it.name,
                it.ty.into(),
                it.default.as_ref().map_or(Fallback::Required, Fallback::of),
                "",
            )
        };
        // To the runtime, which scenarios use, a template's outputs come from outside.
        let output = |it| if interface.python { port(it).reading() } else { port(it) };
        Self::Custom(Custom {
            name,
            source,
            is_python: interface.python,
            inputs: interface.inputs.iter().map(port).collect(),
            outputs: interface.outputs.iter().chain(pins).map(output).collect(),
            params: interface.params.iter().map(param).collect(),
        })
    }

    pub fn descriptor(&self) -> Descriptor<'_> {
        let Custom { name, source, is_python, inputs, outputs, params } = match self {
            Self::BuiltIn(descriptor) => return **descriptor,
            Self::Custom(custom) => custom,
        };
        if let (true, Some(source)) = (is_python, source) {
            return Descriptor { name, inputs, outputs, source, ..python::TEMPLATE };
        }
        let has_pins = outputs.iter().any(|output| output.role != Role::Plain);
        let category = if has_pins { Category::Actuators } else { Category::Custom };
        let declared = Descriptor {
            inputs,
            outputs,
            params,
            ..Descriptor::new(name, category, "", script::build)
        };
        match source {
            Some(source) => Descriptor { source, platforms: Platform::SCRIPTED, ..declared },
            // The apps inside it claim the pins.
            None => Descriptor { pins: |_| Vec::new(), ..declared },
        }
    }
}
