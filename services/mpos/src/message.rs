//! What is said on the boards' topic.

use std::collections::BTreeSet;

use sitewright_protocol::{Name, Value};

use crate::CONTROL;
use crate::brace::{Quoted, Shape, Term, texts, tuple};
use crate::plan::{Source, Target, Wire};

/// A message, with its head nested or flat.
pub struct Envelope<'a> {
    pub is_broadcast: bool,
    pub head: Vec<&'a str>,
    pub body: Option<&'a Term>,
}

impl<'a> Envelope<'a> {
    /// Splits a message into head and body. Gives `None` if it has another shape.
    pub fn open(message: &'a Term) -> Option<Self> {
        let (kind, rest) = message.items().split_first()?;
        let is_broadcast = kind.text().filter(|kind| matches!(*kind, "*" | "."))? == "*";
        let (head, body) = match rest.first()?.shape {
            Shape::Tuple(_) => (rest[0].items(), rest.get(1)),
            Shape::Text(_) => {
                let (head, body) = rest.split_at_checked(if rest.len() > 3 { 3 } else { 2 })?;
                (head, body.first())
            }
        };
        Some(Self { is_broadcast, head: head.iter().map(Term::text).collect::<Option<_>>()?, body })
    }

    fn items(&self) -> &'a [Term] {
        self.body.map(Term::items).unwrap_or_default()
    }

    /// What follows `key` in a body of pairs.
    fn field(&self, key: &str) -> Option<&'a Term> {
        let of_pair = |pair: &'a [Term]| match pair {
            [name, value] if name.text()?.replace('_', " ").eq_ignore_ascii_case(key) => {
                Some(value)
            }
            _ => None,
        };
        self.items().iter().map(Term::items).chain([self.items()]).find_map(of_pair)
    }

    fn text(&self, key: &str) -> Option<Name> {
        self.field(key)?.text().map(short)
    }

    fn names(&self, key: &str) -> Option<BTreeSet<Name>> {
        Some(
            self.field(key)?
                .texts()?
                .into_iter()
                .filter(|it| !it.is_empty())
                .map(Name::from)
                .collect(),
        )
    }

    fn failure(&self) -> Option<String> {
        let (first, rest) = self.items().split_first()?;
        let words = first.text()?.strip_prefix("Error")?.trim_start_matches([':', ' ']);
        let words: Vec<_> = [words].into_iter().chain(rest.iter().filter_map(Term::text)).collect();
        Some(format!("{:.300}", words.join(" ").trim()))
    }
}

fn short(text: &str) -> Name {
    text.chars().take(255).collect()
}

/// What a board says of itself. None of it is verified.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    pub address: Name,
    pub name: Option<Name>,
    pub platform: Option<Name>,
}

/// A board's answer to `status`: its templates, its running apps and its free memory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Status {
    pub installed: BTreeSet<Name>,
    pub running: BTreeSet<Name>,
    pub free_memory: Option<u64>,
}

/// A broadcast of a board, or its answer to `discover`.
pub(crate) struct Reply<'a> {
    pub sender: Identity,
    pub subject: &'a str,
    pub failure: Option<String>,
    pub uptime: Option<u64>,
    pub status: Option<Status>,
}

