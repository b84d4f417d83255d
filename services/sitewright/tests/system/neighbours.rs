//! A quiet tenant switches its relay while another takes all that it can, under a memory cap.
//!
//! These show that the relay does not wait for the other's work to end. The benchmarks show how long it takes.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio::net::TcpSocket;

use crate::harness::loads::{self, LOG_PATH, LOGGED_SITE, QUIET_SITE};
use crate::harness::{Api, Node, Reply, Server, eventually};

const MEMORY_CAP: u64 = 512 << 20;

struct Neighbours {
    server: Server,
    node: Node,
    loud: Api,
}

impl Neighbours {
    async fn start() -> Self {
        let server = Server::start().await;
        server.process.cap_memory(MEMORY_CAP);
        server.api.put("sites/quiet", QUIET_SITE).await.ok();
        let node = Node::start(&server, "quiet", "box").await;
        server.api.converged("quiet").await;
        Self { loud: server.api.new_tenant("loud").await, server, node }
    }

    async fn switch_on_and_off(&self) {
        for level in [true, false] {
            self.server.api.put("sites/quiet/variables/wanted", json!({"value": level})).await.ok();
            self.node.until("pump", &level.to_string()).await;
        }
    }

    /// Keeps switching until `load` has ended, and gives its result and how often the relay has been on.
    async fn switch_beside<T>(&self, load: impl Future<Output = T>) -> (T, usize) {
        let mut rounds = 0;
        let switching = async {
            loop {
                self.switch_on_and_off().await;
                rounds += 1;
            }
        };
        let result = tokio::select! {
            result = load => result,
            () = switching => unreachable!(),
        };
        (result, rounds)
    }

    async fn usage(&self, of: &str) -> u64 {
        self.loud.get("/api/v1/tenants/loud").await.ok()["usage"][of].as_u64().unwrap()
    }
}

#[tokio::test]
async fn a_site_that_moves_4500_apps_to_an_absent_node_holds_up_nobody() {
    let all = Neighbours::start().await;
    let loud = &all.loud;
    loud.put("sites/moving", loads::moving_site(300, false)).await.ok();
    let nodes = Vec::from_iter((0..300).map(|node| format!("n{node}"))).join(",");
    let _boards = all.server.command(&["sim", "moving", "--tenant", "loud", "--node", &nodes]);
    loud.until("sites", "/items/0/nodes_converged", 300).await;

    let moving = async {
        loud.put("sites/moving", loads::moving_site(300, true)).await.ok();
        let is_waiting = |node: &&Value| node["error"].to_string().contains("to start on `away`");
        eventually("every node waited for the absent one", async || {
            let status = loud.get("sites/moving/status").await.ok();
            status["nodes"].as_object().unwrap().values().filter(is_waiting).count() == 300
        })
        .await;
    };
    assert!(all.switch_beside(moving).await.1 >= 1);
    all.switch_on_and_off().await;
    all.server.api.converged("quiet").await;
}

#[tokio::test]
async fn sites_of_a_huge_template_end_at_the_quota_and_the_api_answers_while_they_load() {
    let mut all = Neighbours::start().await;
    let loud = &all.loud;
    loud.put("library/nested@1", loads::nested_template()).await.ok();
    let put =
        async |number| loud.put(&format!("sites/s{number}"), loads::nested_site(number)).await;
    let filling = async {
        for number in 0..31 {
            put(number).await.ok();
        }
        put(31).await.refused(403, "quota of 250000 apps");
    };
    assert!(all.switch_beside(filling).await.1 >= 1);
    assert_eq!(all.usage("apps").await, 31 * 8001);

    // A tenant over its quota keeps what it has, and can still change it.
    loud.patch("/api/v1/tenants/loud", json!({"quotas": {"apps": 10}})).await.ok();
    loud.put("sites/s0", loads::nested_site(0).replace("number: 0", "number: 99")).await.ok();
    all.server.restart().await;
    all.server.process.cap_memory(MEMORY_CAP);
    let loud = Api { tenant: "loud".into(), ..all.server.api.clone() };
    assert!(loud.column("sites", "nodes").await.contains(&json!(0)), "all were loaded first");
    assert!(loud.get("sites/s9/status").await.ok()["nodes"]["n"].is_object());
    all.switch_on_and_off().await;
    eventually("all were loaded", async || loud.column("sites", "nodes").await == [1; 31]).await;
}

