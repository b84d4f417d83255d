//! The fleet on Mosquitto: what the server itself holds, and what it does once all have converged.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use anyhow::Result;
use sitewright_link::{Broker, Connection, Login};
use tokio::process::Command;
use tokio::time::{sleep, timeout};

use crate::fleet::Declared;
use crate::server::{Engine, Process, Server};

const SETTLING: Duration = Duration::from_secs(15);
/// Longer than the time between a node's heartbeats.
const REST: Duration = Duration::from_secs(120);

pub async fn report(engine: Engine) -> Result<()> {
    let declared = Declared::new(engine, 10_000).await?;
    let (address, settings): (SocketAddr, _) =
        (TcpListener::bind("127.0.0.1:0")?.local_addr()?, tempfile::NamedTempFile::new()?);
    let lines =
        "allow_anonymous true\nmax_queued_messages 100000\nset_tcp_nodelay true\nlog_type error";
    std::fs::write(&settings, format!("listener {} 127.0.0.1\n{lines}\n", address.port()))?;
    let _mosquitto = Process::spawn(Command::new("mosquitto").arg("-c").arg(settings.path()))?;
    timeout(SETTLING, async {
        while TcpStream::connect(address).is_err() {
            sleep(Duration::from_millis(10)).await;
        }
    })
    .await?;

    let broker = Broker::from(address);
    let server = Server::start_on(&declared.data, Some(&broker)).await?;
    let (run, mut nodes) = declared.converge_on(&server).await?;
    sleep(SETTLING).await;

    let login =
        Login { client_id: "listener".into(), username: String::new(), password: String::new() };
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
    println!("the server peaks at {:.0} MB (goal: 150)", server.peak_megabytes()?);
    println!("at rest for {REST:?}: {commands} commands, and {:.2} % of a core", busy * 100.0);
    server.stop().await?;
    nodes.shutdown().await;
    Ok(())
}
