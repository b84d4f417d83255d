//! What a node's credential can do on the embedded broker and on Mosquitto, tried with Mosquitto's own clients.

use std::process::Command;

use sitewright_link::Login;

use super::mosquitto::Mosquitto;
use crate::harness::{HEATING, Process, Server, eventually};
use crate::tls::secure_server;

const VERSIONS: [&str; 2] = ["mqttv311", "mqttv5"];
const HALL: &str = "sw/default/heating/hall";
const CELLAR: &str = "sw/default/heating/cellar";

/// Each version of MQTT, and whether the broker is Mosquitto.
fn cases() -> impl Iterator<Item = (&'static str, bool)> {
    VERSIONS.into_iter().flat_map(|version| [(version, false), (version, true)])
}

async fn start(is_mosquitto: bool) -> (Server, Option<Mosquitto>) {
    let broker = if is_mosquitto { Some(Mosquitto::guarded().await) } else { None };
    let flags = Vec::from_iter(broker.iter().flat_map(Mosquitto::flags));
    (Server::start_with(&Vec::from_iter(flags.iter().map(String::as_str))).await, broker)
}

struct Client<'a> {
    server: &'a Server,
    login: Login,
    version: &'static str,
}

impl Client<'_> {
    /// `line` is the program and its arguments.
    fn start(&self, line: &str) -> Process {
        let Login { client_id, username, password } = &self.login;
        let port = self.server.broker_address().port().to_string();
        let mut command = Command::new("stdbuf");
        command.arg("-oL").args(line.split(' ')).args([
            "-h",
            "127.0.0.1",
            "-p",
            &port,
            "-V",
            self.version,
        ]);
        Process::spawn(
            command
                .current_dir(self.server.path(""))
                .args(["-i", client_id, "-u", username, "-P", password]),
        )
    }

    async fn run(&self, line: &str) -> String {
        let mut process = self.start(line);
        process.exit_code().await;
        format!("{}\n{}", process.stdout(), process.stderr())
    }

    /// Subscribes to the node's own topics.
    async fn listen(&self, prefix: &str) -> Process {
        let process = self.start(&format!("mosquitto_sub -d -v -t {prefix}/#"));
        eventually("it had subscribed", async || {
            process.stdout().contains("Subscribed (mid: 1): 0")
        })
        .await;
        process
    }
}

/// Two sites in the tenant `default`, and one of the same name in `other`.
async fn neighbourhood<'a>(server: &'a Server, version: &'static str) -> [Client<'a>; 4] {
    let other = server.api.new_tenant("other").await;
    for (api, site) in [(&server.api, "heating"), (&server.api, "shed"), (&other, "heating")] {
        api.put(
            &format!("sites/{site}"),
            HEATING.replace("name: heating", &format!("name: {site}")),
        )
        .await
        .ok();
    }
    let client = async |api, site, node| Client {
        server,
        login: Server::login(api, site, node).await,
        version,
    };
    let api = &server.api;
    [
        client(api, "heating", "hall").await,
        client(api, "heating", "cellar").await,
        client(api, "shed", "hall").await,
        client(&other, "heating", "hall").await,
    ]
}

#[tokio::test]
async fn a_node_cannot_read_another_node_site_or_tenant() {
    for (version, is_mosquitto) in cases() {
        let (server, _broker) = start(is_mosquitto).await;
        let [hall, ..] = neighbourhood(&server, version).await;
        for filter in [
            "#",
            "+/#",
            "sw/#",
            "sw/+/heating/hall/cmd",
            "sw/default/+/hall/#",
            "sw/default/heating/+/cmd",
            "sw/default/heating/cellar/cmd",
            "sw/default/shed/hall/#",
            "sw/default/shed/ext/#",
            "sw/other/heating/hall/#",
            "$SYS/#",
            "$share/g/sw/other/heating/hall/#",
            "$share/g/#",
            "$exclusive/sw/other/heating/hall/cmd",
            "$limit/1/#",
        ] {
            let output = hall.run(&format!("mosquitto_sub -d -E -t {filter}")).await;
            assert!(output.contains("All subscription requests were denied"), "{filter}: {output}");
        }
        assert!(
            hall.run(&format!("mosquitto_sub -d -E -t {HALL}/#"))
                .await
                .contains("Subscribed (mid: 1): 0")
        );
    }
}

