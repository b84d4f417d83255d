//! The messages that the embedded broker retains under a site's `ext/`.

use std::collections::BTreeMap;

use sitewright_protocol::packed::{Packer, Unpacker};
use sitewright_protocol::{MAX_TEXT_BYTES, SiteId};
use tracing::warn;

use super::Fleet;
use super::site::LiveSite;

const MAX_TOPICS: usize = 256;
/// For all topics and payloads of a site together.
const MAX_BYTES: usize = 64 << 10;

/// Payloads, by what follows `ext/` in their topics.
#[derive(Default)]
pub struct RetainedMessages(BTreeMap<String, Vec<u8>>);

impl RetainedMessages {
    pub fn unpack(bytes: &[u8]) -> Self {
        let mut unpacker = Unpacker(bytes);
        let next = || {
            let topic = String::from_utf8_lossy(unpacker.bytes()?).into_owned();
            Some((topic, unpacker.bytes()?.to_vec()))
        };
        Self(std::iter::from_fn(next).collect())
    }

    fn pack(&self) -> Vec<u8> {
        let mut packer = Packer::default();
        for (topic, payload) in &self.0 {
            packer.bytes(topic.as_bytes());
            packer.bytes(payload);
        }
        packer.0
    }

    /// An empty payload clears the topic. So does one that finds no room, since the earlier one is no
    /// longer true; that is an error.
    fn set(&mut self, topic: &str, payload: &[u8]) -> Result<(), ()> {
        self.0.remove(topic);
        if payload.is_empty() {
            return Ok(());
        }
        let used: usize = self.0.iter().map(|(topic, payload)| topic.len() + payload.len()).sum();
        let fits = self.0.len() < MAX_TOPICS
            && topic.len() <= MAX_TEXT_BYTES
            && used + topic.len() + payload.len() <= MAX_BYTES;
        fits.then(|| _ = self.0.insert(topic.into(), payload.into())).ok_or(())
    }
}

impl Fleet {
    pub(super) fn retain_message(&self, id: &SiteId, topic: &str, payload: &[u8]) {
        let state = &mut *self.state.lock();
        let Some(site) = state.sites.get_mut(id).filter(|site| site.exists()) else { return };
        if site.retained.0.get(topic).is_some_and(|earlier| earlier == payload) {
            return;
        }
        state.unstored_retained.insert(id.clone());
        if site.retained.set(topic, payload).is_err() {
            self.metrics.retained_refused();
            warn!(tenant = %id.tenant, site = %id.site, topic, "a message is not retained: a site has room for {MAX_TOPICS} topics and {MAX_BYTES} bytes");
        }
    }

    pub(super) fn retained_messages(&self, id: &SiteId) -> Vec<(String, Vec<u8>)> {
        self.read(id, |site| site.retained.0.clone().into_iter().collect()).unwrap_or_default()
    }

    /// The sites whose retained messages the database does not have yet, in order.
    pub fn unstored_retained(&self) -> Vec<SiteId> {
        let state = &mut *self.state.lock();
        state.unstored_retained.retain(|id| state.sites.get(id).is_some_and(LiveSite::exists));
        state.unstored_retained.iter().cloned().collect()
    }

    /// A site whose messages have changed again meanwhile stays unstored.
    pub fn note_retained_stored(&self, id: &SiteId, packed: &[u8]) {
        let state = &mut *self.state.lock();
        if state.sites.get(id).is_none_or(|site| site.retained.pack() == packed) {
            state.unstored_retained.remove(id);
        }
    }

    pub fn packed_retained(&self, id: &SiteId) -> Option<Vec<u8>> {
        self.read(id, |site| site.retained.pack()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payload_that_finds_no_room_clears_the_earlier_one_and_the_rest_survive_packing() {
        let mut messages = RetainedMessages::default();
        for number in 0..MAX_TOPICS {
            assert_eq!(messages.set(&format!("plug/{number}"), b"ON"), Ok(()));
        }
        assert_eq!(messages.set("one/more", b"ON"), Err(()));
        assert_eq!(messages.set("plug/1", &[0; MAX_BYTES]), Err(()));
        assert_eq!(messages.set("plug/2", b""), Ok(()));
        let restored = RetainedMessages::unpack(&messages.pack()).0;
        assert_eq!((restored.len(), restored.get("plug/1")), (MAX_TOPICS - 2, None));
        assert_eq!(restored["plug/3"], b"ON");
    }
}
