//! Taking states and signs of life, and asking for what is missing.

use alloc::vec::Vec;

use sitewright_protocol::{Bundle, BundledState, Endpoint, Instant, Name, Peer, Progress, Routed};

use crate::{Hardware, Node, Storage};

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Takes another node's message, from the broker or the LAN. `input` is the port that a single value is for.
    pub(in crate::node) fn handle_peer(
        &mut self,
        input: Option<Endpoint>,
        message: Option<Peer>,
        now: Instant,
    ) {
        match (input, message) {
            (Some(input), Some(Peer::Value(routed))) => self.take_single(input, routed, now),
            (None, Some(Peer::States(Bundle { from, seq, progress, states }))) => {
                self.take_bundle(&from, &progress, states.into_iter().map(|it| (seq, it)), now)
            }
            (None, Some(Peer::Alive { from, progress: Some(progress) })) => {
                self.take_bundle(&from, &progress, core::iter::empty(), now)
            }
            (None, Some(Peer::Alive { from, progress: None })) => {
                self.peers.sources.entry(from.clone()).and_modify(|it| it.has_no_bundles(now));
                self.take_sign_of_life(&from, now);
            }
            (None, Some(Peer::Resend { from, have })) => {
                let boot = self.ticket.session.boot;
                self.peers.links.entry(from).and_modify(|link| link.resend(have, boot, now));
            }
            _ => {}
        }
    }

    fn take_single(&mut self, input: Endpoint, routed: Routed, now: Instant) {
        let source = routed.from.node.as_ref().and_then(|node| self.peers.sources.get_mut(node));
        match (source, routed.every_ms) {
            (Some(source), Some(every_ms)) => source.offers_bundles(every_ms, now),
            (Some(source), None) if self.engine.is_state_feed(&input, &routed.from) => {
                source.has_no_bundles(now)
            }
            _ => {}
        }
        self.engine.receive(input, routed, now);
    }

    fn take_bundle(
        &mut self,
        node: &Name,
        progress: &Progress,
        states: impl Iterator<Item = (u64, BundledState)>,
        now: Instant,
    ) {
        let Some(source) = self.peers.sources.get_mut(node) else { return };
        let (finding, confirmed_before) = (source.follow(progress, now), source.confirmed);
        source.confirmed = finding.as_of.into_iter().fold(confirmed_before, Instant::max);
        if finding.is_new_edition {
            self.engine.question_feeds(node);
        }
        for (seq, BundledState { from, to, value, repeat, doubt }) in states {
            let routed = Routed::new(from.at(Some(node)), progress.session.boot, seq, value);
            self.engine.receive(to, Routed { repeat, doubt, ..routed }, now);
        }
        if finding.is_first_complete {
            self.engine.drop_questioned_feeds(node, confirmed_before);
        }
        finding.as_of.into_iter().for_each(|as_of| self.take_sign_of_life(node, as_of));
    }

    fn take_sign_of_life(&mut self, node: &Name, as_of: Instant) {
        let watches = self.config.watches.iter().filter(|watch| watch.source == *node);
        self.engine.alive(node, watches.map(|watch| &watch.app), as_of);
    }

    /// Tells the engine of the sources that have fallen silent, or have been heard again.
    pub(in crate::node) fn check_sources(&mut self, now: Instant) {
        for (node, source) in &mut self.peers.sources {
            let is_silent = source.silent_at() <= now;
            if core::mem::replace(&mut source.is_silent, is_silent) != is_silent {
                self.engine.set_silent(node, is_silent.then_some(source.confirmed));
            }
        }
    }

    /// Sends the requests for states that are due.
    pub(super) fn ask_sources(&mut self, now: Instant) {
        let asks = self.peers.sources.iter_mut().filter_map(|(node, source)| {
            let is_unheard = || self.engine.unheard_sources().contains(node);
            Some((node.clone(), source.poll_ask(is_unheard, now)?))
        });
        for (node, have) in asks.collect::<Vec<_>>() {
            let from = self.profile.id.node.clone();
            self.send_to_peer(node, None, Peer::Resend { from, have: Some(have) }, now);
        }
    }
}
