//! Nodes that have been removed, and have not confirmed yet that they have stopped their apps.

use serde::{Deserialize, Serialize};
use sitewright_protocol::NodeId;
use utoipa::ToSchema;

use super::NodeService;
use crate::events::Event;
use crate::fleet::Removal;
use crate::support::{Caller, Error, Page, Paging, Result, Role, Timestamp};

/// A node that has left its manifest, or whose site was deleted, and that may still be running its apps.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct RemovedNode {
    pub site: String,
    pub name: String,
    pub removed_at: Timestamp,
    /// Whether its site was deleted.
    pub site_deleted: bool,
    /// Whether a new node of its name has been given credentials, so that it can no longer be told to stop.
    pub cut_off: bool,
}

impl NodeService {
    /// Lists the removed nodes that have not confirmed that they have stopped, by site and name.
    pub async fn removed_nodes(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<RemovedNode>> {
        let visible = caller.require_in_tenant(tenant, Role::Viewer)?.sites.as_deref();
        let after = paging.key::<String>()?;
        let invalid = || Error::Invalid("`cursor` is not one that this list gave out".into());
        let after =
            after.as_ref().map(|key| key.split_once('/').ok_or_else(invalid)).transpose()?;
        let rows =
            self.store.read(tenant).await?.removed_nodes(visible, after, paging.rows()?).await?;
        let nodes = rows.into_iter().map(|row| RemovedNode {
            cut_off: row.is_cut_off(),
            site: row.site,
            name: row.node,
            removed_at: row.removed_at.into(),
            site_deleted: row.site_deleted,
        });
        Ok(paging.page(nodes, |node| format!("{}/{}", node.site, node.name)))
    }

    /// Deletes the row of a removed node that has stopped. If this fails, the next sync finds the row and the node is
    /// asked to confirm again.
    pub(crate) async fn end_removal(&self, id: &NodeId, removal: Removal) -> Result<()> {
        let NodeId { site, node } = id;
        let _turn = self.live.lock(site).await;
        let mut writer = self.replicas.shards.write_as_holder(&self.store, site).await?;
        let was_there = writer.forget_removed(&site.site, node, Some(removal.removed_at)).await?;
        if was_there && removal.has_stopped {
            let event = Event::NodeStopped(id.into()).row(&site.site, self.clock.now());
            self.events.commit_events(writer, vec![event]).await?;
        } else {
            writer.commit().await?;
        }
        self.live.load(site).await
    }
}
