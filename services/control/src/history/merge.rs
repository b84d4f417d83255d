//! Putting readings into their chunks.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;
use sitewright_history::{Key, Reading, Tier, merge};
use sitewright_protocol::packed::Roll;
use sitewright_protocol::{Name, SiteId};
use sitewright_store::{ChunkRow, Writer};
use tracing::warn;

use super::HistoryService;
use crate::events::Entry;
use crate::support::{Caller, Error, Result, Role};

/// What one transaction merges, unless a single row is larger.
const INTAKE_BYTES: i64 = 512 << 10;
const INTAKE_ROWS: u64 = 10_000;
const HOURS_AT_ONCE: usize = 96;
const POINTS_AT_ONCE: usize = 24;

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
            self.merge_into(&mut writer, &id.site, readings, false).await?;
            writer.commit().await?;
        }
        Ok(())
    }

    /// Gives how many were added.
    async fn merge_into(
        &self,
        writer: &mut Writer,
        site: &str,
        readings: BTreeMap<Name, Vec<Reading>>,
        is_repeatable: bool,
    ) -> Result<usize> {
        let mut points = readings.into_iter().peekable();
        let mut added = 0;
        while points.peek().is_some() {
            let mut group: Vec<_> = points.by_ref().take(POINTS_AT_ONCE).collect();
            let hours: BTreeSet<_> = group
                .iter()
                .flat_map(|(_, readings)| readings)
                .map(|(at, _)| Tier::Raw.key(*at).1)
                .collect();
            for hours in Vec::from_iter(hours).chunks(HOURS_AT_ONCE) {
                let names: Vec<_> = group.iter().map(|(name, _)| name.as_str()).collect();
                let mut held = BTreeMap::<String, BTreeMap<Key, Vec<u8>>>::new();
                for tier in Tier::ALL {
                    let starts = Vec::from_iter(
                        hours.iter().map(|hour| tier.key(*hour).1).collect::<BTreeSet<_>>(),
                    );
                    for row in writer.chunks_at(site, &names, tier as i64, &starts).await? {
                        held.entry(row.point).or_default().insert((tier, row.start), row.data);
                    }
                }
                let end = hours[hours.len() - 1] + Tier::Raw.span();
                let mut changed = Vec::new();
                for (point, readings) in &mut group {
                    let new: Vec<_> = readings.extract_if(.., |(at, _)| *at < end).collect();
                    let mut chunks = held.remove(point.as_str()).unwrap_or_default();
                    let before = chunks.clone();
                    let (more, lost) = merge(&mut chunks, new, is_repeatable);
                    if lost > 0 {
                        self.metrics.readings("too_many", lost);
                        warn!(tenant = writer.name(), site, %point, lost, "a point has more readings in an hour than can be kept");
                    }
                    added += more;
                    chunks.retain(|key, data| before.get(key) != Some(data));
                    changed.extend(chunks.into_iter().map(|((tier, start), data)| ChunkRow {
                        tier: tier as i64,
                        start,
                        point: point.to_string(),
                        data,
                    }));
                }
                writer.put_chunks(site, &changed).await?;
            }
        }
        Ok(added)
    }

    /// Adds readings from elsewhere, and gives how many were new. A reading is skipped if its point has one at that
    /// time.
    pub async fn load_readings(
        &self,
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
        let mut writer = self.store.write(&id.tenant).await?;
        let points = readings.len();
        let added = self.merge_into(&mut writer, &id.site, readings, true).await?;
        if is_simulated {
            writer.mark_simulated(&id.site).await?;
        }
        let details = json!({"points": points, "readings": added, "simulated": is_simulated});
        self.events
            .commit(
                writer,
                Entry::new(caller, "history.loaded", details).about(Some(id.site.to_string())),
            )
            .await?;
        Ok(added)
    }
}
