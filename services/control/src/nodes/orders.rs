//! Orders for a connected node: to restart, to open its portal, to inject an event, or to force an input.

use std::time::Duration;

use sitewright_blocks::Platform;
use sitewright_manifest::PortRef;
use sitewright_protocol::{HumanDuration, Intervention, NodeId, SiteId, Value};

use super::NodeService;
use crate::events::{Entry, Event, NodePortalEvent, PortEvent, PortForcedEvent};
use crate::fleet::{Order, Portal};
use crate::sites::Relay;
use crate::support::{Caller, Error, JsonValue, Result, Role};

const LONGEST_FORCE: Duration = Duration::from_secs(3600);

fn require_state_input(name: &str, port: &PortRef) -> Result<()> {
    if !port.is_input || port.port.event {
        return Err(Error::Invalid(format!(
            "`{name}` is not a state input, so it cannot be forced"
        )));
    }
    Ok(())
}

impl NodeService {
    /// Fires an event port once.
    pub async fn inject(&self, caller: &Caller, id: &SiteId, name: &str) -> Result<()> {
        self.intervene(caller, id, name, |port| match port.port.event {
            true => Ok(Intervention::Inject),
            false => Err(Error::Invalid(format!("`{name}` is not an event port"))),
        })
        .await
    }

    /// Holds an input at a value. The node ends that by itself when the time is up, connected or not.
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

    /// Ends the force on an input.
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
        let _turn = self.live.lock(id).await;
        let manifest = self.stored.existing_site(id).await?.current.manifest;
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
        self.live.outline(id).await?.reachable(&node.node)?;

        let event = match &action {
            Intervention::Inject => Event::PortInjected(PortEvent { port: name.into() }),
            Intervention::Release => Event::PortReleased(PortEvent { port: name.into() }),
            Intervention::Force { value, for_ms } => Event::PortForced(PortForcedEvent {
                port: name.into(),
                value: JsonValue(value.clone()),
                duration: HumanDuration(Duration::from_millis((*for_ms).into())).to_string(),
            }),
        };
        self.order(
            &node,
            Entry::event(caller.name(), id, event),
            Order::Intervene(port.endpoint, action),
        )
        .await
    }

    /// Asks a connected node to reboot. Nothing is kept for one that is offline.
    pub async fn restart_node(&self, caller: &Caller, id: &NodeId) -> Result<()> {
        caller.require(&id.site, Role::Operator)?;
        self.live.outline(&id.site).await?.reachable(&id.node)?;
        self.order(
            id,
            Entry::event(caller.name(), &id.site, Event::NodeRestartRequested(id.into())),
            Order::Restart,
        )
        .await
    }

    /// Asks a board to open its set-up portal. Only admins may, since whoever reaches the portal can erase the board.
    pub async fn open_portal(&self, caller: &Caller, id: &NodeId, mode: Portal) -> Result<()> {
        caller.require(&id.site, Role::Admin)?;
        if !self.live.outline(&id.site).await?.reachable(&id.node)?.has_portal {
            return Err(Error::Conflict(format!("the node `{}` has no set-up portal", id.node)));
        }
        let event = Event::NodePortalRequested(NodePortalEvent { node: id.node.to_string(), mode });
        let entry = Entry::event(caller.name(), &id.site, event);
        self.order(id, entry, Order::OpenPortal(mode)).await
    }

    /// Audits an order, and then sends it.
    pub(crate) async fn order(&self, node: &NodeId, entry: Entry, order: Order) -> Result<()> {
        self.events.commit(self.store.write(&node.site.tenant).await?, entry).await?;
        self.live.ask(&node.site, Relay { node: node.clone(), order }).await
    }
}
