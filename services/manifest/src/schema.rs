//! The JSON Schema that editors use for completion and hover help.

use serde_json::{Value as Json, json};
use sitewright_blocks::{BLOCKS, Descriptor, Multiplicity, ParamSpec, ParamType, Platform};
use sitewright_protocol::{HumanDuration, NAME_PATTERN, NodeId};

use crate::read::API_VERSION;
use crate::{MAX_APPS, MAX_NODES, Trigger};

/// Builds the JSON Schema of a site's manifest. It checks shapes only. Names, routes and pins need `sitewright
/// validate`.
pub fn json_schema() -> Json {
    let word = |description: &str| json!({"type": ["string", "number", "boolean"], "description": description});
    let number = |description: &str| json!({"type": "number", "description": description});
    let port = word("`app.port`, or the name of a variable.");

    let node = record(
        &["platform"],
        json!({
            "platform": {"enum": Platform::ALL.map(Platform::name)},
            "address": {"type": "string", "description": "The IP address of an `mpos` node."},
            "alias": word("What an `mpos` board calls itself, if that is not the node's name."),
            "activate": {"enum": ["template_first", "name_first"], "description": "The order in which an `mpos` board takes them."},
        }),
    );
    let variable = record(
        &["default"],
        json!({
            "default": word("The value until an operator sets another. Its type is the variable's."),
            "min": number("The lowest value."),
            "max": number("The highest value."),
            "step": number("The step that controls offer."),
            "unit": word("The unit to show."),
        }),
    );
    let built_in =
        BLOCKS.iter().map(|block| json!({"const": block.name, "description": block.help}));
    let custom = word("One of the site's `blocks`, or `name@version` from the library.");
    let mut inner_app = record(
        &["block"],
        json!({
            "block": {"anyOf": built_in.chain([custom]).collect::<Json>()},
            "with": {"type": ["object", "null"], "description": "Parameters, and constants for inputs that no route feeds."},
            "enabled": {"type": "boolean", "default": true},
        }),
    );
    let mut app = inner_app.clone();
    app["required"] = json!(["node", "block"]);
    app["properties"]["node"] = word("The node that runs it.");
    app["allOf"] = BLOCKS.iter().map(|block| block_rule(block)).collect();
    inner_app["description"] = "In `with`, `$name` stands for a parameter of the composite.".into();
    let route = record(
        &["from", "to"],
        json!({
            "from": port,
            "to": {"anyOf": [port, {"type": "array", "items": port}]},
        }),
    );
    let point = record(
        &["port"],
        json!({
            "port": {"type": "string", "description": "`app.port`"},
            "unit": word("The unit to show."),
            "title": word("The name to show."),
            "group": word("Points of one group are shown together."),
        }),
    );

    let variables = named(variable, "Values that operators set while the site runs.");
    let routes = json!({"type": ["array", "null"], "items": route, "description": "A state input takes one route, an event input many."});
    let port_type = json!({"enum": ["bool", "integer", "real", "text", "any", "event"]});
    let param_type = json!({"enum": ["bool", "integer", "real", "text", "any", "duration", "pin", "input_pin", "output_pin"]});
    let block = record(
        &[],
        json!({
            "help": word("What it does, in one line."),
            "inputs": named(port_type.clone(), "Names and types."),
            "outputs": named(port_type, "Names and types."),
            "params": named(json!({"anyOf": [param_type, record(&[], json!({"type": param_type, "default": word("Without it the parameter is required.")}))]}), "What `with` can give."),
            "script": {"type": "string", "description": "Rhai, with the hooks init, on_input, on_tick and on_stop."},
            "python": {"type": "string", "description": "A template for `mpos` nodes. Its apps take `args`."},
            "apps": named(inner_app, "What a composite is made of."),
            "routes": routes,
            "variables": variables,
        }),
    );
    let climate = record(
        &["temperature", "target"],
        json!({
            "temperature": word("The point that has the room's temperature."),
            "target": word("The variable that has the wanted one."),
            "enabled": word("A bool variable, for the modes `heat` and `off`."),
            "heating": word("A bool point that is true while it heats."),
            "title": word("The name to show."),
        }),
    );
    let mut home_assistant = record(
        &["enabled"],
        json!({
            "enabled": {"type": "boolean"},
            "title": word("The device's name."),
            "expose": {"type": "array", "items": word("A point, a variable, or an event input as `app.port`."), "description": "Without it, all are exposed."},
            "climate": named(climate, "Thermostats."),
        }),
    );
    home_assistant["type"] = json!(["object", "null"]);
    let names = |description: &str| json!({"anyOf": [word(description), {"type": "array", "items": word(description)}]});
    let mut duration = of_type(ParamType::Duration { min: 0.0 });
    duration["description"] =
        "How long it must last. For `reboot_loop`, the time in which boots are counted.".into();
    let alert = record(
        &[],
        json!({
            "when": {"enum": Trigger::NAMES, "default": "threshold"},
            "point": names("For `threshold` and `stale`."),
            "node": names("For `offline`, `reboot_loop` and `stuck`. Without it, each node."),
            "app": names("For `fault`. Without it, any app."),
            "above": number("It fires above this."),
            "below": number("It fires below this."),
            "is": {"type": "boolean", "description": "It fires at this level."},
            "hysteresis": number("How far back inside its limits the value must come."),
            "boots": {"type": "integer", "minimum": 2, "maximum": 100, "default": 3},
            "for": duration,
            "title": word("The name to show."),
            "email": names("Who is told."),
        }),
    );
    let mut nodes = named(node, "The boards of the site.");
    nodes["maxProperties"] = MAX_NODES.into();
    nodes["propertyNames"]["not"] = json!({"enum": NodeId::RESERVED_NAMES});
    let mut apps = named(app, "Instances of blocks, each placed on a node.");
    apps["maxProperties"] = MAX_APPS.into();

    let mut schema =
        json!({"$schema": "http://json-schema.org/draft-07/schema#", "title": "Sitewright site"});
    let site = record(
        &["apiVersion", "kind", "name"],
        json!({
            "apiVersion": {"const": API_VERSION},
            "kind": {"const": "Site"},
            "name": {"type": ["string", "integer"], "pattern": NAME_PATTERN},
            "timezone": {"type": "string", "default": "UTC", "description": "An IANA name such as Europe/Prague."},
            "labels": named(word("A label's value."), "Strings for selecting sites."),
            "template": {"type": "string", "description": "A `SiteTemplate`, as `name@version`. The site then has only `with`, `labels` and `timezone`."},
            "with": named(word("A parameter's value."), "The template's parameters."),
            "homeAssistant": home_assistant,
            "nodes": nodes,
            "variables": variables,
            "blocks": named(block, "The site's own script and composite blocks."),
            "apps": apps,
            "routes": routes,
            "points": named(point, "Ports that are reported to the cloud."),
            "alerts": {"anyOf": [named(alert, "What people are told of."), {"type": "array", "maxItems": 0}]},
            "layout": {"type": ["object", "null"], "description": "Editor positions. They never cause a deployment."},
        }),
    );
    site.as_object().into_iter().flatten().for_each(|(key, value)| schema[key] = value.clone());
    schema
}

