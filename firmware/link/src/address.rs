//! Where a broker is, and how to sign in to it.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::Trust;

/// Where a broker listens: `mqtt://[user:password@]host[:port]`, or `mqtts://` for TLS.
#[derive(Clone)]
pub struct Broker {
    pub host: String,
    pub port: u16,
    pub tls: Option<Trust>,
    /// The user name and password in the URL, if any.
    pub userinfo: Option<(String, String)>,
}

/// What a client signs in with. An empty user name sends no credentials.
#[derive(Clone)]
pub struct Login {
    pub client_id: String,
    pub username: String,
    pub password: String,
}

/// The error for text that is no broker's address. It never quotes the address, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[error("expected a broker address like mqtt://host:1883 or mqtts://host:8883")]
pub struct AddressError;

impl FromStr for Broker {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let url = Url::parse(text).map_err(|_| AddressError)?;
        let (tls, usual_port) = match url.scheme() {
            "mqtt" => (None, 1883),
            "mqtts" => (Some(Trust::default()), 8883),
            _ => return Err(AddressError),
        };
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let userinfo = (decode(url.username()), decode(url.password().unwrap_or_default()));
        Ok(Self {
            host: url.host_str().ok_or(AddressError)?.into(),
            port: url.port().unwrap_or(usual_port),
            tls,
            userinfo: Some(userinfo).filter(|(user, _)| !user.is_empty()),
        })
    }
}

impl Broker {
    /// The same broker, with its certificate checked against `trust` if it uses TLS.
    pub fn trusting(self, trust: &Trust) -> Self {
        Self { tls: self.tls.map(|_| trust.clone()), ..self }
    }
}

impl From<SocketAddr> for Broker {
    fn from(address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V4(v4) => v4.ip().to_string(),
            SocketAddr::V6(v6) => format!("[{}]", v6.ip()),
        };
        Self { host, port: address.port(), tls: None, userinfo: None }
    }
}

/// Shows the address without the user name and password, so that it is safe to log.
impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mqtt{}://{}:{}", if self.tls.is_some() { "s" } else { "" }, self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_decoded_and_never_shown() {
        let broker: Broker = "mqtt://me:p%40ss@[::1]".parse().unwrap();
        assert_eq!(broker.userinfo, Some(("me".into(), "p@ss".into())));
        assert_eq!(broker.to_string(), "mqtt://[::1]:1883");
        assert!("localhost:1883".parse::<Broker>().is_err());
    }
}
