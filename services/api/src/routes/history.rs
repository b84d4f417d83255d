//! Readings over time, reports, and how long they are kept.

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::stream::try_unfold;
use serde::Deserialize;
use sitewright_control::{
    Control, Export, History, HistoryQuery, LoadedReadings, LogColumns, ReportQuery, Retention,
};
use sitewright_history::{Report, Separator};
use sitewright_protocol::SiteId;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, Body, InTenant, JsonBody, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_history))
        .routes(routes!(get_report))
        .routes(routes!(get_retention, set_retention))
        .routes(routes!(load_log))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum HistoryFormat {
    #[default]
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct HistoryForm {
    /// `csv` streams every reading.
    #[param(inline)]
    format: Option<HistoryFormat>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum ReportFormat {
    #[default]
    Json,
    Pdf,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ReportForm {
    /// `csv` streams every reading, for spreadsheets.
    #[param(inline)]
    format: Option<ReportFormat>,
    /// For `csv`. A semicolon goes with decimal commas.
    #[param(inline)]
    separator: Option<Separator>,
}

/// Answers with a file named after the site. The name has been checked by then, and so is safe in a header.
fn download(site: &SiteId, extension: &str, media_type: &str, body: impl IntoResponse) -> Response {
    let disposition = format!("attachment; filename=\"{}.{extension}\"", site.site);
    ([(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &disposition)], body)
        .into_response()
}

/// Streams an export as a CSV file. An error breaks the connection, so a client cannot take half a file for a whole
/// one.
fn csv(site: &SiteId, export: Export) -> Response {
    let pieces = try_unfold(export, async |mut export| {
        Ok::<_, sitewright_control::Error>(export.next().await?.map(|piece| (piece, export)))
    });
    download(site, "csv", "text/csv; charset=utf-8", axum::body::Body::from_stream(pieces))
}

/// Get a point's readings over a period
///
/// The server picks the resolution. Minimum and maximum are those of the raw readings, so no spike is lost.
#[utoipa::path(get, path = "/sites/{site}/history", tag = "history", params(HistoryQuery, HistoryForm), responses(
    (status = 200, description = "The readings.", content((History = "application/json"), (String = "text/csv"))),
))]
async fn get_history(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(query): Query<HistoryQuery>,
    Query(form): Query<HistoryForm>,
) -> Result<Response> {
    Ok(match form.format.unwrap_or_default() {
        HistoryFormat::Json => Json(control.history(&caller, &site, &query).await?).into_response(),
        HistoryFormat::Csv => csv(&site, control.export_history(&caller, &site, &query).await?),
    })
}

/// Get a report: charts, figures and alerts for a period
#[utoipa::path(get, path = "/sites/{site}/report", tag = "history", params(ReportQuery, ReportForm), responses(
    (status = 200, description = "The report.", content((Report = "application/json"), ("application/pdf"), (String = "text/csv"))),
))]
async fn get_report(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(query): Query<ReportQuery>,
    Query(form): Query<ReportForm>,
) -> Result<Response> {
    Ok(match form.format.unwrap_or_default() {
        ReportFormat::Json => Json(control.report(&caller, &site, &query).await?).into_response(),
        ReportFormat::Pdf => download(
            &site,
            "pdf",
            "application/pdf",
            control.report_as_pdf(&caller, &site, &query).await?,
        ),
        ReportFormat::Csv => csv(
            &site,
            control
                .export_report(&caller, &site, &query, form.separator.unwrap_or_default())
                .await?,
        ),
    })
}

/// See how long history is kept
#[utoipa::path(get, path = "/retention", tag = "history", responses((status = 200, description = "The retention.", body = Retention)))]
async fn get_retention(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
) -> Result<Json<Retention>> {
    Ok(Json(control.retention(&caller, &tenant).await?))
}

/// Set how long history is kept
///
/// For admins whose role is not narrowed. What is older is deleted at once.
#[utoipa::path(put, path = "/retention", tag = "history", request_body = Retention, responses((status = 200, description = "Stored.", body = Retention)))]
async fn set_retention(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(retention): JsonBody<Retention>,
) -> Result<Json<Retention>> {
    Ok(Json(control.set_retention(&caller, &tenant, retention).await?))
}

/// Load a logger's CSV file into history
///
/// Each line has a time in the site's time zone, and then the values. It is harmless to repeat.
#[utoipa::path(put, path = "/sites/{site}/history", tag = "history", params(LogColumns),
    request_body(content = String, content_type = "text/plain"),
    responses((status = 200, description = "All of the file is stored.", body = LoadedReadings)),
)]
async fn load_log(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(columns): Query<LogColumns>,
    Body(log): Body,
) -> Result<Json<LoadedReadings>> {
    Ok(Json(control.load_log(&caller, &site, &columns, log).await?))
}
