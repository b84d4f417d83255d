//! A board's side of `POST /api/v1/enrol`.

use alloc::format;
use alloc::string::{String, ToString};
use core::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// The path of the enrolment route on the server.
pub const PATH: &str = "/api/v1/enrol";

/// The JSON body with which a board asks to be enrolled.
pub fn request(token: &str, name: &str, platform: &str) -> String {
    json!({"token": token, "device": {"name": name, "platform": platform, "firmware": env!("CARGO_PKG_VERSION")}}).to_string()
}

/// What the server's response means for a board that is enrolling.
pub enum Answer<Credentials> {
    Enrolled(Credentials),
    /// The board waits to be adopted. A new token replaces the used one, and must be stored first.
    Unclaimed {
        new_token: Option<String>,
        pause: Duration,
    },
    /// Asking again with this token is no use.
    Refused(String),
    TryAgain(String),
}

impl<Credentials: DeserializeOwned> Answer<Credentials> {
    /// Interprets an HTTP response. `token` is the one that the request carried.
    pub fn read(status: u16, body: &[u8], token: &str) -> Self {
        let body: Value = serde_json::from_slice(body).unwrap_or_default();
        let detail =
            body["detail"].as_str().map_or_else(|| format!("HTTP status {status}"), Into::into);
        match status {
            201 => serde_json::from_value(body)
                .map_or_else(|error| Self::TryAgain(error.to_string()), Self::Enrolled),
            202 => Self::Unclaimed {
                new_token: body["token"].as_str().filter(|new| *new != token).map(Into::into),
                pause: Duration::from_secs(body["retry_after"].as_u64().unwrap_or(0).clamp(1, 300)),
            },
            401 | 404 | 422 => Self::Refused(detail),
            _ => Self::TryAgain(detail),
        }
    }
}
