//! Reaching a server, in the clear or through TLS.

use alloc::format;
use alloc::string::String;
use alloc::vec;
use core::future::poll_fn;
use core::net::SocketAddrV4;
use core::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use embedded_io_async::{ErrorKind, ErrorType, Read, Write};
use embedded_storage::nor_flash::NorFlash;
use embedded_tls::TlsConnection;
use sitewright_runtime::Hardware;

use crate::address::Address;
use crate::firmware::{Firmware, with_timeout};
use crate::platform::{Chip, Network, Stream};
use crate::tls;

const HANDSHAKE_TIME: Duration = Duration::from_secs(30);
/// The size of the read buffer, which must hold a TLS record of the full size.
const TLS_READ_BYTES: usize = 16_640;
const TLS_WRITE_BYTES: usize = 2048;

pub fn connection_ended(_: impl embedded_io_async::Error) -> String {
    "the connection ended".into()
}

/// An exchange that runs over a connection, such as MQTT or one HTTP request.
pub trait Protocol {
    type Outcome;

    async fn run(self, reader: impl Read, writer: impl Write) -> Result<Self::Outcome, String>;
}

/// A [`Stream`] with the traits of embedded-io.
#[derive(Clone, Copy)]
pub struct Socket<'a>(pub &'a dyn Stream);

impl ErrorType for Socket<'_> {
    type Error = ErrorKind;
}

impl Read for Socket<'_> {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        poll_fn(|cx| self.0.poll_read(cx, buffer)).await.map_err(|_| ErrorKind::ConnectionReset)
    }
}

impl Write for Socket<'_> {
    async fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        poll_fn(|cx| self.0.poll_write(cx, bytes)).await.map_err(|_| ErrorKind::ConnectionReset)
    }

    async fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    pub async fn resolve(&self, host: &str, port: u16) -> Result<SocketAddrV4, String> {
        let address = match host.parse() {
            Ok(address) => address,
            Err(_) => self
                .network
                .resolve(host)
                .await
                .map_err(|reason| format!("cannot find {host}: {reason}"))?,
        };
        Ok(SocketAddrV4::new(address, port))
    }

    /// Connects to a server, through TLS if its address says so, and runs the protocol.
    pub async fn connect_and_run<T: Protocol>(
        &self,
        with: &Address<'_>,
        protocol: T,
    ) -> Result<T::Outcome, String> {
        let talk = async |stream: &dyn Stream| {
            if !with.is_secure {
                return protocol.run(Socket(stream), Socket(stream)).await;
            }
            let authority = STANDARD.decode(&self.settings.borrow().authority).unwrap_or_default();
            let (mut incoming, mut outgoing) = (vec![0; TLS_READ_BYTES], vec![0; TLS_WRITE_BYTES]);
            let mut connection = TlsConnection::new(Socket(stream), &mut incoming, &mut outgoing);
            with_timeout(
                HANDSHAKE_TIME,
                tls::handshake(&mut connection, with.host, &authority, self.date(), &self.chip),
            )
            .await?;
            drop(authority);
            let (reader, writer) = connection.split();
            protocol.run(reader, writer).await
        };
        self.network.connect(self.resolve(with.host, with.port).await?, talk).await?
    }
}
