//! A node's sessions with its neighbours on the LAN. docs/protocol.md tells the handshake.

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{
    BootId, Datagram, Endpoint, Instant, MAX_DATAGRAM_BYTES, Name, Peer, SiteKey, backoff,
};

use crate::window::Window;

/// How soon each datagram is sent a second time, since Wi-Fi neither acknowledges nor repeats a multicast.
const SECOND_COPY: Duration = Duration::from_millis(150);
const MAX_QUEUED: usize = 64;
const FIRST_GREETING: Duration = Duration::from_millis(500);
const SLOWEST_GREETING: Duration = Duration::from_secs(10);
/// The shortest time between two answers to datagrams that prove nothing.
const CHALLENGE_GAP: Duration = Duration::from_millis(100);

struct Neighbour {
    sent: u64,
    /// Its nonce.
    quote: Option<u64>,
    /// A nonce of ours that no boot of it has used yet.
    offer: u64,
    session: Option<Session>,
    next_challenge: Instant,
}

/// One boot of a neighbour that has quoted a nonce of ours.
struct Session {
    boot: BootId,
    nonce: u64,
    counts: Window,
}

/// What a genuine, fresh datagram brought.
pub struct Arrival {
    pub from: Name,
    /// The session has just begun, so neither side knows what the other has missed.
    pub is_new: bool,
    /// An earlier datagram has not come.
    pub has_gap: bool,
    pub input: Option<Endpoint>,
    pub message: Option<Peer>,
}

/// A node's end of the LAN: the site's key, its neighbours, and the datagrams that wait to be sent.
pub struct Lan {
    here: Name,
    boot: BootId,
    key: Option<SiteKey>,
    /// The last nonce that was given out. The count starts at the boot id, so that no boot offers what an earlier one
    /// did.
    last_nonce: u64,
    neighbours: BTreeMap<Name, Neighbour>,
    greeting: (Instant, Duration),
    ready: VecDeque<Vec<u8>>,
    copies: VecDeque<(Instant, Vec<u8>)>,
}

impl Lan {
    pub fn new(here: Name, boot: BootId) -> Self {
        let (neighbours, ready, copies, greeting) = Default::default();
        Self { here, boot, key: None, last_nonce: boot.0, neighbours, greeting, ready, copies }
    }

    pub fn key(&self) -> Option<&SiteKey> {
        self.key.as_ref()
    }

    /// Takes the site's key, and makes a greeting due for the neighbours that have no session.
    pub fn set_key(&mut self, key: SiteKey, now: Instant) {
        (self.key, self.greeting) = (Some(key), (now, FIRST_GREETING));
    }

    /// Whether there is a session with any neighbour.
    pub fn has_sessions(&self) -> bool {
        self.neighbours.values().any(|it| it.session.is_some())
    }

    /// Sets the nodes to hold sessions with. Only these are listened to.
    pub fn set_neighbours(&mut self, names: BTreeSet<Name>, now: Instant) {
        self.neighbours.retain(|name, _| names.contains(name));
        for name in names {
            self.last_nonce = self.last_nonce.wrapping_add(1);
            // A neighbour that was dropped and has come back remembers how far the count had got.
            let sent = now.millis_since(Instant::ORIGIN) << 16;
            let stranger = Neighbour {
                sent,
                quote: None,
                offer: self.last_nonce,
                session: None,
                next_challenge: now,
            };
            self.neighbours.entry(name).or_insert(stranger);
        }
        self.greeting = (now, FIRST_GREETING);
    }

    /// Queues a message for a neighbour. Without a session it is dropped.
    pub fn send(&mut self, to: &Name, input: Option<Endpoint>, message: Peer, now: Instant) {
        if let Some(Neighbour { quote, session: Some(Session { nonce, .. }), .. }) =
            self.neighbours.get(to)
        {
            self.transmit(to, (*nonce, *quote), input, Some(message), now);
        }
    }

