//! What every feature builds on. Nothing here knows sites or nodes that are running.

mod bucket;
mod caller;
mod clock;
pub mod column;
mod error;
mod json_value;
mod limits;
mod metrics;
mod page;
pub mod records;
pub mod secret;
mod tasks;
mod time;
mod vault;

pub use sitewright_store::KeyedLocks;

pub use self::bucket::{Bucket, Rate};
pub(crate) use self::caller::Identity;
pub use self::caller::{Caller, Credential, Grant, Role};
pub use self::clock::Clock;
pub use self::error::{Error, Result};
pub use self::json_value::JsonValue;
pub use self::limits::{StreamLimit, Workers, blocking, without_stalling};
pub use self::metrics::{DURATION_BUCKETS, Metrics, meter};
pub use self::page::{Page, Paging};
pub use self::secret::Kind;
pub use self::tasks::{Schedule, Task, Tasks};
pub use self::time::{Lifetime, Timestamp};
pub(crate) use self::vault::SEALED;
pub use self::vault::Vault;
