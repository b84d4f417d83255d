//! Standard functions, and the operators that stand for them.

use super::graph::Signal;
use super::scan::Scan;
use super::syntax::{Call, Literal, Type, Word, integer_range};
use super::{Fault, Result};

const FUNCTIONS: [&str; 20] = [
    "AND", "OR", "XOR", "NOT", "MOVE", "SEL", "ADD", "SUB", "MUL", "DIV", "GT", "GE", "LT", "LE",
    "EQ", "NE", "MIN", "MAX", "LIMIT", "ABS",
];

/// The name of each input, in order.
fn formals(function: &str, count: usize) -> Vec<String> {
    let names: &[&str] = match function {
        "SEL" => &["G", "IN0", "IN1"],
        "LIMIT" => &["MN", "IN", "MX"],
        "NOT" | "MOVE" | "ABS" => &["IN"],
        _ if function.contains("_TO_") => &["IN"],
        "SUB" | "DIV" | "NE" => &["IN1", "IN2"],
        _ => return (1..=count.max(2)).map(|number| format!("IN{number}")).collect(),
    };
    names.iter().map(|name| name.to_string()).collect()
}

/// Converts two operands to one type. Integers go with REALs, and nothing else mixes.
fn common(a: Signal, b: Signal, at: usize) -> Result<[Signal; 2]> {
    let ty = if a.ty == Type::Int { b.ty } else { a.ty };
    Ok([a.fit(ty, at)?, b.fit(ty, at)?])
}

impl Scan<'_, '_> {
    /// Evaluates a call of a standard function. As in OpenPLC, a function that is not enabled, or that divides by zero,
    /// gives zero and clears `ENO`.
    pub(super) fn call_function(
        &mut self,
        Call { callee, inputs, outputs }: &Call,
    ) -> Result<Signal> {
        if !FUNCTIONS.contains(&callee.key.as_str()) && !callee.key.contains("_TO_") {
            return Err(Fault::new(
                callee.at,
                format!("the function `{}` is not supported", callee.text),
            ));
        }
        let (enables, inputs): (Vec<_>, Vec<_>) =
            inputs.iter().partition(|(name, _)| name.as_ref().is_some_and(|it| it.key == "EN"));
        let mut is_done = enables
            .first()
            .map_or(Ok(true.into()), |(_, enable)| self.typed(enable, Type::Bool))?;
        let (names, mut operands) = (formals(&callee.key, inputs.len()), Vec::new());
        for (position, formal) in names.iter().enumerate() {
            let named =
                inputs.iter().find(|(name, _)| name.as_ref().is_some_and(|it| it.key == *formal));
            let given = named.or(inputs.get(position).filter(|(name, _)| name.is_none()));
            operands.extend(given.map(|(_, operand)| self.evaluate(operand)).transpose()?);
        }
        if operands.len() != names.len() || inputs.len() != names.len() {
            return Err(Fault::new(
                callee.at,
                format!("`{}` takes {}", callee.text, names.join(", ")),
            ));
        }
        if let ("DIV", [_, divisor]) = (callee.key.as_str(), &operands[..]) {
            let is_sound = self.graph.compute(
                "ne",
                Type::Bool,
                [("a", divisor), ("b", &Type::Real.zero().into())],
            );
            is_done = self.graph.gate(
                "and",
                &is_done,
                &divisor.constant().map_or(is_sound, |it| (it.to_real() != 0.0).into()),
            );
        }
        let result = self.apply(callee, operands)?;
        for (output, variable) in outputs {
            if output.key != "ENO" {
                return Err(Fault::new(
                    output.at,
                    format!("`{}` has no output `{}`", callee.text, output.text),
                ));
            }
            self.assign(variable, is_done.clone())?;
        }
        Ok(self.graph.select(&is_done, &result.ty.zero().into(), &result))
    }

