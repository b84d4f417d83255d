//! The embedded broker's door.

use serde_json::Value;
use sitewright_link::{Broker, Connection, LinkError, Login, Will};

use crate::harness::{HEATING, Node, Server, connect, eventually};

async fn login(server: &Server, node: &str) -> Login {
    Server::login(&server.api, "heating", node).await
}

async fn heating_server() -> (Server, Broker) {
    let server = Server::start().await;
    server.api.put("sites/heating", HEATING).await.ok();
    let broker = server.broker_address().into();
    (server, broker)
}

#[tokio::test]
async fn only_a_nodes_own_credentials_get_in() {
    let (server, broker) = heating_server().await;
    let hall = login(&server, "hall").await;
    let rooms = "default.heating.rooms".to_owned();
    for wrong in [
        Login { username: String::new(), password: String::new(), ..hall.clone() },
        Login { password: "guess".into(), ..hall.clone() },
        Login { client_id: rooms.clone(), ..hall.clone() },
        Login { client_id: rooms.clone(), username: rooms, ..hall.clone() },
    ] {
        assert!(matches!(
            Connection::open(&broker, &wrong, None, &[]).await,
            Err(LinkError::Credentials)
        ));
    }
    let will =
        Will { topic: "sw/default/heating/cellar/cmd".into(), payload: vec![], retain: false };
    assert!(matches!(
        Connection::open(&broker, &hall, Some(will), &[]).await,
        Err(LinkError::Credentials)
    ));
    assert!(Connection::open(&broker, &hall, None, &[]).await.is_ok());
}

#[tokio::test]
async fn a_node_reads_and_writes_only_its_own_topics() {
    let (server, broker) = heating_server().await;
    let (hall, cellar) = (login(&server, "hall").await, login(&server, "cellar").await);
    let snooping = Connection::open(&broker, &hall, None, &["sw/default/heating/#".into()]).await;
    assert!(matches!(snooping, Err(LinkError::Subscription)));

    let mut cellar =
        Connection::open(&broker, &cellar, None, &["sw/default/heating/cellar/#".into()])
            .await
            .unwrap();
    let hall = connect(&broker, &hall, &[]).await.unwrap();
    for tail in ["cmd", "evt", "data", "in/boiler/state"] {
        hall.publish(format!("sw/default/heating/cellar/{tail}"), b"{}".into()).await.unwrap();
    }
    assert_eq!(
        cellar.receive().await.unwrap().topic(),
        "sw/default/heating/cellar/in/boiler/state"
    );
}

#[tokio::test]
async fn new_credentials_end_the_old_ones_and_their_connection() {
    let (server, broker) = heating_server().await;
    let old = login(&server, "hall").await;
    let mut connection = Connection::open(&broker, &old, None, &[]).await.unwrap();
    login(&server, "hall").await;
    assert_shut_out(&broker, &old, &mut connection).await;
}

pub async fn assert_shut_out(broker: &Broker, login: &Login, connection: &mut Connection) {
    let ended =
        tokio::time::timeout(std::time::Duration::from_secs(60), connection.receive()).await;
    assert!(ended.expect("the connection stayed").is_err());
    assert!(matches!(
        Connection::open(broker, login, None, &[]).await,
        Err(LinkError::Credentials)
    ));
}

#[tokio::test]
async fn revoking_a_credential_ends_its_connection_also_once_its_node_or_site_is_removed() {
    let (server, broker) = heating_server().await;
    let spare = HEATING.replace("nodes:", "nodes:\n  spare: {platform: pi}");
    for step in ["keep the node", "remove the node", "delete the site"] {
        server.api.put("sites/heating", &spare).await.ok();
        let login = login(&server, "spare").await;
        let mut connection = Connection::open(&broker, &login, None, &[]).await.unwrap();
        match step {
            "keep the node" => Value::Null,
            "remove the node" => server.api.put("sites/heating", HEATING).await.ok(),
            _ => server.api.delete("sites/heating").await.ok(),
        };
        server.api.delete("sites/heating/nodes/spare/credentials").await.ok();
        assert_shut_out(&broker, &login, &mut connection).await;
    }
}

#[tokio::test]
async fn two_boards_with_one_identity_are_shown_as_a_clash() {
    let (server, _) = heating_server().await;
    let first = Node::start(&server, "heating", "hall").await;
    let _second = first.twin(&server).await;
    let error =
        async || server.api.get("sites/heating/status").await.ok()["nodes"]["hall"]["error"].take();
    eventually("the clash was shown", async || {
        error().await.to_string().contains("identity clash")
    })
    .await;

    let _third = Node::start(&server, "heating", "hall").await;
    eventually("new credentials ended it", async || error().await == Value::Null).await;
}

/// Checking a machine's secret takes one hash and no query, so it works with the fleet at the door.
#[tokio::test]
async fn a_crowd_with_wrong_passwords_does_not_keep_a_node_out() {
    let (server, broker) = heating_server().await;
    let hall = login(&server, "hall").await;
    let wrong = Login { password: "stale".into(), ..hall.clone() };
    let crowd = futures_util::future::join_all(
        (0..300).map(|_| Connection::open(&broker, &wrong, None, &[])),
    );
    let (crowd, node) = tokio::join!(crowd, Connection::open(&broker, &hall, None, &[]));
    assert!(
        node.is_ok() && crowd.iter().all(|refused| matches!(refused, Err(LinkError::Credentials)))
    );
}