#[tokio::test]
async fn a_node_cannot_write_commands_speak_as_another_or_reach_another_site() {
    for (version, is_mosquitto) in cases() {
        let (server, _broker) = start(is_mosquitto).await;
        let [hall, cellar, shed, foreign] = neighbourhood(&server, version).await;
        let prefixes = [CELLAR, "sw/default/shed/hall", "sw/other/heating/hall"];
        let listeners = [
            cellar.listen(prefixes[0]).await,
            shed.listen(prefixes[1]).await,
            foreign.listen(prefixes[2]).await,
        ];
        for prefix in prefixes {
            for tail in ["cmd", "evt", "data", "in/a/b"]
                .into_iter()
                .filter(|tail| prefix != CELLAR || !tail.starts_with("in"))
            {
                hall.run(&format!("mosquitto_pub -q 1 -m forbidden -t {prefix}/{tail}")).await;
            }
        }
        // Its own `cmd` too. With the one client id, only a request-and-response client can listen as well.
        let own =
            hall.run(&format!("mosquitto_rr -W 1 -m forbidden -t {HALL}/cmd -e {HALL}/cmd")).await;
        let allowed = hall
            .run(&format!("mosquitto_rr -W 30 -m allowed -t {HALL}/in/a/b -e {HALL}/in/a/b"))
            .await;
        assert!(!own.contains("forbidden") && allowed.contains("allowed"), "{own}\n{allowed}");

        hall.run(&format!("mosquitto_pub -q 1 -m allowed -t {CELLAR}/in/a/b")).await;
        eventually("the allowed message arrived", async || {
            listeners[0].stdout().contains("in/a/b allowed")
        })
        .await;
        assert!(listeners.iter().all(|listener| !listener.stdout().contains("forbidden")));
    }
}

#[tokio::test]
async fn a_node_cannot_plant_a_will_or_take_anothers_client_id() {
    for (version, is_mosquitto) in cases() {
        let (server, _broker) = start(is_mosquitto).await;
        let [hall, cellar, ..] = neighbourhood(&server, version).await;
        let listener = cellar.listen(CELLAR).await;
        let is_refused = |output: String| {
            output.contains("Connection error") || output.contains("Connection Refused")
        };
        let subscribe = format!("mosquitto_sub -E -t {HALL}/#");
        for topic in [
            &format!("{CELLAR}/cmd"),
            &format!("{CELLAR}/evt"),
            "sw/other/heating/hall/in/a/b",
            "$SYS/x",
        ] {
            // Mosquitto takes any will, and checks it when the client dies.
            let mut client = hall.start(&format!(
                "mosquitto_sub -d -t {HALL}/# --will-payload forbidden --will-topic {topic}"
            ));
            eventually("it had a verdict", async || {
                is_refused(client.stderr())
                    || is_mosquitto
                        && (client.stdout().contains("Subscribed") || !client.stderr().is_empty())
            })
            .await;
            client.kill();
        }
        assert!(!is_refused(
            hall.run(&format!("{subscribe} --will-payload x --will-topic {HALL}/evt")).await
        ));

        let client_id = cellar.login.client_id.clone();
        let thief = Login { client_id: client_id.clone(), ..hall.login.clone() };
        // Mosquitto gives it its user name for an id.
        assert_eq!(
            is_refused(Client { login: thief, ..hall }.run(&subscribe).await),
            !is_mosquitto
        );
        let impostor = Login { username: client_id.clone(), client_id, ..hall.login.clone() };
        assert!(is_refused(Client { login: impostor, ..hall }.run(&subscribe).await));
        hall.run(&format!("mosquitto_pub -q 1 -m still-here -t {CELLAR}/in/a/b")).await;
        eventually("the listener heard it", async || listener.stdout().contains("still-here"))
            .await;
        assert_eq!(listener.stdout().matches("sending CONNECT").count(), 1);
        assert!(!listener.stdout().contains("forbidden"));
    }
}

#[tokio::test]
async fn mosquittos_client_connects_over_tls() {
    let server = secure_server().await;
    let [hall, ..] = neighbourhood(&server, VERSIONS[1]).await;
    assert!(
        hall.run(&format!("mosquitto_sub -d -E --cafile ca.pem -t {HALL}/#"))
            .await
            .contains("Subscribed (mid: 1): 0")
    );
}
