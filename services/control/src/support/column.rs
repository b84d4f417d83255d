//! Values on their way into and out of text columns.

use std::str::FromStr;

use serde::de::DeserializeOwned;
use sitewright_protocol::is_valid_name;

use super::error::{Error, Result};

const MAX_LISTED_SITES: usize = 1_000;
const MAX_LABEL_CHARS: usize = 100;

/// The name of an enum's variant.
pub fn word(variant: impl Into<&'static str>) -> String {
    variant.into().into()
}

/// Reads an enum's variant from its name.
pub fn from_word<T: FromStr>(word: &str) -> Result<T> {
    word.parse().map_err(|_| Error::internal(format!("the database holds an unknown `{word}`")))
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

/// Checks that free text is one short line.
pub fn label(field: &str, text: String) -> Result<String> {
    if !(1..=MAX_LABEL_CHARS).contains(&text.chars().count()) || text.contains(char::is_control) {
        return Err(Error::Invalid(format!(
            "`{field}` is one line of 1 to {MAX_LABEL_CHARS} characters"
        )));
    }
    Ok(text)
}
