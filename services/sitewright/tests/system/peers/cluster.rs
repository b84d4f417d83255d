//! Three replicas on their own PostgreSQL and Mosquitto.

use futures_util::future::join_all;

use super::mosquitto::Mosquitto;
use super::postgres::Postgres;
use super::proxy::Proxy;
use crate::harness::{Api, Server, eventually};

pub const SHARDS: u64 = 256;

pub struct Cluster {
    pub replicas: Vec<Server>,
    pub broker: Mosquitto,
    pub database: Postgres,
    pub flags: Vec<String>,
    /// The replicas' ways to the database and to the broker.
    pub proxies: [Proxy; 2],
}

impl Cluster {
    /// All at once, on an empty database.
    pub async fn start(more: &[&str]) -> Self {
        let (database, broker) = (Postgres::start(), Mosquitto::guarded().await);
        let proxies = [Proxy::to(&database.url).await, Proxy::to(&broker.server_url).await];
        let word = "0123456789abcdef".repeat(2);
        let mut flags = vec![
            format!("--database-url={}", proxies[0].url),
            format!("--secret-key={word}"),
            format!("--operator-token=swo_{word}"),
        ];
        let outside = broker.flags().map(|flag| flag.replace(&broker.server_url, &proxies[1].url));
        flags.extend(outside.into_iter().chain(more.iter().map(|flag| flag.to_string())));
        let replicas = {
            let flags = Vec::from_iter(flags.iter().map(String::as_str));
            join_all([(); 3].map(|()| Server::start_with(&flags))).await
        };
        let cluster = Self { replicas, broker, database, flags, proxies };
        until_shared(&cluster.apis()).await;
        cluster
    }

    pub fn apis(&self) -> Vec<Api> {
        self.replicas.iter().map(|replica| replica.api.clone()).collect()
    }
}

/// The sum over its labels.
pub async fn metric(api: &Api, name: &str) -> u64 {
    let text = api.get("/metrics").await.text;
    text.lines()
        .filter(|line| line.starts_with(name))
        .map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap())
        .sum()
}

/// Until each of these replicas serves some shards, and together they serve all.
pub async fn until_shared(replicas: &[Api]) {
    eventually("the shards were shared out", async || {
        let shares = join_all(replicas.iter().map(|api| metric(api, "sitewright_shards"))).await;
        shares.iter().sum::<u64>() == SHARDS && !shares.contains(&0)
    })
    .await;
}
