use std::io::Read;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sitewright_manifest::{Diagnostic, MAX_BYTES, Manifest, Position};

use super::Verdict;
use crate::output::{self, count};

pub fn run(files: &[PathBuf], json: bool) -> Verdict {
    let results: Vec<_> = files.iter().map(|file| (file.as_path(), read(file))).collect();
    report(&results, json);
    if results.iter().all(|(_, result)| result.is_ok()) { Verdict::Passed } else { Verdict::Failed }
}

/// Reads a manifest, or says all that is wrong with it.
pub fn load(file: &Path, json: bool) -> Option<Manifest> {
    read(file).map_err(|faults| report(&[(file, Err(faults))], json)).ok()
}

type Loaded = Result<Manifest, Vec<Diagnostic>>;

fn read(file: &Path) -> Loaded {
    let mut bytes = Vec::new();
    // One byte past the limit is enough for the parser to refuse it.
    let opened = std::fs::File::open(file)
        .and_then(|it| it.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    opened.map_err(|error| {
        vec![Diagnostic::new(Position::START, format!("cannot read the file: {error}"))]
    })?;
    Manifest::parse(&bytes).map_err(|faults| faults.0)
}

fn report(results: &[(&Path, Loaded)], json: bool) {
    if json {
        return output::json(
            &results.iter().map(|(file, result)| as_json(file, result)).collect::<Value>(),
        );
    }
    for (file, result) in results {
        let file = file.display().to_string();
        match result {
            Ok(Manifest { site, .. }) => {
                let (nodes, apps) =
                    (count(site.nodes.len(), "node"), count(site.apps.len(), "app"));
                output::line(format!(
                    "{file}: site `{}` is valid: {nodes}, {apps}, {}",
                    site.name,
                    count(site.routes.len(), "route")
                ));
            }
            Err(faults) => {
                faults.iter().for_each(|fault| eprintln!("{}", fault.render(&file)));
                eprintln!("{file}: {}", count(faults.len(), "fault"));
            }
        }
    }
}

fn as_json(file: &Path, result: &Loaded) -> Value {
    let errors = result.as_ref().err().into_iter().flatten().map(|Diagnostic { at, path, message, help, .. }| {
        json!({"line": at.line, "column": at.column, "path": path, "message": message, "help": help})
    });
    json!({"file": file.to_string_lossy(), "valid": result.is_ok(), "errors": errors.collect::<Value>()})
}
