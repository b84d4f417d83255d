//! The ESP32's connection logic and portal, against the real server and a real HTTP client.

mod board;
mod network;

use std::net::SocketAddr;

use reqwest::Method;
use serde_json::json;
use url::form_urlencoded::Serializer;

use self::board::{Board, World};
use crate::harness::{Api, Server, eventually};
use crate::tls::secure_server;

const SITE: &str = "
apiVersion: sitewright/v1
kind: Site
name: shed
nodes: {box: {platform: esp32c6}}
variables: {wanted: {default: true}}
apps:
  pump: {node: box, block: relay, with: {pin: 2}}
  blink: {node: box, block: oscillator, with: {period: 100ms}}
  lamp: {node: box, block: relay, with: {pin: 3}}
routes:
  - {from: wanted, to: pump.state}
  - {from: blink.out, to: lamp.state}
";
const STATUS: &str = "sites/shed/status";
const OPEN_PORTAL: &str = "sites/shed/nodes/box/portal";
const HOME: (&str, &str) = ("home <i>", "home's secret");
const SPARE: (&str, &str) = ("spare", "spare's secret");

/// Someone with a browser.
struct Visitor {
    portal: SocketAddr,
    password: &'static str,
}

impl Visitor {
    fn at(portal: SocketAddr) -> Self {
        Self { portal, password: "" }
    }

    async fn ask(&self, method: Method, path: &str, form: &[(&str, &str)]) -> (u16, String) {
        let request = Api::client(None).request(method, format!("http://{}{path}", self.portal));
        let body = Serializer::new(String::new()).extend_pairs(form).finish();
        let answer = request.basic_auth("", Some(self.password)).body(body).send().await.unwrap();
        (answer.status().as_u16(), answer.text().await.unwrap())
    }

    async fn look(&self) -> (u16, String) {
        self.ask(Method::GET, "/", &[]).await
    }

    async fn submit(&self, path: &str, form: &[(&str, &str)]) -> (u16, String) {
        let (_, page) = self.look().await;
        let guard = page.split_once("name=guard value=").unwrap().1.split_once('>').unwrap().0;
        self.ask(Method::POST, path, &[form, &[("guard", guard)]].concat()).await
    }

    async fn add_network(&self, (ssid, password): (&str, &str)) {
        assert_eq!(self.submit("/network", &[("ssid", ssid), ("password", password)]).await.0, 200);
    }
}

async fn fresh_board(date: Option<u64>) -> (Board, Visitor) {
    let networks =
        [(HOME, -40), (SPARE, -70)].map(|((ssid, key), dbm)| (ssid.into(), (key.into(), dbm)));
    let board = Board::start(World { networks: networks.into(), date, ..World::default() });
    board.until("it opened its access point", |it| it.access_point.is_some()).await;
    let visitor = Visitor::at(board.on_access_point);
    (board, visitor)
}

/// Gives the token.
async fn enrol(server: &Server, visitor: &Visitor, more: &[(&str, &str)]) -> String {
    server.api.put("sites/shed", SITE).await.ok();
    let token =
        server.api.post("enrolments", json!({"site": "shed", "node": "box"})).await.field("token");
    let form = [&[("server", &*server.api.url), ("token", &token)], more].concat();
    assert_eq!(visitor.submit("/settings", &form).await.0, 200);
    token
}

#[tokio::test]
async fn a_fresh_board_is_set_up_in_its_portal_and_converges_over_tls_only_with_the_right_authority()
 {
    let (server, (board, visitor)) =
        (secure_server().await, fresh_board(Some(1_800_000_000)).await);
    let pem = |file| std::fs::read_to_string(server.path(file)).unwrap();
    visitor.add_network(HOME).await;
    let token = enrol(&server, &visitor, &[("authority", &pem("other.pem"))]).await;
    board.until("it refused the server", |it| it.log.contains("certificate")).await;
    let (_, page) = visitor.look().await;
    assert!(page.contains("certificate") && page.contains("home &#60;i&#62;"), "{page}");
    assert!([HOME.0, "s secret", &token].iter().all(|text| !page.contains(text)), "{page}");

    enrol(&server, &visitor, &[("authority", &pem("ca.pem"))]).await;
    server.api.converged("shed").await;
    let node = server.api.get(STATUS).await.ok()["nodes"]["box"].take();
    assert_eq!((&node["platform"], &node["real_hardware"]), (&json!("esp32c6"), &json!(true)));
    board.until("the pump ran", |it| it.levels["pump"].ends_with(&[true])).await;
    assert!(board.world.lock().access_point.is_none());
}

