//! A site's manifest: read it, say all that is wrong with it, and compile it to one configuration
//! for each node. No I/O.

mod compile;
mod decode;
mod diagnostic;
mod edit;
mod read;
mod reader;
mod reference;
mod schema;
mod site;
#[cfg(test)]
mod tests;
mod tree;
mod yaml;

pub use diagnostic::{Diagnostic, Diagnostics, Position};
pub use edit::{Edit, EditError};
pub use reference::block_reference;
pub use schema::json_schema;
pub use site::{App, NodeSpec, Point, Site, Variable};

pub const MAX_BYTES: usize = 4 << 20;
pub const MAX_NODES: usize = 1_000;
pub const MAX_APPS: usize = 10_000;

/// A manifest that has passed validation.
#[derive(Debug)]
pub struct Manifest {
    pub site: Site,
    text: String,
    document: serde_json::Value,
}

impl Manifest {
    /// Reads YAML or JSON, in UTF-8 or UTF-16.
    pub fn parse(bytes: &[u8]) -> Result<Self, Diagnostics> {
        Self::parse_as(bytes, None)
    }

    /// Like [`Manifest::parse`], and with `Some(name)` insists that the site is called so.
    pub fn parse_as(bytes: &[u8], name: Option<&str>) -> Result<Self, Diagnostics> {
        let text = decode::decode(bytes)?;
        let mut reader = reader::Reader::default();
        let root = yaml::parse(&text, &mut reader);
        let site = root.as_ref().and_then(|root| read::site(root, name, &mut reader));
        match (reader.finish(&text), root, site) {
            (faults, Some(root), Some(site)) if faults.is_empty() => {
                Ok(Self { site, document: root.to_json(), text })
            }
            (faults, ..) => Err(faults),
        }
    }

    /// The source with its comments, in UTF-8 with LF line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The content, with anchors and merge keys resolved. Manifests are the same when this is.
    pub fn document(&self) -> &serde_json::Value {
        &self.document
    }

    /// The source, unless that is JSON.
    pub fn to_yaml(&self) -> String {
        if self.text.trim_start().starts_with('{') {
            yaml::write(&self.document)
        } else {
            self.text.clone()
        }
    }
}
