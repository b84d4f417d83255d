//! The built-in blocks as JSON, for programs that edit manifests.

use serde_json::{Map, Value as Json, json};
use sitewright_blocks::{BLOCKS, Descriptor, Multiplicity, PortSpec};

use crate::schema::param_schema;

/// Lists every built-in block with its ports and parameters, as one page of the API.
pub fn block_catalogue() -> Json {
    json!({"items": BLOCKS.iter().copied().map(block).collect::<Json>(), "next_cursor": null})
}

fn block(block: &Descriptor<'_>) -> Json {
    let params = block.params.iter();
    let properties: Map<_, _> =
        params.clone().map(|it| (it.name.into(), param_schema(it))).collect();
    let required: Json = params.filter(|it| it.is_required()).map(|it| it.name).collect();
    json!({
        "name": block.name,
        "category": block.category.name(),
        "help": block.help,
        "platforms": block.platforms.iter().map(|it| it.name()).collect::<Json>(),
        "inputs": block.inputs.iter().map(port).collect::<Json>(),
        "outputs": block.outputs.iter().map(port).collect::<Json>(),
        "params": {"type": "object", "properties": properties, "required": required},
    })
}

fn port(spec: &PortSpec<'_>) -> Json {
    let mut port = json!({"name": spec.name, "type": spec.ty.to_string(), "event": spec.event});
    match spec.multiplicity {
        Multiplicity::One => {}
        Multiplicity::NumberedBy(param) => port["numbered_by"] = param.into(),
        Multiplicity::ListedBy(param) => port["listed_by"] = param.into(),
    }
    if let Some(param) = spec.typed_by {
        port["typed_by"] = param.into();
    }
    port
}
