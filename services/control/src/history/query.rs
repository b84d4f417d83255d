//! Series and reports.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sitewright_history::{Bucket, Millis, Period, Report, ReportedAlert, Series, Tier, to_pdf};
use sitewright_manifest::{Point, Site};
use sitewright_protocol::{Name, Sample, SiteId, is_valid_name};
use sitewright_store::{AlertFilter, Reader};
use utoipa::{IntoParams, ToSchema};

use super::HistoryService;
use super::retention::Retention;
use crate::support::{Caller, Error, Result, Role, Timestamp};

const MAX_BUCKETS: usize = 10_000;
const MAX_REPORT_POINTS: usize = 200;
const MAX_REPORT_BUCKETS: usize = 100_000;
const MAX_REPORT_ALERTS: u64 = 1000;
const CHUNKS_AT_ONCE: u64 = 48;

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct HistoryQuery {
    pub point: String,
    /// An instant, or a local time or a date in the site's time zone. By default a day before `to`.
    pub from: Option<String>,
    /// An instant or a local time, which is left out, or a date, which is included. By default now.
    pub to: Option<String>,
    #[param(minimum = 1, maximum = 10_000, default = 1000)]
    pub max_points: Option<usize>,
}

#[derive(Serialize, ToSchema)]
pub struct History {
    /// The readings themselves if they are few enough, and otherwise one entry for each step that has any.
    pub points: Vec<Bucket>,
    pub step_seconds: f64,
    /// The site's readings were made up, as the demo's are.
    pub simulated: bool,
}

/// An empty value is as none.
#[derive(Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ReportQuery {
    /// A date or a local time in the site's time zone, or an instant. By default a day before `to`.
    pub from: Option<String>,
    /// A date, which is included, or a local time or an instant, which is left out. By default now.
    pub to: Option<String>,
    /// Only the points of this group.
    pub group: Option<String>,
    /// Only the points with this unit, such as `°C`.
    pub unit: Option<String>,
    /// Only the points of this app, such as one Modbus sensor.
    pub app: Option<String>,
    /// Only these points, separated by commas.
    pub point: Option<String>,
    /// For each line of a chart.
    #[param(minimum = 1, maximum = 10_000, default = 500)]
    pub max_points: Option<usize>,
}

fn given(value: &Option<String>) -> Option<&str> {
    value.as_deref().filter(|text| !text.is_empty())
}

pub(super) fn period(
    from: &Option<String>,
    to: &Option<String>,
    zone: &str,
    now: Timestamp,
) -> Result<Period> {
    Period::parse(given(from), given(to), zone, now.millis()).map_err(Error::Invalid)
}

fn bucket_limit(wanted: Option<usize>, default: usize) -> Result<usize> {
    Some(wanted.unwrap_or(default))
        .filter(|it| (1..=MAX_BUCKETS).contains(it))
        .ok_or_else(|| Error::Invalid(format!("`max_points` is from 1 to {MAX_BUCKETS}")))
}

impl ReportQuery {
    fn is_filtered(&self) -> bool {
        [&self.group, &self.unit, &self.app, &self.point].into_iter().any(|it| given(it).is_some())
    }

    /// The site's points that the query asks for.
    pub(super) fn select(&self, site: &Site) -> Result<Vec<(Name, Point)>> {
        let named: Option<Vec<_>> = given(&self.point).map(|names| names.split(',').collect());
        if let Some(unknown) =
            named.iter().flatten().find(|name| site.reported().all(|(known, _)| known != **name))
        {
            return Err(Error::not_found("point", unknown));
        }
        let is_wanted = |(name, point): &(&Name, Point)| {
            let fields = [
                (&self.group, point.group.as_deref()),
                (&self.unit, point.unit.as_deref()),
                (&self.app, point.port.app.split('/').next()),
            ];
            fields.into_iter().all(|(wanted, own)| given(wanted).is_none() || given(wanted) == own)
                && named.as_ref().is_none_or(|it| it.contains(&name.as_str()))
        };
        let points: Vec<_> =
            site.reported().filter(is_wanted).map(|(name, point)| (name.clone(), point)).collect();
        match points.len() {
            0 if self.is_filtered() => {
                Err(Error::Invalid("no point has that group, unit and app".into()))
            }
            ..=MAX_REPORT_POINTS => Ok(points),
            count => Err(Error::Invalid(format!(
                "a report takes {MAX_REPORT_POINTS} points, and this has {count}; choose a group, a unit or an app"
            ))),
        }
    }
}

async fn series(
    reader: &mut Reader,
    site: &str,
    point: &str,
    mut series: Series,
) -> Result<Series> {
    for (tier, piece) in series.pieces() {
        let mut next = Some(tier.key(piece.start).1);
        while let Some(start) = next {
            let chunks = reader
                .chunks(site, &[point], tier as i64, start..piece.end, CHUNKS_AT_ONCE)
                .await?;
            chunks.iter().for_each(|chunk| series.feed(&piece, (tier, chunk.start), &chunk.data));
            next = chunks.get(CHUNKS_AT_ONCE as usize - 1).map(|last| last.start + 1);
        }
    }
    Ok(series)
}

