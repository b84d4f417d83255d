//! One scan of a program or of a composite: its statements, in order.

mod variables;

use std::collections::{BTreeMap, BTreeSet};

use super::graph::{Graph, Pulses, Signal};
use super::kinds::Port;
use super::placement::Layout;
use super::syntax::{Call, Expression, Form, Section, Statement, Type, Unit, Variable, Word};
use super::{Fault, Project, Result};
use crate::draft::{Mapping, Names};

/// What the scan has written to a variable so far: `value`, if `when` is true.
#[derive(Clone, PartialEq)]
struct Written {
    value: Signal,
    when: Signal,
}

/// A composite's ports and parameters.
#[derive(Default)]
pub struct Signature {
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    /// The inputs that reach hardware, where a single scan counts.
    pub steady: Pulses,
    pub params: Mapping,
}

/// The state of a walk through one unit's statements, which builds its graph. All maps are by the key of a name.
pub struct Scan<'p, 'a> {
    pub project: &'p mut Project<'a>,
    pub graph: Graph,
    /// The composite's ports and parameters; `None` in the program.
    pub signature: Option<Signature>,
    pub declared: BTreeMap<&'a str, &'a Variable>,
    /// The outputs of the instances that have been called.
    pub called: BTreeMap<String, BTreeMap<String, Signal>>,
    /// How many `IF`s the statement is in.
    pub depth: usize,
    /// The names that variables, ports and parameters have taken in the manifest.
    pub names: Names,
    /// The variables that any statement writes.
    targets: BTreeSet<&'a str>,
    written: BTreeMap<String, Written>,
    /// Those that the outermost open `IF` has written.
    branched: BTreeSet<String>,
    /// The variables whose value stands for the rest of the scan.
    fixed: BTreeMap<String, Signal>,
}

fn targets_of_call<'a>(call: &'a Call, found: &mut BTreeSet<&'a str>) {
    found.extend(call.outputs.iter().map(|(_, variable)| variable.key.as_str()));
    call.inputs.iter().for_each(|(_, input)| targets_of_expression(input, found));
}

fn targets_of_expression<'a>(expression: &'a Expression, found: &mut BTreeSet<&'a str>) {
    match &expression.form {
        Form::Call(call) => targets_of_call(call, found),
        Form::Negative(inner) => targets_of_expression(inner, found),
        Form::Chain(first, rest) => rest
            .iter()
            .map(|(_, it)| it)
            .chain([&**first])
            .for_each(|it| targets_of_expression(it, found)),
        Form::Literal(_) | Form::Variable(_) | Form::Member(..) => {}
    }
}

fn targets<'a>(statements: impl IntoIterator<Item = &'a Statement>, found: &mut BTreeSet<&'a str>) {
    for statement in statements {
        match statement {
            Statement::Assign(target, value) => {
                found.insert(&target.key);
                targets_of_expression(value, found);
            }
            Statement::Call(call) => targets_of_call(call, found),
            Statement::If(condition, then, otherwise) => {
                targets_of_expression(condition, found);
                [then, otherwise].into_iter().for_each(|branch| targets(branch, found));
            }
        }
    }
}

impl<'p, 'a> Scan<'p, 'a> {
    /// Builds the program's graph.
    pub fn of_program(
        project: &'p mut Project<'a>,
        unit: &'a Unit,
        layout: &Layout,
    ) -> Result<Graph> {
        Ok(Self::run(project, unit, None, |key| layout.owns(key))?.graph)
    }

    /// Builds a function block's graph, and gives it with the block's ports and parameters.
    pub fn of_composite(
        project: &'p mut Project<'a>,
        unit: &'a Unit,
    ) -> Result<(Graph, Signature)> {
        let scan = Self::run(project, unit, Some(Signature::default()), |key| key == "BLOCKTYPE")?;
        Ok((scan.graph, scan.signature.unwrap_or_default()))
    }

    /// Walks a unit. Variables that `is_convention` picks describe the unit, and are no part of its logic.
    fn run(
        project: &'p mut Project<'a>,
        unit: &'a Unit,
        signature: Option<Signature>,
        is_convention: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let (graph, declared, called, names, targets_found, written, branched, fixed) =
            Default::default();
        let mut scan = Self {
            project,
            graph,
            signature,
            declared,
            called,
            depth: 0,
            names,
            targets: targets_found,
            written,
            branched,
            fixed,
        };
        let body = || {
            unit.body.iter().filter(
                |it| !matches!(it, Statement::Assign(target, _) if is_convention(&target.key)),
            )
        };
        let variables = || unit.variables.iter().filter(|it| !is_convention(&it.name.key));
        targets(body(), &mut scan.targets);
        variables().try_for_each(|variable| scan.declare(variable))?;
        for statement in body() {
            scan.branched.clear();
            scan.execute(statement);
        }
        if scan.project.faults.is_empty() {
            variables().try_for_each(|variable| scan.conclude(&variable.name))?;
        }
        Ok(scan)
    }

