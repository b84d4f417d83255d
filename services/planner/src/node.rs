//! All that the planner knows of one node, and the next step for it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use sitewright_protocol::{
    ConfigHash, Event, FaultKind, Instant, Name, Report, Request, Value, backoff,
};

use crate::deployment::Deployment;
use crate::handover::HandoverTarget;
use crate::presence::Presence;
use crate::removal::Removal;
use crate::running::Running;
use crate::{Action, Boots, HashedConfig, NodeStatus, Reason};

const FIRST_RETRY: Duration = Duration::from_millis(50);
/// The longest wait before a question is repeated. A needed node that counts as offline is asked this
/// often, because it may be connected with only its reports lost.
const LONGEST_RETRY: Duration = Duration::from_secs(15);

/// The nodes of a site, by name.
pub type Nodes = BTreeMap<Name, Box<NodeState>>;

/// The desired and the known state of one node.
pub struct NodeState {
    pub desired: HashedConfig,
    pub presence: Presence,
    pub running: Running,
    pub removal: Option<Removal>,
    deployment: Deployment,
    reason: Option<Reason>,
    /// When to repeat a question that holds things up, and the wait after that.
    retry: Option<(Instant, Duration)>,
    /// The time at which it stands in the site's deadlines.
    pub scheduled: Option<Instant>,
}

impl NodeState {
    /// Makes the state of a node that has just been sent `discover`.
    pub fn new(boots: Boots, now: Instant) -> Self {
        let mut presence = Presence::new(boots, now);
        presence.expect_answer(now);
        Self {
            desired: HashedConfig::default(),
            presence,
            running: Running::Unknown(None),
            removal: None,
            deployment: Deployment::default(),
            reason: None,
            retry: None,
            scheduled: None,
        }
    }

    pub fn set_desired(&mut self, desired: HashedConfig) {
        // An unchanged one stays, because `running` shares its memory.
        if desired.hash == self.desired.hash {
            return;
        }
        self.desired = desired;
        // A node that counts as offline is asked at once, since its word that it is back may be lost.
        if self.presence.report.is_some() && self.presence.live_report().is_none() {
            self.retry = Some((Instant::ORIGIN, LONGEST_RETRY));
        }
    }

    /// Returns true if the node reads this variable.
    pub fn set_variable(&mut self, name: &str, value: &Value) -> bool {
        let Some(config) = self.declared().with_variable(name, value) else { return false };
        match &mut self.removal {
            Some(removal) => removal.successor = Some(config),
            None => self.set_desired(config),
        }
        true
    }

    /// What the manifest has for this name, even while a removed board still uses that.
    pub fn declared(&self) -> &HashedConfig {
        self.removal.as_ref().and_then(|it| it.successor.as_ref()).unwrap_or(&self.desired)
    }

    pub fn is_ahead(&self) -> bool {
        self.reason == Some(Reason::AheadOfStore)
    }

    /// Whether the node may be connected, and what it runs is still being found out.
    pub fn is_unknown(&self) -> bool {
        self.presence.is_awaited()
            || self.presence.live_report().is_some() && matches!(self.running, Running::Asking(_))
    }

    pub fn handle_event(&mut self, event: Event, now: Instant) {
        match event {
            Event::NewNode(report) | Event::Reply(report) | Event::Status(report) => {
                let earlier = self.presence.report.as_ref().map(|report| report.ticket.session);
                if let Some(report) = self.presence.accept(report, now) {
                    let candidates =
                        [&self.desired].into_iter().chain(self.deployment.candidates());
                    self.running.recognise(report.hash, candidates, now);
                    if earlier != Some(report.ticket.session) {
                        self.running.ask_again(now);
                    }
                    self.deployment.observe(report, earlier, now);
                }
            }
            Event::Inventory(page) => self.running.add_page(page),
            Event::Offline { session } => self.presence.end(session),
            Event::Log { .. } | Event::Ports { .. } => {}
        }
    }

    /// Lets deadlines pass, and gives the question to ask the node, if there is one.
    pub fn handle_timeout(&mut self, now: Instant) -> Option<Request> {
        self.deployment.expire(now);
        self.removal.iter_mut().for_each(|removal| removal.expire(now));
        let is_silent = self.presence.expire(now);
        let inventory = self.presence.live_report().is_some() && self.running.wants_inventory(now);
        if inventory {
            Some(Request::Status { inventory })
        } else {
            is_silent.then_some(Request::Discover)
        }
    }

    /// Starts the removal of a node that has left the manifest. A node that this planner has not heard
    /// from has nothing to hand over.
    pub fn begin_removal(&mut self, now: Instant) -> &mut Removal {
        self.set_desired(HashedConfig::default());
        let has_handover = self.presence.report.is_some();
        self.removal.get_or_insert_with(|| Removal::new(has_handover, now))
    }

    /// Whether the manifest has a node of this name.
    pub fn is_declared(&self) -> bool {
        self.removal.as_ref().is_none_or(|removal| removal.successor.is_some())
    }

    pub fn is_removal_done(&self, now: Instant) -> bool {
        self.removal.as_ref().is_some_and(|it| it.has_ended(self.presence.live_report(), now))
    }

