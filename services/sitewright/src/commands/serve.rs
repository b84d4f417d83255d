use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sitewright_control::{BrokerChoice, Control, Settings};
use sitewright_link::Broker;
use sitewright_node::{StateDirectory, stop_on_signal, write_durably};
use sitewright_store::Store;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use super::Verdict;
use crate::arguments::Serve;
use crate::{logging, output};

/// How long requests under way get to finish at shutdown.
const DRAIN_TIME: Duration = Duration::from_secs(10);

pub async fn run(arguments: Serve) -> Result<Verdict> {
    logging::start(arguments.server.log.as_deref().unwrap_or("info"))?;
    let stop = stop_on_signal()?;
    let server = Server::start(arguments).await?;
    output::line(format!(
        "API     {}\nBroker  {}\nToken   {}",
        server.url,
        server.control.broker_url(),
        server.token_file.display()
    ));
    server.serve(stop).await?;
    Ok(Verdict::Passed)
}

pub struct Server {
    pub control: Control,
    pub url: String,
    pub token_file: PathBuf,
    listener: TcpListener,
    _data: StateDirectory,
}

impl Server {
    pub async fn start(Serve { data_dir, http, mqtt, server: options }: Serve) -> Result<Self> {
        allow_many_connections();
        let broker = match &options.broker_url {
            Some(url) => BrokerChoice::Outside(url.parse().context("--broker-url")?),
            None => BrokerChoice::Embedded { listen: mqtt },
        };
        let public_broker = options.public_broker_url.map(|url| url.parse::<Broker>()).transpose();
        let public_broker_url =
            public_broker.context("--public-broker-url")?.map(|broker| broker.to_string());

        let data = StateDirectory::open(&data_dir)?;
        let listener = TcpListener::bind(http)
            .await
            .with_context(|| format!("cannot listen for HTTP on {http}"))?;
        let store = match &options.database_url {
            Some(url) => Store::open(url).await,
            None => Store::open_file(&data.file("sitewright.db")).await,
        };
        let control = Control::start(
            store.context("cannot open the database")?,
            Settings { broker, public_broker_url },
        )
        .await?;

        let token_file = data.file("admin-token");
        let keep = |token: &str| {
            write_durably(&token_file, format!("{token}\n").as_bytes())
                .with_context(|| format!("cannot write {}", token_file.display()))
        };
        if control.bootstrap(keep).await? {
            info!("first start: made the tenant `default` and an operator token");
        }
        Ok(Self {
            control,
            url: format!("http://{}", listener.local_addr()?),
            token_file,
            listener,
            _data: data,
        })
    }

    pub async fn serve(self, stop: CancellationToken) -> Result<()> {
        let overdue = async {
            stop.cancelled().await;
            tokio::time::sleep(DRAIN_TIME).await;
        };
        tokio::select! {
            served = sitewright_api::serve(self.listener, self.control.clone(), stop.clone()) => served?,
            () = overdue => warn!("gave up on requests that did not finish"),
        }
        self.control.shut_down().await;
        info!("stopped; the nodes keep running what they have");
        Ok(())
    }
}

/// Each node is a file descriptor, and the usual soft limit is 1,024.
fn allow_many_connections() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        warn!("cannot raise the limit on open files: {error}");
    }
}
