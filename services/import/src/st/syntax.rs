//! A file of Structured Text, as it is written.

use sitewright_protocol::Value;

/// The types that are supported, with all integer types as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Int,
    Real,
    /// Held as seconds.
    Time,
    Text,
}

/// The limits of the integer type called `name`, if it fits in 32 bits.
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
    /// The type with this name in upper case, if it is supported.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "BOOL" => Some(Self::Bool),
            "REAL" | "LREAL" => Some(Self::Real),
            "TIME" => Some(Self::Time),
            "STRING" => Some(Self::Text),
            _ => integer_range(name).map(|_| Self::Int),
        }
    }

    /// The value that a variable of this type starts with by default.
    pub fn zero(self) -> Literal {
        let value = match self {
            Self::Bool => false.into(),
            Self::Int => 0.into(),
            Self::Real | Self::Time => 0.0.into(),
            Self::Text => "".into(),
        };
        Literal { value, ty: self }
    }

    /// The type's name as a manifest declares a port.
    pub fn declared(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Int => "integer",
            Self::Real | Self::Time => "real",
            Self::Text => "text",
        }
    }

    /// The type's name for a message, with its article.
    pub fn name(self) -> &'static str {
        ["a BOOL", "an integer", "a REAL", "a TIME", "a STRING"][self as usize]
    }
}

/// A constant with its type.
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

/// A name or an operator, with its offset in the source.
#[derive(Clone, Debug)]
pub struct Word {
    pub text: String,
    /// The text in upper case, since letter case means nothing.
    pub key: String,
    pub at: usize,
}

/// An expression, with its offset in the source.
#[derive(Debug)]
pub struct Expression {
    pub at: usize,
    pub form: Form,
}

/// The content of an [`Expression`].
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

/// A call of a function or of an instance of a function block.
#[derive(Debug)]
pub struct Call {
    pub callee: Word,
    pub inputs: Vec<(Option<Word>, Expression)>,
    /// Each `output => variable`.
    pub outputs: Vec<(Word, Word)>,
}

/// A statement of a kind that can be imported.
#[derive(Debug)]
pub enum Statement {
    Assign(Word, Expression),
    Call(Call),
    /// A condition and its two branches. `ELSIF` is an `IF` inside the `ELSE`.
    If(Expression, Vec<Statement>, Vec<Statement>),
}

/// The kind of `VAR` section that declares a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Local,
    Input,
    Output,
    InOut,
    External,
    Temporary,
}

/// The declaration of a variable or an instance.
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

/// A parsed source: its programs, function blocks and globals.
#[derive(Debug, Default)]
pub struct File {
    pub programs: Vec<Unit>,
    pub blocks: Vec<Unit>,
    pub globals: Vec<Variable>,
    /// The programs that the configuration runs.
    pub runs: Vec<Word>,
}

impl Unit {
    /// Finds a declaration by its name in upper case.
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
