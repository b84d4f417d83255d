//! The part of a node's configuration that its board holds. The rest is done by [`crate::ports`].

use std::collections::{BTreeMap, BTreeSet};

use sitewright_blocks::template_class;
use sitewright_protocol::{Endpoint, Name, NodeConfig, Param};

use crate::CONTROL;

/// An app and its port.
pub type Source = [Name; 2];
/// A board, an app and its port.
pub type Target = [Name; 3];
pub type Wire = (Source, Target);
/// What the board of each MPOS node answers to.
pub type Directory = BTreeMap<Name, Name>;

#[derive(Clone, Debug, PartialEq)]
pub struct Activation {
    pub class: Name,
    pub args: Vec<Name>,
    pub has_inputs: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// By class.
    pub templates: BTreeMap<Name, String>,
    pub apps: BTreeMap<Name, Activation>,
    pub wires: BTreeSet<Wire>,
}

/// A data message names only its target. So the target tells the control plane where it is from.
fn tap(node: &str, port: &Endpoint) -> Wire {
    (
        [port.app.clone(), port.port.clone()],
        [CONTROL.into(), format!("{node}/{}", port.app).into(), port.port.clone()],
    )
}

impl Plan {
    pub fn of(node: &Name, config: &NodeConfig, directory: &Directory) -> Result<Self, String> {
        let mut plan = Self::default();
        for (name, app) in &config.apps {
            let script = config
                .scripts
                .get(&app.block)
                .ok_or_else(|| format!("`{name}` is no Python app"))?;
            let class = Name::from(template_class(&script.source).map_err(|error| error.message)?);
            if *plan.templates.entry(class.clone()).or_insert_with(|| script.source.clone())
                != script.source
            {
                return Err(format!("two of its blocks define the class `{class}`"));
            }
            let args = match app.with.get("args") {
                Some(Param::List(args)) => args.iter().map(|it| it.to_string().into()).collect(),
                _ => Vec::new(),
            };
            plan.apps.insert(
                name.clone(),
                Activation { class, args, has_inputs: !script.interface.inputs.is_empty() },
            );
        }
        let is_reported = |port: &Endpoint| config.points.values().any(|it| it == port);
        for route in config
            .routes
            .iter()
            .filter(|it| it.from.is_local() && config.apps.contains_key(&it.from.app))
        {
            let Endpoint { app, port, node: far } = &route.to;
            let direct = directory
                .get(far.as_ref().unwrap_or(node))
                .map(|board| [board.clone(), app.clone(), port.clone()]);
            if direct.is_none() || is_reported(&route.to) {
                plan.wires.insert(tap(node, &route.from));
            }
            plan.wires.extend(
                direct.map(|target| ([route.from.app.clone(), route.from.port.clone()], target)),
            );
        }
        let outputs =
            config.points.values().filter(|port| crate::ports::output(config, port).is_some());
        plan.wires.extend(outputs.map(|port| tap(node, port)));
        Ok(plan)
    }
}

pub fn targets<'a>(
    wires: &'a BTreeSet<Wire>,
    source: &'a Source,
) -> impl Iterator<Item = &'a Target> {
    wires
        .range((source.clone(), Target::default())..)
        .take_while(move |(it, _)| it == source)
        .map(|(_, target)| target)
}
