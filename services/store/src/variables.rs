//! The values that operators have given to variables.

use sea_query::OnConflict;

use crate::database::Row;
use crate::scope::is;
use crate::{Millis, Reader, Result, Writer};

/// The value that a variable has been set to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VariableRow {
    pub name: String,
    /// The value as JSON.
    pub value: String,
    pub set_at: Millis,
}

impl Reader {
    /// Lists the site's variables that have been set.
    pub async fn variables(&mut self, site: &str) -> Result<Vec<VariableRow>> {
        let query = self
            .select("variables", &["variable", "value", "set_at"])
            .and_where(is("site", site))
            .take();
        let read = |row: &Row| {
            Ok(VariableRow {
                name: row.get("variable")?,
                value: row.get("value")?,
                set_at: row.get("set_at")?,
            })
        };
        self.connection.all(&query, read).await
    }
}

impl Writer {
    /// Stores the value and advances the site's generation.
    pub async fn set_variable(&mut self, site: &str, variable: VariableRow) -> Result<()> {
        let VariableRow { name, value, set_at } = variable;
        let row = [
            ("site", site.into()),
            ("variable", name.into()),
            ("value", value.into()),
            ("set_at", set_at.into()),
        ];
        let mut upsert = self.insert("variables", row);
        upsert.on_conflict(
            OnConflict::columns(["tenant", "site", "variable"])
                .update_columns(["value", "set_at"])
                .to_owned(),
        );
        self.connection.execute(&upsert).await?;
        self.advance_generation(site, 0).await
    }
}
