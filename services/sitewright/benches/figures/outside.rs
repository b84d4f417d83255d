//! The fleet on Mosquitto, whose accounts the server keeps: what the server itself holds, and what it does once all have converged.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::num::NonZero;
use std::time::Duration;

use anyhow::Result;
use aws_lc_rs::digest::{self, SHA256};
use aws_lc_rs::pbkdf2::{self, PBKDF2_HMAC_SHA512};
use base64::Engine as _;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};
use sitewright_host::Credentials;
use sitewright_link::{Broker, Connection, Login};
use tokio::process::Command;
use tokio::time::{sleep, timeout};

use crate::fleet::{Declared, NODES_PER_SITE};
use crate::server::{Engine, Process, Server};

const SETTLING: Duration = Duration::from_secs(15);
/// Longer than the time between a node's heartbeats.
const REST: Duration = Duration::from_secs(120);
const ADMINISTRATOR: [&str; 2] = ["sitewright", "secret"];

/// An account as Mosquitto's dynamic security plugin stores it.
fn account(name: &str, password: &str, role: &str) -> Value {
    let (salt, mut hash) = ([0; 12], [0; 64]);
    pbkdf2::derive(PBKDF2_HMAC_SHA512, NonZero::<u32>::MIN, &salt, password.as_bytes(), &mut hash);
    let digest = |text: &str| URL_SAFE_NO_PAD.encode(digest::digest(&SHA256, text.as_bytes()));
    json!({
        "username": name,
        "textname": format!("sitewright {:.16}", digest(&digest(password))),
        "roles": [{"rolename": role}],
        "password": STANDARD.encode(hash),
        "salt": STANDARD.encode(salt),
        "iterations": 1,
    })
}

/// The plugin's file, with an account for each node. Mosquitto rewrites that file for each account that it is given, so
/// 10,000 would take it hours.
fn accounts(credentials: &[Credentials]) -> Value {
    let rules = ["publishClientSend", "subscribePattern", "publishClientReceive"].map(|kind| {
        ["#", "$CONTROL/#"].map(|topic| json!({"acltype": kind, "topic": topic, "allow": true}))
    });
    let role = "sitewright-server";
    let logins = credentials.iter().map(Credentials::login);
    let clients = logins.map(|login| account(&login.username, &login.password, role));
    let clients = clients.chain([account(ADMINISTRATOR[0], ADMINISTRATOR[1], role)]);
    json!({"clients": Value::from_iter(clients), "roles": [{"rolename": role, "acls": rules.concat()}]})
}

pub async fn report(engine: Engine) -> Result<()> {
    let address: SocketAddr = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let url = format!("mqtt://{}@{address}", ADMINISTRATOR.join(":"));
    let flags = [format!("--broker-url={url}"), "--broker-accounts=mosquitto".into()];
    let declared = Declared::new(engine, 10_000, NODES_PER_SITE, &flags).await?;

    let folder = tempfile::tempdir()?;
    let lines = "user root\nplugin mosquitto_dynamic_security.so\nplugin_opt_config_file accounts.json\n\
        max_queued_messages 100000\nset_tcp_nodelay true\nlog_type error";
    let settings = format!("listener {} 127.0.0.1\n{lines}\n", address.port());
    std::fs::write(folder.path().join("settings"), settings)?;
    std::fs::write(
        folder.path().join("accounts.json"),
        accounts(&declared.credentials).to_string(),
    )?;
    let _mosquitto =
        Process::spawn(Command::new("mosquitto").current_dir(&folder).args(["-c", "settings"]))?;
    timeout(SETTLING, async {
        while TcpStream::connect(address).is_err() {
            sleep(Duration::from_millis(10)).await;
        }
    })
    .await?;

    let broker = Broker::from(address);
    let server = Server::launch(&declared.data, &flags).await?;
    server.until_ready().await?;
    let (run, mut nodes) = declared.converge_on(&server, &broker).await?;
    sleep(SETTLING).await;

    let [username, password] = ADMINISTRATOR.map(String::from);
    let login = Login { client_id: "listener".into(), username, password };
    let mut listener = Connection::open(&broker, &login, None, &["sw/+/+/+/cmd".into()]).await?;
    let (before, mut commands) = (server.cpu_time()?, 0);
    let counting = async {
        loop {
            listener.receive().await?;
            commands += 1;
        }
    };
    timeout(REST, counting).await.unwrap_or(anyhow::Ok(()))?;
    let busy = server.cpu_time()?.saturating_sub(before).div_duration_f64(REST);
    println!(
        "{engine:?} and Mosquitto: converged in {:.2?}, for {:.2?} of the server's CPU",
        run.time, run.cpu
    );
    println!("the server peaks at {:.0} MB (goal: 80)", server.peak_megabytes()?);
    println!("at rest for {REST:?}: {commands} commands, and {:.2} % of a core", busy * 100.0);
    server.stop().await?;
    nodes.shutdown().await;
    Ok(())
}
