//! Signing in, and one's own account.

use std::net::SocketAddr;

use axum::Json;
use axum::extract::{ConnectInfo, State};
use axum::http::StatusCode;
use serde::Deserialize;
use sitewright_control::{Control, Me, Membership, SessionTokens};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, JsonBody};
use crate::problem::Result;

/// The routes for signing in and up, which need no access token.
pub fn open_routes() -> Routes {
    Routes::new().routes(routes!(sign_in)).routes(routes!(refresh)).routes(routes!(sign_up))
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(sign_out))
        .routes(routes!(me))
        .routes(routes!(change_password))
        .routes(routes!(accept_invitation))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SignIn {
    email: String,
    password: String,
}

/// Sign in
#[utoipa::path(post, path = "/auth/login", tag = "accounts", security(()), request_body = SignIn, responses(
    (status = 200, description = "Signed in.", body = SessionTokens),
    (status = 401, description = "The address or the password is wrong."),
    (status = 429, description = "Too many sign-ins have failed. `Retry-After` says how long to wait."),
))]
async fn sign_in(
    State(control): State<Control>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    JsonBody(SignIn { email, password }): JsonBody<SignIn>,
) -> Result<Json<SessionTokens>> {
    Ok(Json(control.sign_in(&email, &password, peer.ip()).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Refresh {
    refresh_token: String,
}

/// Trade a refresh token for new tokens
///
/// Each works once. Using one again ends its session, since someone has a copy.
#[utoipa::path(post, path = "/auth/refresh", tag = "accounts", security(()), request_body = Refresh, responses(
    (status = 200, description = "The session goes on.", body = SessionTokens),
    (status = 401, description = "The token is not valid."),
))]
async fn refresh(
    State(control): State<Control>,
    JsonBody(body): JsonBody<Refresh>,
) -> Result<Json<SessionTokens>> {
    Ok(Json(control.refresh(&body.refresh_token).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SignUp {
    /// The invitation's.
    token: String,
    #[schema(min_length = 10, max_length = 256)]
    password: String,
}

/// Make an account with an invitation, and sign in
#[utoipa::path(post, path = "/auth/signup", tag = "accounts", security(()), request_body = SignUp, responses(
    (status = 201, description = "Signed in as a member of the inviting tenant.", body = SessionTokens),
    (status = 401, description = "The invitation is not valid."),
    (status = 409, description = "The address has an account. Sign in, and accept the invitation."),
))]
async fn sign_up(
    State(control): State<Control>,
    JsonBody(SignUp { token, password }): JsonBody<SignUp>,
) -> Result<(StatusCode, Json<SessionTokens>)> {
    Ok((StatusCode::CREATED, Json(control.sign_up(&token, &password).await?)))
}

/// Sign out
#[utoipa::path(post, path = "/auth/logout", tag = "accounts", responses((status = 204, description = "Both tokens have stopped working.")))]
async fn sign_out(State(control): State<Control>, Bearer(caller): Bearer) -> Result<StatusCode> {
    control.sign_out(&caller).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// See who the token stands for
#[utoipa::path(get, path = "/me", tag = "accounts", responses((status = 200, description = "The caller.", body = Me)))]
async fn me(Bearer(caller): Bearer) -> Json<Me> {
    Json(caller.describe())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PasswordChange {
    current: String,
    #[schema(min_length = 10, max_length = 256)]
    new: String,
}

/// Change one's password
#[utoipa::path(put, path = "/me/password", tag = "accounts", request_body = PasswordChange,
    responses((status = 204, description = "Changed. Every session has ended, this one too.")),
)]
async fn change_password(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    JsonBody(PasswordChange { current, new }): JsonBody<PasswordChange>,
) -> Result<StatusCode> {
    control.change_password(&caller, &current, &new, peer.ip()).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Acceptance {
    /// The invitation's.
    token: String,
}

/// Accept an invitation
///
/// For someone with an account, or with a token from the OpenID provider.
#[utoipa::path(post, path = "/me/memberships", tag = "accounts", request_body = Acceptance,
    responses((status = 201, description = "Joined.", body = Membership)),
)]
async fn accept_invitation(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    JsonBody(Acceptance { token }): JsonBody<Acceptance>,
) -> Result<(StatusCode, Json<Membership>)> {
    Ok((StatusCode::CREATED, Json(control.accept_invitation(&caller, &token).await?)))
}
