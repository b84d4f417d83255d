//! Floor plans.

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use sitewright_control::{Control, FloorPlan, Mark};
use sitewright_protocol::SiteId;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, Body, JsonBody, Path, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_floor_plan, delete_floor_plan))
        .routes(routes!(get_floor_plan_image, set_floor_plan_image))
        .routes(routes!(place_mark, remove_mark))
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
