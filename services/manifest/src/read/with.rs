//! An app's `with`.

use sitewright_blocks::{AppFault, Descriptor, ParamSpec, ParamType, check_app};
use sitewright_protocol::{Name, Param, Params, Value};

use super::assembly::Level;
use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node};

/// Reads one app's parameters and constants, and reports at most one fault for each.
pub struct With<'a> {
    block: &'a Descriptor<'a>,
    entries: &'a [Entry],
    app: &'a Entry,
    level: &'a Level<'a>,
    /// The parameters that have had their fault, or whose value is not known.
    unsound: Vec<Name>,
    /// Some value is a composite's parameter whose argument is not known.
    is_incomplete: bool,
}

impl<'a> With<'a> {
    pub fn new(
        reader: &mut Reader,
        block: &'a Descriptor<'a>,
        app: &'a Entry,
        level: &'a Level<'a>,
    ) -> Self {
        let entries = reader.within("with", |reader| reader.entries(app.value.get("with")));
        Self { block, entries, app, level, unsound: Vec::new(), is_incomplete: false }
    }

    fn is_unsound(&self, param: &str) -> bool {
        self.unsound.iter().any(|unsound| unsound == param)
    }

    /// Whether all parameters that decide the block's ports are sound.
    pub fn knows_ports(&self) -> bool {
        let mut deciding =
            self.block.inputs.iter().chain(self.block.outputs).filter_map(|port| port.depends_on());
        !deciding.any(|param| self.is_unsound(param))
    }

    /// Reads and checks the values, and gives them in canonical form.
    pub fn read(&mut self, reader: &mut Reader) -> Params {
        let (block, mut given) = (self.block, Params::new());
        let (declared, constants): (Vec<&Entry>, Vec<&Entry>) =
            self.entries.iter().partition(|entry| block.param(&entry.key).is_some());
        for entry in declared {
            self.take(
                reader,
                entry,
                block.param(&entry.key).map_or(ParamType::Any, |spec| spec.ty),
                &mut given,
            );
        }

        let inputs = block.settings(&check_app(block, &given).0).ports().inputs;
        let inputs = || inputs.iter().filter(|input| !input.event);
        let known = || {
            block
                .params
                .iter()
                .map(|spec| spec.name)
                .chain(inputs().map(|input| input.name.as_str()))
        };
        for entry in constants {
            if let Some(input) = inputs().find(|input| input.name == entry.key) {
                self.take(reader, entry, input.ty.into(), &mut given);
            } else if self.knows_ports() {
                reader.within("with", |reader| {
                    reader.unknown(entry.at, "parameter", &entry.key, known())
                });
                // A misspelt parameter is not missing as well.
                self.unsound.extend(
                    reader
                        .suggester
                        .nearest(&entry.key, known())
                        .filter(|meant| !self.is_unsound(meant))
                        .map(Name::from),
                );
            }
        }

        let (canonical, faults) = check_app(block, &given);
        for fault in faults.into_iter().filter(|_| !self.is_incomplete).collect::<Vec<_>>() {
            self.report(reader, fault);
        }
        canonical
    }

    fn take(&mut self, reader: &mut Reader, entry: &Entry, ty: ParamType, given: &mut Params) {
        match reader.within(format_args!("with.{}", entry.key), |reader| {
            self.param(reader, &entry.value, ty)
        }) {
            Some(param) => _ = given.insert(entry.key.clone(), param),
            None => self.unsound.push(entry.key.clone()),
        }
    }

    /// Reports a parameter's fault at its value, unless it has had one.
    pub fn report(&mut self, reader: &mut Reader, fault: AppFault) {
        if self.is_unsound(&fault.param) {
            return;
        }
        let given = self.entries.iter().find(|entry| entry.key == fault.param);
        let at = given.map_or(self.app.at, |entry| entry.value.at);
        let meaning =
            self.block.param(&fault.param).map(|spec| spec.help).filter(|help| !help.is_empty());
        let help =
            fault.help.unwrap_or_else(|| meaning.unwrap_or("give a value of that type").into());
        reader.within(format_args!("with.{}", fault.param), |reader| {
            _ = reader.fault(at, fault.message).help(help)
        });
        self.unsound.push(fault.param);
    }

    fn param(&mut self, reader: &mut Reader, node: &Node, ty: ParamType) -> Option<Param> {
        // Quotes cannot mark `$name` as plain text: JSON has them everywhere.
        if let (Some(outer), Some(name)) =
            (&self.level.composite, node.spelling().and_then(|text| text.strip_prefix('$')))
        {
            let argument = outer.arguments.get(name).cloned();
            if argument.is_none() {
                reader.unknown(
                    node.at,
                    "parameter of the composite",
                    name,
                    outer.arguments.keys().map(Name::as_str),
                );
            }
            self.is_incomplete |= argument.as_ref().is_none_or(Option::is_none);
            return argument?;
        }
        match (&node.kind, ty) {
            (Kind::List(items), ParamType::TextList { .. }) => {
                all(items.iter().map(|item| self.param(reader, item, ParamType::Text)))
                    .map(Param::List)
            }
            (Kind::List(rows), ParamType::Table { columns, .. }) => {
                all(rows.iter().map(|row| self.row(reader, row, columns))).map(Param::List)
            }
            (_, ParamType::TextList { .. } | ParamType::Table { .. }) => {
                reader.mismatch(node, &ty.to_string())
            }
            _ => scalar(reader, node, ty).map(Param::Value),
        }
    }

    fn row(&mut self, reader: &mut Reader, row: &Node, columns: &[ParamSpec<'_>]) -> Option<Param> {
        let (required, optional): (Vec<&ParamSpec<'_>>, Vec<_>) =
            columns.iter().partition(|column| column.is_required());
        let keys: Vec<&str> = required.iter().chain(&optional).map(|column| column.name).collect();
        let faults_before = reader.fault_count();
        reader.record(row, &keys, required.len())?;
        let given = columns.iter().filter_map(|column| Some((column, row.get(column.name)?)));
        let cells = all(given.map(|(column, node)| {
            Some((column.name.into(), self.param(reader, node, column.ty)?))
        }))?;
        (reader.fault_count() == faults_before).then(|| Param::Record(cells.into_iter().collect()))
    }
}

/// Collects the items if all are `Some`. Unlike `collect`, it reads on after a fault, so that all are reported.
fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    items.collect::<Vec<_>>().into_iter().collect()
}

/// Reads a scalar in the way that suits `ty`. Whether it is of that type is checked later.
pub fn scalar(reader: &mut Reader, node: &Node, ty: ParamType) -> Option<Value> {
    match ty {
        _ if node.as_scalar().is_none() || node.is_null() => reader.mismatch(node, &ty.to_string()),
        ParamType::Duration { .. } => {
            reader.duration(node).map(|duration| duration.0.as_secs_f64().into())
        }
        _ if ty.is_textual() => reader.text(node).map(Value::Text),
        _ => reader.value(node),
    }
}
