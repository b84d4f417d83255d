//! A stored manifest's text, read and changed without validating it.

use std::collections::BTreeMap;

use sitewright_protocol::Name;

use crate::tree::{Kind, Node};
use crate::{Position, Reference, yaml};

/// Whether two texts differ in nothing but layout and comments.
pub fn is_same_content(a: &str, b: &str) -> bool {
    a == b || yaml::peek(a).zip(yaml::peek(b)).is_some_and(|(a, b)| a.is_same_as(&b))
}

/// Calls `visit` with the value of every `template` and `block` key.
fn each_reference(node: &mut Node, visit: &mut impl FnMut(&str, Position, &mut Name)) {
    let Kind::Map(entries) = &mut node.kind else { return };
    for entry in entries {
        match (entry.key.as_str(), &mut entry.value.kind) {
            (key @ ("template" | "block"), Kind::Scalar(it)) => {
                visit(key, entry.value.at, &mut it.text)
            }
            ("with" | "labels", _) => {}
            _ => each_reference(&mut entry.value, visit),
        }
    }
}

/// The template and the library blocks that a manifest itself names, in order.
pub fn references(text: &str) -> Vec<Reference> {
    let mut found = Vec::new();
    if let Some(mut root) = yaml::peek(text) {
        each_reference(&mut root, &mut |_, _, name| found.extend(Reference::parse(name)));
    }
    found.sort();
    found.dedup();
    found
}

/// Replaces every reference in `text` to another version of `target` with `target`. `None` if that changes nothing.
pub fn repoint(text: &str, target: &Reference) -> Option<String> {
    rewrite(text, |_, name| {
        Reference::parse(name)
            .filter(|it| it.name == target.name && it != target)
            .map(|_| target.clone())
    })
}

/// Replaces each reference for which `choose`, given the key and its value, gives another. Comments stay, unless an
/// alias is in the way. `None` if nothing is replaced.
pub(crate) fn rewrite(
    text: &str,
    choose: impl Fn(&str, &str) -> Option<Reference>,
) -> Option<String> {
    let (mut root, mut changes) = (yaml::peek(text)?, BTreeMap::new());
    each_reference(&mut root, &mut |key, at, name| {
        if let Some(chosen) = choose(key, name) {
            let chosen = chosen.to_string();
            changes.insert(at, (std::mem::replace(name, chosen.as_str().into()), chosen));
        }
    });
    changes.first_key_value()?;
    let mut lines: Vec<String> = text.split('\n').map(Into::into).collect();
    for (at, (old, new)) in changes.iter().rev() {
        let Some(line) = lines.get_mut(at.line as usize - 1) else { continue };
        let start =
            line.char_indices().nth(at.column as usize - 1).map_or(line.len(), |(at, _)| at);
        let tail = line.split_off(start).replacen(old.as_str(), new, 1);
        line.push_str(&tail);
    }
    let rewritten =
        Some(lines.join("\n")).filter(|it| yaml::peek(it).is_some_and(|it| it.is_same_as(&root)));
    Some(rewritten.unwrap_or_else(|| yaml::write_tree(&root)))
}
