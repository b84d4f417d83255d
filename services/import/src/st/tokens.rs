//! Splits Structured Text into tokens.

use sitewright_protocol::{HumanDuration, Value};

use super::syntax::{Literal, Type};
use super::{Fault, Result};

const SYMBOLS: [&str; 22] = [
    ":=", "=>", "<=", ">=", "<>", "**", "(", ")", "[", "]", ",", ";", ":", ".", "=", "<", ">", "+",
    "-", "*", "/", "&",
];

/// What a token is.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Word,
    Location,
    Symbol,
    Literal(Literal),
    End,
}

/// A token, with its text in the source.
#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// The offset in the source, in bytes.
    pub at: usize,
}

fn length_while(text: &str, wanted: impl Fn(char) -> bool) -> usize {
    text.find(|c| !wanted(c)).unwrap_or(text.len())
}

fn is_word_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Splits a source into tokens, skipping comments. The last token is [`Kind::End`].
pub fn tokens(source: &str) -> Result<Vec<Token<'_>>> {
    let (mut tokens, mut rest) = (Vec::new(), source);
    loop {
        rest = rest.trim_start();
        let at = source.len() - rest.len();
        let comments = [("(*", "*)"), ("/*", "*/"), ("//", "\n")];
        if let Some((comment, close)) =
            comments.into_iter().find_map(|(open, close)| Some((rest.strip_prefix(open)?, close)))
        {
            let after =
                comment.split_once(close).map(|(_, after)| after).or((close == "\n").then_some(""));
            rest = after.ok_or_else(|| Fault::new(at, "this comment is never closed"))?;
            continue;
        }
        let (kind, length) = token(rest).map_err(|message| Fault::new(at, message))?;
        tokens.push(Token { kind, text: &rest[..length], at });
        if length == 0 {
            return Ok(tokens);
        }
        rest = &rest[length..];
    }
}

fn token(rest: &str) -> std::result::Result<(Kind, usize), String> {
    let Some(first) = rest.chars().next() else { return Ok((Kind::End, 0)) };
    let word = length_while(rest, is_word_char);
    if first.is_ascii_digit() || rest[word..].starts_with('#') {
        let is_sign = |at: usize, c| {
            "+-".contains(c)
                && (rest[..at].ends_with('#')
                    || rest[..at].ends_with(['e', 'E']) && rest[..at].contains('.'))
        };
        let end = rest
            .char_indices()
            .find(|(at, c)| !(is_word_char(*c) || "#.".contains(*c) || is_sign(*at, *c)));
        let text = &rest[..end.map_or(rest.len(), |(at, _)| at)];
        let literal = literal(&text.replace('_', "").to_lowercase())
            .ok_or_else(|| format!("the literal `{text}` is not supported"))?;
        return Ok((Kind::Literal(literal), text.len()));
    }
    match first {
        _ if word > 0 => Ok((Kind::Word, word)),
        '%' => Ok((Kind::Location, 1 + length_while(&rest[1..], |c| is_word_char(c) || c == '.'))),
        '\'' => string(rest),
        '{' => Err("a pragma is not supported, since it can hold code".into()),
        _ => match SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            Some(symbol) => Ok((Kind::Symbol, symbol.len())),
            None => Err(format!("unexpected `{}`", first.escape_debug())),
        },
    }
}

fn literal(text: &str) -> Option<Literal> {
    let integer =
        |digits, radix| Some(Literal::new(i32::from_str_radix(digits, radix).ok()?, Type::Int));
    let real = |digits: &str| {
        Some(Literal::new(digits.parse::<f64>().ok().filter(|it| it.is_finite())?, Type::Real))
    };
    match text.split_once('#') {
        None if text.contains('.') => real(text),
        None => integer(text, 10),
        Some(("t" | "time", time)) => {
            Some(Literal::new(time.parse::<HumanDuration>().ok()?.0.as_secs_f64(), Type::Time))
        }
        Some((radix @ ("2" | "8" | "16"), digits)) => integer(digits, radix.parse().ok()?),
        Some((ty, value)) => match (Type::named(&ty.to_uppercase())?, value) {
            (Type::Bool, "0" | "1" | "false" | "true") => {
                Some(Literal::new(matches!(value, "1" | "true"), Type::Bool))
            }
            (Type::Int, _) => integer(value, 10),
            (Type::Real, _) => real(value),
            _ => None,
        },
    }
}

fn string(rest: &str) -> std::result::Result<(Kind, usize), String> {
    let (mut text, mut chars) = (String::new(), rest.char_indices().skip(1));
    while let Some((at, c)) = chars.next().filter(|(_, c)| *c != '\n') {
        match c {
            '\'' => {
                return Ok((
                    Kind::Literal(Literal::new(Value::from(text.as_str()), Type::Text)),
                    at + 1,
                ));
            }
            '$' => text.push(match chars.next().map(|(_, c)| c) {
                Some(c @ ('$' | '\'' | '"')) => c,
                _ => {
                    return Err(
                        "of the escapes in a string, only `$$`, `$'` and `$\"` are supported"
                            .into(),
                    );
                }
            }),
            _ => text.push(c),
        }
    }
    Err("this quote is never closed".into())
}
