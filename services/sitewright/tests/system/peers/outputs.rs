//! No relay is left wrong: the cases that need a cluster, the specification's files, or over a minute.

use futures_util::future::join_all;
use rustix::process::Signal;

use super::cluster::{Cluster, metric};
use super::mosquitto::Mosquitto;
use super::shared;
use crate::harness::{Process, Server};
use crate::removals::{burning, until_none_is_listed};
use crate::{outputs, removals};

#[tokio::test]
async fn sites_that_are_deleted_while_their_replica_is_dead_stop() {
    let cluster = Cluster::start(&[]).await;
    let (apis, cellar) = (cluster.apis(), burning(&cluster.replicas[0], "house").await);
    let heard =
        join_all(apis.iter().map(|api| metric(api, "sitewright_node_messages_total"))).await;
    let holder = heard.iter().position(|count| *count > 0).unwrap();
    cluster.replicas[holder].process.signal(Signal::KILL);

    let survivor = &apis[(holder + 1) % 3];
    survivor.delete("sites/house").await.ok();
    cellar.until("boiler", "released").await;
    until_none_is_listed(survivor).await;
}

async fn beside_mosquitto() -> (Server, Mosquitto) {
    let broker = Mosquitto::guarded().await;
    (Server::start_with(&broker.flags().each_ref().map(String::as_str)).await, broker)
}

#[tokio::test]
async fn on_mosquitto_a_removed_node_reaches_no_other_and_a_revocation_cuts_it_off() {
    let (server, _broker) = beside_mosquitto().await;
    removals::a_removed_node_reaches_no_other_and_can_be_cut_off(&server).await;
}

#[tokio::test]
async fn on_mosquitto_mqtt_in_takes_retained_state_with_no_edge() {
    let (server, _broker) = beside_mosquitto().await;
    outputs::mqtt_in_takes_retained_state_with_no_edge(&server).await;
}

/// The simulation holds the deadlines. Here it counts that neither node waits for minutes.
#[tokio::test]
async fn an_off_arrives_after_over_a_minute_of_lost_commands() {
    let server = Server::start().await;
    let off = async |site: &str, reconnects: bool| {
        let cellar = burning(&server, site).await;
        cellar.tap.lose_batches();
        server.run(&format!("set {site} heat false"), 0).await;
        cellar.tap.until_lost(6).await;
        assert_eq!(cellar.levels("boiler"), ["true"]);
        cellar.tap.mend();
        if reconnects {
            cellar.tap.cut();
        }
        cellar.until("boiler", "false").await;
    };
    tokio::join!(off("reconnects", true), off("stays", false));
}

#[tokio::test]
async fn the_specifications_block_cases_end_as_they_should() {
    let folder = tempfile::tempdir().unwrap();
    for entry in shared("cases/blocks").read_dir().unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        let text = text
            .replace("{d: 10}", "{d: 10, retain: true}")
            .replace("block: ctu}", "block: ctu, with: {retain: true}}");
        std::fs::write(folder.path().join(entry.file_name()), text).unwrap();
    }
    let on = std::fs::read_to_string(folder.path().join("on.test.yaml")).unwrap();
    for (name, word, level) in
        [("lower", "on", "true"), ("title", "True", "true"), ("off", "OFF", "false")]
    {
        let text = on.replace("ON", word).replace("output: true", &format!("output: {level}"));
        std::fs::write(folder.path().join(format!("{name}.test.yaml")), text).unwrap();
    }
    for case in
        ["sched-onoff", "on", "lower", "title", "off", "unavailable", "trigger", "meter", "throws"]
    {
        let mut command = Process::ours("sitewright");
        let mut test = Process::spawn(
            command.current_dir(&folder).args(["test", &format!("{case}.test.yaml")]),
        );
        assert_eq!(test.exit_code().await, Some((case == "throws").into()), "{case}");
        let printed = [test.stdout(), test.stderr()].concat();
        assert_eq!(printed.contains("`a` has had a script fault"), case == "throws");
    }
}
