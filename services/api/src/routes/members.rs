//! A tenant's people, and the log of what they did.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use sitewright_control::{
    AuditEntry, Control, Grant, Invitation, IssuedInvitation, Member, NewInvitation, Page, Paging,
};
use utoipa::IntoParams;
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
        .routes(routes!(audit_log))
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

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct AuditFilter {
    /// Only this site's entries. An admin of some sites must give one.
    site: Option<String>,
}

/// Read who changed what
#[utoipa::path(get, path = "/audit", tag = "access", params(AuditFilter, Paging), responses((status = 200, description = "The newest first.", body = Page<AuditEntry>)))]
async fn audit_log(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(AuditFilter { site }): Query<AuditFilter>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<AuditEntry>>> {
    Ok(Json(control.audit_log(&caller, &tenant, site.as_deref(), &paging).await?))
}
