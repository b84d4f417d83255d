//! Files that belong together: sites, their templates and blocks, and their scenarios.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use sitewright_protocol::Name;

use crate::tree::Node;
use crate::{
    Diagnostic, Diagnostics, Library, LibraryBlock, Manifest, Position, Reference, Scenario,
    Warning, decode, kind_of, source, yaml,
};

/// Sites in a folder of this name are for scenarios, and are not deployed.
const TESTS: &str = "tests";
const KINDS: [&str; 4] = ["site", "sitetemplate", "block", "test"];

/// The limit on the total size of a folder's sites. Each counts its file, the whole library, and its apps.
const MAX_WEIGHT: usize = 256 << 20;
const APP_WEIGHT: usize = 1 << 10;

/// What a valid file holds.
#[derive(Debug)]
pub enum Content {
    Site(Arc<Manifest>),
    /// A block or a template.
    Library(LibraryBlock),
    Scenario(Scenario),
}

impl Content {
    /// The file's warnings: what is allowed and probably not meant.
    pub fn warnings(&self) -> &[Warning] {
        match self {
            Self::Site(manifest) => manifest.warnings(),
            Self::Library(entry) => entry.warnings(),
            Self::Scenario(_) => &[],
        }
    }
}

/// Files by path, each with its content or all its faults.
#[derive(Debug, Default)]
pub struct Folder {
    pub files: BTreeMap<PathBuf, Result<Content, Diagnostics>>,
    library: Library,
    /// The latest version of each template among the files.
    templates: BTreeMap<Name, Reference>,
}

fn is_for_tests(path: &Path) -> bool {
    path.parent().is_some_and(|folder| folder.ends_with(TESTS))
}

impl Folder {
    /// Whether a path below a folder is left out, as `.git` and `.github` are.
    pub fn is_hidden(path: &Path) -> bool {
        path.iter().any(|level| level.as_encoded_bytes().starts_with(b"."))
    }

    /// Whether a path ends in `.yaml`, `.yml` or `.json`, in any letter case.
    pub fn has_known_extension(path: &Path) -> bool {
        path.extension().is_some_and(|it| {
            ["yaml", "yml", "json"].iter().any(|known| it.eq_ignore_ascii_case(known))
        })
    }

    /// Whether a file is well-formed and some other program's. A damaged one may have been a site.
    pub fn is_foreign(bytes: &[u8]) -> bool {
        decode::decode(bytes).ok().and_then(|text| yaml::peek(&text)).is_some_and(|root| {
            let version = root.get("apiVersion").and_then(Node::spelling);
            match version {
                Some(version) if version.to_lowercase().starts_with("sitewright") => false,
                Some(_) => root
                    .get("kind")
                    .and_then(Node::spelling)
                    .is_some_and(|kind| !KINDS.contains(&kind.to_lowercase().as_str())),
                None => {
                    ["kind", "template", "nodes", "apps"].iter().all(|key| root.get(key).is_none())
                }
            }
        })
    }

    /// Validates a set of files together. `library` has what the files may use besides each other.
    pub fn read(files: &BTreeMap<PathBuf, Vec<u8>>, library: Library) -> Self {
        let mut folder = Self { library, ..Self::default() };
        let mut kinds = Vec::new();
        for bytes in files.values() {
            // In lower case, so that `kind: block` is told to write `Block`, and not `Site`.
            let kind = kind_of(bytes).map(|kind| kind.to_lowercase());
            if matches!(kind.as_deref(), Some("block" | "sitetemplate"))
                && let Ok(reference) = folder.library.add_file(bytes)
                && kind.as_deref() == Some("sitetemplate")
            {
                let latest =
                    folder.templates.entry(reference.name.clone()).or_insert(reference.clone());
                *latest = reference.max(latest.clone());
            }
            kinds.push(kind);
        }
        let (library_weight, mut weight) =
            (folder.library.sources.values().map(String::len).sum::<usize>(), 0);
        for ((path, bytes), kind) in files.iter().zip(kinds) {
            weight += library_weight + bytes.len();
            let content = match kind.as_deref() {
                _ if weight > MAX_WEIGHT => Err(Diagnostics::one(
                    Position::START,
                    "with their templates and blocks, the folder's sites are too large",
                    "split the folder",
                )),
                Some("block" | "sitetemplate") => {
                    LibraryBlock::parse(bytes, &folder.library).map(Content::Library)
                }
                Some("test") => Scenario::parse(bytes).map(Content::Scenario),
                _ => folder.parse_site(bytes).map(|manifest| Content::Site(manifest.into())),
            };
            if let Ok(Content::Site(manifest)) = &content {
                weight += APP_WEIGHT * manifest.site.apps.len()
                    + manifest.site.template.as_ref().map_or(0, |(_, it)| it.to_string().len());
            }
            folder.files.insert(path.clone(), content);
        }
        folder
    }

