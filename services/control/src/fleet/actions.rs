//! Carries out what a site's planner wants after a change.

use sitewright_planner::Action;
use sitewright_protocol::{Channel, Instant, Message, Request, SiteId};

use super::Fleet;
use super::site::LiveSite;

impl Fleet {
    /// Goes on until neither the planner nor the MPOS gateway wants anything.
    pub(super) fn carry_out(&self, id: &SiteId, site: &mut LiveSite, now: Instant) {
        loop {
            self.announce_changes(id, site, now);
            for node in std::mem::take(&mut site.taken_over) {
                site.end_removal(id.node(node), false, &mut self.pending.lock());
            }
            while let Some(action) = site.planner.poll_action() {
                self.act(id, site, action, now);
            }
            if !self.carry_out_for_boards(id, site, now) {
                return;
            }
        }
    }

    fn announce_changes(&self, id: &SiteId, site: &mut LiveSite, now: Instant) {
        let Some(revision) = site.revision else { return };
        site.observer.look(&mut site.planner, revision, &self.metrics, now, |change| {
            if !self.pending.lock().add_change(id, self.clock.now(), change) {
                self.metrics.events_dropped(1);
            }
        });
    }

    fn act(&self, id: &SiteId, site: &mut LiveSite, action: Action, now: Instant) {
        match action {
            Action::Send { node, request } => {
                let node = id.node(node);
                if let Request::Batch(batch) = &request {
                    site.observer.sending(&node, batch, &self.metrics, now);
                }
                match site.mpos.as_mut().filter(|gateway| gateway.serves(&node.node)) {
                    Some(gateway) => gateway.handle_request(&node.node, request, now),
                    None => self.link.publish(&node.topic(Channel::Commands), request.encode()),
                }
            }
            Action::Booted { node } => {
                let boot = site.note_boot(&node);
                self.pending.lock().boots.extend(boot.map(|boot| (id.node(node), boot)));
            }
            Action::AdvanceGeneration { past } => {
                self.pending.lock().generations.insert(id.clone(), past);
            }
            Action::Release { node } => {
                // One that has been declared again at once stays.
                let gateway = site.mpos.as_mut().filter(|_| site.planner.node(&node).is_none());
                gateway.into_iter().for_each(|gateway| gateway.release(&node, now));
                site.end_removal(id.node(node.clone()), true, &mut self.pending.lock());
                site.released.push(node);
            }
        }
    }
}
