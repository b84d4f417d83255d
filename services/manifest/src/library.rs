//! Versioned blocks and templates that a tenant's sites share. A manifest names one as `name@version`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use sitewright_protocol::{Name, is_valid_name};

use crate::{Diagnostics, Warning, is_same_content, kind_of, read, read_document, references};

/// The size of the largest file of a library block.
pub const MAX_BLOCK_BYTES: usize = 64 << 10;
/// How many library blocks one manifest can lead to.
const MAX_WANTED: usize = 256;

/// The name and version of a block or a template in the library.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference {
    pub name: Name,
    pub version: u32,
}

impl Reference {
    /// Parses `name@version`, where versions count from 1.
    pub fn parse(text: &str) -> Option<Self> {
        let (name, version) = text.split_once('@').filter(|(name, _)| is_valid_name(name))?;
        Some(Self {
            name: name.into(),
            version: version.parse().ok().filter(|version| *version > 0)?,
        })
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.name, self.version)
    }
}

/// The library blocks that a manifest may use.
///
/// To fill it from a store: call [`Library::want`] with the manifest, and then [`Library::insert`]
/// whatever [`Library::next_wanted`] names, until it names nothing.
#[derive(Clone, Debug, Default)]
pub struct Library {
    pub(crate) sources: BTreeMap<Reference, String>,
    asked: BTreeSet<Reference>,
    wanted: Vec<Reference>,
}

impl Library {
    /// Notes every word of `source` that looks like a reference. One too many, say in a comment, does no harm.
    pub fn want(&mut self, source: &[u8]) {
        let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-@\0".contains(byte);
        for word in source.split(|byte| !is_part(byte)).filter(|word| word.contains(&b'@')) {
            // UTF-16 has a zero beside each of these characters.
            let word: String =
                word.iter().filter(|byte| **byte != 0).map(|byte| char::from(*byte)).collect();
            let new = Reference::parse(&word)
                .filter(|it| self.asked.len() < MAX_WANTED && self.asked.insert(it.clone()));
            self.wanted.extend(new);
        }
    }

    /// Whether `source` has a word that looks like a reference.
    pub fn is_wanted_by(source: &[u8]) -> bool {
        let mut library = Self::default();
        library.want(source);
        !library.wanted.is_empty()
    }

    /// The content of each entry as JSON, by `name@version`.
    pub fn documents(&self) -> BTreeMap<String, serde_json::Value> {
        let content = |source: &String| read_document(source.as_bytes(), |_, _| Some(())).ok();
        self.sources
            .iter()
            .filter_map(|(name, source)| Some((name.to_string(), content(source)?.2)))
            .collect()
    }

    /// Takes the next reference whose source is to be fetched.
    pub fn next_wanted(&mut self) -> Option<Reference> {
        self.wanted.pop()
    }

    /// Adds an entry's source, and notes the references in it as wanted.
    pub fn insert(&mut self, reference: Reference, source: String) {
        self.want(source.as_bytes());
        self.sources.insert(reference, source);
    }

    /// Adds a block or a template under the name that it gives itself. Its content is checked where
    /// it is used.
    pub fn add_file(&mut self, bytes: &[u8]) -> Result<Reference, Diagnostics> {
        let (reference, text, ..) = read_document(bytes, read::library_reference)?;
        self.insert(reference.clone(), text);
        Ok(reference)
    }

    /// Counts the entries that `source` uses, directly or not. An entry's count exceeds that of any entry it uses.
    pub(crate) fn reach(&self, source: &str) -> usize {
        let (mut found, mut frontier) = (BTreeSet::new(), references(source));
        while let Some(next) = frontier.pop() {
            if let Some(source) = self.sources.get(&next).filter(|_| found.insert(next)) {
                frontier.extend(references(source));
            }
        }
        found.len()
    }
}

/// A file of the kind `Block` or `SiteTemplate` that has passed validation.
#[derive(Debug)]
pub struct LibraryBlock {
    pub reference: Reference,
    pub text: String,
    pub document: serde_json::Value,
    warnings: Vec<Warning>,
}

impl LibraryBlock {
    /// Validates a block or a template, which may use others from `library`.
    pub fn parse(bytes: &[u8], library: &Library) -> Result<Self, Diagnostics> {
        if bytes.len() > MAX_BLOCK_BYTES && kind_of(bytes).as_deref() != Some("SiteTemplate") {
            let message = format!("a library block is limited to {} KiB", MAX_BLOCK_BYTES >> 10);
            return Err(Diagnostics::one(crate::Position::START, message, "split it into several"));
        }
        let (reference, text, document, warnings) =
            read_document(bytes, |root, reader| read::library_entry(root, library, reader))?;
        Ok(Self { reference, text, document, warnings })
    }

    /// The entry's warnings, as in [`crate::Manifest::warnings`]. Those that depend on a node or on an argument with no
    /// default come with each site that uses it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether `source` differs only in layout and comments.
    pub fn is_same_as(&self, source: &str) -> bool {
        is_same_content(&self.text, source)
            || read_document(source.as_bytes(), |_, _| Some(()))
                .is_ok_and(|(_, _, it, _)| it == self.document)
    }
}
