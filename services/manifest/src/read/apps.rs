//! Reads apps, places them on nodes and expands composites.

use std::rc::Rc;

use sitewright_blocks::{
    BLOCKS, Blueprint, Descriptor, EVENT_PORT, PORT, Platform, Port, Ports, Settings,
};
use sitewright_protocol::{AppConfig, Name, Param, Params, Script, ValueType};

use super::assembly::{Assembly, Composite, Level};
use super::definitions::{Definition, Definitions, MAX_NESTING};
use super::with::With;
use crate::reader::Reader;
use crate::site::port_app;
use crate::tree::{Entry, Node};
use crate::{App, MAX_APPS, Position, Reference};

/// The most values of the source that may be read again to expand composites, over all their apps.
const MAX_WORK: usize = 2_000_000;

enum Chosen<'t> {
    BuiltIn(&'static Descriptor<'static>),
    Custom(Rc<Definition<'t>>),
}

/// Finds the block that an app names. A site's own block hides a built-in one, so that a later release's new block
/// breaks no manifest.
fn choose<'t>(
    reader: &mut Reader,
    definitions: &mut Definitions<'t>,
    node: &Node,
    level: &Level<'_>,
) -> Option<Chosen<'t>> {
    let name = reader.text(node)?;
    if definitions.has(&name, level.in_library()) {
        return definitions.get(reader, &name, node.at).map(Chosen::Custom);
    }
    let built_in = BLOCKS.iter().find(|block| block.name == name);
    if built_in.is_none() && Reference::parse(&name).is_some() {
        let help =
            "publish it with `sitewright apply`; without a server, give its file with --library";
        reader.fault(node.at, format!("the library has no block `{name}`")).help(help);
    } else if built_in.is_none() {
        let custom = definitions.names();
        reader.unknown(
            node.at,
            "block",
            &name,
            BLOCKS.iter().map(|block| block.name).chain(custom.iter().map(String::as_str)),
        );
    }
    built_in.map(|block| Chosen::BuiltIn(block))
}

impl Assembly {
    /// Reads one app and adds it to the site. A composite adds its ports and inner apps.
    pub fn add_app(
        &mut self,
        reader: &mut Reader,
        definitions: &mut Definitions<'_>,
        entry: &Entry,
        level: &Level<'_>,
    ) -> Option<()> {
        let (source, name) = (&entry.value, level.full_name(&entry.key));
        let (node, mut enabled) = match &level.composite {
            None => (
                reader
                    .record(source, &["node", "block", "with", "enabled"], 2)
                    .map(|()| self.node_of(reader, source))?,
                true,
            ),
            Some(outer) => reader
                .record(source, &["block", "with", "enabled"], 1)
                .map(|()| (outer.node.clone(), outer.enabled))?,
        };
        enabled &= reader.field(source, "enabled", Reader::bool).unwrap_or(true);
        let chosen = reader
            .field(source, "block", |reader, node| choose(reader, definitions, node, level))?;
        let blueprint = match &chosen {
            Chosen::BuiltIn(descriptor) => Blueprint::BuiltIn(descriptor),
            Chosen::Custom(definition) => definition.blueprint(),
        };
        let block = blueprint.descriptor();

        let faults_before = reader.fault_count();
        let mut with = With::new(reader, &block, entry, level);
        let params = with.read(reader);
        let settings = block.settings(&params);
        let is_faulty_definition =
            matches!(&chosen, Chosen::Custom(definition) if definition.is_faulty);
        if with.knows_ports() && !is_faulty_definition {
            self.ports.insert(name.clone(), Some(settings.ports()));
        }
        let node = node?;
        self.place(reader, &name, &node, settings, &mut with, source.get("block")?.at);

        let block = match chosen {
            Chosen::BuiltIn(descriptor) => descriptor.name.into(),
            Chosen::Custom(ref definition) if definition.script.is_some() => {
                let script = || Script {
                    interface: definition.interface.clone(),
                    source: block.source.into(),
                };
                self.site.scripts.entry(definition.name.clone()).or_insert_with(script);
                definition.name.clone()
            }
            Chosen::Custom(ref definition) => {
                let ports = settings.ports();
                self.add_ports(&name, &ports, &params, &node, enabled);
                let argument =
                    |param: &Name| (param.clone(), settings.get(param).map(Param::Value));
                let arguments =
                    definition.interface.params.iter().map(|param| argument(&param.name)).collect();
                let composite =
                    Composite { definition, ports, arguments, node: Some(node), enabled };
                if !is_faulty_definition && reader.fault_count() == faults_before {
                    self.open(reader, definitions, &name, composite, entry.at);
                }
                return Some(());
            }
        };
        self.site
            .apps
            .insert(name, App { node, config: AppConfig { block, with: params }, enabled });
        Some(())
    }

