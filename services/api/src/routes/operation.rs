//! A running site: its status, values and nodes.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use sitewright_control::{
    Control, JsonValue, NodeCredentials, Page, Paging, Portal, Reading, RemovedNode, SiteStatus,
    SiteValues,
};
use sitewright_protocol::SiteId;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, InTenant, JsonBody, Node, Path, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_status))
        .routes(routes!(get_values))
        .routes(routes!(set_variable))
        .routes(routes!(issue_credentials, revoke_credentials))
        .routes(routes!(list_removed_nodes))
        .routes(routes!(give_up_on_node))
        .routes(routes!(restart_node))
        .routes(routes!(open_portal))
}

/// See whether each node runs what it should, and if not, why
#[utoipa::path(get, path = "/sites/{site}/status", tag = "operation", responses((status = 200, description = "The status.", body = SiteStatus)))]
async fn get_status(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<Json<SiteStatus>> {
    Ok(Json(control.status(&caller, &site).await?))
}

/// Get the latest value of each point and variable
#[utoipa::path(get, path = "/sites/{site}/values", tag = "operation", responses((status = 200, description = "The values.", body = SiteValues)))]
async fn get_values(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<Json<SiteValues>> {
    Ok(Json(control.values(&caller, &site).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SetVariable {
    value: JsonValue,
}

/// Set a variable
///
/// The value outlives reboots and later revisions. A node that is offline gets it when it returns.
#[utoipa::path(put, path = "/sites/{site}/variables/{name}", tag = "operation", request_body = SetVariable, responses(
    (status = 200, description = "Stored.", body = Reading),
    (status = 409, description = "A route feeds this variable."),
    (status = 422, description = "The value has the wrong type or is out of range."),
))]
async fn set_variable(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, name)): Path<(String, String, String)>,
    JsonBody(SetVariable { value }): JsonBody<SetVariable>,
) -> Result<Json<Reading>> {
    Ok(Json(control.set_variable(&caller, &SiteId::new(tenant, site), &name, &value.0).await?))
}

/// List the removed nodes that have not stopped yet
///
/// A node that leaves its manifest, or whose site is deleted, is listed until it confirms that it has stopped its apps.
/// Until then it can connect only to be told so.
#[utoipa::path(get, path = "/removed-nodes", tag = "nodes", params(Paging), responses((status = 200, description = "By site and name.", body = Page<RemovedNode>)))]
async fn list_removed_nodes(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<RemovedNode>>> {
    Ok(Json(control.removed_nodes(&caller, &tenant, &paging).await?))
}

/// Give up on a removed node
///
/// Its credentials are revoked, so it can no longer be told to stop. Its board goes on running what it has.
#[utoipa::path(delete, path = "/removed-nodes/{site}/{node}", tag = "nodes", responses((status = 204, description = "It is shut out, and no longer listed.")))]
async fn give_up_on_node(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Node(node): Node,
) -> Result<StatusCode> {
    control.give_up_on(&caller, &node).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Issue a node's MQTT credentials
///
/// They replace the earlier ones, whose connection ends. The password is shown only this once.
/// The node `ext` stands for an outside client such as Node-RED, which can use only the site's `ext/` topics.
#[utoipa::path(post, path = "/sites/{site}/nodes/{node}/credentials", tag = "nodes",
    responses((status = 201, description = "Save this as the node's credentials file.", body = NodeCredentials)),
)]
async fn issue_credentials(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Node(node): Node,
) -> Result<(StatusCode, Json<NodeCredentials>)> {
    Ok((StatusCode::CREATED, Json(control.issue_credentials(&caller, &node).await?)))
}

/// Revoke a node's credentials
///
/// Its connection ends. It goes on running what it has.
#[utoipa::path(delete, path = "/sites/{site}/nodes/{node}/credentials", tag = "nodes", responses((status = 204, description = "Revoked.")))]
async fn revoke_credentials(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Node(node): Node,
) -> Result<StatusCode> {
    control.revoke_credentials(&caller, &node).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Reboot a node
#[utoipa::path(post, path = "/sites/{site}/nodes/{node}/restart", tag = "nodes", responses(
    (status = 202, description = "The command is on its way. The node's `boots` grows when it is back."),
    (status = 409, description = "The node is offline."),
))]
async fn restart_node(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Node(node): Node,
) -> Result<StatusCode> {
    control.restart_node(&caller, &node).await?;
    Ok(StatusCode::ACCEPTED)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PortalRequest {
    mode: Portal,
}

/// Open an ESP32's set-up portal
#[utoipa::path(post, path = "/sites/{site}/nodes/{node}/portal", tag = "nodes", request_body = PortalRequest, responses(
    (status = 202, description = "The command is on its way. The portal closes after five idle minutes."),
    (status = 409, description = "The node is offline, or has no portal."),
))]
async fn open_portal(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Node(node): Node,
    JsonBody(PortalRequest { mode }): JsonBody<PortalRequest>,
) -> Result<StatusCode> {
    control.open_portal(&caller, &node, mode).await?;
    Ok(StatusCode::ACCEPTED)
}
