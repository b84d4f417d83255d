//! Routes from other nodes.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;

use sitewright_protocol::{BootId, Endpoint, Instant, Name, Routed};

use super::Engine;
use super::app::Input;
use super::evaluate::Signal;
use crate::window::Window;

pub struct Feed {
    pub to: Input,
    pub event: bool,
    pub wait: Wait,
    /// The last state as a bool; `None` until one was heard.
    pub level: Option<bool>,
    pub seen: Seen,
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

impl Wait {
    fn until(self) -> Option<Instant> {
        match self {
            Self::No => None,
            Self::Holding { until } | Self::Rewired { until } => Some(until),
        }
    }
}

impl Feed {
    pub fn holds_outputs(&self) -> bool {
        matches!(self.wait, Wait::Holding { .. })
    }
}

/// The sequence numbers from each of the sender's last two boots.
#[derive(Default)]
pub struct Seen([Option<(BootId, Window)>; 2]);

impl Seen {
    /// A state that a later one has overtaken is stale. An event still counts, once.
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
}

impl Engine {
    /// Takes a value from another node, if the configuration routes it here.
    pub fn receive(&mut self, to: Endpoint, routed: Routed) {
        let Some(feed) = self.feeds.get_mut(&(to, routed.from)) else { return };
        if !feed.seen.is_news(routed.boot, routed.seq, feed.event) {
            return;
        }
        let level = routed.value.to_bool();
        // The first state is no edge: it may have risen long before this node booted.
        let before = feed.level.replace(level);
        let (rising, is_news) =
            (before == Some(false) && level, !routed.repeat || before.is_none());
        let signal = if feed.event {
            Signal::Event
        } else {
            Signal::State { value: &routed.value, rising, is_news }
        };
        let (input, held) = (feed.to, feed.holds_outputs());
        feed.wait = Wait::No;
        self.deliver(input, &signal);
        if held {
            self.update_settling();
        }
    }

    pub(super) fn expire_feeds(&mut self, now: Instant) {
        if self.feeds_due.is_none_or(|due| now < due) {
            return;
        }
        let mut given_up = Vec::new();
        for feed in self.feeds.values_mut() {
            if feed.wait.until().is_some_and(|until| until <= now) {
                feed.wait = Wait::No;
                given_up.push(feed.to);
            }
        }
        for input in given_up {
            self.set_input(input, &self.apps[input.app].idle[input.port].clone());
        }
        self.update_feeds_due();
        self.update_settling();
    }

    pub(super) fn update_feeds_due(&mut self) {
        self.feeds_due = self.feeds.values().filter_map(|feed| feed.wait.until()).min();
    }

    fn state_feeds(&self) -> impl Iterator<Item = (&Endpoint, &Feed)> {
        self.feeds.iter().filter(|(_, feed)| !feed.event).map(|((_, from), feed)| (from, feed))
    }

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
