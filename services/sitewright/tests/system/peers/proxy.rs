//! A way to a peer on which the open connections can go silent, as after a fail-over. New ones work.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

pub struct Proxy {
    /// The peer's URL, with this proxy's port.
    pub url: String,
    shared: Arc<Shared>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Shared {
    silence: Notify,
    trigger: Mutex<Option<Trigger>>,
}

/// The silence comes when a client that has sent the first text sends the second.
type Trigger = [&'static str; 2];

impl Proxy {
    pub async fn to(url: &str) -> Self {
        let port = reqwest::Url::parse(url).unwrap().port().unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url =
            url.replace(&format!("127.0.0.1:{port}"), &listener.local_addr().unwrap().to_string());
        let shared = Arc::<Shared>::default();
        let for_task = Arc::clone(&shared);
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(relay(client, port, Arc::clone(&for_task)));
            }
        });
        Self { url, shared, _task: AbortOnDropHandle::new(task) }
    }

    /// The connections that are open pass nothing more, and are never closed.
    pub fn silence(&self) {
        self.shared.silence.notify_waiters();
    }

    /// Silences them later, and swallows the text that brings that about.
    pub fn silence_at(&self, trigger: Trigger) {
        *self.shared.trigger.lock() = Some(trigger);
    }
}

async fn relay(mut client: TcpStream, port: u16, shared: Arc<Shared>) -> std::io::Result<()> {
    let mut peer = TcpStream::connect(("127.0.0.1", port)).await?;
    client.set_nodelay(true).and(peer.set_nodelay(true))?;
    let ((mut from_client, mut to_client), (mut from_peer, mut to_peer)) =
        (client.split(), peer.split());
    let upstream = async {
        let (mut buffer, mut is_armed) = (Vec::with_capacity(8192), false);
        while from_client.read_buf(&mut buffer).await? > 0 {
            let has = |text| String::from_utf8_lossy(&buffer).contains(text);
            is_armed |= shared.trigger.lock().is_some_and(|[first, _]| has(first));
            if shared.trigger.lock().take_if(|[_, second]| is_armed && has(second)).is_some() {
                shared.silence.notify_waiters();
                std::future::pending::<()>().await;
            }
            to_peer.write_all(&buffer).await?;
            buffer.clear();
        }
        Ok(())
    };
    tokio::select! {
        biased;
        () = shared.silence.notified() => std::future::pending().await,
        ended = upstream => ended,
        ended = copy(&mut from_peer, &mut to_client) => ended.map(drop),
    }
}
