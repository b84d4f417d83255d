//! Rollouts.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{Control, NewRollout, Page, Paging, Rollout, RolloutSite, Steer};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{InTenant, Item, JsonBody, Query};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(start_rollout, list_rollouts))
        .routes(routes!(get_rollout))
        .routes(routes!(list_rollout_sites))
        .routes(routes!(pause_rollout))
        .routes(routes!(resume_rollout))
        .routes(routes!(abort_rollout))
}

/// Start a rollout
#[utoipa::path(post, path = "/rollouts", tag = "rollouts", request_body = NewRollout, responses(
    (status = 201, description = "Started.", body = Rollout),
    (status = 409, description = "A chosen site is kept in git, or is in another rollout."),
    (status = 422, description = "No site is chosen, or one would get a faulty manifest. Nothing has changed."),
))]
async fn start_rollout(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewRollout>,
) -> Result<(StatusCode, Json<Rollout>)> {
    Ok((StatusCode::CREATED, Json(control.start_rollout(&caller, &tenant, new).await?)))
}

/// List rollouts
#[utoipa::path(get, path = "/rollouts", tag = "rollouts", params(Paging), responses((status = 200, description = "The newest first. Each is kept for 90 days after its end.", body = Page<Rollout>)))]
async fn list_rollouts(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Rollout>>> {
    Ok(Json(control.list_rollouts(&caller, &tenant, &paging).await?))
}

/// Get a rollout
#[utoipa::path(get, path = "/rollouts/{id}", tag = "rollouts", responses((status = 200, description = "How far it is.", body = Rollout)))]
async fn get_rollout(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<Json<Rollout>> {
    Ok(Json(control.rollout(&caller, &tenant, &id).await?))
}

/// List a rollout's sites
#[utoipa::path(get, path = "/rollouts/{id}/sites", tag = "rollouts", params(Paging), responses((status = 200, description = "By name.", body = Page<RolloutSite>)))]
async fn list_rollout_sites(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<RolloutSite>>> {
    Ok(Json(control.list_rollout_sites(&caller, &tenant, &id, &paging).await?))
}

/// Pause a rollout
#[utoipa::path(post, path = "/rollouts/{id}/pause", tag = "rollouts", responses(
    (status = 200, description = "No further site gets the change.", body = Rollout),
    (status = 409, description = "It has ended, or is rolling back."),
))]
async fn pause_rollout(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<Json<Rollout>> {
    Ok(Json(control.steer_rollout(&caller, &tenant, &id, Steer::Pause).await?))
}

/// Resume a rollout
#[utoipa::path(post, path = "/rollouts/{id}/resume", tag = "rollouts", responses(
    (status = 200, description = "It goes on.", body = Rollout),
    (status = 409, description = "It has ended, or is rolling back."),
))]
async fn resume_rollout(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<Json<Rollout>> {
    Ok(Json(control.steer_rollout(&caller, &tenant, &id, Steer::Resume).await?))
}

/// Abort a rollout
#[utoipa::path(post, path = "/rollouts/{id}/abort", tag = "rollouts", responses(
    (status = 200, description = "The sites that have the change are being rolled back.", body = Rollout),
    (status = 409, description = "It has ended, or is rolling back."),
))]
async fn abort_rollout(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<Json<Rollout>> {
    Ok(Json(control.steer_rollout(&caller, &tenant, &id, Steer::Abort).await?))
}
