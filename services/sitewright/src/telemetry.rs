//! OpenTelemetry's providers: metrics for Prometheus always, and traces and metrics over OTLP on request.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use opentelemetry::{KeyValue, global};
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use prometheus::{Registry, TextEncoder};
use url::Url;

/// A collector that is away must not hold up a shutdown for long.
const EXPORT_TIME: Duration = Duration::from_secs(3);

pub struct Telemetry {
    registry: Registry,
    meters: SdkMeterProvider,
    tracers: Option<SdkTracerProvider>,
}

impl Telemetry {
    pub fn start(collector: Option<&Url>) -> Result<Self> {
        let version = KeyValue::new("service.version", env!("CARGO_PKG_VERSION"));
        let resource =
            Resource::builder().with_service_name("sitewright").with_attribute(version).build();
        let registry = Registry::new();
        let prometheus = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .scope_info_enabled(false)
            .build()?;
        let mut meters =
            SdkMeterProvider::builder().with_resource(resource.clone()).with_reader(prometheus);

        let mut tracers = None;
        if let Some(collector) = collector {
            let endpoint =
                |signal| format!("{}/v1/{signal}", collector.as_str().trim_end_matches('/'));
            let metrics = MetricExporter::builder()
                .with_http()
                .with_endpoint(endpoint("metrics"))
                .with_timeout(EXPORT_TIME);
            let spans = SpanExporter::builder()
                .with_http()
                .with_endpoint(endpoint("traces"))
                .with_timeout(EXPORT_TIME);
            meters = meters.with_periodic_exporter(metrics.build().context("--otlp-endpoint")?);
            let provider = SdkTracerProvider::builder()
                .with_resource(resource)
                .with_batch_exporter(spans.build()?)
                .build();
            global::set_tracer_provider(tracers.insert(provider).clone());
            global::set_text_map_propagator(TraceContextPropagator::new());
        }
        let meters = meters.build();
        global::set_meter_provider(meters.clone());
        Ok(Self { registry, meters, tracers })
    }

    /// Gives the metrics in Prometheus's text format.
    pub fn renderer(&self) -> Arc<dyn Fn() -> String + Send + Sync> {
        let registry = self.registry.clone();
        Arc::new(move || {
            TextEncoder::new().encode_to_string(&registry.gather()).unwrap_or_default()
        })
    }

    /// Sends what is still waiting.
    pub async fn shut_down(self) {
        let flush = move || {
            [self.tracers.map_or(Ok(()), |tracers| tracers.shutdown()), self.meters.shutdown()]
        };
        for error in
            tokio::task::spawn_blocking(flush).await.into_iter().flatten().filter_map(Result::err)
        {
            tracing::warn!("cannot send the last telemetry: {error}");
        }
    }
}
