//! From tokens to a [`File`]: its units and their declarations.

mod statements;

use super::syntax::{File, Form, Section, Unit, Variable, Word};
use super::tokens::{Kind, Token, tokens};
use super::{Fault, Result};

/// The size of the largest source.
pub const MAX_BYTES: usize = 256 << 10;
/// How deep statements and expressions may nest.
pub const MAX_DEPTH: usize = 32;

const SECTIONS: [(&str, Section); 7] = [
    ("VAR", Section::Local),
    ("VAR_GLOBAL", Section::Local),
    ("VAR_INPUT", Section::Input),
    ("VAR_OUTPUT", Section::Output),
    ("VAR_IN_OUT", Section::InOut),
    ("VAR_EXTERNAL", Section::External),
    ("VAR_TEMP", Section::Temporary),
];

/// Parses a source, and stops at its first fault.
pub fn parse(source: &str) -> Result<File> {
    if source.len() > MAX_BYTES {
        return Err(Fault::new(
            0,
            format!("the file is larger than the limit of {} KiB", MAX_BYTES >> 10),
        ));
    }
    let (mut parser, mut file) =
        (Parser { tokens: tokens(source)?, next: 0, depth: 0 }, File::default());
    while parser.peek().kind != Kind::End {
        if parser.take("PROGRAM") {
            file.programs.push(parser.unit("END_PROGRAM")?);
        } else if parser.take("FUNCTION_BLOCK") {
            file.blocks.push(parser.unit("END_FUNCTION_BLOCK")?);
        } else if parser.take("CONFIGURATION") {
            parser.configuration(&mut file)?;
        } else if parser.take("FUNCTION") {
            // Functions and types are skipped here, and refused where they are used.
            parser.skip_past("END_FUNCTION")?;
        } else if parser.take("TYPE") {
            parser.skip_past("END_TYPE")?;
        } else {
            return parser.expected("PROGRAM, FUNCTION_BLOCK or CONFIGURATION");
        }
    }
    Ok(file)
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn ahead(&self, distance: usize) -> &Token<'a> {
        &self.tokens[(self.next + distance).min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> &Token<'a> {
        self.ahead(0)
    }

    fn sees(&self, text: &str) -> bool {
        self.peek().text.eq_ignore_ascii_case(text)
    }

    fn take(&mut self, text: &str) -> bool {
        let is_there = self.sees(text);
        self.next += usize::from(is_there);
        is_there
    }

    fn refuse<T>(&self, message: impl Into<String>) -> Result<T> {
        Err(Fault::new(self.peek().at, message))
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        match self.peek() {
            Token { kind: Kind::End, .. } => {
                self.refuse(format!("expected {what}, found the end of the file"))
            }
            Token { text, .. } => self.refuse(format!("expected {what}, found `{text}`")),
        }
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.take(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    fn advance(&mut self) -> Word {
        let Token { text, at, .. } = *self.peek();
        self.next += 1;
        Word { text: text.into(), key: text.to_ascii_uppercase(), at }
    }

    fn word(&mut self) -> Result<Word> {
        if self.peek().kind == Kind::Word { Ok(self.advance()) } else { self.expected("a name") }
    }

    fn skip_past(&mut self, text: &str) -> Result<()> {
        while self.peek().kind != Kind::End && !self.sees(text) {
            self.next += 1;
        }
        self.expect(text)
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return self.refuse(format!("nesting is deeper than the limit of {MAX_DEPTH}"));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    fn unit(&mut self, end: &str) -> Result<Unit> {
        let unit =
            Unit { name: self.word()?, variables: self.sections()?, body: self.statements()? };
        self.expect(end).map(|()| unit)
    }

    fn configuration(&mut self, file: &mut File) -> Result<()> {
        self.word()?;
        loop {
            file.globals.extend(self.sections()?);
            if self.take("RESOURCE") {
                self.skip_past("ON")?;
                self.word()?;
            } else if self.take("TASK") {
                while !self.take(";") {
                    if self.sees("SINGLE") || self.peek().kind == Kind::End {
                        return self.refuse("only a task with an INTERVAL is supported");
                    }
                    self.next += 1;
                }
            } else if self.take("PROGRAM") {
                self.skip_past(":")?;
                file.runs.push(self.word()?);
                self.expect(";")?;
            } else if !self.take("END_RESOURCE") {
                return self.expect("END_CONFIGURATION");
            }
        }
    }

    fn sections(&mut self) -> Result<Vec<Variable>> {
        let mut variables = Vec::new();
        while let Some((_, section)) = SECTIONS.into_iter().find(|(word, _)| self.take(word)) {
            let (is_constant, is_retained) =
                (self.take("CONSTANT"), !self.take("NON_RETAIN") && self.take("RETAIN"));
            while !self.take("END_VAR") {
                let mut names = vec![self.word()?];
                while self.take(",") {
                    names.push(self.word()?);
                }
                let location = match self.take("AT") {
                    true if self.peek().kind != Kind::Location => {
                        return self.expected("a location such as %QX0.1");
                    }
                    is_located => is_located.then(|| self.advance()),
                };
                self.expect(":")?;
                if self.sees("ARRAY") {
                    return self.refuse("an ARRAY is not supported");
                }
                let ty = self.word()?;
                let initial = match self
                    .take(":=")
                    .then(|| self.expression())
                    .transpose()?
                    .map(|it| (it.at, it.form))
                {
                    Some((_, Form::Literal(literal))) => Some(literal),
                    Some((at, _)) => {
                        return Err(Fault::new(at, "an initial value must be a literal"));
                    }
                    None => None,
                };
                self.expect(";")?;
                variables.extend(names.into_iter().map(|name| Variable {
                    name,
                    section,
                    ty: ty.clone(),
                    location: location.clone(),
                    initial: initial.clone(),
                    is_constant,
                    is_retained,
                }));
            }
        }
        Ok(variables)
    }
}
