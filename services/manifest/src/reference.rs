//! The manual's page on blocks.

use sitewright_blocks::{
    BLOCKS, Descriptor, Multiplicity, ParamSpec, ParamType, Platform, PortSpec,
};

use crate::schema::spelled_default;

const INTRODUCTION: &str = "\
# Blocks

This page is generated from the blocks' descriptors. A port marked ! carries events. A state input
that no route feeds can have a constant under `with`. [Manifests](manifest.md) explains values and
the order of evaluation, and [Custom blocks](custom-blocks.md) how to write your own.

[Boards](boards.md) tells how to wire sensors and actuators, and [OpenTherm and Modbus](opentherm.md) the rest.
";

/// Writes the reference of the built-in blocks, in Markdown.
pub fn block_reference() -> String {
    let categories = || BLOCKS.chunk_by(|a, b| a.category == b.category);
    let mut page = format!("{INTRODUCTION}\n| Category | Blocks |\n|---|---|\n");
    for blocks in categories() {
        let links: Vec<_> = blocks.iter().map(|block| format!("[{0}](#{0})", block.name)).collect();
        page.push_str(&format!("| {} | {} |\n", blocks[0].category.name(), links.join(", ")));
    }
    page.extend(BLOCKS.iter().map(|block| section(block)));
    page
}

fn section(block: &Descriptor<'_>) -> String {
    let mut text = format!("\n## {}\n\n{}\n\n", block.name, block.help);
    let limited = if block.platforms == Platform::NATIVE { &[] } else { block.platforms };
    let platforms = limited.iter().map(|platform| format!("`{}`", platform.name())).collect();
    let ports = |specs: &[PortSpec<'_>]| specs.iter().map(port).collect::<Vec<_>>();
    for (title, items) in [
        ("Inputs", ports(block.inputs)),
        ("Outputs", ports(block.outputs)),
        ("Platforms", platforms),
    ] {
        text.extend((!items.is_empty()).then(|| format!("- {title}: {}\n", items.join(", "))));
    }
    if !block.params.is_empty() {
        text.push_str("\n| Parameter | Takes | Default | Meaning |\n|---|---|---|---|\n");
        text.extend(block.params.iter().map(|spec| rows("", spec)));
    }
    text
}

fn port(port: &PortSpec<'_>) -> String {
    let PortSpec { name, ty, .. } = port;
    match port.multiplicity {
        _ if port.event => format!("`{name}`!"),
        Multiplicity::One => format!("`{name}` ({ty})"),
        Multiplicity::NumberedBy(_) => format!("`{name}1`, `{name}2`, … ({ty})"),
        Multiplicity::ListedBy(table) => format!("one for each row of `{table}` ({ty})"),
    }
}

fn rows(prefix: &str, spec: &ParamSpec<'_>) -> String {
    let default = match spelled_default(spec) {
        Some(default) => format!("`{}`", default.to_string().trim_matches('"')),
        None if spec.is_required() => "required".into(),
        None => "none".into(),
    };
    let mut text =
        format!("| `{prefix}{}` | {} | {default} | {} |\n", spec.name, spec.ty, spec.help);
    if let ParamType::Table { columns, .. } = spec.ty {
        text.extend(columns.iter().map(|column| rows(&format!("{}[].", spec.name), column)));
    }
    text
}
