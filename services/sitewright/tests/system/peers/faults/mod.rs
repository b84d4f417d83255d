//! Everything fails in turn, under continuous edits. `SITEWRIGHT_FAULT_NODES=1000` gives the full form.

mod boards;

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::sleep;

use self::boards::{Board, PER_SITE};
use super::cluster::{Cluster, until_shared};
use crate::harness::{Api, allow_many_files, eventually};

const EDITORS: u64 = 4;
const EDIT_PAUSE: Duration = Duration::from_millis(200);
const REBOOT_PAUSE: Duration = Duration::from_millis(300);
/// Longer than the default lease.
const DATABASE_OUTAGE: Duration = Duration::from_secs(12);

struct Trial {
    /// Also those that are dead or frozen, as a load balancer would have them for a while.
    replicas: Mutex<Vec<Api>>,
    boards: Vec<Board>,
    /// The index of a board, and an app for it.
    acknowledged: Mutex<Vec<(usize, String)>>,
}

impl Trial {
    async fn set_up(cluster: &Cluster, nodes: usize) -> Self {
        let (apis, mut boards) = (cluster.apis(), Vec::new());
        let broker = sitewright_link::Broker::from(cluster.replicas[0].broker_address());
        for (site, api) in
            (0..nodes / PER_SITE).map(|site| format!("s{site}")).zip(apis.iter().cycle())
        {
            api.put(&format!("sites/{site}"), boards::manifest(&site)).await.ok();
            for node in 0..PER_SITE {
                let credentials =
                    api.post(&format!("sites/{site}/nodes/n{node}/credentials"), "").await.ok();
                boards.push(Board::start(
                    serde_json::from_value(credentials).unwrap(),
                    broker.clone(),
                ));
            }
        }
        eventually("every pump ran", async || boards.iter().all(|it| it.witness.lock().is_pumping))
            .await;
        Self { replicas: Mutex::new(apis), boards, acknowledged: Mutex::default() }
    }

    async fn edit(self: Arc<Self>, editor: u64) {
        let mut random = fastrand::Rng::with_seed(editor);
        for app in (0u64..).map(|number| format!("e{editor}_{number}")) {
            let (api, board) = (
                self.replicas.lock()[random.usize(..3)].clone(),
                random.usize(..self.boards.len()),
            );
            let request =
                api.request(Method::PUT, &format!("sites/s{}/apps/{app}", board / PER_SITE));
            let sent = request
                .json(&json!({"node": format!("n{}", board % PER_SITE), "block": "not"}))
                .timeout(Duration::from_secs(3))
                .send();
            if sent.await.is_ok_and(|answer| answer.status().is_success()) {
                self.acknowledged.lock().push((board, app));
            }
            sleep(EDIT_PAUSE).await;
        }
    }

    async fn reboot(self: Arc<Self>) {
        let mut random = fastrand::Rng::with_seed(0);
        loop {
            self.boards[random.usize(..self.boards.len())].reboot();
            sleep(REBOOT_PAUSE).await;
        }
    }

    /// Until some more edits have been acknowledged, and all up to then have reached their nodes.
    async fn until_delivered(&self) {
        let due = self.acknowledged.lock().len() + 10;
        eventually("edits were acknowledged", async || self.acknowledged.lock().len() >= due).await;
        let edits = self.acknowledged.lock().clone();
        for (board, app) in edits {
            eventually(&format!("{app} reached node {board}"), async || {
                self.boards[board].witness.lock().apps.contains(app.as_str())
            })
            .await;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_write_is_lost_no_node_goes_back_and_no_relay_flicks_whatever_fails() {
    allow_many_files();
    let nodes = std::env::var("SITEWRIGHT_FAULT_NODES").map_or(100, |count| count.parse().unwrap());
    let mut cluster = Cluster::start(&["--log=warn"]).await;
    let (trial, mut load) = (Arc::new(Trial::set_up(&cluster, nodes).await), JoinSet::new());
    (0..EDITORS).for_each(|editor| _ = load.spawn(Arc::clone(&trial).edit(editor)));
    load.spawn(Arc::clone(&trial).reboot());
    trial.until_delivered().await;

    let killed = Instant::now();
    cluster.replicas[0].kill();
    until_shared(&cluster.apis()[1..]).await;
    println!("a killed replica's sites were served again after {:.1?}", killed.elapsed());
    trial.until_delivered().await;
    println!("the edits made meanwhile were on their nodes after {:.1?}", killed.elapsed());
    cluster.replicas[0].restart().await;
    *trial.replicas.lock() = cluster.apis();
    until_shared(&cluster.apis()).await;

    println!("a replica freezes past its lease, and goes on");
    cluster.replicas[2].process.signal(Signal::STOP);
    until_shared(&cluster.apis()[..2]).await;
    trial.until_delivered().await;
    cluster.replicas[2].process.signal(Signal::CONT);
    until_shared(&cluster.apis()).await;
    trial.until_delivered().await;

    println!("the broker restarts");
    cluster.broker.restart().await;
    trial.until_delivered().await;

    for (proxy, peer) in cluster.proxies.iter().zip(["database", "broker"]) {
        let silenced = Instant::now();
        proxy.silence();
        trial.until_delivered().await;
        println!(
            "after the {peer}'s connections went silent, edits arrived within {:.1?}",
            silenced.elapsed()
        );
    }

    for outage in [Duration::ZERO, DATABASE_OUTAGE] {
        println!("the database crashes, and is away for {outage:?}");
        cluster.database.crash();
        sleep(outage).await;
        cluster.database.recover();
        trial.until_delivered().await;
    }

    load.shutdown().await;
    let (api, edits) = (&cluster.replicas[1].api, trial.acknowledged.lock().clone());
    for site in 0..nodes / PER_SITE {
        api.converged(&format!("s{site}")).await;
        let stored = api.get(&format!("sites/s{site}")).await.ok();
        for (board, app) in edits.iter().filter(|(board, _)| board / PER_SITE == site) {
            assert!(stored["apps"][app].is_object(), "{app} is lost");
            let runs = trial.boards[*board].witness.lock().apps.contains(app.as_str());
            assert!(runs, "s{site} is called converged, but {app} is not on its node");
        }
    }
    let wrongs =
        Vec::from_iter(trial.boards.iter().flat_map(|board| board.witness.lock().wrongs.clone()));
    assert_eq!(wrongs, [""; 0]);
    println!("{nodes} nodes have converged, with all {} acknowledged edits", edits.len());
}
