//! `serve`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sitewright_api::Scrape;
use sitewright_control::{
    BrokerChoice, Control, Mailer, OidcSettings, OutsideBroker, Settings, Vault,
};
use sitewright_host::{StateDirectory, stop_on_signal};
use sitewright_link::{Broker, Trust};
use sitewright_listener::Proxies;
use sitewright_mqtt::{Listen, TlsFiles};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tracing::level_filters::LevelFilter;
use tracing::{info, warn};

use super::Verdict;
use super::database::{TOKEN_FILE, keep_token, open_store};
use crate::arguments::{Serve, ServerOptions};
use crate::telemetry::Telemetry;
use crate::{logging, output};

const HOME_FILE: &str = "replica";
const LEASE: Duration = Duration::from_secs(10);
const SHORTEST_LEASE: Duration = Duration::from_secs(2);
const KEY_FILE: &str = "secret-key";
const ACCESS_TOKEN_LIFETIME: Duration = Duration::from_secs(15 * 60);
/// How long requests under way get to finish at shutdown.
const DRAIN_TIME: Duration = Duration::from_secs(10);

pub async fn run(arguments: Serve, trust: Trust) -> Result<Verdict> {
    logging::start(arguments.server.log.unwrap_or(LevelFilter::INFO), arguments.server.log_format);
    let stop = stop_on_signal()?;
    let server = Server::start(arguments, trust).await?;
    output::line(format!(
        "Console {0}/console\nAPI     {0}\nBroker  {1}\nToken   {2}",
        server.url,
        server.control.broker_url(),
        server.token_file.as_deref().unwrap_or(Path::new("--operator-token")).display()
    ));
    server.serve(stop).await?;
    Ok(Verdict::Passed)
}

/// A random word that the file has, or is given now.
fn kept_word(file: &Path) -> Result<String> {
    if !file.try_exists()? {
        keep_token(file, &Vault::new_key()?)?;
    }
    Ok(std::fs::read_to_string(file)?.trim().into())
}

fn open_vault(key: Option<&str>, file: &Path) -> Result<Vault> {
    match key {
        Some(key) => Vault::with_key(key).context("--secret-key"),
        None => kept_word(file)
            .and_then(|key| Ok(Vault::with_key(&key)?))
            .with_context(|| format!("cannot use {}", file.display())),
    }
}

pub struct Server {
    pub control: Control,
    pub url: String,
    /// `None` if the token is given.
    pub token_file: Option<PathBuf>,
    listener: TcpListener,
    proxies: Proxies,
    tls: Option<rustls::ServerConfig>,
    scrape: Scrape,
    telemetry: Telemetry,
    _lock: StateDirectory,
}

impl Server {
    pub async fn start(
        Serve { data, http, mqtt, server: options }: Serve,
        trust: Trust,
    ) -> Result<Self> {
        allow_many_connections();
        let files = options.tls_cert.clone().zip(options.tls_key.clone());
        let files = files.map(|(certificate_chain, key)| TlsFiles { certificate_chain, key });
        let tls = files.as_ref().map(TlsFiles::server_config).transpose()?;
        if tls.is_none() && !(http.ip().is_loopback() && mqtt.ip().is_loopback()) {
            warn!(
                "listening beyond this machine without TLS: tokens and passwords travel in the clear"
            );
        }
        let lock = StateDirectory::open(&data.data_dir)?;
        let vault = open_vault(options.secret_key.as_deref(), &lock.file(KEY_FILE))?;
        let settings = control_settings(
            &options,
            Listen { address: mqtt, tls: files },
            trust.and_system(),
            vault,
            kept_word(&lock.file(HOME_FILE))?,
        )?;
        let listener = TcpListener::bind(http)
            .await
            .with_context(|| format!("cannot listen for HTTP on {http}"))?;
        let telemetry = Telemetry::start(options.otlp_endpoint.as_ref())?;
        let control = Control::start(open_store(&data).await?, settings).await?;
        let token_file = options.operator_token.is_none().then(|| lock.file(TOKEN_FILE));
        let keep = |token: &str| token_file.iter().try_for_each(|file| keep_token(file, token));
        if control.bootstrap(options.operator_token.as_deref(), keep).await? {
            info!("first start: made the tenant `default` and an operator token");
        }

        let url =
            format!("http{}://{}", if tls.is_some() { "s" } else { "" }, listener.local_addr()?);
        let scrape = Scrape { render: telemetry.renderer(), token: options.metrics_token };
        let proxies = options.trusted_proxies.unwrap_or_default();
        Ok(Self {
            control,
            url,
            token_file,
            listener,
            proxies,
            tls,
            scrape,
            telemetry,
            _lock: lock,
        })
    }

    pub async fn serve(self, stop: CancellationToken) -> Result<()> {
        let overdue = async {
            stop.cancelled().await;
            tokio::time::sleep(DRAIN_TIME).await;
        };
        let router = sitewright_api::router(
            self.control.clone(),
            sitewright_console::routes(),
            self.scrape,
            stop.clone(),
        );
        let router = sitewright_console::admit_browsers(router, self.tls.is_some());
        let serving = sitewright_api::serve_behind(
            self.proxies,
            self.listener,
            router,
            self.tls,
            stop.clone(),
        );
        tokio::select! {
            () = serving => {}
            () = overdue => warn!("gave up on requests that did not finish"),
            () = self.control.superseded() => {
                stop.cancel();
                self.control.shut_down().await;
                bail!("another server has taken over the database while this one was silent, so this one stops");
            }
        }
        self.control.shut_down().await;
        self.telemetry.shut_down().await;
        info!("stopped; the nodes keep running what they have");
        Ok(())
    }
}

fn control_settings(
    options: &ServerOptions,
    listen: Listen,
    trust: Trust,
    vault: Vault,
    home: String,
) -> Result<Settings> {
    let lease = options.lease.map_or(LEASE, |lease| lease.0);
    ensure!(lease >= SHORTEST_LEASE, "--lease is at least 2s");
    let address = |url: &Option<String>, flag| {
        url.as_deref().map(str::parse::<Broker>).transpose().context(flag)
    };
    let oidc = options.oidc_issuer.clone().zip(options.oidc_audience.clone());
    let mailer = options
        .smtp_url
        .as_deref()
        .zip(options.mail_from.as_deref())
        .map(|(url, from)| Mailer::new(url, from, trust.file()));
    Ok(Settings {
        broker: match address(&options.broker_url, "--broker-url")? {
            Some(broker) => BrokerChoice::Outside(OutsideBroker {
                address: broker.trusting(&trust),
                keeps_accounts: options.broker_accounts.is_some(),
                hook_token: options.broker_hook_token.clone(),
            }),
            None => BrokerChoice::Embedded(listen),
        },
        public_broker_url: address(&options.public_broker_url, "--public-broker-url")?
            .map(|broker| broker.to_string()),
        access_token_lifetime: options
            .access_token_lifetime
            .map_or(ACCESS_TOKEN_LIFETIME, |lifetime| lifetime.0),
        oidc: oidc.map(|(issuer, audience)| OidcSettings {
            issuer,
            audience,
            jwks_url: options.oidc_jwks_url.clone(),
        }),
        allow_private_targets: options.allow_private_targets,
        trust,
        vault,
        lease,
        home,
        mailer: mailer
            .transpose()
            .map_err(anyhow::Error::msg)
            .context("--smtp-url and --mail-from")?,
    })
}

/// Each node is a file descriptor, and the usual soft limit is 1,024.
fn allow_many_connections() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        warn!("cannot raise the limit on open files: {error}");
    }
}
