//! Limits that keep one tenant from using up the server.

use std::sync::Arc;
use std::time::Duration;

use sitewright_protocol::Name;
use sitewright_store::KeyedLocks;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::{Error, Result};

/// Manifests that are parsed and compiled at once. Each can take a core and tens of megabytes.
const JOBS: usize = 4;
/// What one tenant can hold at once, so that some is always left for the others.
const JOBS_PER_TENANT: usize = 1;
const STREAMS_PER_TENANT: usize = 100;
const STREAM_RETRY: Duration = Duration::from_secs(5);

/// The threads for work that takes a core for long, such as compiling a manifest.
pub struct Workers {
    turns: KeyedLocks<Name, JOBS_PER_TENANT>,
    permits: Arc<Semaphore>,
}

impl Default for Workers {
    fn default() -> Self {
        Self { turns: KeyedLocks::default(), permits: Arc::new(Semaphore::new(JOBS)) }
    }
}

impl Workers {
    /// Runs `job` where it cannot hold up requests, reports or other tenants.
    pub async fn run<T: Send + 'static>(
        &self,
        tenant: &str,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let turn = self.turns.lock(&tenant.into()).await;
        let permit = Arc::clone(&self.permits).acquire_owned().await.map_err(Error::internal)?;
        blocking((turn, permit), job).await
    }
}

/// Runs `job` on a thread of its own, and holds `permit` until it ends, even if nobody waits for it.
pub async fn blocking<T: Send + 'static>(
    permit: impl Send + 'static,
    job: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(move || (job(), permit).0).await.map_err(Error::internal)
}

/// Runs a job that may take long in place, and lets another thread take over this one's other tasks.
pub fn without_stalling<T>(job: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(job),
        _ => job(),
    }
}

/// The count of each tenant's open event streams, port monitors and exports.
#[derive(Default)]
pub struct StreamLimit(KeyedLocks<Name, STREAMS_PER_TENANT>);

impl StreamLimit {
    /// Gives a permit, which the stream holds for as long as it is open.
    pub fn admit(&self, tenant: &str) -> Result<OwnedSemaphorePermit> {
        let permit = self.0.try_lock(&tenant.into());
        permit.ok_or(Error::Throttled { what: "open streams", retry_after: STREAM_RETRY })
    }
}
