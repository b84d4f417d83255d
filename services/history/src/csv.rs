//! Raw readings as CSV. No cell is one that a spreadsheet would take for a formula.

use serde::Deserialize;
use sitewright_protocol::Value;
use utoipa::ToSchema;

use crate::{Millis, Period, timestamp};

#[derive(Clone, Copy, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Separator {
    #[default]
    Comma,
    /// With decimal commas, as spreadsheets expect in most of Europe.
    Semicolon,
}

/// The settings of a CSV export, which writes its header and rows.
pub struct Csv {
    pub period: Period,
    pub separator: Separator,
    /// Adds local times, titles and units, and the byte order mark that tells Excel of UTF-8.
    pub is_for_spreadsheets: bool,
    pub is_simulated: bool,
}

impl Csv {
    fn line(&self, cells: impl Iterator<Item = String>, out: &mut String) {
        out.push_str(&cells.collect::<Vec<_>>().join(if self.separator == Separator::Comma {
            ","
        } else {
            ";"
        }));
        out.push_str("\r\n");
    }

    /// The line of column names.
    pub fn header(&self) -> String {
        let (mut out, columns) = match self.is_for_spreadsheets {
            true => ("\u{feff}".into(), &["time", "zone", "point", "title", "value", "unit"][..]),
            false => (String::new(), &["at", "value"][..]),
        };
        self.line(
            columns
                .iter()
                .chain(self.is_simulated.then_some(&"origin"))
                .map(|name| name.to_string()),
            &mut out,
        );
        out
    }

    /// Appends one reading to `out` as a line. `labels` are the point's name, title and unit.
    pub fn row(&self, at: Millis, value: &Value, labels: [&str; 3], out: &mut String) {
        let value = match value {
            Value::Bool(level) => u8::from(*level).to_string(),
            Value::Real(number) if number.is_finite() && self.separator == Separator::Semicolon => {
                number.to_string().replace('.', ",")
            }
            Value::Int(_) | Value::Real(_) if value.to_real().is_finite() => value.to_string(),
            _ => text(&value.to_string()),
        };
        let cells = match self.is_for_spreadsheets {
            true => {
                let ([point, title, unit], local) = (labels.map(text), self.period.local(at));
                // The zone tells the two halves of autumn's repeated hour apart.
                vec![
                    local.strftime("%F %T").to_string(),
                    local.strftime("UTC%:z").to_string(),
                    point,
                    title,
                    value,
                    unit,
                ]
            }
            false => vec![format!("{:.3}", timestamp(at)), value],
        };
        self.line(cells.into_iter().chain(self.is_simulated.then(|| "simulated".into())), out);
    }
}

/// Quotes a text cell, and puts `'` before a sign that could start a formula. A sign after any separator is guarded
/// too, since a spreadsheet that expects another one ignores the quotes.
fn text(text: &str) -> String {
    let (mut cell, mut may_start_cell) = (String::new(), true);
    for c in text.chars() {
        cell.extend((may_start_cell && "=+-@".contains(c)).then_some('\''));
        may_start_cell =
            ",;\t\r\n".contains(c) || may_start_cell && (c.is_whitespace() || c == '"');
        cell.push(c);
    }
    if cell.contains([',', ';', '"', '\t', '\r', '\n']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell
    }
}
