//! What a node reaches outside Sitewright: a plain MQTT client, and a host to ping.

use std::process::Command;

use crate::harness::{Node, Process, Server, eventually};

const SITE: &str = "apiVersion: sitewright/v1
kind: Site
name: lab
nodes: {a: {platform: linux}}
apps:
  wish: {node: a, block: mqtt_in, with: {topic: garden/wish}}
  twice: {node: a, block: scale, with: {gain: 2}}
  answer: {node: a, block: mqtt_out, with: {topic: garden/answer}}
  here: {node: a, block: ping, with: {host: 127.0.0.1, interval: 1s}}
routes: [{from: wish.out, to: twice.in}, {from: twice.out, to: answer.in}]
points: {here: {port: here.reachable}}
";

async fn lab() -> (Server, Node) {
    let server = Server::start().await;
    server.api.put("sites/lab", SITE).await.ok();
    let node = Node::start(&server, "lab", "a").await;
    server.api.converged("lab").await;
    (server, node)
}

/// It needs `CAP_NET_RAW`, or a group in `net.ipv4.ping_group_range`.
#[tokio::test]
async fn ping_reaches_the_loopback_address() {
    let (server, _node) = lab().await;
    server.api.until("sites/lab/values", "/values/here/value", true).await;
}

#[tokio::test]
async fn mosquittos_client_talks_to_a_node_in_plain_text_and_to_nothing_else() {
    let (server, _node) = lab().await;
    let login = server.api.post("sites/lab/nodes/ext/credentials", "").await.ok();
    let [id, password] = ["client_id", "password"].map(|key| login[key].as_str().unwrap());
    for version in ["31", "311", "5"] {
        talk_in_version(&server, [id, password], version).await;
    }
}

async fn talk_in_version(server: &Server, [id, password]: [&str; 2], version: &str) {
    let client = |program: &str, arguments: &[&str]| {
        let port = server.broker_address().port().to_string();
        let identity =
            ["-h", "127.0.0.1", "-p", &port, "-V", version, "-i", id, "-u", id, "-P", password];
        Process::spawn(Command::new(program).args(identity).args(arguments))
    };
    // The first message may be the NaN that `answer` starts with. So each round asks for a new number.
    let topics = ["-t", "sw/default/lab/ext/garden/wish", "-e", "sw/default/lab/ext/garden/answer"];
    let mut wish = 0.25 + 1000.0 * version.parse::<f64>().unwrap();
    eventually("the answer came", async || {
        wish += 1.0;
        let mut asker = client("mosquitto_rr", &[&topics[..], &["-m", &wish.to_string()]].concat());
        asker.exit_code().await;
        asker.stdout() == (2.0 * wish).to_string()
    })
    .await;

    for qos in ["1", "2"] {
        let topic = ["-t", "sw/default/lab/ext/kept", "-q", qos];
        let mut sender = client("mosquitto_pub", &[&topic[..], &["-r", "-m", qos]].concat());
        assert_eq!(sender.exit_code().await, Some(0));
        let mut reader = client("mosquitto_sub", &[&topic[..], &["-C", "1"]].concat());
        reader.exit_code().await;
        assert_eq!(reader.stdout(), qos);
    }

    let mut spy = client("mosquitto_sub", &["-t", "sw/default/lab/a/#"]);
    spy.exit_code().await;
    assert!(spy.stderr().contains("denied"), "{}", spy.stderr());
}
