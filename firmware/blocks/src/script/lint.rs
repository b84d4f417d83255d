//! Finds the calls in a script that fail whenever they are reached.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::vec::Vec;

use once_cell::race::OnceBox;
use rhai::{AST, ASTNode, Expr, FnCallExpr, ImmutableString, Position, Stmt};

use super::sandbox::engine;
use crate::{Descriptor, Role};

/// Rhai's walk visits the arm of a `switch` once for each of its values, which nesting multiplies.
const MAX_VISITS_PER_BYTE: usize = 16;
/// The functions that the interpreter answers itself, with their numbers of arguments.
const INTRINSICS: [(&str, usize); 4] =
    [("type_of", 1), ("is_def_var", 1), ("is_def_fn", 2), ("is_def_fn", 3)];

/// A call that cannot succeed.
#[derive(Debug)]
pub struct BadCall<'a> {
    /// The line within the script, from 1.
    pub line: u32,
    pub column: u32,
    /// The name of the function, port or parameter.
    pub name: &'a str,
    pub problem: CallProblem<'a>,
}

#[derive(Debug)]
pub enum CallProblem<'a> {
    /// No function has this name.
    UnknownFunction { known: &'a [&'a str] },
    /// The function takes other numbers of arguments. Those between the brackets are counted.
    ArgumentCount { given: usize, accepted: BTreeSet<usize>, is_method: bool },
    /// The block declares no such `what`, which is an input, an output or a parameter.
    Undeclared { what: &'static str, declared: Vec<&'a str> },
}

/// The numbers of arguments that each function takes.
type Signatures = BTreeMap<String, BTreeSet<usize>>;

fn is_identifier(name: &str) -> bool {
    name.chars().all(|c| c.is_alphanumeric() || c == '_')
}

fn signatures(functions: impl Iterator<Item = (String, usize)>) -> Signatures {
    let mut signatures = Signatures::new();
    for (name, count) in functions.filter(|(name, _)| is_identifier(name)) {
        signatures.entry(name).or_default().insert(count);
    }
    signatures
}

/// The functions of the sandbox and the API.
fn provided() -> &'static Signatures {
    static PROVIDED: OnceBox<Signatures> = OnceBox::new();
    PROVIDED.get_or_init(|| {
        let registered = engine().collect_fn_metadata(
            None,
            |it| Some((it.metadata.name.as_str().into(), it.metadata.num_params)),
            true,
        );
        let intrinsics = INTRINSICS.map(|(name, count)| (name.into(), count));
        Box::new(signatures(registered.into_iter().chain(intrinsics)))
    })
}

struct Call {
    name: ImmutableString,
    arguments: usize,
    is_method: bool,
    /// The first argument and its place, if it is literal text.
    literal: Option<(ImmutableString, Position)>,
}

impl Call {
    fn new(call: &FnCallExpr, is_method: bool) -> Self {
        let literal = match call.args.first() {
            Some(Expr::StringConstant(text, at)) => Some((text.clone(), *at)),
            _ => None,
        };
        Self { name: call.name.clone(), arguments: call.args.len(), is_method, literal }
    }
}

/// The calls that can be judged by their name, in the order of the source.
fn calls(ast: &AST, own: &Signatures, mut visits_left: usize) -> BTreeMap<Position, Call> {
    let (mut calls, mut has_function_values) = (BTreeMap::new(), false);
    let is_complete = ast.walk(&mut |path: &[ASTNode<'_>]| {
        match path.last() {
            Some(ASTNode::Stmt(Stmt::FnCall(call, at)) | ASTNode::Expr(Expr::FnCall(call, at)))
                if is_identifier(&call.name) =>
            {
                calls.insert(*at, Call::new(call, false));
            }
            Some(ASTNode::Expr(Expr::MethodCall(call, at))) => {
                calls.insert(*at, Call::new(call, true));
            }
            Some(ASTNode::Expr(Expr::Variable(variable, ..))) => {
                has_function_values |= own.contains_key(variable.1.as_str());
            }
            _ => {}
        }
        visits_left = visits_left.saturating_sub(1);
        visits_left > 0
    });
    // A function that is stored in a map is a method of that map, under any name.
    if has_function_values || !is_complete {
        calls.retain(|_, call| !call.is_method);
    }
    calls
}