#[tokio::test]
async fn with_no_date_it_enrols_and_its_relay_holds_through_a_restart_and_a_change_of_network() {
    let (server, (board, visitor)) = (secure_server().await, fresh_board(None).await);
    visitor.add_network(SPARE).await;
    visitor.add_network(HOME).await;
    enrol(
        &server,
        &visitor,
        &[("authority", &std::fs::read_to_string(server.path("ca.pem")).unwrap())],
    )
    .await;
    server.api.converged("shed").await;
    assert_eq!(board.world.lock().joined.as_deref(), Some(HOME.0));

    server.api.post("sites/shed/nodes/box/restart", "").await.ok();
    server.api.until(STATUS, "/nodes/box/boots", 2).await;
    board.world.lock().networks.remove(HOME.0);
    board.until("it joined the other network", |it| it.joined.as_deref() == Some(SPARE.0)).await;
    server.api.put("sites/shed/variables/wanted", json!({"value": false})).await.ok();
    server.api.converged("shed").await;
    let levels = board.world.lock().levels["pump"].clone();
    assert!(levels == [true, false] || levels == [false, true, false], "{levels:?}");
}

#[tokio::test]
async fn commands_and_the_button_open_the_portal_while_apps_run_and_a_factory_reset_erases_all() {
    let (server, (board, visitor)) = (Server::start().await, fresh_board(None).await);
    visitor.add_network(HOME).await;
    enrol(&server, &visitor, &[("portal_password", "open sesame")]).await;
    server.api.converged("shed").await;

    server.api.post(OPEN_PORTAL, json!({"mode": "wifiapmode"})).await.ok();
    let is_locked = |world: &World| {
        world
            .access_point
            .as_ref()
            .is_some_and(|it| it.ssid == "sitewright-beef" && it.password == "open sesame")
    };
    board.until("it opened its access point", is_locked).await;
    let blinks = board.world.lock().levels["lamp"].len();
    let _silent = tokio::net::TcpStream::connect(board.on_access_point).await.unwrap();
    assert!(visitor.look().await.1.contains("box of default/shed"));
    board.until("the lamp blinked on", |it| it.levels["lamp"].len() > blinks + 4).await;

    eventually("it took the command", async || {
        server.api.post(OPEN_PORTAL, json!({"mode": "settingsweb"})).await.status == 202
    })
    .await;
    assert_eq!(Visitor::at(board.on_lan).look().await.0, 401);
    let owner = Visitor { portal: board.on_lan, password: "open sesame" };
    assert!(!owner.look().await.1.contains("sesame"));
    assert_eq!(owner.ask(Method::POST, "/reset", &[("confirm", "erase")]).await.0, 422);
    let (status, page) =
        owner.submit("/settings", &[("name", "typed"), ("broker", "nonsense")]).await;
    assert!(status == 422 && page.contains("The broker reads") && page.contains("typed"), "{page}");
    board.until("it closed its access point", |it| it.access_point.is_none()).await;

    board.world.lock().is_button_down = true;
    board.until("the button opened it", is_locked).await;
    assert_eq!(visitor.submit("/reset", &[("confirm", "erase")]).await.0, 200);
    board
        .until("it was fresh", |it| {
            it.boots == 2 && it.access_point.as_ref().is_some_and(|it| it.password.is_empty())
        })
        .await;
    let (_, page) = visitor.look().await;
    assert!(page.contains("not enrolled") && page.contains("no network is saved"), "{page}");
}

#[tokio::test]
async fn a_phone_on_the_access_point_is_offered_an_address() {
    let (board, _) = fresh_board(None).await;
    let (cookie, discover) = ([99, 130, 83, 99], [53, 1, 1, 255]);
    let request =
        [&[1, 1, 6, 0, 7, 7, 7, 7][..], &[0; 20], &[2; 6], &[0; 202], &cookie, &discover].concat();
    board.world.lock().to_dhcp.push(request);
    board.until("it answered", |it| !it.from_dhcp.is_empty()).await;
    let offer = board.world.lock().from_dhcp.remove(0);
    assert_eq!((&offer[4..8], &offer[16..19]), (&[7; 4][..], &[192, 168, 4][..]));
}
