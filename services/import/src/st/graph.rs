//! Apps, and the signals between them.

use serde_json::{Value as Json, json};
use sitewright_blocks::builtin::{and, constant, mux, not, or, register, sr};
use sitewright_protocol::Value;

use super::syntax::{Literal, Type, Word};
use super::{Fault, Result};
use crate::draft::{Flow, Mapping, Names, record};

/// Where a value that lasts a single scan may come from: a bit for each input of the composite, and [`TRIGGER`].
pub type Pulses = u32;
/// The bit for a pulse that an edge trigger or an event output makes.
pub const TRIGGER: Pulses = 1 << 31;

/// Where a signal's value comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Constant(Value),
    /// A variable, or an input of the composite.
    Named(String),
    Output(usize, String),
}

/// A typed value in the graph, which stands for the value of an expression in every scan.
#[derive(Clone, Debug, PartialEq)]
pub struct Signal {
    pub source: Source,
    pub ty: Type,
    pub pulses: Pulses,
}

impl From<Literal> for Signal {
    fn from(Literal { value, ty }: Literal) -> Self {
        Self { source: Source::Constant(value), ty, pulses: 0 }
    }
}

impl From<bool> for Signal {
    fn from(level: bool) -> Self {
        Literal::new(level, Type::Bool).into()
    }
}

impl Signal {
    /// The value, if it is a constant.
    pub fn constant(&self) -> Option<&Value> {
        if let Source::Constant(value) = &self.source { Some(value) } else { None }
    }

    /// The value as a bool, if it is a constant.
    pub fn level(&self) -> Option<bool> {
        self.constant().map(Value::to_bool)
    }

    /// Converts the signal to `ty`, or gives a fault at `at`.
    pub fn fit(self, ty: Type, at: usize) -> Result<Self> {
        match (self.ty, ty, self.constant()) {
            (own, _, _) if own == ty => Ok(self),
            (Type::Int, Type::Real, Some(number)) => Ok(Literal::new(number.to_real(), ty).into()),
            (Type::Int, Type::Real, None) => Ok(Self { ty, ..self }),
            (Type::Int, Type::Bool, Some(Value::Int(bit @ (0 | 1)))) => Ok((*bit == 1).into()),
            (own, ..) => {
                Err(Fault::new(at, format!("expected {}, found {}", ty.name(), own.name())))
            }
        }
    }
}

/// An app of the graph, which is not named yet.
#[derive(Default)]
pub struct App {
    pub block: String,
    pub with: Mapping,
    /// The source of each input port. A source that is an app comes earlier in the graph.
    pub inputs: Vec<(String, Source)>,
    /// The instance or the located variable that it is. Other apps stay only if something needs them.
    pub owner: Option<Word>,
    /// It may have hardware, so its node must not be guessed.
    pub needs_node: bool,
    pub node: Option<String>,
}

impl App {
    pub fn new(block: &str, with: Json) -> Self {
        Self {
            block: block.into(),
            with: with.as_object().cloned().unwrap_or_default(),
            ..Self::default()
        }
    }

    /// The indices of the apps that feed this one.
    pub fn feeders(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|(_, source)| source.app())
    }
}

impl Source {
    /// The index of the app, if the source is an app's output.
    pub fn app(&self) -> Option<usize> {
        if let Self::Output(app, _) = self { Some(*app) } else { None }
    }
}

/// The dataflow graph of a program or a composite.
#[derive(Default)]
pub struct Graph {
    pub apps: Vec<App>,
    pub variables: Mapping,
    /// The variables and outputs that are written, each with its name in the source and in the manifest.
    pub results: Vec<(Word, String, Source)>,
}

impl Graph {
    /// Adds an app, and gives its index.
    pub fn push(&mut self, app: App) -> usize {
        self.apps.push(app);
        self.apps.len() - 1
    }

    /// Adds an app of a block that has no memory, and gives its output `out`.
    pub fn compute<const N: usize>(
        &mut self,
        block: &str,
        ty: Type,
        inputs: [(&str, &Signal); N],
    ) -> Signal {
        let pulses = inputs.iter().fold(0, |all, (_, signal)| all | signal.pulses);
        let inputs = inputs.map(|(port, signal)| (port.into(), signal.source.clone())).into();
        Signal {
            source: Source::Output(
                self.push(App { inputs, ..App::new(block, json!({})) }),
                "out".into(),
            ),
            ty,
            pulses,
        }
    }

    /// Adds an app of a block that has memory, and gives its output `q`.
    fn remember<const N: usize>(
        &mut self,
        block: &str,
        ty: Type,
        inputs: [(&str, &Signal); N],
    ) -> Signal {
        let inputs = inputs.map(|(port, signal)| (port.into(), signal.source.clone())).into();
        Signal {
            source: Source::Output(
                self.push(App { inputs, ..App::new(block, json!({"plc": true})) }),
                "q".into(),
            ),
            ty,
            pulses: 0,
        }
    }

