//! Who is calling, and the checks of what they may do.

use std::collections::BTreeMap;

use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use sitewright_protocol::{SiteId, is_valid_name};
use utoipa::ToSchema;

use super::column;
use super::error::{Error, Result};

/// Each role includes those before it.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    strum::Display,
    strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Role {
    /// Reads.
    Viewer,
    /// Also sets variables and restarts nodes.
    Operator,
    /// Also changes manifests.
    Editor,
    /// Also manages people, tokens and credentials.
    Admin,
}

/// A role in one tenant.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Grant {
    pub role: Role,
    /// The sites that the role is narrowed to. Null stands for all.
    #[serde(default)]
    pub sites: Option<Vec<String>>,
}

impl Grant {
    const EVERYTHING: &Self = &Self { role: Role::Admin, sites: None };

    pub(crate) fn from_columns(role: &str, sites: Option<&str>) -> Result<Self> {
        Ok(Self { role: column::from_word(role)?, sites: column::from_list(sites)? })
    }

    pub(crate) fn to_columns(&self) -> Result<(String, Option<String>)> {
        Ok((self.role.to_string(), column::site_list(self.sites.as_deref())?))
    }

    fn covers(&self, site: &str) -> bool {
        self.sites.as_ref().is_none_or(|sites| sites.iter().any(|covered| covered == site))
    }

    fn require(&self, role: Role) -> Result<&Self> {
        if self.role < role {
            return Err(Error::Forbidden(format!(
                "this needs the role {role}, and the caller's is {}",
                self.role
            )));
        }
        Ok(self)
    }
}

/// What kind of caller it is.
#[derive(Clone, Debug)]
pub(crate) enum Identity {
    /// Runs the installation, and may do all that an admin may in every tenant.
    Operator,
    Token,
    User {
        id: String,
        session: Option<String>,
    },
    /// Vouched for by the OpenID provider, and not yet a member of anything.
    Outsider,
}

/// The person or program whose token has been checked. Every use case starts by requiring a role of it.
#[derive(Clone, Debug)]
pub struct Caller {
    /// As the audit log has it. For a person, their login.
    pub(crate) name: String,
    pub(crate) identity: Identity,
    /// By tenant. `None` where the operator has shut its people out.
    pub(crate) grants: BTreeMap<String, Option<Grant>>,
}

impl Caller {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_operator(&self) -> bool {
        matches!(self.identity, Identity::Operator)
    }

    /// Whether it comes from a sign-in with a password.
    pub fn has_session(&self) -> bool {
        matches!(self.identity, Identity::User { session: Some(_), .. })
    }

    /// Fails for all but the installation's operator.
    pub fn require_operator(&self) -> Result<()> {
        if self.is_operator() {
            Ok(())
        } else {
            Err(Error::Forbidden("only the installation's operator may do this".into()))
        }
    }

    /// Fails without this role in the tenant. It gives the grant, whose sites the use case must keep to.
    pub fn require_in_tenant(&self, tenant: &str, role: Role) -> Result<&Grant> {
        match self.grants.get(tenant) {
            _ if self.is_operator() && is_valid_name(tenant) => Ok(Grant::EVERYTHING),
            Some(Some(grant)) => grant.require(role),
            Some(None) => Err(Error::Forbidden(format!("the tenant `{tenant}` is suspended"))),
            None => Err(Error::not_found("tenant", tenant)),
        }
    }

    /// Fails without this role in the whole tenant. Someone with a role in some sites must not reach the others.
    pub(crate) fn require_for_all_sites(&self, tenant: &str, role: Role) -> Result<()> {
        match self.require_in_tenant(tenant, role)?.sites {
            None => Ok(()),
            Some(_) => Err(Error::Forbidden(format!(
                "this needs the role {role}, not narrowed to some sites"
            ))),
        }
    }

    /// The sites to show: `site` if it may be seen, or without one all that may be. `None` stands for every site.
    pub(crate) fn visible_sites(
        &self,
        tenant: &str,
        site: Option<&str>,
    ) -> Result<Option<Vec<String>>> {
        match site {
            Some(site) => self
                .require(&SiteId::new(tenant, site), Role::Viewer)
                .map(|()| Some(vec![site.into()])),
            None => Ok(self.require_in_tenant(tenant, Role::Viewer)?.sites.clone()),
        }
    }

    /// Fails for all but an admin of the whole tenant.
    pub fn require_tenant_admin(&self, tenant: &str) -> Result<()> {
        self.require_for_all_sites(tenant, Role::Admin)
    }

    /// Fails without this role for the site. A site outside the caller's grant is not found.
    pub fn require(&self, site: &SiteId, role: Role) -> Result<()> {
        let grant = self.require_in_tenant(&site.tenant, Role::Viewer)?;
        if !is_valid_name(&site.site) || !grant.covers(&site.site) {
            return Err(Error::not_found("site", &site.site));
        }
        grant.require(role).map(drop)
    }
}

/// A token that can be checked again, for a stream that outlasts its request.
pub struct Credential(pub Box<dyn Fn() -> BoxFuture<'static, Result<Caller>> + Send + Sync>);

impl Credential {
    /// The caller that the token stands for now.
    pub async fn check(&self) -> Result<Caller> {
        self.0().await
    }
}
