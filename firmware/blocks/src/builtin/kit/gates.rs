//! What `and` and `or` share.

use crate::{Context, Output, Reliance};

/// Sets `output` to `level` if any input has that level, and to the opposite otherwise.
/// If one such input is certain, doubts about the others do not reach the output.
pub fn decide_by(level: bool, cx: &mut Context<'_>, output: Output) {
    let mut deciding = (0..cx.inputs().len()).filter(|&input| cx.bool(input) == level).peekable();
    let is_decided = deciding.peek().is_some();
    if deciding.any(|input| cx.is_certain(input)) {
        cx.rely(Reliance::None);
    }
    cx.set(output, is_decided == level);
}
