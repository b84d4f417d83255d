//! Alerts and their silences.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use sitewright_control::{Alert, Control, Lifetime, Page, Paging, Silence};
use sitewright_protocol::SiteId;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, InTenant, JsonBody, Path, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_alerts))
        .routes(routes!(list_site_alerts))
        .routes(routes!(acknowledge_alert))
        .routes(routes!(list_silences))
        .routes(routes!(silence_rule, end_silence))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Which {
    /// Only those that have not resolved.
    #[serde(default)]
    firing: bool,
}

/// List the alerts of all sites, the newest first
#[utoipa::path(get, path = "/alerts", tag = "alerts", params(Which, Paging), responses((status = 200, description = "A page.", body = Page<Alert>)))]
async fn list_alerts(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(which): Query<Which>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Alert>>> {
    Ok(Json(control.list_alerts(&caller, &tenant, None, which.firing, &paging).await?))
}

/// List a site's alerts, the newest first
#[utoipa::path(get, path = "/sites/{site}/alerts", tag = "alerts", params(Which, Paging), responses((status = 200, description = "A page.", body = Page<Alert>)))]
async fn list_site_alerts(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(which): Query<Which>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Alert>>> {
    Ok(Json(
        control.list_alerts(&caller, &site.tenant, Some(&site.site), which.firing, &paging).await?,
    ))
}

/// Acknowledge an alert
///
/// It goes on firing until its cause has gone.
#[utoipa::path(post, path = "/sites/{site}/alerts/{id}/acknowledge", tag = "alerts", responses((status = 200, description = "The alert.", body = Alert)))]
async fn acknowledge_alert(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, id)): Path<(String, String, String)>,
) -> Result<Json<Alert>> {
    Ok(Json(control.acknowledge_alert(&caller, &SiteId::new(tenant, site), &id).await?))
}

/// List the rules that are silenced
#[utoipa::path(get, path = "/silences", tag = "alerts", params(Paging), responses((status = 200, description = "A page.", body = Page<Silence>)))]
async fn list_silences(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Silence>>> {
    Ok(Json(control.list_silences(&caller, &tenant, None, &paging).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewSilence {
    r#for: Lifetime,
}

/// Silence a rule for a time
///
/// Its alerts are still recorded. One that outlasts the silence is told of then.
#[utoipa::path(put, path = "/sites/{site}/silences/{name}", tag = "alerts", request_body = NewSilence, responses((status = 204, description = "Silenced.")))]
async fn silence_rule(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, name)): Path<(String, String, String)>,
    JsonBody(new): JsonBody<NewSilence>,
) -> Result<StatusCode> {
    control.silence(&caller, &SiteId::new(tenant, site), &name, Some(new.r#for)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// End a rule's silence
#[utoipa::path(delete, path = "/sites/{site}/silences/{name}", tag = "alerts", responses((status = 204, description = "It is not silenced any more.")))]
async fn end_silence(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, name)): Path<(String, String, String)>,
) -> Result<StatusCode> {
    control.silence(&caller, &SiteId::new(tenant, site), &name, None).await?;
    Ok(StatusCode::NO_CONTENT)
}
