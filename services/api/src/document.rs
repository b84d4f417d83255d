//! The OpenAPI document. What all operations share is added here, not in each annotation.

use serde_json::{Value as Json, json};
use sitewright_protocol::NAME_PATTERN;
use utoipa::OpenApi;

use crate::problem::{MEDIA_TYPE, Problem};
use crate::routes;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Sitewright",
        description = "Keeps fleets of small control nodes running what their owners declared.",
        license(name = "Apache-2.0", identifier = "Apache-2.0")
    ),
    components(schemas(Problem))
)]
struct Base;

pub fn openapi() -> Json {
    let mut document = json!(Base::openapi().merge_from(routes::all().into_openapi()));
    document["components"]["securitySchemes"] =
        json!({"bearer": {"type": "http", "scheme": "bearer"}});
    document["security"] = json!([{"bearer": []}]);
    for (path, item) in document["paths"].as_object_mut().into_iter().flatten() {
        for operation in item.as_object_mut().into_iter().flat_map(|methods| methods.values_mut()) {
            add_path_parameters(path, operation);
            add_problems(path, operation);
        }
    }
    document
}

/// Any that the annotation does not describe is a name.
fn add_path_parameters(path: &str, operation: &mut Json) {
    let declared = operation["parameters"].as_array().cloned().unwrap_or_default();
    let names = path.split('/').filter_map(|level| level.strip_prefix('{')?.strip_suffix('}'));
    let missing =
        names.filter(|name| !declared.iter().any(|it| it["name"] == *name && it["in"] == "path"));
    let parameter = |name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string", "pattern": NAME_PATTERN}});
    operation["parameters"] = missing.map(parameter).chain(declared.iter().cloned()).collect();
}

fn add_problems(path: &str, operation: &mut Json) {
    let takes = |place: &str| {
        operation["parameters"].as_array().into_iter().flatten().any(|it| it["in"] == place)
    };
    let is_secured = operation.get("security").is_none();
    let has_body = operation.get("requestBody").is_some();
    let has_input = has_body || takes("query");
    let problems = [
        ("400", has_input, "The query or the JSON is malformed."),
        ("401", is_secured, "The token is missing or not valid."),
        ("403", is_secured, "The caller may not do this."),
        ("404", takes("path"), "There is no such thing, or it is another tenant's."),
        ("413", has_body, "The body is too large."),
        ("422", has_input, "The input is well-formed but wrong."),
        ("503", path.starts_with("/api/"), "The database or the broker is away. Try again."),
    ];
    let responses = &mut operation["responses"];
    for (status, _, description) in problems.into_iter().filter(|(_, applies, _)| *applies) {
        if responses.get(status).is_none() {
            responses[status] = json!({"description": description});
        }
    }
    for (_, response) in responses
        .as_object_mut()
        .into_iter()
        .flatten()
        .filter(|(status, _)| status.as_str() >= "400")
    {
        response["content"] =
            json!({MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
    }
}
