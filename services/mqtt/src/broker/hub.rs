//! The connected clients, and the passing of messages between them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use bytes::Bytes;
use bytestring::ByteString;
use parking_lot::{Mutex, RwLock};
use rmqtt_codec::v5::RetainHandling;
use sitewright_protocol::{Channel, Name, NodeId, SiteId, Topic};

use super::guard::{Gatekeeper, Guard, Identity, to_own_site};
use super::outbox::{Backlog, LOGIN_BYTES, Outbox};
use super::packets::{Hello, Message, Options, PacketId, Refusal, Reply};
use super::subscriptions::{Subscriptions, group_of, is_valid_filter, matches};

/// One connection that has signed in.
pub struct Client {
    pub identity: Identity,
    /// It is closed when the client has ended.
    pub outbox: Outbox,
    pub will: Mutex<Option<Message>>,
    filters: Mutex<BTreeSet<Box<str>>>,
}

type Subscriber = (Arc<Client>, Options);

/// The state that all connections share.
pub struct Hub {
    pub guard: Guard,
    /// A login has one connection at most.
    logins: Mutex<HashMap<NodeId, Arc<Client>>>,
    backlogs: Mutex<HashMap<Name, Backlog>>,
    /// It is held while a message is retained and passed on, so that a new subscriber never ends with an older one.
    subscriptions: RwLock<Subscriptions<Subscriber>>,
    /// The control plane's retained messages. Those under a site's `ext/` are the gatekeeper's, and no client can leave
    /// any other for later.
    retained: Mutex<BTreeMap<String, Bytes>>,
}

/// The site of a topic or filter under its `ext/`, and what follows that.
fn external(topic: &str) -> Option<(SiteId, Name)> {
    match Topic::parse(topic)? {
        Topic { node, channel: Channel::External(tail) } => Some((node.site, tail)),
        _ => None,
    }
}

impl Hub {
    pub fn new(gatekeeper: Arc<dyn Gatekeeper>) -> Self {
        Self {
            guard: Guard(gatekeeper),
            logins: Mutex::default(),
            backlogs: Mutex::default(),
            subscriptions: RwLock::default(),
            retained: Mutex::default(),
        }
    }

    /// Takes in a client that has been authenticated, and ends its login's earlier connection.
    pub fn join(&self, identity: Identity, hello: Hello) -> Result<Arc<Client>, Refusal> {
        let outbox = match &identity {
            Identity::Control => Outbox::new(hello.version, usize::MAX, Backlog::default()),
            Identity::Login(node) => {
                Outbox::new(hello.version, LOGIN_BYTES, self.backlog_of(&node.site.tenant))
            }
        };
        outbox.push(Reply::Connected(Ok(())));
        let client =
            Client { identity, outbox, will: hello.will.into(), filters: Mutex::default() };
        let client = Arc::new(client);
        if let Identity::Login(node) = &client.identity {
            let mut logins = self.logins.lock();
            // Credentials that were revoked during the handshake have found no connection to end.
            if !self.guard.0.admits(node, &hello.password) {
                return Err(Refusal::Credentials);
            }
            let earlier = logins.insert(node.clone(), Arc::clone(&client));
            drop(logins);
            earlier.iter().for_each(|earlier| self.end(earlier));
        }
        Ok(client)
    }

    fn backlog_of(&self, tenant: &Name) -> Backlog {
        let mut backlogs = self.backlogs.lock();
        if !backlogs.contains_key(tenant) {
            backlogs.retain(|_, backlog| Arc::strong_count(backlog) > 1);
        }
        Arc::clone(backlogs.entry(tenant.clone()).or_default())
    }

    /// Ends a login's connection, if it has one.
    pub fn disconnect(&self, node: &NodeId) {
        let client = self.logins.lock().remove(node);
        client.iter().for_each(|client| self.end(client));
    }

    /// Forgets a client, and publishes its will.
    pub fn end(&self, client: &Arc<Client>) {
        if !client.outbox.close() {
            return;
        }
        if let Identity::Login(node) = &client.identity {
            let mut logins = self.logins.lock();
            if logins.get(node).is_some_and(|current| Arc::ptr_eq(current, client)) {
                logins.remove(node);
            }
        }
        let mut subscriptions = self.subscriptions.write();
        for filter in std::mem::take(&mut *client.filters.lock()) {
            subscriptions.remove(&filter, |(it, _)| Arc::ptr_eq(it, client));
        }
        let will = client.will.lock().take();
        will.into_iter().for_each(|will| _ = self.pass_on(&subscriptions, client, will));
    }

