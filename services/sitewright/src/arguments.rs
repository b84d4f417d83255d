use std::net::SocketAddr;
use std::path::PathBuf;

use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use sitewright_control::DEFAULT_TENANT;
use sitewright_link::Trust;
use sitewright_protocol::{HumanDuration, is_valid_name};
use tracing::level_filters::LevelFilter;
use url::Url;

use crate::commands::import::ImportCommand;
use crate::commands::opentherm::OpenThermCommand;
use crate::commands::repository::RepositoryCommand;
use crate::commands::rollout::RolloutCommand;
use crate::logging::LogFormat;
use crate::output::Format;

/// Keeps fleets of small control nodes running what their owners declared.
#[derive(Parser)]
#[command(version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub client: ClientOptions,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a server with the example sites on simulated nodes
    Demo(Demo),
    /// Run the control plane
    Serve(Box<Serve>),
    /// Check manifests, templates, library blocks and scenarios; needs no server
    Validate {
        #[command(flatten)]
        files: Files,
        /// Fail if there is a warning, too
        #[arg(long, env = "SITEWRIGHT_FAIL_ON_WARNING")]
        fail_on_warning: bool,
    },
    /// Run scenarios on a virtual clock; needs no server
    Test {
        #[command(flatten)]
        files: Files,
        /// Also write the results to this file, as JUnit XML
        #[arg(long, env = "SITEWRIGHT_JUNIT", value_name = "FILE")]
        junit: Option<PathBuf>,
    },
    /// Show the commands that each node would get
    Plan {
        /// A manifest, or a folder
        path: PathBuf,
        #[command(flatten)]
        report: Report,
    },
    /// Store a manifest, so that its nodes come to run it, or publish a template or a library block
    Apply {
        /// One file, or a folder
        path: PathBuf,
        #[command(flatten)]
        wait: Wait,
    },
    /// Show all sites, or the nodes and values of one
    Status {
        #[arg(value_parser = name)]
        site: Option<String>,
    },
    /// Make a new revision with an earlier one's manifest
    Rollback {
        #[arg(value_parser = name)]
        site: String,
        revision: i64,
        #[command(flatten)]
        wait: Wait,
    },
    /// Set a variable
    Set {
        #[arg(value_parser = name)]
        site: String,
        #[arg(value_parser = nested_name)]
        variable: String,
        /// A number, true, false or text
        #[arg(allow_negative_numbers = true)]
        value: String,
    },
    /// Print new credentials for a node; its earlier ones stop working
    Credentials {
        #[arg(value_parser = name)]
        site: String,
        #[arg(value_parser = name)]
        node: String,
    },
    /// Make a one-time token, and print the command that enrols a board with it
    Enrol {
        /// Without it the board waits to be adopted
        #[arg(value_parser = name)]
        site: Option<String>,
        /// Without it the board's own name picks the node
        #[arg(value_parser = name)]
        node: Option<String>,
    },
    /// Keep sites in git
    #[command(subcommand)]
    Repository(RepositoryCommand),
    /// Send a new version of a template or block to many sites, in waves
    #[command(subcommand)]
    Rollout(RolloutCommand),
    /// Print new credentials for a site's Home Assistant; its earlier ones stop working
    HomeAssistant {
        #[arg(value_parser = name)]
        site: String,
        /// Print them as a bridge configuration for Home Assistant's own Mosquitto
        #[arg(long, env = "SITEWRIGHT_BRIDGE", value_parser = BoolishValueParser::new())]
        bridge: bool,
    },
    /// Take over MPOS save files, OpenPLC programs, and a sensor logger's settings and readings
    #[command(subcommand)]
    Import(ImportCommand),
    /// Print the Mosquitto bridge for a site's MPOS boards, with new credentials; its earlier ones stop working
    Bridge {
        #[arg(value_parser = name)]
        site: String,
        /// The topic that the boards share [default: pnos]
        #[arg(long, env = "SITEWRIGHT_TOPIC")]
        topic: Option<String>,
    },
    /// Run a site's nodes as simulated ones, over real MQTT
    Sim(Sim),
    /// Decode OpenTherm logs, or simulate a gateway and its boiler; needs no server
    #[command(subcommand)]
    Opentherm(OpenThermCommand),
    /// Print the JSON Schema of a manifest, for editors
    Schema,
    /// Copy the database into a file, also while servers run
    Backup {
        /// It must not exist yet
        file: PathBuf,
        #[command(flatten)]
        data: Data,
    },
    /// Fill an empty data directory or PostgreSQL database from a backup of either
    Restore {
        file: PathBuf,
        #[command(flatten)]
        data: Data,
    },
    /// Replace a lost operator token; run it on the server's machine
    RecoverToken(Data),
}

