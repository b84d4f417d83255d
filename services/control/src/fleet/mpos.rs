//! What joins a site's MPOS gateway to the broker, the planner and the database.

use std::collections::BTreeMap;

use sitewright_mpos::{Contact, Gateway, Output};
use sitewright_protocol::{Channel, Endpoint, Instant, Message, Name, NodeId, Peer, SiteId};
use sitewright_store::NodeRow;

use super::Fleet;
use super::site::LiveSite;

impl LiveSite {
    pub(super) fn is_mpos(&self, node: &str) -> bool {
        self.mpos.as_ref().is_some_and(|gateway| gateway.serves(node))
    }

    pub(super) fn declare_boards(
        &mut self,
        contacts: &BTreeMap<Name, Option<Contact>>,
        rows: &[NodeRow],
        now: Instant,
    ) {
        let row = |name: &str| {
            rows.binary_search_by(|row| row.name.as_str().cmp(name)).ok().map(|at| &rows[at])
        };
        if contacts.values().any(Option::is_some) || row(NodeId::MPOS).is_some() {
            self.mpos.get_or_insert_with(|| Gateway::new(fastrand::u64(..)).into());
        }
        if let Some(gateway) = &mut self.mpos {
            gateway.declare(contacts, |node| row(node)?.ledger.as_deref(), now);
        }
    }

    /// What native nodes send to MPOS ones.
    pub(super) fn board_filters(&self, id: &SiteId) -> impl Iterator<Item = String> {
        self.mpos
            .iter()
            .flat_map(|gateway| gateway.nodes())
            .map(|node| id.node(node.clone()).topic_prefix() + "in/#")
    }

    /// Passes a message to the site's MPOS gateway. Returns false if it is malformed.
    pub(super) fn take_for_boards(
        &mut self,
        node: &str,
        channel: &Channel,
        payload: &[u8],
        now: Instant,
    ) -> bool {
        let Some(gateway) = &mut self.mpos else { return true };
        let input = match channel {
            Channel::Events => return gateway.handle_message(payload, now),
            Channel::Data => {
                gateway.handle_bridge(payload == b"1", now);
                return true;
            }
            Channel::Input { app, port } => Some(Endpoint::local(app.clone(), port.clone())),
            _ => None,
        };
        Peer::decode(payload).map(|message| gateway.handle_peer(node, input, message, now)).is_ok()
    }
}

impl Fleet {
    /// Does what the MPOS gateway asks for. Returns true if there was anything, since the planner may then have more
    /// to do.
    pub(super) fn carry_out_for_boards(
        &self,
        id: &SiteId,
        site: &mut LiveSite,
        now: Instant,
    ) -> bool {
        let outputs = site.mpos.as_mut().map(|gateway| gateway.take_outputs()).unwrap_or_default();
        let is_any = !outputs.is_empty();
        for output in outputs {
            match output {
                Output::Down(message) => {
                    self.link.publish(&id.mpos_bridge().topic(Channel::Commands), message.into())
                }
                Output::Event(node, event) => {
                    site.note_event(&node, event, now, self.clock.now());
                    site.planner.handle_timeout(now);
                }
                Output::Data(node, data) => {
                    self.take_data(site, id.node(node), data, self.clock.now())
                }
                Output::Peer { to, input, message } => {
                    let channel = input.map_or(Channel::Peer, |Endpoint { app, port, .. }| {
                        Channel::Input { app, port }
                    });
                    self.link.publish(&id.node(to).topic(channel), message.encode());
                }
                Output::Store { node, version, record } => {
                    _ = self.pending.lock().ledgers.insert(id.node(node), (version, record))
                }
            }
        }
        is_any
    }

    /// Tells the MPOS gateway that a version of a board's ledger is in the database.
    pub fn ledger_stored(&self, id: &NodeId, version: u64) {
        self.update(&id.site, |site, now| {
            site.mpos.as_mut().map(|it| it.stored(&id.node, version, now))
        });
    }
}
