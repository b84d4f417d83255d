//! The request that every page starts from, and the answer that it ends in.

use askama::Template;
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Redirect, Response};
use sitewright_api::Problem;
use sitewright_control::{Caller, Control, Error, Role};
use sitewright_protocol::SiteId;

use crate::browser::Browser;

/// A signed-in caller's request for a page.
pub struct Visit {
    pub control: Control,
    pub caller: Caller,
    pub csrf: String,
    /// The tenant's name. It is empty outside a tenant's pages, as `site` is outside a site's.
    pub tenant: String,
    pub site: String,
}

impl Visit {
    pub fn site_id(&self) -> SiteId {
        SiteId::new(&*self.tenant, &*self.site)
    }

    /// The path of the tenant's first page.
    pub fn home(&self) -> String {
        format!("/console/t/{}", self.tenant)
    }

    /// The path of the site's first page.
    pub fn site_home(&self) -> String {
        format!("{}/sites/{}", self.home(), self.site)
    }

    /// The tenant's path in the REST API.
    pub fn api(&self) -> String {
        format!("/api/v1/tenants/{}", self.tenant)
    }

    /// The site's path in the REST API.
    pub fn site_api(&self) -> String {
        format!("{}/sites/{}", self.api(), self.site)
    }

    /// Whether the caller has at least the role of operator. This and the checks below only decide what is shown; the
    /// use cases decide what is done.
    pub fn may_operate(&self) -> bool {
        self.has_role(Role::Operator)
    }

    /// Whether the caller has at least the role of editor.
    pub fn may_edit(&self) -> bool {
        self.has_role(Role::Editor)
    }

    /// Whether the caller is an admin, if only of some sites.
    pub fn may_enrol(&self) -> bool {
        self.has_role(Role::Admin)
    }

    /// Whether the caller is an admin of the whole tenant.
    pub fn may_administer(&self) -> bool {
        self.caller.require_tenant_admin(&self.tenant).is_ok()
    }

    /// Whether the caller's access is not limited to some sites.
    pub fn sees_all_sites(&self) -> bool {
        self.caller
            .require_in_tenant(&self.tenant, Role::Viewer)
            .is_ok_and(|grant| grant.sites.is_none())
    }

    fn has_role(&self, role: Role) -> bool {
        self.caller.require_in_tenant(&self.tenant, role).is_ok()
    }
}

impl FromRequestParts<Control> for Visit {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, control: &Control) -> Result<Self, Refusal> {
        let browser = parts.extensions.get::<Browser>().cloned();
        let Browser { token, csrf, path, .. } =
            browser.ok_or_else(|| Problem::internal(&"browsers are not admitted"))?;
        let caller = match control.authenticate(&token.unwrap_or_default()).await {
            Err(Error::Unauthenticated(_)) => return Err(Refusal::SignIn { then: path }),
            caller => caller?,
        };
        let parameters = RawPathParams::from_request_parts(parts, control).await.ok();
        let [tenant, site] = ["tenant", "site"].map(|name| {
            parameters
                .iter()
                .flatten()
                .find(|(key, _)| *key == name)
                .map(|(_, value)| value.to_owned())
        });
        control.admit(&caller, tenant.as_deref())?;
        Ok(Self {
            control: control.clone(),
            caller,
            csrf,
            tenant: tenant.unwrap_or_default(),
            site: site.unwrap_or_default(),
        })
    }
}

/// Why a page is not shown: the caller must sign in first, or there is a problem.
pub enum Refusal {
    SignIn { then: String },
    Problem(Problem),
}

impl<T: Into<Problem>> From<T> for Refusal {
    fn from(problem: T) -> Self {
        Self::Problem(problem.into())
    }
}

#[derive(Template)]
#[template(path = "refusal.html")]
struct RefusalPage<'a> {
    problem: &'a Problem,
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::SignIn { then } => {
                Redirect::to(&format!("/console/sign-in?then={then}")).into_response()
            }
            Self::Problem(problem) => {
                let status = StatusCode::from_u16(problem.status).unwrap_or_default();
                (status, Html(RefusalPage { problem: &problem }.to_string())).into_response()
            }
        }
    }
}

/// A page's answer, or its refusal.
pub type Shown = Result<Response, Refusal>;

/// Renders a template as an HTML answer.
pub fn show(page: impl Template) -> Shown {
    Ok(Html(page.render().map_err(|error| Problem::internal(&error))?).into_response())
}
