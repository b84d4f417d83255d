//! Templates for MPOS boards. Only a board can run one, so here it is a name, ports and arguments.

use alloc::format;

use crate::builtin::passive;
use crate::{
    AppFault, Category, Descriptor, Fallback, ParamSpec, ParamType, Platform, ScriptError, Settings,
};

const ARGS: &str = "args";
const MAX_TEMPLATE_BYTES: usize = 16 << 10;
/// The characters that an MPOS board cannot receive in a template or its arguments.
pub const BRACES: [char; 2] = ['{', '}'];
/// The explanation that goes with an error about [`BRACES`].
pub const NO_BRACES: &str = "an MPOS board would turn this brace into a bracket";

pub(crate) const TEMPLATE: Descriptor = Descriptor {
    params: &[ParamSpec::new(
        ARGS,
        ParamType::TextList { max: 32 },
        Fallback::Absent,
        "What follows the names in `activate`.",
    )],
    platforms: &[Platform::Mpos],
    check: check_arguments,
    ..Descriptor::new("", Category::Custom, "", passive)
};

fn check_arguments(settings: Settings<'_>) -> Result<(), AppFault> {
    match settings.texts(ARGS).find(|argument| argument.contains(BRACES)) {
        Some(argument) => Err(AppFault::new(ARGS, format!("in `{argument}`: {NO_BRACES}"))
            .help("leave the braces out")),
        None => Ok(()),
    }
}

/// The first class that the source defines, which is what a board calls the template.
pub fn template_class(source: &str) -> Result<&str, ScriptError> {
    let fault = |line, column, message| Err(ScriptError { line, column, message });
    if source.len() > MAX_TEMPLATE_BYTES {
        return fault(1, 1, format!("a template is limited to {} KiB", MAX_TEMPLATE_BYTES >> 10));
    }
    for (text, line) in source.lines().zip(1..) {
        if let Some((_, column)) = text.chars().zip(1..).find(|(c, _)| BRACES.contains(c)) {
            return fault(
                line,
                column,
                format!("{NO_BRACES}; write `dict()`, and format with `%`"),
            );
        }
    }
    let heading = source.lines().find_map(|line| line.strip_prefix("class "));
    match heading.and_then(|rest| rest.split(['(', ':']).next()).map(str::trim) {
        Some(class) if !class.is_empty() => Ok(class),
        _ => fault(1, 1, "it defines no class".into()),
    }
}
