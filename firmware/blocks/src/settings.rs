use alloc::format;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{HumanDuration, Name, Param, Params, Value};

use crate::builtin::{adc, shared};
use crate::{Descriptor, Multiplicity, ParamSpec, ParamType, Port, PortSpec, Ports, Role};

/// An app's parameters, or one row of a table among them, with the defaults behind them.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub block: &'a Descriptor<'a>,
    specs: &'a [ParamSpec<'a>],
    with: &'a Params,
}

impl<'a> Settings<'a> {
    pub(crate) fn new(block: &'a Descriptor<'a>, with: &'a Params) -> Self {
        Self { block, specs: block.params, with }
    }

    fn spec(self, name: &str) -> Option<&'a ParamSpec<'a>> {
        self.specs.iter().find(|spec| spec.name == name)
    }

    /// The parameter's value, or else its default.
    pub fn get(self, name: &str) -> Option<Value> {
        match self.with.get(name).and_then(Param::as_value) {
            Some(given) => Some(given.clone()),
            None => self.spec(name)?.fallback.value(),
        }
    }

    pub fn bool(self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value.to_bool())
    }

    pub fn int(self, name: &str) -> i32 {
        self.get(name).map_or(0, |value| value.to_int())
    }

    /// The parameter as a number. An absent one is NaN, so that no comparison with it holds.
    pub fn real(self, name: &str) -> f64 {
        self.get(name).map_or(f64::NAN, |value| value.to_real())
    }

    /// The parameter as text. An absent one is empty.
    pub fn text(self, name: &str) -> Name {
        match self.get(name) {
            Some(Value::Text(text)) => text,
            _ => Name::default(),
        }
    }

    pub fn duration(self, name: &str) -> Option<Duration> {
        self.get(name).map(|seconds| HumanDuration::from_seconds(seconds.to_real()).0)
    }

    /// The items of a list parameter, as text.
    pub fn texts(self, list: &str) -> impl Iterator<Item = Name> + use<'a> {
        let items = match self.with.get(list) {
            Some(Param::List(items)) => &items[..],
            _ => &[],
        };
        items.iter().map(|item| format!("{item}").into())
    }

    /// Every pin that a parameter gives.
    pub fn pins(self) -> impl Iterator<Item = i32> + use<'a> {
        let pins = self.specs.iter().filter(|spec| matches!(spec.ty, ParamType::Pin));
        pins.filter_map(move |spec| Some(self.get(spec.name)?.to_int()))
    }

    /// The rows of a table parameter, each with the defaults of its columns.
    pub fn rows(self, table: &str) -> impl Iterator<Item = Self> + Clone + use<'a> {
        let (specs, rows) = match (self.spec(table).map(|spec| spec.ty), self.with.get(table)) {
            (Some(ParamType::Table { columns, .. }), Some(Param::List(rows))) => {
                (columns, &rows[..])
            }
            _ => (&[][..], &[][..]),
        };
        rows.iter().filter_map(move |row| match row {
            Param::Record(with) => Some(Self { specs, with, ..self }),
            _ => None,
        })
    }

    /// What an input holds while no route feeds it.
    pub fn idle_value(self, input: &Port) -> Value {
        self.get(&input.name).map_or_else(|| input.ty.initial(), |value| value.convert(input.ty))
    }

    /// How often a sensor gives this output a reading, changed or not.
    pub fn cadence(self, port: &Port) -> Option<Duration> {
        let is_measured = port.role == Role::Reading
            && self.block.source.is_empty()
            && !self.get(adc::param::DEADBAND).is_some_and(|it| it.to_real() > 0.0);
        self.duration(shared::INTERVAL).filter(|_| is_measured)
    }

    /// The ports that an app with these parameters has.
    pub fn ports(self) -> Ports {
        Ports { inputs: self.expand(self.block.inputs), outputs: self.expand(self.block.outputs) }
    }

    fn expand(self, specs: &[PortSpec<'_>]) -> Vec<Port> {
        let mut ports = Vec::with_capacity(specs.len());
        for spec in specs {
            let typed_like = spec.typed_by.and_then(|param| self.get(param));
            let ty = typed_like.map_or(spec.ty, |value| value.value_type());
            let port = |name| Port { name, ty, event: spec.event, role: spec.role };
            match spec.multiplicity {
                Multiplicity::One => ports.push(port(spec.name.into())),
                Multiplicity::NumberedBy(param) => {
                    ports.extend(
                        (1..=self.int(param)).map(|n| port(format!("{}{n}", spec.name).into())),
                    );
                }
                Multiplicity::ListedBy(table) => {
                    ports.extend(self.rows(table).map(|row| port(row.text(shared::PORT_NAME.name))))
                }
            }
        }
        ports
    }
}