    fn apply(&mut self, function: &Word, mut operands: Vec<Signal>) -> Result<Signal> {
        let (first, at) = (operands.remove(0), function.at);
        let named = |key: &str| Word { key: key.into(), ..function.clone() };
        match (function.key.as_str(), &operands[..]) {
            ("MOVE", _) => Ok(first),
            ("NOT", _) => Ok(self.graph.not(&first.fit(Type::Bool, at)?)),
            ("ABS", _) => {
                let negative = self.negate(first.clone(), at)?;
                self.binary(&named("MAX"), first, negative)
            }
            ("SEL", [otherwise, then]) => {
                let [otherwise, then] = common(otherwise.clone(), then.clone(), at)?;
                Ok(self.graph.select(&first.fit(Type::Bool, at)?, &otherwise, &then))
            }
            ("LIMIT", [value, highest]) => {
                let (is_above, capped) = (
                    self.binary(&named("GT"), value.clone(), first.clone())?,
                    self.binary(&named("MIN"), value.clone(), highest.clone())?,
                );
                let [lowest, capped] = common(first, capped, at)?;
                Ok(self.graph.select(&is_above, &lowest, &capped))
            }
            (_, []) => self.convert(function, first),
            ("GT" | "GE" | "LT" | "LE" | "EQ", _) => {
                let (mut all, mut left) = (Signal::from(true), first);
                for right in operands {
                    let holds = self.binary(function, left, right.clone())?;
                    (all, left) = (self.graph.gate("and", &all, &holds), right);
                }
                Ok(all)
            }
            _ => operands
                .into_iter()
                .try_fold(first, |left, right| self.binary(function, left, right)),
        }
    }

    fn convert(&mut self, function: &Word, value: Signal) -> Result<Signal> {
        let (from, to) = function.key.split_once("_TO_").unwrap_or_default();
        let is_widening = integer_range(from)
            .zip(integer_range(to))
            .is_some_and(|(from, to)| to.0 <= from.0 && from.1 <= to.1);
        let value = Type::named(from).map_or(Ok(value.clone()), |ty| value.fit(ty, function.at))?;
        match (Type::named(from), Type::named(to)) {
            (Some(Type::Int | Type::Real), Some(Type::Real)) => value.fit(Type::Real, function.at),
            _ if is_widening => Ok(value),
            (Some(Type::Bool), Some(ty @ (Type::Int | Type::Real))) => Ok(self.graph.select(
                &value,
                &ty.zero().into(),
                &Signal::from(Literal::new(1, Type::Int)).fit(ty, function.at)?,
            )),
            (Some(Type::Int), Some(Type::Bool)) => Ok(self.graph.compute(
                "ne",
                Type::Bool,
                [("a", &value), ("b", &Type::Int.zero().into())],
            )),
            _ => Err(Fault::new(
                function.at,
                format!("`{}` is not supported: no block rounds or cuts as it does", function.text),
            )),
        }
    }

    /// Evaluates the unary minus.
    pub(super) fn negate(&mut self, value: Signal, at: usize) -> Result<Signal> {
        self.binary(
            &Word { text: "-".into(), key: "SUB".into(), at },
            Type::Int.zero().into(),
            value,
        )
    }

    /// Evaluates an operator, or a function of two operands.
    pub(super) fn binary(&mut self, function: &Word, a: Signal, b: Signal) -> Result<Signal> {
        let refuse =
            |reason: &str| Err(Fault::new(function.at, format!("`{}` {reason}", function.text)));
        let ([a, b], block) = (common(a, b, function.at)?, function.key.to_lowercase());
        let mut compute =
            |block: &str, ty| Ok(self.graph.compute(block, ty, [("a", &a), ("b", &b)]));
        match (block.as_str(), a.ty) {
            ("and" | "or", Type::Bool) => Ok(self.graph.gate(&block, &a, &b)),
            ("xor" | "ne" | "eq", Type::Bool) => {
                let differs = self.graph.compute("xor", Type::Bool, [("in1", &a), ("in2", &b)]);
                Ok(if block == "eq" { self.graph.not(&differs) } else { differs })
            }
            ("eq" | "ne", Type::Real | Type::Time) => {
                refuse("on REAL or TIME is not supported: the PLC rounds differently")
            }
            ("div" | "/", Type::Int) => {
                refuse("on integers is not supported: no block drops the remainder")
            }
            ("div" | "/", Type::Real) => compute("div", Type::Real),
            ("eq" | "ne" | "gt" | "ge" | "lt" | "le", Type::Int | Type::Real | Type::Time) => {
                compute(&block, Type::Bool)
            }
            ("add" | "sub" | "mul", Type::Int) => {
                self.project.arithmetic.get_or_insert(function.at);
                compute(&block, Type::Int)
            }
            ("add" | "sub" | "min" | "max", Type::Int | Type::Real | Type::Time)
            | ("mul", Type::Real) => compute(&block, a.ty),
            (_, ty) if FUNCTIONS.contains(&function.key.as_str()) => {
                refuse(&format!("does not take {}", ty.name()))
            }
            _ => refuse("is not supported"),
        }
    }
}
