use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use rustix::net::{RecvFlags, recv};

/// It is dropped after any error, so a late answer is never taken for the next.
pub struct Connection {
    stream: TcpStream,
    transaction: u16,
}

impl Connection {
    pub fn open(host: &str, port: u16, timeout: Duration) -> io::Result<Self> {
        let mut stream = Err(ErrorKind::NotFound.into());
        for address in (host, port).to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, timeout));
        }
        let stream = stream?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, transaction: 0 })
    }

    /// False once the server has hung up, as many do between two readings.
    pub fn is_idle(&self) -> bool {
        recv(&self.stream, &mut [0; 1], RecvFlags::PEEK | RecvFlags::DONTWAIT)
            == Err(rustix::io::Errno::AGAIN)
    }

    pub fn transact(&mut self, unit: u8, request: &[u8], timeout: Duration) -> io::Result<Vec<u8>> {
        self.transaction = self.transaction.wrapping_add(1);
        let [high, low] = self.transaction.to_be_bytes();
        self.stream.set_read_timeout(Some(timeout))?;
        self.stream.set_write_timeout(Some(timeout))?;
        self.stream
            .write_all(&[&[high, low, 0, 0, 0, request.len() as u8 + 1, unit], request].concat())?;
        let mut header = [0; 7];
        self.stream.read_exact(&mut header)?;
        let Some(&[length @ 2..=254, _unit]) = header.strip_prefix(&[high, low, 0, 0, 0]) else {
            return Err(io::Error::other("the answer has a wrong header"));
        };
        let mut answer = vec![0; usize::from(length) - 1];
        self.stream.read_exact(&mut answer)?;
        Ok(answer)
    }
}
