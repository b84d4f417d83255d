//! The credentials of a site's Home Assistant.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{Control, HomeAssistantCredentials};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(issue_home_assistant_credentials, revoke_home_assistant_credentials))
}

/// Issue credentials for a site's Home Assistant
///
/// They open this site's entities and nothing else. The earlier ones stop working.
#[utoipa::path(post, path = "/sites/{site}/home-assistant/credentials", tag = "nodes", responses(
    (status = 201, description = "Shown only here.", body = HomeAssistantCredentials),
    (status = 409, description = "The manifest does not enable Home Assistant."),
))]
async fn issue_home_assistant_credentials(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<(StatusCode, Json<HomeAssistantCredentials>)> {
    Ok((StatusCode::CREATED, Json(control.issue_home_assistant_credentials(&caller, &site).await?)))
}

/// Revoke the credentials of a site's Home Assistant
#[utoipa::path(delete, path = "/sites/{site}/home-assistant/credentials", tag = "nodes", responses((status = 204, description = "Its connection has ended.")))]
async fn revoke_home_assistant_credentials(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
) -> Result<StatusCode> {
    control.revoke_home_assistant_credentials(&caller, &site).await?;
    Ok(StatusCode::NO_CONTENT)
}
