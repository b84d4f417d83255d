//! The web console: a thin layer over [`Control`].
//!
//! Pages are rendered here and only read. Every change is a call of the REST API from the browser,
//! which [`admit_browsers`] lets in with its cookie.

mod assets;
mod browser;
mod pages;
mod session;
mod visit;

use axum::Router;
use axum::response::Redirect;
use axum::routing::get;
use sitewright_control::Control;

pub use crate::browser::admit_browsers;

type Routes = Router<Control>;

/// The console's pages, session routes and assets under `/console`, with a redirect from `/`.
pub fn routes() -> Routes {
    let console =
        pages::routes().merge(session::routes()).route("/assets/{*path}", get(assets::serve));
    let home = || get(async || Redirect::to("/console"));
    Routes::new().route("/", home()).route("/console/", home()).nest("/console", console)
}
