use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::{Value, json};
use sitewright_control::PlanWarning;
use sitewright_manifest::{Content, Diagnostic, Diagnostics, Folder, Library, Warning};

use super::Verdict;
use crate::files::{self, Sources};
use crate::output::{self, Format, count};

type Checked<'a> = (&'a Path, &'a Result<Content, Diagnostics>);

pub fn run(
    paths: &[PathBuf],
    library: Library,
    format: Format,
    fail_on_warning: bool,
) -> Result<Verdict> {
    let sources = Sources::collect(paths)?;
    let folder = sources.read(library);
    let results: Vec<_> =
        sources.paths.iter().map(|(path, _)| (path.as_path(), &folder.files[path])).collect();
    let is_valid = report(&results, format) == Verdict::Passed;
    let warned = results.iter().flat_map(|(_, result)| warnings(result)).count();
    if format == Format::Markdown && warned > 0 {
        let details: String = results.iter().map(render_warnings).collect();
        output::section(&count(warned, "warning"), &details);
    }
    Ok(Verdict::of(is_valid && !(fail_on_warning && warned > 0)))
}

fn warnings(result: &Result<Content, Diagnostics>) -> &[Warning] {
    result.as_ref().map_or(&[], Content::warnings)
}

fn render_warnings((file, result): &Checked<'_>) -> String {
    warnings(result).iter().map(|warning| warning.render(&file.display().to_string())).collect()
}

/// They go to standard error, so that programs that read the output are not disturbed.
pub fn report_warnings(folder: &Folder) {
    for (path, content) in &folder.files {
        eprint!("{}", render_warnings(&(path.as_path(), content)));
    }
}

/// Says all that is wrong with the files, and nothing if they are valid.
pub fn report_faults(folder: &Folder, format: Format) -> Verdict {
    let faulty = folder.files.iter().filter(|(_, content)| content.is_err());
    let faulty: Vec<_> = faulty.map(|(path, content)| (path.as_path(), content)).collect();
    if faulty.is_empty() { Verdict::Passed } else { report(&faulty, format) }
}

/// What a valid file is, in a few words.
fn describe(content: &Content) -> String {
    match content {
        Content::Library(entry) => {
            let kind = if entry.document["kind"] == "Block" { "block" } else { "template" };
            format!("{kind} `{}` is valid", entry.reference)
        }
        Content::Scenario(_) => "the scenario is well-formed; `sitewright test` runs it".into(),
        Content::Site(manifest) => {
            let site = &manifest.site;
            let (nodes, routes) =
                (count(site.nodes.len(), "node"), count(site.routes.len(), "route"));
            let apps = count(site.apps.keys().filter(|app| !app.contains('$')).count(), "app");
            format!("site `{}` is valid: {nodes}, {apps}, {routes}", site.name)
        }
    }
}

fn report(results: &[Checked<'_>], format: Format) -> Verdict {
    let faulty: Vec<_> =
        results.iter().filter_map(|(file, result)| Some((*file, result.as_ref().err()?))).collect();
    match format {
        Format::Json => output::json(&results.iter().map(as_json).collect::<Value>()),
        Format::Markdown if faulty.is_empty() => {
            output::section(&format!("Valid: {}", count(results.len(), "file")), "")
        }
        Format::Markdown => {
            let details: String =
                faulty.iter().map(|(file, faults)| files::render(file, faults)).collect();
            output::section(
                &format!("Not valid: faults in {}", count(faulty.len(), "file")),
                &details,
            );
        }
        Format::Text => {
            for checked @ (file, result) in results {
                eprint!("{}", render_warnings(checked));
                match result {
                    Ok(content) => {
                        output::line(format!("{}: {}", file.display(), describe(content)))
                    }
                    Err(faults) => eprintln!(
                        "{}\n{}: {}",
                        files::render(file, faults),
                        file.display(),
                        count(faults.0.len(), "fault")
                    ),
                }
            }
        }
    }
    Verdict::of(faulty.is_empty())
}

fn as_json((file, result): &Checked<'_>) -> Value {
    let describe = |Diagnostic { at, path, message, help, .. }: &Diagnostic| json!({"line": at.line, "column": at.column, "path": path, "message": message, "help": help});
    let errors = result.as_ref().err().into_iter().flat_map(|faults| &faults.0).map(describe);
    json!({
        "file": file.to_string_lossy(),
        "valid": result.is_ok(),
        "errors": errors.collect::<Value>(),
        "warnings": Vec::from_iter(warnings(result).iter().map(PlanWarning::from)),
    })
}
