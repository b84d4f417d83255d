//! What the set-up portal was told, and what enrolment made of it. Every later release must read this.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};
use sitewright_protocol::NodeId;
use sitewright_runtime::{Record, Storage};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Wifi {
    pub ssid: String,
    /// Empty for an open network.
    pub password: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Credentials {
    pub client_id: String,
    pub username: String,
    pub password: String,
    pub topic_prefix: String,
    pub broker: String,
}

/// An empty text is one that is not set.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub networks: Vec<Wifi>,
    pub name: String,
    pub server: String,
    /// In place of the one in the credentials.
    pub broker: String,
    /// The certificate that the server's must lead to: DER, in base 64.
    pub authority: String,
    pub time_server: String,
    /// An enrolment token that has not done its work yet.
    pub token: String,
    /// Stored with the token, so that a lost answer or a reboot does not waste it.
    pub idempotency_key: String,
    pub portal_password: String,
    pub credentials: Option<Credentials>,
}

impl Settings {
    /// Damaged ones give an empty board, which opens its portal.
    pub fn load(storage: &mut impl Storage) -> Self {
        let bytes = storage.load(Record::Settings).ok().flatten();
        bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
    }

    pub fn save(&self, storage: &mut impl Storage) -> Result<(), String> {
        let bytes = serde_json::to_vec(self).map_err(|error| error.to_string())?;
        storage
            .save(Record::Settings, &bytes)
            .map_err(|reason| format!("the settings cannot be stored: {reason}"))
    }

    pub fn node(&self) -> Option<NodeId> {
        NodeId::from_topic_prefix(&self.credentials.as_ref()?.topic_prefix)
    }

    /// The strongest first. Those that are not in range come last, since they may be hidden.
    pub fn networks_to_try(&self, in_range: &[(String, i8)]) -> Vec<Wifi> {
        let strength = |wifi: &Wifi| {
            in_range.iter().filter(|(ssid, _)| *ssid == wifi.ssid).map(|(_, dbm)| *dbm).max()
        };
        let mut networks = self.networks.clone();
        networks.sort_by_key(|wifi| core::cmp::Reverse(strength(wifi)));
        networks
    }
}
