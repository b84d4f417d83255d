//! The API reference page, rendered from the OpenAPI document. It has no scripts and loads nothing.

use askama::Template;
use serde_json::Value as Json;

#[derive(Template)]
#[template(path = "reference.html")]
struct Page {
    version: String,
    groups: Vec<Group>,
    schemas: Vec<Schema>,
}

struct Group {
    name: String,
    description: Prose,
    operations: Vec<Operation>,
}

struct Operation {
    id: String,
    method: String,
    path: String,
    summary: String,
    description: Prose,
    is_open: bool,
    /// Parameters, and then the body.
    inputs: Vec<Row>,
    answers: Vec<Row>,
}

struct Schema {
    name: String,
    description: Prose,
    kind: Kind,
    fields: Vec<Row>,
}

struct Row {
    name: String,
    note: String,
    kind: Kind,
    description: Prose,
}

/// A type, and the schema to link it to.
struct Kind {
    label: String,
    link: Option<String>,
}

/// Text in pieces, each with whether it stood between backticks.
type Prose = Vec<(String, bool)>;

fn text(json: &Json) -> String {
    json.as_str().unwrap_or_default().into()
}

fn prose(json: &Json) -> Prose {
    text(json)
        .split('`')
        .map(String::from)
        .zip([false, true].into_iter().cycle())
        .filter(|(piece, _)| !piece.is_empty())
        .collect()
}

fn items(json: &Json) -> impl Iterator<Item = &Json> + Clone {
    json.as_array().into_iter().flatten()
}

fn entries(json: &Json) -> impl Iterator<Item = (&String, &Json)> {
    json.as_object().into_iter().flatten()
}

fn kind(schema: &Json) -> Kind {
    let wrap =
        |prefix: &str, inner: Kind| Kind { label: format!("{prefix} {}", inner.label), ..inner };
    let either = |labels: Vec<String>, link| Kind { label: labels.join(" | "), link };
    let choices: Vec<Kind> =
        items(&schema["oneOf"]).chain(items(&schema["anyOf"])).map(kind).collect();
    match schema["$ref"].as_str().and_then(|target| target.rsplit('/').next()) {
        Some(name) => Kind { label: name.into(), link: Some(name.into()) },
        None if !choices.is_empty() => {
            let link = choices.iter().find_map(|choice| choice.link.clone());
            either(choices.into_iter().map(|choice| choice.label).collect(), link)
        }
        None if schema["items"].is_object() => wrap("list of", kind(&schema["items"])),
        None if schema["additionalProperties"].is_object() => {
            wrap("names to", kind(&schema["additionalProperties"]))
        }
        None if schema["enum"].is_array() => {
            either(items(&schema["enum"]).map(text).collect(), None)
        }
        None => either(
            items(&schema["type"])
                .chain([&schema["type"]])
                .map(text)
                .filter(|it| !it.is_empty())
                .collect(),
            None,
        ),
    }
}

/// The type of a request or response body.
fn content_kind(body: &Json) -> Kind {
    kind(entries(&body["content"]).next().map_or(&Json::Null, |(_, media)| &media["schema"]))
}

fn operation(path: &str, method: &str, json: &Json) -> Operation {
    let parameters = items(&json["parameters"]).filter(|it| it["in"] != "path").map(|it| Row {
        name: text(&it["name"]),
        note: text(&it["in"]),
        kind: kind(&it["schema"]),
        description: prose(&it["description"]),
    });
    let body_row = |name: &str, body: &Json| Row {
        name: name.into(),
        note: String::new(),
        kind: content_kind(body),
        description: prose(&body["description"]),
    };
    Operation {
        id: text(&json["operationId"]),
        method: method.to_uppercase(),
        path: path.into(),
        summary: text(&json["summary"]),
        description: prose(&json["description"]),
        is_open: json["security"] == serde_json::json!([{}]),
        inputs: parameters
            .chain(json.get("requestBody").map(|body| body_row("body", body)))
            .collect(),
        answers: entries(&json["responses"]).map(|(status, body)| body_row(status, body)).collect(),
    }
}

fn schema((name, json): (&String, &Json)) -> Schema {
    let field = |(field, it): (&String, &Json)| Row {
        name: field.clone(),
        note: if items(&json["required"]).any(|required| required == field) {
            ""
        } else {
            "optional"
        }
        .into(),
        kind: kind(it),
        description: items(&it["oneOf"])
            .chain([it])
            .flat_map(|it| prose(&it["description"]))
            .collect(),
    };
    Schema {
        name: name.clone(),
        description: prose(&json["description"]),
        kind: kind(json),
        fields: entries(&json["properties"]).map(field).collect(),
    }
}

/// Renders an OpenAPI document as an HTML page.
pub fn render(document: &Json) -> askama::Result<String> {
    let group = |tag: &Json| {
        let all = entries(&document["paths"])
            .flat_map(|(path, item)| entries(item).map(move |(method, json)| (path, method, json)));
        let operations = all
            .filter(|(.., json)| json["tags"][0] == tag["name"])
            .map(|(path, method, json)| operation(path, method, json));
        Group {
            name: text(&tag["name"]),
            description: prose(&tag["description"]),
            operations: operations.collect(),
        }
    };
    Page {
        version: text(&document["info"]["version"]),
        groups: items(&document["tags"]).map(group).collect(),
        schemas: entries(&document["components"]["schemas"]).map(schema).collect(),
    }
    .render()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_operation_is_on_the_page_and_every_link_stays_on_it() {
        let document = crate::openapi();
        let page = render(&document).unwrap();
        for (_, operation) in entries(&document["paths"]).flat_map(|(_, item)| entries(item)) {
            assert!(
                page.contains(&format!("id={}", operation["operationId"])),
                "{}",
                operation["operationId"]
            );
        }
        for target in page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next()) {
            let is_here = target
                .strip_prefix('#')
                .is_some_and(|anchor| page.contains(&format!("id=\"{anchor}\"")));
            assert!(is_here || ["openapi.json", "data:,"].contains(&target), "{target}");
        }
        assert!(!page.contains("<script") && !page.contains("src="));
    }
}
