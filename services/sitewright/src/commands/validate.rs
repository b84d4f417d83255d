use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sitewright_manifest::{
    Diagnostic, Diagnostics, Library, LibraryBlock, Manifest, Scenario, kind_of,
};

use super::Verdict;
use crate::files;
use crate::output::{self, count};

/// What a valid file is, in a few words.
type Checked = Result<String, Vec<Diagnostic>>;

pub fn run(files: &[PathBuf], library: &Library, json: bool) -> Verdict {
    let check =
        |file| files::read(file).and_then(|bytes| describe(&bytes, library).map_err(|it| it.0));
    let results: Vec<_> = files.iter().map(|file| (file.as_path(), check(file))).collect();
    report(&results, json);
    if results.iter().all(|(_, result)| result.is_ok()) { Verdict::Passed } else { Verdict::Failed }
}

/// Passes on what is valid, and otherwise says all that is wrong with the file.
pub fn or_report<T>(file: &Path, result: Result<T, Vec<Diagnostic>>, json: bool) -> Option<T> {
    result.map_err(|faults| report(&[(file, Err(faults))], json)).ok()
}

fn describe(bytes: &[u8], library: &Library) -> Result<String, Diagnostics> {
    // In any case, so that `kind: block` is told to write `Block`, and not `Site`.
    Ok(match kind_of(bytes).map(|kind| kind.to_lowercase()).as_deref() {
        Some("block") => {
            format!("block `{}` is valid", LibraryBlock::parse(bytes, library)?.reference)
        }
        Some("test") => Scenario::parse(bytes)
            .map(|_| "the scenario is well-formed; `sitewright test` runs it")?
            .into(),
        _ => {
            let site = Manifest::parse_with(bytes, None, library)?.site;
            let (nodes, routes) =
                (count(site.nodes.len(), "node"), count(site.routes.len(), "route"));
            let apps = count(site.apps.keys().filter(|app| !app.contains('$')).count(), "app");
            format!("site `{}` is valid: {nodes}, {apps}, {routes}", site.name)
        }
    })
}

fn report(results: &[(&Path, Checked)], json: bool) {
    if json {
        return output::json(
            &results.iter().map(|(file, result)| as_json(file, result)).collect::<Value>(),
        );
    }
    for (file, result) in results {
        let file = file.display().to_string();
        match result {
            Ok(description) => output::line(format!("{file}: {description}")),
            Err(faults) => {
                faults.iter().for_each(|fault| eprintln!("{}", fault.render(&file)));
                eprintln!("{file}: {}", count(faults.len(), "fault"));
            }
        }
    }
}

fn as_json(file: &Path, result: &Checked) -> Value {
    let errors = result.as_ref().err().into_iter().flatten().map(|Diagnostic { at, path, message, help, .. }| {
        json!({"line": at.line, "column": at.column, "path": path, "message": message, "help": help})
    });
    json!({"file": file.to_string_lossy(), "valid": result.is_ok(), "errors": errors.collect::<Value>()})
}
