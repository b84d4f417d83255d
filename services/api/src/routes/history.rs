//! Readings over time, reports and floor plans.

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream::try_unfold;
use serde::Deserialize;
use sitewright_control::{
    Control, Export, FloorPlan, History, HistoryQuery, Mark, ReportQuery, Retention,
};
use sitewright_history::{Report, Separator};
use sitewright_protocol::SiteId;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, Body, InTenant, JsonBody, Path, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_history))
        .routes(routes!(get_report))
        .routes(routes!(get_retention, set_retention))
        .routes(routes!(get_floor_plan, delete_floor_plan))
        .routes(routes!(get_floor_plan_image, set_floor_plan_image))
        .routes(routes!(place_mark, remove_mark))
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

/// The site's name has been checked by then, and so is safe in a header.
fn download(site: &SiteId, extension: &str, media_type: &str, body: impl IntoResponse) -> Response {
    let disposition = format!("attachment; filename=\"{}.{extension}\"", site.site);
    ([(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &disposition)], body)
        .into_response()
}

/// An error breaks the connection, so a client cannot take half a file for a whole one.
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

/// See where values are placed on the floor plan
#[utoipa::path(get, path = "/sites/{site}/floor-plan", tag = "history", responses((status = 200, description = "The marks.", body = FloorPlan)))]
async fn get_floor_plan(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<Json<FloorPlan>> {
    Ok(Json(control.floor_plan(&caller, &site).await?))
}

/// Delete the floor plan with its marks
#[utoipa::path(delete, path = "/sites/{site}/floor-plan", tag = "history", responses((status = 204, description = "Deleted.")))]
async fn delete_floor_plan(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<StatusCode> {
    control.delete_floor_plan(&caller, &site).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Get the floor plan's image
#[utoipa::path(get, path = "/sites/{site}/floor-plan/image", tag = "history", responses(
    (status = 200, description = "The image.", content(("image/png"), ("image/jpeg"), ("image/webp"))),
))]
async fn get_floor_plan_image(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<Response> {
    let (media_type, image) = control.floor_plan_image(&caller, &site).await?;
    Ok(([(header::CONTENT_TYPE, media_type), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")], image)
        .into_response())
}

#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
struct Image(#[expect(dead_code, reason = "it only describes a body")] Vec<u8>);

/// Upload the floor plan's image
///
/// PNG, JPEG or WebP, up to 4 MiB. Marks stay where they are.
#[utoipa::path(put, path = "/sites/{site}/floor-plan/image", tag = "history", request_body(content = inline(Image), content_type = "application/octet-stream"),
    responses((status = 204, description = "Stored.")),
)]
async fn set_floor_plan_image(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Body(image): Body,
) -> Result<StatusCode> {
    control.set_floor_plan_image(&caller, &site, image).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Place a point or a variable on the floor plan
#[utoipa::path(put, path = "/sites/{site}/floor-plan/marks/{name}", tag = "history", request_body = Mark, responses((status = 204, description = "Stored.")))]
async fn place_mark(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, name)): Path<(String, String, String)>,
    JsonBody(mark): JsonBody<Mark>,
) -> Result<StatusCode> {
    control.place_mark(&caller, &SiteId::new(tenant, site), &name, Some(mark)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Take a point or a variable off the floor plan
#[utoipa::path(delete, path = "/sites/{site}/floor-plan/marks/{name}", tag = "history", responses((status = 204, description = "It is not on the plan any more.")))]
async fn remove_mark(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, name)): Path<(String, String, String)>,
) -> Result<StatusCode> {
    control.place_mark(&caller, &SiteId::new(tenant, site), &name, None).await?;
    Ok(StatusCode::NO_CONTENT)
}
