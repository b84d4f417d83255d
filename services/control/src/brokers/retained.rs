//! Storing what the embedded broker retains, so that it outlives a restart of the server.

use std::time::Duration;

use sitewright_protocol::SiteId;
use sitewright_store::RetainedRow;
use tracing::error;

use crate::{Control, Result};

const STORE_INTERVAL: Duration = Duration::from_secs(1);
const SITES_PER_TRANSACTION: usize = 100;

impl Control {
    pub(crate) async fn keep_storing_retained(self) {
        while self.broker.is_some() {
            tokio::time::sleep(STORE_INTERVAL).await;
            self.store_retained().await;
        }
    }

    pub(crate) async fn store_retained(&self) {
        let sites = self.fleet.unstored_retained();
        let of_tenants = sites.chunk_by(|one, other| one.tenant == other.tenant);
        for sites in Vec::from_iter(of_tenants.flat_map(|it| it.chunks(SITES_PER_TRANSACTION))) {
            if let Err(cause) = self.store_retained_of(sites).await {
                error!(tenant = %sites[0].tenant, "cannot store retained messages: {cause}");
            }
        }
    }

    /// The sites are of one tenant.
    async fn store_retained_of(&self, sites: &[SiteId]) -> Result<()> {
        let mut writer = self.store.write(&sites[0].tenant).await?;
        let mut stored = Vec::new();
        for id in sites {
            let Some(messages) = self.fleet.packed_retained(id) else { continue };
            let row = RetainedRow { id: id.site.to_string(), messages };
            if !writer.replace(&row.id, &row).await? && writer.site(&row.id).await?.is_some() {
                writer.add(&row).await?;
            }
            stored.push((id, row.messages));
        }
        writer.commit().await?;
        stored.iter().for_each(|(id, messages)| self.fleet.note_retained_stored(id, messages));
        Ok(())
    }
}