    fn node_of(&self, reader: &mut Reader, app: &Node) -> Option<Name> {
        reader.field(app, "node", |reader, node| {
            let name = reader.text(node)?;
            if !self.platforms.contains_key(&name) {
                reader.unknown(node.at, "node", &name, self.platforms.keys().map(Name::as_str));
            }
            Some(name)
        })
    }

    /// Checks that the node has the block and the pins. A disabled app keeps its pins, so that
    /// enabling it cannot fail.
    fn place(
        &mut self,
        reader: &mut Reader,
        name: &Name,
        node: &Name,
        settings: Settings<'_>,
        with: &mut With<'_>,
        at: Position,
    ) {
        let (Some(Some(platform)), block) = (self.platforms.get(node).copied(), settings.block)
        else {
            return;
        };
        if block.platforms.contains(&platform) {
            let faults = self.pins.entry(node.clone()).or_default().claim(name, settings, platform);
            return faults.into_iter().for_each(|fault| with.report(reader, fault));
        }
        let lack = if block.source.is_empty() {
            format!("has no block `{}`", block.name)
        } else if block.platforms == [Platform::Mpos] {
            format!("runs no Python, and `{}` is written in it", block.name)
        } else {
            format!("runs no scripts, and `{}` is one", block.name)
        };
        let able: Vec<_> = block.platforms.iter().map(|platform| platform.name()).collect();
        reader
            .fault(at, format!("the platform {} {lack}", platform.name()))
            .help(format!("move the app to a node of the platform {}", able.join(", ")));
    }

    /// Adds an app for each port of a composite, which passes the value on in the port's type.
    fn add_ports(
        &mut self,
        composite: &Name,
        ports: &Ports,
        with: &Params,
        node: &Name,
        enabled: bool,
    ) {
        self.site.composites.insert(composite.clone());
        for Port { name, ty, event, .. } in ports.inputs.iter().chain(&ports.outputs) {
            let like =
                (!event && *ty != ValueType::Any).then(|| ("like".into(), ty.initial().into()));
            let constant = with.get(name).map(|value| ("in".into(), value.clone()));
            let block = if *event { &EVENT_PORT } else { &PORT };
            let config = AppConfig {
                block: block.name.into(),
                with: like.into_iter().chain(constant).collect(),
            };
            self.site
                .apps
                .insert(port_app(composite, name), App { node: node.clone(), config, enabled });
        }
    }

    /// Expands a composite into its inner apps. Faults inside are reported at this app, since the definition by itself
    /// was sound.
    fn open(
        &mut self,
        reader: &mut Reader,
        definitions: &mut Definitions<'_>,
        name: &Name,
        composite: Composite<'_>,
        at: Position,
    ) {
        let source = composite.definition.source;
        let is_within_limits = |it: &Self| {
            it.site.apps.len() + it.site.composites.len() <= MAX_APPS && it.work <= MAX_WORK
        };
        if self.is_too_large {
            return;
        }
        self.work += source.size();
        if !is_within_limits(self) || name.matches('/').count() >= MAX_NESTING {
            let message = format!(
                "composites expand past the limit of {MAX_APPS} apps and ports, or nest deeper than {MAX_NESTING}"
            );
            reader.fault(at, message).help("split the site");
            self.is_too_large = true;
            return;
        }
        let level = Level { prefix: format!("{name}/"), composite: Some(composite) };
        reader.blaming(at, name, |reader| self.fill(reader, definitions, source, &level));
    }
}
