//! All that the planner knows of one node, and the next step for it.

use std::collections::VecDeque;
use std::time::Duration;

use sitewright_protocol::{Event, FaultKind, Instant, Name, Report, Request};

use crate::deployment::Deployment;
use crate::handover::Detour;
use crate::presence::Presence;
use crate::running::{Hashed, Running};
use crate::{Action, Boots, NodeStatus, Reason};

const FIRST_NUDGE: Duration = Duration::from_millis(50);
const LONGEST_NUDGE: Duration = Duration::from_secs(60);
const RETIREMENT_STEP: Duration = Duration::from_secs(2);

/// The last moments of a node that has left the manifest. They are short: its credentials are gone.
#[derive(Clone, Copy)]
enum Retirement {
    HandingOver { until: Instant },
    Stopping { until: Instant },
}

pub struct NodeState {
    pub desired: Hashed,
    pub presence: Presence,
    pub running: Running,
    retirement: Option<Retirement>,
    deployment: Deployment,
    reason: Option<Reason>,
    /// When to repeat a question that holds things up, and the wait after that.
    nudge: Option<(Instant, Duration)>,
}

impl NodeState {
    /// For a node that has just been sent `discover`.
    pub fn new(boots: Boots, now: Instant) -> Self {
        let mut presence = Presence::new(boots, now);
        presence.expect_answer(now);
        Self {
            desired: Hashed::default(),
            presence,
            running: Running::Opaque(None),
            retirement: None,
            deployment: Deployment::default(),
            reason: None,
            nudge: None,
        }
    }

    pub fn set_desired(&mut self, desired: Hashed) {
        // An unchanged one stays, because `running` shares its memory.
        if desired.hash != self.desired.hash {
            self.desired = desired;
        }
    }

    pub fn handle_event(&mut self, event: Event, now: Instant) {
        match event {
            Event::NewNode(report) | Event::Reply(report) | Event::Status(report) => {
                let boot = |report: &Report| report.ticket.session.boot;
                let rebooted = self.presence.report.as_ref().map(boot) != Some(boot(&report));
                if let Some(report) = self.presence.accept(report, now) {
                    let candidates =
                        [&self.desired].into_iter().chain(self.deployment.candidates());
                    self.running.recognise(report.hash, candidates, now);
                    self.deployment.observe(report, rebooted, now);
                }
            }
            Event::Inventory(page) => self.running.add_page(page),
            Event::Offline { session } => self.presence.end(session),
            Event::Log { .. } | Event::Ports { .. } => {}
        }
    }

    /// Lets deadlines pass, and gives the question to ask the node, if there is one.
    pub fn look_around(&mut self, now: Instant) -> Option<Request> {
        self.deployment.expire(now);
        if matches!(self.retirement, Some(Retirement::HandingOver { until }) if until <= now) {
            self.retirement = Some(Retirement::Stopping { until: now + RETIREMENT_STEP });
        }
        let is_silent = self.presence.expire(now);
        let inventory = self.presence.live_report().is_some() && self.running.wants_inventory(now);
        if inventory {
            Some(Request::Status { inventory })
        } else {
            is_silent.then_some(Request::Discover)
        }
    }

    /// The node has left the manifest.
    pub fn retire(&mut self, now: Instant) {
        self.retirement.get_or_insert(Retirement::HandingOver { until: now + RETIREMENT_STEP });
        self.desired = Hashed::default();
    }

    pub fn is_retiring(&self) -> bool {
        self.retirement.is_some()
    }

    pub fn has_retired(&self, now: Instant) -> bool {
        let is_idle =
            self.presence.live_report().is_none_or(|report| report.hash == self.desired.hash);
        match self.retirement {
            None => false,
            Some(Retirement::HandingOver { .. }) => is_idle,
            Some(Retirement::Stopping { until }) => is_idle || until <= now,
        }
    }

    /// Whether apps that are moving away may run on here meanwhile.
    pub fn can_linger(&self) -> bool {
        !matches!(self.retirement, Some(Retirement::Stopping { .. }))
    }

    pub fn deadline(&self) -> Option<Instant> {
        let inventory = self.presence.live_report().and(self.running.deadline());
        let nudge = self.nudge.map(|(at, _)| at);
        let retirement = self
            .retirement
            .map(|(Retirement::HandingOver { until } | Retirement::Stopping { until })| until);
        [self.presence.deadline(), self.deployment.deadline(), inventory, nudge, retirement]
            .into_iter()
            .flatten()
            .min()
    }

    pub fn status(&self) -> NodeStatus<'_> {
        NodeStatus {
            online: self.presence.live_report().is_some(),
            boots: self.presence.boots,
            reason: self.reason.as_ref(),
            report: self.presence.report.as_ref(),
            heard_at: self.presence.heard_at,
            desired: &self.desired,
            running: self.running.config().map(|running| &**running),
        }
    }

    /// Takes the next step towards the desired configuration, or towards a handover's `detour`.
    pub fn pursue(
        &mut self,
        name: &Name,
        detour: Option<Detour>,
        generation: u64,
        now: Instant,
        actions: &mut VecDeque<Action>,
    ) {
        let send = |request| Action::Send { node: name.clone(), request };
        let target = detour.as_ref().map_or(&self.desired, |detour| &detour.target);
        let mut question = None;
        self.reason = match self.presence.live_report() {
            None if self.presence.boots.count == 0 => Some(Reason::NeverConnected),
            None if self.presence.is_awaited() => Some(Reason::AwaitingReport),
            None => Some(Reason::Offline),
            // Deploying to two boards in turn would only switch two sets of relays.
            Some(_) if self.presence.has_clash() => Some(Reason::IdentityClash),
            Some(_) if matches!(self.running, Running::Asking(_)) => Some(Reason::ReadingInventory),
            Some(report)
                if report.hash == target.hash && !self.deployment.threatens(target.hash) =>
            {
                if detour.as_ref().is_some_and(|detour| detour.poll) {
                    question = Some(send(Request::Status { inventory: false }));
                }
                start_failures(report)
                    .next()
                    .or(report.catching_up.then_some(Reason::Deploying))
                    .or(detour.map(|detour| detour.reason))
            }
            Some(report) if report.generation > generation => {
                question = Some(Action::AdvanceGeneration { past: report.generation });
                Some(Reason::AheadOfStore)
            }
            Some(report) => {
                let batch =
                    self.deployment.attempt(report, self.running.config(), target, generation, now);
                actions.extend(batch.into_iter().map(send));
                Some(self.deployment.reason(target.hash))
            }
        };

        self.nudge = match (question, self.nudge) {
            (None, _) => None,
            (Some(_), Some((at, wait))) if now < at => Some((at, wait)),
            (Some(question), earlier) => {
                actions.push_back(question);
                let wait = earlier.map_or(FIRST_NUDGE, |(_, wait)| (wait * 2).min(LONGEST_NUDGE));
                Some((now + wait, wait))
            }
        };
    }
}

fn start_failures(report: &Report) -> impl Iterator<Item = Reason> {
    let faults = report.faults.iter().filter(|fault| fault.kind == FaultKind::NotStarted);
    faults.filter_map(|fault| {
        Some(Reason::NotStarted { app: fault.app.clone()?, cause: fault.message.clone() })
    })
}
