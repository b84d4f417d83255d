//! The use cases of the control plane: each authorises, decides, stores and sends.
//!
//! Each is a method of [`Control`] that takes the [`Caller`], and the REST API and the console only call these. The
//! work is done by one of the [`services`], each in a folder of its own. docs/architecture.md gives their layers.

mod access;
mod alerts;
mod brokers;
mod cluster;
mod control;
mod events;
mod fleet;
mod floor_plans;
mod git;
mod history;
mod home_assistant;
mod idempotency;
mod library;
mod nodes;
mod rollouts;
mod sites;
mod support;
mod tenants;
mod webhooks;

pub use sitewright_integrations::git::PushProof;
pub use sitewright_integrations::mail::Mailer;

pub use crate::access::{
    ApiToken, BROWSER_SESSION_LIFETIME, DEFAULT_TENANT, Invitation, IssuedInvitation, IssuedToken,
    Me, Member, Membership, NewInvitation, NewToken, OidcSettings, SessionTokens, User,
    replace_operator_token,
};
pub use crate::alerts::{Alert, Silence};
pub use crate::brokers::{HookRequest, HookVerdict};
pub use crate::control::{BrokerChoice, Control, OutsideBroker, Settings};
pub use crate::events::{
    AlertEvent, AlertSilencedEvent, AuditEntry, Event, EventKind, EventStream, NodeEvent,
    NodeFaultsEvent, NodeOnlineEvent, NodePortalEvent, NodeStuckEvent, PortEvent, PortForcedEvent,
    SiteConvergedEvent, SiteDeletedEvent, SiteEvent, SiteRevisedEvent, StreamItem,
    VariableSetEvent,
};
pub use crate::fleet::{
    AppFault, Condition, ConfigEntry, Health, NodeDetail, NodeStatus, Overview, Portal, Reading,
    RemovedNodeStatus, Search, SiteGlance, SiteStatus, SiteSummary, SiteValues, Tally, TenantState,
    UnclaimedBoard,
};
pub use crate::floor_plans::{FloorPlan, Mark};
pub use crate::git::{
    ConnectedRepository, FileFault, NewRepository, Repository, RepositorySettings, SyncState,
    SyncStatus,
};
pub use crate::history::{
    Export, History, HistoryQuery, LoadedReadings, LogColumns, ReportQuery, Retention,
};
pub use crate::home_assistant::HomeAssistantCredentials;
pub use crate::idempotency::{KeyedRequest, Replay, ReplayClaim};
pub use crate::library::LibraryEntry;
pub use crate::nodes::BoardDescription as Device;
pub use crate::nodes::{
    Adoption, BoardDescription, Bridge, Enrolled, Enrolment, IssuedEnrolment, NewBridge,
    NewEnrolment, NodeCredentials, RemovedNode, Unclaimed,
};
pub use crate::rollouts::{
    NewRollout, Rollout, RolloutSite, RolloutSiteState, RolloutState, RolloutTally, Steer,
    Strategy, WaveSize,
};
pub use crate::sites::{
    Draft, Files, ImportOutcome, NewImport, Outcome, Plan, PlanWarning, PortChanges, PortStream,
    Precondition, Preview, RevisionSummary, StoredManifest, WriteOptions,
};
pub use crate::support::{
    Caller, DURATION_BUCKETS, Error, Grant, JsonValue, Lifetime, Page, Paging, Result, Role,
    Timestamp, Vault,
};
pub use crate::tenants::{NewTenant, QuotaChange, Quotas, Tenant, TenantChange, Usage};
pub use crate::webhooks::{IssuedWebhook, NewWebhook, Webhook};

/// The features that [`Control`] hands its calls to. They are public for their documentation alone.
pub mod services {
    pub use crate::access::AccessService;
    pub use crate::alerts::AlertService;
    pub use crate::brokers::BrokerService;
    pub use crate::events::EventService;
    pub use crate::floor_plans::FloorPlanService;
    pub use crate::git::GitService;
    pub use crate::history::HistoryService;
    pub use crate::home_assistant::HomeAssistantService;
    pub use crate::idempotency::IdempotencyService;
    pub use crate::library::LibraryService;
    pub use crate::nodes::NodeService;
    pub use crate::rollouts::RolloutService;
    pub use crate::sites::SiteService;
    pub use crate::tenants::TenantService;
    pub use crate::webhooks::WebhookService;
}
