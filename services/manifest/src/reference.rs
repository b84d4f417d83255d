//! The manual's page on blocks.

use sitewright_blocks::{BLOCKS, Descriptor, Fallback, ParamSpec, PortSpec};

use crate::schema::spelled_default;

const INTRODUCTION: &str = "\
# Blocks

This page is generated from the blocks' descriptors. A port marked ! carries events. A state input
that no route feeds can have a constant under `with`. [Manifests](manifest.md) explains values and
the order of evaluation.
";

/// Markdown.
pub fn block_reference() -> String {
    BLOCKS.iter().fold(INTRODUCTION.to_owned(), |page, block| page + &section(block))
}

fn section(block: &Descriptor) -> String {
    let mut text = format!("\n## {}\n\n{}\n\n", block.name, block.help);
    for (title, ports) in [("Inputs", block.inputs), ("Outputs", block.outputs)] {
        if !ports.is_empty() {
            text +=
                &format!("- {title}: {}\n", ports.iter().map(port).collect::<Vec<_>>().join(", "));
        }
    }
    if !block.params.is_empty() {
        text += "\n| Parameter | Takes | Default | Meaning |\n|---|---|---|---|\n";
        text.extend(block.params.iter().map(row));
    }
    text
}

fn port(port: &PortSpec) -> String {
    let PortSpec { name, ty, .. } = port;
    match port.numbered_by {
        _ if port.event => format!("`{name}`!"),
        Some(_) => format!("`{name}1`, `{name}2`, … ({ty})"),
        None => format!("`{name}` ({ty})"),
    }
}

fn row(spec: &ParamSpec) -> String {
    let default = match (spelled_default(spec), spec.fallback) {
        (Some(default), _) => format!("`{}`", default.to_string().trim_matches('"')),
        (None, Fallback::Required) => "required".into(),
        (None, _) => "none".into(),
    };
    format!("| `{}` | {} | {default} | {} |\n", spec.name, spec.ty, spec.help)
}
