//! The states that a node routes to one other node, and which of them that node has been sent.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Bound::{Excluded, Unbounded};
use core::time::Duration;

use litemap::LiteMap;
use sitewright_protocol::{
    BootId, BundledState, Endpoint, Instant, Position, Progress, RoutedDoubt, Session, Value,
};

use crate::engine::State;

/// The longest that a node stays silent towards one that it routes a state to.
pub const LONGEST_SILENCE: Duration = Duration::from_secs(20);
/// How soon after a change the receiver gets the chance to find that it has missed it.
const CHECK_DELAY: Duration = Duration::from_secs(1);
/// How often everything is sent again to a receiver that cannot tell what it has missed.
pub const REFRESH: Duration = Duration::from_secs(30);
/// How long a request for bundles holds. A receiver repeats it once a minute, and one that stops may have been replaced
/// by older firmware.
const BUNDLES_LAST: Duration = Duration::from_secs(150);
/// A new receiver gets this many single states, and then has this long to ask for bundles.
const FIRST_SINGLES: u8 = 16;
const ANSWER_TIME: Duration = Duration::from_millis(500);
/// The most that the states of one bundle take, so that it fits in a datagram.
const BUNDLE_BYTES: usize = 900;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    /// The receiver has not said yet what it takes.
    Unknown {
        singles_left: u8,
        answer_due: Option<Instant>,
    },
    Singles,
    Bundles {
        until: Instant,
    },
}

/// The next message for the receiver.
pub enum Update {
    Single(BundledState),
    Bundle(Vec<BundledState>, Progress),
    Alive(Progress),
}

/// The sending end towards one node: the latest state of each route, and what is due to be sent.
pub struct Link {
    /// The latest of each route, by the version of that change, with its time.
    states: BTreeMap<u64, (Box<State>, Instant)>,
    /// The version of each route's latest state, by target and source.
    versions: LiteMap<(Endpoint, Endpoint), u64>,
    edition: u64,
    /// The states up to this version have been sent.
    sent: u64,
    /// Without bundles, the states above this version go again while there is nothing newer to send.
    repeated: Option<u64>,
    format: Format,
    pub every: Duration,
    sign_due: Instant,
    /// When to check that the changes above this version have arrived.
    check: Option<(Instant, u64)>,
    refresh_due: Instant,
    /// Whether signs of life are sent. The first one ends a fail-safe, so they wait until the node has real values to
    /// send.
    pub vouches: bool,
    pub is_queued: bool,
}

impl Link {
    /// A link with no states yet. `edition` is a number that this boot has not used.
    pub fn new(edition: u64, now: Instant) -> Self {
        Self {
            states: BTreeMap::new(),
            versions: LiteMap::new(),
            edition,
            sent: 0,
            repeated: None,
            format: Format::Unknown { singles_left: FIRST_SINGLES, answer_due: None },
            every: LONGEST_SILENCE,
            sign_due: now,
            check: None,
            refresh_due: now + REFRESH,
            vouches: false,
            is_queued: false,
        }
    }

    /// Forgets the routes that are not wanted. If there were any, `edition` tells the receiver so.
    pub fn retain(&mut self, edition: u64, is_wanted: impl Fn(&State) -> bool) {
        let before = self.states.len();
        self.states.retain(|_, (state, _)| is_wanted(state));
        if self.states.len() < before {
            self.versions.retain(|_, version| self.states.contains_key(version));
            self.edition = edition;
        }
    }

    /// Whether `state` would take the place of another value that has not been sent.
    pub fn would_overtake(&self, state: &State) -> bool {
        let mut unsent = self.states.range((Excluded(self.sent), Unbounded));
        unsent.next().is_some()
            && self.versions.get(&(state.to.clone(), state.from.clone())).is_some_and(|version| {
                *version > self.sent && self.states[version].0.value != state.value
            })
    }

    /// Replaces a route's state, under a version higher than all before.
    pub fn set(&mut self, version: u64, mut state: State, now: Instant) {
        let earlier = self.versions.insert((state.to.clone(), state.from.clone()), version);
        let earlier = earlier.and_then(|version| self.states.remove(&version));
        state.is_news |= earlier.is_some_and(|(earlier, _)| earlier.is_news);
        self.states.insert(version, (state.into(), now));
    }

    /// Starts over with a receiver that may have missed anything, as when this node has just connected.
    pub fn greet(&mut self, now: Instant) {
        self.vouches = false;
        self.sign_due = now;
        if !matches!(self.format, Format::Bundles { .. }) {
            self.repeat_above(0);
        }
    }

    /// Makes the next sign of life due at once.
    pub fn sign_now(&mut self, now: Instant) {
        self.sign_due = now;
    }

    /// Takes the receiver's request for what it lacks.
    pub fn resend(&mut self, have: Option<Position>, boot: BootId, now: Instant) {
        let Some(have) = have else {
            self.format = Format::Singles;
            return self.repeat_above(0);
        };
        let is_current = (have.boot, have.edition) == (boot, self.edition);
        self.sent = if is_current { have.version.min(self.sent) } else { 0 };
        // A receiver that lacks nothing needs to hear that too, or it goes on doubting what it has.
        self.sign_due = now;
        self.repeated = None;
        self.format = Format::Bundles { until: now + BUNDLES_LAST };
    }

    fn repeat_above(&mut self, version: u64) {
        self.repeated = Some(self.repeated.map_or(version, |earlier| earlier.min(version)));
    }

