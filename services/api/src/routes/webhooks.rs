//! Webhooks.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{Control, IssuedWebhook, NewWebhook, Page, Paging, Webhook};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{InTenant, Item, JsonBody, Query};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(create_webhook, list_webhooks)).routes(routes!(delete_webhook))
}

/// Create a webhook
///
/// It gets each event from now on, in order and at least once, signed as Standard Webhooks has it.
#[utoipa::path(post, path = "/webhooks", tag = "events", request_body = NewWebhook, responses((status = 201, description = "Created.", body = IssuedWebhook)))]
async fn create_webhook(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewWebhook>,
) -> Result<(StatusCode, Json<IssuedWebhook>)> {
    Ok((StatusCode::CREATED, Json(control.create_webhook(&caller, &tenant, new).await?)))
}

/// List webhooks, with how their deliveries are going
#[utoipa::path(get, path = "/webhooks", tag = "events", params(Paging), responses((status = 200, description = "The oldest first.", body = Page<Webhook>)))]
async fn list_webhooks(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Webhook>>> {
    Ok(Json(control.list_webhooks(&caller, &tenant, &paging).await?))
}

/// Delete a webhook
#[utoipa::path(delete, path = "/webhooks/{id}", tag = "events", responses((status = 204, description = "Deleted.")))]
async fn delete_webhook(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<StatusCode> {
    control.delete_webhook(&caller, &tenant, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}
