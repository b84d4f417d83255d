mod http;
pub mod loads;
mod mock;
mod node;
mod process;
mod server;
mod stream;
mod tap;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sitewright_link::{Broker, Connection, LinkError, Login};

pub use http::{Api, PASSWORD, Reply};
pub use mock::{Mock, Received};
pub use node::{Heating, Node};
pub use process::{Process, run};
pub use server::{Server, own_database};
pub use stream::Stream;
pub use tap::Tap;

pub const HEATING: &str = include_str!("../../../../../examples/heating.yaml");

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// Raises the limit on this process's open files as far as it goes.
pub fn allow_many_files() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
}

/// Waits for a condition. The deadline only keeps a failure from hanging; it measures nothing.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "it never happened that {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// Tries until the broker gives a verdict. It may drop a client whose last session it is still clearing.
pub async fn connect(
    broker: &Broker,
    login: &Login,
    filters: &[String],
) -> Result<Connection, LinkError> {
    let mut outcome = Err(LinkError::Timeout);
    eventually("the broker gave a verdict", async || {
        outcome = Connection::open(broker, login, None, filters).await;
        matches!(outcome, Ok(_) | Err(LinkError::Credentials | LinkError::Subscription))
    })
    .await;
    outcome
}
