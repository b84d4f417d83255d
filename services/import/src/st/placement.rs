//! Which node each app is on: `_nodes` lists the nodes, and a variable named after each lists what it has.

use std::collections::BTreeMap;

use serde_json::json;

use super::graph::Graph;
use super::syntax::Unit;
use super::{Fault, Result};
use crate::draft::Mapping;

const NODES: &str = "_NODES";
const ONLY_NODE: &str = "plc";

/// The program's nodes, and what it places on each.
pub struct Layout {
    /// The nodes' names, of which there is at least one.
    nodes: Vec<String>,
    /// The node of each listed instance or variable, by its key.
    homes: BTreeMap<String, String>,
}

impl Layout {
    /// Reads the program's lists. A program without `_nodes` gets a single node.
    pub fn of(program: &Unit) -> Result<Self> {
        let Some(declared) = program.variable(NODES) else {
            return Ok(Self { nodes: vec![ONLY_NODE.into()], homes: BTreeMap::new() });
        };
        let list = |name: &str| {
            let key = name.to_uppercase();
            let at = program.variable(&key).unwrap_or(declared).name.at;
            let names = program
                .text_of(&key)
                .and_then(|json| serde_json::from_str::<Vec<String>>(json).ok());
            names.map(|names| (at, names)).ok_or_else(|| {
                Fault::new(
                    at,
                    format!(r#"expected a STRING `{name}` with a list such as '["a", "b"]'"#),
                )
            })
        };
        let mut layout = Self { nodes: list("_nodes")?.1, homes: BTreeMap::new() };
        for node in &layout.nodes {
            let (at, names) = list(node)?;
            for name in names {
                if program.variable(&name.to_uppercase()).is_none() {
                    return Err(Fault::new(
                        at,
                        format!("`{node}` lists `{name}`, which the program does not declare"),
                    ));
                }
                if let Some(other) = layout.homes.insert(name.to_uppercase(), node.clone()) {
                    return Err(Fault::new(at, format!("`{name}` is listed by `{other}` already")));
                }
            }
        }
        if layout.nodes.is_empty() {
            Err(Fault::new(declared.name.at, "`_nodes` lists no node"))
        } else {
            Ok(layout)
        }
    }

    /// Whether the variable is one of the lists.
    pub fn owns(&self, key: &str) -> bool {
        key == NODES
            || !self.homes.is_empty()
                && self.nodes.iter().any(|node| node.eq_ignore_ascii_case(key))
    }

    /// The manifest's `nodes`, all of one platform.
    pub fn nodes(&self, platform: &str) -> Mapping {
        self.nodes.iter().map(|node| (node.clone(), json!({"platform": platform}))).collect()
    }

    /// Gives each app of the graph a node. What is not listed goes where its value is used, so that it is not computed
    /// from values that have come at different times. Failing that, it goes where its first input comes from.
    pub fn place(&self, Graph { apps, results, .. }: &mut Graph) -> Result<()> {
        for app in apps.iter_mut() {
            let Some(owner) = &app.owner else { continue };
            app.node = self.homes.get(&owner.key).cloned();
            if app.node.is_none() && app.needs_node && self.nodes.len() > 1 {
                return Err(Fault::new(owner.at, format!("no node lists `{}`", owner.text)));
            }
        }
        for (word, app) in
            results.iter().filter_map(|(word, _, source)| Some((word, source.app()?)))
        {
            apps[app].node = apps[app].node.take().or_else(|| self.homes.get(&word.key).cloned());
        }
        for index in (0..apps.len()).rev() {
            for feeder in Vec::from_iter(apps[index].feeders()) {
                apps[feeder].node = apps[feeder].node.take().or_else(|| apps[index].node.clone());
            }
        }
        for index in 0..apps.len() {
            let upstream = apps[index].feeders().find_map(|feeder| apps[feeder].node.clone());
            apps[index].node.get_or_insert(upstream.unwrap_or_else(|| self.nodes[0].clone()));
        }
        Ok(())
    }
}
