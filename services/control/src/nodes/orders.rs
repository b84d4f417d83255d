//! An operator's hand in a running site: injecting an event, or forcing an input for a while.

use std::time::Duration;

use serde_json::json;
use sitewright_blocks::Platform;
use sitewright_manifest::PortRef;
use sitewright_protocol::{HumanDuration, Intervention, SiteId, Value};

use crate::fleet::Order;
use crate::journal::Entry;
use crate::{Caller, Control, Error, EventKind, JsonValue, Result, Role};

const LONGEST_FORCE: Duration = Duration::from_secs(3600);

fn require_state_input(name: &str, port: &PortRef) -> Result<()> {
    if !port.is_input || port.port.event {
        return Err(Error::Invalid(format!(
            "`{name}` is not a state input, so it cannot be forced"
        )));
    }
    Ok(())
}

impl Control {
    pub async fn inject(&self, caller: &Caller, id: &SiteId, name: &str) -> Result<()> {
        self.intervene(caller, id, name, |port| match port.port.event {
            true => Ok(Intervention::Inject),
            false => Err(Error::Invalid(format!("`{name}` is not an event port"))),
        })
        .await
    }

    /// The node ends it by itself when the time is up, connected or not.
    pub async fn force(
        &self,
        caller: &Caller,
        id: &SiteId,
        name: &str,
        value: &Value,
        time: Duration,
    ) -> Result<()> {
        self.intervene(caller, id, name, |port| {
            require_state_input(name, port)?;
            if time.is_zero() || time > LONGEST_FORCE {
                return Err(Error::Invalid(
                    "`for` must be more than nothing and at most 1h".into(),
                ));
            }
            let value = port.accept(value).map_err(Error::Invalid)?;
            Ok(Intervention::Force { value, for_ms: time.as_millis() as u32 })
        })
        .await
    }

    pub async fn release(&self, caller: &Caller, id: &SiteId, name: &str) -> Result<()> {
        self.intervene(caller, id, name, |port| {
            require_state_input(name, port).map(|()| Intervention::Release)
        })
        .await
    }

    /// Nothing is kept for a node that is offline: by its return the operator has moved on.
    async fn intervene(
        &self,
        caller: &Caller,
        id: &SiteId,
        name: &str,
        decide: impl FnOnce(&PortRef) -> Result<Intervention>,
    ) -> Result<()> {
        caller.require(id, Role::Operator)?;
        let _turn = self.site_locks.lock(id).await;
        let manifest = self.existing_site(id).await?.current.manifest;
        let port = manifest.site.port(name).map_err(Error::Invalid)?;
        let action = decide(&port)?;
        let home = manifest.site.home(&port.endpoint.app);
        let node = id.node(
            home.ok_or_else(|| Error::Conflict(format!("the app of `{name}` is disabled")))?
                .clone(),
        );
        let is_mpos =
            manifest.site.nodes.get(&node.node).is_some_and(|it| it.platform == Platform::Mpos);
        if is_mpos && !(port.is_input && action == Intervention::Inject) {
            return Err(Error::Conflict(format!(
                "`{name}` is on an MPOS board, where only inputs can be fired and nothing can be held"
            )));
        }
        self.outline(id).await?.reachable(&node.node)?;

        let (kind, details) = match &action {
            Intervention::Inject => (EventKind::PortInjected, json!({"port": name})),
            Intervention::Release => (EventKind::PortReleased, json!({"port": name})),
            Intervention::Force { value, for_ms } => {
                let time = HumanDuration(Duration::from_millis((*for_ms).into())).to_string();
                (
                    EventKind::PortForced,
                    json!({"port": name, "value": JsonValue(value.clone()), "for": time}),
                )
            }
        };
        self.order(
            &node,
            Entry::event(caller.name(), id, kind, details),
            Order::Intervene(port.endpoint, action),
        )
        .await
    }
}