/// What every question about a site's readings starts from.
pub(super) struct OpenHistory {
    pub reader: Reader,
    pub is_simulated: bool,
    raw_since: Millis,
}

impl HistoryService {
    /// Brings a site's chunks up to date, and opens them for reading.
    pub(super) async fn open_history(&self, id: &SiteId) -> Result<OpenHistory> {
        self.flush_site(id).await;
        let mut reader = self.store.read(&id.tenant).await?;
        let is_simulated = reader
            .site(&id.site)
            .await?
            .ok_or_else(|| Error::not_found("site", &id.site))?
            .simulated;
        Ok(OpenHistory {
            is_simulated,
            raw_since: Retention::from(reader.retention().await?)
                .horizon(Tier::Raw, self.clock.now()),
            reader,
        })
    }

    /// The period and the point's cadence. A point that the manifest no longer has keeps its history.
    pub(super) async fn resolve(
        &self,
        id: &SiteId,
        query: &HistoryQuery,
    ) -> Result<(Period, Duration)> {
        let outline = self.live.outline(id).await?;
        let cadence = outline.cadence(&query.point);
        let zone = outline.timezone;
        if cadence.is_none() {
            let mut reader = self.open_history(id).await?.reader;
            let is_name = query.point.split('/').all(is_valid_name);
            if !is_name
                || reader
                    .chunks(&id.site, &[&query.point], Tier::FourHours as i64, 0..Millis::MAX, 1)
                    .await?
                    .is_empty()
            {
                return Err(Error::not_found("point", &query.point));
            }
        }
        Ok((
            period(&query.from, &query.to, &zone, self.clock.now())?,
            cadence.unwrap_or(Sample::RESTATE_INTERVAL),
        ))
    }

    /// Gives one point's readings over a period, summarised if they are many.
    pub async fn history(
        &self,
        caller: &Caller,
        id: &SiteId,
        query: &HistoryQuery,
    ) -> Result<History> {
        caller.require(id, Role::Viewer)?;
        let limit = bucket_limit(query.max_points, 1000)?;
        let _turn = self.readers.lock(&id.tenant).await;
        let (period, cadence) = self.resolve(id, query).await?;
        let OpenHistory { mut reader, is_simulated: simulated, raw_since } =
            self.open_history(id).await?;
        let series = series(
            &mut reader,
            &id.site,
            &query.point,
            Series::new(period.range, limit, raw_since),
        )
        .await?;
        Ok(History {
            points: series.buckets(cadence.as_millis() as Millis),
            step_seconds: series.step as f64 / 1000.0,
            simulated,
        })
    }

    /// Gives a period's figures, charts and alerts for some of a site's points.
    pub async fn report(
        &self,
        caller: &Caller,
        id: &SiteId,
        query: &ReportQuery,
    ) -> Result<Report> {
        caller.require(id, Role::Viewer)?;
        let manifest = self.stored.manifest(id, None).await?.manifest;
        let points = query.select(&manifest.site)?;
        let period = period(&query.from, &query.to, &manifest.site.timezone, self.clock.now())?;
        let limit =
            bucket_limit(query.max_points, 500)?.min(MAX_REPORT_BUCKETS / points.len().max(1));
        let _turn = self.readers.lock(&id.tenant).await;
        let OpenHistory { mut reader, is_simulated, raw_since } = self.open_history(id).await?;
        let mut report =
            Report::new(&id.site, period.clone(), is_simulated, self.clock.now().millis());
        for (name, point) in &points {
            let series = series(
                &mut reader,
                &id.site,
                name,
                Series::new(period.range.clone(), limit, raw_since),
            )
            .await?;
            report.add(name, point, manifest.site.cadence(&point.port), &series);
        }
        let filter = AlertFilter {
            sites: Some(&[id.site.to_string()]),
            during: Some(period.range),
            ..AlertFilter::default()
        };
        // A node's trouble concerns all its points, so only alerts on other points are left out.
        let is_left_out = |subject: &str| {
            manifest.site.points.contains_key(subject)
                && points.iter().all(|(name, _)| name != subject)
        };
        for row in reader
            .alerts(filter, MAX_REPORT_ALERTS)
            .await?
            .into_iter()
            .filter(|row| !is_left_out(&row.subject))
        {
            let time = |at: Millis| Timestamp::from(at).into();
            report.alerts.push(ReportedAlert {
                title: row.title,
                message: row.message,
                fired_at: time(row.fired_at),
                resolved_at: row.resolved_at.map(time),
                acknowledged_by: row.acknowledged_by,
            });
        }
        Ok(report)
    }

    /// Gives the same report as a PDF file.
    pub async fn report_as_pdf(
        &self,
        caller: &Caller,
        id: &SiteId,
        query: &ReportQuery,
    ) -> Result<Vec<u8>> {
        let report = self.report(caller, id, query).await?;
        self.workers.run(&id.tenant, move || to_pdf(&report)).await?.map_err(Error::internal)
    }
}
