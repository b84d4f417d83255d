//! Putting readings into their chunks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::json;
use sitewright_history::{Key, Reading, Tier, merge};
use sitewright_protocol::packed::Roll;
use sitewright_protocol::{Name, SiteId};
use sitewright_store::{ChunkRow, ROW_BYTES, Reader, Writer};
use tracing::warn;

use super::HistoryService;
use super::slices::{Slice, slices};
use crate::events::Entry;
use crate::support::{Caller, Error, Result, Role};

/// What one transaction merges, unless a single row is larger.
const INTAKE_BYTES: i64 = 256 << 10;
const INTAKE_ROWS: u64 = 10_000;

impl HistoryService {
    /// Moves a site's readings from the intake table into their chunks.
    pub(super) async fn merge_intake(&self, id: &SiteId) -> Result<()> {
        let _turn = self.storing.merges.lock(id).await;
        let rows = self.store.read(&id.tenant).await?.intake_sizes(&id.site, INTAKE_ROWS).await?;
        let mut bytes = 0;
        for (index, (row, size)) in rows.iter().enumerate() {
            bytes += size;
            if bytes < INTAKE_BYTES && index + 1 < rows.len() {
                continue;
            }
            bytes = 0;
            let mut writer = self.store.write(&id.tenant).await?;
            let mut readings = BTreeMap::<Name, Vec<_>>::new();
            for roll in writer.take_intake(&id.site, *row).await? {
                Roll::read(&roll).for_each(|(point, at, value)| {
                    readings.entry(point.into()).or_default().push((at, value))
                });
            }
            for slice in slices(readings) {
                self.merge_slice(&mut writer, &id.site, slice, false).await?;
            }
            writer.commit().await?;
        }
        Ok(())
    }

    /// Gives how many readings were added.
    async fn merge_slice(
        &self,
        writer: &mut Writer,
        site: &str,
        Slice { readings, hours, .. }: Slice,
        is_repeatable: bool,
    ) -> Result<usize> {
        let names = Vec::from_iter(readings.keys().map(Name::as_str));
        let mut held = BTreeMap::<String, BTreeMap<Key, Vec<u8>>>::new();
        for tier in Tier::ALL {
            let starts = BTreeSet::from_iter(hours.iter().map(|hour| tier.key(*hour).1));
            for row in writer.chunks_at(site, &names, tier as i64, &Vec::from_iter(starts)).await? {
                held.entry(row.point).or_default().insert((tier, row.start), row.data);
            }
        }
        let (mut changed, mut added, mut growth) = (Vec::new(), 0, 0);
        for (point, new) in readings {
            let before = held.remove(point.as_str()).unwrap_or_default();
            let mut chunks = before.clone();
            let (more, lost) = merge(&mut chunks, new, is_repeatable);
            if lost > 0 {
                self.metrics.readings("too_many", lost);
                warn!(tenant = writer.name(), site, %point, lost, "a point has more readings in an hour than can be kept");
            }
            added += more;
            growth += stored_bytes(&chunks) - stored_bytes(&before);
            chunks.retain(|key, data| before.get(key) != Some(data));
            changed.extend(chunks.into_iter().map(|((tier, start), data)| ChunkRow {
                tier: tier as i64,
                start,
                point: point.to_string(),
                data,
            }));
        }
        writer.put_chunks(site, &changed).await?;
        writer.count_history(growth).await?;
        Ok(added)
    }

    /// Adds readings from elsewhere, and gives how many were new. A reading is skipped if its point has one at that
    /// time.
    ///
    /// They are stored in many small transactions, between which others can write. If one fails, those before it stay,
    /// and doing it again adds the rest.
    pub async fn load_readings(
        self: &Arc<Self>,
        caller: &Caller,
        id: &SiteId,
        readings: BTreeMap<Name, Vec<Reading>>,
        is_simulated: bool,
    ) -> Result<usize> {
        caller.require(id, Role::Editor)?;
        let outline = self.live.outline(id).await?;
        if let Some(unknown) = readings.keys().find(|point| outline.cadence(point).is_none()) {
            return Err(Error::Invalid(format!("the site has no point `{unknown}`")));
        }
        self.flush_site(id).await;
        let points = readings.len();
        let slices = self.workers.run(&id.tenant, move || slices(readings)).await?;
        let (history, id, actor) = (Arc::clone(self), id.clone(), caller.name().to_owned());
        // It has a task of its own, so that a caller who hangs up cannot leave readings that the audit log lacks.
        let loading = tokio::spawn(async move {
            let mut added = 0;
            let outcome = history.store_slices(&id, slices, is_simulated, &mut added).await;
            if outcome.is_ok() || added > 0 {
                let details =
                    json!({"points": points, "readings": added, "simulated": is_simulated});
                let entry = Entry::by(&actor, "history.loaded", details);
                let writer = history.store.write(&id.tenant).await?;
                history.events.commit(writer, entry.about(Some(id.site.to_string()))).await?;
            }
            outcome.map(|()| added)
        });
        loading.await.map_err(Error::internal)?
    }

    async fn store_slices(
        &self,
        id: &SiteId,
        slices: Vec<Slice>,
        is_simulated: bool,
        added: &mut usize,
    ) -> Result<()> {
        for slice in slices {
            let mut writer = self.store.write(&id.tenant).await?;
            writer.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
            let full = full_quota(&mut writer).await?;
            let more = self.merge_slice(&mut writer, &id.site, slice, true).await?;
            if let Some(quota) = full.filter(|_| more > 0) {
                return Err(Error::Forbidden(format!(
                    "the tenant's history has reached its quota of {quota} bytes, after {added} of these readings; \
                    shorten the retention or have the quota raised, and then load them again"
                )));
            }
            if is_simulated {
                writer.mark_simulated(&id.site).await?;
            }
            writer.commit().await?;
            *added += more;
        }
        Ok(())
    }
}

/// The tenant's quota of history, if it is used up.
pub(super) async fn full_quota(reader: &mut Reader) -> Result<Option<i64>> {
    let quota = reader.capacity().await?.max_history_bytes;
    Ok((reader.stored_bytes().await?.history_bytes >= quota).then_some(quota))
}

fn stored_bytes(chunks: &BTreeMap<Key, Vec<u8>>) -> i64 {
    chunks.values().map(|data| ROW_BYTES + data.len() as i64).sum()
}
