//! What happened: the audit log for people, and events and webhooks for programs.

mod audit;
#[path = "../webhooks/delivery.rs"]
mod delivery;
#[path = "log.rs"]
mod events;
mod stream;
#[path = "../webhooks/mod.rs"]
mod webhooks;

pub use audit::AuditEntry;
pub(crate) use audit::Entry;
pub(crate) use delivery::WebhookSender;
pub use events::{EventKind, SiteEvent};
pub use stream::{EventStream, StreamItem};
pub use webhooks::{IssuedWebhook, NewWebhook, Webhook};
