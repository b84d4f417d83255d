//! The enrolment and adoption of new boards.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Deserialize;
use sitewright_control::{
    Adoption, Control, Device, Enrolled, Enrolment, IssuedEnrolment, NewEnrolment, NodeCredentials,
    Page, Paging, Unclaimed,
};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{InTenant, Item, JsonBody, Query};
use crate::idempotency::NothingDone;
use crate::problem::Result;

/// The route by which a board enrols, which needs no access token.
pub fn open_routes() -> Routes {
    Routes::new().routes(routes!(enrol))
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_enrolment, list_enrolments))
        .routes(routes!(revoke_enrolment))
        .routes(routes!(list_unclaimed))
        .routes(routes!(adopt))
}

#[derive(Deserialize, ToSchema)]
struct Enrol {
    token: String,
    device: Option<Device>,
}

/// Trade an enrolment token for a node's credentials
///
/// A board calls this itself. With an `Idempotency-Key`, a lost answer does not waste the token.
#[utoipa::path(post, path = "/enrol", tag = "nodes", security(()), request_body = Enrol, responses(
    (status = 201, description = "The board has a node.", body = NodeCredentials),
    (status = 202, description = "The board is unclaimed, and should ask again.", body = Unclaimed),
    (status = 401, description = "The token is not valid, or has expired or been used."),
    (status = 403, description = "The tenant is suspended."),
))]
async fn enrol(
    State(control): State<Control>,
    JsonBody(Enrol { token, device }): JsonBody<Enrol>,
) -> Result<Response> {
    Ok(match control.enrol(&token, device.unwrap_or_default()).await? {
        Enrolled::Claimed(credentials) => (StatusCode::CREATED, Json(credentials)).into_response(),
        Enrolled::Unclaimed(unclaimed) => {
            let asked_before = (unclaimed.token == token).then_some(Extension(NothingDone));
            (StatusCode::ACCEPTED, asked_before, Json(unclaimed)).into_response()
        }
    })
}

/// Create a one-time enrolment token
#[utoipa::path(post, path = "/enrolments", tag = "nodes", request_body = NewEnrolment, responses((status = 201, description = "Created.", body = IssuedEnrolment)))]
async fn create_enrolment(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewEnrolment>,
) -> Result<(StatusCode, Json<IssuedEnrolment>)> {
    Ok((StatusCode::CREATED, Json(control.create_enrolment(&caller, &tenant, new).await?)))
}

/// List the enrolment tokens that no board has used
#[utoipa::path(get, path = "/enrolments", tag = "nodes", params(Paging), responses((status = 200, description = "The oldest first.", body = Page<Enrolment>)))]
async fn list_enrolments(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Enrolment>>> {
    Ok(Json(control.list_enrolments(&caller, &tenant, false, &paging).await?))
}

/// Revoke an enrolment token, or turn an unclaimed board away
#[utoipa::path(delete, path = "/enrolments/{id}", tag = "nodes", responses((status = 204, description = "Revoked.")))]
async fn revoke_enrolment(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<StatusCode> {
    control.revoke_enrolment(&caller, &tenant, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the boards that have enrolled and have no node
#[utoipa::path(get, path = "/unclaimed", tag = "nodes", params(Paging), responses((status = 200, description = "The oldest first.", body = Page<Enrolment>)))]
async fn list_unclaimed(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Enrolment>>> {
    Ok(Json(control.list_enrolments(&caller, &tenant, true, &paging).await?))
}

/// Adopt an unclaimed board as a node, also in place of a dead one
#[utoipa::path(post, path = "/unclaimed/{id}/adopt", tag = "nodes", request_body = Adoption, responses(
    (status = 202, description = "The board gets the node's credentials when it next asks.", body = Enrolment),
    (status = 409, description = "The node is online, and `replace` was not given."),
))]
async fn adopt(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
    JsonBody(adoption): JsonBody<Adoption>,
) -> Result<(StatusCode, Json<Enrolment>)> {
    Ok((StatusCode::ACCEPTED, Json(control.adopt(&caller, &tenant, &id, adoption).await?)))
}
