//! Ends connections that never introduce themselves.
//!
//! rmqtt's handshake time-out starts only once it has read a protocol name, and it gives no access
//! to a socket before that. So a client that connects and says nothing would hold a file descriptor
//! for ever. The sockets are found among the process's own instead.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::os::fd::{BorrowedFd, RawFd};
use std::time::Duration;

use rmqtt::context::ServerContext;
use rustix::net::{Shutdown, getpeername, getsockname, shutdown};

/// The time between sweeps. A connection is ended when two sweeps in a row find it without a session.
const INTERVAL: Duration = Duration::from_secs(10);

/// Sweeps the connections to `listeners` for as long as the future runs, and ends those without a session.
pub async fn end_silent_connections(context: ServerContext, listeners: [SocketAddr; 2]) {
    let mut suspects = HashSet::new();
    loop {
        tokio::time::sleep(INTERVAL).await;
        let sessions: HashSet<SocketAddr> = context
            .extends
            .shared()
            .await
            .iter()
            .filter_map(|entry| entry.session()?.id.remote_addr)
            .collect();
        let sweeping = tokio::task::spawn_blocking(move || sweep(&listeners, &sessions, &suspects));
        suspects = sweeping.await.unwrap_or_default();
    }
}

/// Ends the connections of `suspects` that still have no session, and gives the next suspects.
fn sweep(
    listeners: &[SocketAddr],
    sessions: &HashSet<SocketAddr>,
    suspects: &HashSet<SocketAddr>,
) -> HashSet<SocketAddr> {
    let descriptors = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let examine = |descriptor: RawFd| {
        // SAFETY: the descriptor may have been closed, or reused, since it was listed. It is never
        // closed, read or written here: the calls below then fail, or see another address.
        #[expect(unsafe_code)]
        let socket = unsafe { BorrowedFd::borrow_raw(descriptor) };
        let local = SocketAddr::try_from(getsockname(socket).ok()?).ok()?;
        listeners.iter().find(|it| {
            it.port() == local.port() && (it.ip().is_unspecified() || it.ip() == local.ip())
        })?;
        let peer = SocketAddr::try_from(getpeername(socket).ok()??)
            .ok()
            .filter(|peer| !sessions.contains(peer))?;
        if suspects.contains(&peer) {
            _ = shutdown(socket, Shutdown::Both);
        }
        Some(peer)
    };
    descriptors.filter_map(|entry| examine(entry.file_name().to_str()?.parse().ok()?)).collect()
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[test]
    fn only_a_connection_without_a_session_is_ended_and_only_at_the_second_sweep() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let connect = || (TcpStream::connect(address).unwrap(), listener.accept().unwrap());
        let (mut silent, (mut to_silent, _)) = connect();
        let (mut known, (mut to_known, known_peer)) = connect();
        let sessions = HashSet::from([known_peer]);

        let suspects = sweep(&[address], &sessions, &HashSet::new());
        to_silent.write_all(b"1").unwrap();
        sweep(&[address], &sessions, &suspects);
        to_known.write_all(b"2").unwrap();
        assert_eq!(silent.read_to_end(&mut Vec::new()).unwrap(), 1);
        assert_eq!(known.read(&mut [0; 1]).unwrap(), 1);
    }
}
