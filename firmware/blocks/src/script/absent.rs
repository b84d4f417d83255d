//! Stands in for script blocks on a chip that cannot run them.

use alloc::boxed::Box;

use crate::builtin::kit::passive;
use crate::{Block, ScriptError, Settings};

pub fn check_script(_source: &str) -> Result<(), ScriptError> {
    Err(ScriptError { line: 1, column: 1, message: "this firmware runs no scripts".into() })
}

pub(crate) fn build(settings: Settings<'_>) -> Box<dyn Block> {
    passive(settings)
}
