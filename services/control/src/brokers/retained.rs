//! Storing what the embedded broker retains, so that it outlives a restart of the server.

use sitewright_protocol::SiteId;
use sitewright_store::RetainedRow;
use tracing::error;

use super::BrokerService;
use crate::support::Result;

const SITES_PER_TRANSACTION: usize = 100;

impl BrokerService {
    /// Stores the retained messages of the sites where they have changed.
    pub(crate) async fn store_retained(&self) -> Result<()> {
        let sites = self.fleet.unstored_retained();
        let of_tenants = sites.chunk_by(|one, other| one.tenant == other.tenant);
        let mut outcome = Ok(());
        for sites in Vec::from_iter(of_tenants.flat_map(|it| it.chunks(SITES_PER_TRANSACTION))) {
            if let Err(cause) = self.store_retained_of(sites).await {
                error!(tenant = %sites[0].tenant, "cannot store retained messages: {cause}");
                outcome = Err(cause);
            }
        }
        outcome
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
