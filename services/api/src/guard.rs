//! What every route that needs a token passes first, before any of its body is read.

use axum::RequestExt;
use axum::body::HttpBody;
use axum::extract::{RawPathParams, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use sitewright_control::{Caller, Control};

use crate::extract::{SMALL_BODY, bearer_token};
use crate::problem::Result;

/// Who sent a request, and for which tenant. The guard leaves it in the request's extensions.
#[derive(Clone)]
pub struct Admitted {
    pub caller: Caller,
    pub token: String,
    pub tenant: Option<String>,
}

/// Middleware that authenticates and admits the caller. A request whose body may be large then waits for its turn to
/// upload.
pub async fn admit(
    State(control): State<Control>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let token = bearer_token(request.headers())?.to_owned();
    let caller = control.authenticate(&token).await?;
    let parameters = request.extract_parts::<RawPathParams>().await.ok();
    let tenant = parameters
        .iter()
        .flatten()
        .find(|(name, _)| *name == "tenant")
        .map(|(_, tenant)| tenant.to_owned());
    control.admit(&caller, tenant.as_deref())?;

    let is_small =
        request.body().size_hint().upper().is_some_and(|bytes| bytes <= SMALL_BODY as u64);
    let _turn = if is_small { None } else { Some(control.upload_turn(tenant.as_deref()).await) };
    request.extensions_mut().insert(Admitted { caller, token, tenant });
    Ok(next.run(request).await)
}
