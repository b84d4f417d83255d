mod alerts;
mod compiling;
mod custom;
mod edits;
mod faults;
mod forms;
mod script_warnings;
mod templates;
mod warnings;

use std::collections::BTreeMap;

use sitewright_protocol::{Name, NodeConfig};

use crate::Manifest;

const HEATING: &str = include_str!("../../../../examples/heating.yaml");

/// Puts `body` on line 5 of a site with three nodes.
fn site(body: &str) -> String {
    let nodes = "{a: {platform: pi}, b: {platform: esp32c3}, old: {platform: mpos}}";
    format!("apiVersion: sitewright/v1\nkind: Site\nname: s\nnodes: {nodes}\n{body}")
}

#[track_caller]
fn parse(text: &str) -> Manifest {
    Manifest::parse(text.as_bytes()).unwrap_or_else(|faults| panic!("{faults:#?}"))
}

#[track_caller]
fn compile(text: &str) -> BTreeMap<Name, NodeConfig> {
    parse(text).site.compile(&BTreeMap::new())
}
