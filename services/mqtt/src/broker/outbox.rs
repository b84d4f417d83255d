//! What waits to be written to one client. All of it goes out in one write.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::BytesMut;
use parking_lot::Mutex;
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;

use super::packets::{Reply, Version};

/// How much may wait for all the clients of one tenant, and for the control plane.
const SHARED_BYTES: usize = 64 << 20;
/// How much may wait for one of a tenant's clients.
pub const LOGIN_BYTES: usize = 8 << 20;
/// How much may always wait, so that clients that do not read cannot silence the tenant's others.
const ASSURED_BYTES: usize = 4 << 10;

/// The count of bytes that wait for a group of clients.
pub type Backlog = Arc<AtomicUsize>;

/// The encoded packets for one client. What finds no room is dropped, which QoS 0 allows.
pub struct Outbox {
    version: Version,
    limit: usize,
    backlog: Backlog,
    state: Mutex<State>,
    has_news: Notify,
}

#[derive(Default)]
struct State {
    waiting: BytesMut,
    /// What waits, and what is being written.
    unwritten: usize,
    is_closed: bool,
}

impl Outbox {
    /// Makes an outbox that holds `limit` bytes at most, and counts them in `backlog`.
    pub fn new(version: Version, limit: usize, backlog: Backlog) -> Self {
        Self { version, limit, backlog, state: Mutex::default(), has_news: Notify::new() }
    }

    pub fn push(&self, reply: Reply) {
        let size = if let Reply::Publish(message, _) = &reply { message.payload.len() } else { 0 };
        let mut state = self.state.lock();
        let own = state.unwritten + size;
        let has_room =
            own <= ASSURED_BYTES || own <= self.limit && self.backlog.load(Relaxed) < SHARED_BYTES;
        if state.is_closed || !has_room {
            return;
        }
        let before = state.waiting.len();
        reply.encode(self.version, &mut state.waiting);
        let added = state.waiting.len() - before;
        state.unwritten += added;
        self.backlog.fetch_add(added, Relaxed);
        if before == 0 {
            self.has_news.notify_one();
        }
    }

    /// Ends the writing. Returns false if it had been ended already.
    pub fn close(&self) -> bool {
        let was_closed = std::mem::replace(&mut self.state.lock().is_closed, true);
        self.has_news.notify_one();
        !was_closed
    }

    pub fn is_closed(&self) -> bool {
        self.state.lock().is_closed
    }

    /// Writes packets as they come, until it is closed.
    pub async fn write_to(&self, mut socket: impl AsyncWrite + Unpin) -> io::Result<()> {
        loop {
            self.has_news.notified().await;
            // The tasks that are ready now may add more to this write.
            tokio::task::yield_now().await;
            if self.is_closed() {
                return Ok(());
            }
            let packets = std::mem::take(&mut self.state.lock().waiting);
            socket.write_all(&packets).await?;
            socket.flush().await?;
            self.state.lock().unwritten -= packets.len();
            self.backlog.fetch_sub(packets.len(), Relaxed);
        }
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        self.backlog.fetch_sub(self.state.get_mut().unwritten, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::broker::packets::Message;

    #[test]
    fn clients_that_do_not_read_hold_bounded_memory_and_leave_others_their_small_messages() {
        let backlog = Backlog::default();
        let outbox = || Outbox::new(Version::V3, LOGIN_BYTES, Arc::clone(&backlog));
        let message =
            |size| Reply::Publish(Message::copied("t", &vec![0; size], false), Vec::new());
        let stuck = [(); 10].map(|()| outbox());
        stuck.iter().for_each(|it| (0..50).for_each(|_| it.push(message(256 << 10))));
        assert!(stuck[0].state.lock().unwritten <= LOGIN_BYTES);
        assert!(backlog.load(Relaxed).abs_diff(SHARED_BYTES) < 300 << 10);

        let other = outbox();
        other.push(message(100));
        drop(stuck);
        assert_eq!(backlog.load(Relaxed), 105);
    }
}