    fn first_above(&self, version: u64) -> Option<(u64, Instant)> {
        let (version, (_, changed)) = self.states.range((Excluded(version), Unbounded)).next()?;
        Some((*version, *changed))
    }

    fn awaits_answer(&self) -> bool {
        matches!(self.format, Format::Unknown { singles_left: 0, .. })
    }

    /// Lets deadlines pass, and returns true if there is something to send.
    pub fn is_due(&mut self, now: Instant) -> bool {
        if matches!(self.format,
            Format::Bundles { until } | Format::Unknown { answer_due: Some(until), .. } if until <= now)
        {
            self.format = Format::Singles;
        }
        let has_bundles = matches!(self.format, Format::Bundles { .. });
        match self.check.take_if(|(due, _)| *due <= now) {
            Some(_) if has_bundles => self.sign_due = now,
            Some((_, version)) => self.repeat_above(version),
            None => {}
        }
        if self.refresh_due <= now {
            self.refresh_due = now + REFRESH;
            self.repeated = self.repeated.or((!has_bundles).then_some(0));
        }
        let sent = self.sent;
        self.repeated =
            self.repeated.filter(|it| self.first_above(*it).is_some_and(|it| it.0 <= sent));
        let has_states = self.first_above(sent).is_some() || self.repeated.is_some();
        !self.awaits_answer() && (has_states || self.vouches && self.sign_due <= now)
    }

    /// When [`Link::is_due`] may next become true.
    pub fn deadline(&self) -> Option<Instant> {
        let (answer, refresh) = match self.format {
            Format::Unknown { answer_due, .. } => (answer_due, Some(self.refresh_due)),
            Format::Singles => (None, Some(self.refresh_due)),
            Format::Bundles { .. } => (None, None),
        };
        let sign = (self.vouches && !self.awaits_answer()).then_some(self.sign_due);
        [answer, refresh, sign, self.check.map(|(due, _)| due)].into_iter().flatten().min()
    }

    /// Takes the next message. Call it when [`Link::is_due`] says so.
    pub fn next_update(&mut self, session: Session, now: Instant) -> Option<Update> {
        let after = self.sent;
        if let Format::Bundles { .. } = self.format {
            let states = self.next_bundle(now);
            self.sign_due = now + self.every;
            return Some(Update::Bundle(states, self.progress(session, after, now)));
        }
        // A receiver without bundles takes any sign of life to vouch for all states.
        if self.vouches && self.sign_due <= now && self.first_above(after).is_none() {
            self.sign_due = now + self.every;
            return Some(Update::Alive(self.progress(session, after, now)));
        }
        if let Format::Unknown { singles_left, answer_due } = &mut self.format {
            *singles_left = singles_left.saturating_sub(1);
            answer_due.get_or_insert(now + ANSWER_TIME);
        }
        let state = self.next_unsent(now).or_else(|| {
            let (version, _) = self.first_above(self.repeated?)?;
            self.repeated = Some(version);
            self.take_state(version, now)
        });
        state.map(Update::Single)
    }

    fn next_bundle(&mut self, now: Instant) -> Vec<BundledState> {
        let (mut states, mut bytes) = (Vec::new(), 0);
        while let Some((version, _)) = self.first_above(self.sent) {
            bytes += encoded_size(&self.states[&version].0);
            if bytes > BUNDLE_BYTES && !states.is_empty() {
                break;
            }
            states.extend(self.next_unsent(now));
        }
        states
    }

    fn next_unsent(&mut self, now: Instant) -> Option<BundledState> {
        let (version, _) = self.first_above(self.sent)?;
        self.check.get_or_insert((now + CHECK_DELAY, self.sent));
        self.sent = version;
        self.take_state(version, now)
    }

    /// The state as it is sent. It is news only the first time.
    fn take_state(&mut self, version: u64, now: Instant) -> Option<BundledState> {
        let (state, _) = self.states.get_mut(&version)?;
        Some(BundledState {
            from: state.from.clone(),
            to: state.to.at(None),
            value: state.value.clone(),
            repeat: !core::mem::take(&mut state.is_news),
            doubt: state.doubt.as_ref().map(|doubt| RoutedDoubt {
                kind: doubt.kind,
                source: doubt.source.clone(),
                for_ms: now.millis_since(doubt.since),
                hops: doubt.hops,
            }),
        })
    }

    fn progress(&self, session: Session, after: u64, now: Instant) -> Progress {
        let oldest_unsent = self.first_above(self.sent);
        let lag_ms = oldest_unsent.map_or(0, |(_, changed)| now.millis_since(changed).max(1));
        Progress {
            session,
            edition: self.edition,
            after,
            until: self.sent,
            uptime_ms: now.millis_since(Instant::ORIGIN),
            every_ms: self.every.as_millis() as u32,
            lag_ms: self.vouches.then_some(lag_ms),
        }
    }
}

/// About what a state takes in a bundle, and no less unless its text needs escapes.
fn encoded_size(State { from, to, value, doubt, .. }: &State) -> usize {
    let names = [&from.app, &from.port, &to.app, &to.port].map(|name| name.len());
    let value = match value {
        Value::Bool(_) => 5,
        Value::Text(text) => text.len() + 2,
        Value::Int(_) | Value::Real(_) => 24,
    };
    let doubt = doubt.as_ref().map_or(0, |doubt| doubt.source.len() + 72);
    names.iter().sum::<usize>() + value + doubt + 44
}
