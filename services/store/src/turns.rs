//! Each tenant's queue of writers.
//!
//! Only the first of them takes a connection. So tenants write in rotation, however many writes one of them has waiting.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio::time::timeout;

use crate::{Error, Result};

const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// A tenant's turn to write, which ends when it is dropped.
pub(crate) type Turn = OwnedMutexGuard<()>;

/// The queues, by tenant.
#[derive(Default)]
pub(crate) struct WriteTurns(Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>);

impl WriteTurns {
    pub async fn wait(&self, tenant: &str) -> Result<Turn> {
        let queue = {
            let mut queues = self.0.lock();
            queues.retain(|_, queue| Arc::strong_count(queue) > 1);
            Arc::clone(queues.entry(tenant.into()).or_default())
        };
        let turn = timeout(LONGEST_WAIT, queue.lock_owned()).await;
        turn.map_err(|_| Error::Refused("the tenant's earlier writes take too long"))
    }
}
