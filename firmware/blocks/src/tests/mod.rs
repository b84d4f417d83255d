//! Each block has a table of cases, and all go through [`run`].

mod control;
mod counters;
mod hardware;
mod logic;
mod scripts;
mod time;

use core::time::Duration;

use sitewright_protocol::{Instant, Param, Params, Value};

use crate::{AppIo, BLOCKS, Block, Descriptor, Moment, Role, Silence, check_app, find};

fn value(text: &str) -> Value {
    Value::from_plain_text(text)
}

fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split_whitespace().map(|word| word.split_once('=').unwrap_or((word, "")))
}

/// `name=value`, where a table is `column:value,column:value;…`.
fn params(text: &str) -> Params {
    let row = |row: &str| {
        let cells = row.split(',').filter_map(|cell| cell.split_once(':'));
        Param::Record(cells.map(|(column, text)| (column.into(), value(text).into())).collect())
    };
    let param = |key, text: &str| match key {
        "table" | "fields" | "raw" => Param::List(text.split(';').map(row).collect()),
        _ => value(text).into(),
    };
    pairs(text).map(|(key, text)| (key.into(), param(key, text))).collect()
}

struct Bench {
    block: Box<dyn Block>,
    io: AppIo,
    now: Instant,
    origin_date: Option<i64>,
    settling: bool,
    silence: Option<Silence>,
}

impl Bench {
    fn evaluate(&mut self) {
        let date =
            self.origin_date.map(|origin| origin + self.now.millis_since(Instant::ORIGIN) as i64);
        self.io.evaluate(
            self.block.as_mut(),
            Moment {
                now: self.now,
                date,
                settling: self.settling,
                silence: self.silence.as_ref(),
                doubts: None,
            },
        );
    }

    /// Evaluates only when the block has asked to be woken, as the runtime does.
    fn wait(&mut self, seconds: f64) {
        let end = self.now + Duration::from_millis((seconds * 1000.0).round() as u64);
        while let Some(due) = self.io.wake_at.filter(|due| *due <= end) {
            assert!(due > self.now, "it asked to be woken in the past");
            self.now = due;
            self.evaluate();
        }
        self.now = end;
    }
}

#[track_caller]
pub(crate) fn check(block: &str, with: &str, steps: &[&str]) {
    run(find(block).unwrap(), with, steps);
}

/// Runs a block through steps of the form `changes -> expectations`.
///
/// A change is `input=value`, a reading `output=value`, or the name of an event input. `wait=seconds`
/// and `reboot` come first in a step; `settling=bool`, `date=RFC3339` and `heard` (a sign of life
/// from upstream) also stand for the world around the app.
///
/// An expectation is `output=value`, where for an event output that is how often it fired in this
/// step; `changes=count` of all outputs; `drive=a,b`; or `fault=some_words`, empty for none.
#[track_caller]
fn run(descriptor: &Descriptor<'_>, with: &str, steps: &[&str]) {
    let (with, faults) = check_app(descriptor, &params(with));
    assert_eq!(faults, []);
    let settings = descriptor.settings(&with);
    let ports = settings.ports();
    let (block, io) = ((descriptor.build)(settings), AppIo::new(settings, &ports));
    let mut bench = Bench {
        block,
        io,
        now: Instant::ORIGIN,
        origin_date: None,
        settling: false,
        silence: None,
    };

    for step in steps {
        let (changes, expected) = step.split_once("->").unwrap();
        let mut is_marked = !bench.io.running;
        for (name, text) in pairs(changes) {
            let Bench { io, now, .. } = &mut bench;
            is_marked |= name != "wait";
            match (name, ports.input(name), ports.output(name)) {
                (_, Some((index, input)), _) => {
                    io.fired[index] += u16::from(input.event || input.role == Role::News);
                    io.inputs[index] = value(text).convert(input.ty);
                }
                (_, _, Some((index, output))) if output.role == Role::Reading => {
                    io.outputs[index] = value(text).convert(output.ty)
                }
                ("wait", ..) => bench.wait(text.parse().unwrap()),
                ("settling", ..) => bench.settling = text == "true",
                ("heard", ..) => {
                    bench.silence =
                        Some(Silence { node: "rooms".into(), since: *now, all_heard: true })
                }
                ("date", ..) => {
                    let date =
                        text.parse::<jiff::Timestamp>().ok().map(|date| date.as_millisecond());
                    bench.origin_date =
                        date.map(|date| date - bench.now.millis_since(Instant::ORIGIN) as i64);
                }
                ("reboot", ..) => {
                    bench.block.stop(&mut bench.io.context(Moment::default()));
                    bench.block = (descriptor.build)(settings);
                    bench.io =
                        AppIo { retained: bench.io.retained, ..AppIo::new(settings, &ports) };
                }
                _ => panic!("`{}` has no input `{name}`", descriptor.name),
            }
        }
        if is_marked {
            bench.evaluate();
        }

        let (io, context) = (&mut bench.io, format!("{}: {step}", descriptor.name));
        for (name, text) in pairs(expected) {
            match (name, ports.output(name)) {
                (_, Some((index, output))) if output.event => {
                    assert_eq!(
                        io.emitted.iter().filter(|fired| **fired == index).count().to_string(),
                        text,
                        "{context}"
                    );
                }
                (_, Some((index, output))) => {
                    assert_eq!(io.outputs[index], value(text).convert(output.ty), "{context}")
                }
                ("changes", _) => assert_eq!(io.emitted.len().to_string(), text, "{context}"),
                ("drive", _) => assert_eq!(
                    io.drive.iter().map(Value::to_string).collect::<Vec<_>>().join(","),
                    text,
                    "{context}"
                ),
                ("fault", _) => {
                    let fault = io.fault.as_ref().map_or("", |(_, message)| message);
                    assert!(
                        fault.contains(&text.replace('_', " "))
                            && fault.is_empty() == text.is_empty(),
                        "{context}: `{fault}`"
                    );
                }
                _ => panic!("{context}: no output `{name}`"),
            }
        }
        io.emitted.clear();
    }
}

#[track_caller]
pub(crate) fn refuses(block: &str, with: &str, reason: &str) {
    let (_, faults) = check_app(find(block).unwrap(), &params(with));
    assert!(
        faults.iter().any(|fault| fault.message.contains(reason)),
        "{block} {with}: {faults:?}"
    );
}

#[test]
fn every_block_has_a_table_of_cases() {
    // The cases are in this folder, or in the block's own file.
    let sources = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let files =
        ["tests", "builtin"].into_iter().flat_map(|it| sources.join(it).read_dir().unwrap());
    let tables: String =
        files.filter_map(|it| std::fs::read_to_string(it.unwrap().path()).ok()).collect();
    let tables: String = tables.split_whitespace().collect();
    for block in BLOCKS {
        assert!(tables.contains(&format!("check(\"{}\"", block.name)), "{}", block.name);
    }
}

#[test]
fn every_default_passes_its_own_check_unchanged() {
    for block in BLOCKS {
        for spec in block.params {
            if let Some(default) = spec.fallback.value().map(Param::Value) {
                assert_eq!(
                    spec.ty.canonical(&default),
                    Ok(default),
                    "{}.{}",
                    block.name,
                    spec.name
                );
            }
        }
    }
}
