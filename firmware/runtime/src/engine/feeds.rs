//! Routes from other nodes.

use alloc::collections::BTreeSet;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::mem::replace;
use core::time::Duration;

use sitewright_blocks::Doubt;
use sitewright_protocol::{BootId, DoubtKind, Endpoint, Instant, Name, Routed, RoutedDoubt};

use super::Engine;
use super::app::Input;
use super::evaluate::Signal;
use crate::window::Window;

/// How many routes between nodes a doubt may pass. After that it is taken to be going round a loop, with its cause
/// gone.
const MAX_HOPS: u8 = 32;

/// The receiving end of a route from another node.
pub struct Feed {
    pub to: Input,
    pub event: bool,
    pub wait: Wait,
    /// The last state as a bool; `None` until one was heard.
    level: Option<bool>,
    seen: Seen,
    /// The doubt that came with the last state, or that stands for it until one is heard.
    doubt: Option<Doubt>,
    standing: Standing,
}

/// How an input bridges the time until its feed is first heard.
#[derive(Clone, Copy, PartialEq)]
pub enum Wait {
    /// Nothing is awaited.
    No,
    /// The app is new, so outputs downstream hold until then.
    Holding { until: Instant },
    /// A running app has a new source, or the same on another node. The old value stands until then, and no longer.
    Rewired { until: Instant },
}

/// Whether the other node still has its end of the route.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Routed,
    /// The other node has dropped some route, and is sending all that remain.
    InQuestion,
    Dropped {
        since: Instant,
    },
}

impl Wait {
    fn until(self) -> Option<Instant> {
        match self {
            Self::No => None,
            Self::Holding { until } | Self::Rewired { until } => Some(until),
        }
    }
}

fn unheard(from: &Endpoint, since: Instant) -> Doubt {
    Doubt::new(DoubtKind::Unheard, from.to_string().into(), since)
}

impl Feed {
    /// A feed that has not been heard yet. `earlier` is the doubt about the value that the input has now.
    pub fn new(
        from: &Endpoint,
        to: Input,
        event: bool,
        wait: Wait,
        earlier: Option<&Doubt>,
        now: Instant,
    ) -> Self {
        let doubt = match wait {
            Wait::No => None,
            Wait::Holding { until } => Some(unheard(from, until)),
            Wait::Rewired { .. } => {
                let stale = Doubt::new(DoubtKind::Stale, from.to_string().into(), now);
                Doubt::gravest(earlier.into_iter().chain([&stale]))
            }
        };
        Self {
            to,
            event,
            wait,
            level: None,
            seen: Seen::default(),
            doubt,
            standing: Standing::Routed,
        }
    }

    /// Whether the outputs downstream hold until this feed is heard.
    pub fn holds_outputs(&self) -> bool {
        matches!(self.wait, Wait::Holding { .. })
    }

    /// Takes the doubt that came with a state. One that follows another does not start the time afresh.
    fn take_doubt(&mut self, doubt: Option<RoutedDoubt>, now: Instant) {
        let earlier = self.doubt.take().map(|earlier| earlier.since);
        self.doubt = doubt.filter(|it| it.hops < MAX_HOPS).map(|it| {
            let since = now.saturating_sub(Duration::from_millis(it.for_ms));
            let since = earlier.map_or(since, |earlier| earlier.min(since));
            Doubt { kind: it.kind, source: it.source, since, hops: it.hops + 1 }
        });
    }
}

/// The sequence numbers from each of the sender's last two boots.
#[derive(Default)]
struct Seen([Option<(BootId, Window)>; 2]);

impl Seen {
    /// Notes a sequence number, and tells whether its value counts. A state that a later one has overtaken does not. An
    /// overtaken event does, once.
    fn is_news(&mut self, boot: BootId, seq: u64, is_event: bool) -> bool {
        let known = self.0.iter_mut().flatten().find(|(known, _)| *known == boot);
        let Some((_, window)) = known else {
            let mut window = Window::starting_at(0);
            window.admit(seq);
            self.0 = [Some((boot, window)), self.0[0]];
            return true;
        };
        (is_event || seq > window.highest()) && window.admit(seq)
    }

    fn knows(&self, boot: BootId) -> bool {
        self.0.iter().flatten().any(|(known, _)| *known == boot)
    }
}

impl Engine {
    /// Takes a value from another node, if the configuration routes it here.
    pub fn receive(&mut self, to: Endpoint, routed: Routed, now: Instant) {
        let Some(feed) = self.feeds.get_mut(&(to, routed.from)) else { return };
        let standing = replace(&mut feed.standing, Standing::Routed);
        self.doubts_changed |= matches!(standing, Standing::Dropped { .. });
        let is_new_boot = !feed.seen.knows(routed.boot);
        if !feed.seen.is_news(routed.boot, routed.seq, feed.event) {
            return;
        }
        let (input, level) = (feed.to, routed.value.to_bool());
        if feed.event {
            feed.level = Some(level);
            return self.deliver(input, &Signal::Event);
        }
        self.doubts_changed |= feed.doubt.is_some() || routed.doubt.is_some();
        self.settling_changed |= feed.holds_outputs();
        feed.take_doubt(routed.doubt, now);
        feed.wait = Wait::No;

        // The first state is no edge: it may have risen long before this node booted. Nor is the
        // stand-in of a node that has rebooted and heard nothing.
        let before = feed.level.replace(level);
        let is_stand_in = is_new_boot && feed.doubt.as_ref().is_some_and(Doubt::is_assumption);
        let is_edge = before.is_some() && !is_stand_in;
        let rising = is_edge && before == Some(false) && level;
        let is_news = !routed.repeat || before.is_none();
        if !is_edge && !self.apps[input.app].ports.inputs[input.port].event {
            self.without_edges.push(input.app);
        }
        self.deliver(input, &Signal::State { value: &routed.value, rising, is_news });
    }

