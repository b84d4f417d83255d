//! Several replicas look like one server.

use std::collections::BTreeMap;
use std::process::Command;

use futures_util::future::join_all;
use rustix::process::Signal;
use serde_json::{Value, json};

use super::cluster::{Cluster, metric, until_shared};
use super::git::Forge;
use super::mosquitto::Mosquitto;
use super::postgres::Postgres;
use crate::alerts::watched;
use crate::harness::{HEATING, Heating, Mock, Node, Process, Server, Stream, Tap, eventually, run};
use crate::rollouts::{flat, power, template};

#[tokio::test]
async fn any_replica_answers_and_streams_for_a_site_whose_traffic_only_one_takes_in() {
    let mut cluster = Cluster::start(&[]).await;
    let mut apis = cluster.apis();
    let mut site = Heating::burning(cluster.replicas.remove(0)).await;
    let mut streams =
        join_all(apis.iter().map(|api| Stream::open(api, "sites/heating/events", None))).await;
    for (index, api) in apis.iter().enumerate() {
        assert_eq!(api.column("sites", "nodes_converged").await, [3]);
        api.until("sites/heating/values", "/values/burning/value", true).await;
        let mut monitor = Stream::open(api, "sites/heating/monitor", None).await;
        while monitor.next().await.unwrap().data["values"]["cold1.setpoint"] != 21.5 {}

        api.put(
            &format!("sites/heating/apps/spare{index}"),
            json!({"node": "hall", "block": "not"}),
        )
        .await
        .ok();
        // What one has acknowledged, the next one shows at once.
        assert_eq!(
            apis[(index + 1) % 3].get("sites/heating/status").await.ok()["revision"],
            index + 2
        );
        for stream in &mut streams {
            while stream.next().await.unwrap().data["data"]["revision"] != index + 2 {}
        }
        api.converged("heating").await;
    }
    let heard =
        join_all(apis.iter().map(|api| metric(api, "sitewright_node_messages_total"))).await;
    assert_eq!(heard.iter().filter(|count| **count > 0).count(), 1, "{heard:?}");

    let holder = heard.iter().position(|count| *count > 0).unwrap();
    let server = if holder == 0 { &mut site.server } else { &mut cluster.replicas[holder - 1] };
    assert_eq!(server.process.terminate().await, Some(0));
    apis.remove(holder);
    until_shared(&apis).await;
    apis[0].converged("heating").await;
    site.assert_boiler_ran_without_a_break().await;
    assert_eq!(site.cellar.tap.batches(), 1);
}

#[tokio::test]
async fn a_sync_a_rollout_an_alert_and_their_webhooks_happen_once() {
    let (cluster, receiver, forge) =
        (Cluster::start(&["--allow-private-targets"]).await, Mock::start().await, Forge::new());
    let (apis, server) = (cluster.apis(), &cluster.replicas[0]);
    apis[1].post("webhooks", json!({"url": receiver.url})).await.ok();

    forge.push(&[(
        "shed.yaml",
        "apiVersion: sitewright/v1\nkind: Site\nname: shed\nnodes: {n: {platform: linux}}",
    )]);
    apis[2].post("repositories", forge.settings(json!({}))).await.ok();
    for reply in join_all(apis.iter().map(|api| api.post("repositories/repo/sync", ""))).await {
        reply.ok();
    }

    let (tap, mut nodes) = (Tap::start(server.broker.clone()).await, Vec::new());
    for version in [1, 2] {
        apis[0]
            .put(&format!("library/flat@{version}"), template(version, version * 10, ""))
            .await
            .ok();
    }
    for name in (0..9).map(|number| format!("f{number}")) {
        apis[1].put(&format!("sites/{name}"), flat(&name, "flat@1", "here")).await.ok();
        nodes.push(power(server, &tap, &name).await);
        apis[2].converged(&name).await;
    }
    let rollout = json!({"to": "flat@2", "labels": ["town=here"], "strategy": {"waves": [2], "soak": "1s", "conditions": ["level>=20"]}});
    let id = apis[2].post("rollouts", rollout).await.field("id");
    apis[0].until(&format!("rollouts/{id}"), "/state", "done").await;
    assert_eq!(apis[1].column("sites", "revision").await, [2, 2, 2, 2, 2, 2, 2, 2, 2, 1]);

    let mut logger = watched(server, "").await;
    let counts = || {
        let mut counts = BTreeMap::<_, usize>::new();
        for request in receiver.received() {
            let event: Value = serde_json::from_slice(&request.body).unwrap();
            *counts.entry(event["type"].as_str().unwrap().to_owned()).or_default() += 1;
        }
        counts
    };
    for (degrees, event) in [(9, "alert.fired"), (5, "alert.resolved")] {
        logger.process.type_line(&format!("probe.temp {degrees}"));
        eventually(event, async || counts().contains_key(event)).await;
    }
    assert_eq!(["site.revised", "alert.fired"].map(|event| counts()[event]), [1 + 2 * 9 + 2, 1]);
    let actions = apis[0].column("audit?limit=1000", "action").await;
    for action in ["rollout.started", "rollout.ended"] {
        assert_eq!(actions.iter().filter(|it| **it == action).count(), 1, "{action}: {actions:?}");
    }
}