    /// Passes a client's message on. Returns false if it has no right to that, or has ended.
    pub fn publish(&self, sender: &Arc<Client>, message: Message) -> bool {
        let subscriptions = self.subscriptions.read();
        !sender.outbox.is_closed() && self.pass_on(&subscriptions, sender, message)
    }

    fn pass_on(
        &self,
        subscriptions: &Subscriptions<Subscriber>,
        sender: &Arc<Client>,
        message: Message,
    ) -> bool {
        let message = match &sender.identity {
            Identity::Control => message,
            Identity::Login(node) => match to_own_site(node, message) {
                message if self.guard.may_publish(node, &message) => message,
                _ => return false,
            },
        };
        if message.retain {
            self.retain(&sender.identity, &message);
        }
        let mut found = subscriptions.matching(&message.topic);
        found.retain(|(client, options)| !(options.flags.no_local && Arc::ptr_eq(client, sender)));
        // A client gets a message once, however many of its filters match.
        found.sort_unstable_by_key(|(client, _)| Arc::as_ptr(client));
        for own in found.chunk_by(|(one, _), (other, _)| Arc::ptr_eq(one, other)) {
            let retain = message.retain && own.iter().any(|(_, it)| it.flags.retain_as_published);
            let ids = own.iter().filter_map(|(_, options)| options.id).collect();
            own[0].0.outbox.push(Reply::Publish(Message { retain, ..message.clone() }, ids));
        }
        true
    }

    fn retain(&self, sender: &Identity, Message { topic, payload, .. }: &Message) {
        match (external(topic), sender) {
            (Some((site, tail)), _) => self.guard.0.retain(&site, &tail, payload),
            (None, Identity::Control) if payload.is_empty() => {
                self.retained.lock().remove(&**topic);
            }
            (None, Identity::Control) => {
                self.retained.lock().insert(topic.to_string(), Bytes::copy_from_slice(payload));
            }
            (None, Identity::Login(_)) => {}
        }
    }

    fn retained_for(&self, filter: &str) -> Vec<Message> {
        let wanted = |topic: &str, payload: &[u8]| {
            matches(filter, topic).then(|| Message::copied(topic, payload, true))
        };
        if let Some((site, _)) = external(filter) {
            let (prefix, messages) = (site.external().topic_prefix(), self.guard.0.retained(&site));
            let in_full =
                |(tail, payload): &(String, Vec<u8>)| wanted(&format!("{prefix}{tail}"), payload);
            return messages.iter().filter_map(in_full).collect();
        }
        let (group, retained) = (group_of(filter), self.retained.lock());
        let near = retained.range(group.to_owned()..).take_while(|(it, _)| it.starts_with(group));
        near.filter_map(|(topic, payload)| wanted(topic, payload)).collect()
    }

    /// Adds the subscriptions that the client has a right to, answers it, and sends it their retained messages.
    pub fn subscribe(&self, client: &Arc<Client>, id: PacketId, asked: &[(ByteString, Options)]) {
        let mut subscriptions = self.subscriptions.write();
        if client.outbox.is_closed() {
            return;
        }
        let mut held = client.filters.lock();
        let mut retained = Vec::new();
        let add = |(filter, options): &(ByteString, Options)| {
            let others = held.len() - usize::from(held.contains(&**filter));
            let filter = match &client.identity {
                _ if !is_valid_filter(filter) => return None,
                Identity::Control => filter.to_string(),
                Identity::Login(node) => self.guard.grant(node, filter, others)?,
            };
            let is_new = held.insert(filter.as_str().into());
            if !is_new {
                subscriptions.remove(&filter, |(it, _)| Arc::ptr_eq(it, client));
            }
            subscriptions.add(&filter, (Arc::clone(client), *options));
            match options.flags.retain_handling {
                RetainHandling::AtSubscribeNew if !is_new => {}
                RetainHandling::NoAtSubscribe => {}
                _ => retained.push((filter, options.id)),
            }
            Some(())
        };
        let grants = asked.iter().map(add).map(|added| added.is_some()).collect();
        client.outbox.push(Reply::Subscribed(id, grants));
        for (filter, id) in BTreeMap::from_iter(retained) {
            for message in self.retained_for(&filter) {
                client.outbox.push(Reply::Publish(message, Vec::from_iter(id)));
            }
        }
    }

    pub fn unsubscribe(&self, client: &Arc<Client>, filters: &[ByteString]) {
        let mut subscriptions = self.subscriptions.write();
        for filter in filters.iter().filter(|filter| client.filters.lock().remove(&***filter)) {
            subscriptions.remove(filter, |(it, _)| Arc::ptr_eq(it, client));
        }
    }
}
