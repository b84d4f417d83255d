//! Points and variables.

use sitewright_protocol::{SiteId, Value};
use sitewright_store::VariableRow;

use super::SiteService;
use super::questions::GetValues;
use crate::events::{Entry, Event, VariableSetEvent};
use crate::fleet::{Reading, SiteValues};
use crate::support::{Caller, Error, JsonValue, Result, Role};

impl SiteService {
    /// Gives the latest value of each point and variable.
    pub async fn values(&self, caller: &Caller, id: &SiteId) -> Result<SiteValues> {
        caller.require(id, Role::Viewer)?;
        self.live.ask(id, GetValues { site: id.clone() }).await
    }

    /// Sets a variable. The value holds through reboots and later revisions.
    pub async fn set_variable(
        &self,
        caller: &Caller,
        id: &SiteId,
        name: &str,
        value: &Value,
    ) -> Result<Reading> {
        caller.require(id, Role::Operator)?;
        let _turn = self.live.lock(id).await;
        let manifest = self.stored.existing_site(id).await?.current.manifest;
        let variable =
            manifest.site.variables.get(name).ok_or_else(|| Error::not_found("variable", name))?;
        if variable.host.is_some() {
            return Err(Error::Conflict(format!("a route feeds `{name}`, so it cannot be set")));
        }
        let value = variable.accept(value).map_err(Error::Invalid)?;
        let at = self.clock.now();

        let json = serde_json::to_string(&value).map_err(Error::internal)?;
        let mut writer = self.store.write(&id.tenant).await?;
        writer
            .set_variable(
                &id.site,
                VariableRow { name: name.into(), value: json, set_at: at.millis() },
            )
            .await?;
        let value = JsonValue(value);
        let event =
            Event::VariableSet(VariableSetEvent { variable: name.into(), value: value.clone() });
        self.events.commit(writer, Entry::event(caller.name(), id, event)).await?;
        self.live.reload_or_log(id).await;
        Ok(Reading { value, at, unit: variable.unit.as_deref().map(Into::into) })
    }
}
