//! Rollouts over simulated sites, on the real server and broker.

use serde_json::{Value, json};
use sitewright_host::Credentials;
use sitewright_runtime::Platform;
use sitewright_simulator::{SimulatedNode, run_site};
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::harness::{Server, Tap, eventually};

/// `level` is a point of every site, and `script` runs on each node.
pub fn template(version: u32, level: u32, script: &str) -> String {
    format!(
        "apiVersion: sitewright/v1\nkind: SiteTemplate\nname: flat\nversion: {version}
site:
  nodes: {{n: {{platform: linux}}}}
  blocks: {{own: {{script: 'fn init() {{ {script} }}'}}}}
  apps: {{level: {{node: n, block: constant, with: {{value: {level}}}}}, code: {{node: n, block: own}}}}
  points: {{level: {{port: level.out}}}}\n"
    )
}

pub fn flat(name: &str, template: &str, town: &str) -> String {
    format!(
        "apiVersion: sitewright/v1\nkind: Site\nname: {name}\ntemplate: {template}\nlabels: {{town: {town}}}\n"
    )
}

/// The site's one node runs until the guard is dropped.
pub async fn power(server: &Server, tap: &Tap, site: &str) -> DropGuard {
    let issued = server.api.post(&format!("sites/{site}/nodes/n/credentials"), "").await.ok();
    let credentials: Credentials = serde_json::from_value(issued).unwrap();
    let (nodes, stop) =
        (vec![SimulatedNode { platform: Platform::Linux, credentials }], CancellationToken::new());
    tokio::spawn(run_site(nodes, tap.address.into(), stop.clone()));
    stop.drop_guard()
}

struct Estate {
    server: Server,
    tap: Tap,
    nodes: Vec<DropGuard>,
}

