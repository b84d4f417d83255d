//! Points and variables.

use sitewright_protocol::{SiteId, Value};
use sitewright_store::VariableRow;

use super::SiteService;
use super::questions::GetValues;
use crate::events::{Entry, Event, VariableSetEvent};
use crate::fleet::{Reading, SiteValues, VariableChange};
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
        loop {
            let (variable, revision) = self.stored.variable(id, name).await?;
            if variable.host.is_some() {
                return Err(Error::Conflict(format!(
                    "a route feeds `{name}`, so it cannot be set"
                )));
            }
            let value = variable.accept(value).map_err(Error::Invalid)?;
            let turn = self.live.value_locks.lock(id).await;
            let mut writer = self.store.write(&id.tenant).await?;
            // A new revision may declare the variable otherwise.
            let site = writer.site(&id.site).await?.filter(|row| row.revision == revision);
            let Some(site) = site else { continue };

            let at = self.clock.now();
            let json = serde_json::to_string(&value).map_err(Error::internal)?;
            let row = VariableRow { name: name.into(), value: json, set_at: at.millis() };
            writer.set_variable(&id.site, row).await?;
            let event = VariableSetEvent { variable: name.into(), value: JsonValue(value.clone()) };
            let entry = Entry::event(caller.name(), id, Event::VariableSet(event));
            self.events.commit(writer, entry).await?;

            let change = VariableChange {
                name: name.into(),
                value: value.clone(),
                at: at.millis(),
                revision,
                generation: site.generation as u64 + 1,
            };
            self.live.pass_on_variable(id, change, turn).await;
            let unit = variable.unit.as_deref().map(Into::into);
            return Ok(Reading { value: JsonValue(value), at, unit });
        }
    }
}
