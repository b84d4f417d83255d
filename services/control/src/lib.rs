//! The use cases of the control plane: authorise, decide, store, send.
//!
//! Each is a method of [`Control`] that takes the [`Caller`]. The REST API and the console are thin
//! faces on them.

mod access;
mod alerts;
mod brokers;
mod bucket;
mod chores;
mod cluster;
mod column;
mod draft;
mod enrolment;
mod error;
mod fleet;
mod floor_plan;
mod git;
mod history;
mod home_assistant;
mod imports;
mod intervene;
mod journal;
mod library;
mod locks;
mod metrics;
mod monitor;
mod nodes;
mod overview;
mod page;
mod preview;
mod records;
mod removals;
mod replay;
mod revise;
mod rollouts;
mod secret;
mod service;
mod sites;
mod status;
mod tenants;
mod time;
mod values;
mod vault;

pub use sitewright_integrations::mail::Mailer;

pub use crate::access::{
    ApiToken, BROWSER_SESSION_LIFETIME, Caller, DEFAULT_TENANT, Grant, Invitation,
    IssuedInvitation, IssuedToken, Me, Member, Membership, NewInvitation, NewToken, OidcSettings,
    Role, SessionTokens, User, replace_operator_token,
};
pub use crate::alerts::{Alert, Silence};
pub use crate::brokers::{HookRequest, HookVerdict};
pub use crate::draft::Draft;
pub use crate::enrolment::{
    Adoption, Device, Enrolled, Enrolment, IssuedEnrolment, NewEnrolment, Unclaimed,
};
pub use crate::error::{Error, Result};
pub use crate::floor_plan::{FloorPlan, Mark};
pub use crate::git::{
    ConnectedRepository, FileFault, NewRepository, Repository, RepositorySettings, SyncState,
    SyncStatus,
};
pub use crate::history::{Export, History, HistoryQuery, ReportQuery, Retention};
pub use crate::home_assistant::HomeAssistantCredentials;
pub use crate::imports::{ImportOutcome, LoadedReadings, LogColumns, NewImport};
pub use crate::journal::{
    AuditEntry, EventKind, EventStream, IssuedWebhook, NewWebhook, SiteEvent, StreamItem, Webhook,
};
pub use crate::library::LibraryEntry;
pub use crate::metrics::DURATION_BUCKETS;
pub use crate::monitor::{PortChanges, PortStream};
pub use crate::nodes::{Bridge, NewBridge, NodeCredentials, Portal};
pub use crate::overview::{Health, Overview, Search, SiteGlance, Tally};
pub use crate::page::{Page, Paging};
pub use crate::preview::{Files, Preview};
pub use crate::removals::RemovedNode;
pub use crate::replay::{KeyedRequest, Replay, ReplayClaim};
pub use crate::revise::{Outcome, Plan, PlanWarning, Precondition, WriteOptions};
pub use crate::rollouts::{
    Condition, NewRollout, Rollout, RolloutSite, RolloutSiteState, RolloutState, RolloutTally,
    Steer, Strategy, WaveSize,
};
pub use crate::service::{BrokerChoice, Control, OutsideBroker, Settings};
use crate::service::{Shared, blocking};
pub use crate::sites::{RevisionSummary, SiteSummary, StoredManifest};
pub use crate::status::{
    AppFault, ConfigEntry, NodeDetail, NodeStatus, RemovedNodeStatus, SiteStatus, UnclaimedBoard,
};
pub use crate::tenants::{NewTenant, QuotaChange, Quotas, Tenant, TenantChange, TenantState};
pub use crate::time::{Lifetime, Timestamp};
pub use crate::values::{JsonValue, Reading, SiteValues};
pub use crate::vault::Vault;
