//! What the type of an instance stands for: a standard block, a block that is implemented elsewhere, or a composite.

use serde_json::{Value as Json, json};
use sitewright_blocks::{BLOCKS, Descriptor, Multiplicity, ParamType};
use sitewright_protocol::{Param, Params};

use super::graph::{Pulses, Signal, TRIGGER};
use super::scan::Scan;
use super::syntax::{Section, Type, Unit, Word};
use super::{Fault, Project, Result};
use crate::draft::{Mapping, Names, record};

const MAX_NESTING: usize = 15;

/// An input or an output of a function block.
#[derive(Clone)]
pub struct Port {
    /// The name in the source, in upper case.
    pub key: String,
    /// The name in the manifest.
    pub name: String,
    /// The value of an input that the call leaves out. It also tells the type.
    pub idle: Signal,
    /// For an output: whose pulses it passes on.
    pub pulses: Pulses,
    /// The input stands for a global variable that the composite reads.
    pub is_global: bool,
}

impl Port {
    pub fn new(key: &str, name: &str, idle: Signal) -> Self {
        Self { key: key.into(), name: name.into(), idle, pulses: 0, is_global: false }
    }
}

/// The block that a function block's instances become, with its ports and parameters.
#[derive(Clone, Default)]
pub struct Kind {
    pub block: String,
    pub with: Mapping,
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    /// The inputs that must not get a pulse of one scan.
    pub steady: Pulses,
    /// The parameters that it needs and the source cannot give, with their types.
    pub needs: Mapping,
    pub is_standard: bool,
}

fn standard(name: &str) -> Option<Kind> {
    use Type::{Bool, Int, Time};
    type Ports = &'static [(&'static str, &'static str, Type)];
    const Q: Ports = &[("Q", "q", Bool)];
    const COUNT: Ports = &[("Q", "q", Bool), ("CV", "cv", Int)];
    let block = name.strip_suffix("_DINT").unwrap_or(name);
    let (inputs, outputs): (Ports, Ports) = match block {
        "TON" | "TOF" | "TP" => (&[("IN", "in", Bool), ("PT", "pt", Time)], Q),
        "R_TRIG" | "F_TRIG" => (&[("CLK", "clk", Bool)], Q),
        "SR" => (&[("S1", "set", Bool), ("R", "reset", Bool)], &[("Q1", "q", Bool)]),
        "RS" => (&[("S", "set", Bool), ("R1", "reset", Bool)], &[("Q1", "q", Bool)]),
        "CTU" => (&[("CU", "cu", Bool), ("R", "reset", Bool), ("PV", "pv", Int)], COUNT),
        "CTD" => (&[("CD", "cd", Bool), ("LD", "load", Bool), ("PV", "pv", Int)], COUNT),
        _ => return None,
    };
    let pulses = if block.ends_with("_TRIG") { TRIGGER } else { 0 };
    let ports = |ports: Ports| {
        ports
            .iter()
            .map(|(key, name, ty)| Port { pulses, ..Port::new(key, name, ty.zero().into()) })
            .collect()
    };
    let with = Mapping::from_iter([("plc".into(), true.into())]);
    Some(Kind {
        block: block.to_lowercase(),
        with,
        inputs: ports(inputs),
        outputs: ports(outputs),
        is_standard: true,
        ..Kind::default()
    })
}

fn declared(ports: &[Port]) -> Json {
    ports.iter().map(|port| (port.name.as_str(), port.idle.ty.declared())).collect()
}

/// Whether a port's name, such as `in`, `in2` or `output`, says nothing but its position.
fn is_generic(key: &str) -> bool {
    ["IN", "OUT", "INPUT", "OUTPUT"].contains(&key.trim_end_matches(|c: char| c.is_ascii_digit()))
}

impl<'a> Project<'a> {
    /// Resolves the type of an instance. A function block of the file is converted when it is first met.
    pub fn kind(&mut self, ty: &Word) -> Result<Kind> {
        let Some(unit) = self.file.blocks.iter().find(|unit| unit.name.key == ty.key) else {
            return standard(&ty.key).ok_or_else(|| {
                Fault::new(ty.at, format!("the function block `{}` is not supported", ty.text))
            });
        };
        match self.kinds.get(&ty.key) {
            Some(Some(kind)) => return kind.clone(),
            None if self.kinds.values().filter(|kind| kind.is_none()).count() < MAX_NESTING => {}
            _ => {
                return Err(Fault::new(
                    ty.at,
                    format!(
                        "`{}` contains itself, or is nested deeper than {MAX_NESTING}",
                        ty.text
                    ),
                ));
            }
        }
        self.kinds.insert(ty.key.clone(), None);
        let kind = match unit.variable("CLASS") {
            Some(class) => self.implemented_elsewhere(unit, class.name.at),
            None => self.composite(unit),
        };
        self.kinds.insert(ty.key.clone(), Some(kind.clone()));
        kind
    }

