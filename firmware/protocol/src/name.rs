//! Names, and which of them users may choose.

/// The name of a tenant, site, node, app, port, variable or point. Short ones need no heap.
pub type Name = compact_str::CompactString;

/// What [`is_valid_name`] accepts, for schemas and error messages.
pub const NAME_PATTERN: &str = "^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$";

/// Whether users may choose this name. Such a name is safe in a topic, a URL and a file name.
pub fn is_valid_name(name: &str) -> bool {
    name.len() <= 63
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_carry_topic_syntax() {
        for name in ["a", "1", "on", "Boiler_2-b", &"x".repeat(63)] {
            assert!(is_valid_name(name), "{name}");
        }
        for name in ["", "_a", "-a", "a/b", "a+", "#", "$a", "a.b", "a b", "č", &"x".repeat(64)] {
            assert!(!is_valid_name(name), "{name}");
        }
    }
}
