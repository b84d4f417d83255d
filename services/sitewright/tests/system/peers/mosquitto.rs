//! With Mosquitto as the broker.

use std::net::TcpStream;
use std::process::Command;

use serde_json::json;
use sitewright_link::{LinkError, Login};
use tempfile::TempDir;

use super::free_port;
use crate::harness::{HEATING, Heating, Process, Server, connect, eventually, in_repository, run};
use crate::history::{logger, measure, until_stored};
use crate::outages::values_cross_nodes_without_the_server;

pub struct Mosquitto {
    pub process: Process,
    /// For nodes.
    pub port: u16,
    pub server_url: String,
    directory: TempDir,
}

impl Mosquitto {
    async fn start() -> Self {
        Self::start_with("").await
    }

    pub async fn start_with(settings: &str) -> Self {
        let port = free_port();
        let settings = format!("listener {port} 127.0.0.1\nallow_anonymous true\n{settings}");
        Self::configured(
            tempfile::tempdir().unwrap(),
            &settings,
            port,
            format!("mqtt://127.0.0.1:{port}"),
        )
        .await
    }

    /// As docker-compose.yml runs it, for a server that keeps its accounts.
    pub async fn guarded() -> Self {
        let (directory, port, inner) = (tempfile::tempdir().unwrap(), free_port(), free_port());
        run(Command::new("mosquitto_ctrl").current_dir(&directory).args([
            "dynsec",
            "init",
            "accounts.json",
            "sitewright",
            "secret",
        ]));
        let settings = std::fs::read_to_string(in_repository("deploy/mosquitto.conf"))
            .unwrap()
            .replace("listener 1883", &format!("listener {port} 127.0.0.1"))
            .replace("listener 1884", &format!("listener {inner} 127.0.0.1"))
            .replace("/usr/lib/", "")
            .replace("/mosquitto/data/", "");
        let settings = format!(
            "{settings}\n# Or it could not write to the directory.\nuser root\nlog_type warning\nlog_type error\n"
        );
        Self::configured(
            directory,
            &settings,
            port,
            format!("mqtt://sitewright:secret@127.0.0.1:{inner}"),
        )
        .await
    }

    /// For a server beside a [`Mosquitto::guarded`].
    pub fn flags(&self) -> [String; 3] {
        [
            format!("--broker-url={}", self.server_url),
            format!("--public-broker-url={}", self.url()),
            "--broker-accounts=mosquitto".into(),
        ]
    }

    async fn configured(directory: TempDir, settings: &str, port: u16, server_url: String) -> Self {
        std::fs::write(directory.path().join("conf"), settings).unwrap();
        Self { process: Self::launch(&directory, port).await, port, server_url, directory }
    }

    pub async fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&self.directory, self.port).await;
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
    broker.restart().await;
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
    broker.restart().await;
    until_stored(&server.api, 800).await;
}

#[tokio::test]
async fn accounts_follow_credentials_tenants_and_sites_and_come_back_when_the_broker_loses_them() {
    let mut broker = Mosquitto::guarded().await;
    let file = broker.directory.path().join("accounts.json");
    let (no_accounts, address) = (std::fs::read(&file).unwrap(), broker.url().parse().unwrap());
    let server = Server::start_with(&broker.flags().each_ref().map(String::as_str)).await;
    let api = server.api.new_tenant("acme").await;
    api.put("sites/heating", HEATING).await.ok();
    let is_refused = async |login: &Login| {
        matches!(connect(&address, login, &[]).await, Err(LinkError::Credentials))
    };

    let first = Server::login(&api, "heating", "hall").await;
    let mut connection = connect(&address, &first, &[]).await.unwrap();
    let second = Server::login(&api, "heating", "hall").await;
    assert!(connection.receive().await.is_err());
    assert!(is_refused(&first).await && !is_refused(&second).await);
    assert!(!server.database_dump().contains(&second.password));

    for (state, is_shut_out) in [("suspended", true), ("active", false)] {
        api.patch("/api/v1/tenants/acme", json!({"state": state})).await.ok();
        assert_eq!(is_refused(&second).await, is_shut_out);
    }
    broker.process.kill();
    std::fs::write(file, no_accounts).unwrap();
    broker.restart().await;
    eventually("the account was made again", async || !is_refused(&second).await).await;
    api.delete("sites/heating").await.ok();
    api.delete("removed-nodes/heating/hall").await.ok();
    eventually("the account went with its node", async || is_refused(&second).await).await;
}
