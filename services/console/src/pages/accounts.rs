//! Getting in, and choosing a tenant.

use askama::Template;
use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect};
use sitewright_api::Query;
use sitewright_control::{Control, DEFAULT_TENANT, Page, Paging};

use crate::browser::Browser;
use crate::visit::{Shown, Visit, show};

/// Redirects to the default tenant, or else to the caller's first, or else to the account page.
pub async fn home(Visit { control, caller, .. }: Visit) -> Shown {
    let default = control.tenant(&caller, DEFAULT_TENANT).await.ok().map(|tenant| tenant.name);
    let tenant = default.or(caller.describe().memberships.into_iter().next().map(|it| it.tenant));
    let path = tenant.map_or("/console/account".into(), |tenant| format!("/console/t/{tenant}"));
    Ok(Redirect::to(&path).into_response())
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn {
    csrf: String,
    is_first_run: bool,
}

/// Shows the page for signing in, or for making the first admin while there are no users.
pub async fn sign_in(
    State(control): State<Control>,
    Extension(browser): Extension<Browser>,
) -> Shown {
    show(SignIn { csrf: browser.csrf, is_first_run: !control.has_users().await? })
}

#[derive(Template)]
#[template(path = "join.html")]
struct Join {
    csrf: String,
}

/// Shows the page for accepting an invitation.
pub async fn join(Extension(browser): Extension<Browser>) -> Shown {
    show(Join { csrf: browser.csrf })
}

#[derive(Template)]
#[template(path = "account.html")]
struct Account {
    visit: Visit,
    /// The tenants, each with the caller's role there, or for the operator with its state.
    tenants: Page<(String, String)>,
}

/// Shows the caller's account and tenants.
pub async fn account(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let tenants = if visit.caller.is_operator() {
        let Page { items, next_cursor } =
            visit.control.list_tenants(&visit.caller, &paging).await?;
        Page {
            items: items.into_iter().map(|it| (it.name, it.state.to_string())).collect(),
            next_cursor,
        }
    } else {
        let memberships = visit.caller.describe().memberships.into_iter();
        Page {
            items: memberships.map(|it| (it.tenant, it.role.to_string())).collect(),
            next_cursor: None,
        }
    };
    show(Account { visit, tenants })
}
