use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use rustix::net::{RecvFlags, recv};

/// It counts across connections, and from anywhere, since a gateway may hand a late answer to the next one.
fn next_transaction() -> [u8; 2] {
    static NEXT: LazyLock<AtomicU16> = LazyLock::new(|| fastrand::u16(..).into());
    NEXT.fetch_add(1, Ordering::Relaxed).to_be_bytes()
}

/// It is dropped after any error, which may have left half an answer in it.
pub struct Connection {
    stream: TcpStream,
}

impl Connection {
    pub fn open(host: &str, port: u16, timeout: Duration) -> io::Result<Self> {
        let mut stream = Err(ErrorKind::NotFound.into());
        for address in (host, port).to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, timeout));
        }
        let stream = stream?;
        stream.set_nodelay(true)?;
        Ok(Self { stream })
    }

    /// False once the server has hung up, as many do between two readings.
    pub fn is_idle(&self) -> bool {
        recv(&self.stream, &mut [0; 1], RecvFlags::PEEK | RecvFlags::DONTWAIT)
            == Err(rustix::io::Errno::AGAIN)
    }

    /// A time-out is `WouldBlock`. Answers to other requests are passed over.
    pub fn transact(&mut self, unit: u8, request: &[u8], timeout: Duration) -> io::Result<Vec<u8>> {
        let ([high, low], due) = (next_transaction(), Instant::now() + timeout);
        self.stream.set_write_timeout(Some(timeout))?;
        self.stream
            .write_all(&[&[high, low, 0, 0, 0, request.len() as u8 + 1, unit], request].concat())?;
        loop {
            let header = self.read(7, due)?;
            let [_, _, 0, 0, 0, length @ 2..=254, sender] = header[..] else {
                return Err(io::Error::other("the answer has a wrong header"));
            };
            let answer = self.read(usize::from(length) - 1, due)?;
            // The units 0 and 255 stand for the server itself, whatever it calls itself.
            let is_from_unit =
                sender == unit || [sender, unit].iter().any(|it| matches!(it, 0 | 255));
            if header.starts_with(&[high, low]) && is_from_unit {
                return Ok(answer);
            }
        }
    }

    fn read(&mut self, length: usize, due: Instant) -> io::Result<Vec<u8>> {
        let (mut bytes, mut filled) = (vec![0; length], 0);
        while filled < length {
            let left = due.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Err(ErrorKind::WouldBlock.into());
            }
            self.stream.set_read_timeout(Some(left))?;
            match self.stream.read(&mut bytes[filled..]) {
                Ok(0) => return Err(io::Error::other("it hung up")),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => filled += read?,
            }
        }
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn an_answer_to_an_earlier_connection_or_from_another_unit_is_passed_over() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let gateway = std::thread::spawn(move || {
            let take_request = || {
                let (mut stream, mut request) = (listener.accept().unwrap().0, [0; 12]);
                stream.read_exact(&mut request).unwrap();
                (stream, [request[0], request[1]])
            };
            let ((_first, earlier), (mut second, current)) = (take_request(), take_request());
            for ([high, low], unit, value) in [(earlier, 9, 1), (current, 8, 2), (current, 9, 3)] {
                second.write_all(&[high, low, 0, 0, 0, 5, unit, 3, 2, 0, value]).unwrap();
            }
        });
        let ask = |timeout| {
            let mut connection = Connection::open("127.0.0.1", port, Duration::from_secs(30))?;
            connection.transact(9, &[3, 0, 0, 0, 1], timeout)
        };
        assert_eq!(ask(Duration::from_millis(20)).unwrap_err().kind(), ErrorKind::WouldBlock);
        assert_eq!(ask(Duration::from_secs(30)).unwrap(), [3, 2, 0, 3]);
        gateway.join().unwrap();
    }
}
