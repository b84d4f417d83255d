//! Reads the `variables` of a site or a composite.

use sitewright_blocks::VARIABLE;
use sitewright_protocol::{Endpoint, Value};

use super::assembly::{Assembly, Level};
use crate::Variable;
use crate::reader::Reader;
use crate::tree::{Entry, Node};

impl Assembly {
    /// Reads one variable and adds it to the site.
    pub fn add_variable(
        &mut self,
        reader: &mut Reader,
        entry: &Entry,
        level: &Level<'_>,
    ) -> Option<()> {
        let own_ports = level.composite.as_ref().map(|composite| &composite.ports);
        if own_ports
            .is_some_and(|ports| ports.input(&entry.key).or(ports.output(&entry.key)).is_some())
        {
            reader
                .fault(entry.at, format!("a port is also called `{}`", entry.key))
                .help("rename one");
        }
        let (name, variable) = (level.full_name(&entry.key), variable(reader, &entry.value));
        let ports = variable
            .as_ref()
            .map(|it| VARIABLE.settings(&VARIABLE.holding(it.default.clone()).with).ports());
        self.ports.insert(Endpoint::variable_app(&name), ports);
        self.site.variables.insert(name, variable?);
        Some(())
    }
}

fn variable(reader: &mut Reader, node: &Node) -> Option<Variable> {
    reader.record(node, &["default", "min", "max", "step", "unit"], 1)?;
    let [min, max, step] =
        ["min", "max", "step"].map(|key| reader.field(node, key, Reader::number));
    let unit = reader.field(node, "unit", Reader::text);
    let mut default = reader.field(node, "default", Reader::value)?;

    let numbers = || [min, max, step].into_iter().flatten();
    // `default: 21, step: 0.5` can only mean a real.
    if matches!(default, Value::Int(_)) && numbers().any(|number| number.fract() != 0.0) {
        default = default.to_real().into();
    }
    let variable = Variable { default, min, max, step, unit, host: None };
    let (key, problem, help) = match variable.accept(&variable.default) {
        _ if matches!(variable.default, Value::Bool(_) | Value::Text(_))
            && numbers().next().is_some() =>
        {
            ("default", "only a number has `min`, `max` and `step`".into(), "remove them")
        }
        _ if min.zip(max).is_some_and(|(min, max)| min > max) => {
            ("max", "`max` is below `min`".into(), "swap them")
        }
        _ if step.is_some_and(|step| step <= 0.0) => {
            ("step", "`step` must be above 0".into(), "use 1 or 0.5")
        }
        Err(problem) => ("default", problem, "choose a default within the limits"),
        Ok(_) => return Some(variable),
    };
    reader.fault(node.get(key)?.at, problem).help(help);
    None
}
