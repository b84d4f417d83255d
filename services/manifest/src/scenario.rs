//! Scenario tests: files of the kind `Test`.

use std::time::Duration;

use jiff::civil::DateTime;
use sitewright_protocol::{FaultKind, HumanDuration, Name, Value};

use crate::reader::Reader;
use crate::tree::{Entry, Node};
use crate::{Diagnostics, Position, Site, read, read_document};

const STEPS: [&str; 10] = [
    "emit",
    "set",
    "wait",
    "expect",
    "expect_fault",
    "reboot",
    "wipe",
    "offline",
    "online",
    "apply",
];
/// When a scenario begins unless it says otherwise: at the start of a Monday.
const USUAL_START: DateTime = DateTime::constant(2026, 1, 5, 0, 0, 0, 0);

/// A test of a site: steps to play on virtual nodes, and what to expect.
#[derive(Debug)]
pub struct Scenario {
    /// The steps in order. The first applies the file under `site`.
    pub steps: Vec<Step>,
    /// The local time at which it begins; `None` if the nodes do not know the date.
    start: Option<DateTime>,
}

/// One action of a scenario, with its place in the file. Each entry of an `emit`, `set`, `expect` or `expect_fault` is
/// a step of its own.
#[derive(Debug)]
pub struct Step {
    pub at: Position,
    pub action: Action,
}

/// What a step does or expects.
#[derive(Debug)]
pub enum Action {
    Emit(Name, Value),
    Set(Name, Value),
    Expect(Name, Value),
    /// Expects a fault of an app, or of a node if the fault belongs to no app.
    ExpectFault(Name, FaultKind),
    Wait(Duration),
    Reboot(Name),
    Wipe(Name),
    Offline(Name),
    Online(Name),
    /// Applies the manifest at this path, which starts from the scenario's own folder.
    Apply(Name),
}

impl Action {
    /// Whether the action checks something rather than doing something.
    pub fn is_expectation(&self) -> bool {
        matches!(self, Self::Expect(..) | Self::ExpectFault(..))
    }
}

impl Scenario {
    /// Reads and validates a file of the kind `Test`.
    pub fn parse(bytes: &[u8]) -> Result<Self, Diagnostics> {
        Ok(read_document(bytes, scenario)?.0)
    }

    /// When the scenario begins, in milliseconds since 1970. `None` if the nodes do not know the date.
    pub fn start_date(&self, site: &Site) -> Option<i64> {
        Some(self.start?.in_tz(&site.timezone).ok()?.timestamp().as_millisecond())
    }
}

fn scenario(root: &Node, reader: &mut Reader) -> Option<Scenario> {
    read::check_kind(root, "Test", reader)?;
    reader.record(root, &["apiVersion", "kind", "site", "steps", "start"], 4)?;
    let start = reader.field(root, "start", |reader, node| match reader.text(node)?.as_str() {
        "unknown" => Some(None),
        // jiff would drop an offset without a word.
        text => text.parse().ok().filter(|_| text.len() <= 19).map(Some).or_else(|| {
            reader.mismatch(node, "a local time such as 2026-03-29T01:30, or `unknown`")
        }),
    });
    let site = reader.field(root, "site", |reader, node| {
        Some(Step { at: node.at, action: Action::Apply(reader.text(node)?) })
    });
    let mut steps = Vec::from_iter(site);
    reader.within("steps", |reader| {
        for item in reader.items(root.get("steps")) {
            match reader.entries(Some(item)) {
                [entry] => steps.extend(step(reader, entry)),
                _ => {
                    _ = reader
                        .fault(item.at, "a step has one key")
                        .help("start each step with `- `")
                }
            }
        }
    });
    if !reader.has_faults() && !steps.iter().any(|step| step.action.is_expectation()) {
        reader
            .fault(root.at, "the scenario expects nothing, so it could not fail")
            .help("add an `expect` step");
    }
    Some(Scenario { steps, start: start.unwrap_or(Some(USUAL_START)) })
}

fn step(reader: &mut Reader, Entry { key, at, value }: &Entry) -> Vec<Step> {
    let for_each_entry = |reader: &mut Reader, action: fn(Name, Value) -> Action| {
        let step = |it: &Entry, reader: &mut Reader| {
            Some(Step { at: it.at, action: action(it.key.clone(), reader.value(&it.value)?) })
        };
        reader.entries(Some(value)).iter().filter_map(|entry| step(entry, reader)).collect()
    };
    let action = match key.as_str() {
        "emit" => return for_each_entry(reader, Action::Emit),
        "set" => return for_each_entry(reader, Action::Set),
        "expect" => return for_each_entry(reader, Action::Expect),
        "expect_fault" => {
            let entries = reader.entries(Some(value));
            return entries.iter().filter_map(|entry| expected_fault(reader, entry)).collect();
        }
        "wait" => reader.duration(value).map(|HumanDuration(duration)| Action::Wait(duration)),
        "reboot" => reader.text(value).map(Action::Reboot),
        "wipe" => reader.text(value).map(Action::Wipe),
        "offline" => reader.text(value).map(Action::Offline),
        "online" => reader.text(value).map(Action::Online),
        "apply" => reader.text(value).map(Action::Apply),
        _ => {
            reader.unknown(*at, "step", key, STEPS);
            None
        }
    };
    action.map(|action| Step { at: *at, action }).into_iter().collect()
}

fn expected_fault(reader: &mut Reader, Entry { key, at, value }: &Entry) -> Option<Step> {
    let word = reader.text(value)?;
    let kind = FaultKind::ALL.into_iter().find(|kind| word == kind.as_str());
    if kind.is_none() {
        reader.unknown(value.at, "kind of fault", &word, FaultKind::ALL.map(FaultKind::as_str));
    }
    Some(Step { at: *at, action: Action::ExpectFault(key.clone(), kind?) })
}
