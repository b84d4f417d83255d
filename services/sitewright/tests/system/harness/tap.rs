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
    state: Arc<Mutex<State>>,
    cut: Arc<Notify>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct State {
    received: Vec<u8>,
    is_unplugged: bool,
    loses_batches: bool,
    lost: usize,
}

const BATCH: &str = r#""type":"batch""#;

impl Tap {
    pub async fn start(broker: Arc<Mutex<Option<SocketAddr>>>) -> Self {
        Self::on(std::net::TcpListener::bind("127.0.0.1:0").unwrap(), broker)
    }

    pub fn on(listener: std::net::TcpListener, broker: Arc<Mutex<Option<SocketAddr>>>) -> Self {
        listener.set_nonblocking(true).unwrap();
        let listener = TcpListener::from_std(listener).unwrap();
        let (address, state) = (listener.local_addr().unwrap(), Arc::<Mutex<State>>::default());
        let cut = Arc::new(Notify::new());
        let (shared, cuts) = (Arc::clone(&state), Arc::clone(&cut));
        let task = tokio::spawn(async move {
            while let Ok((node, _)) = listener.accept().await {
                if let Some(broker) = broker.lock().filter(|_| !shared.lock().is_unplugged) {
                    tokio::spawn(relay(node, broker, Arc::clone(&shared), Arc::clone(&cuts)));
                }
            }
        });
        Self { address, state, cut, _task: AbortOnDropHandle::new(task) }
    }

    /// Ends the connections that are open.
    pub fn cut(&self) {
        self.cut.notify_waiters();
    }

    /// Ends them, and lets no new one through until [`Tap::mend`].
    pub fn unplug(&self) {
        self.state.lock().is_unplugged = true;
        self.cut();
    }

    /// Keeps batches of commands from the node until [`Tap::mend`]. The connection stays up.
    pub fn lose_batches(&self) {
        self.state.lock().loses_batches = true;
    }

    pub fn mend(&self) {
        let mut state = self.state.lock();
        (state.is_unplugged, state.loses_batches) = (false, false);
    }

    pub async fn until_lost(&self, batches: usize) {
        for count in 1..=batches {
            super::eventually("a batch was lost", async || self.state.lock().lost >= count).await;
        }
    }

    /// How many batches of commands have gone to the node.
    pub fn batches(&self) -> usize {
        self.count(BATCH)
    }

    pub fn count(&self, text: &str) -> usize {
        String::from_utf8_lossy(&self.state.lock().received).matches(text).count()
    }
}

/// The length of the MQTT packet that `bytes` begin with, once it is whole.
fn packet_length(bytes: &[u8]) -> Option<usize> {
    let digits = bytes.iter().skip(1).position(|byte| byte & 0x80 == 0)? + 1;
    let rest = bytes[1..=digits].iter().rfold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f));
    Some(1 + digits + rest).filter(|length| *length <= bytes.len())
}

async fn relay(
    mut node: TcpStream,
    broker: SocketAddr,
    state: Arc<Mutex<State>>,
    cut: Arc<Notify>,
) -> std::io::Result<()> {
    let mut broker = TcpStream::connect(broker).await?;
    node.set_nodelay(true)?;
    broker.set_nodelay(true)?;
    let ((mut from_node, mut to_node), (mut from_broker, mut to_broker)) =
        (node.split(), broker.split());
    let downstream = async {
        let mut buffer = Vec::new();
        while from_broker.read_buf(&mut buffer).await? > 0 {
            while let Some(length) = packet_length(&buffer) {
                let packet = Vec::from_iter(buffer.drain(..length));
                if state.lock().passes(&packet) {
                    to_node.write_all(&packet).await?;
                }
            }
        }
        Ok(())
    };
    tokio::select! {
        copied = tokio::io::copy(&mut from_node, &mut to_broker) => copied.map(drop),
        ended = downstream => ended,
        () = cut.notified() => Ok(()),
    }
}

impl State {
    fn passes(&mut self, packet: &[u8]) -> bool {
        let is_lost = self.loses_batches && String::from_utf8_lossy(packet).contains(BATCH);
        match is_lost {
            true => self.lost += 1,
            false => self.received.extend(packet),
        }
        !is_lost
    }
}
