//! Reading the files that commands are given.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use sitewright_manifest::{Diagnostic, Library, MAX_BYTES, Position, kind_of};

pub fn read(file: &Path) -> Result<Vec<u8>, Vec<Diagnostic>> {
    let mut bytes = Vec::new();
    // One byte past the limit is enough for the parser to refuse it.
    let read = std::fs::File::open(file)
        .and_then(|it| it.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    match read {
        Ok(_) => Ok(bytes),
        Err(error) => {
            Err(vec![Diagnostic::new(Position::START, format!("cannot read the file: {error}"))])
        }
    }
}

pub fn render(file: &Path, faults: &[Diagnostic]) -> String {
    faults.iter().map(|fault| fault.render(&file.display().to_string())).collect()
}

/// The blocks in `paths`, which are files of the kind `Block` or folders with some.
pub fn library(paths: &[PathBuf]) -> Result<Library> {
    let mut library = Library::default();
    for path in paths {
        let files = if path.is_dir() { block_files(path)? } else { vec![path.clone()] };
        for file in files {
            let added = read(&file).and_then(|bytes| library.add_file(&bytes).map_err(|it| it.0));
            added.map_err(|faults| {
                anyhow!("in --library:\n{}", render(&file, &faults).trim_end())
            })?;
        }
    }
    Ok(library)
}

fn block_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?;
    let is_block = |file: &PathBuf| {
        file.extension().is_some_and(|it| ["yaml", "yml", "json"].iter().any(|known| it == *known))
            && read(file).is_ok_and(|bytes| kind_of(&bytes).as_deref() == Some("Block"))
    };
    Ok(entries.flatten().map(|entry| entry.path()).filter(is_block).collect())
}
