//! Nodes: their credentials, their removal, and orders to them.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use sitewright_control::{
    Bridge, Control, NewBridge, NodeCredentials, Page, Paging, Portal, RemovedNode,
};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, InTenant, JsonBody, Node, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(issue_credentials, revoke_credentials))
        .routes(routes!(list_removed_nodes))
        .routes(routes!(give_up_on_node))
        .routes(routes!(restart_node))
        .routes(routes!(open_portal))
        .routes(routes!(issue_bridge))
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

/// Issue credentials for the bridge to a site's MPOS boards
///
/// The earlier ones stop working. They are revoked as those of the node `mpos`.
#[utoipa::path(post, path = "/sites/{site}/bridge", tag = "nodes", request_body = NewBridge, responses((status = 201, description = "Shown only here.", body = Bridge)))]
async fn issue_bridge(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    JsonBody(new): JsonBody<NewBridge>,
) -> Result<(StatusCode, Json<Bridge>)> {
    Ok((StatusCode::CREATED, Json(control.issue_bridge(&caller, &site, new).await?)))
}
