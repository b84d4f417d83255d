//! Locks that are named by a key, such as a site.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Lets `N` hold each key at a time. A key takes memory only while it is held or waited for.
pub struct KeyedLocks<K, const N: usize = 1>(Mutex<HashMap<K, Weak<Semaphore>>>);

impl<K, const N: usize> Default for KeyedLocks<K, N> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, const N: usize> KeyedLocks<K, N> {
    fn places(&self, key: &K) -> Arc<Semaphore> {
        let mut locks = self.0.lock();
        locks.retain(|_, places| places.strong_count() > 0);
        let places =
            locks.get(key).and_then(Weak::upgrade).unwrap_or_else(|| Arc::new(Semaphore::new(N)));
        locks.insert(key.clone(), Arc::downgrade(&places));
        places
    }

    pub async fn lock(&self, key: &K) -> OwnedSemaphorePermit {
        self.places(key).acquire_owned().await.expect("these semaphores are never closed")
    }

    pub fn try_lock(&self, key: &K) -> Option<OwnedSemaphorePermit> {
        self.places(key).try_acquire_owned().ok()
    }
}
