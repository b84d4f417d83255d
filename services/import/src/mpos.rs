//! The save files and templates of an MPOS loader.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::Path;

use serde_json::json;
use sitewright_blocks::{BRACES, NO_BRACES, template_class};
use sitewright_manifest::{Position, suggest};
use sitewright_mpos::brace::{self, Term};
use sitewright_mpos::message::Envelope;
use sitewright_protocol::{NodeId, is_valid_name};

use crate::draft::{Draft, Mapping, Names, record};
use crate::remark::{MAX_REMARKS, Text};
use crate::{Files, Remark};

struct Template {
    source: String,
    /// The input ports, each with the type that it needs.
    inputs: BTreeMap<String, &'static str>,
    outputs: BTreeSet<String>,
}

impl Template {
    fn read(text: &Text<'_>) -> Result<(String, Self), Remark> {
        let class = template_class(&text.content).map_err(|error| {
            Remark::new(error.message)
                .about(text.file)
                .at(Position { line: error.line, column: error.column })
        })?;
        let words_after = |prefix: &'static str| {
            let quoted = text
                .content
                .split(prefix)
                .skip(1)
                .filter_map(|rest| rest.trim_start().strip_prefix(['"', '\'']));
            quoted
                .filter_map(|rest| rest.split(['"', '\'']).next())
                .filter(|it| is_valid_name(it))
                .map(String::from)
        };
        let template = Self {
            source: format!("{}\n", text.content.trim_matches('\n')),
            inputs: words_after("port ==").map(|port| (port, "any")).collect(),
            outputs: words_after("self.send(").collect(),
        };
        Ok((class.into(), template))
    }
}

struct Board {
    node: String,
    is_name_first: Option<bool>,
}

struct App {
    name: String,
    class: String,
}

#[derive(Default)]
struct Importer {
    draft: Draft,
    templates: BTreeMap<String, Template>,
    /// By name or address.
    boards: BTreeMap<String, Board>,
    /// By board and name.
    apps: BTreeMap<(String, String), App>,
    node_names: Names,
    app_names: Names,
    /// The first source of each input.
    fed: BTreeMap<String, String>,
}

fn with_extension<'a>(files: &'a Files, extension: &str) -> Result<Vec<Text<'a>>, Remark> {
    let has_it = |path: &&String| {
        Path::new(path).extension().is_some_and(|it| it.eq_ignore_ascii_case(extension))
    };
    files.keys().filter(has_it).map(|path| Text::decode(path, &files[path])).collect()
}

/// Drafts a site from a loader's `.save` files and Python templates.
pub fn read(files: &Files) -> Result<Draft, Vec<Remark>> {
    let saves = with_extension(files, "save")?;
    if saves.is_empty() {
        return Err(Remark::new(
            "there is no `.save` file; give the folder that has `saves` and `templates`",
        )
        .into());
    }
    let mut importer =
        Importer { node_names: Names::beside(NodeId::RESERVED_NAMES), ..Importer::default() };
    for text in with_extension(files, "py")?
        .iter()
        .filter(|it| it.content.contains("(Task)") || it.file.contains("templates"))
    {
        importer.templates.extend([Template::read(text)?]);
    }
    let parse = |text: &Text<'_>| {
        brace::parse(&text.content).map_err(|error| text.remark(error.at, error.message))
    };
    let messages: Vec<_> = saves.iter().map(parse).collect::<Result<_, _>>()?;
    // Routes name the apps of other files too, so all apps come first.
    for wanted in ["activate", "addroute"] {
        for (text, message) in saves
            .iter()
            .zip(&messages)
            .flat_map(|(text, terms)| terms.iter().map(move |it| (text, it)))
        {
            let parts = Envelope::open(message)
                .and_then(|it| Some((<[&str; 2]>::try_from(it.head).ok()?, it.body?)));
            match parts {
                Some(([_, "activate" | "addroute"], _))
                    if parts.is_some_and(|([_, command], _)| command != wanted) => {}
                Some(([board, "activate"], body)) => importer.add_app(text, board, body)?,
                Some(([_, "addroute"], body)) => {
                    body.items().iter().try_for_each(|route| importer.add_route(text, route))?
                }
                _ => {
                    return Err(text
                        .remark(message.at, "expected an `activate` or an `addroute` message")
                        .into());
                }
            }
        }
    }
    Ok(importer.finish())
}

impl Importer {
    fn warn(&mut self, text: &Text<'_>, at: usize, message: String) {
        if self.draft.warnings.len() < MAX_REMARKS {
            self.draft.warnings.push(text.remark(at, message));
        }
    }