impl Estate {
    /// Sites `f000` and on, at level 10, with versions 2 (level 20), 3 (level 0) and 4 (a failing script) to go to.
    async fn new(sites: usize, online: usize) -> Self {
        let server = Server::start_with(&["--log", "warn"]).await;
        for (version, level, script) in
            [(1, 10, ""), (2, 20, ""), (3, 0, ""), (4, 40, r#"throw "no good""#)]
        {
            server
                .api
                .put(&format!("library/flat@{version}"), template(version, level, script))
                .await
                .ok();
        }
        let (tap, mut nodes) = (Tap::start(server.broker.clone()).await, Vec::new());
        for (index, name) in (0..sites).map(|index| (index, format!("f{index:03}"))) {
            server.api.put(&format!("sites/{name}"), flat(&name, "flat@1", "here")).await.ok();
            if index < online {
                nodes.push(power(&server, &tap, &name).await);
            }
        }
        let estate = Self { server, tap, nodes };
        estate.until_converged(online).await;
        estate
    }

    async fn until_converged(&self, sites: usize) {
        eventually("the sites converged", async || self.count("converged", true).await == sites)
            .await;
    }

    async fn count(&self, key: &str, value: impl Into<Value>) -> usize {
        let value = value.into();
        self.server
            .api
            .column("sites?limit=1000", key)
            .await
            .iter()
            .filter(|it| **it == value)
            .count()
    }

    /// Gives the rollout's path.
    async fn start(&self, to: &str, strategy: Value) -> String {
        let body = json!({"to": to, "labels": ["town=here"], "strategy": strategy});
        format!("rollouts/{}", self.server.api.post("rollouts", body).await.field("id"))
    }

    async fn until_level(&self, site: &str, level: u32) {
        self.server.api.until(&format!("sites/{site}/values"), "/values/level/value", level).await;
    }
}

#[tokio::test]
async fn over_200_sites_a_bad_change_is_undone_at_the_first_wave_and_a_good_one_reaches_all_though_the_server_is_killed()
 {
    let mut estate = Estate::new(202, 201).await;
    estate.server.api.put("sites/away", flat("away", "flat@1", "there")).await.ok();
    let strategy =
        json!({"waves": [1, "10%"], "soak": "1s", "timeout": "15s", "conditions": ["level>=10"]});

    let bad = estate.start("flat@3", strategy.clone()).await;
    estate.until_level("f000", 0).await;
    estate.server.restart().await;
    estate.server.api.until(&bad, "/state", "rolled_back").await;
    let ended = estate.server.api.get(&bad).await.ok();
    assert_eq!(
        ended["sites"],
        json!({"total": 202, "pending": 201, "changed": 0, "rolled_back": 1, "left": 0})
    );
    assert!(
        ended["reason"].as_str().unwrap().starts_with("f000: `level>=10` does not hold: it is 0")
    );
    estate.until_level("f000", 10).await;
    assert_eq!(estate.count("revision", 1).await, 202);

    estate.until_converged(201).await;
    let good = estate.start("flat@2", strategy).await;
    estate.until_level("f001", 20).await;
    estate.server.restart().await;
    estate.server.api.until(&good, "/state", "done").await;
    let waves = estate.server.api.column(&format!("{good}/sites?limit=1000"), "wave").await;
    assert_eq!([1, 2].map(|wave| waves.iter().filter(|it| **it == wave).count()), [1, 21]);
    assert_eq!((estate.count("revision", 2).await, estate.count("revision", 1).await), (201, 1));

    let _late = power(&estate.server, &estate.tap, "f201").await;
    for index in 0..202 {
        estate.until_level(&format!("f{index:03}"), 20).await;
    }
}

#[tokio::test]
async fn a_fault_of_an_app_halts_it_and_the_command_says_why() {
    let estate = Estate::new(3, 3).await;
    let printed = estate.server.run("rollout start flat@4 --wait", 1).await;
    assert!(
        printed.contains("rolled back, wave 1, 0 of 3 sites changed; f000: `code`")
            && printed.contains("no good"),
        "{printed}"
    );
    assert!(
        estate
            .server
            .run("rollout start flat@2 --waves 2 --soak 1s --wait", 0)
            .await
            .contains("done, wave 2, 3 of 3")
    );
}

#[tokio::test]
async fn it_is_paused_resumed_and_aborted_and_leaves_a_site_that_was_edited_meanwhile() {
    let estate = Estate::new(3, 3).await;
    let (api, rollout) =
        (&estate.server.api, estate.start("flat@2", json!({"waves": [2], "soak": "1h"})).await);
    api.until(&rollout, "/sites/changed", 2).await;
    api.post("rollouts", json!({"to": "flat@3"})).await.refused(409, "has not ended");
    for (verb, state) in [("pause", "paused"), ("resume", "running")] {
        assert_eq!(api.post(&format!("{rollout}/{verb}"), "").await.field("state"), state);
    }
    api.put("sites/f001", flat("f001", "flat@2", "elsewhere")).await.ok();
    api.post(&format!("{rollout}/abort"), "").await.ok();
    api.until(&rollout, "/state", "rolled_back").await;
    assert_eq!(
        api.column(&format!("{rollout}/sites"), "state").await,
        ["rolled_back", "left", "pending"]
    );
    api.post(&format!("{rollout}/resume"), "").await.refused(409, "rolled back");
}

#[tokio::test]
async fn a_paused_rollout_touches_no_site_while_another_goes_through() {
    let estate = Estate::new(1, 0).await;
    let (api, paused) = (&estate.server.api, estate.start("flat@2", json!({"soak": "1s"})).await);
    api.post(&format!("{paused}/pause"), "").await.ok();
    api.put("sites/other", flat("other", "flat@1", "there")).await.ok();
    let _nodes = [
        power(&estate.server, &estate.tap, "f000").await,
        power(&estate.server, &estate.tap, "other").await,
    ];
    estate.until_converged(2).await;
    estate.server.run("rollout start flat@2 --label town=there --soak 1s --wait", 0).await;
    assert_eq!(api.get(&paused).await.ok()["sites"]["changed"], 0);
    api.post(&format!("{paused}/resume"), "").await.ok();
    api.until(&paused, "/state", "done").await;
}

#[tokio::test]
async fn a_change_after_which_sites_go_offline_does_not_get_to_try_them_all() {
    let mut estate = Estate::new(4, 4).await;
    let rollout = estate.start("flat@2", json!({"soak": "1h"})).await;
    for changed in [1, 2] {
        estate.server.api.until(&rollout, "/sites/changed", changed).await;
        estate.nodes.remove(0);
    }
    estate.server.api.until(&rollout, "/state", "rolled_back").await;
    assert_eq!(estate.server.api.get(&rollout).await.ok()["sites"]["pending"], 2);
}

#[tokio::test]
async fn what_could_not_be_undone_or_checked_is_refused_before_anything_changes() {
    let estate = Estate::new(1, 0).await;
    let api = &estate.server.api;
    api.put(
        "library/flat@5",
        template(5, 1, "").replace("{n:", "{m:").replace("node: n", "node: m"),
    )
    .await
    .ok();
    for (body, reason) in [
        (json!({"to": "flat@5"}), "f000: the node `n` would go"),
        (json!({"to": "flat@2", "strategy": {"conditions": ["levle>1"]}}), "names no point"),
        (json!({"to": "flat@2", "labels": ["town=nowhere"]}), "no site with these labels"),
        (json!({"to": "flat@2", "strategy": {"waves": ["0%"]}}), "a wave is"),
    ] {
        api.post("rollouts", body).await.refused(422, reason);
    }
    api.put("sites/f000/apps/x", json!({"node": "n", "block": "not"}))
        .await
        .refused(422, "made of the template");
    assert_eq!(estate.count("revision", 1).await, 1);
}