fn record(required: &[&str], properties: Json) -> Json {
    json!({"type": "object", "required": required, "properties": properties, "additionalProperties": false})
}

fn named(item: Json, description: &str) -> Json {
    json!({
        "type": ["object", "null"],
        "description": description,
        "propertyNames": {"pattern": NAME_PATTERN},
        "additionalProperties": item,
    })
}

fn params_schema(params: &[ParamSpec<'_>]) -> Json {
    let required: Vec<_> =
        params.iter().filter(|spec| spec.is_required()).map(|spec| spec.name).collect();
    record(&required, params.iter().map(|spec| (spec.name, param_schema(spec))).collect())
}

fn block_rule(block: &Descriptor<'_>) -> Json {
    let mut with = params_schema(block.params);
    with["type"] = json!(["object", "null"]);
    for input in
        block.inputs.iter().filter(|input| !input.event && block.param(input.name).is_none())
    {
        let mut constant = of_type(input.ty.into());
        constant["description"] = "A constant for this input.".into();
        match input.multiplicity {
            Multiplicity::One => with["properties"][input.name] = constant,
            Multiplicity::NumberedBy(_) => {
                with["patternProperties"][format!("^{}[1-9][0-9]*$", input.name)] = constant
            }
            Multiplicity::ListedBy(_) => with["additionalProperties"] = constant,
        }
    }
    let required = block.params.iter().any(ParamSpec::is_required).then_some("with");
    json!({
        "if": {"properties": {"block": {"const": block.name}}, "required": ["block"]},
        "then": {"required": required.as_slice(), "properties": {"with": with}},
    })
}

/// A parameter's default as a manifest would spell it.
pub fn spelled_default(spec: &ParamSpec) -> Option<Json> {
    let default = spec.fallback.value()?;
    Some(match spec.ty {
        ParamType::Duration { .. } => {
            HumanDuration::from_seconds(default.to_real()).to_string().into()
        }
        _ => json!(default),
    })
}

/// The JSON Schema of one parameter, with its help and default.
pub fn param_schema(spec: &ParamSpec<'_>) -> Json {
    let mut schema = of_type(spec.ty);
    schema["description"] = spec.help.into();
    if let Some(default) = spelled_default(spec) {
        schema["default"] = default;
    }
    schema
}

fn of_type(ty: ParamType) -> Json {
    match ty {
        ParamType::Bool => json!({"type": "boolean"}),
        ParamType::Int { min, max } => json!({"type": "integer", "minimum": min, "maximum": max}),
        ParamType::Pin => json!({"type": "integer", "minimum": 0}),
        ParamType::Real => json!({"anyOf": [{"type": "number"}, {"enum": ["NaN", "Inf", "-Inf"]}]}),
        ParamType::Finite { min: f64::MIN } => json!({"type": "number"}),
        ParamType::Finite { min } => json!({"type": "number", "minimum": min}),
        ParamType::Duration { .. } => {
            json!({"type": "string", "pattern": "^([0-9.]+ *(d|h|m|s|ms) *)+$"})
        }
        ParamType::Choice(choices) => json!({"enum": choices}),
        ParamType::TextList { max } => {
            json!({"type": "array", "maxItems": max, "items": of_type(ParamType::Text)})
        }
        ParamType::Table { columns, max } => {
            json!({"type": "array", "minItems": 1, "maxItems": max, "items": params_schema(columns)})
        }
        ParamType::Host => json!({"type": "string"}),
        ParamType::Text | ParamType::Any => json!({"type": ["string", "number", "boolean"]}),
    }
}
