//! A site's boards, on the one topic that they share.

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_protocol::{Endpoint, Instant, Name, Peer, Request};

use crate::board::{Board, Surroundings};
use crate::message::{self, Heard, Reply};
use crate::plan::Directory;
use crate::{CONTROL, Contact, Identity, Output, brace};

const DISCOVER_INTERVAL: Duration = Duration::from_secs(60);
const UNCLAIMED_LIFETIME: Duration = Duration::from_secs(200);
const MAX_UNCLAIMED: usize = 256;

/// The stand-in for all of a site's MPOS boards: a state machine between their dialect and the node protocol.
///
/// It has no clock and does no I/O.
///
/// # Calling contract
///
/// | When | Call |
/// |---|---|
/// | the site is loaded, or its nodes change | [`Gateway::declare`], then [`Gateway::recall`] for removed boards |
/// | the planner has a request for a node that the gateway [serves](Gateway::serves) | [`Gateway::handle_request`] |
/// | the planner is done with a node | [`Gateway::release`] |
/// | a payload comes on the boards' topic | [`Gateway::handle_message`] |
/// | a native node writes to a board's `in/` | [`Gateway::handle_peer`] |
/// | the bridge comes up or goes down | [`Gateway::handle_bridge`] |
/// | the server's own link has come up | [`Gateway::start_afresh`] |
/// | the record of an [`Output::Store`] is durable | [`Gateway::stored`] |
/// | the deadline has come | [`Gateway::handle_timeout`] |
///
/// After each call, carry out all that [`Gateway::take_outputs`] gives. A board is not moved to a new plan until its
/// record is reported as stored, and the record is offered again until then.
///
/// Then ask [`Gateway::next_deadline`] again, since any call can move it. It is the time at which `handle_timeout` is
/// next needed, and may have passed already. There always is one, since discovery never ends. An early call does no
/// harm.
///
/// Every `now` must come from one monotonic clock, and must not be earlier than the one before.
///
/// # Example
///
/// ```
/// use sitewright_mpos::{Contact, Gateway, Output};
/// use sitewright_protocol::{Event, Instant};
///
/// let (mut gateway, now) = (Gateway::new(1), Instant::ORIGIN);
/// let contact = Contact { handle: "10.0.0.7".into(), is_name_first: false };
/// gateway.declare(&[("attic".into(), Some(contact))].into(), |_| None, now);
///
/// // It asks the board what it runs.
/// let [Output::Down(asked)] = &gateway.take_outputs()[..] else { panic!() };
/// assert_eq!(asked, r#"{".",{"10.0.0.7","status"},{}}"#);
///
/// // The answer becomes the report of a node.
/// gateway.handle_message(br#"{"*",{"10.0.0.7","status"},{{"installed",{}},{"running",{}}}}"#, now);
/// let [Output::Event(_, Event::Status(report))] = &gateway.take_outputs()[..] else { panic!() };
/// assert_eq!(report.name, "attic");
///
/// // The first discovery is due at once.
/// assert_eq!(gateway.next_deadline(), now);
/// gateway.handle_timeout(now);
/// assert!(matches!(&gateway.take_outputs()[..], [Output::Down(it)] if it.contains("discover")));
/// assert!(gateway.next_deadline() > now);
/// ```
pub struct Gateway {
    /// Those that are leaving come last.
    boards: Vec<Board>,
    directory: Directory,
    /// By address, each with when it was last heard.
    unclaimed: BTreeMap<Name, (Identity, Instant)>,
    is_bridged: bool,
    discover_due: Instant,
    random: fastrand::Rng,
    out: Vec<Output>,
}

fn is_called(identity: &Identity, handle: &str) -> bool {
    identity.address == handle || identity.name.as_deref() == Some(handle)
}

impl Identity {
    /// Takes in what a reply tells of the board, and keeps the rest. Most replies tell only the address.
    fn learn(&mut self, news: &Self) {
        if self.address != news.address {
            *self = news.clone();
        }
        self.name = news.name.clone().or(self.name.take());
        self.platform = news.platform.clone().or(self.platform.take());
    }
}

impl Gateway {
    /// A gateway with no boards. `seed` must differ from one start to the next.
    pub fn new(seed: u64) -> Self {
        let (boards, directory, unclaimed, out) = Default::default();
        Self {
            boards,
            directory,
            unclaimed,
            is_bridged: false,
            discover_due: Instant::ORIGIN,
            random: fastrand::Rng::with_seed(seed),
            out,
        }
    }