    fn composite(&mut self, unit: &'a Unit) -> Result<Kind> {
        let (graph, signature) = Scan::of_composite(self, unit)?;
        let block = self.block_names.claim(&unit.name.text);
        let head = [
            ("inputs", declared(&signature.inputs)),
            ("outputs", declared(&signature.outputs)),
            ("params", signature.params.clone().into()),
        ];
        self.draft
            .blocks
            .insert(block.clone(), record(head.into_iter().chain(graph.into_flow().sections())));
        Ok(Kind {
            block,
            inputs: signature.inputs,
            outputs: signature.outputs,
            steady: signature.steady,
            needs: signature.params,
            ..Kind::default()
        })
    }

    fn implemented_elsewhere(&mut self, unit: &Unit, at: usize) -> Result<Kind> {
        let class =
            unit.text_of("CLASS").ok_or_else(|| Fault::new(at, "`class` is never given a text"))?;
        let mut names = Names::default();
        let mut ports = |section| {
            let variables =
                unit.variables.iter().filter(|it| it.section == section && it.name.key != "CLASS");
            variables
                .map(|it| Ok(Port::new(&it.name.key, &names.claim(&it.name.text), it.start()?)))
                .collect::<Result<Vec<_>>>()
        };
        let kind = Kind {
            inputs: ports(Section::Input)?,
            outputs: ports(Section::Output)?,
            steady: !0,
            ..Kind::default()
        };
        let (key, find) = (class.to_uppercase(), |name: &str| {
            BLOCKS.iter().find(|block| block.name.eq_ignore_ascii_case(name))
        });
        let built_in = match self.map.get(&key) {
            Some(name) => Some(find(name).ok_or_else(|| {
                Fault::new(at, format!("`--map {class}={name}`: there is no such built-in block"))
            })?),
            None => find(&key).or_else(|| find(key.strip_suffix("FB")?)),
        };
        if let Some(block) = built_in {
            return self
                .as_built_in(kind, class, block)
                .map_err(|problem| Fault::new(unit.name.at, problem));
        }
        let block = self.block_names.claim(&unit.name.text);
        let help = format!("The class {class:.200}. It needs a script.");
        self.draft.blocks.insert(
            block.clone(),
            record([
                ("help", help.into()),
                ("inputs", declared(&kind.inputs)),
                ("outputs", declared(&kind.outputs)),
            ]),
        );
        Ok(Kind { block, ..kind })
    }

    fn as_built_in(
        &self,
        mut kind: Kind,
        class: &str,
        block: &Descriptor<'_>,
    ) -> std::result::Result<Kind, String> {
        let mut with = Params::new();
        if block
            .inputs
            .iter()
            .any(|port| matches!(port.multiplicity, Multiplicity::NumberedBy("inputs")))
        {
            with.insert("inputs".into(), Param::from(kind.inputs.len() as i32));
            kind.with.insert("inputs".into(), kind.inputs.len().into());
        }
        let own = block.settings(&with).ports();
        for (ports, own, params) in
            [(&mut kind.inputs, &own.inputs, block.params), (&mut kind.outputs, &own.outputs, &[])]
        {
            let is_alike = ports.len() == own.len()
                && (ports.len() == 1 || ports.iter().all(|port| is_generic(&port.key)));
            for (position, port) in ports.iter_mut().enumerate() {
                let wish = self.map.get(&format!("{}.{}", class.to_uppercase(), port.key)).copied();
                let mut names =
                    own.iter().map(|it| it.name.as_str()).chain(params.iter().map(|it| it.name));
                let named = names.find(|it| it.eq_ignore_ascii_case(wish.unwrap_or(&port.key)));
                let name = named
                    .or(own
                        .get(position)
                        .filter(|_| is_alike && wish.is_none())
                        .map(|it| it.name.as_str()))
                    .ok_or_else(|| {
                        format!(
                            "the block `{}` has no port for `{1}`; give `--map {class}.{1}=PORT`",
                            block.name, port.name
                        )
                    })?;
                let is_event = own.iter().any(|it| it.name == name && it.event);
                (port.name, port.pulses) = (name.into(), if is_event { TRIGGER } else { 0 });
            }
        }
        for (position, _) in
            kind.inputs.iter().enumerate().take(31).filter(|(_, port)| port.pulses != 0)
        {
            kind.steady &= !(1 << position);
        }
        let needed = block.params.iter().filter(|spec| {
            spec.is_required() && kind.inputs.iter().all(|port| port.name != spec.name)
        });
        let needs = needed
            .map(|spec| {
                (
                    spec.name.into(),
                    json!(if matches!(spec.ty, ParamType::Pin) { "pin" } else { "any" }),
                )
            })
            .collect();
        Ok(Kind { block: block.name.into(), needs, ..kind })
    }
}
