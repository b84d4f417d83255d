//! Sending mail through the operator's SMTP server.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::Url;

const ANSWER_TIME: Duration = Duration::from_secs(30);

/// An SMTP client with the sender's address.
pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

/// Why a mail was not sent.
#[derive(Debug)]
pub struct Undelivered {
    pub cause: String,
    /// Another try would end the same.
    pub is_final: bool,
}

impl Mailer {
    /// Sets up a client for the server at `url`, without connecting. The error never holds the URL, which may have a
    /// password.
    pub fn new(url: &str, from: &str, ca_file: Option<&Path>) -> Result<Self, String> {
        let expected = "expected smtps://USER:PASSWORD@HOST, smtp://USER:PASSWORD@HOST?tls=required, or smtp://HOST:PORT";
        let mut transport =
            AsyncSmtpTransport::<Tokio1Executor>::from_url(url).map_err(|_| expected)?;
        if let Some(file) = ca_file {
            let tls = also_trusting(file, &url.parse().map_err(|_| expected)?);
            transport = transport.tls(tls.map_err(|error| format!("{}: {error}", file.display()))?);
        }
        Ok(Self {
            transport: transport.build(),
            from: from.parse().map_err(|_| format!("`{from}` is no e-mail address"))?,
        })
    }

    /// Sends one plain-text mail. `id` goes into its `Message-ID`, so a receiver can tell that a mail came twice.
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
            // Codes 53x are about the server's own login, which the operator can still fix, so they are not final.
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

/// The encryption that the URL asks for, with private authorities beside the system's.
fn also_trusting(ca_file: &Path, url: &Url) -> Result<Tls, Box<dyn Error>> {
    let parameters = TlsParameters::builder(url.host_str().unwrap_or_default().into())
        .add_root_certificate(Certificate::from_pem(&std::fs::read(ca_file)?)?)
        .build()?;
    let starttls = url.query_pairs().find(|(key, _)| key == "tls").map(|(_, mode)| mode);
    Ok(match (url.scheme(), starttls.as_deref()) {
        ("smtps", _) => Tls::Wrapper(parameters),
        (_, None) => Tls::None,
        (_, Some("opportunistic")) => Tls::Opportunistic(parameters),
        (_, Some(_)) => Tls::Required(parameters),
    })
}