#[derive(Args)]
pub struct Files {
    /// Files, or folders with some
    #[arg(required = true, value_name = "PATH")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub report: Report,
    /// A library block or template, or a folder of them; can be given several times
    #[arg(long, env = "SITEWRIGHT_LIBRARY", value_name = "PATH")]
    pub library: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Report {
    /// Print Markdown, for a pull request
    #[arg(long, env = "SITEWRIGHT_MARKDOWN", value_parser = BoolishValueParser::new())]
    markdown: bool,
}

impl Report {
    pub fn format(&self, client: &ClientOptions) -> Format {
        if self.markdown { Format::Markdown } else { client.format() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Client options")]
pub struct ClientOptions {
    /// The server
    #[arg(long, env = "SITEWRIGHT_URL", global = true, default_value = "http://127.0.0.1:8080", value_parser = http_url)]
    pub url: Url,
    /// An API token, such as the one in the server's admin-token file
    #[arg(long, env = "SITEWRIGHT_TOKEN", global = true, hide_env_values = true)]
    pub token: Option<String>,
    /// The tenant
    #[arg(long, env = "SITEWRIGHT_TENANT", global = true, default_value = DEFAULT_TENANT, value_parser = name)]
    pub tenant: String,
    /// A PEM file with a private certificate authority to trust
    #[arg(long, env = "SITEWRIGHT_CA_FILE", global = true, value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long, env = "SITEWRIGHT_JSON", global = true, value_parser = BoolishValueParser::new())]
    pub json: bool,
}

impl ClientOptions {
    pub fn format(&self) -> Format {
        if self.json { Format::Json } else { Format::Text }
    }

    pub fn trust(&self) -> anyhow::Result<Trust> {
        Ok(Trust::from_file(self.ca_file.as_deref())?)
    }
}

#[derive(Args)]
pub struct Wait {
    /// Show progress until every node has converged
    #[arg(long, env = "SITEWRIGHT_WAIT", value_parser = BoolishValueParser::new())]
    pub wait: bool,
    /// How long to wait before failing
    #[arg(long, env = "SITEWRIGHT_TIMEOUT", default_value = "1m", value_name = "DURATION")]
    pub timeout: HumanDuration,
}

#[derive(Args)]
pub struct Data {
    /// Where the database and the admin-token file are kept
    #[arg(
        long,
        env = "SITEWRIGHT_DATA_DIR",
        default_value = "sitewright-data",
        value_name = "DIR"
    )]
    pub data_dir: PathBuf,
    /// Use this database, as postgres://USER:PASSWORD@HOST/NAME, in place of SQLite
    #[arg(long, env = "SITEWRIGHT_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    pub database_url: Option<String>,
}

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    pub data: Data,
    /// Where to listen for HTTP
    #[arg(long, env = "SITEWRIGHT_HTTP", default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    pub http: SocketAddr,
    /// Where the embedded broker listens
    #[arg(long, env = "SITEWRIGHT_MQTT", default_value = "127.0.0.1:1883", value_name = "ADDRESS")]
    pub mqtt: SocketAddr,
    #[command(flatten)]
    pub server: ServerOptions,
}

#[derive(Args)]
pub struct Demo {
    /// Keep the demo's data here [default: a temporary folder]
    #[arg(long, env = "SITEWRIGHT_DATA_DIR", value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// Where to listen for HTTP [default: 127.0.0.1:8080, or a free port]
    #[arg(long, env = "SITEWRIGHT_HTTP", value_name = "ADDRESS")]
    pub http: Option<SocketAddr>,
    /// Where the broker listens [default: 127.0.0.1:1883, or a free port]
    #[arg(long, env = "SITEWRIGHT_MQTT", value_name = "ADDRESS")]
    pub mqtt: Option<SocketAddr>,
}

/// What a production server may need, and the demo does without.
#[derive(Args, Default)]
pub struct ServerOptions {
    /// Use this broker, as mqtt://USER:PASSWORD@HOST:PORT, in place of the embedded one
    #[arg(long, env = "SITEWRIGHT_BROKER_URL", hide_env_values = true, value_name = "URL")]
    pub broker_url: Option<String>,
    /// Keep that broker's accounts and rights, as the user in its URL
    #[arg(long, env = "SITEWRIGHT_BROKER_ACCOUNTS", value_name = "KIND", requires = "broker_url")]
    pub broker_accounts: Option<BrokerAccounts>,
    /// A bearer token with which EMQX asks who may connect, publish and subscribe
    #[arg(long, env = "SITEWRIGHT_BROKER_HOOK_TOKEN", hide_env_values = true, value_name = "TOKEN", requires = "broker_url", value_parser = NonEmptyStringValueParser::new())]
    pub broker_hook_token: Option<String>,
    /// How long other replicas wait for this one before they take its sites [default: 10s]
    #[arg(long, env = "SITEWRIGHT_LEASE", value_name = "DURATION")]
    pub lease: Option<HumanDuration>,
    /// The operator's token for a first start: swo_ and 32 or more random characters [default: a new one, in the admin-token file]
    #[arg(long, env = "SITEWRIGHT_OPERATOR_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    pub operator_token: Option<String>,
    /// The broker's address as nodes reach it, for their credentials
    #[arg(long, env = "SITEWRIGHT_PUBLIC_BROKER_URL", value_name = "URL")]
    pub public_broker_url: Option<String>,
    /// Serve HTTP and MQTT over TLS, with this PEM certificate chain
    #[arg(long, env = "SITEWRIGHT_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(long, env = "SITEWRIGHT_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Take the client's address from X-Forwarded-For when these send it, as 10.0.0.0/8,::1
    #[arg(long, env = "SITEWRIGHT_TRUSTED_PROXIES", value_name = "ADDRESSES")]
    pub trusted_proxies: Option<sitewright_listener::Proxies>,
    /// How long an access token lasts [default: 15m]
    #[arg(long, env = "SITEWRIGHT_ACCESS_TOKEN_LIFETIME", value_name = "DURATION")]
    pub access_token_lifetime: Option<HumanDuration>,
    /// Also take JWTs from this OpenID provider
    #[arg(long, env = "SITEWRIGHT_OIDC_ISSUER", value_name = "URL", requires = "oidc_audience")]
    pub oidc_issuer: Option<String>,
    /// The audience that its tokens must name
    #[arg(long, env = "SITEWRIGHT_OIDC_AUDIENCE", value_name = "NAME", requires = "oidc_issuer")]
    pub oidc_audience: Option<String>,
    /// Where its keys are [default: where its discovery document says]
    #[arg(long, env = "SITEWRIGHT_OIDC_JWKS_URL", value_name = "URL", requires = "oidc_issuer")]
    pub oidc_jwks_url: Option<String>,
    /// Let tenants' webhooks and repositories reach this machine's files, and loopback, private and link-local addresses
    #[arg(long, env = "SITEWRIGHT_ALLOW_PRIVATE_TARGETS", value_parser = BoolishValueParser::new())]
    pub allow_private_targets: bool,
    /// Encrypts stored credentials; 32 or more random characters, the same for all replicas [default: the data directory's secret-key file]
    #[arg(long, env = "SITEWRIGHT_SECRET_KEY", hide_env_values = true, value_name = "KEY")]
    pub secret_key: Option<String>,
    /// Mail alerts through this server, as smtps://USER:PASSWORD@HOST, smtp://USER:PASSWORD@HOST?tls=required or smtp://HOST:PORT
    #[arg(
        long,
        env = "SITEWRIGHT_SMTP_URL",
        hide_env_values = true,
        value_name = "URL",
        requires = "mail_from"
    )]
    pub smtp_url: Option<String>,
    /// The sender of that mail
    #[arg(long, env = "SITEWRIGHT_MAIL_FROM", value_name = "ADDRESS", requires = "smtp_url")]
    pub mail_from: Option<String>,
    /// Send traces and metrics to this OTLP/HTTP collector, such as http://localhost:4318
    #[arg(long, env = "SITEWRIGHT_OTLP_ENDPOINT", value_name = "URL", value_parser = http_url)]
    pub otlp_endpoint: Option<Url>,
    /// A bearer token that opens /metrics and nothing else
    #[arg(long, env = "SITEWRIGHT_METRICS_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    pub metrics_token: Option<String>,
    /// What to log: error, warn, info or debug [default: info]
    #[arg(long, env = "SITEWRIGHT_LOG", value_name = "LEVEL")]
    pub log: Option<LevelFilter>,
    /// How to log
    #[arg(long, env = "SITEWRIGHT_LOG_FORMAT", value_name = "FORMAT", value_enum, default_value_t)]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum BrokerAccounts {
    /// Through its dynamic-security plugin
    Mosquitto,
}

