//! How a fresh board gets its credentials.
//!
//! It presents a one-time token. If that leads to a node of a manifest, it gets that node's
//! credentials. Otherwise it is unclaimed: it gets a token of its own to ask again with, and no way
//! into the broker until an admin adopts it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_protocol::{NodeId, SiteId};
use sitewright_store::EnrolmentRow;
use utoipa::ToSchema;

use super::NodeService;
use super::credentials::NodeCredentials;
use crate::events::Entry;
use crate::fleet::Outline;
use crate::support::{
    Caller, Error, Kind, Lifetime, Page, Paging, Result, Role, Timestamp, column, records, secret,
};

const DEFAULT_LIFETIME: Duration = Duration::from_secs(86_400);
/// How long an unclaimed board stays listed after it last asked.
const UNCLAIMED_LIFETIME: Duration = Duration::from_secs(7 * 86_400);
/// How often the time at which it last asked is stored.
const SEEN_INTERVAL: Duration = Duration::from_secs(60);
const ASK_AGAIN_SECONDS: u64 = 3;
const MAX_ENROLMENTS: i64 = 10_000;
const NO_ENROLMENT: Error =
    Error::Unauthenticated("the enrolment token is not valid, or has expired or been used");

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewEnrolment {
    /// With a site alone, a board whose name is that of a node without credentials becomes that node.
    pub site: Option<String>,
    /// The board becomes this node, in place of any that it has.
    pub node: Option<String>,
    /// A day by default.
    pub expires_in: Option<Lifetime>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct IssuedEnrolment {
    pub id: String,
    /// For `sitewright-node --enrol-token`. It is shown only here, and works once.
    pub token: String,
    pub expires_at: Timestamp,
}

/// What a board says of itself. None of it is verified.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = Device)]
pub struct BoardDescription {
    pub name: Option<String>,
    pub platform: Option<String>,
    pub firmware: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Enrolment {
    pub id: String,
    pub site: Option<String>,
    /// For an unclaimed board: the node that it has been adopted as, until it next asks.
    pub node: Option<String>,
    pub device: Option<BoardDescription>,
    /// When the board last asked, to within a minute.
    pub seen_at: Option<Timestamp>,
    pub expires_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Adoption {
    pub site: String,
    pub node: String,
    /// Needed if the node is online, since its board is then shut out.
    #[serde(default)]
    pub replace: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Unclaimed {
    /// Ask again with this. The token that came before it is used up.
    pub token: String,
    /// In seconds.
    pub retry_after: u64,
}

/// What a board gets for its enrolment token.
pub enum Enrolled {
    Claimed(NodeCredentials),
    Unclaimed(Unclaimed),
}

fn enrolment(
    EnrolmentRow { id, site, node, device, seen_at, expires_at, .. }: EnrolmentRow,
) -> Result<Enrolment> {
    let device =
        device.as_deref().map(serde_json::from_str).transpose().map_err(Error::internal)?;
    Ok(Enrolment {
        id,
        site,
        node,
        device,
        seen_at: seen_at.map(Into::into),
        expires_at: expires_at.into(),
    })
}

/// An enrolment for one site is that site's admins' business, and any other the tenant's.
fn require_admin(caller: &Caller, tenant: &str, site: Option<&str>) -> Result<()> {
    match site {
        Some(site) => caller.require(&SiteId::new(tenant, site), Role::Admin),
        None => caller.require_tenant_admin(tenant),
    }
}

fn entry(caller: &Caller, action: &'static str, row: EnrolmentRow) -> Result<Entry> {
    let site = row.site.clone();
    Ok(Entry::new(caller, action, json!(enrolment(row)?)).about(site))
}

/// A name that a board gives itself never takes a node from a board that has it.
fn node_for<'a>(
    site: &Outline,
    row: &'a EnrolmentRow,
    device: &'a BoardDescription,
) -> Option<&'a str> {
    let name = row.node.as_deref().or(device.name.as_deref())?;
    let has_credentials = site.node(name).ok()?.has_credentials;
    (row.node.is_some() || !has_credentials).then_some(name)
}

impl NodeService {
    /// Makes a token with which one board can enrol.
    pub async fn create_enrolment(
        &self,
        caller: &Caller,
        tenant: &str,
        new: NewEnrolment,
    ) -> Result<IssuedEnrolment> {
        let NewEnrolment { site, node, expires_in } = new;
        require_admin(caller, tenant, site.as_deref())?;
        match (site.as_deref().map(|site| SiteId::new(tenant, site)), &node) {
            (Some(site), Some(node)) => _ = self.live.outline(&site).await?.node(node)?,
            (Some(site), None) => _ = self.live.outline(&site).await?,
            (None, Some(_)) => return Err(Error::Invalid("`node` needs `site`".into())),
            (None, None) => {}
        }
        let id = secret::new_id(self.clock.now())?;
        let token = Kind::Enrolment.generate()?;
        let expires_at =
            self.clock.now() + expires_in.map_or(DEFAULT_LIFETIME, |lifetime| lifetime.0);
        let digest = secret::digest(&token);
        let row = EnrolmentRow {
            id: id.clone(),
            digest,
            site,
            node,
            device: None,
            seen_at: None,
            expires_at: expires_at.millis(),
        };

        let mut writer = self.store.write(tenant).await?;
        records::add_within(
            &mut writer,
            &row,
            MAX_ENROLMENTS,
            "enrolment tokens and unclaimed boards",
        )
        .await?;
        self.events.commit(writer, entry(caller, "enrolment.created", row)?).await?;
        Ok(IssuedEnrolment { id, token, expires_at })
    }

    /// Lists the boards that are `unclaimed`, or else the tokens that no board has used.
    pub async fn list_enrolments(
        &self,
        caller: &Caller,
        tenant: &str,
        unclaimed: bool,
        paging: &Paging,
    ) -> Result<Page<Enrolment>> {
        let sites = caller.require_in_tenant(tenant, Role::Admin)?.sites.as_deref();
        let after = paging.key::<String>()?;
        let rows = self
            .store
            .read(tenant)
            .await?
            .enrolments(unclaimed, sites, after.as_deref(), paging.rows()?)
            .await?;
        Ok(paging
            .page(rows.into_iter().map(enrolment).collect::<Result<Vec<_>>>()?, |it| it.id.clone()))
    }

    /// Revokes a token, or turns an unclaimed board away.
    pub async fn revoke_enrolment(&self, caller: &Caller, tenant: &str, id: &str) -> Result<()> {
        caller.require_in_tenant(tenant, Role::Admin)?;
        let mut writer = self.store.write(tenant).await?;
        let row: EnrolmentRow = records::existing(&mut writer, "enrolment", id).await?;
        require_admin(caller, tenant, row.site.as_deref())?;
        writer.remove::<EnrolmentRow>(id).await?;
        self.events.commit(writer, entry(caller, "enrolment.revoked", row)?).await
    }

    /// Makes an unclaimed board a node. The board gets the node's credentials when it next asks. Until then the old
    /// ones hold.
    pub async fn adopt(
        &self,
        caller: &Caller,
        tenant: &str,
        id: &str,
        adoption: Adoption,
    ) -> Result<Enrolment> {
        let Adoption { site, node, replace } = adoption;
        require_admin(caller, tenant, Some(&site))?;
        let outline = self.live.outline(&SiteId::new(tenant, site.as_str())).await;
        let mut writer = self.store.write(tenant).await?;
        let row: EnrolmentRow = records::existing(&mut writer, "unclaimed board", id).await?;
        require_admin(caller, tenant, row.site.as_deref())?;
        row.device.as_ref().ok_or_else(|| Error::not_found("unclaimed board", id))?;
        if outline?.node(&node)?.is_online && !replace {
            return Err(Error::Conflict(format!(
                "`{node}` is online; with `replace` its board is shut out"
            )));
        }
        let row = EnrolmentRow { site: Some(site), node: Some(node), ..row };
        writer.replace(id, &row).await?;
        self.events.commit(writer, entry(caller, "enrolment.adopted", row.clone())?).await?;
        enrolment(row)
    }

    /// Takes a board's enrolment token, and gives it credentials or a token to ask again with.
    pub async fn enrol(&self, token: &str, device: BoardDescription) -> Result<Enrolled> {
        let found =
            self.store.connect().await?.find_secret::<EnrolmentRow>(&secret::digest(token)).await?;
        let (tenant, row) =
            found.filter(|(_, row)| !self.clock.has_passed(row.expires_at)).ok_or(NO_ENROLMENT)?;
        if !self.tenants.is_active(&tenant) {
            return Err(Error::Forbidden(format!("the tenant `{tenant}` is suspended")));
        }
        for (field, text) in
            [("name", &device.name), ("platform", &device.platform), ("firmware", &device.firmware)]
        {
            text.clone().map(|text| column::label(field, text)).transpose()?;
        }

        let site = row.site.as_deref().map(|site| SiteId::new(&*tenant, site));
        let _turn = match &site {
            Some(site) => Some(self.live.lock(site).await),
            None => None,
        };
        let node = match site {
            Some(site) => node_for(&self.live.outline(&site).await?, &row, &device)
                .map(|name| site.node(name)),
            None => None,
        };
        match node {
            Some(node) => self.claim(&node, &row).await.map(Enrolled::Claimed),
            None => self.keep_waiting(&tenant, row, token, &device).await.map(Enrolled::Unclaimed),
        }
    }

    async fn claim(&self, node: &NodeId, row: &EnrolmentRow) -> Result<NodeCredentials> {
        let mut writer = self.store.write(&node.site.tenant).await?;
        writer
            .remove::<EnrolmentRow>(&row.id)
            .await?
            .filter(|current| current.digest == row.digest)
            .ok_or(NO_ENROLMENT)?;
        self.replace_credentials(writer, &format!("enrolment:{}", row.id), node).await
    }

    async fn keep_waiting(
        &self,
        tenant: &str,
        row: EnrolmentRow,
        token: &str,
        device: &BoardDescription,
    ) -> Result<Unclaimed> {
        let now = self.clock.now();
        let is_first = row.device.is_none();
        let token = if is_first { Kind::Enrolment.generate()? } else { token.into() };
        if row.seen_at.is_none_or(|seen| Timestamp::from(seen) + SEEN_INTERVAL <= now) {
            let mut writer = self.store.write(tenant).await?;
            let current = writer
                .get::<EnrolmentRow>(&row.id)
                .await?
                .filter(|current| current.digest == row.digest);
            let row = EnrolmentRow {
                digest: secret::digest(&token),
                device: Some(json!(device).to_string()),
                seen_at: Some(now.millis()),
                expires_at: (now + UNCLAIMED_LIFETIME).millis(),
                ..current.ok_or(NO_ENROLMENT)?
            };
            writer.replace(&row.id, &row).await?;
            if is_first {
                let entry = Entry::by(
                    &format!("enrolment:{}", row.id),
                    "enrolment.unclaimed",
                    json!({"id": row.id, "device": device}),
                );
                self.events.commit(writer, entry.about(row.site)).await?;
            } else {
                writer.commit().await?;
            }
        }
        Ok(Unclaimed { token, retry_after: ASK_AGAIN_SECONDS })
    }
}
