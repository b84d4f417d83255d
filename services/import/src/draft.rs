//! A manifest being put together, and how it is written for people to go on with.

use std::collections::BTreeSet;

use serde_json::{Map, Value as Json, json};
use sitewright_manifest::{Diagnostic, Manifest, suggest};
use sitewright_protocol::Value;

use crate::{Imported, Options, Remark};

const LINE_WIDTH: usize = 110;

/// A mapping of the manifest, as a JSON object.
pub type Mapping = Map<String, Json>;

/// The variables, apps and routes of a site or a composite.
#[derive(Default)]
pub struct Flow {
    pub variables: Mapping,
    pub apps: Mapping,
    routes: Mapping,
}

impl Flow {
    /// Adds a route, unless it is there already.
    pub fn route(&mut self, from: String, to: String) {
        if let Json::Array(targets) = self.routes.entry(from).or_insert(json!([]))
            && !targets.iter().any(|it| *it == to)
        {
            targets.push(to.into());
        }
    }

    /// Gives the manifest's `variables`, `apps` and `routes`, each with its key.
    pub fn sections(self) -> [(&'static str, Json); 3] {
        let route = |(from, to): (String, Json)| json!({"from": from, "to": if to[1].is_null() { &to[0] } else { &to }});
        [
            ("variables", self.variables.into()),
            ("apps", self.apps.into()),
            ("routes", self.routes.into_iter().map(route).collect()),
        ]
    }
}

/// Builds a JSON object, leaving out the entries that are null or empty.
pub fn record<'a>(entries: impl IntoIterator<Item = (&'a str, Json)>) -> Json {
    entries
        .into_iter()
        .filter(|(_, value)| !value.is_null() && *value != json!({}) && *value != json!([]))
        .collect()
}

/// Makes valid names, each of them once.
#[derive(Default)]
pub struct Names(BTreeSet<String>);

impl Names {
    /// Makes a valid name like `wish` that is not taken, and takes it.
    pub fn claim(&mut self, wish: &str) -> String {
        let words = wish
            .split(|c: char| !(c.is_ascii_alphanumeric() || c == '_' || c == '-'))
            .filter(|it| !it.is_empty());
        let stem =
            format!("{:.56}", Vec::from_iter(words).join("_").trim_start_matches(['_', '-']));
        let mut name = if stem.is_empty() { "unnamed".into() } else { stem.clone() };
        for number in [2, self.0.len()].into_iter().chain(self.0.len()..) {
            if self.0.insert(name.clone()) {
                break;
            }
            name = format!("{}_{number}", if stem.is_empty() { "unnamed" } else { &stem });
        }
        name
    }

    /// Starts with these names taken.
    pub fn beside<'a>(taken: impl IntoIterator<Item = &'a str>) -> Self {
        Self(taken.into_iter().map(Into::into).collect())
    }
}

/// A manifest that an importer is putting together, with its warnings.
#[derive(Default)]
pub struct Draft {
    pub name: String,
    pub nodes: Mapping,
    pub blocks: Mapping,
    pub flow: Flow,
    pub points: Mapping,
    pub warnings: Vec<Remark>,
}

impl Draft {
    /// Gives the platform for nodes whose files name none.
    pub fn platform(&mut self, options: &Options) -> String {
        options.platform.clone().unwrap_or_else(|| {
            self.warnings
                .push(Remark::new("the platform is taken to be `pi`; `--platform` gives another"));
            "pi".into()
        })
    }

    fn set(&mut self, option: &str) -> Result<(), Remark> {
        let parts = option
            .split_once('=')
            .and_then(|(key, value)| Some((key.trim().split_once('.')?, value.trim())));
        let ((app, parameter), value) = parts.ok_or_else(|| {
            Remark::new(format!("`--with {option}`: expected APP.PARAMETER=VALUE"))
        })?;
        let Some(declared) = self.flow.apps.get_mut(app) else {
            let help = suggest(app, self.flow.apps.keys().map(String::as_str));
            return Err(Remark::new(format!("`--with {option}`: there is no app `{app}`; {help}")));
        };
        declared["with"][parameter] = json!(Value::from_plain_text(value));
        Ok(())
    }

    /// Applies the options, writes the manifest as YAML, and lists what keeps it from being valid.
    pub fn finish(mut self, options: &Options) -> Result<Imported, Remark> {
        options.with.iter().try_for_each(|option| self.set(option))?;
        let head = [
            ("apiVersion", "sitewright/v1".into()),
            ("kind", "Site".into()),
            ("name", options.name.clone().unwrap_or(self.name).into()),
            ("timezone", options.timezone.clone().into()),
            ("nodes", self.nodes.into()),
            ("blocks", self.blocks.into()),
        ];
        let document = record(
            head.into_iter().chain(self.flow.sections()).chain([("points", self.points.into())]),
        );
        let manifest = in_lines(&document, 0).trim_start().to_owned() + "\n";
        let faults = Manifest::parse(manifest.as_bytes()).err().map(|faults| faults.0);
        Ok(Imported {
            manifest,
            warnings: self.warnings,
            to_fill_in: faults.into_iter().flatten().map(to_fill_in).collect(),
        })
    }
}

fn to_fill_in(Diagnostic { path, message, help, at, .. }: Diagnostic) -> Remark {
    let option = path.strip_prefix("apps.").and_then(|rest| rest.split_once(".with."));
    let help = option.map(|(app, parameter)| format!("give `--with {app}.{parameter}=…`")).or(help);
    Remark::new(
        help.iter().fold(format!("{path}: {message}"), |text, help| format!("{text}; {help}")),
    )
    .about("manifest")
    .at(at)
}

fn scalar(text: &str) -> String {
    let is_word = text.starts_with(|c: char| c.is_ascii_alphabetic() || "$/".contains(c))
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./$".contains(c))
        && !["true", "false", "null"].contains(&text.to_lowercase().as_str());
    if is_word { text.into() } else { json!(text).to_string() }
}

fn in_one_line(value: &Json) -> String {
    match value {
        Json::String(text) => scalar(text),
        Json::Array(items) => {
            format!("[{}]", Vec::from_iter(items.iter().map(in_one_line)).join(", "))
        }
        Json::Object(entries) => {
            let entries = entries
                .iter()
                .map(|(key, value)| format!("{}: {}", scalar(key), in_one_line(value)));
            format!("{{{}}}", Vec::from_iter(entries).join(", "))
        }
        other => other.to_string(),
    }
}

/// Writes the YAML that follows a key at `depth`.
fn written(value: &Json, depth: usize) -> String {
    let (line, indent) = (in_one_line(value), "  ".repeat(depth + 1));
    match value {
        Json::String(text)
            if text.ends_with('\n') && text.starts_with(|c: char| !c.is_whitespace()) =>
        {
            text.lines().fold(" |".into(), |all, line| {
                format!("{all}\n{}{line}", if line.is_empty() { "" } else { &indent })
            })
        }
        Json::Object(_) | Json::Array(_)
            if depth == 0 || line.len() > LINE_WIDTH || line.contains(r"\n") =>
        {
            in_lines(value, depth + 1)
        }
        _ => format!(" {line}"),
    }
}

fn in_lines(value: &Json, depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let items = value
        .as_array()
        .into_iter()
        .flatten()
        .map(|item| format!("\n{indent}- {}", in_one_line(item)));
    let entries = value.as_object().into_iter().flatten();
    items
        .chain(
            entries
                .map(|(key, value)| format!("\n{indent}{}:{}", scalar(key), written(value, depth))),
        )
        .collect()
}
