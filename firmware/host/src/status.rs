//! The local status page. It reads nothing of a request but its method.

use std::sync::Arc;
use std::time::Duration;

use sitewright_runtime::page::response;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc, oneshot};

const VISITORS: usize = 8;
const VISIT_TIME: Duration = Duration::from_secs(5);
const MAX_REQUEST_BYTES: u64 = 8192;

/// A request for the status page, to be answered with the rows of its table.
pub type Visitor = oneshot::Sender<String>;

/// Serves the status page in a task of its own, and gives the requests that the node must answer.
pub fn serve_status(listener: TcpListener) -> mpsc::Receiver<Visitor> {
    let (visitors, waiting) = mpsc::channel(VISITORS);
    tokio::spawn(async move {
        let places = Arc::new(Semaphore::new(VISITORS));
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let visit = tokio::time::timeout(VISIT_TIME, answer(stream, visitors.clone()));
                    tokio::spawn(async move { (visit.await, place) });
                }
                Err(_) => tokio::time::sleep(VISIT_TIME).await,
            }
        }
    });
    waiting
}

async fn answer(mut stream: TcpStream, visitors: mpsc::Sender<Visitor>) -> Option<()> {
    let mut lines = BufReader::new((&mut stream).take(MAX_REQUEST_BYTES)).lines();
    let is_reading = lines.next_line().await.ok()??.starts_with("GET ");
    while !lines.next_line().await.ok()??.is_empty() {}
    let page = if is_reading {
        let (visitor, rows) = oneshot::channel();
        visitors.send(visitor).await.ok()?;
        response(
            "200 OK",
            "Refresh: 5\r\n",
            "Sitewright node",
            &format!("<table>{}</table>", rows.await.ok()?),
        )
    } else {
        response(
            "405 Method Not Allowed",
            "Allow: GET\r\n",
            "Sitewright node",
            "This page only shows.",
        )
    };
    stream.write_all(page.as_bytes()).await.ok()
}
