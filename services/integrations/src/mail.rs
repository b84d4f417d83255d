//! Sending mail through the operator's SMTP server.

use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

const ANSWER_TIME: Duration = Duration::from_secs(30);

pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

#[derive(Debug)]
pub struct Undelivered {
    pub cause: String,
    /// Another try would end the same.
    pub is_final: bool,
}

impl Mailer {
    /// The error never holds the URL, which may have a password.
    pub fn new(url: &str, from: &str) -> Result<Self, String> {
        let expected = "expected smtps://USER:PASSWORD@HOST, smtp://USER:PASSWORD@HOST?tls=required, or smtp://HOST:PORT";
        let transport =
            AsyncSmtpTransport::<Tokio1Executor>::from_url(url).map_err(|_| expected)?.build();
        Ok(Self {
            transport,
            from: from.parse().map_err(|_| format!("`{from}` is no e-mail address"))?,
        })
    }

    /// With the same `id`, a receiver can tell that a mail came twice.
    pub async fn send(
        &self,
        id: &str,
        to: &str,
        subject: &str,
        body: &str,
    ) -> Result<(), Undelivered> {
        let malformed = |cause: String| Undelivered { cause, is_final: true };
        let message = Message::builder()
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .from(self.from.clone())
            .to(to.parse().map_err(|_| malformed("the recipient is no e-mail address".into()))?)
            .subject(subject.replace(char::is_control, " "))
            .header(ContentType::TEXT_PLAIN)
            .body(body.to_owned())
            .map_err(|error| malformed(error.to_string()))?;
        match tokio::time::timeout(ANSWER_TIME, self.transport.send(message)).await {
            Ok(Ok(_)) => Ok(()),
            // 53x is about the server's own login, which its operator can mend in time.
            Ok(Err(error)) => Err(Undelivered {
                is_final: error.status().is_some_and(|code| u16::from(code) >= 550),
                cause: error.to_string(),
            }),
            Err(_) => Err(Undelivered {
                cause: "the mail server does not answer".into(),
                is_final: false,
            }),
        }
    }
}