    fn add_app(&mut self, text: &Text<'_>, handle: &str, body: &Term) -> Result<(), Remark> {
        let words = body.texts().unwrap_or_default();
        let [first, second, args @ ..] = &words[..] else {
            return Err(text.remark(body.at, "expected a template, a name and then arguments"));
        };
        if let Some(word) =
            body.items().iter().find(|it| it.text().is_some_and(|it| it.contains(BRACES)))
        {
            return Err(text.remark(word.at, NO_BRACES));
        }
        let board = self.boards.entry(handle.into()).or_insert_with(|| {
            let wish = if handle.parse::<IpAddr>().is_ok() {
                format!("node-{}", handle.replace('.', "-"))
            } else {
                handle.into()
            };
            Board { node: self.node_names.claim(&wish), is_name_first: None }
        });
        let is_name_first = match [first, second].map(|word| self.templates.contains_key(*word)) {
            [false, false] => {
                return Err(text.remark(
                    body.at,
                    format!("there is no template for `{first}` or for `{second}`"),
                ));
            }
            [true, true] => board.is_name_first.unwrap_or(false),
            [_, is_second] => is_second,
        };
        if *board.is_name_first.get_or_insert(is_name_first) != is_name_first {
            return Err(text.remark(
                body.at,
                "this has template and name in the other order than the board's earlier apps",
            ));
        }
        let (class, own_name) = if is_name_first { (second, first) } else { (first, second) };
        let (name, node) = (self.app_names.claim(own_name), board.node.clone());
        let app = App { name: name.clone(), class: class.to_string() };
        if self.apps.insert((handle.into(), own_name.to_string()), app).is_some() {
            return Err(text.remark(body.at, format!("`{own_name}` is activated twice")));
        }
        if name != *own_name {
            self.warn(
                text,
                body.at,
                format!(
                    "`{own_name}` is called `{name}`, since names are plain and unique in a site"
                ),
            );
        }
        let with = record([("args", json!(args))]);
        self.draft
            .flow
            .apps
            .insert(name, record([("node", node.into()), ("block", json!(class)), ("with", with)]));
        Ok(())
    }

    /// Gives `app.port`, the class and the port, or warns that there is no such app.
    fn end(&mut self, text: &Text<'_>, term: &Term) -> Result<Option<[String; 3]>, Remark> {
        let words = term.texts().and_then(|words| <[&str; 3]>::try_from(words).ok());
        let [board, app, port] =
            words.ok_or_else(|| text.remark(term.at, "expected a node, an app and a port"))?;
        if !is_valid_name(port) {
            return Err(text.remark(
                term.at,
                format!("the port `{port}` needs a name of letters, digits, `_` and `-`"),
            ));
        }
        if let Some(App { name, class }) = self.apps.get(&(board.into(), app.into())) {
            return Ok(Some([format!("{name}.{port}"), class.clone(), port.into()]));
        }
        let problem = if self.boards.contains_key(board) {
            let others =
                self.apps.keys().filter(|(it, _)| it == board).map(|(_, app)| app.as_str());
            format!("`{board}` has no app `{app}`; {}", suggest(app, others))
        } else {
            format!(
                "no save file activates apps on `{board}`; if that is another name for a board, use one throughout"
            )
        };
        self.warn(text, term.at, format!("a route is left out: {problem}"));
        Ok(None)
    }

    fn add_route(&mut self, text: &Text<'_>, route: &Term) -> Result<(), Remark> {
        let [from, targets] = route.items() else {
            return Err(text.remark(route.at, "expected a source and its targets"));
        };
        let source = self.end(text, from)?;
        for target in targets.items() {
            let Some([to, class, port]) = self.end(text, target)? else { continue };
            let is_shared = source.as_ref().is_some_and(|[from, ..]| {
                self.fed.entry(to.clone()).or_insert_with(|| from.clone()) != from
            });
            if let Some(template) = self.templates.get_mut(&class) {
                let ty = template.inputs.entry(port).or_insert("any");
                *ty = if is_shared { "event" } else { ty };
            }
            source.iter().for_each(|[from, ..]| self.draft.flow.route(from.clone(), to.clone()));
        }
        if let Some([_, class, port]) = source {
            self.templates.entry(class).and_modify(|template| _ = template.outputs.insert(port));
        }
        Ok(())
    }

    fn finish(self) -> Draft {
        let Self { mut draft, templates, boards, apps, .. } = self;
        for (handle, Board { node, is_name_first }) in boards {
            let key = if handle.parse::<IpAddr>().is_ok() { "address" } else { "alias" };
            let order = (is_name_first == Some(true)).then_some("name_first");
            let spec = [
                ("platform", json!("mpos")),
                (key, json!((handle != node).then_some(handle))),
                ("activate", json!(order)),
            ];
            draft.nodes.insert(node, record(spec));
        }
        let mut names = Names::default();
        for App { name, class } in apps.values() {
            for port in &templates[class].outputs {
                draft.points.insert(
                    names.claim(&format!("{name}_{port}")),
                    json!({"port": format!("{name}.{port}")}),
                );
            }
        }
        for (class, Template { source, inputs, outputs }) in templates {
            let outputs: Mapping = outputs.into_iter().map(|port| (port, "any".into())).collect();
            draft.blocks.insert(
                class,
                record([
                    ("inputs", json!(inputs)),
                    ("outputs", outputs.into()),
                    ("python", source.into()),
                ]),
            );
        }
        Draft { name: "mpos".into(), ..draft }
    }
}
