use std::sync::Arc;

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode, Uri};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

#[derive(Clone)]
pub struct Received {
    pub path: String,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// What it was answered with.
    pub status: u16,
}

/// An HTTP server on loopback that records requests. It stands in for a webhook's receiver, an
/// OpenID provider or a collector.
pub struct Mock {
    pub url: String,
    answer: Arc<Mutex<(u16, String)>>,
    received: Arc<Mutex<Vec<Received>>>,
    _task: AbortOnDropHandle<std::io::Result<()>>,
}

impl Mock {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (answer, received) =
            (Arc::new(Mutex::new((200, String::new()))), Arc::<Mutex<Vec<_>>>::default());
        let (given, log) = (Arc::clone(&answer), Arc::clone(&received));
        let handler = async move |uri: Uri, headers: HeaderMap, body: Bytes| {
            let (status, text) = given.lock().clone();
            log.lock().push(Received { path: uri.path().into(), headers, body, status });
            (StatusCode::from_u16(status).unwrap(), [("location", "/elsewhere")], text)
        };
        let task = tokio::spawn(
            axum::serve(listener, axum::Router::new().fallback(handler)).into_future(),
        );
        Self { url, answer, received, _task: AbortOnDropHandle::new(task) }
    }

    /// For every path.
    pub fn answer(&self, status: u16, body: impl ToString) {
        *self.answer.lock() = (status, body.to_string());
    }

    pub fn received(&self) -> Vec<Received> {
        self.received.lock().clone()
    }
}