    fn transmit(
        &mut self,
        to: &Name,
        (nonce, quote): (u64, Option<u64>),
        input: Option<Endpoint>,
        message: Option<Peer>,
        now: Instant,
    ) {
        let (Some(key), Some(neighbour)) = (&self.key, self.neighbours.get_mut(to)) else { return };
        neighbour.sent += 1;
        let (from, to, boot, count) = (self.here.clone(), to.clone(), self.boot, neighbour.sent);
        let bytes = key.sign(&Datagram { from, to, boot, count, nonce, quote, input, message });
        if bytes.len() <= MAX_DATAGRAM_BYTES && self.ready.len() < MAX_QUEUED {
            self.copies.extend(
                (self.copies.len() < MAX_QUEUED).then(|| (now + SECOND_COPY, bytes.clone())),
            );
            self.ready.push_back(bytes);
        }
    }

    /// Checks a datagram and answers its handshake. Gives `None` unless it is genuine, fresh and for this node.
    pub fn receive(&mut self, bytes: &[u8], now: Instant) -> Option<Arrival> {
        let Datagram { from, to, boot, count, nonce, quote, input, message } =
            self.key.as_ref()?.verify(bytes)?;
        let neighbour = self.neighbours.get_mut(&from).filter(|_| to == self.here)?;
        let session = neighbour.session.as_mut().filter(|session| session.boot == boot);
        let highest = session.as_ref().map(|session| session.counts.highest());
        let is_latest = highest.is_none_or(|highest| count > highest);
        let has_begun = match session {
            Some(session) if quote == Some(session.nonce) => {
                session.counts.admit(count).then_some(false)?
            }
            _ if !is_latest => return None,
            _ if quote == Some(neighbour.offer) => {
                self.last_nonce = self.last_nonce.wrapping_add(1);
                let nonce = core::mem::replace(&mut neighbour.offer, self.last_nonce);
                neighbour.session =
                    Some(Session { boot, nonce, counts: Window::starting_at(count) });
                true
            }
            _ => {
                if neighbour.next_challenge <= now {
                    neighbour.next_challenge = now + CHALLENGE_GAP;
                    let nonces = (neighbour.offer, Some(nonce));
                    self.transmit(&from, nonces, None, None, now);
                }
                return None;
            }
        };
        let has_new_nonce = is_latest && neighbour.quote.replace(nonce) != Some(nonce);
        if has_new_nonce {
            let nonces = (neighbour.session.as_ref()?.nonce, Some(nonce));
            self.transmit(&from, nonces, None, None, now);
        }
        let has_gap = highest.is_some_and(|highest| count > highest + 1);
        Some(Arrival { from, is_new: has_begun || has_new_nonce, has_gap, input, message })
    }

    fn strangers(&self) -> impl Iterator<Item = (&Name, &Neighbour)> {
        self.neighbours.iter().filter(|(_, it)| self.key.is_some() && it.session.is_none())
    }

    /// When to call [`Lan::tend`] next.
    pub fn deadline(&self) -> Option<Instant> {
        let greeting = self.strangers().next().map(|_| self.greeting.0);
        greeting.into_iter().chain(self.copies.front().map(|(due, _)| *due)).min()
    }

    /// Queues the second copies and the greetings that are due.
    pub fn tend(&mut self, now: Instant) {
        while let Some((_, copy)) = self.copies.pop_front_if(|(due, _)| *due <= now) {
            self.ready.extend((self.ready.len() < MAX_QUEUED).then_some(copy));
        }
        let (due, wait) = self.greeting;
        if due <= now {
            self.greeting = (now + wait, backoff(wait, 1, SLOWEST_GREETING));
            for (name, offer) in
                self.strangers().map(|(name, it)| (name.clone(), it.offer)).collect::<Vec<_>>()
            {
                self.transmit(&name, (offer, None), None, None, now);
            }
        }
    }

    /// Takes the next datagram to send.
    pub fn pop(&mut self) -> Option<Vec<u8>> {
        self.ready.pop_front()
    }
}
