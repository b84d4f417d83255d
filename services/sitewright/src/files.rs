//! Reading the files and folders that commands are given.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use sitewright_manifest::{Diagnostic, Diagnostics, Folder, Library, MAX_BYTES, Position, kind_of};

pub fn read(file: &Path) -> Result<Vec<u8>, Diagnostics> {
    let mut bytes = Vec::new();
    // One byte past the limit is enough for the parser to refuse it.
    let read = std::fs::File::open(file)
        .and_then(|it| it.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    let fault = |error| {
        Diagnostics(vec![Diagnostic::new(
            Position::START,
            format!("cannot read the file: {error}"),
        )])
    };
    read.map(|_| bytes).map_err(fault)
}

/// The files below a folder, in order, without the hidden ones.
pub fn walk(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let (mut entries, mut files) =
        (entries.with_context(|| format!("cannot list {}", folder.display()))?, Vec::new());
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !Folder::is_hidden(entry.file_name().as_ref())) {
        // A link to a folder is not followed, since it can make a loop.
        files.extend(if entry.file_type()?.is_dir() {
            walk(&entry.path())?
        } else {
            vec![entry.path()]
        });
    }
    Ok(files)
}

pub fn render(file: &Path, faults: &Diagnostics) -> String {
    faults.0.iter().map(|fault| fault.render(&file.display().to_string())).collect()
}

/// The files that were named, and Sitewright's files below the folders that were.
#[derive(Default)]
pub struct Sources {
    /// In the order given, each with whether it was named itself.
    pub paths: Vec<(PathBuf, bool)>,
    pub contents: BTreeMap<PathBuf, Vec<u8>>,
    unreadable: Vec<(PathBuf, Diagnostics)>,
}

impl Sources {
    pub fn collect(paths: &[PathBuf]) -> Result<Self> {
        let mut sources = Self::default();
        for path in paths {
            if path.is_dir() {
                let before = sources.paths.len();
                for file in walk(path)?.into_iter().filter(|file| Folder::has_known_extension(file))
                {
                    match read(&file) {
                        Ok(bytes) if Folder::is_foreign(&bytes) => {}
                        content => sources.add(file, content, false),
                    }
                }
                ensure!(
                    sources.paths.len() > before,
                    "{} holds no manifest, template, block or scenario",
                    path.display()
                );
            } else {
                sources.add(path.clone(), read(path), true);
            }
        }
        Ok(sources)
    }

    fn add(&mut self, path: PathBuf, content: Result<Vec<u8>, Diagnostics>, is_named: bool) {
        self.paths.push((path.clone(), is_named));
        match content {
            Ok(bytes) => _ = self.contents.insert(path, bytes),
            Err(faults) => self.unreadable.push((path, faults)),
        }
    }

    pub fn read(&self, library: Library) -> Folder {
        let mut folder = Folder::read(&self.contents, library);
        folder.files.extend(
            self.unreadable.iter().map(|(path, faults)| (path.clone(), Err(faults.clone()))),
        );
        if self.paths.iter().any(|(_, is_named)| !is_named) {
            folder.refuse_twins();
        }
        folder
    }
}

/// The blocks and templates in `paths`, which are such files or folders with some.
pub fn library(paths: &[PathBuf]) -> Result<Library> {
    let (mut library, sources) = (Library::default(), Sources::collect(paths)?);
    let refusal = |file, faults| anyhow!("in --library:\n{}", render(file, &faults).trim_end());
    if let Some((file, faults)) = sources.unreadable.first() {
        return Err(refusal(file, faults.clone()));
    }
    for (file, is_named) in &sources.paths {
        let bytes = &sources.contents[file];
        if *is_named || matches!(kind_of(bytes).as_deref(), Some("Block" | "SiteTemplate")) {
            library.add_file(bytes).map_err(|faults| refusal(file, faults))?;
        }
    }
    Ok(library)
}
