//! A script's calls that cannot succeed, in words and at their place in the file.

use sitewright_blocks::{BadCall, CallProblem, Descriptor, lint_script};

use crate::reader::Reader;
use crate::suggestion::Suggester;
use crate::tree::Node;
use crate::{Diagnostic, WarningKind};

/// Words a bad call as a message and its help.
fn describe(name: &str, problem: CallProblem<'_>, suggester: &mut Suggester) -> (String, String) {
    match problem {
        CallProblem::UnknownFunction { known } => {
            let help = match suggester.nearest(name, known.iter().copied()) {
                Some(nearest) => format!("did you mean `{nearest}`?"),
                None => "define it, or see docs/custom-blocks.md for what a script can call".into(),
            };
            (format!("unknown function `{name}`"), help)
        }
        CallProblem::ArgumentCount { given, accepted, is_method } => {
            let counts: Vec<String> = accepted.iter().map(usize::to_string).collect();
            let help = match counts.is_empty() {
                true => format!("it is no method, so write `{name}()`"),
                false => format!("give it {}", counts.join(" or ")),
            };
            let what = if is_method { "method" } else { "function" };
            let plural = if given == 1 { "" } else { "s" };
            (format!("no {what} `{name}` takes {given} argument{plural}"), help)
        }
        CallProblem::Undeclared { what, declared } => {
            let help = match declared.is_empty() {
                true => format!("the block has no {what}s, so declare it"),
                false => suggester.suggest(name, declared),
            };
            (format!("unknown {what} `{name}`"), help)
        }
    }
}

/// Warns of each call in a script that cannot succeed. `node` holds the script of `block`.
pub fn check_calls(reader: &mut Reader, node: &Node, block: &Descriptor<'_>) {
    let is_in_this_file = reader.blamed(node.at) == node.at;
    lint_script(block, |BadCall { line, column, name, problem }| {
        let kind = match problem {
            CallProblem::Undeclared { .. } => WarningKind::UnknownPort,
            _ => WarningKind::UnknownFunction,
        };
        reader.warn(kind, |suggester| {
            let own = node.position_in_text(line, column).filter(|_| is_in_this_file);
            let (at, place) = match own {
                Some(at) => (at, String::new()),
                None => (node.at, format!(", on its line {line}")),
            };
            let (message, help) = describe(name, problem, suggester);
            Diagnostic::new(at, format!("in the script{place}: {message}")).with_help(help)
        });
    });
}
