mod http;
mod mock;
mod node;
mod process;
mod server;
mod stream;
mod tap;

use std::time::{Duration, Instant};

pub use http::{Api, PASSWORD, Reply};
pub use mock::{Mock, Received};
pub use node::{Heating, Node};
pub use process::Process;
pub use server::Server;
pub use stream::Stream;
pub use tap::Tap;

pub const HEATING: &str = include_str!("../../../../../examples/heating.yaml");

/// Waits for a condition. The deadline only keeps a failure from hanging; it measures nothing.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "it never happened that {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}