#[tokio::test]
async fn setting_a_variable_waits_for_no_manifest_of_any_tenant() {
    let all = Neighbours::start().await;
    let mut tenants = vec![all.loud.clone(), all.server.api.clone()];
    for name in ["second", "third"] {
        tenants.push(all.server.api.new_tenant(name).await);
    }
    let manifest = loads::misspelt_site();
    let sending = join_all(tenants.iter().map(|api| api.put("sites/misspelt", &manifest)));
    let (replies, rounds) = all.switch_beside(sending).await;
    assert!(rounds >= 3, "only {rounds}");
    for reply in replies {
        assert!(reply.status == 422 && reply.text.contains("unknown app"));
    }
}

#[tokio::test]
async fn a_long_log_is_stored_in_slices_between_others_writes_and_ends_at_the_quota() {
    let all = Neighbours::start().await;
    let loud = &all.loud;
    loud.put("sites/logged", LOGGED_SITE).await.ok();
    loud.patch("/api/v1/tenants/loud", json!({"quotas": {"history_bytes": 1_000_000}})).await.ok();
    let log = loads::hourly_log(10_000);
    loud.put(LOG_PATH, &log).await.refused(403, "quota of 1000000 bytes");
    let stored = loud.column("audit", "details").await[0]["readings"].as_u64().unwrap();
    let used = all.usage("history_bytes").await;
    assert!((1_000_000..1_100_000).contains(&used), "{used}");
    assert_eq!(loud.put(LOG_PATH, loads::hourly_log(10)).await.ok()["added"], 0);

    loud.patch("/api/v1/tenants/loud", json!({"quotas": {"history_bytes": 1u64 << 40}})).await.ok();
    let halfway = async {
        eventually("the log was under way", async || all.usage("history_bytes").await > used).await;
        all.switch_on_and_off().await;
        all.usage("history_bytes").await
    };
    let (loaded, used_at_switching) = tokio::join!(loud.put(LOG_PATH, &log), halfway);
    assert_eq!(loaded.ok(), json!({"readings": 40_000, "added": 40_000 - stored}));
    assert!(used_at_switching < all.usage("history_bytes").await);

    loud.delete("sites/logged").await.ok();
    assert_eq!([all.usage("history_bytes").await, all.usage("revision_bytes").await], [0, 0]);
}

#[tokio::test]
async fn behind_a_named_proxy_each_client_has_its_own_allowance_of_failed_sign_ins() {
    for (flags, is_believed) in [(&["--trusted-proxies=127.0.0.1"][..], true), (&[], false)] {
        let server = Server::start_with(flags).await;
        let guess = async |client: &str, number: usize| {
            let request = server.api.request(reqwest::Method::POST, "/api/v1/auth/login");
            let login = json!({"email": format!("u{number}@example.com"), "password": "a guess"});
            Reply::to(request.header("x-forwarded-for", client).json(&login)).await.status
        };
        let mut guesses = 0;
        while guess("192.0.2.1", guesses).await == 401 {
            guesses += 1;
            assert!(guesses < 200, "the guessing was never braked");
        }
        let others = [guess("192.0.2.2", 200).await, guess("192.0.2.3", 201).await];
        assert_eq!(others == [401, 401], is_believed, "{others:?}");
    }
}

#[tokio::test]
async fn an_address_that_opens_thousands_of_connections_leaves_room_for_others() {
    crate::harness::allow_many_files();
    let all = Neighbours::start().await;
    let http = all.server.api.url.trim_start_matches("http://").parse().unwrap();
    for address in [http, all.server.broker_address()] {
        let mut crowd = Vec::new();
        for _ in 0..2100 {
            let socket = TcpSocket::new_v4().unwrap();
            socket.bind(([127, 0, 0, 2], 0).into()).unwrap();
            crowd.push(socket.connect(address).await.unwrap());
        }
        // The last is closed for its address, while one before it still waits for its first request.
        tokio::time::timeout(Duration::from_secs(60), crowd[2099].readable())
            .await
            .unwrap()
            .unwrap();
        assert!(crowd[2000].try_read(&mut [0]).is_err());
        all.node.tap.cut();
        all.switch_on_and_off().await;
    }
}
