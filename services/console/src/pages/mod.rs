mod account;
mod admin;
mod alerts;
mod delivery;
mod editor;
mod fleet;
mod history;
mod node;
mod site;

use axum::routing::{get, post};

use crate::Routes;

pub fn routes() -> Routes {
    let of_a_site = Routes::new()
        .route("/", get(site::overview))
        .route("/revisions/{revision}", get(site::revision))
        .route("/nodes/{node}", get(node::node))
        .route("/charts", get(history::charts))
        .route("/report", get(history::report))
        .route("/plan", get(history::plan))
        .route("/alerts", get(alerts::alerts))
        .route("/editor", get(editor::editor))
        .route("/draft", post(editor::check_draft));
    let of_a_tenant = Routes::new()
        .route("/", get(fleet::fleet))
        .route("/alerts", get(alerts::alerts))
        .route("/import", get(fleet::import))
        .route("/boards", get(node::boards))
        .route("/git", get(delivery::repositories))
        .route("/rollouts", get(delivery::rollouts))
        .route("/rollouts/{id}", get(delivery::rollout))
        .route("/members", get(admin::members))
        .route("/tokens", get(admin::tokens))
        .route("/webhooks", get(admin::webhooks))
        .route("/quotas", get(admin::quotas))
        .route("/audit", get(admin::audit))
        .nest("/sites/{site}", of_a_site);
    Routes::new()
        .route("/", get(account::home))
        .route("/sign-in", get(account::sign_in))
        .route("/join", get(account::join))
        .route("/account", get(account::account))
        .nest("/t/{tenant}", of_a_tenant)
}