    /// Parses a site against the folder's library. A template named with no version gets the latest among the files, in
    /// the text too.
    pub fn parse_site(&self, bytes: &[u8]) -> Result<Manifest, Diagnostics> {
        let text = decode::decode(bytes)?;
        let pinned = source::rewrite(&text, |key, name| {
            self.templates.get(name).filter(|_| key == "template").cloned()
        });
        Manifest::parse_with(pinned.unwrap_or(text).as_bytes(), None, &self.library)
    }

    /// Gives a fault to each file that declares the same site, or library version, as an earlier one.
    pub fn refuse_twins(&mut self) {
        let mut first_seen = BTreeMap::new();
        for (path, content) in &mut self.files {
            let (name, text) = match content {
                Ok(Content::Site(it)) if !is_for_tests(path) => {
                    (it.site.name.to_string(), it.text())
                }
                Ok(Content::Library(it)) => (it.reference.to_string(), it.text.as_str()),
                _ => continue,
            };
            match first_seen.entry(name) {
                Entry::Vacant(slot) => _ = slot.insert(path),
                Entry::Occupied(first) => {
                    let message = format!("`{}` is also in {}", first.key(), first.get().display());
                    let help = format!(
                        "rename one; a variant for a scenario belongs in a folder called `{TESTS}`"
                    );
                    *content = Err(Diagnostics::one(place_of(text, "name"), message, &help));
                }
            }
        }
    }

    /// The sites to deploy.
    pub fn sites(&self) -> impl Iterator<Item = (&Path, &Arc<Manifest>)> {
        self.files.iter().filter_map(|(path, content)| match content {
            Ok(Content::Site(manifest)) if !is_for_tests(path) => Some((path.as_path(), manifest)),
            _ => None,
        })
    }

    /// The blocks and templates, each after those among them that it names.
    pub fn library_entries(&self) -> Vec<(&Path, &LibraryBlock)> {
        let entries = self.files.iter().filter_map(|(path, content)| match content {
            Ok(Content::Library(entry)) => Some((path.as_path(), entry)),
            _ => None,
        });
        let mut entries: Vec<_> = entries.collect();
        entries.sort_by_cached_key(|(_, entry)| self.library.reach(&entry.text));
        entries
    }

    /// The valid scenarios, each with its path.
    pub fn scenarios(&self) -> impl Iterator<Item = (&Path, &Scenario)> {
        self.files.iter().filter_map(|(path, content)| match content {
            Ok(Content::Scenario(scenario)) => Some((path.as_path(), scenario)),
            _ => None,
        })
    }

    /// Every fault, each with the path of its file.
    pub fn faults(&self) -> impl Iterator<Item = (&Path, &Diagnostic)> {
        let faulty =
            self.files.iter().filter_map(|(path, content)| Some((path, content.as_ref().err()?)));
        faulty.flat_map(|(path, faults)| faults.0.iter().map(|fault| (path.as_path(), fault)))
    }

    /// Where `path` leads from the folder that `file` is in, without asking any file system.
    pub fn beside(file: &Path, path: &str) -> PathBuf {
        let mut resolved = PathBuf::new();
        for level in file.with_file_name(path).components() {
            match level {
                Component::CurDir => {}
                Component::ParentDir if resolved.file_name().is_some() => _ = resolved.pop(),
                level => resolved.push(level),
            }
        }
        resolved
    }
}

/// Where the value of a top-level key stands.
pub fn place_of(text: &str, key: &str) -> Position {
    yaml::peek(text).and_then(|root| Some(root.get(key)?.at)).unwrap_or(Position::START)
}
