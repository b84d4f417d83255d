//! The routes, in a file for each resource.

mod accounts;
mod alerts;
mod blocks;
mod brokers;
mod edits;
mod enrolments;
mod events;
mod floor_plans;
mod git;
mod history;
mod home_assistant;
mod imports;
mod library;
mod members;
mod meta;
mod nodes;
mod ports;
mod rollouts;
pub mod sites;
pub mod status;
mod tenants;
mod tokens;
mod webhooks;

use sitewright_control::Control;
use utoipa_axum::router::OpenApiRouter;

type Routes = OpenApiRouter<Control>;

/// The routes that the guard does not check a token for.
pub fn open() -> Routes {
    meta::routes().nest(
        "/api/v1",
        accounts::open_routes()
            .merge(enrolments::open_routes())
            .merge(git::open_routes())
            .merge(brokers::routes()),
    )
}

/// The routes that need a token.
pub fn guarded() -> Routes {
    let of_a_tenant = [
        alerts::routes,
        edits::routes,
        enrolments::routes,
        events::routes,
        floor_plans::routes,
        git::routes,
        history::routes,
        home_assistant::routes,
        imports::routes,
        library::routes,
        members::routes,
        nodes::routes,
        ports::routes,
        rollouts::routes,
        sites::routes,
        status::routes,
        tokens::routes,
        webhooks::routes,
    ];
    let of_a_tenant =
        of_a_tenant.into_iter().fold(Routes::new(), |all, routes| all.merge(routes()));
    Routes::new().nest(
        "/api/v1",
        accounts::routes()
            .merge(blocks::routes())
            .merge(tenants::routes())
            .nest("/tenants/{tenant}", of_a_tenant),
    )
}
