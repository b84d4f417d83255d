//! The language that scripts get, and its limits.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::{String, ToString};

use once_cell::race::OnceBox;
use rhai::packages::{
    ArithmeticPackage, BasicArrayPackage, BasicIteratorPackage, BasicMapPackage, BasicMathPackage,
    BasicStringPackage, LogicPackage, MoreStringPackage, Package,
};
use rhai::{Dynamic, Engine, EvalAltResult};

use super::api;

const MAX_STEPS: u64 = 20_000;
const MAX_CALL_DEPTH: usize = 12;
const MAX_EXPRESSION_DEPTH: usize = 32;
const MAX_VARIABLES: usize = 64;
/// For any one value with all that it contains, `this` included.
const MAX_TEXT_BYTES: usize = 1024;
const MAX_ARRAY_ITEMS: usize = 256;
const MAX_MAP_ENTRIES: usize = 64;

/// One engine serves all apps: its function tables are far larger than any script.
pub fn engine() -> &'static Engine {
    static ENGINE: OnceBox<Engine> = OnceBox::new();
    ENGINE.get_or_init(|| {
        let mut engine = Engine::new_raw();
        // Not the core package, whose `sleep` would stop the whole node.
        for package in [
            ArithmeticPackage::new().as_shared_module(),
            LogicPackage::new().as_shared_module(),
            BasicMathPackage::new().as_shared_module(),
            BasicStringPackage::new().as_shared_module(),
            MoreStringPackage::new().as_shared_module(),
            BasicIteratorPackage::new().as_shared_module(),
            BasicArrayPackage::new().as_shared_module(),
            BasicMapPackage::new().as_shared_module(),
        ] {
            engine.register_global_module(package);
        }
        // A function pointer can carry data that the size limits do not see.
        for keyword in ["eval", "Fn", "call", "curry"] {
            engine.disable_symbol(keyword);
        }
        engine
            .set_allow_anonymous_fn(false)
            .set_strict_variables(true)
            .set_max_operations(MAX_STEPS)
            .set_max_call_levels(MAX_CALL_DEPTH)
            .set_max_expr_depths(MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_DEPTH)
            .set_max_variables(MAX_VARIABLES)
            .set_max_string_size(MAX_TEXT_BYTES)
            .set_max_array_size(MAX_ARRAY_ITEMS)
            .set_max_map_size(MAX_MAP_ENTRIES)
            .set_max_strings_interned(0);
        api::register(&mut engine);
        Box::new(engine)
    })
}

pub fn check_size(state: &Dynamic) -> Result<(), Box<EvalAltResult>> {
    engine().ensure_data_size_within_limits(state)
}

/// The innermost cause, in words that name the limit.
pub fn explain(error: &EvalAltResult) -> String {
    let cause = error.unwrap_inner();
    let problem = match cause {
        EvalAltResult::ErrorTooManyOperations(_) => format!("it took more than {MAX_STEPS} steps"),
        EvalAltResult::ErrorStackOverflow(_) => {
            format!("its calls nest deeper than {MAX_CALL_DEPTH}")
        }
        EvalAltResult::ErrorDataTooLarge(..) => {
            format!(
                "it holds more than {MAX_TEXT_BYTES} bytes of text, {MAX_ARRAY_ITEMS} items or {MAX_MAP_ENTRIES} keys"
            )
        }
        EvalAltResult::ErrorRuntime(thrown, _) => thrown.to_string(),
        _ => return cause.to_string(),
    };
    cause.position().line().map_or(problem.clone(), |line| format!("{problem} (line {line})"))
}
