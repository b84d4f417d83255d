//! Traces, metrics and logs.

use opentelemetry_proto::tonic::collector::metrics::v1::ExportMetricsServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{HEATING, Heating, Mock, PASSWORD, Reply, Server};

fn exported<T: Message + Default>(collector: &Mock, path: &str) -> Vec<T> {
    collector
        .received()
        .into_iter()
        .filter(|it| it.path == path)
        .map(|it| T::decode(it.body).unwrap())
        .collect()
}

async fn observed_site(collector: &Mock) -> Heating {
    let flags = [
        "--otlp-endpoint",
        &collector.url,
        "--log-format",
        "json",
        "--log",
        "trace",
        "--metrics-token",
        "scraper",
        "--allow-private-targets",
    ];
    Heating::burning(Server::start_with(&flags).await).await
}

#[tokio::test]
async fn a_collector_gets_a_deployments_trace_from_the_request_to_the_nodes_reply() {
    let collector = Mock::start().await;
    let mut site = observed_site(&collector).await;
    let request = site
        .server
        .api
        .request(Method::PUT, "sites/heating")
        .body(HEATING.replace("pin: 2", "pin: 9"));
    Reply::to(
        request.header("traceparent", format!("00-{}-{}-01", "ab".repeat(16), "cd".repeat(8))),
    )
    .await
    .ok();
    site.server.api.converged("heating").await;
    site.server.process.terminate().await;

    let batches = exported::<ExportTraceServiceRequest>(&collector, "/v1/traces");
    let spans = batches
        .into_iter()
        .flat_map(|it| it.resource_spans)
        .flat_map(|it| it.scope_spans)
        .flat_map(|it| it.spans);
    let mut trace: Vec<Span> = spans.filter(|span| span.trace_id == [0xab; 16]).collect();
    trace.sort_by_key(|span| span.start_time_unix_nano);
    let [request, deploy] = &trace[..] else { panic!("{trace:?}") };
    assert_eq!(
        (request.name.as_str(), &request.parent_span_id[..]),
        ("PUT /api/v1/tenants/{tenant}/sites/{site}", &[0xcd; 8][..])
    );
    assert_eq!((deploy.name.as_str(), &deploy.parent_span_id), ("deploy", &request.span_id));
    let attribute = |key: &str| {
        format!("{:?}", deploy.attributes.iter().find(|it| it.key == key).unwrap().value)
    };
    assert!(
        attribute("sitewright.node").contains("\"hall\"")
            && attribute("sitewright.outcome").contains("\"applied\"")
    );
    assert!(site.server.process.stderr().contains(&format!(r#""trace_id":"{}""#, "ab".repeat(16))));

    let batches = exported::<ExportMetricsServiceRequest>(&collector, "/v1/metrics");
    let metrics = batches
        .into_iter()
        .flat_map(|it| it.resource_metrics)
        .flat_map(|it| it.scope_metrics)
        .flat_map(|it| it.metrics);
    assert!(metrics.into_iter().any(|metric| metric.name == "sitewright.deployment.duration"));
}

#[tokio::test]
async fn prometheus_gets_metrics_and_no_secret_is_in_any_signal() {
    let (collector, receiver) = (Mock::start().await, Mock::start().await);
    let mut site = observed_site(&collector).await;
    let api = &site.server.api;
    receiver.answer(500, "");
    let hook = api
        .post("webhooks", json!({"url": format!("{}/path-secret", receiver.url)}))
        .await
        .field("secret");
    let (person, token) = (
        api.new_person("ann@example.com", "admin").await,
        api.new_token("admin", Value::Null).await,
    );
    let refresh = api
        .post("/api/v1/auth/login", json!({"email": "ann@example.com", "password": PASSWORD}))
        .await
        .field("refresh_token");
    token.get(&format!("sites/{0}?cursor={0}", person.token)).await.refused(404, "");
    let scraped = api.with_token("scraper").get("/metrics").await.text;
    api.with_token("scraper").get("sites").await.refused(401, "");
    for line in [
        r#"sitewright_nodes{state="converged"} 3"#,
        r#"sitewright_task_healthy{task="site_sync"} 1"#,
        r#"sitewright_task_failures_total{task="node_writes"} 0"#,
        r#"sitewright_task_busy_seconds{task="expiry"} 0"#,
        r#"sitewright_deployment_duration_seconds_count{outcome="applied"} 3"#,
    ] {
        assert!(scraped.contains(line), "{scraped}");
    }
    let node = Server::login(&person, "heating", "hall").await.password;
    api.until("webhooks", "/items/0/last_error", "the receiver answered 500 Internal Server Error")
        .await;
    let secrets = [
        api.token.clone(),
        person.token,
        token.token,
        refresh,
        hook,
        node,
        PASSWORD.into(),
        "path-secret".into(),
        "swn_".into(),
        "swx_".into(),
    ];

    site.server.process.terminate().await;
    let log = site.server.process.stderr();
    assert!(
        log.lines().all(|line| line.parse::<Value>().is_ok_and(|entry| entry["level"].is_string())),
        "{log}"
    );
    let sent: String = collector
        .received()
        .iter()
        .map(|it| String::from_utf8_lossy(&it.body).into_owned())
        .collect();
    assert!(sent.contains("/api/v1/auth/login") && log.contains("/api/v1/auth/login"));
    for secret in secrets {
        assert!([&log, &sent, &scraped].iter().all(|signal| !signal.contains(&secret)), "{secret}");
    }
}
