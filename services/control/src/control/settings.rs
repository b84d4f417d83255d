//! What a control plane is started with.

use std::time::Duration;

use sitewright_integrations::mail::Mailer;
use sitewright_link::Trust;
use sitewright_mqtt::{Broker, Listen};

use crate::access::OidcSettings;
use crate::support::Vault;

/// The MQTT broker that the nodes connect to.
pub enum BrokerChoice {
    Embedded(Listen),
    /// With PostgreSQL, this makes the server one of any number of replicas.
    Outside(OutsideBroker),
}

/// A broker that runs apart from the server, such as Mosquitto or EMQX.
pub struct OutsideBroker {
    pub address: Broker,
    /// Whether it is a Mosquitto whose accounts are kept from here.
    pub keeps_accounts: bool,
    /// Opens the routes that EMQX asks.
    pub hook_token: Option<String>,
}

/// The settings of [`crate::Control::start`].
pub struct Settings {
    pub broker: BrokerChoice,
    /// The broker's URL as nodes reach it, where that differs from what the server uses.
    pub public_broker_url: Option<String>,
    pub access_token_lifetime: Duration,
    pub oidc: Option<OidcSettings>,
    /// Lets tenants' webhooks and repositories reach loopback, private and link-local addresses.
    pub allow_private_targets: bool,
    /// For the OpenID provider, webhooks and repositories.
    pub trust: Trust,
    pub vault: Vault,
    pub mailer: Option<Mailer>,
    /// How long the other replicas wait for this one before they take its sites.
    pub lease: Duration,
    /// Stands for the data directory, so that a restart need not wait for its own lease to end.
    pub home: String,
}