    fn with_boards(
        &mut self,
        now: Instant,
        act: impl FnOnce(&mut Vec<Board>, &mut Surroundings<'_>),
    ) {
        let Self { boards, directory, is_bridged, random, out, .. } = self;
        let mut around = Surroundings { directory, now, out, random, is_bridged: *is_bridged };
        act(boards, &mut around);
        boards.sort_by_key(|board| board.is_leaving);
        boards.iter_mut().for_each(|board| board.advance(&mut around));
        boards.retain(|board| !board.has_left());
    }

    fn with_board(
        &mut self,
        node: &str,
        now: Instant,
        act: impl FnOnce(&mut Board, &mut Surroundings<'_>),
    ) {
        self.with_boards(now, |boards, around| {
            if let Some(board) =
                boards.iter_mut().find(|board| board.node == node && !board.is_leaving)
            {
                act(board, around);
            }
        });
    }

    /// Sets which nodes the gateway stands in for. `nodes` are all of the manifest's, with a contact for each MPOS one.
    /// `record` gives what was last stored for a node. One that has left the manifest stays until [`Gateway::release`].
    pub fn declare<'a>(
        &mut self,
        nodes: &BTreeMap<Name, Option<Contact>>,
        record: impl Fn(&str) -> Option<&'a str>,
        now: Instant,
    ) {
        let contacts =
            || nodes.iter().filter_map(|(node, contact)| Some((node, contact.as_ref()?)));
        self.directory.retain(|node, _| !nodes.contains_key(node));
        self.directory
            .extend(contacts().map(|(node, contact)| (node.clone(), contact.handle.clone())));
        self.unclaimed
            .retain(|_, (it, _)| contacts().all(|(_, contact)| !is_called(it, &contact.handle)));
        self.with_boards(now, |boards, around| {
            let keeps = |board: &mut Board| {
                let wanted = nodes.get(&board.node).filter(|_| !board.is_leaving);
                if let Some(Some(contact)) = wanted
                    .filter(|it| it.as_ref().is_some_and(|it| it.handle == board.contact.handle))
                {
                    board.contact = contact.clone();
                    board.reroute(around);
                    return true;
                }
                let is_taken_over = contacts().any(|(_, it)| {
                    it.handle == board.contact.handle || is_called(&board.identity, &it.handle)
                });
                if is_taken_over || wanted.is_some() {
                    board.sign_off(around.out);
                    board.leave(around);
                }
                !is_taken_over
            };
            boards.retain_mut(keeps);
            for (node, contact) in contacts() {
                if boards.iter().all(|board| board.node != *node || board.is_leaving) {
                    boards.push(Board::new(node.clone(), contact.clone(), record(node), around));
                }
            }
        });
    }

    /// Makes sure that a removed node's board can be told to stop, given what was last stored for it.
    /// Returns false if there is nothing to stop, because another node has that board now.
    pub fn recall(&mut self, node: &Name, record: &str, now: Instant) -> bool {
        if self.serves(node) {
            return self.boards.iter().any(|board| board.node == *node && !board.is_leaving);
        }
        let is_free = |handle: &Name| self.directory.values().all(|taken| taken != handle);
        let Some(handle) = Board::handle_in(record).filter(is_free) else { return false };
        self.directory.insert(node.clone(), handle.clone());
        // Nothing will be activated, so the order of its arguments does not matter.
        let contact = Contact { handle, is_name_first: false };
        self.with_boards(now, |boards, around| {
            boards.push(Board::new(node.clone(), contact, Some(record), around))
        });
        true
    }

    /// Drops a node that the planner is done with. Its board has its apps stopped, if it answers.
    pub fn release(&mut self, node: &str, now: Instant) {
        self.with_board(node, now, Board::leave);
        self.directory.remove(node);
    }

    /// Whether the gateway stands in for this node.
    pub fn serves(&self, node: &str) -> bool {
        self.directory.contains_key(node)
    }

    /// The nodes that the gateway stands in for.
    pub fn nodes(&self) -> impl Iterator<Item = &Name> {
        self.directory.keys()
    }

    pub fn is_empty(&self) -> bool {
        self.boards.is_empty()
    }

    /// The boards that answer, and that no node stands for.
    pub fn unclaimed(&self) -> impl Iterator<Item = &Identity> {
        self.unclaimed.values().map(|(identity, _)| identity)
    }

    /// Takes what the control plane would write to the `cmd` topic of `node`. It is ignored while the board is offline.
    pub fn handle_request(&mut self, node: &str, request: Request, now: Instant) {
        self.with_board(node, now, |board, around| board.handle_request(request, around));
    }

    /// Takes what a native node has written to the `in/` topics of `node`.
    pub fn handle_peer(
        &mut self,
        node: &str,
        input: Option<Endpoint>,
        message: Peer,
        now: Instant,
    ) {
        self.with_board(node, now, |board, around| {
            match (board.exchange(around), input, message) {
                (Some(mut ports), Some(input), Peer::Value(routed)) => ports.import(&input, routed),
                (Some(mut ports), None, Peer::Resend { from, .. }) => {
                    ports.export_states(Some(&from))
                }
                _ => {}
            }
        });
    }

    /// Notes that the record of an [`Output::Store`] is durable.
    pub fn stored(&mut self, node: &str, version: u64, now: Instant) {
        self.with_board(node, now, |board, _| board.stored(version));
    }

    /// Discovers the boards and asks each for its status again. Call it when messages may have been missed, as when the
    /// server's link has come up.
    pub fn start_afresh(&mut self, now: Instant) {
        (self.is_bridged, self.discover_due) = (false, now);
        self.boards.iter_mut().for_each(|board| board.ask_afresh(now));
        self.handle_timeout(now);
    }

    /// Takes the news that the bridge to the boards has come up or gone down. Without it every board is offline.
    pub fn handle_bridge(&mut self, is_up: bool, now: Instant) {
        if is_up {
            self.start_afresh(now);
        } else {
            self.with_boards(now, |boards, around| {
                boards.iter_mut().for_each(|it| it.go_offline(around.out))
            });
        }
        self.is_bridged = is_up;
    }

    /// Takes a payload from the boards' topic. Returns false if it is no tuple.
    pub fn handle_message(&mut self, payload: &[u8], now: Instant) -> bool {
        self.is_bridged = true;
        let Ok(terms) = brace::parse(&String::from_utf8_lossy(payload)) else { return false };
        match terms.first().and_then(Heard::read) {
            Some(Heard::Reply(reply)) => self.handle_reply(reply, now),
            Some(Heard::Data { to, payload }) => self.handle_data(to, payload, now),
            None => {}
        }
        true
    }

    fn handle_data(&mut self, [board, app, port]: [&str; 3], payload: &str, now: Instant) {
        let value = message::value(payload);
        if let Some((node, app)) = app.split_once('/').filter(|_| board == CONTROL) {
            let port = Endpoint::local(app, port);
            self.with_board(node, now, |it, around| {
                it.exchange(around).iter_mut().for_each(|it| it.emitted(&port, &value))
            });
        } else if let Some(node) =
            self.boards.iter().find(|it| it.contact.handle == board).map(|it| it.node.clone())
        {
            let port = Endpoint::local(app, port);
            self.with_board(&node, now, |it, around| {
                it.exchange(around).iter_mut().for_each(|it| it.received(&port, &value))
            });
        }
    }

    fn handle_reply(&mut self, reply: Reply<'_>, now: Instant) {
        let sender = reply.sender.clone();
        let is_sender = |board: &Board| {
            is_called(&sender, &board.contact.handle)
                || sender.name.is_none() && is_called(&board.identity, &sender.address)
        };
        let index = self.boards.iter().position(is_sender);
        if index.is_some() {
            self.unclaimed.remove(&sender.address);
        } else if sender.name.is_some()
            && (self.unclaimed.len() < MAX_UNCLAIMED
                || self.unclaimed.contains_key(&sender.address))
        {
            let (identity, heard) = self.unclaimed.entry(sender.address.clone()).or_default();
            identity.learn(&sender);
            *heard = now;
        }
        self.with_boards(now, |boards, around| {
            for (_, other) in boards
                .iter_mut()
                .enumerate()
                .filter(|(at, it)| Some(*at) != index && it.identity.address == sender.address)
            {
                // Its address has gone to another board.
                other.identity = Identity::default();
            }
            if let Some(board) = index.map(|index| &mut boards[index]) {
                board.identity.learn(&sender);
                board.handle_reply(reply, around);
            }
        });
    }

    /// Does all that is due by `now`: discovery, polls, retries and giving up on replies.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.discover_due <= now {
            self.discover_due = now + DISCOVER_INTERVAL;
            self.unclaimed.retain(|_, (_, heard)| now < *heard + UNCLAIMED_LIFETIME);
            self.out.push(Output::Down(message::discover()));
        }
        self.with_boards(now, |_, _| {});
    }

    /// Takes all that is to be sent, passed on or stored, in order.
    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.out)
    }

    /// When to call [`Gateway::handle_timeout`] next.
    pub fn next_deadline(&self) -> Instant {
        self.boards.iter().map(Board::deadline).fold(self.discover_due, Instant::min)
    }
}
