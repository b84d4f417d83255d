//! One tenant misbehaves in every way at once, under a memory cap, while another deploys.
//!
//! All of it goes to the test's own server on loopback, and every loop is bounded.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::Value;
use sitewright_link::Connection;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::{Api, HEATING, Heating, Server};

const MEMORY_CAP: u64 = 512 << 20;

/// Sends `bytes` and nothing more, and gives what comes back before the server hangs up.
async fn say_and_wait(address: &str, bytes: &[u8]) -> String {
    let mut socket = TcpStream::connect(address).await.unwrap();
    _ = socket.write_all(bytes).await;
    let mut answer = Vec::new();
    let ended =
        tokio::time::timeout(Duration::from_secs(60), socket.read_to_end(&mut answer)).await;
    assert!(
        ended.is_ok(),
        "the server never hung up on {:?}",
        String::from_utf8_lossy(&bytes[..bytes.len().min(40)])
    );
    String::from_utf8_lossy(&answer).into()
}

async fn hostile_manifests(api: &Api) {
    let bomb: String =
        (1..40).map(|n| format!("l{n}: &l{n} [*l{0}, *l{0}, *l{0}, *l{0}]\n", n - 1)).collect();
    let cases = [
        ("#".repeat(5 << 20), 413, "4 MiB"),
        ("[".repeat(1 << 20), 422, "limit of 32"),
        ("{\"a\":".repeat(100_000), 422, "limit of 32"),
        (format!("l0: &l0 [x]\n{bomb}"), 422, "alias expansion"),
    ];
    let attempts = cases.iter().cycle().take(40).map(async |(body, status, detail)| {
        let request = api.request(reqwest::Method::PUT, "sites/heating").body(body.clone());
        match request.send().await {
            Ok(response) => assert!(
                response.status() == *status && response.text().await.unwrap().contains(detail)
            ),
            // A server that stops reading an oversized body may be heard as a broken pipe.
            Err(_) => assert_eq!(*status, 413),
        }
    });
    join_all(attempts).await;
    api.post("tokens", format!("{{\"name\":{}", "[".repeat(30_000))).await.refused(422, "");
    api.with_token("").post("/api/v1/auth/login", " ".repeat(70_000)).await.refused(413, "64 KiB");
}

async fn slow_and_oversized_requests(api: &Api) {
    let address = api.url.trim_start_matches("http://");
    let put = |length: u64| {
        let path = format!("/api/v1/tenants/{}/sites/heating", api.tenant);
        format!(
            "PUT {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {}\r\nContent-Length: {length}\r\n\r\nname:",
            api.token
        )
    };
    let (huge, stalled, long_head) =
        (put(1 << 40), put(1000), format!("GET / HTTP/1.1\r\nX: {}", "x".repeat(40_000)));
    let half_heads =
        join_all((0..100).map(|_| say_and_wait(address, b"GET /healthz HTTP/1.1\r\nHost")));
    let (huge, stalled, ..) = tokio::join!(
        say_and_wait(address, huge.as_bytes()),
        say_and_wait(address, stalled.as_bytes()),
        say_and_wait(address, long_head.as_bytes()),
        say_and_wait(address, b""),
        half_heads,
    );
    assert!(
        huge.starts_with("HTTP/1.1 413") && stalled.starts_with("HTTP/1.1 408"),
        "{huge}\n{stalled}"
    );
}

async fn rubbish_on_mqtt(server: &Server, api: &Api) {
    let address = server.broker_address().to_string();
    // Silence, half a greeting, no MQTT at all, and a CONNECT that claims 256 MB.
    let openings: [&[u8]; 4] = [
        b"",
        b"\x10\x20\x00",
        b"GET / HTTP/1.1\r\n\r\n",
        b"\x10\xff\xff\xff\x7f\x00\x04MQTT\x04\x02\x00\x3c",
    ];
    let strangers = join_all(openings.map(|opening| say_and_wait(&address, opening)));

    let flood = async {
        let login = Server::login(api, "heating", "hall").await;
        let node =
            Connection::open(&server.broker_address().into(), &login, None, &[]).await.unwrap();
        let payloads = [
            vec![0xff; 100],
            b"[".repeat(5_000),
            br#"{"v":1,"type":"new_node","name":7}"#.to_vec(),
            vec![],
        ];
        let tails = ["hall/evt", "hall/data", "cellar/in/boiler/state"];
        for (payload, tail) in payloads.iter().cycle().zip(tails.iter().cycle()).take(5_000) {
            node.publish(format!("sw/loud/heating/{tail}"), payload.clone()).await.unwrap();
        }
        let counted = async || {
            server
                .api
                .get("/metrics")
                .await
                .text
                .contains(r#"sitewright_node_throttled_total{outcome="delayed"}"#)
        };
        crate::harness::eventually("the node was slowed down", counted).await;
    };
    tokio::join!(strangers, flood);
}

#[tokio::test]
async fn abuse_is_refused_under_a_memory_cap_while_another_tenant_deploys() {
    let site = Heating::burning(Server::start().await).await;
    let server = &site.server;
    server.process.cap_memory(MEMORY_CAP);
    let loud = server.api.new_tenant("loud").await.new_token("admin", Value::Null).await;
    loud.put("sites/heating", HEATING).await.ok();

    let abuse = async {
        tokio::join!(
            hostile_manifests(&loud),
            slow_and_oversized_requests(&loud),
            rubbish_on_mqtt(server, &loud)
        )
    };
    let mut deployments = 0;
    let deploy = async {
        for node in ["hall", "cellar", "rooms"].into_iter().cycle() {
            server
                .api
                .put("sites/heating/apps/demand", format!("{{node: {node}, block: or}}"))
                .await
                .ok();
            server.api.converged("heating").await;
            deployments += 1;
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    };
    tokio::select! {
        _ = abuse => {}
        () = deploy => {}
    }
    assert!(deployments >= 3, "only {deployments} deployments went through");
    assert_eq!(site.cellar.levels("boiler"), ["false", "true"]);
    assert_eq!(loud.column("sites", "revision").await, [1]);
    assert!(
        server
            .api
            .get("/metrics")
            .await
            .text
            .contains(r#"sitewright_node_messages_total{outcome="malformed"}"#)
    );
}
