//! Connections: TLS, and the limits that keep a slow client from holding anything for long.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{ConnectInfo, Request};
use axum::http::HeaderValue;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use sitewright_listener::{Acceptor, Proxies};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

/// The time limit for the TLS handshake, for a request's head, and for an idle connection.
const HEAD_TIME: Duration = Duration::from_secs(10);
const MAX_HEAD_BYTES: usize = 32 << 10;
/// How long a client may leave an answer unread.
const UNREAD_MILLISECONDS: u32 = 30_000;

/// Serves until `stop` is cancelled and the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    router: Router,
    tls: Option<rustls::ServerConfig>,
    stop: CancellationToken,
) {
    serve_behind(Proxies::default(), listener, router, tls, stop).await
}

/// Serves as [`serve`] does, and takes the client's address from what these proxies say.
pub async fn serve_behind(
    proxies: Proxies,
    listener: TcpListener,
    router: Router,
    tls: Option<rustls::ServerConfig>,
    stop: CancellationToken,
) {
    let acceptor = Acceptor::new(listener, proxies.clone());
    let tls = tls.map(|config| TlsAcceptor::from(Arc::new(config)));
    let server = Arc::new(Server { router, tls, proxies, stop });
    while let Some((socket, peer, place)) = server.stop.run_until_cancelled(acceptor.accept()).await
    {
        let server = Arc::clone(&server);
        tokio::spawn(async move {
            server.handle_connection(socket, peer).await;
            drop(place);
        });
    }
    acceptor.close().await;
}

struct Server {
    router: Router,
    tls: Option<TlsAcceptor>,
    proxies: Proxies,
    stop: CancellationToken,
}

impl Server {
    async fn handle_connection(&self, socket: TcpStream, peer: SocketAddr) {
        _ = rustix::net::sockopt::set_tcp_user_timeout(&socket, UNREAD_MILLISECONDS);
        match &self.tls {
            None => self.answer(socket, peer).await,
            Some(tls) => {
                if let Ok(Ok(stream)) = tokio::time::timeout(HEAD_TIME, tls.accept(socket)).await {
                    self.answer(stream, peer).await;
                }
            }
        }
    }

    async fn answer(&self, stream: impl AsyncRead + AsyncWrite + Unpin, peer: SocketAddr) {
        let service = hyper::service::service_fn(|mut request: Request<_>| {
            let lines = request.headers().get_all("x-forwarded-for").iter();
            let client = self.proxies.client_of(peer.ip(), lines.map(HeaderValue::as_bytes));
            request.extensions_mut().insert(ConnectInfo(SocketAddr::new(client, peer.port())));
            self.router.clone().oneshot(request)
        });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIME).max_buf_size(MAX_HEAD_BYTES);
        let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
        if self.stop.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            _ = connection.await;
        }
    }
}
