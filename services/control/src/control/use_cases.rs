//! The use cases as methods of [`Control`]. Each is one line here, and is documented where it is written.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use sitewright_history::{Report, Separator};
use sitewright_integrations::git::PushProof;
use sitewright_manifest::Edit;
use sitewright_protocol::{Name, NodeId, SiteId, Value};

use super::Control;
use crate::access::{
    ApiToken, Invitation, IssuedInvitation, IssuedToken, Member, Membership, NewInvitation,
    NewToken, SessionTokens, User,
};
use crate::alerts::{Alert, Silence};
use crate::brokers::{HookRequest, HookVerdict};
use crate::events::{AuditEntry, EventStream, SiteEvent};
use crate::fleet::{
    NodeDetail, Overview, Portal, Reading, Search, SiteStatus, SiteSummary, SiteValues,
};
use crate::floor_plans::{FloorPlan, Mark};
use crate::git::{ConnectedRepository, NewRepository, Repository};
use crate::history::{
    Export, History, HistoryQuery, LoadedReadings, LogColumns, ReportQuery, Retention,
};
use crate::home_assistant::HomeAssistantCredentials;
use crate::idempotency::{KeyedRequest, Replay, ReplayClaim};
use crate::library::LibraryEntry;
use crate::nodes::{
    Adoption, BoardDescription, Bridge, Enrolled, Enrolment, IssuedEnrolment, NewBridge,
    NewEnrolment, NodeCredentials, RemovedNode,
};
use crate::rollouts::{NewRollout, Rollout, RolloutSite, Steer};
use crate::sites::{
    Draft, Files, ImportOutcome, NewImport, Outcome, PortStream, Precondition, Preview,
    RevisionSummary, StoredManifest, WriteOptions,
};
use crate::support::{Caller, Grant, Lifetime, Page, Paging, Result};
use crate::tenants::{NewTenant, Tenant, TenantChange};
use crate::webhooks::{IssuedWebhook, NewWebhook, Webhook};

/// Gives [`Control`] an async method for each signature, which calls the same one of a feature.
macro_rules! delegate {
    (to $feature:ident: $service:ident; $(fn $name:ident($($argument:ident: $type:ty),* $(,)?) -> $result:ty;)*) => {
        impl Control {
            $(
                #[doc = concat!("See [`crate::services::", stringify!($service), "::", stringify!($name), "`].")]
                pub async fn $name(&self, $($argument: $type),*) -> $result {
                    self.0.$feature.$name($($argument),*).await
                }
            )*
        }
    };
}

