//! Values on their way into and out of text columns.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sitewright_protocol::is_valid_name;

use crate::{Error, Result};

const MAX_LISTED_SITES: usize = 1_000;
const MAX_LABEL_CHARS: usize = 100;

/// An enum's variant, as the API spells it.
pub fn word(variant: &impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().into()
}

pub fn from_word<T: DeserializeOwned>(word: &str) -> Result<T> {
    serde_json::from_value(word.into()).map_err(Error::internal)
}

pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(Error::internal)
}

pub fn from_list<T: DeserializeOwned>(json: Option<&str>) -> Result<Option<Vec<T>>> {
    json.map(from_json).transpose()
}

/// The sites need not exist yet.
pub fn site_list(sites: Option<&[String]>) -> Result<Option<String>> {
    let Some(sites) = sites else { return Ok(None) };
    if !(1..=MAX_LISTED_SITES).contains(&sites.len())
        || !sites.iter().all(|site| is_valid_name(site))
    {
        return Err(Error::Invalid(format!(
            "`sites` lists 1 to {MAX_LISTED_SITES} site names, or is null for all"
        )));
    }
    Ok(Some(serde_json::json!(sites).to_string()))
}

/// Free text of one short line.
pub fn label(field: &str, text: String) -> Result<String> {
    if !(1..=MAX_LABEL_CHARS).contains(&text.chars().count()) || text.contains(char::is_control) {
        return Err(Error::Invalid(format!(
            "`{field}` is one line of 1 to {MAX_LABEL_CHARS} characters"
        )));
    }
    Ok(text)
}
