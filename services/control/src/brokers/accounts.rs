//! Keeping Mosquitto's accounts the same as the database's logins. It compares the two, so a broker that has
//! lost its file and a database that was restored both come right.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sitewright_mqtt::Broker;
use sitewright_mqtt::mosquitto::Accounts;
use sitewright_protocol::{NodeId, SiteId};
use sitewright_store::LoginRow;
use tokio::sync::{Mutex, Notify};

use super::{BrokerService, place};
use crate::cluster::{Shard, ShardLease};
use crate::support::{Error, Result, Schedule, secret};

const SYNC_INTERVAL: Duration = Duration::from_secs(10);
const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// A removed node keeps its account as it is for this long. Changing it ends the connection, on which
/// the node is handing over its apps and being told to stop.
const GRACE_TIME: Duration = Duration::from_secs(5);
/// A request waits no longer for its change. The periodic sync finishes it.
const REQUEST_TIME: Duration = Duration::from_secs(4);

/// The connection on which Mosquitto's accounts are changed.
pub struct AccountKeeper {
    broker: Broker,
    session: Mutex<Option<Session>>,
    unfinished: Arc<Notify>,
}

struct Session {
    lease: ShardLease,
    accounts: Accounts,
    /// The version of each account that the broker has.
    known: HashMap<NodeId, String>,
    /// Since when each has had no row.
    orphans: HashMap<NodeId, Instant>,
}

impl AccountKeeper {
    pub fn new(broker: Broker) -> Self {
        Self { broker, session: Mutex::default(), unfinished: Arc::default() }
    }
}

impl BrokerService {
    /// When [`Self::keep_accounts`] is due. It is `None` unless the accounts are kept from here.
    pub(crate) fn accounts_schedule(&self) -> Option<Schedule> {
        let schedule = Schedule::every(SYNC_INTERVAL).or_when(&self.accounts.as_ref()?.unfinished);
        Some(schedule.gathering(RETRY_PAUSE).retrying_after(RETRY_PAUSE).starting_at_once())
    }

    /// Compares the accounts, and asks for another round soon if there is more to do.
    pub(crate) async fn keep_accounts(&self) -> Result<()> {
        let compared = self.compare_accounts().await;
        let is_done = compared.map_err(|cause| Error::internal(format!("{cause:#}")))?;
        self.accounts.iter().filter(|_| !is_done).for_each(|keeper| keeper.unfinished.notify_one());
        Ok(())
    }

    /// Compares the accounts for a request, which waits only a few seconds for that.
    pub(crate) async fn sync_accounts(self: &Arc<Self>) -> Result<()> {
        let brokers = self.clone();
        let comparing = tokio::time::timeout(
            REQUEST_TIME,
            tokio::spawn(async move { brokers.compare_accounts().await }),
        );
        comparing
            .await
            .map_err(Error::internal)?
            .map_err(Error::internal)?
            .map(drop)
            .map_err(Error::internal)
    }

    /// Returns false if it is another replica's duty, or there is more to do soon.
    async fn compare_accounts(&self) -> anyhow::Result<bool> {
        let (Some(keeper), Some(lease)) =
            (&self.accounts, self.replicas.shards.lease(Shard::INSTALLATION))
        else {
            return Ok(false);
        };
        let mut kept = keeper.session.lock().await;
        // After any error it is dropped, and the broker is asked afresh what it has.
        let mut earlier = kept.take().filter(|session| session.lease.holds());
        if let Some(session) = &mut earlier
            && session.accounts.check().await.is_err()
        {
            earlier = None;
        }
        let mut session = match earlier {
            Some(session) => session,
            None => {
                let mut accounts = Accounts::open(&keeper.broker).await?;
                Session { lease, known: accounts.list().await?, accounts, orphans: HashMap::new() }
            }
        };
        self.fleet.reload_tenants(&self.store).await?;
        let logins = self.store.connect().await?.logins().await?;
        let mut declared = HashSet::new();
        let mut is_done = true;
        let grace_from = self.clock.now().millis() - GRACE_TIME.as_millis() as i64;
        for LoginRow { tenant, site, node, secret_digest, sealed_secret, removed_at } in logins {
            let digest = secret_digest.filter(|_| self.tenants.admits_nodes(&tenant));
            let login = SiteId::new(tenant, site).node(node);
            let is_removed = removed_at.is_some_and(|at| at <= grace_from);
            is_done &= is_removed == removed_at.is_some();
            // Anyone who can list the accounts sees it, so it is not the digest itself.
            let version = digest.filter(|_| sealed_secret.is_some()).map(|it| {
                format!("{:.16}{}", secret::digest(it), if is_removed { " removed" } else { "" })
            });
            if session.known.get(&login) != version.as_ref() {
                let password = sealed_secret
                    .and_then(|it| String::from_utf8(self.vault.open(&place(&login), &it)?).ok());
                session.set(&login, version.zip(password), is_removed).await?;
            }
            declared.insert(login);
        }
        session.remove_all_but(&declared, self.clock.instant()).await?;
        Ok(kept.insert(session).orphans.is_empty() && is_done)
    }
}

impl Session {
    /// To a version with its password, or to none.
    async fn set(
        &mut self,
        login: &NodeId,
        wanted: Option<(String, String)>,
        is_removed: bool,
    ) -> anyhow::Result<()> {
        anyhow::ensure!(self.lease.holds(), "another replica has taken over");
        match wanted {
            Some((version, password)) => {
                match is_removed {
                    true => self.accounts.put_removed(login, &version, &password).await?,
                    false => self.accounts.put(login, &version, &password).await?,
                }
                self.known.insert(login.clone(), version);
            }
            None if self.known.remove(login).is_some() => self.accounts.remove(login).await?,
            None => {}
        }
        Ok(())
    }

    async fn remove_all_but(
        &mut self,
        declared: &HashSet<NodeId>,
        now: Instant,
    ) -> anyhow::Result<()> {
        let since =
            |login: &NodeId| (login.clone(), self.orphans.get(login).copied().unwrap_or(now));
        self.orphans =
            self.known.keys().filter(|login| !declared.contains(login)).map(since).collect();
        for (login, _) in
            Vec::from_iter(self.orphans.extract_if(|_, since| now - *since >= GRACE_TIME))
        {
            self.set(&login, None, true).await?;
        }
        Ok(())
    }
}
