//! Edits of single apps and routes, each of which makes one revision.

use axum::extract::State;
use serde::Deserialize;
use serde_json::json;
use sitewright_control::{Control, Error, Outcome};
use sitewright_manifest::Edit;
use sitewright_protocol::SiteId;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Routes;
use super::sites::{IfMatch, Revised};
use crate::extract::{Bearer, Body, Conditions, DryRun, Path, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(put_app, delete_app)).routes(routes!(add_route, remove_route))
}

/// Add an app, or replace one
#[utoipa::path(put, path = "/sites/{site}/apps/{app}", tag = "edits", params(DryRun, IfMatch),
    request_body(content = Object, description = "As under `apps.<name>` in a manifest.", example = json!({"node": "hall", "block": "or"})),
    responses(
        (status = 200, description = "Stored, unchanged, or a dry run.", body = Outcome),
        (status = 412, description = "Someone else has changed the site."),
    ),
)]
async fn put_app(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, app)): Path<(String, String, String)>,
    Conditions(options): Conditions,
    Body(body): Body,
) -> Result<Revised> {
    let edit = Edit::PutApp { name: app.into(), body };
    Ok(Revised(control.edit(&caller, &SiteId::new(tenant, site), edit, &options).await?))
}

/// Delete an app with its routes and points
#[utoipa::path(delete, path = "/sites/{site}/apps/{app}", tag = "edits", params(DryRun, IfMatch), responses(
    (status = 200, description = "Stored, or a dry run.", body = Outcome),
    (status = 412, description = "Someone else has changed the site."),
))]
async fn delete_app(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, app)): Path<(String, String, String)>,
    Conditions(options): Conditions,
) -> Result<Revised> {
    let edit = Edit::DeleteApp { name: app.into() };
    Ok(Revised(control.edit(&caller, &SiteId::new(tenant, site), edit, &options).await?))
}

/// Add a route
#[utoipa::path(post, path = "/sites/{site}/routes", tag = "edits", params(DryRun, IfMatch),
    request_body(content = Object, description = "As under `routes` in a manifest.", example = json!({"from": "demand.out", "to": "boiler.state"})),
    responses(
        (status = 200, description = "Stored, unchanged, or a dry run.", body = Outcome),
        (status = 412, description = "Someone else has changed the site."),
    ),
)]
async fn add_route(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Conditions(options): Conditions,
    Body(body): Body,
) -> Result<Revised> {
    Ok(Revised(control.edit(&caller, &site, Edit::AddRoute { body }, &options).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RouteEnds {
    /// `app.port`, or a variable.
    from: Option<String>,
    /// `app.port`, or a variable.
    to: Option<String>,
}

/// Remove a route
///
/// Name it in the query, or in a body like the one that adds it.
#[utoipa::path(delete, path = "/sites/{site}/routes", tag = "edits", params(RouteEnds, DryRun, IfMatch), responses(
    (status = 200, description = "Stored, or a dry run.", body = Outcome),
    (status = 412, description = "Someone else has changed the site."),
))]
async fn remove_route(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(ends): Query<RouteEnds>,
    Conditions(options): Conditions,
    Body(body): Body,
) -> Result<Revised> {
    let body = match ends {
        RouteEnds { from: Some(from), to: Some(to) } => {
            json!({"from": from, "to": to}).to_string().into()
        }
        _ if body.is_empty() => {
            return Err(
                Error::Invalid("give `from` and `to`, in the query or in a body".into()).into()
            );
        }
        _ => body,
    };
    Ok(Revised(control.edit(&caller, &site, Edit::RemoveRoute { body }, &options).await?))
}