/// What the first argument of the API's `function` names, and the names that `block` has for that.
fn declared<'a>(block: &Descriptor<'a>, function: &str) -> Option<(&'static str, Vec<&'a str>)> {
    let outputs = |is_read: bool| {
        let ports = block.outputs.iter().filter(move |it| (it.role == Role::Reading) == is_read);
        ports.map(|port| port.name)
    };
    let inputs = block.inputs.iter().map(|port| port.name);
    match function {
        "emit" => Some(("output", outputs(false).collect())),
        "input" => Some(("input", inputs.chain(outputs(true)).collect())),
        "param" => Some(("parameter", block.params.iter().map(|param| param.name).collect())),
        _ => None,
    }
}

/// Reports each call in the script of `block` that cannot succeed. One that does not compile has none.
pub fn lint_script(block: &Descriptor<'_>, mut report: impl FnMut(BadCall<'_>)) {
    let Ok(ast) = super::compile(block.source) else { return };
    let own = signatures(ast.iter_functions().map(|it| (it.name.into(), it.params.len())));
    let known: Vec<&str> = own.keys().chain(provided().keys()).map(String::as_str).collect();
    let mut report = |at: Position, name: &str, problem: CallProblem<'_>| {
        let [line, column] = [at.line(), at.position()].map(|it| it.unwrap_or(1) as u32);
        report(BadCall { line, column, name, problem });
    };

    for (at, call) in calls(&ast, &own, block.source.len() * MAX_VISITS_PER_BYTE) {
        let Call { name, arguments: given, is_method, literal } = call;
        let (own, provided) = (own.get(name.as_str()), provided().get(name.as_str()));
        // A method's object is `this` to the script's functions, and the first argument to the others.
        let accepted =
            provided.into_iter().flatten().filter_map(|it| it.checked_sub(is_method.into()));
        let accepted: BTreeSet<usize> =
            accepted.chain(own.into_iter().flatten().copied()).collect();
        if own.or(provided).is_none() {
            report(at, &name, CallProblem::UnknownFunction { known: &known });
        } else if !accepted.contains(&given) {
            report(at, &name, CallProblem::ArgumentCount { given, accepted, is_method });
        } else if !is_method
            && !own.is_some_and(|counts| counts.contains(&given))
            && let Some((text, at)) = literal
            && let Some((what, declared)) = declared(block, &name)
            && !declared.contains(&text.as_str())
        {
            report(at, &text, CallProblem::Undeclared { what, declared });
        }
    }
}

#[cfg(test)]
mod tests {
    use rhai::{Dynamic, EvalAltResult, Scope};
    use sitewright_protocol::Interface;

    use super::*;
    use crate::Blueprint;

    #[test]
    fn it_reports_just_the_calls_that_the_interpreter_cannot_resolve() {
        let interface =
            Interface { inputs: vec![], outputs: vec![], params: vec![], python: false };
        for body in [
            "double(1)",
            "1.double()",
            "1.double(2)",
            "let f = double; f(2)",
            "let m = #{twice: double}; m.twice(2)",
            "let m = #{}; m.twice(2)",
            "abs(1, 2)",
            "1.abs()",
            "1.nan()",
            "type_of()",
            "1.type_of()",
            "is_def_fn(\"double\", 1)",
            "is_def_var(\"x\")",
            "print(1); debug(1)",
            "1 in 0..3",
            "tag(1)",
            "take(1)",
            "timestamp()",
            "blob()",
            "#{}.to_json()",
            "to_string(1.5).len()",
        ] {
            let source = format!("fn double(x) {{ x * 2 }} fn init() {{ {body} }}");
            let ast = engine().compile(&source).unwrap();
            let result = engine().call_fn::<Dynamic>(&mut Scope::new(), &ast, "init", ());
            let is_unresolved = result.is_err_and(|error| {
                matches!(error.unwrap_inner(), EvalAltResult::ErrorFunctionNotFound(..))
            });
            let mut is_reported = false;
            let block = Blueprint::custom("s", &interface, Some(&source));
            lint_script(&block.descriptor(), |_| is_reported = true);
            assert_eq!(is_reported, is_unresolved, "{body}");
        }
    }
}
