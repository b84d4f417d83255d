//! The set-up portal: a small HTTP server, and on the access point a DHCP server too.

mod form;
mod state;
mod view;

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use edge_dhcp::server::{Server, ServerOptions};
use edge_dhcp::{Options, Packet};
use embassy_futures::join::{join, join_array};
use embassy_futures::select::select;
use embedded_io_async::{Read, Write};
use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::{Instant, PortalMode};
use sitewright_runtime::Hardware;
use sitewright_runtime::page::response;

use self::form::Form;
pub use self::state::PortalState;
use crate::firmware::{Firmware, Shutdown, now, sleep, with_timeout};
use crate::platform::{ACCESS_POINT, Chip, Datagrams, Network, Stream};
use crate::transport::{Socket, connection_ended};

/// How many connections are served at once. Browsers open spare ones, and send nothing on them.
const CONNECTIONS: usize = 3;
const REQUEST_TIME: Duration = Duration::from_secs(10);
const MAX_REQUEST_BYTES: usize = 8192;
const RETRY: Duration = Duration::from_secs(1);

struct Request<'a> {
    is_post: bool,
    path: &'a str,
    /// Whether the `Host` header is an IP address. A request from another site's page can come under a
    /// name.
    is_by_address: bool,
    password: Option<Vec<u8>>,
    form: Form<'a>,
}

