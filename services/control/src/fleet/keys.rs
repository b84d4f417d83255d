//! Handing a site's nodes the key for their LAN routes.

use std::time::Duration;

use sitewright_protocol::{Instant, Name, Report, Request, Session, SiteKey};

use super::site::LiveSite;

/// A node that does not take the key is not answered report for report.
const OFFER_GAP: Duration = Duration::from_secs(30);

/// The key that a node was last sent, and when.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    session: Session,
    key: u32,
    at: Instant,
}

impl LiveSite {
    /// It is stored nowhere, and changes with any node's credentials. So a board that has been shut out
    /// is shut out of the LAN too.
    fn lan_key(&mut self, root: &SiteKey) -> SiteKey {
        let digests = self.nodes.values().filter_map(|node| node.secret_digest.as_deref());
        let derive = || digests.fold(root.clone(), |key, digest| key.derive(digest.as_bytes()));
        self.lan_key.get_or_insert_with(derive).clone()
    }

    /// Keeps the key as it is while a board that is being shut out may still be listening.
    pub(super) fn hold_key(&mut self, node: &str, root: &SiteKey) {
        if self.planner.node(node).is_some_and(|node| node.online) {
            self.lan_key(root);
        }
    }

    /// Derives the site's key afresh and sends it out. Call it when the nodes or their credentials have changed.
    pub(super) fn renew_key(&mut self, root: &SiteKey, now: Instant) {
        self.lan_key = None;
        let wanting = self
            .planner
            .nodes()
            .filter(|(_, node)| node.report.is_some_and(|it| it.can(Report::LAN)));
        for node in wanting.map(|(name, _)| name.clone()).collect::<Vec<Name>>() {
            self.offer_key(&node, root, now);
        }
    }

    /// Sends a node the site's key, unless it has that or has just been sent it.
    pub(super) fn offer_key(&mut self, node: &str, root: &SiteKey, now: Instant) -> Option<()> {
        let report =
            self.planner.node(node).filter(|node| node.online && self.nodes.len() > 1)?.report?;
        let (session, held) =
            report.can(Report::LAN).then_some((report.ticket.session, report.key))?;
        self.has_credentials(node).filter(|has| *has)?;
        let key = self.lan_key(root);
        let id = key.id();
        let last = &mut self.nodes.get_mut(node)?.key_offer;
        let is_under_way =
            |it: Offer| (it.session, it.key) == (session, id) && now < it.at + OFFER_GAP;
        if held != Some(id) && !last.is_some_and(is_under_way) {
            *last = Some(Offer { session, key: id, at: now });
            self.planner.send(node, |session| Request::Key { session, key });
        }
        Some(())
    }
}