delegate! {
    to access: AccessService;
    fn authenticate(token: &str) -> Result<Caller>;
    fn invite(caller: &Caller, tenant: &str, new: NewInvitation) -> Result<IssuedInvitation>;
    fn list_invitations(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<Invitation>>;
    fn revoke_invitation(caller: &Caller, tenant: &str, id: &str) -> Result<()>;
    fn sign_up(token: &str, password: &str) -> Result<SessionTokens>;
    fn sign_up_first_admin(
        operator: &Caller, email: String, password: &str,
    ) -> Result<SessionTokens>;
    fn accept_invitation(caller: &Caller, token: &str) -> Result<Membership>;
    fn list_members(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<Member>>;
    fn change_member(caller: &Caller, tenant: &str, id: &str, grant: &Grant) -> Result<Member>;
    fn remove_member(caller: &Caller, tenant: &str, id: &str) -> Result<()>;
    fn sign_in(email: &str, password: &str, from: IpAddr) -> Result<SessionTokens>;
    fn move_to_browser(tokens: SessionTokens) -> Result<String>;
    fn refresh(refresh_token: &str) -> Result<SessionTokens>;
    fn sign_out(caller: &Caller) -> Result<()>;
    fn rotate_signing_key(caller: &Caller, revoke: bool) -> Result<()>;
    fn create_token(caller: &Caller, tenant: &str, new: NewToken) -> Result<IssuedToken>;
    fn list_tokens(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<ApiToken>>;
    fn revoke_token(caller: &Caller, tenant: &str, id: &str) -> Result<()>;
    fn change_password(caller: &Caller, current: &str, new: &str, from: IpAddr) -> Result<()>;
    fn reset_password(caller: &Caller, id: &str, new: &str) -> Result<()>;
    fn has_users() -> Result<bool>;
    fn list_users(caller: &Caller, paging: &Paging) -> Result<Page<User>>;
    fn delete_user(caller: &Caller, id: &str) -> Result<()>;
}

delegate! {
    to alerts: AlertService;
    fn list_alerts(
        caller: &Caller, tenant: &str, site: Option<&str>, is_firing: bool, paging: &Paging,
    ) -> Result<Page<Alert>>;
    fn list_silences(
        caller: &Caller, tenant: &str, site: Option<&str>, paging: &Paging,
    ) -> Result<Page<Silence>>;
    fn acknowledge_alert(caller: &Caller, id: &SiteId, alert: &str) -> Result<Alert>;
    fn silence(caller: &Caller, id: &SiteId, rule: &str, duration: Option<Lifetime>) -> Result<()>;
}

delegate! {
    to brokers: BrokerService;
    fn authenticate_client(token: &str, request: &HookRequest) -> HookVerdict;
    fn authorize_client(token: &str, request: &HookRequest) -> HookVerdict;
}

delegate! {
    to events: EventService;
    fn audit_log(
        caller: &Caller, tenant: &str, site: Option<&str>, paging: &Paging,
    ) -> Result<Page<AuditEntry>>;
    fn operator_audit_log(caller: &Caller, paging: &Paging) -> Result<Page<AuditEntry>>;
    fn recent_events(caller: &Caller, id: &SiteId) -> Result<Vec<SiteEvent>>;
}

delegate! {
    to floor_plans: FloorPlanService;
    fn floor_plan(caller: &Caller, id: &SiteId) -> Result<FloorPlan>;
    fn floor_plan_image(caller: &Caller, id: &SiteId) -> Result<(&'static str, Vec<u8>)>;
    fn set_floor_plan_image(caller: &Caller, id: &SiteId, image: Vec<u8>) -> Result<()>;
    fn delete_floor_plan(caller: &Caller, id: &SiteId) -> Result<()>;
    fn place_mark(caller: &Caller, id: &SiteId, name: &str, mark: Option<Mark>) -> Result<()>;
}

delegate! {
    to git: GitService;
    fn create_repository(
        caller: &Caller, tenant: &str, new: NewRepository, webhook_path: impl FnOnce(&str,
    ) -> String,
    ) -> Result<ConnectedRepository>;
    fn change_repository(
        caller: &Caller, tenant: &str, name: &str, new: NewRepository,
    ) -> Result<Repository>;
    fn list_repositories(
        caller: &Caller, tenant: &str, paging: &Paging,
    ) -> Result<Page<Repository>>;
    fn repository(caller: &Caller, tenant: &str, name: &str) -> Result<Repository>;
    fn disconnect_repository(caller: &Caller, tenant: &str, name: &str) -> Result<()>;
    fn sync_repository(caller: &Caller, tenant: &str, name: &str) -> Result<Repository>;
    fn take_push(repository: (&str, &str), proof: PushProof<'_>, body: &[u8]) -> Result<()>;
}

delegate! {
    to history: HistoryService;
    fn export_history(caller: &Caller, id: &SiteId, query: &HistoryQuery) -> Result<Export>;
    fn export_report(
        caller: &Caller, id: &SiteId, query: &ReportQuery, separator: Separator,
    ) -> Result<Export>;
    fn load_log(
        caller: &Caller, id: &SiteId, columns: &LogColumns, log: Vec<u8>,
    ) -> Result<LoadedReadings>;
    fn load_readings(
        caller: &Caller, id: &SiteId, readings: BTreeMap<Name, Vec<sitewright_history::Reading>>, is_simulated: bool,
    ) -> Result<usize>;
    fn history(caller: &Caller, id: &SiteId, query: &HistoryQuery) -> Result<History>;
    fn report(caller: &Caller, id: &SiteId, query: &ReportQuery) -> Result<Report>;
    fn report_as_pdf(caller: &Caller, id: &SiteId, query: &ReportQuery) -> Result<Vec<u8>>;
    fn retention(caller: &Caller, tenant: &str) -> Result<Retention>;
    fn set_retention(caller: &Caller, tenant: &str, retention: Retention) -> Result<Retention>;
}

delegate! {
    to home_assistant: HomeAssistantService;
    fn issue_home_assistant_credentials(
        caller: &Caller, id: &SiteId,
    ) -> Result<HomeAssistantCredentials>;
    fn revoke_home_assistant_credentials(caller: &Caller, id: &SiteId) -> Result<()>;
}

delegate! {
    to idempotency: IdempotencyService;
    fn begin_replay(request: KeyedRequest<'_>) -> Result<Replay>;
    fn finish_replay(claim: ReplayClaim, answer: Option<Vec<u8>>) -> Result<()>;
}

delegate! {
    to library: LibraryService;
    fn list_library(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<LibraryEntry>>;
    fn library_block(caller: &Caller, tenant: &str, block: &str) -> Result<LibraryEntry>;
    fn publish_block(
        caller: &Caller, tenant: &str, block: &str, source: Vec<u8>,
    ) -> Result<(LibraryEntry, bool)>;
}

delegate! {
    to nodes: NodeService;
    fn issue_credentials(caller: &Caller, id: &NodeId) -> Result<NodeCredentials>;
    fn issue_bridge(caller: &Caller, id: &SiteId, new: NewBridge) -> Result<Bridge>;
    fn revoke_credentials(caller: &Caller, id: &NodeId) -> Result<()>;
    fn give_up_on(caller: &Caller, id: &NodeId) -> Result<()>;
    fn create_enrolment(
        caller: &Caller, tenant: &str, new: NewEnrolment,
    ) -> Result<IssuedEnrolment>;
    fn list_enrolments(
        caller: &Caller, tenant: &str, unclaimed: bool, paging: &Paging,
    ) -> Result<Page<Enrolment>>;
    fn revoke_enrolment(caller: &Caller, tenant: &str, id: &str) -> Result<()>;
    fn adopt(caller: &Caller, tenant: &str, id: &str, adoption: Adoption) -> Result<Enrolment>;
    fn enrol(token: &str, device: BoardDescription) -> Result<Enrolled>;
    fn inject(caller: &Caller, id: &SiteId, name: &str) -> Result<()>;
    fn force(caller: &Caller, id: &SiteId, name: &str, value: &Value, time: Duration) -> Result<()>;
    fn release(caller: &Caller, id: &SiteId, name: &str) -> Result<()>;
    fn restart_node(caller: &Caller, id: &NodeId) -> Result<()>;
    fn open_portal(caller: &Caller, id: &NodeId, mode: Portal) -> Result<()>;
    fn removed_nodes(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<RemovedNode>>;
}

delegate! {
    to rollouts: RolloutService;
    fn start_rollout(caller: &Caller, tenant: &str, new: NewRollout) -> Result<Rollout>;
    fn list_rollouts(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<Rollout>>;
    fn rollout(caller: &Caller, tenant: &str, id: &str) -> Result<Rollout>;
    fn list_rollout_sites(
        caller: &Caller, tenant: &str, id: &str, paging: &Paging,
    ) -> Result<Page<RolloutSite>>;
    fn steer_rollout(caller: &Caller, tenant: &str, id: &str, steer: Steer) -> Result<Rollout>;
}

delegate! {
    to sites: SiteService;
    fn check_draft(caller: &Caller, id: &SiteId, source: Vec<u8>) -> Result<Draft>;
    fn import(caller: &Caller, tenant: &str, new: NewImport) -> Result<ImportOutcome>;
    fn git_notice(caller: &Caller, id: &SiteId) -> Result<Option<String>>;
    fn list_sites(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<SiteSummary>>;
    fn manifest(caller: &Caller, id: &SiteId, revision: Option<i64>) -> Result<StoredManifest>;
    fn list_revisions(
        caller: &Caller, id: &SiteId, paging: &Paging,
    ) -> Result<Page<RevisionSummary>>;
    fn delete_site(caller: &Caller, id: &SiteId, precondition: &Precondition) -> Result<()>;
    fn preview(caller: &Caller, tenant: &str, files: Files) -> Result<Preview>;
    fn apply(
        caller: &Caller, id: &SiteId, source: Vec<u8>, options: &WriteOptions,
    ) -> Result<Outcome>;
    fn edit(caller: &Caller, id: &SiteId, edit: Edit, options: &WriteOptions) -> Result<Outcome>;
    fn rollback(
        caller: &Caller, id: &SiteId, revision: i64, options: &WriteOptions,
    ) -> Result<Outcome>;
    fn node_detail(caller: &Caller, id: &NodeId) -> Result<NodeDetail>;
    fn status(caller: &Caller, id: &SiteId) -> Result<SiteStatus>;
    fn overview(caller: &Caller, tenant: &str, search: &Search) -> Result<Overview>;
    fn values(caller: &Caller, id: &SiteId) -> Result<SiteValues>;
    fn set_variable(caller: &Caller, id: &SiteId, name: &str, value: &Value) -> Result<Reading>;
}

delegate! {
    to tenants: TenantService;
    fn bootstrap(
        given: Option<&str>, keep: impl FnOnce(&str,
    ) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool>;
    fn create_tenant(caller: &Caller, new: NewTenant) -> Result<Tenant>;
    fn list_tenants(caller: &Caller, paging: &Paging) -> Result<Page<Tenant>>;
    fn tenant(caller: &Caller, name: &str) -> Result<Tenant>;
    fn change_tenant(caller: &Caller, name: &str, change: TenantChange) -> Result<Tenant>;
    fn delete_tenant(caller: &Caller, name: &str) -> Result<()>;
}

delegate! {
    to webhooks: WebhookService;
    fn create_webhook(caller: &Caller, tenant: &str, new: NewWebhook) -> Result<IssuedWebhook>;
    fn list_webhooks(caller: &Caller, tenant: &str, paging: &Paging) -> Result<Page<Webhook>>;
    fn delete_webhook(caller: &Caller, tenant: &str, id: &str) -> Result<()>;
}

impl Control {
    /// Opens a stream of a site's or a tenant's events, from now or from `after` an id.
    ///
    /// It takes the token itself, because the stream checks that again for as long as it is open.
    pub async fn follow_events(
        &self,
        token: &str,
        tenant: &str,
        site: Option<&str>,
        after: Option<i64>,
    ) -> Result<EventStream> {
        self.0.events.follow_events(self.0.access.credential(token), tenant, site, after).await
    }

    /// Opens a stream of the values of all a site's ports. It keeps checking `token`, as an event stream does.
    pub async fn monitor(&self, token: &str, id: &SiteId) -> Result<PortStream> {
        self.0.sites.monitor(self.0.access.credential(token), id).await
    }

    /// See [`crate::services::TenantService::admit`].
    pub fn admit(&self, caller: &Caller, tenant: Option<&str>) -> Result<()> {
        self.0.tenants.admit(caller, tenant)
    }

    /// See [`crate::services::TenantService::upload_turn`].
    pub async fn upload_turn(&self, tenant: Option<&str>) -> impl Send + use<> {
        self.0.tenants.upload_turn(tenant).await
    }

    /// See [`crate::services::AlertService::can_send_mail`].
    pub fn can_send_mail(&self) -> bool {
        self.0.alerts.can_send_mail()
    }
}
