//! Readings from a node to the history, through outages.

use std::time::Duration;

use serde_json::{Value, json};
use sitewright_control::Timestamp;
use sitewright_link::Connection;
use sitewright_protocol::{BootId, Channel, Data, Instant, Message, NodeId, Numbering, Sample};
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Platform, Profile};

use crate::harness::{Api, Node, Server, connect, eventually};

pub const SITE: &str = r#"
apiVersion: sitewright/v1
kind: Site
name: lab
timezone: Europe/Prague
nodes: {logger: {platform: linux}}
apps:
  probe: {node: logger, block: ds18b20, with: {pin: 4}}
  spare: {node: logger, block: ds18b20, with: {pin: 5}}
points:
  t: {port: probe.temp, unit: "°C", title: Čistá místnost, group: Холодильник}
  u: {port: spare.temp, unit: K, title: "=1+1"}
"#;
const HOUR: i64 = 3_600_000;

/// Times and valid values.
async fn stored(api: &Api) -> Vec<(i64, f64)> {
    let csv = api.get("sites/lab/history?point=t&format=csv").await.text;
    let row = |line: &str| {
        let (at, value) = line.split_once(',').unwrap();
        (
            serde_json::from_value::<Timestamp>(json!(at)).unwrap().millis(),
            value.parse::<f64>().unwrap(),
        )
    };
    csv.lines().skip(1).map(row).filter(|(_, value)| !value.is_nan()).collect()
}

pub async fn until_stored(api: &Api, count: u32) {
    eventually("all readings were stored", async || stored(api).await.len() >= count as usize)
        .await;
    let mut values: Vec<_> = stored(api).await.into_iter().map(|(_, value)| value as u32).collect();
    values.sort();
    assert_eq!(values, Vec::from_iter(0..count));
}

pub async fn measure(node: &mut Node, numbers: std::ops::Range<u32>) {
    for number in numbers {
        node.process.type_line(&format!("probe.temp {number}"));
        tokio::time::sleep(Duration::from_millis(3)).await;
    }
}

pub async fn logger(server: &Server) -> Node {
    server.api.put("sites/lab", SITE).await.ok();
    let node = Node::start(server, "lab", "logger").await;
    server.api.converged("lab").await;
    node
}

#[tokio::test]
async fn killing_the_server_in_mid_stream_and_restarting_the_node_meanwhile_lose_and_double_no_reading()
 {
    let mut server = Server::start().await;
    let mut node = logger(&server).await;
    for round in 0..3 {
        measure(&mut node, round * 300..round * 300 + 200).await;
        server.kill();
        measure(&mut node, round * 300 + 200..round * 300 + 300).await;
        if round == 1 {
            // Its complaint shows that it has read all before.
            node.process.type_line("last.line 0");
            eventually("the node had caught up", async || {
                node.process.stderr().contains("no app `last`")
            })
            .await;
            node.process.terminate().await;
            node.reboot();
        }
        server.restart().await;
    }
    until_stored(&server.api, 900).await;
}

type Logger = sitewright_runtime::Node<SimulatedHardware, MemoryStorage>;

async fn exchange_until(
    node: &mut Logger,
    connection: &mut Connection,
    now: Instant,
    mut is_done: impl AsyncFnMut(&Logger) -> bool,
) {
    node.begin_connection();
    node.handle_subscribed(now);
    eventually("the node was done", async || {
        while let Some(message) = node.poll_transmit() {
            connection.publish(message.topic.to_string(), message.payload).await.unwrap();
        }
        if let Ok(Ok(message)) =
            tokio::time::timeout(Duration::from_millis(20), connection.receive()).await
        {
            node.handle_message(message.topic(), message.payload(), now);
        }
        is_done(node).await
    })
    .await;
}

async fn connect_as_logger(server: &Server) -> (NodeId, Connection) {
    server.api.put("sites/lab", SITE).await.ok();
    let login = Server::login(&server.api, "lab", "logger").await;
    let id = NodeId::from_client_id(&login.client_id).unwrap();
    (id.clone(), connect(&server.broker_address().into(), &login, &id.filters()).await.unwrap())
}

#[tokio::test]
async fn an_hour_offline_on_a_board_that_never_knew_the_date_arrives_whole_and_at_its_times() {
    let server = Server::start().await;
    let ((id, mut connection), mut now) = (connect_as_logger(&server).await, Instant::ORIGIN);
    let mut node =
        Logger::boot(Profile::new(id, Platform::Esp32c3), Default::default(), BootId(1), None, now);
    exchange_until(&mut node, &mut connection, now, async |node| !node.config().apps.is_empty())
        .await;
    node.handle_disconnected();
    for number in 0..360 {
        now = now + Duration::from_secs(10);
        node.handle_reading("probe", "temp", &f64::from(number).into(), now).unwrap();
    }
    let returned = Timestamp::now().millis();
    exchange_until(&mut node, &mut connection, now, async |_| {
        stored(&server.api).await.len() >= 360
    })
    .await;
    let readings = stored(&server.api).await;
    assert_eq!(
        readings.iter().map(|(_, value)| *value as i32).collect::<Vec<_>>(),
        Vec::from_iter(0..360)
    );
    assert!(readings.windows(2).all(|pair| (pair[1].0 - pair[0].0 - 10_000).abs() < 10));
    assert!((returned..=Timestamp::now().millis()).contains(&readings[359].0));
    assert_eq!(server.api.get("sites/lab/values").await.ok()["values"]["t"]["value"], 359.0);
}