    /// Walks one statement. After a fault it goes on as if the statement had written zeros, so that one cause is
    /// reported once.
    fn execute(&mut self, statement: &'a Statement) {
        let done = match statement {
            Statement::Assign(target, value) => {
                self.evaluate(value).and_then(|value| self.assign(target, value))
            }
            Statement::Call(call) => self.call_instance(call),
            Statement::If(condition, then, otherwise) => self.branch(condition, then, otherwise),
        };
        if let Err(fault) = done {
            self.project.faults.push(fault);
            let mut spoilt = BTreeSet::new();
            targets([statement], &mut spoilt);
            for variable in spoilt.into_iter().filter_map(|key| self.declared.get(key)) {
                let zero = Type::named(&variable.ty.key)
                    .map(|ty| Written { value: ty.zero().into(), when: true.into() });
                self.written.extend(zero.map(|zero| (variable.name.key.clone(), zero)));
            }
        }
    }

    fn branch(
        &mut self,
        condition: &Expression,
        then: &'a [Statement],
        otherwise: &'a [Statement],
    ) -> Result<()> {
        let (condition, mut keys) = (self.typed(condition, Type::Bool)?, BTreeSet::new());
        targets(then.iter().chain(otherwise), &mut keys);
        let before: Vec<_> = keys
            .iter()
            .filter_map(|key| Some((key.to_string(), self.written.get(*key)?.clone())))
            .collect();
        self.depth += 1;
        let [then, otherwise] = [then, otherwise].map(|statements| {
            self.written.extend(before.clone());
            statements.iter().for_each(|statement| self.execute(statement));
            Vec::from_iter(keys.iter().map(|key| self.written.remove(*key)))
        });
        self.depth -= 1;
        for (key, (then, otherwise)) in keys.into_iter().zip(then.into_iter().zip(otherwise)) {
            let Some(some) = then.clone().or(otherwise.clone()) else { continue };
            let [then, otherwise] = [then, otherwise]
                .map(|it| it.unwrap_or(Written { when: false.into(), ..some.clone() }));
            let value = self.graph.select(&condition, &otherwise.value, &then.value);
            let when = self.graph.select(&condition, &otherwise.when, &then.when);
            self.written.insert(key.into(), Written { value, when });
        }
        Ok(())
    }

    /// Evaluates an expression that must fit `ty`.
    pub fn typed(&mut self, expression: &Expression, ty: Type) -> Result<Signal> {
        self.evaluate(expression)?.fit(ty, expression.at)
    }

    /// Gives the signal of an expression, adding the apps that compute it.
    pub fn evaluate(&mut self, Expression { at, form }: &Expression) -> Result<Signal> {
        match form {
            Form::Literal(literal) => Ok(literal.clone().into()),
            Form::Variable(name) => self.read(name),
            Form::Member(instance, output) => self.read_output(instance, output),
            Form::Negative(inner) => self.evaluate(inner).and_then(|value| self.negate(value, *at)),
            Form::Call(call) => self.call_function(call),
            Form::Chain(first, rest) => {
                rest.iter().try_fold(self.evaluate(first)?, |left, (operator, right)| {
                    let right = self.evaluate(right)?;
                    self.binary(operator, left, right)
                })
            }
        }
    }

    /// Finds a variable's declaration, or gives a fault.
    pub fn declaration(&self, name: &Word) -> Result<&'a Variable> {
        self.declared
            .get(name.key.as_str())
            .copied()
            .ok_or_else(|| Fault::new(name.at, format!("`{}` is not declared", name.text)))
    }

    /// Refuses a signal that can be a pulse of one scan, and notes which of a composite's inputs must not be one.
    /// Hardware is written once values have settled, so it would never see such a pulse.
    pub fn require_steady(&mut self, signal: &Signal, at: usize) -> Result<()> {
        self.signature.iter_mut().for_each(|signature| signature.steady |= signal.pulses);
        match signal.pulses & super::graph::TRIGGER {
            0 => Ok(()),
            _ => Err(Fault::new(
                at,
                "a pulse that lasts one scan reaches an output; lengthen it with a TP",
            )),
        }
    }

    fn is_port(&self, variable: &Variable, section: Section) -> bool {
        self.signature.is_some() && variable.section == section
    }
}
