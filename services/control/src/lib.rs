//! The use cases of the control plane: authorise, decide, store, send.
//!
//! Each is a method of [`Control`] that takes the [`Caller`]. The REST API and the console are thin
//! faces on them.

mod access;
mod alerts;
mod brokers;
#[path = "support/bucket.rs"]
mod bucket;
#[path = "nodes/pending_writes.rs"]
mod chores;
mod cluster;
#[path = "support/column.rs"]
mod column;
#[path = "sites/draft.rs"]
mod draft;
#[path = "nodes/enrolments.rs"]
mod enrolment;
#[path = "support/error.rs"]
mod error;
mod fleet;
#[path = "floor_plans/mod.rs"]
mod floor_plan;
mod git;
mod history;
#[path = "home_assistant/mod.rs"]
mod home_assistant;
#[path = "sites/imports.rs"]
mod imports;
#[path = "nodes/orders.rs"]
mod intervene;
#[path = "events/mod.rs"]
mod journal;
#[path = "library/mod.rs"]
mod library;
#[path = "support/locks.rs"]
mod locks;
#[path = "support/metrics.rs"]
mod metrics;
#[path = "sites/monitor.rs"]
mod monitor;
#[path = "nodes/credentials.rs"]
mod nodes;
#[path = "fleet/overview.rs"]
mod overview;
#[path = "support/page.rs"]
mod page;
#[path = "sites/preview.rs"]
mod preview;
#[path = "support/records.rs"]
mod records;
#[path = "nodes/removals.rs"]
mod removals;
#[path = "idempotency/mod.rs"]
mod replay;
#[path = "sites/revise.rs"]
mod revise;
mod rollouts;
#[path = "support/secret.rs"]
mod secret;
#[path = "control/mod.rs"]
mod service;
#[path = "sites/mod.rs"]
mod sites;
#[path = "fleet/status.rs"]
mod status;
mod tenants;
#[path = "support/time.rs"]
mod time;
#[path = "sites/values.rs"]
mod values;
#[path = "support/vault.rs"]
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
