//! Turns changes in a planner's view into events, and its batches into spans and measurements.

use std::collections::{BTreeMap, BTreeSet};

use opentelemetry::global::{BoxedSpan, tracer};
use opentelemetry::trace::{Span, SpanKind, Status, Tracer};
use opentelemetry::{Context, KeyValue};
use sitewright_planner::{NodeStatus, SitePlanner};
use sitewright_protocol::{Batch, ConfigHash, Fault, Instant, Name, NodeId, Ticket};

use super::overview::{Health, Tally};
use super::status::AppFault;
use crate::support::Metrics;

/// A change in the status of a site or one of its nodes.
#[derive(Clone)]
pub enum StatusChange {
    SiteConverged { revision: i64 },
    NodeOnline { node: String, boots: u64 },
    NodeOffline { node: String },
    NodeConverged { node: String },
    NodeStuck { node: String, error: String },
    NodeFaults { node: String, faults: Vec<AppFault> },
}

/// What the events have said of a node so far.
#[derive(Default)]
struct Announced {
    /// Its boot count, while it is online.
    online: Option<u64>,
    converged: Option<u64>,
    stuck: bool,
    health: Option<Health>,
    faults: Vec<Fault>,
    deployment: Option<Box<Deployment>>,
}

struct Deployment {
    span: BoxedSpan,
    ticket: Ticket,
    target: ConfigHash,
    sent: Instant,
}

impl Deployment {
    fn end(mut self, outcome: &'static str, metrics: &Metrics, now: Instant) {
        self.span.set_attribute(KeyValue::new("sitewright.outcome", outcome));
        if outcome != "applied" {
            self.span.set_status(Status::error(outcome));
        }
        self.span.end();
        metrics.deployment(outcome, now.since(self.sent));
    }
}

/// What has been said of a site so far, in events and in traces.
#[derive(Default)]
pub struct Observer {
    nodes: BTreeMap<Name, Announced>,
    unconverged: BTreeSet<Name>,
    /// How many nodes had each health at the last look.
    pub tally: Tally,
    /// The revision of the last `site.converged` event, while the site stays converged.
    converged: Option<i64>,
    /// The trace of the request that changed the site, until the site has converged.
    cause: Context,
}

impl Observer {
    /// Notes the request that changes the site. Call it in that request's trace context.
    pub fn note_cause(&mut self) {
        self.cause = Context::current();
    }

    /// Notes a new declaration, and its cause.
    pub fn declared(&mut self, planner: &SitePlanner) {
        self.note_cause();
        for (name, gone) in self.nodes.extract_if(.., |name, _| planner.node(name).is_none()) {
            self.unconverged.remove(&name);
            self.tally.recount(gone.health, None);
        }
    }

    /// Starts the span of a deployment.
    pub fn sending(&mut self, id: &NodeId, batch: &Batch, metrics: &Metrics, now: Instant) {
        let Some(announced) = self.nodes.get_mut(&id.node).filter(|_| batch.part == 0) else {
            return;
        };
        let tracer = tracer("sitewright");
        let attributes = [
            ("sitewright.tenant", &id.site.tenant),
            ("sitewright.site", &id.site.site),
            ("sitewright.node", &id.node),
        ];
        let mut span = tracer
            .span_builder("deploy")
            .with_kind(SpanKind::Client)
            .start_with_context(&tracer, &self.cause);
        if span.is_recording() {
            span.set_attributes(attributes.map(|(key, name)| KeyValue::new(key, name.to_string())));
            span.set_attribute(KeyValue::new("sitewright.target", batch.target.to_string()));
        }
        let deployment = Deployment { span, ticket: batch.ticket, target: batch.target, sent: now };
        if let Some(earlier) = announced.deployment.replace(Box::new(deployment)) {
            let outcome = if earlier.target == batch.target { "unanswered" } else { "superseded" };
            earlier.end(outcome, metrics, now);
        }
    }

    /// Calls `tell` for each thing that has changed since the last look.
    pub fn look(
        &mut self,
        planner: &mut SitePlanner,
        revision: i64,
        metrics: &Metrics,
        now: Instant,
        mut tell: impl FnMut(StatusChange),
    ) {
        for name in planner.take_changed() {
            let Some(node) = planner.node(&name) else { continue };
            let announced = self.nodes.entry(name.clone()).or_default();
            announced.end_deployment(&node, metrics, now);
            announced.update(&name, &node, &mut tell);
            let health = Health::of_node(&node);
            self.tally.recount(announced.health.replace(health), Some(health));
            match node.reason {
                Some(_) => self.unconverged.insert(name),
                None => self.unconverged.remove(&name),
            };
        }
        let all_converged = self.unconverged.is_empty();
        let converged = all_converged.then_some(revision);
        if std::mem::replace(&mut self.converged, converged) != converged && all_converged {
            tell(StatusChange::SiteConverged { revision });
        }
        if all_converged {
            self.cause = Context::new();
        }
    }
}

impl Announced {
    fn end_deployment(&mut self, node: &NodeStatus<'_>, metrics: &Metrics, now: Instant) {
        let report = node.report.filter(|_| node.online);
        let Some(deployment) =
            self.deployment.take_if(|it| report.is_none_or(|report| report.ticket != it.ticket))
        else {
            return;
        };
        let outcome = match report {
            Some(report) if report.hash == deployment.target => "applied",
            Some(report)
                if report.refusal.as_ref().is_some_and(|it| it.target == deployment.target) =>
            {
                "refused"
            }
            _ => "unanswered",
        };
        deployment.end(outcome, metrics, now);
    }

    fn update(&mut self, name: &str, node: &NodeStatus<'_>, tell: &mut impl FnMut(StatusChange)) {
        let online = node.online.then_some(node.boots.count);
        match (std::mem::replace(&mut self.online, online) != online, online) {
            (true, Some(boots)) => tell(StatusChange::NodeOnline { node: name.into(), boots }),
            (true, None) => tell(StatusChange::NodeOffline { node: name.into() }),
            (false, _) => {}
        }
        let converged = online.filter(|_| node.reason.is_none());
        if std::mem::replace(&mut self.converged, converged) != converged && converged.is_some() {
            tell(StatusChange::NodeConverged { node: name.into() });
        }
        let stuck = node.reason.filter(|reason| reason.is_stuck());
        if let (false, Some(reason)) = (std::mem::replace(&mut self.stuck, stuck.is_some()), stuck)
        {
            tell(StatusChange::NodeStuck { node: name.into(), error: reason.to_string() });
        }
        if let Some(report) = node.report.filter(|report| report.faults != self.faults) {
            self.faults.clone_from(&report.faults);
            let faults: Vec<AppFault> = self.faults.iter().map(Into::into).collect();
            tell(StatusChange::NodeFaults { node: name.into(), faults });
        }
    }
}
