//! Who is calling, and what they may do.

use sitewright_protocol::{SiteId, is_valid_name};

use crate::{Control, Error, Result, Timestamp, secret};

pub const DEFAULT_TENANT: &str = "default";

/// What a use case asks of its caller. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Viewer,
    Operator,
    Editor,
    Admin,
}

/// Someone whose token has been checked.
#[derive(Clone, Debug)]
pub struct Caller {
    name: String,
}

impl Caller {
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn require_in_tenant(&self, tenant: &str, _role: Role) -> Result<()> {
        if is_valid_name(tenant) { Ok(()) } else { Err(Error::not_found("tenant", tenant)) }
    }

    pub(crate) fn require(&self, site: &SiteId, role: Role) -> Result<()> {
        self.require_in_tenant(&site.tenant, role)?;
        if is_valid_name(&site.site) { Ok(()) } else { Err(Error::not_found("site", &site.site)) }
    }
}

impl Control {
    /// On a first start, makes the default tenant and an operator token. The token only counts once
    /// `keep` has put it somewhere safe. Returns whether this was a first start.
    pub async fn bootstrap(
        &self,
        keep: impl FnOnce(&str) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool> {
        let installation = self.store.installation();
        if installation.has_operator_token(None).await? {
            return Ok(false);
        }
        let (token, now) = (secret::generate("swo")?, Timestamp::now().millis());
        keep(&token)?;
        installation.create_tenant(DEFAULT_TENANT, now).await?;
        installation.add_operator_token(&secret::digest(token), now).await?;
        Ok(true)
    }

    pub async fn authenticate(&self, token: &str) -> Result<Caller> {
        if self.store.installation().has_operator_token(Some(&secret::digest(token))).await? {
            Ok(Caller { name: "operator".into() })
        } else {
            Err(Error::Unauthenticated("the token is not valid"))
        }
    }
}
