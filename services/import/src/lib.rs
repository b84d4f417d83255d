//! Manifests and readings from the files of other tools. No I/O.

mod draft;
mod mpos;
mod readings;
mod remark;
mod sensors;
mod st;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use crate::readings::read_log;
pub use crate::remark::Remark;

/// The contents of the files to import, by path.
pub type Files = BTreeMap<String, Vec<u8>>;

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ImportSource)]
pub enum Source {
    /// `*.save` and `*.py` files.
    Mpos,
    /// One program in Structured Text.
    St,
    /// A logger's `sensorconf.json`, and perhaps its `graphconf.json`.
    Sensors,
}

/// What the files do not say.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(as = ImportOptions)]
pub struct Options {
    /// The site's.
    pub name: Option<String>,
    pub timezone: Option<String>,
    /// Of the nodes of a program or a logger; `pi` by default.
    pub platform: Option<String>,
    /// A logger's serial port.
    pub port: Option<String>,
    /// Each `APP.PARAMETER=VALUE`.
    pub with: Vec<String>,
    /// Each `CLASS=BLOCK` or `CLASS.PORT=PORT`.
    pub map: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Imported {
    /// In YAML.
    pub manifest: String,
    /// What was left out or assumed.
    pub warnings: Vec<Remark>,
    /// What keeps the manifest from being valid.
    pub to_fill_in: Vec<Remark>,
}

/// Makes a manifest from another tool's files. An error has at least one remark.
pub fn import(source: Source, files: &Files, options: &Options) -> Result<Imported, Vec<Remark>> {
    let draft = match source {
        Source::Mpos => mpos::read(files)?,
        Source::St => st::read(files, options)?,
        Source::Sensors => sensors::read(files, options)?,
    };
    Ok(draft.finish(options)?)
}
