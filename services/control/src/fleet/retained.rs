//! The messages that the embedded broker retains under a site's `ext/`.

use std::collections::BTreeMap;

use sitewright_protocol::packed::{Packer, Unpacker};
use sitewright_protocol::{MAX_TEXT_BYTES, SiteId};
use tracing::warn;

use super::Fleet;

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
    /// Calls `access` with the messages of a site that exists.
    fn with_retained<T>(
        &self,
        id: &SiteId,
        access: impl FnOnce(&mut RetainedMessages) -> T,
    ) -> Option<T> {
        self.sites.get(id)?.retained.lock().as_mut().map(access)
    }

    pub(super) fn retain_message(&self, id: &SiteId, topic: &str, payload: &[u8]) {
        self.with_retained(id, |messages| {
            if messages.0.get(topic).is_some_and(|earlier| earlier == payload) {
                return;
            }
            self.unstored_retained.lock().insert(id.clone());
            if messages.set(topic, payload).is_err() {
                self.metrics.retained_refused();
                warn!(tenant = %id.tenant, site = %id.site, topic, "a message is not retained: a site has room for {MAX_TOPICS} topics and {MAX_BYTES} bytes");
            }
        });
    }

    pub(super) fn retained_messages(&self, id: &SiteId) -> Vec<(String, Vec<u8>)> {
        self.with_retained(id, |it| it.0.clone().into_iter().collect()).unwrap_or_default()
    }

    /// The sites whose retained messages the database does not have yet, in order.
    pub fn unstored_retained(&self) -> Vec<SiteId> {
        let unstored = self.unstored_retained.lock().clone();
        let (existing, gone): (Vec<_>, Vec<_>) =
            unstored.into_iter().partition(|id| self.with_retained(id, |_| ()).is_some());
        gone.iter().for_each(|id| _ = self.unstored_retained.lock().remove(id));
        existing
    }

    /// A site whose messages have changed again meanwhile stays unstored.
    pub fn note_retained_stored(&self, id: &SiteId, packed: &[u8]) {
        self.with_retained(id, |messages| {
            if messages.pack() == packed {
                self.unstored_retained.lock().remove(id);
            }
        });
    }

    pub fn packed_retained(&self, id: &SiteId) -> Option<Vec<u8>> {
        self.with_retained(id, |messages| messages.pack())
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
