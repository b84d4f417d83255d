//! Cookies, and what must come with them: protection from forged requests and from foreign script.

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use cookie::{Cookie, CookieBuilder, SameSite};
use sitewright_api::Problem;
use sitewright_control::BROWSER_SESSION_LIFETIME;
use subtle::ConstantTimeEq;

const SESSION: &str = "sitewright_session";
const CSRF: &str = "sitewright_csrf";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// What is known of the browser that sent a request. It is left in the request's extensions.
#[derive(Clone)]
pub struct Browser {
    pub token: Option<String>,
    /// The CSRF token. Pages carry it, and their calls send it back as `X-CSRF-Token`.
    pub csrf: String,
    /// The request's whole path, of which nested routers see only their part.
    pub path: String,
    is_secure: bool,
}

impl Browser {
    /// The `Set-Cookie` value that signs in with `token`, or that signs out if it is `None`.
    pub fn session_cookie(&self, token: Option<&str>) -> String {
        let seconds = token.map_or(0, |_| BROWSER_SESSION_LIFETIME.as_secs() as i64);
        let cookie = self.cookie(SESSION, token.unwrap_or_default());
        cookie.max_age(cookie::time::Duration::seconds(seconds)).to_string()
    }

    fn cookie<'a>(&self, name: &'a str, value: &'a str) -> CookieBuilder<'a> {
        let cookie = Cookie::build((name, value)).path("/").http_only(true);
        cookie.same_site(SameSite::Lax).secure(self.is_secure)
    }
}

/// Lets the session cookie stand for a bearer token, on the console's routes and the API's.
pub fn admit_browsers(router: Router, has_tls: bool) -> Router {
    router.layer(from_fn_with_state(has_tls, admit))
}

fn read_cookie(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).into_iter().filter_map(|line| line.to_str().ok());
    let mut cookies = lines.flat_map(Cookie::split_parse).flatten();
    cookies.find(|it| it.name() == name && !it.value().is_empty()).map(|it| it.value().into())
}

async fn admit(
    State(has_tls): State<bool>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let (headers, is_console) = (request.headers(), request.uri().path().starts_with("/console"));
    let token = read_cookie(headers, SESSION);
    if !is_console && (token.is_none() || headers.contains_key(header::AUTHORIZATION)) {
        return Ok(next.run(request).await);
    }

    let known_csrf = read_cookie(headers, CSRF);
    let proof = known_csrf.as_ref().zip(headers.get("x-csrf-token"));
    if !request.method().is_safe()
        && !proof.is_some_and(|(known, sent)| known.as_bytes().ct_eq(sent.as_bytes()).into())
    {
        let detail = "this did not come from a current page of the console; reload the page";
        return Err(Problem::new(StatusCode::FORBIDDEN, detail));
    }
    let is_secure = has_tls || headers.get("x-forwarded-proto").is_some_and(|it| it == "https");
    let path = request.uri().path().to_owned();
    let browser =
        Browser { path, csrf: known_csrf.clone().map_or_else(new_csrf, Ok)?, token, is_secure };
    let bearer = browser.token.as_ref().and_then(|it| format!("Bearer {it}").try_into().ok());
    request.headers_mut().extend(bearer.map(|it: HeaderValue| (header::AUTHORIZATION, it)));
    request.extensions_mut().insert(browser.clone());

    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.entry(header::CONTENT_SECURITY_POLICY).or_insert(HeaderValue::from_static(POLICY));
    if let (None, Ok(cookie)) =
        (known_csrf, browser.cookie(CSRF, &browser.csrf).to_string().try_into())
    {
        headers.append(header::SET_COOKIE, cookie);
    }
    Ok(response)
}

fn new_csrf() -> Result<String, Problem> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Problem::internal(&error))?;
    Ok(hex::encode(bytes))
}
