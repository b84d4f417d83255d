//! Signing in and out. Each route ends by setting the session cookie.

use std::net::SocketAddr;

use axum::Extension;
use axum::extract::{ConnectInfo, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use serde::Deserialize;
use sitewright_api::{JsonBody, Problem};
use sitewright_control::Control;

use crate::Routes;
use crate::browser::Browser;

type Answer = Result<Response, Problem>;

/// The routes for signing in and out, below `/console`.
pub fn routes() -> Routes {
    Routes::new()
        .route("/session", post(with_password).delete(sign_out))
        .route("/session/token", post(with_token))
        .route("/session/invitation", post(with_invitation))
        .route("/session/first", post(as_first_admin))
}

fn answer(browser: &Browser, token: Option<&str>) -> Answer {
    Ok((StatusCode::NO_CONTENT, [(header::SET_COOKIE, browser.session_cookie(token))])
        .into_response())
}

/// The body of any request to sign in. Each route reads the fields that it needs. An empty one is refused like a wrong
/// one.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Fields {
    email: String,
    password: String,
    token: String,
}

async fn with_password(
    State(control): State<Control>,
    Extension(browser): Extension<Browser>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    JsonBody(Fields { email, password, .. }): JsonBody<Fields>,
) -> Answer {
    let session = control.sign_in(&email, &password, peer.ip()).await?;
    answer(&browser, Some(&control.move_to_browser(session).await?))
}

async fn with_token(
    State(control): State<Control>,
    Extension(browser): Extension<Browser>,
    JsonBody(fields): JsonBody<Fields>,
) -> Answer {
    control.authenticate(fields.token.trim()).await?;
    answer(&browser, Some(fields.token.trim()))
}

async fn with_invitation(
    State(control): State<Control>,
    Extension(browser): Extension<Browser>,
    JsonBody(fields): JsonBody<Fields>,
) -> Answer {
    let session = control.sign_up(fields.token.trim(), &fields.password).await?;
    answer(&browser, Some(&control.move_to_browser(session).await?))
}

async fn as_first_admin(
    State(control): State<Control>,
    Extension(browser): Extension<Browser>,
    JsonBody(Fields { email, password, token }): JsonBody<Fields>,
) -> Answer {
    let operator = control.authenticate(token.trim()).await?;
    let session = control.sign_up_first_admin(&operator, email, &password).await?;
    answer(&browser, Some(&control.move_to_browser(session).await?))
}

/// Ends the session and clears its cookie. A token that was pasted in is only forgotten: it may be in use elsewhere.
async fn sign_out(
    State(control): State<Control>,
    Extension(browser): Extension<Browser>,
) -> Answer {
    let caller = control.authenticate(browser.token.as_deref().unwrap_or_default()).await;
    if let Some(caller) = caller.ok().filter(|caller| caller.has_session()) {
        control.sign_out(&caller).await?;
    }
    answer(&browser, None)
}
