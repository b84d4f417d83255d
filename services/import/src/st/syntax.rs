//! A file of Structured Text, as it is written.

use sitewright_protocol::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Int,
    Real,
    /// Held as seconds.
    Time,
    Text,
}

/// The integer types that fit in 32 bits, with their limits.
pub fn integer_range(name: &str) -> Option<(i32, i32)> {
    Some(match name {
        "SINT" => (i8::MIN.into(), i8::MAX.into()),
        "USINT" => (0, u8::MAX.into()),
        "INT" => (i16::MIN.into(), i16::MAX.into()),
        "UINT" => (0, u16::MAX.into()),
        "DINT" => (i32::MIN, i32::MAX),
        _ => return None,
    })
}

impl Type {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "BOOL" => Some(Self::Bool),
            "REAL" | "LREAL" => Some(Self::Real),
            "TIME" => Some(Self::Time),
            "STRING" => Some(Self::Text),
            _ => integer_range(name).map(|_| Self::Int),
        }
    }

    pub fn zero(self) -> Literal {
        let value = match self {
            Self::Bool => false.into(),
            Self::Int => 0.into(),
            Self::Real | Self::Time => 0.0.into(),
            Self::Text => "".into(),
        };
        Literal { value, ty: self }
    }

    /// As a manifest declares a port.
    pub fn declared(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Int => "integer",
            Self::Real | Self::Time => "real",
            Self::Text => "text",
        }
    }

    pub fn name(self) -> &'static str {
        ["a BOOL", "an integer", "a REAL", "a TIME", "a STRING"][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Literal {
    pub value: Value,
    pub ty: Type,
}

impl Literal {
    pub fn new(value: impl Into<Value>, ty: Type) -> Self {
        Self { value: value.into(), ty }
    }
}

#[derive(Clone, Debug)]
pub struct Word {
    pub text: String,
    /// In upper case, since letter case means nothing.
    pub key: String,
    pub at: usize,
}

#[derive(Debug)]
pub struct Expression {
    pub at: usize,
    pub form: Form,
}

#[derive(Debug)]
pub enum Form {
    Literal(Literal),
    Variable(Word),
    /// An instance and its output.
    Member(Word, Word),
    Negative(Box<Expression>),
    /// Operators of one precedence, from the left, each by its function's name. It is no tree, so that a long
    /// one needs no deep recursion.
    Chain(Box<Expression>, Vec<(Word, Expression)>),
    Call(Call),
}

#[derive(Debug)]
pub struct Call {
    pub callee: Word,
    pub inputs: Vec<(Option<Word>, Expression)>,
    /// Each `output => variable`.
    pub outputs: Vec<(Word, Word)>,
}

#[derive(Debug)]
pub enum Statement {
    Assign(Word, Expression),
    Call(Call),
    /// `ELSIF` is an `IF` inside the `ELSE`.
    If(Expression, Vec<Statement>, Vec<Statement>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Local,
    Input,
    Output,
    InOut,
    External,
    Temporary,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Word,
    pub section: Section,
    pub ty: Word,
    pub location: Option<Word>,
    pub initial: Option<Literal>,
    pub is_constant: bool,
    pub is_retained: bool,
}

/// A program, a function block or a function.
#[derive(Debug)]
pub struct Unit {
    pub name: Word,
    pub variables: Vec<Variable>,
    pub body: Vec<Statement>,
}

#[derive(Debug, Default)]
pub struct File {
    pub programs: Vec<Unit>,
    pub blocks: Vec<Unit>,
    pub globals: Vec<Variable>,
    /// The programs that the configuration runs.
    pub runs: Vec<Word>,
}

impl Unit {
    pub fn variable(&self, key: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name.key == key)
    }

    /// The text that a variable is given, in the body or as its initial value.
    pub fn text_of(&self, key: &str) -> Option<&str> {
        let assigned = self.body.iter().rev().find_map(|statement| match statement {
            Statement::Assign(target, Expression { form: Form::Literal(literal), .. })
                if target.key == key =>
            {
                Some(literal)
            }
            _ => None,
        });
        match &assigned.or(self.variable(key)?.initial.as_ref())?.value {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }
}