/// Three days around each of 2025's changes of the clock. Each of the two days itself has 20 °C, but for one
/// spike and a last hour of NaN. The days beside it have 99.
pub async fn with_both_nights(server: &Server) {
    let (id, mut connection) = connect_as_logger(server).await;
    for (boot, midnight, hours) in [(1, 1_743_289_200_000, 23), (2, 1_761_429_600_000_i64, 25)] {
        let value = |at: i64| match at.div_euclid(HOUR) {
            _ if at == 2 * HOUR => -40.5,
            hour if hour == hours - 1 => f64::NAN,
            hour if (0..hours).contains(&hour) => 20.0,
            _ => 99.0,
        };
        let samples: Vec<_> = (0..72 * HOUR)
            .step_by(60_000)
            .map(|at| Sample {
                point: "t".into(),
                value: value(at - 24 * HOUR).into(),
                at_ms: at as u64,
            })
            .collect();
        for (samples, from) in samples.chunks(480).chain([&[][..]]).zip((0..).step_by(480)) {
            let numbering = Some(Numbering {
                from,
                oldest: 0,
                late: true,
                earlier: true,
                booted_at: Some(midnight - 24 * HOUR),
            });
            let data = Data {
                boot: BootId(boot),
                seq: 1,
                uptime_ms: 1,
                samples: samples.into(),
                numbering,
                repeat: false,
            };
            connection.publish(id.topic(Channel::Data).to_string(), data.encode()).await.unwrap();
        }
        while !String::from_utf8_lossy(connection.receive().await.unwrap().payload())
            .contains(r#""next":4320"#)
        {}
    }
}

#[tokio::test]
async fn reports_are_right_across_both_daylight_saving_nights_and_with_nan() {
    let server = Server::start().await;
    with_both_nights(&server).await;
    for (day, hours) in [("2025-03-30", 23.0), ("2025-10-26", 25.0)] {
        let path = format!("sites/lab/report?from={day}&to={day}&unit=°C");
        let (report, valid) = (server.api.get(&path).await.ok(), (hours - 1.0) * 60.0);
        let figures = ["min", "max", "readings", "invalid", "coverage"]
            .map(|key| report["charts"][0]["lines"][0][key].as_f64().unwrap());
        assert_eq!(figures, [-40.5, 20.0, valid, 60.0, (hours - 1.0) / hours]);
        assert!(
            (report["charts"][0]["lines"][0]["mean"].as_f64().unwrap() - (20.0 - 60.5 / valid))
                .abs()
                < 1e-9
        );

        let csv = server.api.get(&format!("{path}&format=csv&separator=semicolon")).await.text;
        assert_eq!(
            (csv.lines().count(), csv.matches(" 02:30:00;").count()),
            (hours as usize * 60 + 1, hours as usize - 23)
        );
        assert_eq!(csv.matches(";t;Čistá místnost;-40,5;°C\r\n").count(), 1);
    }
    let year = server
        .api
        .get("sites/lab/history?point=t&from=2025-01-01&to=2025-12-31&max_points=20")
        .await
        .ok();
    assert_eq!(
        year["points"].as_array().unwrap().iter().filter(|it| it["min"] == -40.5).count(),
        2
    );
    assert_eq!(year["points"].as_array().unwrap().iter().filter(|it| it["gap"] == true).count(), 1);

    server.api.get("sites/lab/history?point=v").await.refused(404, "point `v`");
    server
        .api
        .get("sites/lab/history?point=t&from=yesterday")
        .await
        .refused(422, "`from` is a date like");
    server
        .api
        .get("sites/lab/report?from=2025-02-01&to=2025-01-01")
        .await
        .refused(422, "must lie before");
    server.api.get("sites/lab/report?group=none").await.refused(422, "no point has");
}

#[tokio::test]
async fn retention_takes_raw_readings_first_and_leaves_other_tenants_and_removed_points_alone() {
    let server = Server::start().await;
    with_both_nights(&server).await;
    let (api, day) = (&server.api, "sites/lab/history?point=t&from=2025-03-30&to=2025-03-30");
    api.put("sites/lab", SITE.replace("  t: ", "  v: ")).await.ok();
    let other = api.new_tenant("other").await;
    other.put("sites/lab", SITE).await.ok();
    assert_eq!(other.get(day).await.ok()["points"], json!([]));

    api.put("retention", json!({"rollup_days": 5})).await.refused(422, "at least as long");
    api.put("retention", json!({"raw_days": 30})).await.ok();
    eventually("raw readings went", async || {
        api.get(&format!("{day}&format=csv")).await.text == "at,value\r\n"
    })
    .await;
    let rolled_up = api.get(day).await.ok();
    assert_eq!(
        (&rolled_up["step_seconds"], &rolled_up["points"][8]["min"]),
        (&json!(900.0), &json!(-40.5))
    );
    api.put("retention", json!({"raw_days": 30, "rollup_days": 30})).await.ok();
    api.until(day, "/status", Value::from(404)).await;
}
