//! A removed node stops, whatever comes between.

use serde_json::json;
use sitewright_link::{Connection, LinkError};

use crate::harness::{Api, Node, Server, Stream, connect, eventually};

const STATUS: &str = "sites/house/status";

/// A site whose boiler burns for as long as `cellar` runs it.
pub fn house(name: &str) -> String {
    format!(
        "{}\
variables: {{heat: {{default: true}}}}
apps: {{boiler: {{node: cellar, block: relay, with: {{pin: 4}}}}}}
routes: [{{from: heat, to: boiler.state}}]",
        without_cellar(name).replace("{hall:", "{cellar: {platform: linux}, hall:")
    )
}

fn without_cellar(name: &str) -> String {
    format!(
        "apiVersion: sitewright/v1\nkind: Site\nname: {name}\nnodes: {{hall: {{platform: linux}}}}\n"
    )
}

pub async fn burning(server: &Server, site: &str) -> Node {
    server.api.put(&format!("sites/{site}"), house(site)).await.ok();
    let cellar = Node::start(server, site, "cellar").await;
    cellar.until("boiler", "true").await;
    cellar
}

pub async fn until_none_is_listed(api: &Api) {
    api.until("removed-nodes", "/items", json!([])).await;
}

#[tokio::test]
async fn a_removed_node_is_listed_and_told_again_until_it_has_stopped() {
    let server = Server::start().await;
    let cellar = burning(&server, "house").await;
    cellar.tap.lose_batches();
    server.api.put("sites/house", without_cellar("house")).await.ok();
    cellar.tap.until_lost(2).await;
    assert_eq!(server.api.get(STATUS).await.ok()["removed"]["cellar"]["online"], true);
    assert!(server.run("status house", 0).await.contains("not stopped yet: cellar"));
    assert_eq!(cellar.levels("boiler"), ["true"]);

    cellar.tap.mend();
    cellar.until("boiler", "released").await;
    until_none_is_listed(&server.api).await;
    let mut events = Stream::open(&server.api, "sites/house/events?after=0", None).await;
    while events.next().await.unwrap().data["type"] != "node.stopped" {}
    let refused = connect(&server.broker_address().into(), &cellar.login(), &[]).await;
    assert!(matches!(refused, Err(LinkError::Credentials)));
}

#[tokio::test]
async fn an_offline_node_of_a_deleted_site_stops_when_it_is_back_and_gets_nothing_of_its_namesake()
{
    let mut server = Server::start().await;
    let mut cellar = burning(&server, "house").await;
    cellar.tap.unplug();
    server.api.delete("sites/house").await.ok();
    server.restart().await;
    server.api.put("sites/house", house("house").replace("boiler", "pump")).await.ok();
    assert_eq!(server.api.column("removed-nodes", "site_deleted").await, [true]);
    assert!(server.run("status", 0).await.contains("not stopped yet: cellar of house"));

    cellar.reboot();
    cellar.until("boiler", "true").await;
    cellar.tap.mend();
    cellar.until("boiler", "released").await;
    until_none_is_listed(&server.api).await;
    assert_eq!(cellar.tap.count("pump"), 0);
    Node::start(&server, "house", "cellar").await.until("pump", "true").await;
}

#[tokio::test]
async fn a_rollback_takes_back_a_node_that_has_not_stopped_yet() {
    let server = Server::start().await;
    let cellar = burning(&server, "house").await;
    cellar.tap.unplug();
    server.api.until(STATUS, "/nodes/cellar/online", false).await;
    server.api.put("sites/house", without_cellar("house")).await.ok();
    assert_eq!(server.api.column("removed-nodes", "name").await, ["cellar"]);
    server.run("rollback house 1", 0).await;
    until_none_is_listed(&server.api).await;

    cellar.tap.mend();
    server.api.until(STATUS, "/nodes/cellar/converged", true).await;
    assert_eq!(cellar.levels("boiler"), ["true"]);
}

/// Shared with the suite that has Mosquitto as the broker.
pub async fn a_removed_node_reaches_no_other_and_can_be_cut_off(server: &Server) {
    server.api.put("sites/house", house("house")).await.ok();
    let broker = server.broker_address().into();
    let login = async |node| Server::login(&server.api, "house", node).await;
    let (cellar, hall) = (login("cellar").await, login("hall").await);
    let inputs = "sw/default/house/hall/in/lamp/state";
    let mut hall = connect(&broker, &hall, &[inputs.into()]).await.unwrap();
    server.api.put("sites/house", without_cellar("house")).await.ok();

    // The hall's own message shows that the one before it would have arrived.
    let mut removed = None;
    eventually("the removed node was kept from the hall", async || {
        let connection = removed.insert(connect(&broker, &cellar, &[]).await.unwrap());
        connection.publish(inputs.into(), b"cellar".into()).await.unwrap();
        let own = ["sw/default/house/cellar/cmd".into()];
        if connection.subscriber().subscribe(&own).await.is_err() {
            return false;
        }
        hall.publish(inputs.into(), b"hall".into()).await.unwrap();
        let mut is_kept_out = true;
        while hall.receive().await.unwrap().payload() != b"hall" {
            is_kept_out = false;
        }
        is_kept_out
    })
    .await;

    server.api.delete("sites/house/nodes/cellar/credentials").await.ok();
    let mut removed = removed.unwrap();
    while removed.receive().await.is_ok() {}
    assert!(matches!(
        Connection::open(&broker, &cellar, None, &[]).await,
        Err(LinkError::Credentials)
    ));
    until_none_is_listed(&server.api).await;
}

#[tokio::test]
async fn a_removed_node_reaches_no_other_and_a_revocation_cuts_it_off() {
    a_removed_node_reaches_no_other_and_can_be_cut_off(&Server::start().await).await;
}

#[tokio::test]
async fn a_board_that_is_gone_for_good_can_be_given_up() {
    let server = Server::start().await;
    drop(burning(&server, "house").await);
    server.api.delete("removed-nodes/house/cellar").await.refused(404, "no removed node `cellar`");
    server.api.delete("sites/house").await.ok();
    assert_eq!(server.api.column("removed-nodes", "name").await, ["cellar"]);
    server.api.delete("removed-nodes/house/cellar").await.ok();
    until_none_is_listed(&server.api).await;
}

#[tokio::test]
async fn an_old_board_stays_listed_when_its_namesakes_credentials_cut_it_off() {
    let server = Server::start().await;
    let old = burning(&server, "house").await;
    old.tap.unplug();
    server.api.delete("sites/house").await.ok();
    let new = burning(&server, "house").await;
    assert_eq!(server.api.column("removed-nodes", "cut_off").await, [true]);
    let status = server.run("status house", 0).await;
    assert!(status.contains("new credentials have cut its board off"), "{status}");

    server.api.delete("removed-nodes/house/cellar").await.ok();
    server.api.until(STATUS, "/removed", json!({})).await;
    server.run("set house heat false", 0).await;
    new.until("boiler", "false").await;
    server.api.delete("sites/house").await.ok();
    new.until("boiler", "released").await;
}
