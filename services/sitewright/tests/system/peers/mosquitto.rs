//! With Mosquitto as the broker.

use std::net::TcpStream;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::{Heating, Process, Server, eventually};
use crate::history::{logger, measure, until_stored};
use crate::outages::values_cross_nodes_without_the_server;

pub struct Mosquitto {
    process: Process,
    pub port: u16,
    directory: TempDir,
}

impl Mosquitto {
    async fn start() -> Self {
        Self::start_with("").await
    }

    pub async fn start_with(settings: &str) -> Self {
        let port = super::free_port();
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(
            directory.path().join("conf"),
            format!("listener {port} 127.0.0.1\nallow_anonymous true\n{settings}"),
        )
        .unwrap();
        Self { process: Self::launch(&directory, port).await, port, directory }
    }

    async fn launch(directory: &TempDir, port: u16) -> Process {
        let process =
            Process::spawn(Command::new("mosquitto").current_dir(directory).args(["-c", "conf"]));
        eventually("Mosquitto listened", async || TcpStream::connect(("127.0.0.1", port)).is_ok())
            .await;
        process
    }

    fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    pub fn client(&self, program: &str, arguments: &[&str]) -> Process {
        Process::spawn(
            Command::new(program)
                .args(["-h", "127.0.0.1", "-p", &self.port.to_string()])
                .args(arguments),
        )
    }
}

#[tokio::test]
async fn values_cross_nodes_while_the_server_is_down() {
    let broker = Mosquitto::start().await;
    values_cross_nodes_without_the_server(&broker.url(), &broker.url()).await;
}

#[tokio::test]
async fn commands_arrive_after_the_broker_restarts() {
    let mut broker = Mosquitto::start().await;
    let site = Heating::burning(Server::start_with(&["--broker-url", &broker.url()]).await).await;
    broker.process.kill();
    site.server.api.delete("sites/heating/apps/boiler").await.ok();
    broker.process = Mosquitto::launch(&broker.directory, broker.port).await;
    site.cellar.until("boiler", "released").await;
}

#[tokio::test]
async fn a_retained_command_does_not_run_again() {
    const COMMANDS: &str = "sw/default/heating/cellar/cmd";
    let broker = Mosquitto::start().await;
    let mut site =
        Heating::burning(Server::start_with(&["--broker-url", &broker.url()]).await).await;
    let mut listener = broker.client("mosquitto_sub", &["-t", COMMANDS, "-C", "1"]);
    eventually("a restart was overheard", async || {
        site.server.api.post("sites/heating/nodes/cellar/restart", "").await;
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        !listener.stdout().is_empty()
    })
    .await;
    listener.exit_code().await;
    assert!(listener.stdout().contains(r#""type":"restart""#));
    site.cellar.process.kill();
    site.server.api.until("sites/heating/status", "/nodes/cellar/online", false).await;
    let boots = site.server.api.get("sites/heating/status").await.ok()["nodes"]["cellar"]["boots"]
        .as_u64()
        .unwrap();

    let mut retain = broker
        .client("mosquitto_pub", &["-t", COMMANDS, "-r", "-q", "1", "-m", &listener.stdout()]);
    assert_eq!(retain.exit_code().await, Some(0));
    site.cellar.reboot();
    site.server.api.delete("sites/heating/apps/boiler").await.ok();
    site.cellar.until("boiler", "released").await;
    site.server.api.converged("heating").await;
    assert_eq!(
        site.server.api.get("sites/heating/status").await.ok()["nodes"]["cellar"]["boots"],
        boots + 1
    );
}

#[tokio::test]
async fn killing_the_broker_or_the_server_alone_in_mid_stream_loses_and_doubles_no_reading() {
    let mut broker = Mosquitto::start().await;
    let mut server = Server::start_with(&["--broker-url", &broker.url()]).await;
    let mut node = logger(&server).await;
    measure(&mut node, 0..200).await;
    server.kill();
    measure(&mut node, 200..400).await;
    server.restart().await;
    measure(&mut node, 400..600).await;
    broker.process.kill();
    measure(&mut node, 600..800).await;
    broker.process = Mosquitto::launch(&broker.directory, broker.port).await;
    until_stored(&server.api, 800).await;
}
