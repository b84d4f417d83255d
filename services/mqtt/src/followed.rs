//! The subscriptions that come and go with sites.

use std::collections::{BTreeMap, BTreeSet};

use parking_lot::Mutex;
use sitewright_link::{LinkError, Subscriber};
use sitewright_protocol::SiteId;
use tokio::sync::Notify;
use tracing::warn;

const FILTERS_PER_PACKET: usize = 200;

type Filters = BTreeMap<SiteId, Vec<String>>;

/// The topic filters that are wanted for each site, across connections.
#[derive(Default)]
pub struct Followed {
    /// The filters by site, and the sites whose filters the connection has yet to get.
    wanted: Mutex<(Filters, BTreeSet<SiteId>)>,
    pub changed: Notify,
}

impl Followed {
    /// Replaces a site's filters, and wakes the connection if they have changed.
    pub fn set(&self, site: &SiteId, filters: Vec<String>) {
        let (wanted, pending) = &mut *self.wanted.lock();
        if wanted.get(site).map_or(&[][..], Vec::as_slice) != filters {
            _ = if filters.is_empty() {
                wanted.remove(site)
            } else {
                wanted.insert(site.clone(), filters)
            };
            pending.insert(site.clone());
            self.changed.notify_one();
        }
    }
}

/// The followed filters that one connection has subscribed to.
pub struct Subscriptions<'a> {
    followed: &'a Followed,
    subscriber: Subscriber,
    held: Filters,
}

impl<'a> Subscriptions<'a> {
    pub fn new(followed: &'a Followed, subscriber: Subscriber) -> Self {
        let (wanted, pending) = &mut *followed.wanted.lock();
        pending.extend(wanted.keys().cloned());
        Self { followed, subscriber, held: Filters::new() }
    }

    /// Subscribes and unsubscribes to match the wanted filters, and gives the sites that were waiting for that.
    pub async fn catch_up(&mut self) -> Result<BTreeSet<SiteId>, LinkError> {
        let (mut added, mut gone) = (Vec::new(), Vec::new());
        let sites = {
            let (wanted, pending) = &mut *self.followed.wanted.lock();
            for site in pending.iter() {
                let (old, new) = (self.held.remove(site).unwrap_or_default(), wanted.get(site));
                added.extend(new.into_iter().flatten().filter(|it| !old.contains(it)).cloned());
                gone.extend(old.into_iter().filter(|it| new.is_none_or(|new| !new.contains(it))));
                self.held.extend(new.map(|new| (site.clone(), new.clone())));
            }
            std::mem::take(pending)
        };
        for filters in added.chunks(FILTERS_PER_PACKET) {
            match self.subscriber.subscribe(filters).await {
                // The other sites can still be served.
                Err(LinkError::Subscription) => {
                    warn!(first = filters[0], "the broker refused some subscriptions")
                }
                subscribed => subscribed?,
            }
        }
        for filter in gone {
            self.subscriber.unsubscribe(&filter).await?;
        }
        Ok(sites)
    }
}