    /// Gives up on the feeds whose wait has run out. Their inputs take their idle values, with a doubt.
    pub(super) fn expire_feeds(&mut self, now: Instant) {
        if self.feeds_due.is_none_or(|due| now < due) {
            return;
        }
        let mut given_up = Vec::new();
        for ((_, from), feed) in &mut self.feeds {
            if let Some(until) = feed.wait.until().filter(|until| *until <= now) {
                let since = feed.doubt.as_ref().map_or(until, |earlier| earlier.since);
                feed.doubt = Some(unheard(from, since));
                feed.wait = Wait::No;
                given_up.push(feed.to);
            }
        }
        self.settling_changed |= !given_up.is_empty();
        self.doubts_changed |= !given_up.is_empty();
        for input in given_up {
            self.set_input(input, &self.apps[input.app].idle[input.port].clone());
        }
        self.update_feeds_due();
    }

    /// Works out when the next wait for a feed runs out.
    pub(super) fn update_feeds_due(&mut self) {
        self.feeds_due = self.feeds.values().filter_map(|feed| feed.wait.until()).min();
    }

    /// The doubt about each state input that another node feeds.
    pub(super) fn feed_doubts(&self) -> Vec<(Input, Option<Doubt>)> {
        let into_states = self
            .state_feeds()
            .filter(|(_, feed)| !self.apps[feed.to.app].ports.inputs[feed.to.port].event);
        let doubt = |(from, feed): (&Endpoint, &Feed)| {
            let silent =
                from.node.as_ref().and_then(|node| self.silent_sources.get_key_value(node));
            let stale = match (feed.standing, silent) {
                (Standing::Dropped { since }, _) => Some((from.to_string().into(), since)),
                (_, silent) => silent.map(|(node, since)| (node.clone(), *since)),
            };
            let stale = stale.map(|(source, since)| Doubt::new(DoubtKind::Stale, source, since));
            (feed.to, Doubt::gravest(feed.doubt.iter().chain(&stale)))
        };
        into_states.map(doubt).collect()
    }

    /// Says since when a node has not confirmed the states that it routes here, or that it has again.
    pub fn set_silent(&mut self, node: &Name, since: Option<Instant>) {
        let before = match since {
            Some(since) => self.silent_sources.insert(node.clone(), since),
            None => self.silent_sources.remove(node),
        };
        self.doubts_changed |= before != since;
    }

    /// Marks the feeds from a node as in question until it sends them again. It may have dropped some of its routes to
    /// here.
    pub fn question_feeds(&mut self, node: &str) {
        for feed in self.feeds_from(node).filter(|feed| feed.standing == Standing::Routed) {
            feed.standing = Standing::InQuestion;
        }
    }

    /// Marks the feeds that are still in question as dropped, once the node has sent all that it routes here. They were
    /// last confirmed at `since`.
    pub fn drop_questioned_feeds(&mut self, node: &str, since: Instant) {
        let mut is_any = false;
        for feed in self.feeds_from(node).filter(|feed| feed.standing == Standing::InQuestion) {
            feed.standing = Standing::Dropped { since };
            is_any = true;
        }
        self.doubts_changed |= is_any;
    }

    /// Whether a route carries a state from `from`, on another node, to `to`.
    pub fn is_state_feed(&self, to: &Endpoint, from: &Endpoint) -> bool {
        self.feeds.get(&(to.clone(), from.clone())).is_some_and(|feed| !feed.event)
    }

    fn feeds_from(&mut self, node: &str) -> impl Iterator<Item = &mut Feed> {
        let feeds = self.feeds.iter_mut();
        feeds
            .filter(move |((_, from), _)| from.node.as_deref() == Some(node))
            .map(|(_, feed)| &mut **feed)
    }

    fn state_feeds(&self) -> impl Iterator<Item = (&Endpoint, &Feed)> {
        self.feeds.iter().filter(|(_, feed)| !feed.event).map(|((_, from), feed)| (from, &**feed))
    }

    /// The state feeds that have not been heard yet, each with its source.
    pub(super) fn unheard_feeds(&self) -> impl Iterator<Item = (&Endpoint, &Feed)> {
        self.state_feeds().filter(|(_, feed)| feed.level.is_none())
    }

    /// The nodes that route a state here.
    pub fn sources(&self) -> BTreeSet<Name> {
        self.state_feeds().filter_map(|(from, _)| from.node.clone()).collect()
    }

    /// The nodes that route a state here which has not been heard yet.
    pub fn unheard_sources(&self) -> BTreeSet<Name> {
        self.unheard_feeds().filter_map(|(from, _)| from.node.clone()).collect()
    }
}
