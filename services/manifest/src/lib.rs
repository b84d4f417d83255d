//! A site's manifest: read it, say all that is wrong with it, and compile it to one configuration
//! for each node. No I/O.

mod alert;
mod catalogue;
mod compile;
mod decode;
mod diagnostic;
mod edit;
mod folder;
mod library;
mod read;
mod reader;
mod reference;
mod scenario;
mod schema;
mod site;
mod size;
mod source;
mod suggestion;
#[cfg(test)]
mod tests;
mod tree;
mod warning;
mod yaml;

pub use alert::{Alert, Trigger};
pub use catalogue::block_catalogue;
pub use decode::decode;
pub use diagnostic::{Diagnostic, Diagnostics, Position};
pub use edit::{Edit, EditError};
pub use folder::{Content, Folder, place_of};
pub use library::{Library, LibraryBlock, MAX_BLOCK_BYTES, Reference};
pub use reference::block_reference;
pub use scenario::{Action, Scenario, Step};
pub use schema::json_schema;
pub use site::{App, Climate, HomeAssistant, NodeSpec, Point, PortRef, Site, Variable};
pub use sitewright_blocks::Platform;
pub use source::{is_same_content, references, repoint};
pub use suggestion::suggest;
pub use warning::{Warning, WarningKind};

use crate::reader::Reader;
use crate::tree::Node;

/// The size of the largest manifest.
pub const MAX_BYTES: usize = 4 << 20;
/// The most nodes that a site may have.
pub const MAX_NODES: usize = 1_000;
/// The most apps that a site may have, counting composites with their inner apps and ports.
pub const MAX_APPS: usize = 10_000;

/// A manifest that has passed validation.
#[derive(Debug)]
pub struct Manifest {
    pub site: Site,
    text: String,
    document: serde_json::Value,
    warnings: Vec<Warning>,
}

impl Manifest {
    /// Reads YAML or JSON, in UTF-8 or UTF-16, that uses no library.
    pub fn parse(bytes: &[u8]) -> Result<Self, Diagnostics> {
        Self::parse_with(bytes, None, &Library::default())
    }

    /// Reads a manifest that may use `library`. With `Some(name)`, the site must have that name.
    pub fn parse_with(
        bytes: &[u8],
        name: Option<&str>,
        library: &Library,
    ) -> Result<Self, Diagnostics> {
        let (site, text, document, warnings) =
            read_document(bytes, |root, reader| read::site(root, name, library, reader))?;
        Ok(Self { site, text, document, warnings })
    }

    /// The manifest's warnings, in the order of the source. At most 100 of each kind are listed.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Reads a draft that may be invalid, and gives its content and every fault. The content comes as JSON and as
    /// [`Manifest::to_yaml`] gives it, and is `None` unless the source is well-formed YAML.
    pub fn inspect(
        bytes: &[u8],
        name: &str,
        library: &Library,
    ) -> (Option<(serde_json::Value, String)>, Diagnostics) {
        let (text, mut reader) = match decode::decode(bytes) {
            Ok(text) => (text, Reader::default()),
            Err(faults) => return (None, faults),
        };
        // A tree with faults of its own, such as a repeated key, has lost something.
        let root = yaml::parse(&text, &mut reader).filter(|_| !reader.has_faults());
        let content = root.map(|root| {
            read::site(&root, Some(name), library, &mut reader);
            let document = root.to_json();
            let yaml = as_yaml(&text, &document);
            (document, yaml)
        });
        (content, reader.finish(&text))
    }

    /// The source with its comments, in UTF-8 with LF line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The content as JSON, with anchors and merge keys resolved. Two manifests are the same if this is equal.
    pub fn document(&self) -> &serde_json::Value {
        &self.document
    }

    /// The content as JSON, with the site's template filled in if it has one.
    pub fn expanded(&self) -> &serde_json::Value {
        self.site.template.as_ref().map_or(&self.document, |(_, expanded)| expanded)
    }

    /// The manifest as YAML: its source, or a conversion if that is JSON.
    pub fn to_yaml(&self) -> String {
        as_yaml(&self.text, &self.document)
    }

    /// Writes [`Manifest::expanded`] as YAML, in a fixed layout.
    pub fn to_plain_yaml(&self) -> String {
        yaml::write(self.expanded())
    }
}

fn as_yaml(text: &str, document: &serde_json::Value) -> String {
    if text.trim_start().starts_with('{') { yaml::write(document) } else { text.into() }
}

/// The `kind` that a file declares, if it can be read that far.
pub fn kind_of(bytes: &[u8]) -> Option<String> {
    let root = yaml::peek(&decode::decode(bytes).ok()?)?;
    Some(root.get("kind")?.spelling()?.into())
}

/// Gives what `read` makes of a file, with its text, its content as JSON and its warnings, or every
/// fault.
fn read_document<T>(
    bytes: &[u8],
    read: impl FnOnce(&Node, &mut Reader) -> Option<T>,
) -> Result<(T, String, serde_json::Value, Vec<Warning>), Diagnostics> {
    let (text, mut reader) = (decode::decode(bytes)?, Reader::default());
    let root = yaml::parse(&text, &mut reader);
    let content = root.as_ref().and_then(|root| read(root, &mut reader));
    let warnings = reader.take_warnings(&text);
    match (reader.finish(&text), root, content) {
        (faults, Some(root), Some(content)) if faults.is_empty() => {
            Ok((content, text, root.to_json(), warnings))
        }
        (faults, ..) => Err(faults),
    }
}
