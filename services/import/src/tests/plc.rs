//! A PLC: it runs a program scan by scan, on values, with the standard blocks as OpenPLC has them.

use std::collections::BTreeMap;

use crate::st::syntax::{Call, Expression, File, Form, Section, Statement, Unit};

pub const SCAN_MS: u64 = 1;

/// Every value is a number. A member is `INSTANCE.MEMBER`.
pub struct Plc<'a> {
    file: &'a File,
    pub memory: BTreeMap<String, f64>,
    now_ms: u64,
}

struct Frame<'a> {
    unit: &'a Unit,
    prefix: String,
}

impl Frame<'_> {
    fn address(&self, key: &str) -> String {
        let is_external = self.unit.variable(key).is_some_and(|it| it.section == Section::External);
        if is_external { key.into() } else { format!("{}{key}", self.prefix) }
    }
}

fn function(name: &str, operands: &[f64]) -> f64 {
    let pairs = |holds: fn(&f64, &f64) -> bool| {
        f64::from(operands.windows(2).all(|it| holds(&it[0], &it[1])))
    };
    let (sum, count) = (operands.iter().sum::<f64>(), operands.len() as f64);
    match (name, operands) {
        ("AND", _) => f64::from(sum == count),
        ("OR" | "INT_TO_BOOL", _) => f64::from(sum != 0.0),
        ("XOR", _) => sum % 2.0,
        ("NOT", _) => 1.0 - sum,
        ("ADD" | "MOVE" | "INT_TO_REAL" | "BOOL_TO_INT" | "INT_TO_DINT", _) => sum,
        ("ABS", _) => sum.abs(),
        ("MUL", _) => operands.iter().product(),
        ("SUB", [a, b]) => a - b,
        ("DIV" | "/", [a, b]) => a / b,
        ("MIN", [a, b]) => a.min(*b),
        ("MAX", [a, b]) => a.max(*b),
        ("LIMIT", [low, value, high]) => {
            if value > low {
                value.min(*high)
            } else {
                *low
            }
        }
        ("SEL", [gate, a, b]) => *if *gate == 0.0 { a } else { b },
        ("GT", _) => pairs(f64::gt),
        ("GE", _) => pairs(f64::ge),
        ("LT", _) => pairs(f64::lt),
        ("LE", _) => pairs(f64::le),
        ("EQ", _) => pairs(f64::eq),
        ("NE", _) => pairs(f64::ne),
        _ => panic!("the PLC has no {name}"),
    }
}

impl<'a> Plc<'a> {
    pub fn new(file: &'a File) -> Self {
        let initial = file
            .globals
            .iter()
            .filter_map(|it| Some((it.name.key.clone(), it.initial.as_ref()?.value.to_real())));
        let mut plc = Self { file, memory: initial.collect(), now_ms: 0 };
        plc.initialise(&file.programs[0], "");
        plc
    }

