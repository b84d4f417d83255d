use std::collections::BTreeMap;

use sitewright_blocks::{AppFault, BLOCKS, Descriptor, ParamType, PinMap, check_app};
use sitewright_protocol::{AppConfig, HumanDuration, Name, Param, Params, Value};

use super::{Scope, section};
use crate::App;
use crate::reader::{Reader, nearest};
use crate::tree::{Entry, Kind, Node};

pub(super) fn read(reader: &mut Reader, root: &Node, scope: &mut Scope) -> BTreeMap<Name, App> {
    let mut pins = BTreeMap::new();
    section(reader, root, "apps", |reader, entry| {
        scope.ports.insert(entry.key.clone(), None);
        app(reader, entry, scope, &mut pins)
    })
}

fn app(
    reader: &mut Reader,
    entry: &Entry,
    scope: &mut Scope,
    pins: &mut BTreeMap<Name, PinMap>,
) -> Option<App> {
    let source = &entry.value;
    reader.record(source, &["node", "block", "with", "enabled"], 2)?;
    let enabled = reader.field(source, "enabled", Reader::bool).unwrap_or(true);
    let node = reader.field(source, "node", |reader, node| {
        let name = reader.text(node)?;
        if !scope.nodes.contains_key(&name) {
            reader.unknown(node.at, "node", &name, scope.nodes.keys().map(Name::as_str));
        }
        Some(name)
    });
    let platform = node.as_ref().and_then(|node| *scope.nodes.get(node)?);
    let block = reader.field(source, "block", |reader, node| {
        let name = reader.text(node)?;
        let block = BLOCKS.iter().copied().find(|block| block.name == name);
        match (block, platform) {
            (None, _) => {
                reader.unknown(node.at, "block", &name, BLOCKS.iter().map(|block| block.name))
            }
            (Some(block), Some(platform)) if !block.platforms.contains(&platform) => {
                let able: Vec<_> = block.platforms.iter().map(|platform| platform.name()).collect();
                reader
                    .fault(
                        node.at,
                        format!("the platform {} has no block `{name}`", platform.name()),
                    )
                    .help(format!("move the app to a node of the platform {}", able.join(", ")));
            }
            _ => {}
        }
        block
    })?;

    let with = reader.within("with", |reader| {
        let mut with = With {
            block,
            entries: reader.entries(source.get("with")),
            app: entry,
            unsound: vec![],
        };
        let params = with.read(reader);
        let settings = block.settings(&params);
        if !block
            .inputs
            .iter()
            .any(|port| port.numbered_by.is_some_and(|param| with.is_unsound(param)))
        {
            scope.ports.insert(entry.key.clone(), Some(settings.ports()));
        }
        // A disabled app keeps its pins, so that enabling it cannot fail.
        if let (Some(node), Some(platform)) =
            (&node, platform.filter(|it| block.platforms.contains(it)))
        {
            for fault in pins.entry(node.clone()).or_default().claim(&entry.key, settings, platform)
            {
                with.report(reader, fault);
            }
        }
        params
    });
    Some(App { node: node?, config: AppConfig { block: block.name.into(), with }, enabled })
}

/// An app's `with`, while it is read.
struct With<'a> {
    block: &'static Descriptor,
    entries: &'a [Entry],
    app: &'a Entry,
    /// The parameters that have had their fault.
    unsound: Vec<Name>,
}

impl With<'_> {
    fn is_unsound(&self, param: &str) -> bool {
        self.unsound.iter().any(|unsound| unsound == param)
    }

    fn read(&mut self, reader: &mut Reader) -> Params {
        let (declared, constants): (Vec<&Entry>, Vec<&Entry>) =
            self.entries.iter().partition(|entry| self.block.param(&entry.key).is_some());
        let mut given = Params::new();
        for entry in declared {
            let ty = self.block.param(&entry.key).map_or(ParamType::Any, |spec| spec.ty);
            self.take(reader, entry, ty, &mut given);
        }

        let inputs = self.block.settings(&check_app(self.block, &given).0).ports().inputs;
        let inputs = || inputs.iter().filter(|input| !input.event);
        let known = || {
            self.block
                .params
                .iter()
                .map(|spec| spec.name)
                .chain(inputs().map(|it| it.name.as_str()))
        };
        let known: Vec<&str> = known().collect();
        for entry in constants {
            if let Some(input) = inputs().find(|input| input.name == entry.key) {
                self.take(reader, entry, input.ty.into(), &mut given);
            } else {
                reader.unknown(entry.at, "parameter", &entry.key, known.iter().copied());
                // A misspelt parameter is not missing as well.
                let meant = nearest(&entry.key, known.iter().copied());
                self.unsound.extend(meant.filter(|meant| !self.is_unsound(meant)).map(Name::from));
            }
        }

        let (canonical, faults) = check_app(self.block, &given);
        faults.into_iter().for_each(|fault| self.report(reader, fault));
        canonical
    }

    fn take(&mut self, reader: &mut Reader, entry: &Entry, ty: ParamType, given: &mut Params) {
        match reader.within(&entry.key, |reader| param(reader, &entry.value, ty)) {
            Some(param) => _ = given.insert(entry.key.clone(), param),
            None => self.unsound.push(entry.key.clone()),
        }
    }

    fn report(&mut self, reader: &mut Reader, fault: AppFault) {
        if self.is_unsound(&fault.param) {
            return;
        }
        let given = self.entries.iter().find(|entry| entry.key == fault.param);
        let at = given.map_or(self.app.at, |entry| entry.value.at);
        let meaning = self
            .block
            .param(&fault.param)
            .map_or("a constant has its input's type", |spec| spec.help);
        let help = Some(fault.help.unwrap_or_else(|| meaning.into()));
        reader.within(&fault.param, |reader| reader.fault(at, fault.message).help = help);
        self.unsound.push(fault.param);
    }
}

fn param(reader: &mut Reader, node: &Node, ty: ParamType) -> Option<Param> {
    match (&node.kind, ty) {
        (Kind::List(items), ParamType::TextList { .. }) => items
            .iter()
            .map(|item| param(reader, item, ParamType::Text))
            .collect::<Option<_>>()
            .map(Param::List),
        (Kind::Scalar(scalar), ParamType::Duration { .. }) => {
            match scalar.text.parse::<HumanDuration>() {
                Ok(duration) => Some(duration.0.as_secs_f64().into()),
                Err(_) => reader.mismatch(node, "a duration such as 500ms, 10s, 5m or 1h30m"),
            }
        }
        (Kind::Scalar(_), _) if ty.is_textual() => {
            reader.text(node).map(|text| Value::Text(text).into())
        }
        (Kind::Scalar(_), _) if !node.is_null() => reader.value(node).map(Param::Value),
        _ => reader.mismatch(node, &ty.to_string()),
    }
}
