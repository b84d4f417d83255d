//! The OpenAPI document. What all operations share is added here, not in each annotation.

use serde_json::{Value as Json, json};
use sitewright_protocol::NAME_PATTERN;
use utoipa::OpenApi;

use crate::problem::{MEDIA_TYPE, Problem};
use crate::{idempotency, routes};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Sitewright",
        description = "Keeps fleets of small control nodes running what their owners declared.",
        license(name = "Apache-2.0", identifier = "Apache-2.0")
    ),
    tags(
        (name = "sites", description = "Manifests and their revisions. A viewer reads, and an editor writes."),
        (name = "edits", description = "One change to a manifest, as one revision. For editors."),
        (name = "operation", description = "A running site. A viewer reads, and the role `operator` sets variables, injects and forces."),
        (name = "history", description = "Readings over time, reports and floor plans. A viewer reads, and an editor changes a plan."),
        (name = "alerts", description = "A viewer reads, and the role `operator` acknowledges and silences."),
        (name = "blocks", description = "Built-in blocks, and a tenant's library. A viewer reads, and an editor whose role is not narrowed publishes."),
        (name = "nodes", description = "Credentials and enrolment, for admins. The role `operator` may restart a node."),
        (name = "git", description = "Repositories that own sites. A viewer reads, an editor syncs and an admin connects, each with a role that is not narrowed."),
        (name = "rollouts", description = "A change, in waves. A viewer reads and an editor steers, each with a role that is not narrowed."),
        (name = "events", description = "Streams for viewers, and webhooks for admins."),
        (name = "access", description = "A tenant's people, tokens and audit log. For admins whose role is not narrowed."),
        (name = "accounts", description = "Signing in, and one's own account."),
        (name = "installation", description = "Tenants, users and keys. For the installation's operator."),
        (name = "server", description = "Health, metrics and documents."),
    ),
    components(schemas(Problem, sitewright_control::Event))
)]
struct Base;

pub fn openapi() -> Json {
    let mut document =
        json!(Base::openapi().merge_from(routes::open().merge(routes::guarded()).into_openapi()));
    document["components"]["securitySchemes"] =
        json!({"bearer": {"type": "http", "scheme": "bearer"}});
    document["security"] = json!([{"bearer": []}]);
    for (path, item) in document["paths"].as_object_mut().into_iter().flatten() {
        for (method, operation) in item.as_object_mut().into_iter().flatten() {
            add_path_parameters(path, operation);
            if method == "post" && idempotency::applies_to(path) {
                add_idempotency_key(operation);
            }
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

fn add_idempotency_key(operation: &mut Json) {
    let parameter = json!({
        "name": "Idempotency-Key",
        "in": "header",
        "description": "Sent again with the same request within a day, it gets the first answer and nothing is done twice.",
        "schema": {"type": "string", "minLength": 1, "maxLength": 100},
    });
    operation["parameters"]
        .as_array_mut()
        .into_iter()
        .for_each(|parameters| parameters.push(parameter.clone()));
}

fn add_problems(path: &str, operation: &mut Json) {
    let takes = |place: &str| {
        operation["parameters"].as_array().into_iter().flatten().any(|it| it["in"] == place)
    };
    let is_secured = operation.get("security").is_none();
    let has_body = operation.get("requestBody").is_some();
    let [is_keyed, takes_if_match] = ["Idempotency-Key", "If-Match"].map(|name| {
        operation["parameters"].as_array().into_iter().flatten().any(|it| it["name"] == name)
    });
    let has_input = has_body || is_keyed || takes("query");
    let problems = [
        ("400", has_input, "The query or the JSON is malformed."),
        ("401", is_secured, "The token is missing or not valid."),
        ("403", is_secured, "The caller may not do this."),
        ("404", takes("path"), "There is no such thing, or it is another tenant's."),
        ("408", has_body, "The body came too slowly."),
        ("409", takes_if_match, "The site is kept in git, or keeps changing."),
        ("409", is_keyed, "A request with this idempotency key is under way."),
        ("413", has_body, "The body is too large."),
        ("422", has_input, "The input is well-formed but wrong."),
        ("429", is_secured, "The tenant has passed its rate. `Retry-After` says how long to wait."),
        ("503", path.starts_with("/api/"), "The database or the broker is away. Try again."),
    ];
    let responses = &mut operation["responses"];
    for (status, _, description) in problems.into_iter().filter(|(_, applies, _)| *applies) {
        if responses.get(status).is_none() {
            responses[status] = json!({"description": description});
        }
    }
    responses.sort_all_objects();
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
