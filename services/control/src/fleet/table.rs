//! The sites in memory, each behind a lock of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard, RwLock};
use sitewright_protocol::{Name, SiteId};

use super::retained::RetainedMessages;
use super::site::LiveSite;
use crate::support::without_stalling;

/// A wait this short costs less than handing the thread's other tasks over.
const SHORT_WAIT: Duration = Duration::from_micros(200);

/// One site. What the broker asks about has its own locks, so that it never waits for the site's turn.
pub struct SiteEntry {
    pub id: SiteId,
    /// It is `None` once the site has left the table.
    live: Mutex<Option<LiveSite>>,
    /// The digest of each login's password. It is `None` until the site has been loaded.
    logins: RwLock<Option<HashMap<Name, String>>>,
    /// It is `None` unless the site exists.
    pub retained: Mutex<Option<RetainedMessages>>,
}

impl SiteEntry {
    /// Locks the site. Other tasks go on while this one waits for a long turn to end.
    pub fn lock(&self) -> MutexGuard<'_, Option<LiveSite>> {
        self.live.try_lock_for(SHORT_WAIT).unwrap_or_else(|| without_stalling(|| self.live.lock()))
    }

    pub fn set_logins(&self, logins: HashMap<Name, String>) {
        *self.logins.write() = Some(logins);
    }

    pub fn is_loaded(&self) -> bool {
        self.logins.read().is_some()
    }

    /// Whether this is the digest of the login's password.
    pub fn has_secret(&self, login: &str, digest: &str) -> bool {
        self.logins.read().as_ref().and_then(|all| all.get(login)).is_some_and(|it| it == digest)
    }
}

/// The sites by id. Its lock is never held while a site's is taken.
#[derive(Default)]
pub struct SiteTable(RwLock<HashMap<SiteId, Arc<SiteEntry>>>);

impl SiteTable {
    pub fn get(&self, id: &SiteId) -> Option<Arc<SiteEntry>> {
        self.0.read().get(id).cloned()
    }

    pub fn get_or_add(&self, id: &SiteId) -> Arc<SiteEntry> {
        let add = || SiteEntry {
            id: id.clone(),
            live: Mutex::new(Some(LiveSite::default())),
            logins: RwLock::default(),
            retained: Mutex::default(),
        };
        Arc::clone(self.0.write().entry(id.clone()).or_insert_with(|| add().into()))
    }

    /// Takes a site out. The caller holds its lock.
    pub fn remove(&self, id: &SiteId) {
        self.0.write().remove(id);
    }

    /// The sites whose ids are wanted.
    pub fn select(&self, is_wanted: impl Fn(&SiteId) -> bool) -> Vec<Arc<SiteEntry>> {
        self.0.read().values().filter(|entry| is_wanted(&entry.id)).cloned().collect()
    }

    /// Calls `visit` with each site whose id is wanted, and locks one at a time.
    pub fn for_each(
        &self,
        is_wanted: impl Fn(&SiteId) -> bool,
        mut visit: impl FnMut(&SiteId, &mut LiveSite),
    ) {
        for entry in self.select(is_wanted) {
            entry.lock().iter_mut().for_each(|site| visit(&entry.id, site));
        }
    }
}