/// A message on the boards' topic that matters to the gateway.
pub(crate) enum Heard<'a> {
    Reply(Reply<'a>),
    Data { to: [&'a str; 3], payload: &'a str },
}

impl<'a> Heard<'a> {
    /// Interprets a message. Gives `None` for any other kind, such as a command.
    pub fn read(message: &'a Term) -> Option<Self> {
        let envelope = Envelope::open(message)?;
        let number = |text: &str| text.trim().parse::<f64>().ok().map(|number| number as u64);
        let (sender, subject, uptime) = match (envelope.is_broadcast, &envelope.head[..]) {
            (false, &[node, app, port]) => {
                return Some(Self::Data { to: [node, app, port], payload: envelope.body?.text()? });
            }
            (false, &[_, subject @ "discover"]) => {
                let [name, address, uptime] = envelope.body?.texts()?.try_into().ok()?;
                (
                    Identity { address: short(address), name: Some(short(name)), platform: None },
                    subject,
                    number(uptime),
                )
            }
            (true, &[sender, subject]) if subject != "discover" => {
                let subject = if subject == "running_time" { "runningtime" } else { subject };
                let bare = envelope.body.filter(|_| subject == "runningtime");
                let uptime =
                    envelope.field("running time").or(bare).and_then(Term::text).and_then(number);
                let address = envelope.text("ip").unwrap_or_else(|| short(sender));
                (
                    Identity {
                        address,
                        name: envelope.text("node name"),
                        platform: envelope.text("platform"),
                    },
                    subject,
                    uptime,
                )
            }
            _ => return None,
        };
        let status = envelope.names("installed").zip(envelope.names("running")).map(
            |(installed, running)| Status {
                installed,
                running,
                free_memory: envelope.text("memory").as_deref().and_then(number),
            },
        );
        Some(Self::Reply(Reply { sender, subject, failure: envelope.failure(), uptime, status }))
    }
}

/// A command to a board.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    Status,
    RunningTime,
    Restart,
    WifiApMode,
    SettingsWeb,
    Load {
        class: Name,
        source: String,
    },
    Unload(Name),
    Activate {
        app: Name,
        class: Name,
        args: Vec<Name>,
    },
    Deactivate(Name),
    /// Adds a source's routes, to all of its targets at once, since it is not known whether a board adds to earlier
    /// ones.
    AddRoute(Source, Vec<Target>),
    RemoveRoute(Wire),
}

impl Order {
    /// The command's name, which its reply repeats.
    pub fn subject(&self) -> &'static str {
        match self {
            Self::Status => "status",
            Self::RunningTime => "runningtime",
            Self::Restart => "restart",
            Self::WifiApMode => "wifiapmode",
            Self::SettingsWeb => "settingsweb",
            Self::Load { .. } => "load",
            Self::Unload(_) => "unload",
            Self::Activate { .. } => "activate",
            Self::Deactivate(_) => "deactivate",
            Self::AddRoute(..) => "addroute",
            Self::RemoveRoute(_) => "removeroute",
        }
    }

    /// The message that gives this command to a board.
    pub fn encode(&self, board: &crate::Contact) -> String {
        let route = |[app, port]: &Source, targets: &[Target]| {
            tuple([tuple([texts([&board.handle, app, port]), tuple(targets.iter().map(texts))])])
        };
        let body = match self {
            Self::WifiApMode | Self::SettingsWeb => None,
            Self::Status | Self::RunningTime | Self::Restart => Some(tuple([])),
            Self::Load { source, .. } => Some(texts([source])),
            Self::Unload(name) | Self::Deactivate(name) => Some(texts([name])),
            Self::Activate { app, class, args } => {
                let names = if board.is_name_first { [app, class] } else { [class, app] };
                Some(texts(names.into_iter().chain(args)))
            }
            Self::AddRoute(source, targets) => Some(route(source, targets)),
            Self::RemoveRoute((source, target)) => {
                Some(route(source, std::slice::from_ref(target)))
            }
        };
        tuple(
            [Quoted(".").to_string(), texts([&board.handle, self.subject()])]
                .into_iter()
                .chain(body),
        )
    }
}

/// The broadcast that asks every board to say who it is.
pub(crate) fn discover() -> String {
    tuple([Quoted("*").to_string(), texts([CONTROL, "discover"])])
}

/// The message that gives a value to a board's port. It is spelled for Python's `int()` and `float()`, with which
/// templates read it.
pub(crate) fn data(to: [&str; 3], value: &Value) -> String {
    let payload = match value {
        Value::Bool(level) => u8::from(*level).to_string(),
        Value::Real(number) => number.to_string().to_lowercase(),
        other => other.to_string(),
    };
    tuple([Quoted(".").to_string(), texts(to), Quoted(&payload).to_string()])
}

/// Reads what Python's `str()` writes.
pub(crate) fn value(payload: &str) -> Value {
    match payload.trim() {
        "True" => true.into(),
        "False" => false.into(),
        "nan" | "None" => Value::NAN,
        "inf" => f64::INFINITY.into(),
        "-inf" => f64::NEG_INFINITY.into(),
        _ => Value::from_plain_text(payload),
    }
}
