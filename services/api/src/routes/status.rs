//! A site's status, values and variables.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use sitewright_control::{Control, JsonValue, Reading, SiteStatus, SiteValues};
use sitewright_protocol::SiteId;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, JsonBody, Path, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_status))
        .routes(routes!(get_values))
        .routes(routes!(set_variable))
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

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SetVariable {
    pub value: JsonValue,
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
