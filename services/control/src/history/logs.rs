//! Loading a logger's CSV file into history.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sitewright_blocks::builtin::{modbus_read, shared};
use sitewright_history::{Millis, Reading};
use sitewright_import::{Remark, read_log};
use sitewright_manifest::Site;
use sitewright_protocol::{Endpoint, Name, SiteId, Value};
use utoipa::{IntoParams, ToSchema};

use super::HistoryService;
use crate::support::{Caller, Error, Result, Role};

/// What the columns after the time are. Give one of the two.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LogColumns {
    /// The fields of the `modbus_read` app with this Modbus address or name.
    pub unit: Option<String>,
    /// These points, separated by commas.
    pub points: Option<String>,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct LoadedReadings {
    pub readings: usize,
    /// Those that history did not have yet.
    pub added: usize,
}

impl LogColumns {
    fn points(&self, site: &Site) -> std::result::Result<Vec<Name>, String> {
        let unit = match (&self.unit, &self.points) {
            (None, Some(points)) => {
                return Ok(points.split(',').map(|it| it.trim().into()).collect());
            }
            (Some(unit), None) => unit,
            _ => return Err("give `unit` or `points`".into()),
        };
        let readers = site
            .apps
            .iter()
            .filter(|(_, app)| app.config.block == modbus_read::NAME)
            .map(|(name, app)| (name, modbus_read::DESCRIPTOR.settings(&app.config.with)));
        let found: Vec<_> = readers
            .filter(|(name, settings)| {
                *name == unit || unit.parse() == Ok(settings.int(modbus_read::param::UNIT))
            })
            .collect();
        let [(app, settings)] = found[..] else {
            return Err(format!(
                "{} `modbus_read` apps have the unit or the name `{unit}`; name the points instead",
                found.len()
            ));
        };
        let point = |port: Endpoint| {
            let (name, _) = site
                .points
                .iter()
                .find(|(_, point)| point.port == port)
                .ok_or_else(|| format!("no point reports `{port}`"))?;
            Ok(name.clone())
        };
        settings
            .rows(modbus_read::param::FIELDS)
            .map(|field| point(Endpoint::local(app.clone(), field.text(shared::field::NAME))))
            .collect()
    }
}

fn readings_in(
    log: &[u8],
    points: &[Name],
    timezone: &str,
    now: Millis,
) -> Result<BTreeMap<Name, Vec<Reading>>> {
    if BTreeSet::from_iter(points).len() < points.len() {
        return Err(Error::Invalid("a point is named twice".into()));
    }
    let rows = read_log(log, points.len(), timezone, now).map_err(
        |Remark { line, message, .. }| {
            Error::Invalid(format!("line {}: {message}", line.unwrap_or(1)))
        },
    )?;
    let mut columns = vec![Vec::new(); points.len()];
    for (at, values) in rows {
        for (column, value) in columns.iter_mut().zip(values) {
            column.extend(value.map(|value| (at, Value::Real(value))));
        }
    }
    Ok(points.iter().cloned().zip(columns).collect())
}

impl HistoryService {
    /// Adds a logger's CSV file to history, unless any line of it is faulty. Doing it again adds nothing.
    pub async fn load_log(
        self: &Arc<Self>,
        caller: &Caller,
        id: &SiteId,
        columns: &LogColumns,
        log: Vec<u8>,
    ) -> Result<LoadedReadings> {
        caller.require(id, Role::Editor)?;
        let manifest = self.stored.manifest(id, None).await?.manifest;
        let points = columns.points(&manifest.site).map_err(Error::Invalid)?;
        let now = self.clock.now().millis();
        let read = move || readings_in(&log, &points, &manifest.site.timezone, now);
        let readings = self.workers.run(&id.tenant, read).await??;
        Ok(LoadedReadings {
            readings: readings.values().map(Vec::len).sum(),
            added: self.load_readings(caller, id, readings, false).await?,
        })
    }
}
