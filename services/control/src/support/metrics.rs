//! The control plane's instruments. None is labelled by tenant, site or node, so their number is fixed.

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram, Meter};

/// The histograms' boundaries in seconds, from a loopback request to a deployment that timed out.
pub const DURATION_BUCKETS: [f64; 11] =
    [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

/// The counters and histograms that the features add to.
#[derive(Clone)]
pub struct Metrics {
    messages: Counter<u64>,
    throttled: Counter<u64>,
    deployments: Histogram<f64>,
    webhook_attempts: Counter<u64>,
    dropped_events: Counter<u64>,
    readings: Counter<u64>,
    refused_retained: Counter<u64>,
}

pub fn meter() -> Meter {
    opentelemetry::global::meter("sitewright")
}

fn outcome(word: &'static str) -> [KeyValue; 1] {
    [KeyValue::new("outcome", word)]
}

impl Metrics {
    pub fn new() -> Self {
        let counter = |name, help| meter().u64_counter(name).with_description(help).build();
        Self {
            messages: counter(
                "sitewright.node.messages",
                "Reports and data that nodes sent to the control plane",
            ),
            throttled: counter(
                "sitewright.node.throttled",
                "Messages that were delayed or dropped for passing a rate",
            ),
            deployments: (meter().f64_histogram("sitewright.deployment.duration"))
                .with_description("From sending a batch until the node's answer")
                .with_unit("s")
                .with_boundaries(DURATION_BUCKETS.into())
                .build(),
            readings: counter("sitewright.readings", "Readings on their way into history"),
            webhook_attempts: counter("sitewright.webhook.attempts", "Calls of webhooks"),
            dropped_events: counter(
                "sitewright.events.dropped",
                "Events about nodes that could not be stored",
            ),
            refused_retained: counter(
                "sitewright.retained.refused",
                "Messages under ext/ that their site had no room to retain",
            ),
        }
    }

    pub fn message(&self, is_valid: bool) {
        self.messages.add(1, &outcome(if is_valid { "accepted" } else { "malformed" }));
    }

    /// Counts a node's message that had to wait, or with `None` was dropped.
    pub fn paced(&self, wait: Option<Duration>) {
        match wait {
            Some(Duration::ZERO) => {}
            Some(_) => self.throttled.add(1, &outcome("delayed")),
            None => self.throttled.add(1, &outcome("dropped")),
        }
    }

    pub fn deployment(&self, result: &'static str, took: Duration) {
        self.deployments.record(took.as_secs_f64(), &outcome(result));
    }

    pub fn webhook_attempt(&self, is_delivered: bool) {
        self.webhook_attempts.add(1, &outcome(if is_delivered { "delivered" } else { "failed" }));
    }

    pub fn readings(&self, fate: &'static str, count: usize) {
        self.readings.add(count as u64, &outcome(fate));
    }

    pub fn retained_refused(&self) {
        self.refused_retained.add(1, &[]);
    }

    pub fn events_dropped(&self, count: usize) {
        self.dropped_events.add(count as u64, &[]);
    }
}
