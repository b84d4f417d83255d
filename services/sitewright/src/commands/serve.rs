//! `serve` and `recover-token`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sitewright_api::Scrape;
use sitewright_control::{
    BrokerChoice, Control, Mailer, OidcSettings, Settings, Vault, replace_operator_token,
};
use sitewright_link::{Broker, Trust};
use sitewright_mqtt::{Listen, TlsFiles};
use sitewright_node::{StateDirectory, stop_on_signal, write_durably};
use sitewright_store::Store;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tracing::level_filters::LevelFilter;
use tracing::{info, warn};

use super::Verdict;
use crate::arguments::{Data, Serve, ServerOptions};
use crate::telemetry::Telemetry;
use crate::{logging, output};

const DATABASE_FILE: &str = "sitewright.db";
const TOKEN_FILE: &str = "admin-token";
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
        server.token_file.display()
    ));
    server.serve(stop).await;
    Ok(Verdict::Passed)
}

/// It takes no lock on the directory, so it also works beside a running server.
pub async fn recover_token(data: &Data) -> Result<Verdict> {
    let is_there = data.database_url.is_some() || data.data_dir.join(DATABASE_FILE).exists();
    ensure!(
        is_there,
        "{} holds no database; give the server's --data-dir or --database-url",
        data.data_dir.display()
    );
    let (store, file) = (open_store(data).await?, data.data_dir.join(TOKEN_FILE));
    replace_operator_token(&store, |token| keep_token(&file, token)).await?;
    store.close().await;
    output::line(format!(
        "The operator's new token is in {}. The old one has stopped working.",
        file.display()
    ));
    Ok(Verdict::Passed)
}

async fn open_store(Data { data_dir, database_url }: &Data) -> Result<Store> {
    let store = match database_url {
        Some(url) => Store::open(url).await,
        None => Store::open_file(&data_dir.join(DATABASE_FILE)).await,
    };
    store.context("cannot open the database")
}

fn keep_token(file: &Path, token: &str) -> Result<()> {
    write_durably(file, format!("{token}\n").as_bytes())
        .with_context(|| format!("cannot write {}", file.display()))
}

fn open_vault(key: Option<&str>, file: &Path) -> Result<Vault> {
    if let Some(key) = key {
        return Vault::with_key(key).context("--secret-key");
    }
    if !file.try_exists()? {
        keep_token(file, &Vault::new_key()?)?;
    }
    let key = std::fs::read_to_string(file).map_err(anyhow::Error::from);
    key.and_then(|key| Ok(Vault::with_key(&key)?))
        .with_context(|| format!("cannot use {}", file.display()))
}

pub struct Server {
    pub control: Control,
    pub url: String,
    pub token_file: PathBuf,
    listener: TcpListener,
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
        let tls = files.as_ref().map(tls_config).transpose()?;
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
        )?;
        let listener = TcpListener::bind(http)
            .await
            .with_context(|| format!("cannot listen for HTTP on {http}"))?;
        let telemetry = Telemetry::start(options.otlp_endpoint.as_ref())?;
        let control = Control::start(open_store(&data).await?, settings).await?;
        let token_file = lock.file(TOKEN_FILE);
        if control.bootstrap(|token| keep_token(&token_file, token)).await? {
            info!("first start: made the tenant `default` and an operator token");
        }

        let url =
            format!("http{}://{}", if tls.is_some() { "s" } else { "" }, listener.local_addr()?);
        let scrape = Scrape { render: telemetry.renderer(), token: options.metrics_token };
        Ok(Self { control, url, token_file, listener, tls, scrape, telemetry, _lock: lock })
    }

    pub async fn serve(self, stop: CancellationToken) {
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
        tokio::select! {
            () = sitewright_api::serve(self.listener, router, self.tls, stop.clone()) => {}
            () = overdue => warn!("gave up on requests that did not finish"),
        }
        self.control.shut_down().await;
        self.telemetry.shut_down().await;
        info!("stopped; the nodes keep running what they have");
    }
}

fn control_settings(
    options: &ServerOptions,
    listen: Listen,
    trust: Trust,
    vault: Vault,
) -> Result<Settings> {
    let address = |url: &Option<String>, flag| {
        url.as_deref().map(str::parse::<Broker>).transpose().context(flag)
    };
    let oidc = options.oidc_issuer.clone().zip(options.oidc_audience.clone());
    let mailer = options
        .smtp_url
        .as_deref()
        .zip(options.mail_from.as_deref())
        .map(|(url, from)| Mailer::new(url, from));
    Ok(Settings {
        broker: match address(&options.broker_url, "--broker-url")? {
            Some(broker) => BrokerChoice::Outside(broker.trusting(&trust)),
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
        mailer: mailer
            .transpose()
            .map_err(anyhow::Error::msg)
            .context("--smtp-url and --mail-from")?,
    })
}

fn tls_config(TlsFiles { certificate_chain, key }: &TlsFiles) -> Result<rustls::ServerConfig> {
    let chain = CertificateDer::pem_file_iter(certificate_chain).and_then(Iterator::collect);
    let chain = chain.with_context(|| {
        format!("cannot read certificates from {}", certificate_chain.display())
    })?;
    let key = PrivateKeyDer::from_pem_file(key)
        .with_context(|| format!("cannot read a private key from {}", key.display()))?;
    let builder = rustls::ServerConfig::builder_with_provider(Arc::new(default_provider()));
    let config = builder
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key);
    config.context("--tls-cert and --tls-key are not a certificate and its key")
}

/// Each node is a file descriptor, and the usual soft limit is 1,024.
fn allow_many_connections() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        warn!("cannot raise the limit on open files: {error}");
    }
}
