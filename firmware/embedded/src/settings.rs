//! The board's stored settings. Every later release must be able to read them.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};
use sitewright_protocol::NodeId;
use sitewright_runtime::{Record, Storage};

/// A Wi-Fi network's name and password.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Wifi {
    pub ssid: String,
    /// The password, which is empty for an open network.
    pub password: String,
}

/// What enrolment gives a node to connect to the broker with.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Credentials {
    pub client_id: String,
    pub username: String,
    pub password: String,
    pub topic_prefix: String,
    pub broker: String,
}

/// What the set-up portal was told, and the credentials from enrolment. An empty text is one that is
/// not set.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub networks: Vec<Wifi>,
    pub name: String,
    pub server: String,
    /// A broker's URL to use in place of the one in the credentials.
    pub broker: String,
    /// The certificate that the server's must lead to: DER, in base 64.
    pub authority: String,
    pub time_server: String,
    /// An enrolment token that has not been exchanged for credentials yet.
    pub token: String,
    /// The key of the enrolment request. It is stored so that a lost answer or a reboot does not waste
    /// the token.
    pub idempotency_key: String,
    pub portal_password: String,
    pub credentials: Option<Credentials>,
}

impl Settings {
    /// Loads the settings. Damaged ones give the defaults, with which the board opens its portal.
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

    /// The node that the board is enrolled as.
    pub fn node(&self) -> Option<NodeId> {
        NodeId::from_topic_prefix(&self.credentials.as_ref()?.topic_prefix)
    }

    /// The saved networks, with the strongest first. Those that are not in range come last, since they
    /// may be hidden.
    pub fn networks_to_try(&self, in_range: &[(String, i8)]) -> Vec<Wifi> {
        let strength = |wifi: &Wifi| {
            in_range.iter().filter(|(ssid, _)| *ssid == wifi.ssid).map(|(_, dbm)| *dbm).max()
        };
        let mut networks = self.networks.clone();
        networks.sort_by_key(|wifi| core::cmp::Reverse(strength(wifi)));
        networks
    }
}
