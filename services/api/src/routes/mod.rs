mod accounts;
mod alerts;
mod blocks;
mod broker;
mod edits;
mod enrolment;
mod events;
mod history;
mod imports;
mod integrations;
mod members;
mod meta;
mod operation;
mod ports;
mod rollouts;
mod sites;
mod tenants;
mod tokens;

use sitewright_control::Control;
use utoipa_axum::router::OpenApiRouter;

type Routes = OpenApiRouter<Control>;

/// The routes that the guard does not check a token for.
pub fn open() -> Routes {
    meta::routes().nest(
        "/api/v1",
        accounts::open_routes()
            .merge(enrolment::open_routes())
            .merge(integrations::open_routes())
            .merge(broker::routes()),
    )
}

pub fn guarded() -> Routes {
    let of_a_tenant = [
        sites::routes,
        edits::routes,
        operation::routes,
        ports::routes,
        history::routes,
        imports::routes,
        alerts::routes,
        blocks::library_routes,
        enrolment::routes,
        events::routes,
        integrations::routes,
        rollouts::routes,
        members::routes,
        tokens::routes,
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