    /// Whether apps that are moving away may run on here meanwhile.
    pub fn can_keep_old_copies(&self) -> bool {
        self.removal.as_ref().is_none_or(Removal::is_handing_over)
    }

    /// Moves the node to its present deadline among the site's.
    pub fn schedule(&mut self, name: &Name, deadlines: &mut BTreeSet<(Instant, Name)>) {
        let next = self.deadline();
        if let Some(earlier) = std::mem::replace(&mut self.scheduled, next) {
            deadlines.remove(&(earlier, name.clone()));
        }
        deadlines.extend(next.map(|at| (at, name.clone())));
    }

    fn deadline(&self) -> Option<Instant> {
        let inventory = self.presence.live_report().and(self.running.deadline());
        let retry = self.retry.map(|(at, _)| at);
        let removal = self.removal.as_ref().and_then(Removal::deadline);
        [self.presence.deadline(), self.deployment.deadline(), inventory, retry, removal]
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

    /// The status of the declared node, which is not the removed board that still has its name.
    pub fn declared_status(&self) -> NodeStatus<'_> {
        match self.removal.as_ref().and_then(|removal| removal.successor.as_ref()) {
            None => self.status(),
            Some(desired) => NodeStatus {
                online: false,
                boots: Boots::default(),
                reason: Some(&Reason::NeverConnected),
                report: None,
                desired,
                running: None,
                ..self.status()
            },
        }
    }

    /// Whether a node that counts as offline may run something else than `target`.
    fn may_be_behind(&self, target: &HashedConfig) -> bool {
        let report = self.presence.report.as_ref();
        self.removal.is_some()
            || self.presence.boots.count > 0
                && report.is_none_or(|report| report.hash != target.hash || report.unstored)
            || self.deployment.may_apply_other_than(target.hash)
    }

    /// Takes the next step towards the desired configuration, or towards a handover's target.
    /// A deleted site has no `generation`, and then the node's own is used.
    pub fn reconcile(
        &mut self,
        name: &Name,
        handover: Option<&HandoverTarget>,
        generation: Option<u64>,
        now: Instant,
        actions: &mut VecDeque<Action>,
    ) {
        let send = |request| Action::Send { node: name.clone(), request };
        let target = handover.map_or(&self.desired, |handover| &handover.target);
        let is_polled = handover.is_some_and(|handover| handover.poll);
        // A move would wait for ever on a node that runs its handover target and whose inventory was lost.
        if self.presence.live_report().is_some_and(|report| report.hash == target.hash) {
            self.running = Running::Known(target.clone());
        }
        let mut question = None;
        let is_offline = self.presence.live_report().is_none();
        if is_offline && (self.may_be_behind(target) || is_polled && self.presence.boots.count > 0)
        {
            question = Some(send(Request::Status { inventory: false }));
            self.retry.get_or_insert((now + LONGEST_RETRY, LONGEST_RETRY));
        } else if self.reason.as_ref().is_some_and(Reason::is_offline) {
            self.retry = None;
        }
        let awaits_stop = |report| {
            target.hash == ConfigHash::EMPTY
                && self.removal.as_ref().is_some_and(|it| !it.is_confirmed_by(report))
        };
        self.reason = match self.presence.live_report() {
            None if self.presence.boots.count == 0 => Some(Reason::NeverConnected),
            None if self.presence.is_awaited() => Some(Reason::AwaitingReport),
            None => Some(Reason::Offline),
            // Deploying to two boards in turn would only switch two sets of relays.
            Some(_) if self.presence.has_clash() => Some(Reason::IdentityClash),
            Some(_) if matches!(self.running, Running::Asking(_)) => Some(Reason::ReadingInventory),
            Some(report)
                if report.hash == target.hash
                    && !self.deployment.may_apply_other_than(target.hash)
                    && !awaits_stop(report) =>
            {
                if is_polled {
                    question = Some(send(Request::Status { inventory: false }));
                }
                start_failures(report)
                    .next()
                    .or(report.catching_up.then_some(Reason::Deploying))
                    .or(handover.map(|handover| handover.reason.clone()))
            }
            Some(report) if generation.is_some_and(|own| report.generation > own) => {
                question = Some(Action::AdvanceGeneration { past: report.generation });
                Some(Reason::AheadOfStore)
            }
            Some(report) => {
                let generation = generation.unwrap_or(report.generation);
                let batch =
                    self.deployment.attempt(report, self.running.config(), target, generation, now);
                if let Some(removal) = self.removal.as_mut().filter(|_| !batch.is_empty()) {
                    removal.stop_ticket =
                        (target.hash == ConfigHash::EMPTY).then_some(report.ticket);
                }
                actions.extend(batch.into_iter().map(send));
                Some(self.deployment.reason(target.hash))
            }
        };

        self.retry = match (question, self.retry) {
            (None, _) => None,
            (Some(_), Some((at, wait))) if now < at => Some((at, wait)),
            (Some(question), earlier) => {
                actions.push_back(question);
                let wait = earlier.map_or(FIRST_RETRY, |(_, wait)| backoff(wait, 1, LONGEST_RETRY));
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
