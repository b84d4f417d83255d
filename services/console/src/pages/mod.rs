//! The pages, in a file for each resource.

mod accounts;
mod alerts;
mod editor;
mod enrolments;
mod events;
mod fleet;
mod floor_plans;
mod git;
mod history;
mod members;
mod nodes;
mod rollouts;
mod sites;
mod tenants;
mod tokens;
mod webhooks;

use axum::routing::{get, post};

use crate::Routes;

/// The routes of all pages, below `/console`.
pub fn routes() -> Routes {
    let of_a_site = Routes::new()
        .route("/", get(sites::overview))
        .route("/revisions/{revision}", get(sites::revision))
        .route("/nodes/{node}", get(nodes::node))
        .route("/charts", get(history::charts))
        .route("/report", get(history::report))
        .route("/plan", get(floor_plans::plan))
        .route("/alerts", get(alerts::alerts))
        .route("/editor", get(editor::editor))
        .route("/draft", post(editor::check_draft));
    let of_a_tenant = Routes::new()
        .route("/", get(fleet::fleet))
        .route("/alerts", get(alerts::alerts))
        .route("/import", get(fleet::import))
        .route("/boards", get(enrolments::boards))
        .route("/git", get(git::repositories))
        .route("/rollouts", get(rollouts::rollouts))
        .route("/rollouts/{id}", get(rollouts::rollout))
        .route("/members", get(members::members))
        .route("/tokens", get(tokens::tokens))
        .route("/webhooks", get(webhooks::webhooks))
        .route("/quotas", get(tenants::quotas))
        .route("/audit", get(events::audit))
        .nest("/sites/{site}", of_a_site);
    Routes::new()
        .route("/", get(accounts::home))
        .route("/sign-in", get(accounts::sign_in))
        .route("/join", get(accounts::join))
        .route("/account", get(accounts::account))
        .nest("/t/{tenant}", of_a_tenant)
}