impl<'a> Request<'a> {
    /// Parses a request, or gives `None` until it is whole.
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut head = httparse::Request::new(&mut headers);
        let Ok(httparse::Status::Complete(start)) = head.parse(bytes) else { return None };
        let header = |name: &str| {
            str::from_utf8(head.headers.iter().find(|it| it.name.eq_ignore_ascii_case(name))?.value)
                .ok()
        };
        let login = header("authorization")
            .and_then(|value| STANDARD.decode(value.strip_prefix("Basic ")?).ok());
        Some(Self {
            is_post: head.method? == "POST",
            path: head.path?,
            is_by_address: header("host")
                .and_then(|host| host.split(':').next())
                .is_some_and(|host| host.parse::<Ipv4Addr>().is_ok()),
            password: login
                .and_then(|login| Some(login.splitn(2, |byte| *byte == b':').nth(1)?.into())),
            form: Form(
                bytes[start..]
                    .get(..header("content-length").map_or(Some(0), |it| it.parse().ok())?)?,
            ),
        })
    }
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Serves the portal whenever it is open.
    pub async fn run_portal(&self) {
        loop {
            let side = self.until(|| self.portal.borrow().side()).await;
            // Every form carries this CSRF token, which a page of another site cannot know.
            let guard = self.random_token();
            let pages = join_array([(); CONNECTIONS].map(|()| self.serve_pages(side, &guard)));
            let closed = self.until(|| (self.portal.borrow().side() != Some(side)).then_some(()));
            select(alloc::boxed::Box::pin(join(pages, self.serve_dhcp(side))), closed).await;
        }
    }

    async fn serve_pages(&self, side: PortalMode, guard: &str) {
        loop {
            let serve = async |stream: &dyn Stream| {
                with_timeout(REQUEST_TIME, self.serve_page(Socket(stream), side, guard)).await
            };
            match self.network.accept(side, serve).await {
                Ok(Ok(Some(shutdown))) => self.request_shutdown(shutdown),
                Ok(_) => {}
                Err(_) => sleep(RETRY).await,
            }
        }
    }

    async fn serve_page(
        &self,
        mut socket: Socket<'_>,
        side: PortalMode,
        guard: &str,
    ) -> Result<Option<Shutdown>, String> {
        let mut bytes = Vec::new();
        let (answer, shutdown) = loop {
            let mut more = [0; 256];
            match socket.read(&mut more).await.map_err(connection_ended)? {
                0 => return Ok(None),
                length => bytes.extend(&more[..length]),
            }
            match Request::parse(&bytes) {
                Some(request) => break self.answer(&request, side, guard),
                None if bytes.len() > MAX_REQUEST_BYTES => {
                    break (
                        self.plain(
                            "413 Content Too Large",
                            "",
                            "That is too much. Paste one certificate only.",
                        ),
                        None,
                    );
                }
                None => {}
            }
        };
        drop(bytes);
        socket.write_all(answer.as_bytes()).await.map_err(connection_ended)?;
        Ok(shutdown)
    }

    fn plain(&self, status: &str, headers: &str, text: &'static str) -> String {
        response(status, headers, &self.own_name(), text)
    }

    fn answer(
        &self,
        request: &Request<'_>,
        side: PortalMode,
        guard: &str,
    ) -> (String, Option<Shutdown>) {
        let Request { is_post, path, form, .. } = request;
        let mut settings = self.settings.borrow().clone();
        // On the access point, joining it has proved the password.
        let is_locked = side == PortalMode::Lan && !settings.portal_password.is_empty();
        if !request.is_by_address || !is_post && *path != "/" {
            return (
                self.plain("404 Not Found", "", "The page is at the board's IP address."),
                None,
            );
        }
        if is_locked && request.password.as_deref() != Some(settings.portal_password.as_bytes()) {
            return (
                self.plain(
                    "401 Unauthorized",
                    "WWW-Authenticate: Basic realm=\"Sitewright\"\r\n",
                    "Give the page's password, with any user name.",
                ),
                None,
            );
        }
        self.portal.borrow_mut().touch(now());
        let changed = match *path {
            _ if !is_post => Ok(()),
            _ if form.get("guard") != guard => Err("The page was out of date. Try again.".into()),
            "/restart" => {
                return (self.plain("200 OK", "", "The board restarts."), Some(Shutdown::Restart));
            }
            "/reset" if form.get("confirm") == "erase" => {
                return (
                    self.plain("200 OK", "", "The board is erased, and opens its access point."),
                    Some(Shutdown::FactoryReset),
                );
            }
            "/network" => form.add_network(&mut settings),
            "/forget" => {
                settings.networks.retain(|wifi| wifi.ssid != form.get("ssid"));
                Ok(())
            }
            "/settings" => form.configure(&mut settings, self.random_token()),
            _ => Err("Nothing was changed.".into()),
        };
        let (status, notice, refused) =
            match changed.and_then(|()| self.change_settings(|it| *it = settings)) {
                Ok(()) => ("200 OK", if *is_post { "Saved." } else { "" }.into(), None),
                Err(problem) => (
                    "422 Unprocessable Content",
                    problem,
                    Some(form).filter(|form| *path == "/settings" && form.get("guard") == guard),
                ),
            };
        let node = self.ask_node(|node| node.status_rows(now())).unwrap_or_default();
        let page = view::page(
            &self.settings.borrow(),
            &self.connection_status.borrow(),
            &node,
            guard,
            &notice,
            refused,
        );
        (response(status, "", &self.own_name(), &page), None)
    }

    async fn serve_dhcp(&self, side: PortalMode) {
        let serve = async |socket: &dyn Datagrams| {
            let mut server =
                Server::<_, 8>::new(|| now().since(Instant::ORIGIN).as_secs(), ACCESS_POINT);
            // No gateway is announced, so a phone keeps its own route to the internet.
            let options = ServerOptions::new(ACCESS_POINT, None);
            let mut incoming = vec![0; 1024];
            let mut outgoing = vec![0; 1024];
            loop {
                let request = Packet::decode(socket.receive(&mut incoming).await);
                let mut room = Options::buf();
                let reply = request
                    .ok()
                    .and_then(|request| server.handle_request(&mut room, &options, &request));
                if let Some(Ok(bytes)) = reply.map(|reply| reply.encode(&mut outgoing)) {
                    socket.send(bytes, SocketAddrV4::new(Ipv4Addr::BROADCAST, 68)).await;
                }
            }
        };
        if side == PortalMode::AccessPoint {
            _ = self.network.bind(side, SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 67), serve).await;
        }
    }
}