    fn block(&self, ty: &str) -> Option<&'a Unit> {
        self.file.blocks.iter().find(|unit| unit.name.key == ty)
    }

    fn initialise(&mut self, unit: &Unit, prefix: &str) {
        for variable in &unit.variables {
            let address = format!("{prefix}{}", variable.name.key);
            self.block(&variable.ty.key)
                .filter(|block| block.name.key != unit.name.key)
                .iter()
                .for_each(|block| self.initialise(block, &format!("{address}.")));
            self.memory.extend(variable.initial.as_ref().map(|it| (address, it.value.to_real())));
        }
    }

    pub fn get(&self, address: &str) -> f64 {
        self.memory.get(address).copied().unwrap_or(0.0)
    }

    pub fn run_for(&mut self, milliseconds: u64) {
        let frame = Frame { unit: &self.file.programs[0], prefix: String::new() };
        for _ in 0..milliseconds / SCAN_MS {
            self.execute(&frame.unit.body, &frame);
            self.now_ms += SCAN_MS;
        }
    }

    fn execute(&mut self, statements: &[Statement], frame: &Frame<'_>) {
        for statement in statements {
            match statement {
                Statement::Assign(target, value) => {
                    let value = self.evaluate(value, frame);
                    self.memory.insert(frame.address(&target.key), value);
                }
                Statement::If(condition, then, otherwise) => {
                    let branch =
                        if self.evaluate(condition, frame) == 0.0 { otherwise } else { then };
                    self.execute(branch, frame);
                }
                Statement::Call(call) => self.call_block(call, frame),
            }
        }
    }

    fn evaluate(&mut self, expression: &Expression, frame: &Frame<'_>) -> f64 {
        match &expression.form {
            Form::Literal(literal) => literal.value.to_real(),
            Form::Variable(name) => self.get(&frame.address(&name.key)),
            Form::Member(instance, member) => {
                self.get(&format!("{}.{}", frame.address(&instance.key), member.key))
            }
            Form::Negative(inner) => -self.evaluate(inner, frame),
            Form::Chain(first, rest) => {
                rest.iter().fold(self.evaluate(first, frame), |left, (operator, right)| {
                    function(&operator.key, &[left, self.evaluate(right, frame)])
                })
            }
            Form::Call(Call { callee, inputs, outputs }) => {
                let mut operands =
                    Vec::from_iter(inputs.iter().map(|(_, input)| self.evaluate(input, frame)));
                let has_enable = inputs[0].0.as_ref().is_some_and(|name| name.key == "EN");
                let is_done = (!has_enable || operands.remove(0) != 0.0)
                    && (callee.key != "DIV" || operands[1] != 0.0);
                self.memory.extend(
                    outputs
                        .iter()
                        .map(|(_, variable)| (frame.address(&variable.key), f64::from(is_done))),
                );
                if is_done { function(&callee.key, &operands) } else { 0.0 }
            }
        }
    }

    fn call_block(&mut self, Call { callee, inputs, outputs }: &Call, frame: &Frame<'_>) {
        let (prefix, ty) = (
            format!("{}.", frame.address(&callee.key)),
            &frame.unit.variable(&callee.key).unwrap().ty.key,
        );
        for (name, input) in inputs {
            let value = self.evaluate(input, frame);
            self.memory.insert(format!("{prefix}{}", name.as_ref().unwrap().key), value);
        }
        match self.block(ty) {
            Some(unit) => self.execute(&unit.body, &Frame { unit, prefix: prefix.clone() }),
            None => self.standard(ty, &prefix),
        }
        for (output, variable) in outputs {
            self.memory
                .insert(frame.address(&variable.key), self.get(&format!("{prefix}{}", output.key)));
        }
    }

    fn standard(&mut self, ty: &str, prefix: &str) {
        let number = |member: &str| self.get(&format!("{prefix}{member}"));
        let (is, now) = (|member: &str| number(member) != 0.0, self.now_ms as f64);
        let clock =
            if ty == "F_TRIG" { !is("CLK") } else { ["IN", "CLK", "CU", "CD"].into_iter().any(is) };
        let (rose, is_over) =
            (clock && !is("before"), now >= number("since") + number("PT") * 1000.0);
        let (mut since, mut count) = (number("since"), number("CV"));
        let q = match ty {
            "R_TRIG" | "F_TRIG" => rose,
            "SR" => is("S1") || is("Q") && !is("R"),
            "RS" => !is("R1") && (is("S") || is("Q")),
            "TON" => {
                since = if rose { now } else { since };
                clock && !rose && (is("Q") || is_over)
            }
            "TOF" => {
                since = if is("before") { now } else { since };
                clock || is("before") || is("Q") && !is_over
            }
            "TP" if is("Q") => !is_over,
            "TP" => {
                since = now;
                rose
            }
            "CTU" => {
                count = if is("R") { 0.0 } else { count + f64::from(rose && count < number("PV")) };
                count >= number("PV")
            }
            _ => {
                count =
                    if is("LD") { number("PV") } else { count - f64::from(rose && count > 0.0) };
                count <= 0.0
            }
        };
        let state = [
            ("Q", q.into()),
            ("Q1", q.into()),
            ("CV", count),
            ("since", since),
            ("before", clock.into()),
        ];
        self.memory.extend(state.map(|(member, value)| (format!("{prefix}{member}"), value)));
    }
}
