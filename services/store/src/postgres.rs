//! Connections to PostgreSQL, on which nothing waits without a deadline.
//!
//! A server that has failed over may leave its old connections open and silent. sqlx's own pool waits on those for
//! ever when one is given back, so this one takes its place.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection, Executor, PgConnection};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::Result;

/// How long a statement may take, and so may connecting.
pub(crate) const ANSWER_TIME: Duration = Duration::from_secs(8);
/// The same for a statement that moves or deletes much.
pub(crate) const LONG_ANSWER_TIME: Duration = Duration::from_secs(3600);
/// The server gives up on a statement just before this side does. It also ends idle transactions, since a replica that
/// freezes in one would keep its tenant locked.
const LIMITS: &str = "SET statement_timeout = '7s'; SET idle_in_transaction_session_timeout = '5s'";
const NO_LIMITS: &str =
    "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0";
/// A connection that has been idle for longer is tested before it is used.
const TRUSTED_IDLE_TIME: Duration = Duration::from_secs(1);
const PING_TIME: Duration = Duration::from_secs(2);
const HELD: &str = "a session has its connection until it is dropped";

/// Fails if `work` takes longer than `limit`.
pub(crate) async fn within<T>(
    limit: Duration,
    work: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    let silence = || io::Error::new(io::ErrorKind::TimedOut, format!("no answer within {limit:?}"));
    timeout(limit, work).await.map_err(|_| silence())?
}

/// A bounded number of connections. Those who wait for one are served in order.
pub(crate) struct Pool {
    pub options: PgConnectOptions,
    places: Arc<Semaphore>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Each with the time at which it last answered.
    idle: Vec<(PgConnection, Instant)>,
    /// Grows whenever a connection is lost. Those from before are not used again, since they have likely gone with it.
    losses: u64,
}

impl Pool {
    /// Makes a pool that connects when it is first used.
    pub fn new(options: PgConnectOptions, size: usize) -> Arc<Self> {
        Arc::new(Self { options, places: Semaphore::new(size).into(), state: Mutex::default() })
    }

    pub async fn acquire(self: &Arc<Self>) -> Result<Session> {
        let place = async {
            Arc::clone(&self.places).acquire_owned().await.map_err(|_| sqlx::Error::PoolClosed)
        };
        let place = within(ANSWER_TIME, place).await?;
        let connection = match self.take_idle().await {
            Some(connection) => connection,
            None => within(ANSWER_TIME, self.connect()).await?,
        };
        let losses = self.state.lock().losses;
        let held = Held { connection, pool: Arc::clone(self), losses, _place: place };
        Ok(Session {
            held: Some(held),
            is_sound: true,
            is_in_transaction: false,
            limit: ANSWER_TIME,
        })
    }

    async fn connect(&self) -> sqlx::Result<PgConnection> {
        let mut connection = self.options.connect().await?;
        connection.execute(LIMITS).await?;
        Ok(connection)
    }

    async fn take_idle(&self) -> Option<PgConnection> {
        let (mut connection, since) = self.state.lock().idle.pop()?;
        if since.elapsed() > TRUSTED_IDLE_TIME
            && within(PING_TIME, connection.ping()).await.is_err()
        {
            self.note_loss();
            return None;
        }
        Some(connection)
    }

    fn note_loss(&self) {
        let mut state = self.state.lock();
        state.idle.clear();
        state.losses += 1;
    }

    /// Closes the idle connections, and gives out no more.
    pub async fn close(&self) {
        self.places.close();
        let idle = std::mem::take(&mut self.state.lock().idle);
        for (connection, _) in idle {
            _ = within(PING_TIME, connection.close()).await;
        }
    }
}

struct Held {
    connection: PgConnection,
    pool: Arc<Pool>,
    /// The pool's count when this was taken.
    losses: u64,
    _place: OwnedSemaphorePermit,
}

impl Held {
    fn give_back(self) {
        let mut state = self.pool.state.lock();
        if state.losses == self.losses {
            state.idle.push((self.connection, Instant::now()));
        }
    }
}

/// A connection from the pool. Dropping it undoes its transaction, and gives it back.
pub(crate) struct Session {
    held: Option<Held>,
    /// Whether its last exchange came to a good end. Otherwise it is closed, which also undoes its transaction.
    is_sound: bool,
    is_in_transaction: bool,
    limit: Duration,
}

impl Session {
    /// Runs one exchange with the server, within the deadline.
    pub async fn run<'a, T, F: Future<Output = sqlx::Result<T>>>(
        &'a mut self,
        exchange: impl FnOnce(&'a mut PgConnection) -> F,
    ) -> Result<T> {
        let Held { connection, pool, .. } = self.held.as_mut().expect(HELD);
        // It stays unsound if the caller gives up midway.
        let was_sound = std::mem::take(&mut self.is_sound);
        let outcome = within(self.limit, exchange(connection)).await;
        self.is_sound = was_sound && outcome.is_ok();
        if outcome.as_ref().is_err_and(is_loss) {
            pool.note_loss();
        }
        Ok(outcome?)
    }

    /// Gives the connection for a stream of rows, whose deadlines are the caller's. It is not used again.
    pub fn for_streaming(&mut self) -> &mut PgConnection {
        self.is_sound = false;
        &mut self.held.as_mut().expect(HELD).connection
    }

    /// Begins a transaction with this statement.
    pub async fn begin(mut self, statement: &'static str) -> Result<Self> {
        self.is_in_transaction = true;
        self.run(|it| it.execute(statement)).await?;
        Ok(self)
    }

    /// Lets the rest of this transaction take long.
    pub async fn lift_limits(&mut self) -> Result<()> {
        self.run(|it| it.execute(NO_LIMITS)).await?;
        self.limit = LONG_ANSWER_TIME;
        Ok(())
    }

    /// Commits the transaction, if there is one.
    pub async fn commit(mut self) -> Result<()> {
        if self.is_in_transaction {
            // PostgreSQL answers the COMMIT of a failed transaction with no error.
            if !self.is_sound {
                return Err(crate::Error::Refused("a statement of the transaction has failed"));
            }
            self.run(|it| it.execute("COMMIT")).await?;
            self.is_in_transaction = false;
        }
        Ok(())
    }
}

/// Whether the error means that the server has gone, and not that it has refused a statement.
fn is_loss(error: &sqlx::Error) -> bool {
    match error {
        // The server is shutting down, or has become a read-only standby.
        sqlx::Error::Database(cause) => {
            cause.code().is_some_and(|code| code.starts_with("57P") || code == "25006")
        }
        other => matches!(other, sqlx::Error::Io(_)),
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let Some(mut held) = self.held.take().filter(|_| self.is_sound) else { return };
        if !self.is_in_transaction {
            held.give_back();
        } else if let Ok(runtime) = Handle::try_current() {
            runtime.spawn(async move {
                if within(PING_TIME, held.connection.execute("ROLLBACK")).await.is_ok() {
                    held.give_back();
                }
            });
        }
    }
}