#[derive(Args)]
pub struct Sim {
    #[arg(value_parser = name)]
    pub site: String,
    /// Only these nodes [default: all that are not online]
    #[arg(long = "node", env = "SITEWRIGHT_NODE", value_delimiter = ',', value_name = "NODE", value_parser = name)]
    pub nodes: Vec<String>,
    /// The broker, as mqtt://HOST:PORT [default: the one that the server names]
    #[arg(long, env = "SITEWRIGHT_BROKER", value_name = "URL")]
    pub broker: Option<String>,
    /// Also take over nodes that are online or on real boards, which lose their credentials
    #[arg(long, env = "SITEWRIGHT_REPLACE", value_parser = BoolishValueParser::new())]
    pub replace: bool,
}

/// Names go into URLs, so they are checked first.
pub fn name(text: &str) -> Result<String, &'static str> {
    if is_valid_name(text) {
        Ok(text.into())
    } else {
        Err("a name has up to 63 letters, digits, `_` and `-`")
    }
}

/// What is inside a composite is called `outer/inner`.
fn nested_name(text: &str) -> Result<String, &'static str> {
    text.split('/').try_for_each(|level| name(level).map(drop)).map(|()| text.into())
}

fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("expected an address like http://127.0.0.1:8080")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn check(command: &clap::Command) {
        for argument in command.get_arguments() {
            if let Some(flag) = argument.get_long() {
                let variable = format!("SITEWRIGHT_{}", flag.to_uppercase().replace('-', "_"));
                assert_eq!(argument.get_env(), Some(variable.as_ref()), "--{flag}");
            }
        }
        command.get_subcommands().for_each(check);
    }

    #[test]
    fn every_flag_is_also_a_variable() {
        Arguments::command().debug_assert();
        check(&Arguments::command());
    }
}
