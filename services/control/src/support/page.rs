//! Lists that are read a page at a time.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::{Error, Result};

const DEFAULT_LIMIT: u64 = 100;
const MAX_LIMIT: u64 = 1000;

/// Which part of a list is wanted.
#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next_cursor` of the page before.
    pub cursor: Option<String>,
    /// How many items at most.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u64>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Null on the last page.
    pub next_cursor: Option<String>,
}

impl Paging {
    /// The first page, at its largest.
    pub const LONGEST: Self = Self { cursor: None, limit: Some(MAX_LIMIT) };

    /// The key of the last item of the page before.
    pub(crate) fn key<K: FromStr>(&self) -> Result<Option<K>> {
        let decode = |cursor: &String| {
            let key = String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
            key.parse().ok().filter(|_| !key.contains(char::is_control))
        };
        let invalid = || Error::Invalid("`cursor` is not one that this list gave out".into());
        self.cursor.as_ref().map(|cursor| decode(cursor).ok_or_else(invalid)).transpose()
    }

    /// How many rows to fetch: one more than a page, to learn whether another follows.
    pub(crate) fn rows(&self) -> Result<u64> {
        match self.limit.unwrap_or(DEFAULT_LIMIT) {
            limit @ 1..=MAX_LIMIT => Ok(limit + 1),
            _ => Err(Error::Invalid(format!("`limit` must be from 1 to {MAX_LIMIT}"))),
        }
    }

    /// Makes a page of `items`, which may hold one more than fits.
    pub(crate) fn page<T, K: ToString>(
        &self,
        items: impl IntoIterator<Item = T>,
        key: impl Fn(&T) -> K,
    ) -> Page<T> {
        let mut all = items.into_iter();
        let items: Vec<T> =
            all.by_ref().take(self.limit.unwrap_or(DEFAULT_LIMIT) as usize).collect();
        let last = all.next().and(items.last());
        Page { next_cursor: last.map(|last| URL_SAFE_NO_PAD.encode(key(last).to_string())), items }
    }
}
