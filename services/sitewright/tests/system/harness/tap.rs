use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio_util::task::AbortOnDropHandle;

/// Sits between a node and its broker, and records what the node is sent. It also keeps the node's
/// address for the broker steady while a restarted server takes another free port.
pub struct Tap {
    pub address: SocketAddr,
    received: Arc<Mutex<Vec<u8>>>,
    #[cfg_attr(
        not(feature = "peers"),
        expect(dead_code, reason = "only a peer's test cuts the link")
    )]
    cut: Arc<Notify>,
    _task: AbortOnDropHandle<()>,
}

impl Tap {
    pub async fn start(broker: Arc<Mutex<Option<SocketAddr>>>) -> Self {
        Self::on(std::net::TcpListener::bind("127.0.0.1:0").unwrap(), broker)
    }

    pub fn on(listener: std::net::TcpListener, broker: Arc<Mutex<Option<SocketAddr>>>) -> Self {
        listener.set_nonblocking(true).unwrap();
        let listener = TcpListener::from_std(listener).unwrap();
        let (address, received) = (listener.local_addr().unwrap(), Arc::default());
        let cut = Arc::new(Notify::new());
        let (record, cuts) = (Arc::clone(&received), Arc::clone(&cut));
        let task = tokio::spawn(async move {
            while let Ok((node, _)) = listener.accept().await {
                if let Some(broker) = *broker.lock() {
                    tokio::spawn(relay(node, broker, Arc::clone(&record), Arc::clone(&cuts)));
                }
            }
        });
        Self { address, received, cut, _task: AbortOnDropHandle::new(task) }
    }

    /// Ends the connections that are open.
    #[cfg(feature = "peers")]
    pub fn cut(&self) {
        self.cut.notify_waiters();
    }

    /// How many batches of commands have gone to the node.
    pub fn batches(&self) -> usize {
        self.count(r#""type":"batch""#)
    }

    pub fn count(&self, text: &str) -> usize {
        String::from_utf8_lossy(&self.received.lock()).matches(text).count()
    }
}

async fn relay(
    mut node: TcpStream,
    broker: SocketAddr,
    record: Arc<Mutex<Vec<u8>>>,
    cut: Arc<Notify>,
) -> std::io::Result<()> {
    let mut broker = TcpStream::connect(broker).await?;
    node.set_nodelay(true)?;
    broker.set_nodelay(true)?;
    let ((mut from_node, mut to_node), (mut from_broker, mut to_broker)) =
        (node.split(), broker.split());
    let downstream = async {
        let mut buffer = [0; 4096];
        while let length @ 1.. = from_broker.read(&mut buffer).await? {
            record.lock().extend(&buffer[..length]);
            to_node.write_all(&buffer[..length]).await?;
        }
        Ok(())
    };
    tokio::select! {
        copied = tokio::io::copy(&mut from_node, &mut to_broker) => copied.map(drop),
        ended = downstream => ended,
        () = cut.notified() => Ok(()),
    }
}
