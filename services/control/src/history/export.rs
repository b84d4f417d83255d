//! Raw readings as CSV, a piece at a time. No connection is held between pieces.

use std::collections::VecDeque;
use std::sync::Arc;

use sitewright_history::{Csv, HOUR, Millis, Period, Reading, Separator, Tier, readings_in};
use sitewright_protocol::{Name, SiteId};
use tokio::sync::OwnedSemaphorePermit;

use super::HistoryService;
use super::query::{HistoryQuery, ReportQuery, period};
use crate::support::{Caller, Result, Role};

const CHUNKS_AT_ONCE: usize = 24;
const ROWS_PER_PIECE: usize = 2000;

/// A CSV export that is under way.
pub struct Export {
    history: Arc<HistoryService>,
    site: SiteId,
    csv: Csv,
    /// Each point's name, title and unit, by name.
    points: Vec<[Name; 3]>,
    header: Option<String>,
    next_hour: Millis,
    /// Each with its place in `points`.
    rows: VecDeque<(Reading, usize)>,
    _place: OwnedSemaphorePermit,
}

impl HistoryService {
    /// Starts a CSV export of one point's readings.
    pub async fn export_history(
        self: &Arc<Self>,
        caller: &Caller,
        id: &SiteId,
        query: &HistoryQuery,
    ) -> Result<Export> {
        caller.require(id, Role::Viewer)?;
        let (period, _) = self.resolve(id, query).await?;
        self.export(id, vec![[query.point.as_str(), "", ""].map(Name::from)], period, None).await
    }

    /// Starts a CSV export of a report's readings, for spreadsheets.
    pub async fn export_report(
        self: &Arc<Self>,
        caller: &Caller,
        id: &SiteId,
        query: &ReportQuery,
        separator: Separator,
    ) -> Result<Export> {
        caller.require(id, Role::Viewer)?;
        let manifest = self.stored.manifest(id, None).await?.manifest;
        let points = query.select(&manifest.site)?.into_iter().map(|(name, it)| {
            [name.clone(), it.title.unwrap_or(name), it.unit.unwrap_or_default()]
        });
        self.export(
            id,
            points.collect(),
            period(&query.from, &query.to, &manifest.site.timezone, self.clock.now())?,
            Some(separator),
        )
        .await
    }

    async fn export(
        self: &Arc<Self>,
        id: &SiteId,
        mut points: Vec<[Name; 3]>,
        period: Period,
        spreadsheets: Option<Separator>,
    ) -> Result<Export> {
        let place = self.streams.admit(&id.tenant)?;
        let is_simulated = self.open_history(id).await?.is_simulated;
        let next_hour = Tier::Raw.key(period.range.start).1;
        let csv = Csv {
            period,
            separator: spreadsheets.unwrap_or_default(),
            is_for_spreadsheets: spreadsheets.is_some(),
            is_simulated,
        };
        points.sort();
        Ok(Export {
            history: Arc::clone(self),
            site: id.clone(),
            header: Some(csv.header()),
            csv,
            points,
            next_hour,
            rows: VecDeque::new(),
            _place: place,
        })
    }
}

impl Export {
    /// Gives the next piece of the file, or `None` at its end. Rows are in the order of their times.
    pub async fn next(&mut self) -> Result<Option<String>> {
        let mut text = self.header.take().unwrap_or_default();
        while self.rows.is_empty()
            && self.next_hour < self.csv.period.range.end
            && !self.points.is_empty()
        {
            self.fetch().await?;
        }
        for ((at, value), index) in self.rows.drain(..self.rows.len().min(ROWS_PER_PIECE)) {
            self.csv.row(at, &value, self.points[index].each_ref().map(Name::as_str), &mut text);
        }
        Ok(Some(text).filter(|text| !text.is_empty()))
    }

    async fn fetch(&mut self) -> Result<()> {
        let (SiteId { tenant, site }, range) = (&self.site, &self.csv.period.range);
        let _turn = self.history.readers.lock(tenant).await;
        let mut reader = self.history.store.read(tenant).await?;
        let first = reader
            .first_chunk(site, Tier::Raw as i64, self.next_hour)
            .await?
            .map_or(range.end, |first| first.min(range.end));
        self.next_hour =
            range.end.min(first + CHUNKS_AT_ONCE.div_ceil(self.points.len()) as Millis * HOUR);
        let names: Vec<_> = self.points.iter().map(|[name, ..]| name.as_str()).collect();
        for chunk in reader
            .chunks(site, &names, Tier::Raw as i64, first..self.next_hour, u32::MAX.into())
            .await?
        {
            let index = names.partition_point(|name| **name < *chunk.point);
            self.rows.extend(
                readings_in(chunk.start, &chunk.data)
                    .filter(|(at, _)| range.contains(at))
                    .map(|reading| (reading, index)),
            );
        }
        self.rows.make_contiguous().sort_by_key(|((at, _), index)| (*at, *index));
        Ok(())
    }
}
