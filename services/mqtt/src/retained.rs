//! Retained messages: the control plane's own, and those under a site's `ext/`, which the gatekeeper
//! keeps within its limits. No client can leave a command or a routed value for later.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use rmqtt::Result;
use rmqtt::retain::{DefaultRetainStorage, RetainStorage};
use rmqtt::types::{CodecPublish, From, Id, QoS, Retain, TopicFilter, TopicName};
use sitewright_protocol::{Channel, SiteId, Topic};

use crate::Gatekeeper;
use crate::broker::INTERNAL;

/// The embedded broker's storage of retained messages.
pub struct Retained {
    own: DefaultRetainStorage,
    gatekeeper: Arc<dyn Gatekeeper>,
}

/// The site of a topic or filter under its `ext/`, and what follows that.
fn external(topic: &str) -> Option<(SiteId, String)> {
    match Topic::parse(topic)? {
        Topic { node, channel: Channel::External(tail) } => Some((node.site, tail.into())),
        _ => None,
    }
}

fn retained(topic: TopicName, payload: Vec<u8>) -> Retain {
    let publish = CodecPublish {
        dup: false,
        retain: true,
        qos: QoS::AtMostOnce,
        topic,
        packet_id: None,
        payload: payload.into(),
        properties: None,
    };
    let server = Id::new(0, INTERNAL, None, None, "sitewright".into(), None);
    Retain { msg_id: None, from: From::from_system(server), publish: publish.into() }
}

impl Retained {
    pub fn new(gatekeeper: Arc<dyn Gatekeeper>) -> Self {
        Self { own: DefaultRetainStorage::default(), gatekeeper }
    }
}

#[async_trait]
impl RetainStorage for Retained {
    fn enable(&self) -> bool {
        true
    }

    async fn set(
        &self,
        topic: &TopicName,
        message: Retain,
        _expiry: Option<Duration>,
    ) -> Result<()> {
        match external(topic) {
            Some((site, tail)) => self.gatekeeper.retain(&site, &tail, &message.publish.payload),
            None if message.from.lid == INTERNAL => {
                self.own.set_with_timeout(topic, message, None).await?
            }
            None => {}
        }
        Ok(())
    }

    async fn get(&self, filter: &TopicFilter) -> Result<Vec<(TopicName, Retain)>> {
        let Some((site, _)) = external(filter) else { return self.own.get_message(filter).await };
        let filter: rmqtt::types::Topic = filter.parse()?;
        let messages = self.gatekeeper.retained(&site).into_iter().filter_map(|(tail, payload)| {
            let topic = TopicName::from(format!("{}{tail}", site.external().topic_prefix()));
            filter.matches_str(&topic).then(|| (topic.clone(), retained(topic, payload)))
        });
        Ok(messages.collect())
    }

    async fn count(&self) -> isize {
        self.own.count().await
    }

    async fn max(&self) -> isize {
        self.own.max().await
    }
}
