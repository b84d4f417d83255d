//! A tenant's members and invitations.

use askama::Template;
use sitewright_api::Query;
use sitewright_control::{Invitation, Member, Page, Paging, Role};

use crate::visit::{Shown, Visit, show};

/// The roles that forms offer, the weakest first.
pub(super) const ROLES: [Role; 4] = [Role::Viewer, Role::Operator, Role::Editor, Role::Admin];

#[derive(Template)]
#[template(path = "members.html")]
struct Members {
    visit: Visit,
    members: Page<Member>,
    invitations: Vec<Invitation>,
}

/// Shows the tenant's members and invitations.
pub async fn members(visit: Visit, Query(paging): Query<Paging>) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    let members = control.list_members(caller, tenant, &paging).await?;
    let invitations = control.list_invitations(caller, tenant, &Paging::LONGEST).await?.items;
    show(Members { visit, members, invitations })
}
