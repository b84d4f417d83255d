//! Statements and expressions.

use sitewright_protocol::Value;

use super::Parser;
use crate::st::Result;
use crate::st::syntax::{Call, Expression, Form, Literal, Statement, Type, Word};
use crate::st::tokens::Kind;

const UNSUPPORTED: [&str; 8] =
    ["FOR", "WHILE", "REPEAT", "CASE", "RETURN", "EXIT", "INITIAL_STEP", "STEP"];

/// The binary operators from the weakest to the strongest, each with the function that it stands for.
const OPERATORS: [&[(&str, &str)]; 7] = [
    &[("OR", "OR")],
    &[("XOR", "XOR")],
    &[("AND", "AND"), ("&", "AND")],
    &[("=", "EQ"), ("<>", "NE")],
    &[("<", "LT"), ("<=", "LE"), (">", "GT"), (">=", "GE")],
    &[("+", "ADD"), ("-", "SUB")],
    &[("*", "MUL"), ("/", "/"), ("MOD", "MOD"), ("**", "EXPT")],
];

impl Parser<'_> {
    /// Parses statements up to the word that ends them, and leaves that word unread.
    pub(super) fn statements(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        loop {
            let (word, is_target) =
                (self.peek().text.to_ascii_uppercase(), self.ahead(1).text == ":=");
            if !is_target
                && (word.starts_with("END_") || ["ELSE", "ELSIF", ""].contains(&word.as_str()))
            {
                return Ok(statements);
            }
            if !is_target && UNSUPPORTED.contains(&word.as_str()) {
                return self.refuse(format!(
                    "{word} is not supported: it has no meaning in a dataflow graph"
                ));
            }
            if self.take("IF") {
                statements.push(self.nested(Self::branches)?);
                self.expect("END_IF")?;
            } else if !self.take(";") {
                statements.push(self.simple_statement()?);
                self.expect(";")?;
            }
        }
    }

    fn simple_statement(&mut self) -> Result<Statement> {
        let name = self.word()?;
        if self.sees(".") {
            return self.refuse("assigning to a member is not supported; give inputs in the call");
        }
        if self.take("(") {
            return self.call(name).map(Statement::Call);
        }
        self.expect(":=")?;
        Ok(Statement::Assign(name, self.expression()?))
    }

    fn branches(&mut self) -> Result<Statement> {
        let condition = self.expression()?;
        self.expect("THEN")?;
        let then = self.statements()?;
        let otherwise = match self.take("ELSIF") {
            true => vec![self.nested(Self::branches)?],
            false if self.take("ELSE") => self.statements()?,
            false => Vec::new(),
        };
        Ok(Statement::If(condition, then, otherwise))
    }

    /// Parses a call's arguments, after its opening bracket.
    fn call(&mut self, callee: Word) -> Result<Call> {
        let mut call = Call { callee, inputs: Vec::new(), outputs: Vec::new() };
        while !self.take(")") {
            let name =
                [":=", "=>"].contains(&self.ahead(1).text).then(|| self.word()).transpose()?;
            match name {
                Some(name) if self.take("=>") => call.outputs.push((name, self.word()?)),
                name => {
                    self.next += usize::from(name.is_some());
                    call.inputs.push((name, self.expression()?));
                }
            }
            if !self.sees(")") {
                self.expect(",")?;
            }
        }
        Ok(call)
    }

    /// Parses an expression, within the limit on nesting.
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.nested(|parser| parser.chain(0))
    }

    fn chain(&mut self, level: usize) -> Result<Expression> {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        let (first, mut rest) = (self.chain(level + 1)?, Vec::new());
        while let Some((_, function)) = operators.iter().find(|(symbol, _)| self.sees(symbol)) {
            rest.push((
                Word { key: function.to_string(), ..self.advance() },
                self.chain(level + 1)?,
            ));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            Expression { at: first.at, form: Form::Chain(first.into(), rest) }
        })
    }

    fn operand(&mut self) -> Result<Expression> {
        let at = self.peek().at;
        let form = match self.peek().kind.clone() {
            Kind::Literal(literal) => {
                self.next += 1;
                Form::Literal(literal)
            }
            _ if self.sees("TRUE") || self.sees("FALSE") => {
                Form::Literal(Literal::new(self.advance().key == "TRUE", Type::Bool))
            }
            _ if self.take("-") => match self.nested(Self::operand)? {
                Expression {
                    form: Form::Literal(Literal { value: Value::Int(number), ty }),
                    ..
                } => Form::Literal(Literal::new(number.saturating_neg(), ty)),
                Expression {
                    form: Form::Literal(Literal { value: Value::Real(number), ty: ty @ Type::Real }),
                    ..
                } => Form::Literal(Literal::new(-number, ty)),
                other => Form::Negative(other.into()),
            },
            _ if self.take("(") => {
                let inner = self.expression()?;
                return self.expect(")").map(|()| inner);
            }
            Kind::Word => match self.advance() {
                name if self.take("(") => Form::Call(self.call(name)?),
                callee if callee.key == "NOT" => Form::Call(Call {
                    callee,
                    inputs: vec![(None, self.nested(Self::operand)?)],
                    outputs: Vec::new(),
                }),
                name if self.take(".") => Form::Member(name, self.word()?),
                name => Form::Variable(name),
            },
            _ => return self.expected("a value"),
        };
        Ok(Expression { at, form })
    }
}
