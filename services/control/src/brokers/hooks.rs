//! EMQX's HTTP authenticator and authorizer. They ask only the database, so any replica can answer.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_mqtt::identify;
use sitewright_planner::HANDOVER_TIME;
use sitewright_protocol::NodeId;
use utoipa::ToSchema;

use super::BrokerService;
use crate::support::secret;

/// The digests of the secrets that EMQX's hooks are checked against. Comparing digests gives nothing away by its
/// timing.
pub struct Hooks {
    token: String,
    /// The user name of `--broker-url`, and its password.
    server: Option<(String, String)>,
}

impl Hooks {
    pub fn new(token: &str, server: Option<&(String, String)>) -> Self {
        Self {
            token: secret::digest(token),
            server: server.map(|(name, password)| (name.clone(), secret::digest(password))),
        }
    }
}

/// Each field holds EMQX's placeholder of the same name.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub struct HookRequest {
    pub username: String,
    pub clientid: String,
    /// For authentication.
    pub password: String,
    /// For authorization, as are the rest: `publish` or `subscribe`.
    pub action: String,
    pub topic: String,
    /// `${client_attrs.credential}`, which authentication gave.
    pub credential: String,
}

#[derive(Serialize, ToSchema)]
pub struct HookVerdict {
    /// `allow` or `deny`.
    result: &'static str,
    is_superuser: bool,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    client_attrs: BTreeMap<&'static str, String>,
}

impl From<bool> for HookVerdict {
    fn from(is_allowed: bool) -> Self {
        Self {
            result: if is_allowed { "allow" } else { "deny" },
            is_superuser: false,
            client_attrs: BTreeMap::new(),
        }
    }
}

/// EMQX takes any error for "ask the next one", so whatever goes wrong here is a denial.
impl BrokerService {
    fn hooks_for(&self, token: &str) -> Option<&Hooks> {
        self.hooks.as_ref().filter(|hooks| hooks.token == secret::digest(token))
    }

    /// The login, the digest of its password, and whether it is a node that has been removed.
    async fn valid_login(&self, request: &HookRequest) -> Option<(NodeId, String, bool)> {
        let login = identify(&request.username, &request.clientid)
            .filter(|it| self.tenants.admits_nodes(&it.site.tenant))?;
        let row = self
            .store
            .connect()
            .await
            .ok()?
            .login(&login.site.tenant, &login.site.site, &login.node)
            .await
            .ok()??;
        let handovers_from = self.clock.now().millis() - HANDOVER_TIME.as_millis() as i64;
        Some((login, row.secret_digest?, row.removed_at.is_some_and(|at| at <= handovers_from)))
    }

    /// Answers EMQX whether a client may connect.
    pub async fn authenticate_client(&self, token: &str, request: &HookRequest) -> HookVerdict {
        let (Some(hooks), digest) = (self.hooks_for(token), secret::digest(&request.password))
        else {
            return false.into();
        };
        if hooks
            .server
            .as_ref()
            .is_some_and(|(name, own)| *name == request.username && *own == digest)
        {
            return HookVerdict { is_superuser: true, ..true.into() };
        }
        match self.valid_login(request).await {
            Some((_, own, _)) if own == digest => HookVerdict {
                client_attrs: [("credential", secret::digest(own))].into(),
                ..true.into()
            },
            _ => false.into(),
        }
    }

    /// Answers EMQX whether a client may publish or subscribe. A client whose credentials have been replaced since it
    /// connected may do nothing more.
    pub async fn authorize_client(&self, token: &str, request: &HookRequest) -> HookVerdict {
        if self.hooks_for(token).is_none() {
            return false.into();
        }
        let login = self
            .valid_login(request)
            .await
            .filter(|(_, digest, _)| secret::digest(digest) == request.credential);
        HookVerdict::from(match (login, request.action.as_str()) {
            (Some((login, _, true)), "publish") => login.may_publish_once_removed(&request.topic),
            (Some((login, ..)), "publish") => login.may_publish(&request.topic),
            (Some((login, ..)), "subscribe") => login.may_subscribe(&request.topic),
            _ => false,
        })
    }
}
