//! `test`: scenarios, on a virtual clock.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use serde_json::{Value, json};
use sitewright_manifest::{Content, Diagnostic, Diagnostics, Folder, Library, Scenario};
use sitewright_protocol::HumanDuration;
use sitewright_simulator::{Failure, Passed, run_scenario};

use super::Verdict;
use crate::files::{self, Sources};
use crate::output::{self, Format, count, printable};

struct Run<'a> {
    file: &'a Path,
    took: Duration,
    result: Result<Passed, Problem>,
}

struct Problem {
    line: u32,
    message: String,
    /// The message with its place, and all that helps to find the cause.
    details: String,
}

pub fn run(
    paths: &[PathBuf],
    library: Library,
    junit: Option<&Path>,
    format: Format,
) -> Result<Verdict> {
    let sources = Sources::collect(paths)?;
    let folder = sources.read(library);
    let mut runs = Vec::new();
    for (file, is_named) in &sources.paths {
        let started = Instant::now();
        let result = match &folder.files[file] {
            // A damaged file may have been a scenario.
            Err(faults) if !is_named => Err(Problem::of_file(file, faults)),
            Ok(Content::Site(_) | Content::Library(_)) if !is_named => continue,
            _ => play(file, &folder),
        };
        match &result {
            _ if format != Format::Text => {}
            Ok(Passed { expectations, elapsed }) => output::line(format!(
                "ok      {}: {} over {}",
                file.display(),
                count(*expectations, "expectation"),
                HumanDuration(*elapsed)
            )),
            Err(problem) => {
                output::line(format!("FAILED  {}\n{}", file.display(), problem.details))
            }
        }
        runs.push(Run { file, took: started.elapsed(), result });
    }

    ensure!(!runs.is_empty(), "there is no scenario to run; one has `kind: Test`");
    let failed = runs.iter().filter(|run| run.result.is_err()).count();
    let summary = format!("{} passed, {failed} failed", runs.len() - failed);
    match format {
        Format::Json => output::json(&runs.iter().map(as_json).collect::<Value>()),
        Format::Text => output::line(summary),
        Format::Markdown => {
            let details =
                runs.iter().filter_map(|run| Some(run.result.as_ref().err()?.details.as_str()));
            output::section(&format!("Scenarios: {summary}"), &details.collect::<String>());
        }
    }
    if let Some(path) = junit {
        write_junit(path, &runs, failed)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(Verdict::of(failed == 0))
}

fn play(file: &Path, folder: &Folder) -> Result<Passed, Problem> {
    let scenario = files::read(file).and_then(|bytes| Scenario::parse(&bytes));
    let scenario = scenario.map_err(|faults| Problem::of_file(file, &faults))?;
    let load = |path: &str| {
        let path = file.with_file_name(path);
        let manifest = files::read(&path).and_then(|bytes| folder.parse_site(&bytes));
        let explain = |faults| {
            format!("the manifest cannot be used\n{}", files::render(&path, &faults).trim_end())
        };
        manifest.map(|manifest| manifest.site).map_err(explain)
    };
    run_scenario(&scenario, load).map_err(|failure| Problem::of_step(file, failure))
}

impl Problem {
    fn of_file(file: &Path, faults: &Diagnostics) -> Self {
        let (line, message) =
            faults.0.first().map(|it| (it.at.line, it.message.clone())).unwrap_or_default();
        Self { line, message, details: files::render(file, faults) }
    }

    fn of_step(file: &Path, Failure { at, message, upstream, notes }: Failure) -> Self {
        let mut details = files::render(file, &Diagnostics(vec![Diagnostic::new(at, &message)]));
        details.extend(notes.iter().map(|note| format!("    note: {note}\n")));
        details.extend(upstream.first().map(|_| "    the last changes upstream:\n"));
        details.extend(upstream.iter().map(|change| format!("    {change}\n")));
        Self { line: at.line, message, details }
    }
}

fn as_json(Run { file, result, .. }: &Run<'_>) -> Value {
    let failure = result
        .as_ref()
        .err()
        .map(|it| json!({"line": it.line, "message": it.message, "details": it.details}));
    json!({"file": file.to_string_lossy(), "passed": result.is_ok(), "failure": failure})
}

fn write_junit(path: &Path, runs: &[Run<'_>], failed: usize) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(Vec::new(), b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let (tests, failures) = (runs.len().to_string(), failed.to_string());
    xml.create_element("testsuites").write_inner_content(|xml| {
        xml.create_element("testsuite")
            .with_attributes([("name", "sitewright"), ("tests", &tests), ("failures", &failures)])
            .write_inner_content(|xml| runs.iter().try_for_each(|run| write_case(xml, run)))
            .map(drop)
    })?;
    std::fs::write(path, xml.into_inner())
}

fn write_case(xml: &mut Writer<Vec<u8>>, Run { file, took, result }: &Run<'_>) -> io::Result<()> {
    // XML has no way to spell control characters, or these two.
    let text = |text: &str| printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    let (name, time) = (text(&file.to_string_lossy()), format!("{:.3}", took.as_secs_f64()));
    let case = xml.create_element("testcase").with_attributes([
        ("classname", "scenario"),
        ("name", &name),
        ("time", &time),
    ]);
    let Err(Problem { message, details, .. }) = result else { return case.write_empty().map(drop) };
    case.write_inner_content(|xml| {
        let failure =
            xml.create_element("failure").with_attribute(("message", text(message).as_str()));
        failure.write_text_content(BytesText::new(&text(details))).map(drop)
    })
    .map(drop)
}
