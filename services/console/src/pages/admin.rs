//! A tenant's people, tokens, webhooks, quotas and audit log.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{
    ApiToken, AuditEntry, Invitation, Member, Page, Paging, Retention, Role, Tally, Tenant, Webhook,
};

use crate::visit::{Shown, Visit, show};

const ROLES: [Role; 4] = [Role::Viewer, Role::Operator, Role::Editor, Role::Admin];

#[derive(Template)]
#[template(path = "members.html")]
struct Members {
    visit: Visit,
    members: Page<Member>,
    invitations: Vec<Invitation>,
}

pub async fn members(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let members = control.list_members(caller, tenant, &paging).await?;
    let invitations = control.list_invitations(caller, tenant, &Paging::LONGEST).await?.items;
    show(Members { visit, members, invitations })
}

#[derive(Template)]
#[template(path = "tokens.html")]
struct Tokens {
    tokens: Page<ApiToken>,
    visit: Visit,
}

pub async fn tokens(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    show(Tokens {
        tokens: visit.control.list_tokens(&visit.caller, &visit.tenant, &paging).await?,
        visit,
    })
}

#[derive(Template)]
#[template(path = "webhooks.html")]
struct Webhooks {
    webhooks: Page<Webhook>,
    visit: Visit,
}

pub async fn webhooks(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    show(Webhooks {
        webhooks: visit.control.list_webhooks(&visit.caller, &visit.tenant, &paging).await?,
        visit,
    })
}

#[derive(Template)]
#[template(path = "quotas.html")]
struct Quotas {
    visit: Visit,
    tenant: Tenant,
    used: Tally,
    retention: Retention,
}

pub async fn quotas(visit: Visit) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let used = control.overview(caller, tenant, &Default::default()).await?.total;
    show(Quotas {
        retention: control.retention(caller, tenant).await?,
        tenant: control.tenant(caller, tenant).await?,
        visit,
        used,
    })
}

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit {
    entries: Page<AuditEntry>,
    visit: Visit,
}

pub async fn audit(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    show(Audit {
        entries: visit.control.audit_log(&visit.caller, &visit.tenant, None, &paging).await?,
        visit,
    })
}
