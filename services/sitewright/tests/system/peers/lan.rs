//! Routes by multicast, among nodes in network namespaces. Making those needs root.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::os::fd::AsFd;
use std::process::Command;

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use sitewright_protocol::{Datagram, LAN_GROUP, MAX_DATAGRAM_BYTES, Message, SiteKey};

use crate::harness::{HEATING, Node, Process, Server, Tap, eventually};

const HOSTS: [&str; 4] = ["rooms", "hall", "cellar", "spy"];
const TAG_BYTES: usize = 16;

fn ip(line: &str) {
    let status = Command::new("ip").args(line.split(' ')).status().expect("iproute2");
    assert!(status.success(), "ip {line}");
}

fn namespace(host: &str) -> String {
    format!("sitewright-{}-{host}", std::process::id())
}

fn address(host: &str) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, 1 + HOSTS.iter().position(|it| *it == host).unwrap() as u8)
}

/// The hosts on one switch, with no way out.
struct House;

impl House {
    fn build() -> Self {
        let (house, switch) = (Self, namespace("switch"));
        ip(&format!("netns add {switch}"));
        ip(&format!("-n {switch} link add switch up type bridge mcast_snooping 0"));
        for (host, name) in HOSTS.map(|host| (host, namespace(host))) {
            ip(&format!("netns add {name}"));
            ip(&format!(
                "-n {switch} link add to-{host} up master switch type veth peer name eth0 netns {name}"
            ));
            ip(&format!("-n {name} address add {}/24 dev eth0", address(host)));
            ip(&format!("-n {name} link set eth0 up"));
            ip(&format!("-n {name} link set lo up"));
            ip(&format!("-n {name} route add default dev eth0"));
        }
        house
    }

    /// A socket stays in the namespace where it was opened.
    fn open<T: Send>(&self, host: &str, open: impl FnOnce() -> std::io::Result<T> + Send) -> T {
        let handle = std::fs::File::open(format!("/run/netns/{}", namespace(host))).unwrap();
        let inside = || {
            move_into_link_name_space(handle.as_fd(), Some(LinkNameSpaceType::Network)).unwrap();
            open().unwrap()
        };
        std::thread::scope(|scope| scope.spawn(inside).join().unwrap())
    }

    async fn node(&self, server: &Server, host: &'static str) -> Node {
        let tap =
            Tap::on(self.open(host, || TcpListener::bind("127.0.0.1:0")), server.broker.clone());
        let program = move || {
            let mut command = Command::new("ip");
            command.args(["netns", "exec", &namespace(host)]);
            command.arg(Process::ours("sitewright-node").get_program()).args(["--lan", "auto"]);
            command
        };
        Node::start_as(server, "heating", host, tap, program).await
    }
}

impl Drop for House {
    fn drop(&mut self) {
        for host in HOSTS.into_iter().chain(["switch"]) {
            _ = Command::new("ip").args(["netns", "delete", &namespace(host)]).status();
        }
    }
}

/// Hears all, and has no key.
struct Spy {
    socket: UdpSocket,
    heard: Vec<Vec<u8>>,
}

impl Spy {
    fn new(house: &House) -> Self {
        let socket = house.open("spy", || UdpSocket::bind(LAN_GROUP));
        socket.join_multicast_v4(LAN_GROUP.ip(), &address("spy")).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self { socket, heard: Vec::new() }
    }

    fn has_heard(&mut self, text: &str) -> bool {
        let mut buffer = [0; MAX_DATAGRAM_BYTES];
        while let Ok(length) = self.socket.recv(&mut buffer) {
            self.heard.push(buffer[..length].into());
        }
        self.heard.iter().any(|it| String::from_utf8_lossy(it).contains(text))
    }

    /// Sends each again: as it was, made to look new under its old tag, and signed with another key.
    async fn replay_and_forge(&self) {
        for genuine in &self.heard {
            let (tag, body) = genuine.split_at(TAG_BYTES);
            let mut newer = Datagram::decode(body).unwrap();
            newer.count += 1 << 20;
            for bytes in
                [genuine.clone(), [tag, &newer.encode()].concat(), SiteKey([7; 32]).sign(&newer)]
            {
                self.socket.send_to(&bytes, LAN_GROUP).unwrap();
            }
            tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        }
    }
}

#[tokio::test]
async fn a_house_keeps_its_heating_without_the_cloud_and_takes_no_orders_from_a_stranger() {
    let (house, mut server) = (House::build(), Server::start().await);
    let mut spy = Spy::new(&house);
    // So that a press has to cross the network.
    server
        .api
        .put("sites/heating", HEATING.replace("target: {node: hall", "target: {node: rooms"))
        .await
        .ok();
    let (mut rooms, mut hall, mut cellar) = (
        house.node(&server, "rooms").await,
        house.node(&server, "hall").await,
        house.node(&server, "cellar").await,
    );
    server.api.converged("heating").await;
    eventually("the nodes met", async || spy.has_heard(r#""from":"cellar","to":"hall""#)).await;
    rooms.process.type_line("temp1.temp 18\ntemp2.temp 29");

    // The first may be made before the two have shaken hands.
    let mut target = 21.0;
    while !spy.has_heard("plus") {
        hall.process.type_line("warmer.pressed");
        target += 0.5;
        hall.until("panel", &format!("18 | 29 | {target} | true")).await;
    }
    eventually("the press came by the broker too", async || rooms.tap.count("plus") > 1).await;
    rooms.process.type_line("temp1.temp 18.5");
    hall.until("panel", &format!("18.5 | 29 | {target} | true")).await;

    // A new key for anyone's new credentials must reach all.
    let keys = || [&rooms, &hall].map(|node| node.tap.count(r#""type":"key""#));
    let before = keys();
    drop(cellar);
    cellar = house.node(&server, "cellar").await;
    eventually("the key was renewed", async || {
        keys().iter().zip(before).all(|(now, before)| *now > before)
            && cellar.tap.count(r#""type":"key""#) > 0
    })
    .await;
    server.api.converged("heating").await;
    cellar.until("boiler", "true").await;
    eventually("the setpoint was stored", async || rooms.has_retained(&target.to_string())).await;

    server.kill();
    rooms.process.type_line("temp1.temp 29");
    cellar.until("boiler", "false").await;
    assert!(spy.has_heard("boiler"));
    rooms.reboot();
    cellar.reboot();
    rooms.process.type_line("temp1.temp 18\ntemp2.temp 29");
    cellar.until("boiler", "true").await;
    rooms.process.type_line("temp1.temp 29");
    cellar.until("boiler", "false").await;

    let calm = cellar.levels("boiler").len();
    assert!(spy.has_heard("boiler"));
    spy.replay_and_forge().await;
    rooms.process.type_line("temp1.temp 17");
    hall.until("panel", &format!("17 | 29 | {target} | true")).await;
    cellar.until("boiler", "true").await;
    assert_eq!(cellar.levels("boiler")[calm..], ["true"]);
}
