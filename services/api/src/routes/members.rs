//! A tenant's members and invitations.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{
    Control, Grant, Invitation, IssuedInvitation, Member, NewInvitation, Page, Paging,
};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{InTenant, Item, JsonBody, Query};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_members))
        .routes(routes!(change_member, remove_member))
        .routes(routes!(invite, list_invitations))
        .routes(routes!(revoke_invitation))
}

/// List members
#[utoipa::path(get, path = "/members", tag = "access", params(Paging), responses((status = 200, description = "The members.", body = Page<Member>)))]
async fn list_members(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Member>>> {
    Ok(Json(control.list_members(&caller, &tenant, &paging).await?))
}

/// Change a member's role or sites
#[utoipa::path(put, path = "/members/{id}", tag = "access", request_body = Grant, responses((status = 200, description = "It holds from their next request.", body = Member)))]
async fn change_member(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
    JsonBody(grant): JsonBody<Grant>,
) -> Result<Json<Member>> {
    Ok(Json(control.change_member(&caller, &tenant, &id, &grant).await?))
}

/// Remove a member
///
/// API tokens that they made stay valid. The audit log says which those are.
#[utoipa::path(delete, path = "/members/{id}", tag = "access", responses((status = 204, description = "Removed.")))]
async fn remove_member(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<StatusCode> {
    control.remove_member(&caller, &tenant, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Invite a person
///
/// No mail is sent: pass the token on yourself. It lasts seven days.
#[utoipa::path(post, path = "/invitations", tag = "access", request_body = NewInvitation, responses((status = 201, description = "Created.", body = IssuedInvitation)))]
async fn invite(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewInvitation>,
) -> Result<(StatusCode, Json<IssuedInvitation>)> {
    Ok((StatusCode::CREATED, Json(control.invite(&caller, &tenant, new).await?)))
}

/// List open invitations
#[utoipa::path(get, path = "/invitations", tag = "access", params(Paging), responses((status = 200, description = "The oldest first.", body = Page<Invitation>)))]
async fn list_invitations(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Invitation>>> {
    Ok(Json(control.list_invitations(&caller, &tenant, &paging).await?))
}

/// Revoke an invitation
#[utoipa::path(delete, path = "/invitations/{id}", tag = "access", responses((status = 204, description = "Revoked.")))]
async fn revoke_invitation(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<StatusCode> {
    control.revoke_invitation(&caller, &tenant, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}
