//! Fetching credentials with a one-time token.

use alloc::format;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::time::Duration;

use embedded_io_async::{Read, Write};
use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::enrolment::{self, Answer};
use sitewright_runtime::Hardware;

use crate::address::Address;
use crate::firmware::{Firmware, Shutdown, with_timeout};
use crate::platform::{Chip, Network};
use crate::settings::Settings;
use crate::transport::{Protocol, connection_ended};

const ANSWER_TIME: Duration = Duration::from_secs(60);
const MAX_ANSWER_BYTES: usize = 4096;

/// An HTTP request, as the text to send.
struct Post(String);

impl Protocol for Post {
    /// The status and the body.
    type Outcome = (u16, Vec<u8>);

    async fn run(
        self,
        mut reader: impl Read,
        mut writer: impl Write,
    ) -> Result<Self::Outcome, String> {
        writer.write_all(self.0.as_bytes()).await.map_err(connection_ended)?;
        writer.flush().await.map_err(connection_ended)?;
        let mut answer = vec![0; MAX_ANSWER_BYTES];
        let mut length = 0;
        while let Ok(more @ 1..) = reader.read(&mut answer[length..]).await {
            length += more;
        }
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut head = httparse::Response::new(&mut headers);
        match head.parse(&answer[..length]) {
            Ok(httparse::Status::Complete(start)) => {
                Ok((head.code.unwrap_or_default(), answer[start..length].into()))
            }
            _ => Err("it does not answer as Sitewright does".into()),
        }
    }
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Asks once, and gives the time to wait before asking again.
    pub async fn ask_to_enrol(
        &self,
        Settings { server, name, token, idempotency_key, .. }: &Settings,
    ) -> Result<Duration, String> {
        let address = Address::of_server(server).ok_or("enrolling needs the server's address")?;
        let body = enrolment::request(
            token,
            &if name.is_empty() { self.own_name() } else { name.clone() },
            C::PLATFORM.name(),
        );
        // The request is HTTP/1.0, so that no proxy answers in chunks.
        let request = format!(
            "POST {}{} HTTP/1.0\r\nHost: {}:{}\r\nIdempotency-Key: {idempotency_key}\r\nContent-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            address.path,
            enrolment::PATH,
            address.host,
            address.port,
            body.len(),
        );
        let answer = with_timeout(ANSWER_TIME, self.connect_and_run(&address, Post(request))).await;
        let (status, body) = answer.map_err(|reason| format!("{server}: {reason}"))?;
        match Answer::read(status, &body, token) {
            Answer::Enrolled(credentials) => {
                self.change_settings(|it| {
                    (it.credentials, it.token) = (Some(credentials), String::new())
                })?;
                self.request_shutdown(Shutdown::Restart);
                core::future::pending().await
            }
            Answer::Unclaimed { new_token, pause } => {
                self.report_link("waiting for an admin to adopt this board".into());
                if let Some(token) = new_token {
                    self.change_settings(|it| {
                        (it.token, it.idempotency_key) = (token, self.random_token())
                    })?;
                }
                Ok(pause)
            }
            Answer::Refused(reason) => {
                self.change_settings(|it| it.token.clear())?;
                Err(format!("the server refused the enrolment: {reason}"))
            }
            Answer::TryAgain(reason) => Err(format!("cannot enrol yet: {reason}")),
        }
    }
}
