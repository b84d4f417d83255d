//! What the installation's operator manages.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use sitewright_control::{
    AuditEntry, Control, NewTenant, Page, Paging, Tenant, TenantChange, User,
};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, JsonBody, Path, Query};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_tenant, list_tenants))
        .routes(routes!(get_tenant, change_tenant, delete_tenant))
        .routes(routes!(list_users))
        .routes(routes!(delete_user))
        .routes(routes!(reset_password))
        .routes(routes!(rotate_signing_key))
        .routes(routes!(operator_audit_log))
}

/// Create a tenant
#[utoipa::path(post, path = "/tenants", tag = "installation", request_body = NewTenant, responses(
    (status = 201, description = "Created.", body = Tenant),
    (status = 409, description = "The name is taken."),
))]
async fn create_tenant(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    JsonBody(new): JsonBody<NewTenant>,
) -> Result<(StatusCode, Json<Tenant>)> {
    Ok((StatusCode::CREATED, Json(control.create_tenant(&caller, new).await?)))
}

/// List tenants
#[utoipa::path(get, path = "/tenants", tag = "installation", params(Paging), responses((status = 200, description = "By name.", body = Page<Tenant>)))]
async fn list_tenants(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Tenant>>> {
    Ok(Json(control.list_tenants(&caller, &paging).await?))
}

/// Get a tenant's state and quotas
///
/// The tenant's own people may do this too.
#[utoipa::path(get, path = "/tenants/{tenant}", tag = "installation", responses((status = 200, description = "The tenant.", body = Tenant)))]
async fn get_tenant(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path(tenant): Path<String>,
) -> Result<Json<Tenant>> {
    Ok(Json(control.tenant(&caller, &tenant).await?))
}

/// Suspend or resume a tenant, or change its quotas
///
/// `locked` shuts out its people and leaves its nodes connected. `suspended` shuts out its nodes too,
/// so that their fail-safes take over.
#[utoipa::path(patch, path = "/tenants/{tenant}", tag = "installation", request_body = TenantChange,
    responses((status = 200, description = "Changed.", body = Tenant)),
)]
async fn change_tenant(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path(tenant): Path<String>,
    JsonBody(change): JsonBody<TenantChange>,
) -> Result<Json<Tenant>> {
    Ok(Json(control.change_tenant(&caller, &tenant, change).await?))
}

/// Delete a tenant with all its data
///
/// Its connected nodes stop their apps. Users who are members of no other tenant are deleted.
#[utoipa::path(delete, path = "/tenants/{tenant}", tag = "installation", responses((status = 204, description = "Deleted.")))]
async fn delete_tenant(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path(tenant): Path<String>,
) -> Result<StatusCode> {
    control.delete_tenant(&caller, &tenant).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the users of all tenants
#[utoipa::path(get, path = "/users", tag = "installation", params(Paging), responses((status = 200, description = "The oldest first.", body = Page<User>)))]
async fn list_users(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<User>>> {
    Ok(Json(control.list_users(&caller, &paging).await?))
}

/// Delete a user with their sessions and memberships
#[utoipa::path(delete, path = "/users/{id}", tag = "installation", responses((status = 204, description = "Deleted.")))]
async fn delete_user(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path(id): Path<String>,
) -> Result<StatusCode> {
    control.delete_user(&caller, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PasswordReset {
    #[schema(min_length = 10, max_length = 256)]
    new: String,
}

/// Set a user's password
#[utoipa::path(put, path = "/users/{id}/password", tag = "installation", request_body = PasswordReset, responses(
    (status = 204, description = "Set. The user's sessions have ended."),
    (status = 409, description = "The user signs in at the OpenID provider."),
))]
async fn reset_password(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path(id): Path<String>,
    JsonBody(PasswordReset { new }): JsonBody<PasswordReset>,
) -> Result<StatusCode> {
    control.reset_password(&caller, &id, &new).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Rotation {
    /// End the access tokens of earlier keys at once. Their sessions can still refresh.
    #[serde(default)]
    revoke: bool,
}

/// Sign access tokens with a new key
///
/// This also happens by itself once a day.
#[utoipa::path(post, path = "/signing-keys", tag = "installation", params(Rotation), responses((status = 204, description = "Rotated.")))]
async fn rotate_signing_key(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Query(Rotation { revoke }): Query<Rotation>,
) -> Result<StatusCode> {
    control.rotate_signing_key(&caller, revoke).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Read the audit log of the installation itself
#[utoipa::path(get, path = "/audit", tag = "installation", params(Paging), responses((status = 200, description = "The newest first.", body = Page<AuditEntry>)))]
async fn operator_audit_log(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<AuditEntry>>> {
    Ok(Json(control.operator_audit_log(&caller, &paging).await?))
}