    /// Negates a signal, with no app if it is a constant.
    pub fn not(&mut self, a: &Signal) -> Signal {
        a.level().map_or_else(
            || self.compute(not::NAME, Type::Bool, [("in", a)]),
            |level| (!level).into(),
        )
    }

    /// Joins two signals with the block `and` or `or`, with no app if either is a constant.
    pub fn gate(&mut self, block: &str, a: &Signal, b: &Signal) -> Signal {
        let deciding = block == or::NAME;
        match (a.level(), b.level()) {
            (Some(level), _) => if level == deciding { a } else { b }.clone(),
            (_, Some(level)) => if level == deciding { b } else { a }.clone(),
            _ => self.compute(block, Type::Bool, [("in1", a), ("in2", b)]),
        }
    }

    /// Gives `then` while `condition` is true and `otherwise` while it is not, in the simplest form.
    pub fn select(&mut self, condition: &Signal, otherwise: &Signal, then: &Signal) -> Signal {
        let is_bool = then.ty == Type::Bool;
        match (condition.level(), otherwise.level(), then.level()) {
            (Some(level), ..) => if level { then } else { otherwise }.clone(),
            _ if otherwise == then => then.clone(),
            (_, Some(false), _) if is_bool => self.gate(and::NAME, condition, then),
            (_, _, Some(true)) if is_bool => self.gate(or::NAME, condition, otherwise),
            _ => self.compute(
                mux::NAME,
                then.ty,
                [("a", otherwise), ("b", then), ("select", condition)],
            ),
        }
    }

    /// Builds a variable that starts at `initial`, and is given `value` while `when` is true.
    pub fn hold(&mut self, initial: &Signal, value: &Signal, when: &Signal) -> Signal {
        let held = if value.ty == Type::Bool {
            let starts_true = initial.level() == Some(true);
            let other = if starts_true { self.not(value) } else { value.clone() };
            let set = self.gate(and::NAME, when, &other);
            let differs = self.remember(sr::NAME, Type::Bool, [("set", &set), ("reset", when)]);
            if starts_true { self.not(&differs) } else { differs }
        } else {
            let (register, is_written) = (
                self.remember(register::NAME, value.ty, [("d", value), ("c", when)]),
                self.remember(sr::NAME, Type::Bool, [("set", when)]),
            );
            self.select(&is_written, initial, &register)
        };
        Signal { pulses: value.pulses & !when.pulses, ..held }
    }

    /// Routes `source` to a variable or an output. A constant gets an app, since a route cannot start at one.
    pub fn add_result(&mut self, word: &Word, name: String, source: Source) {
        let source = match source {
            Source::Constant(value) => Source::Output(
                self.push(App::new(constant::NAME, json!({"value": value}))),
                "out".into(),
            ),
            other => other,
        };
        self.results.push((word.clone(), name, source));
    }

    fn needed(&self) -> Vec<bool> {
        let mut needed: Vec<_> = self.apps.iter().map(|app| app.owner.is_some()).collect();
        self.results
            .iter()
            .filter_map(|(.., source)| source.app())
            .for_each(|app| needed[app] = true);
        for (index, app) in self.apps.iter().enumerate().rev() {
            let is_needed = needed[index];
            app.feeders().for_each(|feeder| needed[feeder] |= is_needed);
        }
        needed
    }

    /// Names the apps, drops those that nothing needs, and turns their inputs into routes and constants.
    pub fn into_flow(self) -> Flow {
        let (needed, mut taken) = (self.needed(), Names::default());
        let owned: Vec<_> = self
            .apps
            .iter()
            .map(|app| app.owner.as_ref().map(|word| taken.claim(&word.text)))
            .collect();
        let name = |(index, name): (usize, Option<String>)| {
            name.unwrap_or_else(|| taken.claim(&format!("{}{index}", self.apps[index].block)))
        };
        let names: Vec<_> = owned.into_iter().enumerate().map(name).collect();
        let spell = |source| match source {
            Source::Constant(value) => Err(value),
            Source::Named(name) => Ok(name),
            Source::Output(app, port) => Ok(format!("{}.{port}", names[app])),
        };
        let mut flow = Flow::default();
        flow.variables = self.variables;
        for (App { block, mut with, inputs, node, .. }, name) in
            self.apps.into_iter().zip(&names).zip(needed).filter_map(|(app, it)| it.then_some(app))
        {
            for (port, source) in inputs {
                match spell(source) {
                    Ok(from) => flow.route(from, format!("{name}.{port}")),
                    Err(constant) => _ = with.insert(port, json!(constant)),
                }
            }
            flow.apps.insert(
                name.clone(),
                record([("node", node.into()), ("block", block.into()), ("with", with.into())]),
            );
        }
        for (_, name, source) in self.results {
            spell(source).into_iter().for_each(|from| flow.route(from, name.clone()));
        }
        flow
    }
}