#[tokio::test]
async fn edits_of_one_site_through_all_replicas_at_once_are_kept_or_refused() {
    let cluster = Cluster::start(&[]).await;
    let apis = cluster.apis();
    apis[0].put("sites/heating", HEATING).await.ok();
    let edit = async |number: usize| {
        let app = json!({"node": "hall", "block": "not"});
        apis[number % 3].put(&format!("sites/heating/apps/a{number}"), app).await.status
    };
    let statuses = join_all((0..30).map(edit)).await;
    let stored = apis[1].get("sites/heating").await.ok();
    for (number, status) in statuses.iter().enumerate() {
        let outcome = (*status, stored["apps"][format!("a{number}")].is_object());
        assert!([(200, true), (409, false)].contains(&outcome), "a{number}: {outcome:?}");
    }
    assert!(statuses.iter().filter(|status| **status == 200).count() >= 10, "{statuses:?}");
}

#[tokio::test]
async fn a_write_whose_news_got_lost_is_shown_and_not_called_converged() {
    let database = Postgres::start();
    let server = Server::start_with(&[&format!("--database-url={}", database.url)]).await;
    let manifest =
        "apiVersion: sitewright/v1\nkind: Site\nname: shed\nnodes: {n: {platform: linux}}
variables: {least: {default: 5.0}}\napps: {cold: {node: n, block: comparator}}
routes: [{from: least, to: cold.setpoint}]";
    let api = &server.api;
    api.put("sites/shed", manifest).await.ok();
    api.put("sites/shed/variables/least", json!({"value": 6})).await.ok();
    let node = Node::start(&server, "shed", "n").await;
    api.converged("shed").await;
    node.process.signal(Signal::STOP);

    let set_unheard = |value: f64| {
        let write = format!(
            "UPDATE variables SET value = '{value}'; UPDATE sites SET generation = generation + 1"
        );
        run(Command::new("psql").args([&database.url, "--command", &write]));
    };
    set_unheard(7.5);
    assert_eq!(api.column("sites", "converged").await, [false]);
    assert_eq!(api.get("sites/shed/status").await.ok()["converged"], false);
    set_unheard(8.5);
    assert_eq!(api.get("sites/shed/values").await.ok()["values"]["least"]["value"], 8.5);
}

/// What a server says that does not start.
async fn refusal(flags: impl IntoIterator<Item = &str>) -> String {
    let (directory, mut command) = (tempfile::tempdir().unwrap(), Process::ours("sitewright"));
    command.current_dir(&directory).args(["serve", "--http=127.0.0.1:0", "--mqtt=127.0.0.1:0"]);
    let mut server = Process::spawn(command.args(flags));
    assert_eq!(server.exit_code().await, Some(1));
    server.stderr()
}

#[tokio::test]
async fn a_replica_with_another_secret_key_is_refused() {
    let cluster = Cluster::start(&[]).await;
    let flags =
        cluster.flags.iter().map(String::as_str).filter(|it| !it.starts_with("--secret-key"));
    assert!(refusal(flags).await.contains("give all of them the same --secret-key"));
}

#[tokio::test]
async fn a_server_with_the_embedded_broker_has_its_database_to_itself() {
    let (database, broker) = (Postgres::start(), Mosquitto::guarded().await);
    let (url, outside) = (format!("--database-url={}", database.url), broker.flags());
    let flags = [&url, "--lease=4s", "--operator-token=swo_0123456789abcdef0123456789abcdef"];
    let mut first = Server::start_with(&flags).await;
    first.api.put("sites/heating", HEATING).await.ok();

    let as_replica = flags.into_iter().chain(outside.iter().map(String::as_str));
    for said in [refusal(flags).await, refusal(as_replica).await] {
        assert!(said.contains("another server uses this database"), "{said}");
    }
    first.kill();
    Server::start_with(&flags).await.api.get("sites/heating").await.ok();
}
